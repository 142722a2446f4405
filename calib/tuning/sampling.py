"""Random points that can be run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from designs import Factor
from designs.factors import runnable


def scattered(factors: Sequence[Factor], shares: np.ndarray) -> np.ndarray:
    """Coded points from numbers in [0, 1], a fifth of them pushed onto the ends, where optima so often lie."""
    stretched = (0.5 + 1.25 * (shares - 0.5)).clip(0, 1).round(3)
    return np.column_stack([f.from_unit((shares if f.levels else stretched)[:, k]) for k, f in enumerate(factors)])


def nearby(
    factors: Sequence[Factor], around: np.ndarray, count: int, radius: float, rng: np.random.Generator
) -> np.ndarray:
    """Random steps from some of the points `around`; now and then a factor is drawn anew."""
    start, anew = around[rng.integers(len(around), size=count)], scattered(factors, rng.random((count, len(factors))))
    step = radius * rng.normal(size=start.shape) * (rng.random(start.shape) < 0.5)
    moved = np.where([factor.categorical for factor in factors], start, (start + step).clip(-1, 1).round(3))
    return runnable(factors, np.where(rng.random(start.shape) < 0.5 / len(factors), anew, moved))
