"""Regular two-level fractions of a given resolution.

A column is a set of base factors, held as bits. The resolution is the size of the smallest set of columns whose
product is constant, so a new column may not be the product of fewer than resolution - 1 earlier ones.
"""

from __future__ import annotations

import math
from string import ascii_lowercase

import numpy as np

from designs.errors import DesignError

_MOST_BASE_FACTORS = 14
_SHUFFLES = 60


def fraction(factors: int, resolution: int) -> np.ndarray:
    """The smallest fraction found of at least this resolution, in -1 and 1."""
    import pydoe

    return np.asarray(pydoe.fracfact(generators(factors, resolution)), float)


def generators(factors: int, resolution: int) -> str:
    """As pydoe spells them. Among fractions of the smallest size, the one of least aberration found is chosen."""
    if resolution < 3:
        raise DesignError(f"a resolution is 3 (III) or more, got {resolution}")
    for base in range(min(factors, math.ceil(math.log2(factors + 1))), min(factors, _MOST_BASE_FACTORS) + 1):
        if columns := _best_columns(factors, base, resolution):
            return " ".join("".join(ascii_lowercase[bit] for bit in range(base) if c >> bit & 1) for c in columns)
    raise DesignError(f"resolution {resolution} for {factors} factors needs over {2**_MOST_BASE_FACTORS:,} runs")


def _best_columns(factors: int, base: int, least: int) -> list[int] | None:
    rng, everything, best = np.random.default_rng(0), np.arange(2**base), None
    heavy_first = np.argsort(-np.bitwise_count(everything).astype(int), kind="stable")
    orders = [everything, heavy_first, *(rng.permutation(everything) for _ in range(_SHUFFLES))]
    for resolution in range(least, max(least, base + 1) + 1):
        found = [columns for order in orders if (columns := _greedy(factors, base, resolution, order))]
        if not found:
            break
        best = min(found, key=lambda columns: word_lengths(columns, base))
    return best


def _greedy(factors: int, base: int, resolution: int, order: np.ndarray) -> list[int] | None:
    everything = np.arange(2**base)
    columns = [1 << bit for bit in range(base)]
    fewest = np.bitwise_count(everything).astype(int)  # columns whose product is this one
    while len(columns) < factors:
        allowed = order[fewest[order] >= resolution - 1]
        if not len(allowed):
            return None
        columns.append(int(allowed[0]))
        fewest = np.minimum(fewest, fewest[everything ^ allowed[0]] + 1)
    return columns


def word_lengths(columns: list[int], base: int, longest: int = 8) -> list[int]:
    """How many sets of 0, 1, 2, ... columns have a constant product."""
    everything = np.arange(2**base)
    sets = np.zeros((longest + 1, 2**base), np.int64)
    sets[0, 0] = 1
    for column in columns:
        sets[1:] = sets[1:] + sets[:-1, everything ^ column]
    return sets[:, 0].tolist()
