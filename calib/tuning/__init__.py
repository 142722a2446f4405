"""Tuning: from a study, through its runs and the search, to a verdict and its report."""
