"""The cells of an xlsx workbook."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from calib.errors import InputError

MAX_UNPACKED_BYTES = 200_000_000
UNSAVED_FORMULA = "(a formula with no saved value; open the workbook and save it)"

Cell = str | float
Row = tuple[int, list[Cell]]  # its number in the file, and its cells


class Formatted(float):
    """A number with its cell's format, which may make it a code: 123 under 00000 is the part 00123."""

    __slots__ = ("pattern",)
    pattern: str

    @property
    def is_percentage(self) -> bool:
        """Whether the spreadsheet shows a hundred times the number, with a percent sign."""
        return "%" in re.sub(r'"[^"]*"|\\.', "", self.pattern)

    def shown(self) -> str:
        """The number as the spreadsheet shows it, for formats of digits and fixed text; otherwise a plain number."""
        plain = repr(float(self)).removesuffix(".0")
        pattern = self.pattern.split(";")[0]
        if decimals := re.fullmatch(r"(0+)\.(0+)", pattern):
            return f"{self:0{len(pattern)}.{len(decimals[2])}f}"
        pieces = re.findall(r'"[^"]*"|\\.|.', pattern)
        places = [index for index, piece in enumerate(pieces) if piece in ("0", "#")]
        if not plain.isdigit() or not places or any(len(piece) == 1 and piece not in "0#-/ ()" for piece in pieces):
            return plain
        shown = [piece.strip('"').removeprefix("\\") for piece in pieces]
        digits = list(plain)
        for place in reversed(places):
            shown[place] = digits.pop() if digits else pieces[place].replace("#", "")
        shown[places[0]] = "".join(digits) + shown[places[0]]
        return "".join(shown).strip()


def cell_of(value: Any) -> Cell:
    """Numbers stay numbers; all else becomes text, dates as 2026-02-05 and durations as 168:00:00."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else float(value)
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def sheets(data: bytes, source: str, most_columns: int) -> dict[str, Iterator[Row]]:
    """The rows of each visible sheet, read as they are asked for."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{source}: workbooks are limited to {MAX_UNPACKED_BYTES // 10**6} MB, unpacked")
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{source}: this is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None
    return {
        sheet.title: _rows(sheet, formulas[sheet.title], source, most_columns)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }


def _cell(saved: Any, typed: Any) -> Cell:
    if typed and saved.value is None and saved.data_type == "n":
        return UNSAVED_FORMULA
    cell = cell_of(saved.value)
    if isinstance(cell, float) and saved.number_format not in (None, "General"):
        cell = Formatted(cell)
        cell.pattern = saved.number_format
    return cell


def _rows(values: Any, formulas: Any, source: str, most_columns: int) -> Iterator[Row]:
    values.reset_dimensions()  # some programs store a wrong size
    formulas.reset_dimensions()
    try:
        for number, (shown, typed) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
            pairs = itertools.islice(zip(shown, typed, strict=True), most_columns + 1)
            yield number, [_cell(*pair) for pair in pairs]
    except Exception as error:
        raise InputError(f"{source}: the sheet {values.title!r} is damaged ({error})") from None
