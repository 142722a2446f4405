"""Judging a history, finished or not: the recommendation, and the evidence for it."""
