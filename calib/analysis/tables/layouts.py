"""Tables as packages and papers lay them out: rows of units, summaries, marks for gaps, and means with spreads."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column
from calib.errors import some
from calib.io.numbers import looks_numeric, without_spread
from calib.io.statuses import says_no_result
from calib.io.tables import Table
from calib.io.workbook import Cell

_MISSING_MARKS = {"*", ".", "•"}  # Minitab's, and JMP's two
_MOST_UNIT_ROWS = 3
_ROWS_JUDGED = 200


def without_units(table: Table) -> tuple[Table, list[str]]:
    """The table without rows of units, and with marks for missing values as empty cells; and what was left out."""
    columns = range(len(table.header))
    last = _without_marks(table.in_rows(range(len(table.rows))[-_ROWS_JUDGED:]), columns)
    numeric = [column for column in columns if _holds_numbers(last, column)]
    if not all(map(_MISSING_MARKS.isdisjoint, table.rows)):
        table = _without_marks(table, [own for own in columns if not _has_marks_as_level(table, own, numeric)])
    remarks: list[str] = []
    for row in range(min(_MOST_UNIT_ROWS, len(table.rows))):
        units = [table.text(row, column) for column in numeric if not table.is_missing(row, column)]
        if not _are_units(units) or any(map(says_no_result, units)) or _has_only_levels(table, row, numeric):
            break
        remarks.append(f"Row {table.row_numbers[row]} is part of the header, not a run: {some(units)}.")
    skipped = len(remarks)
    return replace(table, rows=table.rows[skipped:], row_numbers=table.row_numbers[skipped:]), remarks


def without_spreads(table: Table) -> tuple[Table, list[str]]:
    """The table with only the means of cells such as `68.4 (7.1)`, and a remark. Labels that repeat stay whole."""
    early, found = table.rows[:_ROWS_JUDGED], []
    for column in range(len(table.header)):
        cells = [cell for row in early if isinstance(cell := row[column], str) and cell]
        if 2 * len({cell for cell in cells if without_spread(cell) != cell}) > len(cells):
            found.append(column)
    if not found:
        return table, []
    rows = [[without_spread(str(cell)) if k in found else cell for k, cell in enumerate(row)] for row in table.rows]
    titles = some([table.header[column] for column in found])
    remark = f"The cells of {titles} give a mean and its spread. Only the means were used."
    return replace(table, rows=rows).using(range(len(table.header))), [remark]


def without_summaries(table: Table, instance: str | None, has_factors: bool) -> tuple[Table, list[str]]:
    """The table without rows such as `Average` and without lines of text, and a remark that names them.

    `instance` is the title that the user gave for the instances. With `has_factors`, `max` may be a level.
    """
    rows, named = range(len(table.rows)), table.find(instance) if instance else None
    instances = {
        k for k, title in enumerate(table.header) if k == named or names.names_test_cases(names.word_of(title))
    }
    is_other = np.array([_is_no_run(cells) for cells in table.rows], bool)
    if table.row_names and not has_factors:
        is_other |= [names.names_summary(table.row_names.get(number, "")) for number in table.row_numbers]
    for column in (Column(table, index, rows) for index in {0, *instances}):
        for place in np.flatnonzero(column.mapped(names.names_summary)).tolist():
            is_other[place] |= not _is_level(column, place, has_factors, column.index in instances)
    if not is_other.any():
        return table, []
    labels = [(table.row_numbers[row], table.text(row, 0)) for row in np.flatnonzero(is_other).tolist()]
    listed = some([f"{number} ({table.row_names.get(number, text)[:40]!r})" for number, text in labels])
    remark = f"These rows hold a summary or only text, and were left out: {listed}."
    return table.in_rows(np.flatnonzero(~is_other).tolist()), [remark]


def _is_no_run(cells: list[Cell]) -> bool:
    """Is it a line of text, or an unnamed row of dashes such as stands for units that do not apply?"""
    first = cells[0]
    if first == "":
        return set(cells) == {"", "-"}
    if not isinstance(first, str) or cells.count("") < len(cells) - 1:
        return False
    return any(map(str.isalpha, first)) and (len(cells) > 2 or " " in first)


def _is_level(column: Column, place: int, has_factors: bool, is_instance: bool) -> bool:
    """Is a word such as `Mean` the name of an algorithm, or a level of a factor? Its row is then filled."""
    if "" in column.table.rows[place] and (not has_factors or column.texts.count(column.texts[place]) == 1):
        return False
    if names.names_algorithms(column.word):
        return True
    is_rare = column.texts.count(column.texts[place]) == 1
    return (
        has_factors and not is_rare and not column.numeric and not (is_instance and names.names_instances(column.word))
    )


def typed_as_labels(frame: pd.DataFrame) -> dict[str, list[str]]:
    """A DataFrame's categorical columns, with their levels if those are ordered; not columns that group the runs."""
    found = {}
    for name, values in frame.select_dtypes("category").items():
        word = names.word_of(str(name))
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
