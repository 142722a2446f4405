"""What a column's values look like: counted, designed or measured."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.tables.column_names import word_of
from calib.errors import InputError
from calib.io.numbers import MISSING, looks_like_date, looks_numeric
from calib.io.statuses import says_no_result
from calib.io.tables import Table, folded, text_of
from designs.feasible.region import FEW_LEVELS as FEW_LEVELS

_MOST_LOST_RUNS = 2  # of a counter that does not start at 0 or 1
_MOST_RUNS_REGRESSED = 5000  # a random sample of this many shows whether a column follows the design
_CELLS_JUDGED = 200  # enough to tell numbers from labels
_NO_LABEL = ("", "na", "n/a", "nan")
_PATTERN = re.compile(r"[-+−–0aA]+")


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, in the `rows` that are runs."""

    table: Table
    index: int
    rows: Sequence[int]

    @property
    def name(self) -> str:
        """The column's title, as the header has it."""
        return self.table.header[self.index]

    @cached_property
    def word(self) -> str:
        """The name without case, spaces and points."""
        return word_of(self.name)

    def in_rows(self, rows: Sequence[int]) -> Column:
        """The same column in other rows."""
        return self if len(rows) == len(self.rows) == len(self.table.rows) else Column(self.table, self.index, rows)

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, list[str]]:
        """Each run's place among the distinct texts, and those. All else is computed once for each distinct text."""
        rows, index = self.table.rows, self.index
        codes, cells = pd.factorize(np.array([rows[row][index] for row in self.rows], object))
        merged, texts = pd.factorize(np.array([text_of(cell) for cell in cells], object))
        return merged[codes], texts.tolist()

    @property
    def distinct(self) -> list[str]:
        """The different texts, in the order in which they first occur."""
        return self._factorized[1]

    def mapped(self, function: Callable[[str], Any]) -> np.ndarray:
        """A function of each cell's text."""
        return np.array([function(text) for text in self.distinct])[self._factorized[0]]

    @cached_property
    def texts(self) -> list[str]:
        """Every cell as text."""
        return np.array(self.distinct, object)[self._factorized[0]].tolist()

    @property
    def tallies(self) -> np.ndarray:
        """The number of runs that have the same text, for each run."""
        return np.bincount(self._factorized[0])[self._factorized[0]]

    @cached_property
    def gaps(self) -> int:
        """How many cells are empty."""
        return self.texts.count("") if "" in self.distinct else 0

    @cached_property
    def missing(self) -> np.ndarray:
        """Whether each run's cell is empty, or holds a sign for that such as NA."""
        return self.mapped(lambda text: text.lower() in MISSING).astype(bool)

    @cached_property
    def inactive(self) -> np.ndarray:
        """Whether each run has no value here. Among labels, `none` and `-` are values."""
        return self.missing if self.numeric else self.mapped(lambda text: text.lower() in _NO_LABEL)

    @cached_property
    def groups(self) -> np.ndarray:
        """A number for each run, which it shares with the runs of the same value, whatever its letter case."""
        if self.complete:
            return np.unique(self.numbers, return_inverse=True)[1]
        return pd.factorize(np.array([folded(text) for text in self.distinct], object))[0][self._factorized[0]]

    @property
    def is_even(self) -> bool:
        """Is each of its values equally common, as a plan makes them?"""
        return not np.ptp(np.bincount(self.groups))

    @property
    def never_repeats(self) -> bool:
        """Has each run a value of its own?"""
        return self.levels == len(self.rows)

    @cached_property
    def levels(self) -> int:
        """How many different values there are."""
        return int(self.groups.max()) + 1

    @cached_property
    def numbers(self) -> np.ndarray:
        """The cells as numbers, with NaN where a cell is none."""
        codes = self._factorized[0]
        read = np.full(len(self.distinct), np.nan)
        for code, place in enumerate(np.unique(codes, return_index=True)[1].tolist()):
            try:
                read[code] = self.table.number(self.rows[place], self.index)
            except InputError:
                continue
        return read[codes]

    def checked_numbers(self, needed: np.ndarray | bool = True) -> np.ndarray:
        """The numbers, or an InputError for the first cell that is `needed` and is none."""
        for place in np.flatnonzero(np.isnan(self.numbers) & needed).tolist():
            self.table.number(self.rows[place], self.index)
        return self.numbers

    @cached_property
    def complete(self) -> bool:
        """Is every cell a number?"""
        return not np.isnan(self.numbers).any()

    @cached_property
    def numeric(self) -> bool:
        """Are most of the filled cells numbers?"""
        return 2 * np.isfinite(self.numbers).sum() > len(self.rows) - self.gaps

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers alone, sorted."""
        return np.sort(self.numbers[np.isfinite(self.numbers)])

    @cached_property
    def whole(self) -> bool:
        """Are its numbers all whole?"""
        return self.numeric and bool((self.values % 1 == 0).all())

    @property
    def mostly_empty(self) -> bool:
        """Is it text that is missing from half the runs or more?"""
        return 2 * self.gaps >= len(self.rows) and self.labels

    @cached_property
    def labels(self) -> bool:
        """Is no cell even meant as a number, but for a code such as 481207 among others such as a3f09c?"""
        if not any(map(looks_numeric, self.distinct)):
            return True
        codes = [text for text in self.distinct if text.isalnum() and len(text) == len(self.distinct[0]) > FEW_LEVELS]
        return len(codes) == len(self.distinct) and 2 * sum(map(looks_numeric, codes)) <= len(codes)

    @cached_property
    def meant_as_numbers(self) -> bool:
        """Are most filled cells meant as numbers, or as the words of a failure? They need not be readable."""
        filled = np.flatnonzero(~self.missing)
        judged = [self.texts[place] for place in filled[:: 1 + len(filled) // _CELLS_JUDGED].tolist()]
        numbers, failures = sum(map(looks_numeric, judged)), sum(map(says_no_result, judged))
        return 2 * (numbers + failures) > len(judged) and (numbers > 0 or failures == len(judged))

    @cached_property
    def dates(self) -> bool:
        """Are all filled cells dates or times?"""
        return all(looks_like_date(text) for text in self.distinct if text)

    @cached_property
    def pattern(self) -> bool:
        """Does it spell out each run's levels, as +-0 does?"""
        signed = [text for text in self.distinct if text.strip("0")]
        spelled = all(_PATTERN.fullmatch(text) and len(text) == len(signed[0]) > 1 for text in signed)
        return spelled and any("+" in text for text in signed)

    @cached_property
    def counts_rows(self) -> bool:
        """Does it number the runs in any order, from 1 or as serial numbers do? A few numbers may be missing."""
        values, rows = self.values, len(self.table.rows)
        if not self.whole or len(values) <= FEW_LEVELS or not np.diff(values).all() or values[0] < 0:
            return False
        return bool(values[-1] <= 1.25 * rows or np.ptp(values) < rows + _MOST_LOST_RUNS)

    @property
    def consecutive(self) -> bool:
        """Are its values whole numbers without a gap between them, however often each?"""
        return self.complete and self.whole and self.values[-1] - self.values[0] == self.levels - 1

    @property
    def counts_up(self) -> bool:
        """Are its values 0 or 1, 2, 3 and so on, however often each?"""
        return self.consecutive and self.values[0] in (0, 1)

    @cached_property
    def many_valued(self) -> bool:
        """Are the values too many and too irregular to be the levels of a classical design?"""
        if not self.numeric:
            return False
        levels, counts = np.unique(self.values, return_counts=True)
        if len(levels) <= FEW_LEVELS or counts.min() == counts.max() > 1:
            return False
        ends = levels + levels[::-1]
        symmetric = np.ptp(ends) <= 1e-3 * np.ptp(levels) and (counts == counts[::-1]).all()
        return not symmetric and (counts.min() == 1 or len(levels) > 2 * FEW_LEVELS)

    @cached_property
    def stratified(self) -> bool:
        """Has it one value in each of as many equal slices, on a plain or a log scale, as a Latin hypercube has?"""
        _, counts = np.unique(self.values, return_counts=True)
        values, rounding = self.values[:: np.gcd.reduce(counts)], 0.5 * self.whole
        scales = [(values - rounding, values + rounding)]
        if values[0] > rounding:
            scales.append((np.log(values - rounding), np.log(values + rounding)))
        slices = np.arange(len(values))
        for low, high in scales:
            for width in np.linspace(0.8, 1.25, 46) * (high[-1] - low[0]) / len(values):
                if (low - slices * width).max() - (high - slices * width).min() <= 1.1 * width:
                    return True
        return False


def count_settings(columns: Sequence[Column]) -> int:
    """How many different combinations of values the runs have in these columns."""
    return int(joint_groups([column.groups for column in columns]).max()) + 1 if columns else 1


def joint_groups(keys: Sequence[np.ndarray]) -> np.ndarray:
    """A number from 0 for each run, which it shares with the runs that agree in all these keys."""
    groups = np.zeros(len(keys[0]), int)
    for key in keys:
        codes, distinct = pd.factorize(key)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def balanced(designed: Sequence[Column]) -> bool:
    """Are these columns uncorrelated, or a single one's levels equally common, as only a plan makes them?"""
    if len(designed) == 1:
        return designed[0].is_even
    correlations = np.corrcoef([column.groups for column in designed])
    return bool(abs(correlations - np.eye(len(designed))).max() < 0.005)


def determines(column: Column, others: Sequence[Column]) -> bool:
    """Do runs that agree in this column agree in all the others?"""
    return count_settings([column, *others]) == column.levels


def parent_of(column: Column, others: Sequence[Column]) -> Column | None:
    """The column of levels at some of which this one never has a value, while at the others it always has."""
    inactive = column.inactive
    if inactive.sum() < 2 or inactive.all():
        return None
    parents = [
        other
        for other in others
        if other.labels or (other.complete and other.whole and other.levels <= FEW_LEVELS)
        if other.inactive.sum() < inactive.sum() and inactive[other.inactive].all() and not other.never_repeats
        if not np.isin(other.groups[inactive], other.groups[~inactive]).any()
    ]
    return min(parents, key=lambda other: other.levels, default=None)


def marks_point_types(column: Column, others: Sequence[Column]) -> bool:
    """Does it only tell centre, axial and corner points apart, by how many of the others are off their middle?"""
    graded = [other.numbers for other in others if other.complete and other.levels in (3, FEW_LEVELS)]
    if len(graded) < 2 or not 1 < column.levels <= 3:
        return False
    off_centre = sum(numbers != np.median(np.unique(numbers)) for numbers in graded)
    kinds = int(joint_groups([np.asarray(off_centre), column.groups]).max()) + 1
    return kinds == len(np.unique(off_centre)) and len(column.rows) > 2 * kinds


def follows(column: Column, designed: Sequence[Column]) -> bool:
    """Do the designed columns explain most of this one, and far more than chance would?"""
    from scipy import stats

    known = np.flatnonzero(np.isfinite(column.numbers))
    if len(known) > _MOST_RUNS_REGRESSED:
        known = np.random.default_rng(0).choice(known, _MOST_RUNS_REGRESSED, replace=False)
    levels = [np.eye(other.levels)[other.groups[known]] for other in designed]
    values = column.numbers[known] - column.numbers[known].mean()
    matrix = np.hstack(levels)
    estimates, _, rank, _ = np.linalg.lstsq(matrix, values, rcond=None)
    unexplained = max(1e-12, ((values - matrix @ estimates) ** 2).sum() / (values @ values))
    if unexplained > 0.5 or not 1 < rank < len(values):
        return False
    f = (1 / unexplained - 1) * (len(values) - rank) / (rank - 1)
    return bool(stats.f.sf(f, rank - 1, len(values) - rank) < 0.002)


def rounding_step(values: np.ndarray) -> float:
    """The power of ten, 1 at most, that the values were rounded to; 0 if they have ten digits or more."""
    first = -int(np.floor(np.log10(abs(values).max() or 1.0)))
    for places in range(max(0, first), max(1, first + 10)):
        if (abs(values * 10.0**places - np.round(values * 10.0**places)) < 1e-4).all():
            return 10.0**-places
    return 0.0
