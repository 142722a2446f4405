"""What a factor's numbers mean, where the user did not say: names of levels, or a quantity on some scale."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import FEW_LEVELS, Column, count_settings, joint_groups
from calib.analysis.tables.recognition.casting import Casting
from calib.errors import some

# These are rules of thumb. Over a narrower range, a plain and a log scale give much the same surface.
_LEAST_SPAN_OF_GRID = 8  # the largest value over the smallest, as in 1, 2, 4, 8
_LEAST_SPAN_OF_SAMPLE = 30
_MOST_UNEVENNESS = 0.13  # of the range; it admits 1, 2, 5, 10 and 1, 3, 10, 100
_LEAST_ODDS = 1000  # for a log-uniform sample against a uniform one
_MOST_GRID_VALUES = 12


@dataclass(frozen=True)
class Meaning:
    """A sign of what a factor's numbers mean.

    Attributes:
        kind: The keyword of `Factor` that follows from it, `categorical`, or nothing for a plain quantity.
        holds: Whether a column shows the sign.
        remark: What was assumed of the columns `{names}`, with the option that changes it.
    """

    kind: str
    holds: Callable[[Column, Casting], object]
    remark: str


def _is_level_code(column: Column, casting: Casting) -> bool:
    """Are all factors labels or 1, 2, 3, in a fraction that has each pair of levels equally often?"""
    columns = casting.having("factor")
    coded = all(own.labels or (own.counts_up and own.levels <= FEW_LEVELS) for own in columns)
    if not coded or len(columns) < 3 or column.values[0] != 1 or all(own.labels or own.levels == 2 for own in columns):
        return False
    if count_settings(columns) == math.prod(own.levels for own in columns):
        return False
    for first, second in itertools.combinations(columns, 2):
        counts = np.bincount(joint_groups([first.groups, second.groups]))
        if len(counts) < first.levels * second.levels or np.ptp(counts):
            return False
    return True


def _unevenness(values: np.ndarray) -> float:
    """How far sorted values lie from equal steps, as a part of their range."""
    return float(abs((values - values[0]) / np.ptp(values) - np.linspace(0, 1, len(values))).max())


def _is_logarithmic(column: Column, casting: Casting) -> bool:
    """Are its values a geometric grid, or a sample that is far more likely log-uniform than uniform?"""
    values = np.unique(column.values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < _LEAST_SPAN_OF_GRID * values[0]:
        return False
    logs = np.log(values)
    if len(values) <= _MOST_GRID_VALUES:
        return _unevenness(logs) <= min(_MOST_UNEVENNESS, _unevenness(values) / 2)
    log_odds = (np.log(np.ptp(values) / np.ptp(logs)) - logs).sum()
    return bool(values[-1] >= _LEAST_SPAN_OF_SAMPLE * values[0] and log_odds > math.log(_LEAST_ODDS))


MEANINGS = (
    Meaning(
        "categorical",
        lambda c, t: names.names_choices(c.word) and c.consecutive,
        "The numbers in {names} were taken for names of levels, to judge by the column's title. "
        "Use --linear to treat them as amounts.",
    ),
    Meaning(
        "categorical",
        _is_level_code,
        "The numbers in {names} were taken for names of levels, since they form an orthogonal array. "
        "Use --linear to treat them as amounts.",
    ),
    Meaning(
        "log",
        _is_logarithmic,
        "A log scale was used for {names}, whose values are spread by ratios. Use --linear for a linear scale.",
    ),
    Meaning(
        "integer",
        lambda c, t: t.export and c.whole,
        "Only whole numbers are proposed for {names}. Use --linear to allow any number.",
    ),
    Meaning(
        "",
        lambda c, t: c.counts_up and c.values[0] == 1 and 2 < c.levels < len(c.rows) and not (t.export or t.planned),
        "The numbers 1, 2, 3 and so on in {names} were taken for amounts. If they are only names, give --categorical.",
    ),
)


def judge_numbers(columns: Sequence[Column], casting: Casting) -> tuple[dict[int, set[str]], list[str]]:
    """The kinds of these columns of numbers, by position, and the remarks that say so. Levels have no other kind."""
    kinds: dict[int, set[str]] = {column.index: set() for column in columns}
    remarks = []
    for meaning in MEANINGS:
        found = [c for c in columns if "categorical" not in kinds[c.index] and meaning.holds(c, casting)]
        for column in found:
            kinds[column.index].add(meaning.kind)
        if found:
            remarks.append(meaning.remark.format(names=some([column.name for column in found])))
    return kinds, remarks
