"""Calling a target many times: the history of runs, asking and telling, and the workers that drive it."""
