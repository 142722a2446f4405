"""The search for a regular fraction of minimum aberration.

Notation:
    base      the fraction has 2**base runs
    column    a product of base factors, held as bits; two columns multiply by exclusive or
    word      a set of columns whose product is constant, which is to say 0
    pattern   how many words there are of each length. The fraction whose pattern sorts first has least aberration
    sets      sets[n, c] is the number of sets of n columns whose product is c, so sets[:, 0] is the pattern

Adding the column c makes sets[n - 1, c] new words of length n, so one table prices every swap of a column. A tabu
search makes such swaps, among all columns and within the two families that hold the best large fractions of
resolution IV. Above half the runs, the best fraction is the largest of resolution IV with a smaller best one added.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

Columns = tuple[int, ...]

_LEAST_LENGTH_COUNTED = 8
_SWAPS_PER_RUN = 0.5  # from each start
_RUNS_PER_START = 16
_MOST_STARTS = 16
_EFFORT = 30_000_000  # table cells for all the swaps within one family
_TENURE = 5  # swaps for which a column that left may not return


def pattern(columns: Columns, base: int) -> list[int]:
    """How many words there are of 0, 1, 2, ... columns. The count goes on at least to the shortest word."""
    return _sets(np.array(columns), base)[:, 0].tolist()


@functools.cache
def least_aberration(factors: int, base: int) -> Columns:
    """The best fraction found, with its base factors first. The same arguments always give the same one."""
    units = tuple(1 << bit for bit in range(min(factors, base)))
    if factors <= base:
        return units
    half = 2 ** (base - 1)
    if factors == base + 1:
        return (*units, 2**base - 1)
    if factors > half:
        return _standard_form((*range(half, 2 * half), *least_aberration(factors - half, base - 1)), base)
    rng, runs = np.random.default_rng(0), 2**base
    affordable = _EFFORT // (factors * runs * _LEAST_LENGTH_COUNTED)
    swaps = min(int(_SWAPS_PER_RUN * runs), affordable // 2)
    starts = min(1 + runs // _RUNS_PER_START, affordable // swaps, _MOST_STARTS)
    found = [
        _standard_form(_improve(_start(factors, base, family, rng), base, family, swaps, rng), base)
        for family in _families(factors, base)
        for _ in range(starts)
    ]
    return min(filter(None, found), key=lambda columns: pattern(columns, base))


def _families(factors: int, base: int) -> Iterator[np.ndarray]:
    """The columns of odd length; all columns; and the half fraction of five factors, doubled up to this many runs."""
    everything = np.arange(1, 2**base)
    doubled = everything[np.isin(everything % 16, (1, 2, 4, 8, 15))]
    yield everything[np.bitwise_count(everything) % 2 == 1]
    if factors <= len(doubled):  # with more, every fraction of resolution IV is of the first family
        yield everything
    if base > 4 and len(doubled) / 2 < factors <= len(doubled):
        yield doubled


def _sets(columns: np.ndarray, base: int) -> np.ndarray:
    everything = np.arange(2**base)
    sets = np.zeros((max(_LEAST_LENGTH_COUNTED, base + 1) + 1, 2**base), np.int64)
    sets[0, 0] = 1
    for column in columns:
        sets[1:] += sets[:-1, everything ^ column]
    return sets


def _first(patterns: np.ndarray, among: np.ndarray, rng: np.random.Generator) -> int:
    """Which of these columns of `patterns` sorts first. Ties are drawn by lot."""
    for counts in patterns:
        own = counts[among]
        among = among[own == own.min()]
    return int(among[rng.integers(len(among))])


def _start(factors: int, base: int, family: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add the least harmful column, again and again."""
    everything, columns = np.arange(2**base), []
    sets = _sets(np.zeros(0, int), base)
    for _ in range(factors):
        columns.append(_first(sets, family, rng))
        sets[1:] += sets[:-1, everything ^ columns[-1]]
    return np.array(columns)


def _improve(columns: np.ndarray, base: int, family: np.ndarray, swaps: int, rng: np.random.Generator) -> Columns:
    """Make the best swap that is not tabu, even if it does harm, and keep the best fraction on the way."""
    everything, sets = np.arange(2**base), _sets(columns, base)
    best = sets[:, 0].tolist(), tuple(columns.tolist())
    free_from = np.zeros(2**base, int)
    for swap in range(swaps):
        free_from[columns] = swap + 1 + _TENURE
        entering = family[free_from[family] <= swap]
        if not len(entering):
            break
        without = np.repeat(sets[:, None], len(columns), axis=1)  # the table without each column in turn
        for length in range(1, len(sets)):
            without[length] -= np.take_along_axis(without[length - 1], everything ^ columns[:, None], axis=1)
        patterns = (without[1:, :, :1] + without[:-1, :, entering]).reshape(len(sets) - 1, -1)
        place, entrant = divmod(_first(patterns, np.arange(patterns.shape[1]), rng), len(entering))
        columns[place] = entering[entrant]
        sets = without[:, place].copy()
        sets[1:] += sets[:-1, everything ^ columns[place]]
        best = min(best, (sets[:, 0].tolist(), tuple(columns.tolist())))
    return best[1]


def _standard_form(columns: Columns, base: int) -> Columns:
    """The same fraction with its first independent columns as base factors; empty if it has too few of those."""
    renamed = {0: 0}
    for column in columns:
        if column not in renamed:
            bit = len(renamed)
            renamed |= {old ^ column: new | bit for old, new in renamed.items()}
    if len(renamed) < 2**base:
        return ()
    return tuple(sorted((renamed[column] for column in columns), key=lambda own: (own.bit_count() > 1, own)))
