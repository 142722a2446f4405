"""Choosing a model, fitting it, and testing its terms."""
