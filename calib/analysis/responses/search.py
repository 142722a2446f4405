"""The most desirable point of a region, by local searches from many starts. It proves nothing.

Desirability has kinks, and its optimum usually lies on one. So each goal gets a variable t that must stay below its
ramps, which makes the problem smooth: first the lowest t is raised, and then, if that ends between 0 and 1, the sum
of log t.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from calib.analysis.responses.desirability import Goal, score
from calib.errors import InputError
from designs import DesignError
from designs.factors import runnable
from designs.feasible.region import SLACK, Region

Predictor = Callable[[np.ndarray], Mapping[str, np.ndarray]]

_SAMPLES = 2000
_STEP = 1e-5  # of the central differences
_GAIN = 1e-9  # a smaller one is no gain
_LEAST_DESIRABILITY = 1e-9
_APART = 0.45  # starts differ by this much in each coded factor, on average
_MOST_MOVES = 200


def candidates(region: Region, runs: np.ndarray) -> np.ndarray:
    """Coded points that can be run: a sample of the region, and those of some runs that lie in it."""
    runs = runnable(region.factors, runs[:_SAMPLES])
    try:
        return np.vstack([region.sample(_SAMPLES, np.random.default_rng(0)), runs[region.contains(runs)]])
    except DesignError as error:
        raise InputError(str(error)) from None


@dataclass(frozen=True, eq=False)
class DesirabilitySearch:
    """A problem to solve.

    Attributes:
        region: Where the point must lie.
        predict: From coded points to each response's values.
        goals: Those whose overall desirability is sought.
        floors: Other goals, each with the merit that it must keep.
    """

    region: Region
    predict: Predictor
    goals: Sequence[Goal]
    floors: Mapping[Goal, float] = field(default_factory=dict)

    def scores(self, points: np.ndarray) -> np.ndarray:
        """The scores of coded points; minus infinity outside the region, or below a floor."""
        values = self.predict(points)
        merits = np.column_stack([goal.merit(values[goal.response]) for goal in self.goals])
        allowed = self.region.contains(points)
        for goal, floor in self.floors.items():
            allowed &= goal.merit(values[goal.response]) >= floor - SLACK
        return np.where(allowed, score(merits), -np.inf)

    def best(self, points: np.ndarray, starts: int) -> np.ndarray:
        """The best coded point found from so many of some points that can be run, of which one must be allowed."""
        scores = self.scores(points)
        left = points[np.argsort(-scores, kind="stable")[: np.isfinite(scores).sum()]]
        ends: list[np.ndarray] = []
        while len(left) and len(ends) < starts:
            ends.append(self._polish(left[0], self._continuous))
            if self._whole:
                ends[-1] = max(ends[-1], self._rounded(self._polish(left[0], self.region.numeric)), key=self._score)
            left = left[np.linalg.norm(left - left[0], axis=1) > _APART * len(self.region.factors) ** 0.5]
        return self._step_around(max(ends, key=self._score))

    @property
    def _whole(self) -> list[int]:
        return [index for index in self.region.numeric if self.region.factors[index].integer]

    @property
    def _continuous(self) -> list[int]:
        return [index for index in self.region.numeric if not self.region.factors[index].integer]

    def _score(self, point: np.ndarray) -> float:
        return float(self.scores(point[None])[0])

    def _rounded(self, point: np.ndarray) -> np.ndarray:
        """Round one whole-number factor at a time, the better way, and let the rest follow."""
        free = list(self.region.numeric)
        for index in self._whole:
            free.remove(index)
            below = math.floor(self.region.natural(point[None])[0, index])
            trials = self._with_values(point, index, [below, below + 1])
            point = max((self._polish(trial, free) for trial in trials), key=self._score)
        return point

    def _with_values(self, point: np.ndarray, index: int, values: list[int]) -> np.ndarray:
        factor = self.region.factors[index]
        trials = np.tile(point, (len(values), 1))
        trials[:, index] = factor.code(np.clip(values, factor.low, factor.high))
        return trials

    def _step_around(self, point: np.ndarray) -> np.ndarray:
        """Try each other level and each next whole number, until none does better."""
        for _ in range(_MOST_MOVES):
            trials = []
            for index, factor in enumerate(self.region.factors):
                for level in range(len(factor.levels)):
                    trials.append(np.where(np.arange(len(point)) == index, level, point))
                if index in self._whole:
                    value = round(self.region.natural(point[None])[0, index])
                    trials += list(self._with_values(point, index, [value - 1, value + 1]))
            polished = [self._polish(trial, self._continuous) for trial in trials if (trial != point).any()]
            best = max(polished, key=self._score, default=point)
            if not self._score(best) > self._score(point) + _GAIN:
                break
            point = best
        return point

    def _polish(self, start: np.ndarray, free: list[int]) -> np.ndarray:
        """The local optimum from a start, moving the `free` factors alone."""
        if not free:
            return start
        point = start
        if len(self.goals) == 1 or not 0 < self._score(point) < 1:
            point = max(point, self._solve(point, free, together=True), key=self._score)
        if len(self.goals) > 1 and 0 < self._score(point) < 1:
            point = max(point, self._solve(point, free, together=False), key=self._score)
            if self._score(point) > 1 - SLACK:
                point = max(point, self._solve(point, free, together=True), key=self._score)
        return point

    def _solve(self, start: np.ndarray, free: list[int], together: bool) -> np.ndarray:
        """Raise one t that all goals share, or else the product of a t for each."""
        count = len(free)
        owners = np.array([index for index, goal in enumerate(self.goals) for _ in goal.limits])
        values = self.predict(start[None])
        merits = np.array([goal.merit(values[goal.response])[0] for goal in self.goals])
        if together:
            owners, heights, bounds = 0 * owners, merits.min(keepdims=True), (-np.inf, np.inf)
        else:
            heights, bounds = merits.clip(_LEAST_DESIRABILITY, 1), (_LEAST_DESIRABILITY, 1)

        def placed(rows: np.ndarray) -> np.ndarray:
            points = np.tile(start, (len(rows), 1))
            points[:, free] = rows[:, :count]
            return points

        def room(rows: np.ndarray) -> np.ndarray:
            points = placed(rows)
            values = self.predict(points)
            ramps = np.hstack([goal.ramps(values[goal.response]) for goal in self.goals])
            kept = [goal.ramps(values[goal.response]) - floor for goal, floor in self.floors.items()]
            return np.hstack([ramps - rows[:, count + owners], *kept, self.region.room(points)])

        def loss(variables: np.ndarray) -> tuple[float, np.ndarray]:
            own = variables[count:]
            if together:
                return -own[0], np.append(np.zeros(count), -1.0)
            return -np.log(own).mean(), np.append(np.zeros(count), -1 / own / len(own))

        conditions = [_condition("ineq", room)]
        if self.region.imbalance(start[None]).size:
            conditions.append(_condition("eq", lambda rows: self.region.imbalance(placed(rows))))
        found = scipy.optimize.minimize(
            loss,
            np.append(start[free], heights),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * count + [bounds] * len(heights),
            constraints=conditions,
            options={"ftol": 1e-11, "maxiter": 100},
        )
        if not np.isfinite(found.x).all():
            return start
        return placed(np.where(abs(found.x) > 1 - _GAIN, np.sign(found.x), found.x)[None])[0]


def _condition(kind: str, function: Callable[[np.ndarray], np.ndarray]) -> dict[str, object]:
    """A constraint for SLSQP, from a function of many rows at once."""

    def slopes(variables: np.ndarray) -> np.ndarray:
        steps = _STEP * np.eye(len(variables))
        ahead, behind = np.split(function(variables + np.vstack([steps, -steps])), 2)
        return np.asarray((ahead - behind).T / (2 * _STEP))

    return {"type": kind, "fun": lambda variables: function(variables[None])[0], "jac": slopes}
