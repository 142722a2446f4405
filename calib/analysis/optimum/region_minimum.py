"""The minimum of any model in any region, by local searches from many starts. It proves nothing."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from calib.errors import InputError
from designs.factors import runnable
from designs.feasible.region import Region
from designs.model import Model

_SAMPLES = 1000
_STARTS = 8
_STEP = 1e-5  # of the central differences
_GAIN = 1e-9  # a smaller one, as a fraction of the model's spread, is no gain


def region_minimum(model: Model, coefficients: np.ndarray, region: Region, whole: bool, hint: np.ndarray) -> np.ndarray:
    """The best coded point found. `hint` is one more start, and `whole` keeps whole-number factors whole."""
    rng = np.random.default_rng(0)
    points = np.column_stack([factor.from_unit(rng.random(_SAMPLES)) for factor in region.factors])
    half = points[: _SAMPLES // 2]
    half[:, region.numeric] *= 3  # these go to the faces and corners
    points = region.pull_in(np.vstack([hint, points]))
    search = _MultistartSearch(model, coefficients, region, points)
    ends = [search.polish(start, region.numeric) for start in search.starts()]
    best = search.change_levels(min(ends, key=search.loss))
    if whole and any(factor.integer for factor in region.factors):
        best = search.make_whole(best)
    return search.rest_idle_factors(best, whole)


class _MultistartSearch:
    """The steps of the search. The loss is scaled to a spread of 1, and is infinite outside the region."""

    def __init__(self, model: Model, coefficients: np.ndarray, region: Region, points: np.ndarray) -> None:
        self.model, self.region, self.points = model, region, points
        coefficients = np.where([term == () for term in model.column_terms], 0.0, coefficients)
        self.coefficients = coefficients / (np.ptp(model.matrix(points) @ coefficients) or 1.0)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.model.matrix(points) @ self.coefficients

    def loss(self, point: np.ndarray) -> float:
        return float(self.values(point[None])[0]) if self.region.contains(point[None])[0] else math.inf

    def starts(self) -> list[np.ndarray]:
        """The hint, and the best points that lie apart from each other."""
        left = self.points[np.argsort(self.values(self.points), kind="stable")]
        starts = [self.points[0]]
        while len(left) and len(starts) < _STARTS:
            starts.append(left[0])
            left = left[np.linalg.norm(left - left[0], axis=1) > 0.45 * len(self.region.factors) ** 0.5]
        return starts

    def polish(self, start: np.ndarray, free: list[int]) -> np.ndarray:
        """The local minimum from a start, moving the `free` factors alone."""
        if not free:
            return start
        steps = _STEP * np.eye(len(start))[free]

        def placed(own: np.ndarray) -> np.ndarray:
            point = start.copy()
            point[free] = own
            return point[None]

        def slopes(function: Callable[[np.ndarray], np.ndarray], own: np.ndarray) -> np.ndarray:
            ahead, behind = np.split(function(placed(own) + np.vstack([steps, -steps])), 2)
            return (ahead - behind).T / (2 * _STEP)

        conditions = [
            {"type": kind, "fun": lambda own, f=limit: f(placed(own))[0], "jac": lambda own, f=limit: slopes(f, own)}
            for kind, limit in (("ineq", self.region.room), ("eq", self.region.imbalance))
            if limit(start[None]).size
        ]
        found = scipy.optimize.minimize(
            lambda own: self.values(placed(own))[0],
            start[free],
            jac=lambda own: slopes(self.values, own),
            method="SLSQP",
            bounds=[(-1, 1)] * len(free),
            constraints=conditions,
            options={"ftol": 1e-13, "maxiter": 200},
        )
        end = np.where(abs(found.x) > 1 - 1e-9, np.sign(found.x), found.x)
        return min(placed(end)[0], start, key=self.loss)

    def change_levels(self, point: np.ndarray) -> np.ndarray:
        """Try each other level of each categorical factor, until none does better."""
        while True:
            trials = [
                self.polish(_with(point, index, level), self.region.numeric)
                for index, factor in enumerate(self.region.factors)
                for level in range(len(factor.levels))
                if level != point[index]
            ]
            best = min(trials, key=self.loss, default=point)
            if not self.loss(best) < self.loss(point) - _GAIN:
                return point
            point = best

    def make_whole(self, point: np.ndarray) -> np.ndarray:
        """Round one factor at a time, either way, and let the rest follow. The few best part-way points go on."""
        factors, free, kept = self.region.factors, list(self.region.numeric), [point]
        for index in [index for index in free if factors[index].integer]:
            free.remove(index)
            trials = []
            for start in kept:
                below = math.floor(self.region.natural(start[None])[0, index])
                near = np.unique(np.clip(np.arange(below - 1, below + 3), factors[index].low, factors[index].high))
                trials += [self.polish(_with(start, index, value), free) for value in factors[index].code(near)]
            kept = sorted(trials, key=self.loss)[:_STARTS]
        rounded = runnable(factors, self.points)
        inside = rounded[self.region.contains(rounded)]
        if len(inside):
            kept.append(self.polish(inside[self.values(inside).argmin()], free))
        if math.isinf(self.loss(best := min(kept, key=self.loss))):
            raise InputError("no whole-number point was found within the constraints; loosen them, or drop --integer")
        return best

    def rest_idle_factors(self, point: np.ndarray, whole: bool) -> np.ndarray:
        """A factor that the model does not use goes to its centre, if the region lets it."""
        used = {index for term in self.model.terms for index in term}
        centre = np.zeros((1, len(point)))
        for index, value in enumerate((runnable(self.region.factors, centre) if whole else centre)[0]):
            if index not in used and self.region.contains((rested := _with(point, index, value))[None])[0]:
                point = rested
        return point


def _with(point: np.ndarray, index: int, value: float) -> np.ndarray:
    changed = point.copy()
    changed[index] = value
    return changed
