"""Choosing the next calls from a history: by a fixed design, or sequentially within a budget."""
