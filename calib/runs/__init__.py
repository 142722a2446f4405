"""Calling a target many times: in parallel, journalled, and resumable."""
