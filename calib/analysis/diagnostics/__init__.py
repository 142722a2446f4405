"""Checks of a fitted model, and the warnings that follow from them."""
