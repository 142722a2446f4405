"""Results tables as statistics packages lay them out: units under the header, and marks for missing values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from calib.analysis.tables.recognition import column_names as names
from calib.errors import some
from calib.io.numbers import looks_numeric
from calib.io.tables import Table, plain_name

_MISSING_MARKS = {"*", ".", "•"}  # Minitab's, and JMP's two
_MOST_UNIT_ROWS = 3
_ROWS_JUDGED = 200


def runs_only(table: Table) -> tuple[Table, list[str]]:
    """The table without rows of units, and with marks for missing values as empty cells; and what was left out."""
    columns = range(len(table.header))
    last = _without_marks(table.in_rows(range(len(table.rows))[-_ROWS_JUDGED:]), columns)
    numeric = [column for column in columns if _holds_numbers(last, column)]
    if not all(map(_MISSING_MARKS.isdisjoint, table.rows)):
        table = _without_marks(table, [own for own in columns if not _has_marks_as_level(table, own, numeric)])
    remarks: list[str] = []
    for row in range(min(_MOST_UNIT_ROWS, len(table.rows))):
        units = [table.text(row, column) for column in numeric if not table.is_missing(row, column)]
        if not _are_units(units) or _has_only_levels(table, row, numeric):
            break
        remarks.append(f"Row {table.row_numbers[row]} is part of the header, not a run: {some(units)}.")
    skipped = len(remarks)
    return replace(table, rows=table.rows[skipped:], row_numbers=table.row_numbers[skipped:]), remarks


def typed_as_labels(frame: pd.DataFrame) -> dict[str, list[str]]:
    """A DataFrame's categorical columns, with their levels if those are ordered; not columns that group the runs."""
    found = {}
    for name, values in frame.select_dtypes("category").items():
        word = names.word_of(plain_name(str(name)))
        if not (names.names_blocks(word) or names.names_instances(word) or word in names.WHOLE_PLOTS):
            levels = values.cat.remove_unused_categories().cat.categories if values.cat.ordered else ()
            found[str(name)] = [str(level) for level in levels]
    return found


def _without_marks(table: Table, columns: Collection[int]) -> Table:
    rows = [
        ["" if k in columns and cell in _MISSING_MARKS else cell for k, cell in enumerate(row)] for row in table.rows
    ]
    return replace(table, rows=rows)


def _has_marks_as_level(table: Table, column: int, numeric: list[int]) -> bool:
    """Among labels, a mark that comes about as often as the others is one of them, as `*` is among `+` and `-`."""
    counts = Counter(table.text(row, column) for row in range(len(table.rows)) if not table.is_missing(row, column))
    labels = [count for text, count in counts.items() if text not in _MISSING_MARKS]
    marks = [count for text, count in counts.items() if text in _MISSING_MARKS]
    return column not in numeric and bool(labels and marks) and 2 * min(marks) >= min(labels)


def _has_only_levels(table: Table, row: int, numeric: list[int]) -> bool:
    """Do all its cells in the columns of labels recur below? Then it is a run, even if its numbers are faulty."""
    labels = [column for column in range(len(table.header)) if column not in numeric]
    below = table.rows[row + 1 : row + 1 + _ROWS_JUDGED]
    own = table.rows[row]
    return bool(labels) and all(own[k] != "" and any(cells[k] == own[k] for cells in below) for k in labels)


def _are_units(texts: list[str]) -> bool:
    """A quantity without a dimension may have the unit 1."""
    words = [text for text in texts if text != "1"]
    return 2 * len(words) > len(texts) and not any(map(looks_numeric, words))


def _holds_numbers(table: Table, column: int) -> bool:
    rows = range(len(table.rows))
    filled = [table.text(row, column) for row in rows if not table.is_missing(row, column)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)
