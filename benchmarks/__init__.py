"""Measurements of speed, of tuning quality and of statistical claims. docs/reference/benchmarks.md has the results."""
