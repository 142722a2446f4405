"""The parts of a report, and their plain-text and Markdown forms. `page` makes the HTML."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_WIDTH = 110


@dataclass(frozen=True)
class Heading:
    """The title of a section."""

    text: str


class Best(str):
    """A table's cell that holds the best value of its row or column. Pages and papers set it in bold."""


class Formula(str):
    """A table's cell that a paper writes in another way, such as with a factor's symbol.

    Attributes:
        latex: What the paper has in its place. It must hold nothing unchecked or unescaped of a user's.
    """

    latex: str


def formula(text: str, latex: str) -> Formula:
    """A cell with its plain form and its form in LaTeX."""
    cell = Formula(text)
    cell.latex = latex
    return cell


def with_best(cells: Sequence[str], losses: Sequence[float]) -> list[str]:
    """The cells, with those marked that look the same as the one with the least loss. NaN is no loss."""
    known = [(loss, cell) for loss, cell in zip(losses, cells, strict=True) if not math.isnan(loss)]
    best = min(known)[1] if known else None
    return [Best(cell) if cell == best else cell for cell in cells]


@dataclass(frozen=True)
class ReportTable:
    """A table.

    The first `left` columns are words, the others figures. A `folded` title hides the table until clicked.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    folded: str = ""


@dataclass(frozen=True)
class Warnings:
    """Warnings, set off from the text."""

    items: Sequence[str]


@dataclass(frozen=True)
class Bullets:
    """A list of short sentences."""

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


Part = str | Heading | ReportTable | Warnings | Bullets | Code | Picture | Folded  # a string is a paragraph


def _lines(table: ReportTable) -> list[list[str]]:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [cell.ljust(widths[k]) if k < table.left else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        for row in rows
    ]


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def as_text(parts: Iterable[Part]) -> str:
    """The parts as text for the screen, without the pictures."""
    blocks = []
    for part in parts:
        match part:
            case Heading(text):
                blocks.append(f"{text}\n{'-' * len(text)}")
            case ReportTable():
                blocks.append("\n".join("  ".join(cells).rstrip() for cells in _lines(part)))
            case Warnings(items):
                blocks += [_wrapped(f"Note: {item}") for item in items]
            case Bullets(items) if items:
                blocks.append("\n".join(_wrapped(f"- {item}", indent="  ") for item in items))
            case Code(text):
                blocks.append(text)
            case str() if part:
                blocks.append(_wrapped(part))
    return "\n\n".join(blocks) + "\n"


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_|<>&\[\]$~])", r"\\\1", text)


def as_markdown(parts: Iterable[Part]) -> str:
    """The parts as Markdown. Pictures are linked, as SVG files beside the text."""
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
            case Bullets(items) if items:
                blocks.append("\n".join(f"- {_escape(item)}" for item in items))
            case Code(text):
                blocks.append(textwrap.indent(text, "    "))
            case Picture(name, caption):
                blocks.append(f"![{name}]({name}.svg)\n\n{_escape(caption)}")
            case str():
                blocks.append(_escape(part))
    return "\n\n".join(blocks) + "\n"
