"""Simulations that check what `calib fit` claims."""
