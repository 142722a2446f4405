"""The one reader of tables: results, BOMs, plans and deliveries."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calib.errors import InputError, nearest, some, warn
from calib.files import numbers, text
from calib.files.workbook import Cell, Row, cell_of, sheets

MAX_ROWS = 200_000
MAX_COLUMNS = 500
_HEADER_WITHIN = 50  # rows that are not empty
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\x00-\x08\x0e-\x1b\x7f]")


@dataclass(frozen=True)
class Format:
    """What to assume where a file cannot say. By default, each is detected."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', got {self.decimal!r}")


def plain_name(name: str) -> str:
    """A header without its letter case and spacing: 'Holding Cost ' matches 'holding_cost'."""
    return re.sub(r"[\s_-]+", "_", folded(name).strip())


def folded(name: str) -> str:
    """A name without its letter case and the width of its characters."""
    return unicodedata.normalize("NFKC", name).casefold()


def respeller(known: Iterable[str]) -> Callable[[str], str]:
    """Turns 'FRAME' into the known name 'frame', unless several names are spelled so."""
    alike = defaultdict(set)
    for name in known:
        alike[folded(name)].add(name)
    return lambda name: next(iter(found)) if len(found := alike.get(folded(name), ())) == 1 else name


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    rows: list[list[Cell]]
    row_numbers: Sequence[Any]
    decimal: str | None = "."
    decimal_given: bool = False

    def find(self, name: str) -> int | None:
        found = [index for index, title in enumerate(self.header) if title == name.strip()]
        found = found or [index for index, title in enumerate(self.header) if plain_name(title) == plain_name(name)]
        if len(found) > 1:
            raise InputError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both named {name!r}")
        return found[0] if found else None

    def column(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise InputError(f"{self.source}: there is no column {name!r}; {nearest(name, self.header)}")
        return index

    def error(self, row: int, column: int | str, cause: object) -> InputError:
        name = self.header[column] if isinstance(column, int) else column
        return InputError(f"{self.source}, row {self.row_numbers[row]}, column {name!r}: {cause}")

    def text(self, row: int, column: int) -> str:
        cell = self.rows[row][column]
        return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")

    def is_missing(self, row: int, column: int) -> bool:
        cell = self.rows[row][column]
        return isinstance(cell, str) and cell.lower() in numbers.MISSING

    def number(self, row: int, column: int) -> float:
        cell = self.rows[row][column]
        if cell == "":
            raise self.error(row, column, "the cell is empty, and needs a number")
        if isinstance(cell, float) and abs(cell) <= 1e100:
            return cell
        try:
            return numbers.parse_number(str(cell), self.decimal, self.decimal_given)
        except ValueError as cause:
            raise self.error(row, column, cause) from None

    def whole_number(self, row: int, column: int) -> int:
        if (value := self.number(row, column)) != int(value):
            raise self.error(row, column, f"{value:g} is not a whole number")
        return int(value)


def from_frame(frame: Any) -> Table:
    """A DataFrame, whose rows are named by its index."""
    _check_size("the table", len(frame), frame.shape[1])
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[_clean(cell_of(value)) for value in row] for row in cells]
    return Table("the table", [str(name).strip() for name in frame.columns], rows, list(frame.index))


def read_table(path: str | Path, expected: str, form: Format | None = None) -> Table:
    """Read CSV, TSV or xlsx. The header is the row that holds the `expected` column; anything above is a title."""
    source, form, data = str(path), form or Format(), text.read_bytes(Path(path))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: old or password-protected Excel files cannot be read; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        readings = _sheets(data, source, form.sheet)
    else:
        content = text.decode(data, source, form.encoding)
        _check_size(source, content.count("\n") // 5, 0)  # blank lines may outnumber the rows
        readings = {delimiter: _split(content, delimiter, source) for delimiter in ",;\t|"}
    heads = {name: _head(rows, expected) for name, rows in readings.items()}
    chosen = max(heads, key=lambda name: heads[name][0])
    (found, _), body = heads[chosen]
    if not body:
        raise InputError(f"{source}: the file is empty")
    if found and data.startswith(b"PK") and len(rivals := [name for name in heads if heads[name][0][0]]) > 1:
        raise InputError(f"{source}: the sheets {some(rivals)} all have a column {expected!r}; pick one with --sheet")
    header, rows, row_numbers = _body(source, body[0], itertools.chain(body[1:], readings[chosen]))
    cells = (cell for row in rows for cell in row if isinstance(cell, str))
    decimal = form.decimal or numbers.decimal_mark(cells, None if chosen == ";" else ".")
    table = Table(source, header, rows, row_numbers, decimal, form.decimal is not None)
    table.column(expected)
    if not rows:
        raise InputError(f"{source}: there are no rows under the header")
    return table


def _check_size(source: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(f"{source}: tables are limited to {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    cell = " ".join(_INVISIBLE.sub("", cell).split())
    return cell[1:] if cell[:1] == "'" and cell[1:2] in ("=", "+", "-", "@") else cell  # undo `output.as_text`


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Clean rows, without the empty ones."""
    for number, cells in rows:
        if (cleaned := [_clean(cell) for cell in cells]).count("") < len(cleaned):
            yield number, cleaned


def _sheets(data: bytes, source: str, wanted: str | None) -> dict[str, Iterator[Row]]:
    found = sheets(data, source, MAX_COLUMNS)
    if not found or (wanted is not None and wanted not in found):
        raise InputError(f"{source}: there is no sheet {wanted!r}; {nearest(wanted or '', found)}")
    return {name: _filled(rows) for name, rows in found.items() if wanted in (None, name)}


def _split(content: str, delimiter: str, source: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        number = 1
        try:
            for cells in reader:
                yield number, list(cells)
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{source}, row {number}: {error}; is a quotation mark left open?") from None

    return _filled(rows())


def _head(rows: Iterator[Row], expected: str) -> tuple[tuple[bool, int], list[Row]]:
    """How much the best early row looks like the header, and the early rows from that one on."""
    early = list(itertools.islice(rows, _HEADER_WITHIN))
    scores = []
    for _, cells in early:
        names = [plain_name(cell) for cell in cells[: MAX_COLUMNS + 1] if isinstance(cell, str) and cell]
        words = sum(not numbers.looks_numeric(name) for name in names)
        scores.append((plain_name(expected) in names and len(cells) - cells.count("") > 1, words))
    if not early:
        return (False, 0), []
    best = scores.index(max(scores))
    while scores[best][0] and scores[best + 1 : best + 2] == [scores[best]]:  # a title that mimics the header
        best += 1
    return scores[best], early[best:]


def _body(source: str, top: Row, rest: Iterable[Row]) -> tuple[list[str], list[list[Cell]], list[int]]:
    _check_size(source, 0, len(top[1]))
    named = [index for index, cell in enumerate(top[1]) if cell != ""]
    unnamed = sorted(set(range(len(top[1]))) - set(named))
    rows, row_numbers, ignored = [], [], set()
    for number, cells in rest:
        is_comment = str(cells[0]).startswith("# ") and not any(cells[2:])
        if cells == top[1] or is_comment:
            continue
        if any(cell != "" for cell in cells[len(top[1]) :]):
            raise InputError(
                f"{source}, row {number}: it has {len(cells)} cells, but the header has {len(top[1])}. "
                "A value with a comma in it, such as 1,234 or 0,5, needs quotation marks"
            )
        cells += [""] * (len(top[1]) - len(cells))
        ignored |= {index + 1 for index in unnamed if index and cells[index] != ""}
        rows.append([cells[index] for index in named])
        row_numbers.append(number)
        _check_size(source, len(rows), 0)
    if ignored:
        warn(f"{source}: column {some(sorted(ignored))} has values but no name, and was left out.")
    return [cell if isinstance(cell, str) else f"{cell:g}" for cell in (top[1][i] for i in named)], rows, row_numbers
