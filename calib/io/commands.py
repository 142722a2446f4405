"""Commands that calib prints for its user to copy."""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"(?:[\w@%+=:,./-]|\{\w+\})+", re.ASCII)  # a placeholder such as {seed} counts as plain
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")
_EXPANDED_BY_POWERSHELL = re.compile(r"[$`]")


def shell(words: Iterable[object]) -> str:
    """A command line with these words, quoted for this system's shell."""
    quoted = _for_windows if sys.platform == "win32" else _for_posix
    return " ".join(quoted(str(word)) for word in words)


def _for_posix(word: str) -> str:
    return word if _PLAIN.fullmatch(word) else shlex.quote(word)


def _for_windows(word: str) -> str:
    """Double quotes serve both PowerShell and cmd, but only single ones keep PowerShell from expanding a word."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if _EXPANDED_BY_POWERSHELL.search(word):
        return "'" + word.replace("'", "''") + "'"
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]  # the space makes it quote, and is dropped again
