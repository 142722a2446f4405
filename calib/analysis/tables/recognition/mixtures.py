"""Columns that are the components of one mixture."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.analysis.tables.columns import Column, rounding_step
from calib.errors import InputError, some

_USUAL_TOTALS = (1.0, 100.0)
_MOST_ROUNDING = 0.021  # of the total
_LEAST_FRACTION_OF_ROWS = 0.8
_ROWS_JUDGED = 500


@dataclass(frozen=True)
class Mixture:
    """The table's columns that add up to `total`."""

    columns: tuple[int, ...]
    total: float


def given_mixture(columns: Sequence[Column]) -> Mixture:
    """The mixture that the user named, once its rows are seen to add up."""
    if len(columns) < 2:
        raise InputError("--mixture needs at least two components, or the word none")
    table = columns[0].table
    amounts = np.array([[table.number(row, column.index) for column in columns] for row in columns[0].rows])
    if amounts.min() < 0:
        row, column = np.argwhere(amounts < 0)[0]
        raise table.error(columns[0].rows[row], columns[column].index, "a proportion in a mixture cannot be negative")
    total, adds_up = _total(amounts, rounding_step(amounts))
    if not adds_up.all():
        row = int(adds_up.argmin())
        raise InputError(
            f"{table.source}, row {table.row_numbers[columns[0].rows[row]]}: {some([c.name for c in columns])} add up "
            f"to {amounts[row].sum():g}, but usually to {total:g}. Correct the row; if these are not components of a "
            "mixture, give --mixture none"
        )
    return Mixture(tuple(column.index for column in columns), total)


def find_mixture(candidates: Sequence[Column]) -> Mixture | None:
    """The most columns that add up to a constant. A few rows that miss 1 or 100 are slips, and are refused."""
    usable = [column for column in candidates if column.complete and column.values[0] >= 0 and column.levels > 1]
    if len(usable) < 2 or len(usable[0].rows) < 4:
        return None
    numbers = np.column_stack([column.numbers[:_ROWS_JUDGED] for column in usable])
    steps = np.array([rounding_step(column) for column in numbers.T])
    weights = np.linalg.lstsq(numbers, np.ones(len(numbers)), rcond=None)[0]
    neighbours = [list(range(a, b)) for a, b in itertools.combinations(range(min(len(usable), 50) + 1), 2)]
    for chosen in sorted([*neighbours, np.flatnonzero(weights > weights.max() / 2).tolist()], key=len, reverse=True):
        if len(chosen) < 2:
            break
        amounts = numbers[:, chosen]
        total, adds_up = _total(amounts, steps[chosen].min())
        sums = amounts[adds_up].sum(axis=1)
        nearly = (
            total in _USUAL_TOTALS and adds_up.mean() >= _LEAST_FRACTION_OF_ROWS and adds_up.sum() > len(chosen) + 2
        )
        if not (adds_up.all() or nearly):
            continue
        blended = (amounts.max(axis=1) < 0.99 * total).any()
        if blended and np.ptp(amounts[adds_up], axis=0).min() > 4 * np.ptp(sums):
            return given_mixture([usable[index] for index in chosen])
    return None


def _total(amounts: np.ndarray, step: float) -> tuple[float, np.ndarray]:
    """What the rows usually add up to, and which of them do so but for rounding."""
    sums = amounts.sum(axis=1)
    total = float(np.median(sums))
    slack = min(amounts.shape[1] * step / 2, _MOST_ROUNDING * total) + 1e-6 * total
    total = next((usual for usual in _USUAL_TOTALS if abs(total - usual) <= slack), float(f"{total:.12g}"))
    return total, abs(sums - total) <= slack
