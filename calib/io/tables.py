"""The one reader of tables: results, BOMs, plans and deliveries."""

from __future__ import annotations

import csv
import functools
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from calib.errors import InputError, nearest, some, warn
from calib.io import numbers, text
from calib.io.statuses import says_no_result
from calib.io.workbook import Cell, Formatted, Row, cell_of, sheets

MAX_ROWS = 1_000_000
MAX_COLUMNS = 500
_DELIMITERS = (",", ";", "\t", "|")
_SPACES = " "
_LINE = re.compile(r".*\n|.+")
_FILLED_LINE = re.compile(r"^[ \t,;|]*[^\s,;|]", re.M)
_HEADER_WITHIN = 50  # rows that are not empty
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\x00-\x08\x0e-\x1b\x7f]")


@dataclass(frozen=True)
class Format:
    """How to read a file whose format is ambiguous. By default, each of these is detected.

    Attributes:
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file, such as "cp1250".
        sheet: The sheet of an xlsx workbook.
        date_order: "dmy" or "mdy", for dates such as 03/04/2027.
    """

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        """Refuse an unknown decimal mark or order of dates."""
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', got {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"the order of a date must be 'dmy' or 'mdy', got {self.date_order!r}")


def plain_name(name: str) -> str:
    """A header without its letter case and spacing: 'Holding Cost ' matches 'holding_cost'."""
    return re.sub(r"[\s_-]+", "_", folded(name).strip())


def folded(name: str) -> str:
    """A name without its letter case and the width of its characters."""
    return unicodedata.normalize("NFKC", name).casefold()


def text_of(cell: Cell) -> str:
    """A cell as text; a number has all its digits."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def respeller(known: Iterable[str]) -> Callable[[str], str]:
    """Turns 'FRAME' into the known name 'frame', unless several names are spelled so."""
    alike = defaultdict(set)
    for name in known:
        alike[folded(name)].add(name)

    def respell(name: str) -> str:
        found = alike.get(folded(name), ())
        return next(iter(found)) if len(found) == 1 else name

    return respell


@dataclass(frozen=True)
class Table:
    """Cells under a header. Rows and columns are given by position, from 0.

    Attributes:
        source: The file, for messages.
        header: The columns' names.
        rows: The cells: text, or numbers where a workbook or DataFrame holds numbers.
        row_numbers: What the source calls each row.
        decimal: The decimal mark, or None if it is not known. Call `using` before reading numbers.
        decimal_given: Whether the user stated that mark.
        usual_decimal: The mark to assume where no cell shows one; None in a file with semicolons.
        warnings: The warnings that were issued about rows and columns that were left out.
        row_names: By row number, the cells of a first column without a title. It is left out without a warning.
    """

    source: str
    header: list[str]
    rows: list[list[Cell]]
    row_numbers: Sequence[Any]
    decimal: str | None = "."
    decimal_given: bool = False
    usual_decimal: str | None = "."
    warnings: tuple[str, ...] = ()
    row_names: Mapping[Any, str] = field(default_factory=dict)

    def using(self, columns: Iterable[int]) -> Table:
        """The same table, with its decimal mark settled by these columns alone: those that are read as numbers."""
        if self.decimal_given:
            return self
        cells = (cell for column in columns for cell in {row[column] for row in self.rows})
        texts = (cell for cell in cells if isinstance(cell, str))
        return replace(self, decimal=numbers.decimal_mark(texts, self.usual_decimal))

    def in_rows(self, rows: Sequence[int]) -> Table:
        """The same table with only these rows."""
        cells, row_numbers = [self.rows[row] for row in rows], [self.row_numbers[row] for row in rows]
        return replace(self, rows=cells, row_numbers=row_numbers)

    def find(self, name: str) -> int | None:
        """The column of this name, whatever its letter case and spacing, or None."""
        found = [index for index, title in enumerate(self.header) if title == name.strip()]
        found = found or [index for index, title in enumerate(self.header) if plain_name(title) == plain_name(name)]
        if len(found) > 1:
            raise InputError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both named {name!r}")
        return found[0] if found else None

    def column(self, name: str) -> int:
        """The place of a column that must be there, as `find` gives it."""
        if (index := self.find(name)) is None:
            raise InputError(f"{self.source}: there is no column {name!r}; {nearest(name, self.header)}")
        return index

    def error(self, row: int, column: int | str, cause: object) -> InputError:
        """An error that names the file, row and column."""
        name = self.header[column] if isinstance(column, int) else column
        return InputError(f"{self.source}, row {self.row_numbers[row]}, column {name!r}: {cause}")

    def text(self, row: int, column: int) -> str:
        """A cell as text; a number has all its digits."""
        return text_of(self.rows[row][column])

    def shown(self, row: int, column: int) -> str:
        """A cell as its spreadsheet shows it, such as 00123: for names and codes."""
        cell = self.rows[row][column]
        return cell.shown() if isinstance(cell, Formatted) else self.text(row, column)

    def is_missing(self, row: int, column: int) -> bool:
        """Whether a cell is empty, or holds a sign for that such as NA."""
        cell = self.rows[row][column]
        return isinstance(cell, str) and cell.lower() in numbers.MISSING

    def number(self, row: int, column: int) -> float:
        """A cell as a number, or an InputError."""
        cell = self.rows[row][column]
        if cell == "":
            raise self.error(row, column, "the cell is empty, and needs a number")
        if isinstance(cell, float) and abs(cell) <= 1e100:
            return float(cell)
        try:
            return numbers.parse_number(str(cell), self.decimal, self.decimal_given)
        except ValueError as cause:
            raise self.error(row, column, cause) from None

    def whole_number(self, row: int, column: int) -> int:
        """A cell as a whole number, or an InputError."""
        if (value := self.number(row, column)) != int(value):
            raise self.error(row, column, f"{value:g} is not a whole number")
        return int(value)


def from_frame(frame: Any) -> Table:
    """A DataFrame, whose rows are named by its index."""
    _check_size("the table", len(frame), frame.shape[1])
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[_clean(cell_of(value)) for value in row] for row in cells]
    return Table("the table", [str(name).strip() for name in frame.columns], rows, list(frame.index))


def read_table(
    path: str | Path,
    expected: str,
    form: Format | None = None,
    *,
    spelled: Callable[[str], bool] | None = None,
    sheet_option: str = "--sheet",
) -> Table:
    """Read CSV, TSV or xlsx. The header is the row that holds the `expected` column; anything above is a title.

    Spaces separate the columns only if no other delimiter finds that column, and the rows then match the header.
    `spelled` says whether a title is another spelling of that column. With it, the caller finds the column.
    `sheet_option` is what a message tells the user to pick a sheet with.
    """
    source, form = str(path), form or Format()
    ways = readings(path, form, spaces=True)
    spaced = None if tuple(ways) != (*_DELIMITERS, _SPACES) else ways.pop(_SPACES)
    heads = {name: _head(rows, expected, spelled) for name, rows in ways.items()}
    chosen = max(heads, key=lambda name: heads[name].score)
    if spaced and not heads[chosen].match and (aligned := _aligned(_head(spaced, expected, spelled), spaced, source)):
        chosen = _SPACES
        heads, ways = {chosen: aligned[0]}, {chosen: aligned[1]}
    if not heads[chosen].rows:
        raise InputError(f"{source}: the file is empty")
    rivals = [name for name, head in heads.items() if head.match and head.match == heads[chosen].match]
    if len(rivals) > 1 and tuple(ways) != _DELIMITERS:
        cause = f"the sheets {some(rivals)} all have a column {expected!r}"
        raise InputError(f"{source}: {cause}; pick one with {sheet_option}")
    top, *early = heads[chosen].rows
    table = replace(
        _body(source, top, itertools.chain(early, ways[chosen])),
        decimal=form.decimal,
        decimal_given=form.decimal is not None,
        usual_decimal=None if chosen == ";" else ".",
    )
    for warning in table.warnings:
        warn(warning)
    if spelled is None:
        table.column(expected)
    if not table.rows:
        raise InputError(f"{source}: there are no rows under the header")
    return table.using(range(len(table.header)))


def readings(path: str | Path, form: Format, spaces: bool = False) -> dict[str, Iterator[Row]]:
    """Each way to read a file's rows: by sheet for a workbook, by delimiter for text. Empty rows are left out."""
    source, data = str(path), text.read_bytes(Path(path))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: old or password-protected Excel files cannot be read; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, source, form.sheet)
    content = text.decode(data, source, form.encoding)
    if content.count("\n") > MAX_ROWS:  # blank lines may outnumber the rows, and titles are no rows
        _check_size(source, sum(1 for _ in _FILLED_LINE.finditer(content)) - _HEADER_WITHIN, 0)
    return {delimiter: _split(content, delimiter, source) for delimiter in (*_DELIMITERS, *[_SPACES] * spaces)}


def _check_size(source: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(f"{source}: tables are limited to {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")


def _clean(cell: Cell) -> Cell:
    return _clean_text(cell) if isinstance(cell, str) else cell


@functools.lru_cache(maxsize=2**15)  # most cells of a long table repeat, and then also share their memory
def _clean_text(cell: str) -> str:
    cell = " ".join(_INVISIBLE.sub("", cell).split())
    return cell[1:] if cell[:1] == "'" and cell[1:2] in ("=", "+", "-", "@") else cell  # undo `output.as_text`


def _filled(rows: Iterable[Row], clean: Callable[[Any], Cell] = _clean) -> Iterator[Row]:
    """Clean rows, without the empty ones."""
    for number, cells in rows:
        if (cleaned := list(map(clean, cells))).count("") < len(cleaned):
            yield number, cleaned


def _sheets(data: bytes, source: str, wanted: str | None) -> dict[str, Iterator[Row]]:
    found = sheets(data, source, MAX_COLUMNS)
    if not found or (wanted is not None and wanted not in found):
        raise InputError(f"{source}: there is no sheet {wanted!r}; {nearest(wanted or '', found)}")
    return {name: _filled(rows) for name, rows in found.items() if wanted in (None, name)}


def _split(content: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = (line[0] for line in _LINE.finditer(content))
    if delimiter == _SPACES:
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        number = 1
        try:
            for cells in reader:
                yield number, list(cells)
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{source}, row {number}: {error}; is a quotation mark left open?") from None

    return _filled(rows(), _clean_text)


class _Head(NamedTuple):
    """The early rows, from the one that looks most like a header."""

    match: int  # 2 if it has the expected column, 1 if it has another spelling of it
    words: float
    rows: list[Row]

    @property
    def score(self) -> tuple[int, float]:
        return self.match, self.words


def _head(rows: Iterator[Row], expected: str, spelled: Callable[[str], bool] | None) -> _Head:
    early = list(itertools.islice(rows, _HEADER_WITHIN))
    heads = []
    for position, (_, cells) in enumerate(early):
        titles = [cell for cell in cells[: MAX_COLUMNS + 1] if isinstance(cell, str) and cell]
        names = [plain_name(title) for title in titles]
        match = 0
        if len(cells) - cells.count("") > 1:
            if plain_name(expected) in names:
                match = 2
            elif spelled and any(map(spelled, titles)):
                match = 1
        words: float = sum(not _is_result(title) for title in titles)
        if _heads_row_names(early, position):
            words = len(cells) - cells.count("") + 0.5  # its titles may be numbers, and the corner counts a little
        heads.append(_Head(match, words, early[position:]))
    if not heads:
        return _Head(0, 0, [])
    scores = [(head.match > 0, head.words) for head in heads]
    best = scores.index(max(scores))
    while heads[best].match == 2 and best + 1 < len(heads) and heads[best + 1].score == heads[best].score:
        best += 1  # that was a title which mimics the header
    return heads[best]


def _is_result(cell: str) -> bool:
    """Whether a cell is a number, or stands in for one."""
    is_number = numbers.looks_numeric(numbers.without_spread(cell))
    return is_number or cell.lower() in numbers.MISSING or says_no_result(cell)


def _heads_row_names(rows: list[Row], position: int) -> bool:
    """Whether a row is the first wide one, and lacks only a title for the names of the rows below, as R writes it."""
    (corner, *titles), below = rows[position][1], [cells[0] for _, cells in rows[position + 1 :]]
    is_first = all(len(cells) - cells.count("") <= 1 for _, cells in rows[:position])
    return is_first and corner == "" and len(titles) - titles.count("") > 1 and bool(below) and "" not in below


def _aligned(head: _Head, rest: Iterator[Row], source: str) -> tuple[_Head, Iterator[Row]] | None:
    """Rows that were split at spaces, if they make a table. Spaces cannot show an empty cell, so none may be missing.

    numpy starts the header with '#', and R gives the column of row names no title.
    """
    if not head.match:
        return None
    (number, titles), *early = head.rows
    titles = titles[1:] if titles[0] == "#" else titles
    widths = [len(cells) for _, cells in early if cells[0] != "#"]
    if widths and all(width == len(titles) + 1 for width in widths):
        titles = ["", *titles]
    if len(titles) < 2 or 2 * widths.count(len(titles)) <= len(widths):
        return None

    def rows() -> Iterator[Row]:
        for own, cells in itertools.chain(early, rest):
            if cells[0] == "#":
                continue
            if len(cells) != len(titles):
                raise InputError(
                    f"{source}, row {own}: it has {len(cells)} cells, but the header has {len(titles)}. Where spaces "
                    "separate the columns, write NA for an empty cell, and put text with spaces in quotation marks"
                )
            yield own, cells

    return head._replace(rows=[(number, titles)]), rows()


def _is_comment(cells: list[Cell]) -> bool:
    """A comment after '# ', perhaps split at one comma. With a figure beside it, '# 8 screw' is a name."""
    if not str(cells[0]).startswith("# ") or any(cell != "" for cell in cells[2:]):
        return False
    return not any(isinstance(cell, float) or numbers.looks_numeric(cell) for cell in cells[1:2])


def _body(source: str, top: Row, rest: Iterable[Row]) -> Table:
    _check_size(source, 0, len(top[1]))
    named = [index for index, cell in enumerate(top[1]) if cell != ""]
    unnamed = sorted(set(range(len(top[1]))) - set(named))
    rows, row_numbers, ignored = [], [], set()
    possible_data_rows = []
    row_names: dict[int, str] = {}
    for number, cells in rest:
        if cells == top[1]:
            continue
        if _is_comment(cells):
            if any(cells[1:]):
                possible_data_rows.append(number)
            continue
        if len(cells) > len(top[1]) and any(cell != "" for cell in cells[len(top[1]) :]):
            raise InputError(
                f"{source}, row {number}: it has {len(cells)} cells, but the header has {len(top[1])}. "
                "A value with a comma in it, such as 1,234 or 0,5, needs quotation marks"
            )
        cells += [""] * (len(top[1]) - len(cells))
        if unnamed:
            ignored |= {index + 1 for index in unnamed if cells[index] != ""}
            row_names |= {number: text_of(cells[0])} if unnamed[0] == 0 and cells[0] != "" else {}
        rows.append([cells[index] for index in named] if unnamed else cells[: len(named)])
        row_numbers.append(number)
        _check_size(source, len(rows), 0)
    warnings = []
    if possible_data_rows:
        warnings.append(
            f"{source}: a row that starts with '# ' was taken for a comment and skipped: row "
            f"{some(possible_data_rows)}."
        )
    if later := sorted(ignored - {1}):
        warnings.append(f"{source}: column {some(later)} has values but no name, and was left out.")
    header = [cell if isinstance(cell, str) else f"{cell:g}" for cell in (top[1][index] for index in named)]
    return Table(source, header, rows, row_numbers, warnings=tuple(warnings), row_names=row_names)
