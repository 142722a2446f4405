"""irace hands its command to a shell. calib divides it into words in the same way, and expands only a ~."""

from __future__ import annotations

import os
import re
import shlex
import sys

from calib.errors import InputError

_QUOTED = re.compile(r"""\\.|"((?:[^"\\]|\\.)*)"|'[^']*'""")
_QUOTED_OR_HOME = re.compile(rf"{_QUOTED.pattern}|(?<!\S)(?P<home>~[\w.-]*)(?=[/\s]|$)")


def split(text: str) -> list[str]:
    """The words of a command. Raises ValueError if a quotation mark is never closed."""
    lexer = shlex.shlex(_with_homes(text), posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""  # a backslash divides folders there
    return list(lexer)


def _with_homes(text: str) -> str:
    """A ~ or ~user that starts a word, and is not quoted, is a home folder."""

    def expand(match: re.Match[str]) -> str:
        continues_word = text[: match.start()].endswith("\\ ")
        return shlex.quote(os.path.expanduser(match[0])) if match["home"] and not continues_word else match[0]

    return _QUOTED_OR_HOME.sub(expand, text)


def check_plain(text: str, where: str) -> None:
    """Refuses text that a shell would expand or act on, since the runner would get other arguments than from irace."""
    expanded = "".join(re.sub(r"\\.", "", match[1] or "") for match in _QUOTED.finditer(text))
    if found := re.search("[$`;&|<>\0\1]", _QUOTED.sub("", text)) or re.search("[$`]", expanded):
        raise InputError(
            f"{where}: irace would let a shell act on the {found[0]!r} in {text[:80]!r}, but calib uses no shell. "
            "Put it in single quotes if it is plain text, or else move it into the target runner"
        )
