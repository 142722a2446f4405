"""The parts of a report, and their plain-text and Markdown forms. `page` makes the HTML."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_WIDTH = 110


@dataclass(frozen=True)
class Heading:
    """Of a section."""

    text: str


@dataclass(frozen=True)
class ReportTable:
    """The first `left` columns are words, the others figures. A `folded` title hides the table until clicked."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    folded: str = ""


@dataclass(frozen=True)
class Warnings:
    """Warnings, set off from the text."""

    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    """A command, which is never wrapped."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A drawn figure. `name` is also that of its files."""

    name: str
    caption: str
    svg: bytes


@dataclass(frozen=True)
class Folded:
    """A section that a page hides until its title is clicked. Plain text and Markdown leave it out."""

    title: str
    parts: Sequence[Part]


Part = str | Heading | ReportTable | Warnings | Code | Picture | Folded  # a string is a paragraph


def _lines(table: ReportTable) -> list[list[str]]:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [cell.ljust(widths[k]) if k < table.left else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        for row in rows
    ]


def as_text(parts: Iterable[Part]) -> str:
    """For the screen, without the pictures."""
    blocks = []
    for part in parts:
        match part:
            case Heading(text):
                blocks.append(f"{text}\n{'-' * len(text)}")
            case ReportTable():
                blocks.append("\n".join("  ".join(cells).rstrip() for cells in _lines(part)))
            case Warnings(items):
                blocks += [textwrap.fill(f"Note: {item}", _WIDTH) for item in items]
            case Code(text):
                blocks.append(text)
            case str():
                blocks.append(textwrap.fill(part, _WIDTH, break_long_words=False, break_on_hyphens=False))
    return "\n\n".join(blocks) + "\n"


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_|<>&\[\]$~])", r"\\\1", text)


def as_markdown(parts: Iterable[Part]) -> str:
    """Pictures are linked, as SVG files beside the text."""
    blocks = []
    for part in parts:
        match part:
            case Heading(text):
                blocks.append(f"## {_escape(text)}")
            case ReportTable(header, rows, left):
                rule = [":--" if k < left else "--:" for k in range(len(header))]
                lines = [map(_escape, header), rule, *(map(_escape, row) for row in rows)]
                blocks.append("\n".join(f"| {' | '.join(cells)} |" for cells in lines))
            case Warnings(items):
                blocks += [f"> {_escape(item)}" for item in items]
            case Code(text):
                blocks.append(textwrap.indent(text, "    "))
            case Picture(name, caption):
                blocks.append(f"![{name}]({name}.svg)\n\n{_escape(caption)}")
            case str():
                blocks.append(_escape(part))
    return "\n\n".join(blocks) + "\n"
