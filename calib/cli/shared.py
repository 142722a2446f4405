"""Options and habits that the commands share."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from calib.errors import InputError
from calib.io.commands import shell

STUDY_FILE = "study.toml"  # what calib init writes into a folder, and calib run looks for there

AsJson = Annotated[bool, Option("--json", help="Print the result as one JSON document instead of text.")]
Full = Annotated[bool, Option("--full", help="Print every table, and not only the answer.")]
Jobs = Annotated[int | None, Option(metavar="N", help="The number of parallel workers. Default: one for each core.")]
Decimal = Annotated[
    str | None,
    Option(metavar="MARK", help="The decimal mark (a point or a comma), for a file in which it is ambiguous."),
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The file's encoding, such as cp1250. By default, calib detects it.")
]
Status = Annotated[
    str | None,
    Option(metavar="COL", help="The column that says whether a run worked, or none. By default, calib detects it."),
]
Failed = Annotated[
    list[str] | None,
    Option(metavar="VALUES", help="The statuses or results, such as -1, that mean that a run failed; or none."),
]
Where = Annotated[
    list[str] | None,
    Option(
        metavar="CONDITION",
        help='Use only the rows that meet a condition, such as "Measure == cost". Repeat it for several.',
    ),
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet to read from an xlsx file.")]


def note(message: str) -> None:
    """Print to standard error, which keeps standard output for the result."""
    print(message, file=sys.stderr, flush=True)


def show_warnings(messages: Iterable[str]) -> None:
    """Print each as a warning, after any answer that is still in the buffer."""
    sys.stdout.flush()
    for message in messages:
        note(f"warning: {message}")


def where_to_look(page: Path | None, full: bool) -> str:
    """The last lines of a command, which say where the rest of its result is."""
    tables = "" if full else "Add --full for every table. "
    if page is None:
        return f"{tables}Add --out DIR for a report with plots, and for LaTeX."
    paper = "For a paper, compile paper.tex." if page.with_name("paper.tex").exists() else ""
    return f"{(tables + paper).strip()}\nThe files are in {page.parent}. Open {page} for the plots.".lstrip()


def command_line() -> str:
    """The running command, quoted for this system's shell."""
    return shell(["calib", *sys.argv[1:]])


def names(lists: list[str] | None) -> list[str]:
    """The names in A,B or a repeated option. A comma inside brackets or after a backslash is part of a name."""
    found: list[str] = []
    for text in lists or ():
        name, depth = "", 0
        for character in f"{text},":
            depth += (character in "([") - (character in ")]")
            if character == "," and name.endswith("\\"):
                name = f"{name[:-1]},"
            elif character == "," and depth <= 0:
                found.append(name.strip())
                name = ""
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
def resumable(out: Path, can_finish: bool = False) -> Iterator[None]:
    """A context that says, on Ctrl-C, that the work in this folder can be resumed."""
    try:
        yield
    except KeyboardInterrupt:
        note(f"Interrupted. The finished runs are in {out}; the same command resumes.")
        if can_finish:
            note("To confirm and report what it has found so far instead, add --finish.")
        raise
