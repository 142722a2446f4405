"""Options and habits that the commands share."""

from __future__ import annotations

import contextlib
import shlex
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from calib.errors import InputError

AsJson = Annotated[bool, Option("--json", help="Print one JSON document instead.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Workers. Default: one for each core.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark, . or , where a file is ambiguous.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The file's encoding, such as cp1250. Default: detected.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of an xlsx file.")]


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        note(f"warning: {message}")


def command_line() -> str:
    return shlex.join(["calib", *sys.argv[1:]])


def names(lists: list[str] | None) -> list[str]:
    """From A,B or a repeated option. A comma inside brackets is part of a name, and so is one after a backslash."""
    found: list[str] = []
    for text in lists or ():
        name, depth = "", 0
        for character in f"{text},":
            depth += (character in "([") - (character in ")]")
            if character == "," and name.endswith("\\"):
                name = f"{name[:-1]},"
            elif character == "," and depth <= 0:
                found, name = [*found, name.strip()], ""
            else:
                name += character
        found.append(name.removesuffix(",").strip())
    return [name for name in found if name]


def named_range(text: str, option: str) -> tuple[str, float, float, list[str]]:
    """NAME=LOW:HIGH, and the words after further colons."""
    name, _, rest = text.rpartition("=")
    try:
        low, high, *words = rest.split(":")
        if name.strip():
            return name.strip(), float(low), float(high), [word.strip().lower() for word in words]
    except ValueError:
        pass
    raise InputError(f"{option} takes NAME=LOW:HIGH, such as time=80:90; got {text!r}")


@contextlib.contextmanager
def resumable(out: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        note(f"Interrupted. The finished runs are in {out}; the same command resumes.")
        raise
