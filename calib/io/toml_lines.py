"""The line on which a key of a TOML document stands, which tomllib does not tell."""

from __future__ import annotations

import bisect
import contextlib
import tomllib
from collections.abc import Sequence
from typing import Any

_CLOSERS = ("", "]", "]}", "]]", "]]}", '"""', "'''", '"""}', '"""]')  # of a value that goes on below the cut
_MOST_LINES = 20_000


def line_of(text: str, keys: Sequence[str | int]) -> int | None:
    """The line, from 1, of the last of `keys` that a valid document has; None if it lacks the first.

    It is the length of the shortest beginning of the document that has this key, so a comment or a string that looks
    like the key cannot mislead.
    """
    lines = text.split("\n")
    if len(lines) > _MOST_LINES or not (depth := _depth(tomllib.loads(text), keys)):
        return None

    def has_key(count: int) -> bool:
        for closer in _CLOSERS:
            with contextlib.suppress(tomllib.TOMLDecodeError):
                return _depth(tomllib.loads("\n".join([*lines[:count], closer])), keys) == depth
        return False

    return bisect.bisect_left(range(len(lines)), True, key=has_key)


def _depth(document: Any, keys: Sequence[str | int]) -> int:
    """How many of the keys can be followed."""
    for depth, key in enumerate(keys):
        if not isinstance(document, dict | list):
            return depth
        try:
            document = document[key]  # type: ignore[index]
        except (LookupError, TypeError):
            return depth
    return len(keys)
