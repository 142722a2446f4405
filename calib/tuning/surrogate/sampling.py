"""Random points that can be run."""

from __future__ import annotations

import numpy as np
import scipy

from designs.space import Space

_STRETCH = 1.25  # pushes a fifth of the values onto the ends of their ranges, where optima so often lie
_STRIDES = (0.2, 1.5)  # the least and the greatest multiple of a difference that makes a step
_DIGITS = 3  # of a coded value, so that settings are short to write


def scattered(space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coded points from a Latin hypercube, all allowed."""
    shares = scipy.stats.qmc.LatinHypercube(len(space.factors), rng=rng).random(count)
    points = space.settle(stretched(space, shares), rng)
    points = points[space.allowed(points)]
    return points if len(points) == count else np.vstack([points, space.sample(count - len(points), rng)])


def stretched(space: Space, shares: np.ndarray) -> np.ndarray:
    """Coded values from numbers in [0, 1], not yet settled."""
    pushed = (0.5 + _STRETCH * (shares - 0.5)).clip(0, 1).round(_DIGITS)
    return space.from_unit(np.where([factor.categorical for factor in space.factors], shares, pushed))


def nearby(
    space: Space, around: np.ndarray, steps: np.ndarray, rng: np.random.Generator, fill: np.ndarray | None = None
) -> np.ndarray:
    """An allowed point at about each distance in `steps` from one of the points `around`, or fewer.

    Each step moves some of the factors, and now and then one is drawn anew. A factor that becomes active takes its
    value from `fill` half of the time.
    """
    count, width = len(steps), len(space.factors)
    anew = stretched(space, rng.random((count, width)))
    start = around[rng.integers(len(around), size=count)]
    if fill is not None:
        start = np.where(np.isnan(start) & (rng.random((count, 1)) < 0.5), fill, start)
    start = np.where(np.isnan(start), anew, start)
    moving = rng.random((count, width)) < rng.uniform(min(0.5, 1.5 / width), 1, size=(count, 1))
    step = steps[:, None] * rng.normal(size=(count, width)) * moving
    last_level = np.array([len(factor.levels) - 1 for factor in space.factors])
    ordered = np.array([factor.ordered for factor in space.factors])
    level = np.rint(start + step * last_level * ordered).clip(0, last_level.clip(0))
    moved = np.where(last_level >= 0, level, (start + step).clip(-1, 1).round(_DIGITS))
    points = space.settle(np.where(rng.random((count, width)) < min(0.25, 0.8 / width), anew, moved))
    return points[space.allowed(points)]


def along(space: Space, around: np.ndarray, good: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Allowed points whose numbers differ from one of `around` as two of the `good` differ: along a slanted valley."""
    start = around[rng.integers(len(around), size=count)]
    first, second = good[rng.integers(len(good), size=(2, count))]
    step = np.nan_to_num(first - second) * rng.uniform(*_STRIDES, size=(count, 1))
    moved = np.where(space.numeric, (start + step).clip(-1, 1).round(_DIGITS), start)
    points = space.settle(np.where(np.isnan(moved), stretched(space, rng.random(moved.shape)), moved))
    return points[space.allowed(points)]
