"""irace hands its command to a shell. calib divides it into words in the same way, but expands nothing."""

from __future__ import annotations

import re
import shlex
import sys

from calib.errors import InputError

_QUOTED = re.compile(r"""\\.|"((?:[^"\\]|\\.)*)"|'[^']*'""")


def split(text: str) -> list[str]:
    """The words of a command. Raises ValueError if a quotation mark is never closed."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""  # a backslash divides folders there
    return list(lexer)


def check_plain(text: str, where: str) -> None:
    """Refuses text that a shell would expand or act on, since the runner would get other arguments than from irace."""
    expanded = "".join(re.sub(r"\\.", "", match[1] or "") for match in _QUOTED.finditer(text))
    if found := re.search("[$`;&|<>\0\1]", _QUOTED.sub("", text)) or re.search("[$`]", expanded):
        raise InputError(
            f"{where}: irace would let a shell act on the {found[0]!r} in {text[:80]!r}, but calib uses no shell. "
            "Put it in single quotes if it is plain text, or else move it into the target runner"
        )
