"""Tuning. `search` chooses calls and `verdict` judges them; the modules here read a history for both."""
