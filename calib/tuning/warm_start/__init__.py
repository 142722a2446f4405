"""Runs of earlier studies that inform a new search: reading, choosing, modelling and keeping them."""
