"""A table as LaTeX floats that fit a page of one column or of two. They need only the package booktabs.

1. Each column gets the width of its widest cell, and a title that is wider is wrapped.
2. If that is too wide, the columns of words are narrowed and wrapped, and then the type is made smaller.
3. If it is still too wide, the columns are shared among several floats, which each repeat the first columns.
4. Rows that do not fit on a page continue in a further float. A longtable would not work in two columns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calib.rendering.document import Formula, ReportTable
from calib.rendering.latex import figures, is_range, lines_taken, width, words

# The ems of each size of type across a page, for the narrowest of article and elsarticle at 10 to 12 points.
_PAGES = {r"\footnotesize": 39.0, r"\scriptsize": 43.0}
_USUAL_SIZE, _SMALL_SIZE = _PAGES
_COLUMN = 22.0  # the same across one of two columns
_GAP = 0.9  # between two columns
_NARROWEST_WORDS, _WIDEST_FIGURES, _WIDEST_TITLE = 7.0, 14.0, 7.0
_LINES = {_USUAL_SIZE: 41, _SMALL_SIZE: 50}  # on such a page, with those of the header
_TITLE_LINES = (1, 2, 3)  # the fewest with which the table fits
_CAPTION_LINE = 55  # characters of a caption that take as much room as one of those lines
_FEW_LINES = 3  # of one cell
_MOST_WAITING = 8  # floats; LaTeX stops if very many wait for a page


@dataclass(frozen=True)
class _Column:
    title: str
    cells: Sequence[str]
    is_words: bool
    room: float  # its width

    def lines(self, text: str) -> int:
        """The most lines that a text takes in it."""
        return lines_taken(text, self.room)

    def cell(self, text: str, place: str = "t") -> str:
        """A text in LaTeX, wrapped if it is too wide. `place` says whether its top or bottom line is aligned."""
        is_text = place == "b" or (self.is_words and not is_range(text))
        latex = (words if is_text else figures)(text, self.room)
        if self.lines(text) == 1:
            return latex
        side = "right" if self.is_words else "left"
        return rf"\parbox[{place}]{{{self.room:.1f}em}}{{\ragged{side}\strut {latex}\strut}}"


def as_latex(table: ReportTable, label: str, caption: str) -> str:
    """The floats of a table. `caption` is LaTeX, and only the first float has it and the label."""
    floats: list[str] = []
    size = _size(table)
    for columns in _side_by_side(_columns(table, _PAGES[size]), max(1, table.left), _PAGES[size]):
        for rows in _pages(columns, _LINES[size], caption_lines=0 if floats else len(caption) // _CAPTION_LINE):
            heading = rf"\caption{{{caption}}}\label{{{label}}}"
            if floats:
                heading = r"\addtocounter{table}{-1}\caption[]{(continued)}"
            if floats and not len(floats) % _MOST_WAITING:
                floats[-1] += "\\clearpage\n"
            floats.append(_float(columns, rows, heading, size))
    return "".join(floats)


def _size(table: ReportTable) -> str:
    """The usual size of type, unless the table would then be too wide, or a cell would have many lines."""
    columns = _columns(table, _PAGES[_USUAL_SIZE])
    is_cramped = any(column.lines(cell) > _FEW_LINES for column in columns for cell in column.cells)
    return _SMALL_SIZE if is_cramped or _across(columns) > _PAGES[_USUAL_SIZE] else _USUAL_SIZE


def _columns(table: ReportTable, page: float) -> list[_Column]:
    """Each column with its width. Those of words give way, the widest first, so that all may fit on one page."""
    cells = [[row[place] for row in table.rows] for place in range(len(table.header))]
    for title_lines in _TITLE_LINES:
        rooms = [_natural_width(title, own, title_lines) for title, own in zip(table.header, cells, strict=True)]
        if sum(rooms) + _GAP * (len(rooms) - 1) <= page:
            break
    of_words, of_figures = rooms[: table.left], [min(room, _WIDEST_FIGURES) for room in rooms[table.left :]]
    spare, most = page - _GAP * (len(rooms) - 1) - sum(of_figures), page
    least = [max(map(_unbreakable_width, own), default=0.0) for own in cells[: table.left]]

    def narrowed() -> list[float]:
        return [max(min(room, most), own) for room, own in zip(of_words, least, strict=True)]

    while most > _NARROWEST_WORDS and sum(narrowed()) > spare:
        most -= 0.5
    rooms = [*narrowed(), *of_figures]
    return [
        _Column(title, own, place < table.left, room)
        for place, (title, own, room) in enumerate(zip(table.header, cells, rooms, strict=True))
    ]


def _unbreakable_width(cell: str) -> float:
    return width(cell) if isinstance(cell, Formula) and cell.latex.count("$") == 2 and cell.latex[-1] == "$" else 0.0


def _natural_width(title: str, cells: Sequence[str], title_lines: int) -> float:
    """Wide enough for each cell, for each usual word of the title, and for the title on about so many lines."""
    for_title = max(*map(width, title.split(" ")), width(title) / title_lines)
    for_title = min(for_title, _WIDEST_TITLE) if title_lines == _TITLE_LINES[-1] else for_title
    return math.ceil(10 * max(for_title, *map(width, cells), 1.0)) / 10


def _across(columns: Sequence[_Column]) -> float:
    return sum(column.room + _GAP for column in columns) - _GAP


def _side_by_side(columns: list[_Column], keys: int, page: float) -> list[list[_Column]]:
    """The columns of each float, shared evenly. The first `keys` name a row, and are repeated as far as they fit."""
    if _across(columns) <= page:
        return [columns]
    while keys > 1 and _across(columns[:keys]) > page / 2:
        keys -= 1
    first, rest = columns[:keys], columns[keys:]
    for count in range(2, len(rest) + 1):
        size = math.ceil(len(rest) / count)
        groups = [[*first, *rest[start : start + size]] for start in range(0, len(rest), size)]
        if all(_across(group) <= page for group in groups):
            return groups
    return [[*first, column] for column in rest]


def _pages(columns: Sequence[_Column], most_lines: int, caption_lines: int) -> Iterator[list[int]]:
    """The rows of each float."""
    header = max(column.lines(column.title) for column in columns)
    rows: list[int] = []
    used = header + caption_lines
    for row in range(len(columns[0].cells)):
        lines = max(column.lines(column.cells[row]) for column in columns)
        if rows and used + lines > most_lines:
            yield rows
            rows, used = [], header
        rows.append(row)
        used += lines
    yield rows


def _float(columns: Sequence[_Column], rows: Sequence[int], heading: str, size: str) -> str:
    kind = "table" if _across(columns) <= _COLUMN else "table*"
    alignment = "".join("l" if column.is_words else "r" for column in columns)
    lines = [
        rf"\begin{{{kind}}}[!htp]",
        heading,
        rf"\smallskip\centering{size}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        r"\toprule",
        " & ".join(column.cell(column.title, "b") for column in columns) + r" \\",
        r"\midrule",
        *(" & ".join(column.cell(column.cells[row]) for column in columns) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
