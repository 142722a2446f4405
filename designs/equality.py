"""Comparing dataclasses that may hold a NaN."""

from __future__ import annotations

import dataclasses
from typing import Any


def equal_fields(first: Any, second: Any) -> bool:
    """Compares the fields as lists, in which a NaN equals itself. From Python 3.13 on, a dataclass denies that."""
    names = [own.name for own in dataclasses.fields(first) if own.compare]
    return [getattr(first, name) for name in names] == [getattr(second, name) for name in names]
