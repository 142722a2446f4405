"""I-optimal runs: those that make the variance of a prediction smallest, on average over the region.

That average is the trace of M (X'X)^-1, where M holds the moments of the model's columns over the region. The search is
the coordinate exchange of Meyer and Nachtsheim (1995), with Fedorov's (1972) formula for what one swap gains.
"""

from __future__ import annotations

import numpy as np

from designs.factors import Factor, runnable
from designs.feasible.limits import Limits
from designs.kinds.exchange import d_optimal, swap_in_inverse
from designs.model import Model

_REGION_POINTS = 2**14  # the moments are then right to about 1%
_GRID = 11  # unlike D-optimal runs, these need not lie at the ends and the middle of a range
_LEAST_GAIN = 1e-6  # as a part of the average variance
_LEAST_DETERMINANT_RATIO = 1e-6  # a swap below it would make the plan all but singular
_MOST_PASSES = 50
_EFFORT = 200_000_000  # starts times runs times trial rows times coefficients squared
_MOST_STARTS = 20
_MOST_CANDIDATES = 500  # of a constrained region, tried beside the changes of one factor


def i_optimal(model: Model, limits: Limits, runs: int, rng: np.random.Generator) -> np.ndarray:
    """The best coded runs that were found. One start is the D-optimal plan, so they never predict worse than it."""
    region = model.matrix(limits.uniform(_REGION_POINTS, rng))
    sizes, axes = np.linalg.eigh(region.T @ region / len(region))
    first = d_optimal(model, limits, runs, rng)
    if np.linalg.matrix_rank(model.matrix(first)) < len(model.names):
        return first  # the plan's check says which terms cannot be estimated
    search = _Exchange(model, limits, axes * np.sqrt(sizes.clip(1e-14 * sizes.max())) ** -1, rng)
    count = int(np.clip(_EFFORT // (runs * search.trial_count * len(sizes) ** 2), 1, _MOST_STARTS))
    starts = [first, *(search.random_start(runs) for _ in range(count - 1))]
    found = [search.improved(start) for start in starts if np.isfinite(search.average_variance(start))]
    return min(found, key=search.average_variance, default=first)


class _Exchange:
    """The search. Its `scaling` of the model's columns makes M the identity matrix."""

    def __init__(self, model: Model, limits: Limits, scaling: np.ndarray, rng: np.random.Generator) -> None:
        self.model, self.limits, self.scaling, self.rng = model, limits, scaling, rng
        self.grids = [_grid(factor) for factor in model.factors]
        self.changed = np.concatenate([np.full(len(values), index) for index, values in enumerate(self.grids)])
        self.values = np.concatenate(self.grids)
        self.candidates = np.zeros((0, len(self.grids))) if limits.is_box else limits.candidates(rng)
        self.trial_count = len(self.values) + min(len(self.candidates), _MOST_CANDIDATES)

    def rows(self, coded: np.ndarray) -> np.ndarray:
        return self.model.matrix(coded) @ self.scaling

    def random_start(self, runs: int) -> np.ndarray:
        if self.limits.is_box:
            return np.column_stack([self.rng.choice(values, runs) for values in self.grids])
        return self.rng.choice(self.candidates, runs)

    def average_variance(self, coded: np.ndarray) -> float:
        """The average variance of a prediction, in units of one run's; infinite for a plan that is singular."""
        singular_values = np.linalg.svd(self.rows(coded), compute_uv=False)
        if singular_values.min() < _LEAST_DETERMINANT_RATIO * singular_values.max():
            return np.inf
        return float((singular_values**-2.0).sum())

    def improved(self, start: np.ndarray) -> np.ndarray:
        """Give each run in turn the change that lowers the average variance most, until none does."""
        points = start.copy()
        for _ in range(_MOST_PASSES):
            matrix, changed = self.rows(points), False
            inverse = np.linalg.inv(matrix.T @ matrix)
            for run, old in enumerate(matrix):
                trials = self._trials(points[run])
                rows = self.rows(trials)
                gain = _gains(inverse, rows, old)
                if gain[best := gain.argmax()] > _LEAST_GAIN * np.trace(inverse):
                    points[run], changed = trials[best], True
                    swap_in_inverse(inverse, old, rows[best])
            if not changed:
                break
        return points

    def _trials(self, point: np.ndarray) -> np.ndarray:
        trials = np.tile(point, (len(self.values), 1))
        trials[np.arange(len(self.values)), self.changed] = self.values
        if self.limits.is_box:
            return trials
        drawn = self.rng.permutation(len(self.candidates))[:_MOST_CANDIDATES]
        return np.vstack([trials[self.limits.allows(trials)], self.candidates[drawn]])


def _gains(inverse: np.ndarray, rows: np.ndarray, old: np.ndarray) -> np.ndarray:
    """By how much the trace of `inverse` falls if each of these rows replaces the old one."""
    along_new, along_old = rows @ inverse, inverse @ old
    added, removed, shared = 1 + (along_new * rows).sum(axis=1), 1 - old @ along_old, along_new @ old
    determinant_ratio = added * removed + shared**2
    fall = removed * (along_new**2).sum(axis=1) + 2 * shared * (along_new @ along_old) - added * (along_old @ along_old)
    return np.divide(
        fall, determinant_ratio, out=np.zeros(len(rows)), where=determinant_ratio > _LEAST_DETERMINANT_RATIO
    )


def _grid(factor: Factor) -> np.ndarray:
    if factor.categorical:
        return np.arange(len(factor.levels), dtype=float)
    return np.unique(runnable([factor], np.linspace(-1, 1, _GRID)[:, None]))
