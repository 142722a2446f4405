"""Results tables as statistics packages lay them out: units under the header, and marks for missing values."""

from __future__ import annotations

from dataclasses import replace

from calib.errors import some
from calib.files.numbers import looks_numeric
from calib.files.tables import Table

_MISSING_MARKS = {"*", ".", "•"}  # Minitab's, and JMP's two
_MOST_UNIT_ROWS = 3
_ROWS_JUDGED = 200


def runs_only(table: Table) -> tuple[Table, list[str]]:
    """The table without rows of units, and with marks for missing values as empty cells; and what was left out."""
    table = replace(table, rows=[["" if cell in _MISSING_MARKS else cell for cell in row] for row in table.rows])
    numeric = [column for column in range(len(table.header)) if _holds_numbers(table, column)]
    remarks: list[str] = []
    for row in range(min(_MOST_UNIT_ROWS, len(table.rows))):
        units = [table.text(row, column) for column in numeric if not table.is_missing(row, column)]
        if not _are_units(units):
            break
        remarks.append(f"Row {table.row_numbers[row]} is part of the header, not a run: {some(units)}.")
    skipped = len(remarks)
    return replace(table, rows=table.rows[skipped:], row_numbers=table.row_numbers[skipped:]), remarks


def _are_units(texts: list[str]) -> bool:
    """A quantity without a dimension may have the unit 1."""
    words = [text for text in texts if text != "1"]
    return 2 * len(words) > len(texts) and not any(map(looks_numeric, words))


def _holds_numbers(table: Table, column: int) -> bool:
    rows = range(len(table.rows))[-_ROWS_JUDGED:]
    filled = [table.text(row, column) for row in rows if not table.is_missing(row, column)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)
