"""Measurements of speed, of tuning quality and of statistical claims. docs/benchmarks.md has the results."""
