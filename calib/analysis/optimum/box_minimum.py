"""The global minimum of a quadratic in a box, with whole numbers and categories.

`scipy.optimize.minimize`, with bounds, finds the continuous minimum. Branch and bound adds whole numbers, levels and
the proof that the minimum is global, since a saddle has many local minima on the faces of the box. A variable whose
slope has one sign throughout a sub-box goes to its end, and one without upward curvature is tried at its two ends
only.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from calib.analysis.optimum.relaxation import relax
from designs import Factor
from designs.model import Model
from designs.steps import Steps

_TOLERANCE = 1e-7  # as a fraction of the largest coefficient
_MOST_SECONDS = 30
_MOST_TURNS = 30  # of a local search; branch and bound goes on from wherever that ends
_SETTLED = 1e-9  # coordinate descent ends with a smaller move; another value would change the stored settings
_STATIONARY = 1e-15  # a projected gradient this small is rounding error
# One pass stalls about 1e-8 from the minimum, where rounding hides any further fall in the value. The next pass
# measures the fall from that point, and so reaches full precision.
_PASSES = 2


class Minimum(NamedTuple):
    """A coded point."""

    coded: np.ndarray
    proven: bool  # False if the search was cut short


def box_minimum(model: Model, coefficients: np.ndarray, whole: bool, journaled: bool = False) -> Minimum:
    """The minimum of a model of at most the second degree. `whole` keeps whole-number factors whole.

    A `journaled` point is one that a study will run. Its journal knows the run by a hash of the setting's twelve
    digits, and the last two or three of them depend on the local method. Such a point is found by coordinate descent,
    as in the stored studies, which would otherwise have to repeat their confirmation.
    """
    problem, ticket = _Problem(model, coefficients, whole), itertools.count()
    local_minimum = problem.coordinate_descent if journaled else problem.local_minimum
    deadline = time.monotonic() + _MOST_SECONDS
    ends = np.ones(len(problem.slope))
    best, heap = local_minimum(0 * ends), [(-np.inf, next(ticket), -ends, ends)]
    while heap and heap[0][0] < (cutoff := problem.value(best) - _TOLERANCE):
        if time.monotonic() > deadline:
            return Minimum(problem.coded(best), False)
        _, _, low, high = heapq.heappop(heap)
        problem.follow_slopes(low, high)
        bound, point, gap = problem.bound(low, high, cutoff)
        if bound < cutoff + _TOLERANCE:
            best = min(best, local_minimum(point), key=problem.value)
            for box in problem.split(low, high, point, gap):
                heapq.heappush(heap, (bound, next(ticket), *box))
    return Minimum(problem.coded(best), True)


class _Problem:
    """The task of minimising slope'x + x'(curve)x over [-1, 1]^n.

    A factor with two levels is one variable that is -1 or 1. One with more has such a switch for each level, and a
    penalty, too large ever to pay, unless exactly one is on. The square of a switch is constant, so it is left out.
    """

    def __init__(self, model: Model, coefficients: np.ndarray, whole: bool) -> None:
        self.factors = model.factors
        sizes = [len(factor.levels) if len(factor.levels) > 2 else 1 for factor in model.factors]
        self.own = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        base = np.zeros((model.base_of[-1].stop, 1 + sum(sizes)))  # the model's base columns from (1, x)
        base[0, 0] = 1
        for rows, own, size in zip(model.base_of, self.own, sizes, strict=True):
            base[:, 1:][rows, own] = np.column_stack([-np.ones(size - 1), np.eye(size - 1)]) / 2 if size > 1 else 1
        form = base.T @ model.quadratic_form(coefficients) @ base
        form /= abs(form[1:]).max() or 1.0
        self.slope, self.curve = 2 * form[0, 1:], form[1:, 1:]
        penalty = 1 + 2 * abs(form[1:]).sum(axis=1).max()
        for own, size in zip(self.own, sizes, strict=True):
            if size > 1:  # penalty (sum(x) + size - 2)^2
                self.curve[own, own] += penalty * (1 - np.eye(size))
                self.slope[own] += 2 * penalty * (size - 2)
        self.switch = np.repeat([factor.categorical for factor in model.factors], sizes)
        self.whole = {own.start: f for f, own in zip(model.factors, self.own, strict=True) if grid_of(f) and whole}
        self.continuous = ~self.switch
        self.continuous[list(self.whole)] = False
        # Without upward curvature a variable is best at an end, and a gradient cannot say at which.
        self.discrete = np.flatnonzero(~self.continuous | (self.curve.diagonal() <= 0))

    def value(self, point: np.ndarray) -> float:
        return float(point @ (self.slope + self.curve @ point))

    def coded(self, point: np.ndarray) -> np.ndarray:
        coded = np.array([point[own.start] for own in self.own])
        for index, (factor, own) in enumerate(zip(self.factors, self.own, strict=True)):
            if len(factor.levels) > 2:
                coded[index] = point[own].argmax()
            elif factor.levels:
                coded[index] = coded[index] > 0
        return coded

    def local_minimum(self, start: np.ndarray) -> np.ndarray:
        """A point that can be run, near `start`. Discrete choices and scipy's continuous minimum take turns."""
        point = self.minimize_continuous(self.sweep(start, self.discrete))
        for _ in range(_MOST_TURNS):
            chosen = self.sweep(point, self.discrete)
            if np.array_equal(chosen, point):
                break
            point = self.minimize_continuous(chosen)
        return point

    def coordinate_descent(self, start: np.ndarray) -> np.ndarray:
        """The same, with each variable in turn going to its best value."""
        point = start
        for _ in range(_MOST_TURNS):
            before, point = point, self.sweep(point, range(len(point)))
            if abs(point - before).max() < _SETTLED:
                break
        return point

    def sweep(self, start: np.ndarray, variables: Iterable[int]) -> np.ndarray:
        """Move each of some variables in turn to the best value that it can take."""
        point = start.copy()
        for index in variables:
            square = self.curve[index, index]
            slope = self.slope[index] + 2 * (self.curve[index] @ point - square * point[index])
            if square > 0:
                point[index] = min(1.0, max(-1.0, -slope / (2 * square)))
            elif slope or square or self.switch[index]:
                point[index] = 1.0 if slope < 0 else -1.0
            if index in self.whole and abs(point[index]) < 1:
                point[index] = min(
                    _whole_neighbours(self.whole[index], point[index]), key=lambda x: abs(x - point[index])
                )
        return point

    def minimize_continuous(self, start: np.ndarray) -> np.ndarray:
        """The local minimum over the continuous variables, by L-BFGS-B within the box. The others are held."""
        point, free = start.copy(), self.continuous
        if not free.any():
            return point
        curve = self.curve[np.ix_(free, free)]
        for _ in range(_PASSES):
            slope = (self.slope + 2 * self.curve @ point)[free]
            low, high = -1 - point[free], 1 - point[free]
            step = scipy.optimize.minimize(
                _change_and_gradient,
                np.zeros(len(slope)),
                args=(slope, curve),
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(low, high),
                options={"ftol": 0.0, "gtol": _STATIONARY},
            ).x
            point[free] = np.select([step <= low, step >= high], [-1.0, 1.0], point[free] + step)
            if not step.any():
                break
        return point

    def follow_slopes(self, low: np.ndarray, high: np.ndarray) -> None:
        while True:
            middle, swing = self.slope + self.curve @ (low + high), abs(self.curve) @ (high - low)
            rising, falling = (low < high) & (middle - swing > 0), (low < high) & (middle + swing < 0)
            if not (rising | falling).any():
                return
            high[rising], low[falling] = low[rising], high[falling]

    def bound(self, low: np.ndarray, high: np.ndarray, cutoff: float) -> tuple[float, np.ndarray, np.ndarray]:
        point, free, gap = (low + high) / 2, low < high, np.zeros(len(low))
        if not free.any():
            return self.value(point), point, gap
        half = (high - low)[free] / 2
        curve = self.curve[np.ix_(free, free)] * np.outer(half, half)
        concave = curve.diagonal().clip(None, 0)  # such a variable ends at -1 or 1, where its square is 1
        level = self.value(point) + concave.sum()
        slope = half * (self.slope + 2 * self.curve @ point)[free]
        bound, u, gap[free] = relax(slope, curve - np.diag(concave), cutoff - level)
        gap[free] -= concave * (1 - u**2)
        point[free] += half * u
        return level + bound, point, gap

    def split(
        self, low: np.ndarray, high: np.ndarray, point: np.ndarray, gap: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if not (low < high).any():
            return
        for index, factor in self.whole.items():  # what rounding would cost
            rounding = min(abs(x - point[index]) for x in _whole_neighbours(factor, point[index]))
            gap[index] += abs(self.curve[index, index]) * rounding**2
        index = int(np.argmax(np.where(low < high, gap + 1e-15 * (high - low), -1)))
        least, most = low[index], high[index]
        if self.curve[index, index] <= 0:
            cuts = (least, most)
        else:
            cut = float(np.clip(point[index], 0.8 * least + 0.2 * most, 0.2 * least + 0.8 * most))
            cuts = _whole_neighbours(self.whole[index], cut) if index in self.whole else (cut, cut)
        for piece in ((least, cuts[0]), (cuts[1], most)):
            new_low, new_high = low.copy(), high.copy()
            new_low[index], new_high[index] = piece
            yield new_low, new_high


def _change_and_gradient(step: np.ndarray, slope: np.ndarray, curve: np.ndarray) -> tuple[float, np.ndarray]:
    """By how much a step changes the quadratic, and the gradient after it."""
    bend = curve @ step
    return float(step @ (slope + bend)), slope + 2 * bend


def grid_of(factor: Factor) -> Steps | None:
    """A factor's steps or whole numbers, if it has either. Steps that stop short of `high` are left to rounding."""
    if factor.step and (steps := Steps(factor.low, factor.high, factor.step)).last == factor.high:
        return steps
    return Steps(factor.low, factor.high, 1) if factor.integer else None


def _whole_neighbours(factor: Factor, coded: float) -> tuple[float, float]:
    """The coded values of the two whole numbers, or the two steps, around a coded value."""
    steps = grid_of(factor)
    assert steps
    value = factor.midpoint + factor.half_range * coded
    below = math.floor(((math.exp(value) if factor.log else value) - factor.low) / steps.size)
    below = min(max(below, 0), steps.count - 1)
    low, high = factor.code((factor.low + steps.size * np.array([below, below + 1])).tolist()).tolist()
    return -1.0 if below == 0 else low, 1.0 if below + 1 == steps.count else high
