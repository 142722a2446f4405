"""Comparing algorithms over problem instances: the reader, the tests, the report and the public result."""
