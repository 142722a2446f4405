"""Regular two-level fractions, of a given size or a given resolution.

A column is a set of base factors, held as bits. The resolution is the size of the smallest set of columns whose
product is constant, so a new column may not be the product of fewer than resolution - 1 earlier ones.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designs.errors import DesignError
from designs.kinds.aberration import Columns, least_aberration, pattern

MOST_BASE_FACTORS = 14
MOST_CHECKED_RUNS = 64  # up to here, the search is known to reach the published minimum aberration
_SHUFFLES = 60
_LONGEST_GREEDY_WORD = 8


@dataclass(frozen=True)
class Fraction:
    """A fraction of 2**base runs.

    Attributes:
        base: How many factors form a full factorial.
        columns: For each factor, the base factors whose product it is.
        negated: The factors that are minus that product.
    """

    base: int
    columns: Columns
    negated: frozenset[int] = frozenset()

    @property
    def resolution(self) -> float:
        """The length of the shortest word; infinite for a full factorial."""
        counts = pattern(self.columns, self.base)
        return next((length for length, count in enumerate(counts) if length and count), math.inf)

    def points(self) -> np.ndarray:
        """The runs in -1 and 1, with the last base factor changing fastest."""
        full = 2.0 * np.indices([2] * self.base).reshape(self.base, -1).T - 1  # pydoe would take long to import
        points = np.column_stack([full[:, self._bits(column)].prod(axis=1) for column in self.columns])
        points[:, sorted(self.negated)] *= -1
        return points

    def generators(self, names: Sequence[str]) -> tuple[str, ...]:
        """A generator such as `E=A*B*C` for each factor that is no base factor."""
        base_names = [names[self.columns.index(1 << bit)] for bit in range(self.base)]
        spelled = []
        for index, column in enumerate(self.columns):
            if column.bit_count() > 1:
                sign = "-" if index in self.negated else ""
                spelled.append(f"{names[index]}={sign}{'*'.join(base_names[bit] for bit in self._bits(column))}")
        return tuple(spelled)

    def _bits(self, column: int) -> list[int]:
        return [bit for bit in range(self.base) if column >> bit & 1]


def of_size(factors: int, base: int) -> Fraction:
    """The fraction of least aberration found in 2**base runs. Among equals, the greedy one is kept."""
    found = [columns for columns in (_best_greedy(factors, base, 3), least_aberration(factors, base)) if columns]
    return Fraction(base, min(found, key=lambda columns: pattern(columns, base)))


def of_resolution(factors: int, resolution: int) -> Fraction:
    """The smallest fraction found of at least this resolution, and of least aberration for its size."""
    best = of_size(factors, greedy_fraction(factors, resolution).base)
    while _may_exist(factors, best.base - 1, resolution):
        if (smaller := of_size(factors, best.base - 1)).resolution < resolution:
            break
        best = smaller
    return best


def _may_exist(factors: int, base: int, resolution: int) -> bool:
    """Rao's bound: the effects that a resolution keeps apart each need a run."""
    order, even = divmod(resolution - 1, 2)
    effects = sum(math.comb(factors, size) for size in range(order + 1))
    if even:
        effects += math.comb(factors - 1, order)
    return effects <= 2**base


def greedy_fraction(factors: int, resolution: int) -> Fraction:
    """The smallest fraction that a greedy search finds. Stored runs rest on it, so its results must not change."""
    if resolution < 3:
        raise DesignError(f"a resolution is 3 (III) or more, got {resolution}")
    for base in range(min(factors, factors.bit_length()), min(factors, MOST_BASE_FACTORS) + 1):
        if columns := _best_greedy(factors, base, resolution):
            return Fraction(base, columns)
    raise DesignError(f"resolution {resolution} for {factors} factors needs over {2**MOST_BASE_FACTORS:,} runs")


@functools.cache
def _best_greedy(factors: int, base: int, least: int) -> Columns:
    """The best columns that a greedy choice finds.

    Of the highest resolution that some order of the columns reaches; empty if none reaches `least`.
    """
    rng, everything = np.random.default_rng(0), np.arange(2**base)
    heavy_first = np.argsort(-np.bitwise_count(everything).astype(int), kind="stable")
    orders = [everything, heavy_first, *(rng.permutation(everything) for _ in range(_SHUFFLES))]
    best: list[Columns] = []
    for resolution in range(least, max(least, base + 1) + 1):
        if not (found := [columns for order in orders if (columns := _greedy(factors, base, resolution, order))]):
            break
        best = found
    return min(best, key=lambda columns: pattern(columns, base)[: _LONGEST_GREEDY_WORD + 1], default=())


def _greedy(factors: int, base: int, resolution: int, order: np.ndarray) -> Columns:
    everything = np.arange(2**base)
    columns = [1 << bit for bit in range(base)]
    fewest = np.bitwise_count(everything).astype(int)  # columns whose product is this one
    while len(columns) < factors:
        allowed = order[fewest[order] >= resolution - 1]
        if not len(allowed):
            return ()
        columns.append(int(allowed[0]))
        fewest = np.minimum(fewest, fewest[everything ^ allowed[0]] + 1)
    return tuple(columns)
