"""Commands that calib prints for its user to copy."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"(?:[\w@%+=:,./-]|\{\w+\})+", re.ASCII)  # a placeholder such as {seed} counts as plain
_PLAIN_ON_WINDOWS = re.compile(r"(?!-\w[^.:]*[.:])[\w+=:./\\-]+")  # PowerShell would split -x.y or -x:y
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'[$`"“”]|\\$')  # for PowerShell


def shell(words: Iterable[object]) -> str:
    """A command line with these words, quoted for this system's shell. On Windows that is PowerShell."""
    quoted = _for_windows if sys.platform == "win32" else _for_posix
    return " ".join(quoted(str(word)) for word in words)


def _for_posix(word: str) -> str:
    return word if _PLAIN.fullmatch(word) else shlex.quote(word)


def _for_windows(word: str) -> str:
    """Double quotes serve both PowerShell and cmd, but only single ones keep PowerShell from expanding a word."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if _SPECIAL_IN_DOUBLE_QUOTES.search(word):
        return "'" + re.sub("(['‘’])", r"\1\1", word) + "'"
    return f'"{word}"'
