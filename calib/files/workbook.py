"""The cells of an xlsx workbook."""

from __future__ import annotations

import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from calib.errors import InputError

MAX_UNPACKED_BYTES = 200_000_000
UNSAVED_FORMULA = "(a formula with no saved value; open the workbook and save it)"

Cell = str | float
Row = tuple[int, list[Cell]]  # its number in the file, and its cells


def cell_of(value: Any) -> Cell:
    """Numbers stay numbers; all else becomes text, dates as 2026-02-05."""
    if isinstance(value, datetime.timedelta):
        return "00:00:00"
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
            values, formulas = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=d) for d in (True, False))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{source}: this is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None
    return {
        sheet.title: _rows(sheet, formulas[sheet.title], source, most_columns)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }


def _rows(values: Any, formulas: Any, source: str, most_columns: int) -> Iterator[Row]:
    values.reset_dimensions()  # some programs store a wrong size
    formulas.reset_dimensions()
    try:
        for number, (shown, typed) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
            pairs = itertools.islice(zip(shown, typed, strict=True), most_columns + 1)
            yield (
                number,
                [
                    UNSAVED_FORMULA if f and c.value is None and c.data_type == "n" else cell_of(c.value)
                    for c, f in pairs
                ],
            )
    except Exception as error:
        raise InputError(f"{source}: the sheet {values.title!r} is damaged ({error})") from None
