"""The classes of a table's instances, such as their sizes, and the times of its runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.analysis.tables.columns import Column
from calib.analysis.tables.labels import in_order
from calib.analysis.tables.runs import RunTable
from calib.errors import InputError
from calib.io.families import families_of

FAMILY = "family"  # without such a column, the classes are read from the instances' names
MAX_CLASSES = 100


def class_columns(runs: RunTable, by: Sequence[str]) -> list[Column]:
    """The columns that `by` names."""
    if list(by) == [FAMILY] and runs.table.find(FAMILY) is None:
        return []
    return [runs.columns[runs.table.column(name)] for name in by]


def classified(source: str, columns: Sequence[Column], instances: list[str]) -> tuple[list[str], pd.Series, list[str]]:
    """Each row's instance, each instance's class in the order of the classes, and any note on them.

    Where a name occurs in several classes, as when each class numbers its instances from 1, it gets its class's too.
    """
    labels = _labels(columns) if columns else families_of(instances)
    notes = []
    if len(set(zip(instances, labels, strict=True))) > len(set(instances)):
        instances = [f"{label}/{name}" for label, name in zip(labels, instances, strict=True)]
        notes.append("Some names of instances occur in several classes, and were taken for different instances.")
    classes = dict(zip(instances, labels, strict=True))
    order = in_order(labels)
    if not 2 <= len(order) <= MAX_CLASSES:
        raise InputError(f"{source}: --by needs from 2 to {MAX_CLASSES} classes of instances, but finds {len(order):,}")
    return instances, pd.Series(pd.Categorical(list(classes.values()), order), list(classes)), notes


def _labels(columns: Sequence[Column]) -> list[str]:
    cells = [[column.table.shown(row, column.index) for row in column.rows] for column in columns]
    for column, own in zip(columns, cells, strict=True):
        if "" in own:
            raise column.table.error(own.index(""), column.index, "the cell is empty, and needs a class")
    return [" × ".join(row) for row in zip(*cells, strict=True)]


def times_in(column: Column) -> np.ndarray:
    """Each row's time, which is not a number where the cell is empty."""
    column.checked_numbers(~column.missing)
    if len(negative := np.flatnonzero(column.numbers < 0)):
        raise column.table.error(int(negative[0]), column.index, "a time cannot be below 0")
    return np.where(column.missing, np.nan, column.numbers)
