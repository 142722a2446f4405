"""Compiled inner loops. docs/architecture.md explains how they fit together."""
