"""Benchmarks of the planning methods."""
