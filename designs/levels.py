"""How the levels of a factor are compared and stored, whatever their type."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np


def level_key(level: Any) -> Hashable:
    """Equal for equal levels, also for lists; and True is not 1."""
    if isinstance(level, bool | np.bool_):
        return "truth", bool(level)
    if isinstance(level, list | tuple):
        return "sequence", *map(level_key, level)
    try:
        hash(level)
    except TypeError:
        return "unhashable", repr(level)
    return level


def plain_level(level: Any) -> Any:
    """A level as JSON can hold it, and the same in every process. A function or a class is given by its name."""
    if isinstance(level, np.generic | np.ndarray):
        level = level.tolist()
    if level is None or isinstance(level, bool | int | float | str):
        return level
    if isinstance(level, list | tuple):
        return [plain_level(item) for item in level]
    if isinstance(level, set | frozenset):
        return sorted(map(plain_level, level), key=repr)
    if isinstance(level, Mapping):
        return {str(key): plain_level(value) for key, value in level.items()}
    return getattr(level, "__qualname__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", str(level))
