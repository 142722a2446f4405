"""Compiled inner loops. docs/reference/architecture.md explains how they fit together."""
