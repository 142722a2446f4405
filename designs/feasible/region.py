"""Where an optimum is sought: the factors' box, cut by a sphere, a mixture's simplex and linear constraints."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from designs.errors import DesignError
from designs.factors import Factor, runnable
from designs.feasible.constraints import Constraint, as_arrays, with_total

REGIONS = ("box", "sphere")
SLACK = 1e-7  # how far outside a limit a point may lie, in coded units
FEW_LEVELS = 5  # as many as a composite design has
_MOST_DESIGNED_LEVELS = 7
_SAME_LEVEL = 0.04  # of a factor's span: settings as they were measured scatter a little about the planned ones
_HALVINGS = 12


@dataclass(frozen=True, eq=False)
class Sphere:
    """The smallest ball around a design's centre that holds its runs, once each factor's reach is scaled to 1.

    Attributes:
        axes: The factors that it limits.
        centre: Their coded values at its centre.
        reach: How far the runs go from there in each.
        radius: In units of that reach.
    """

    axes: list[int]
    centre: np.ndarray
    reach: np.ndarray
    radius: float

    @classmethod
    def around(cls, coded: np.ndarray, axes: list[int]) -> Sphere:
        """The sphere of these runs. The median finds a design's centre even when a run is missing."""
        runs = coded[:, axes]
        designed = all(map(_has_few_levels, runs.T))
        low, high = runs.min(axis=0), runs.max(axis=0)
        median = np.median(runs, axis=0)
        centre = np.where(designed & (low < median) & (median < high), median, (low + high) / 2)
        reach = abs(runs - centre).max(axis=0)
        return cls(axes, centre, reach, float(np.linalg.norm((runs - centre) / reach, axis=1).max()))

    def distance(self, coded: np.ndarray) -> np.ndarray:
        """The distance of each point from the centre, where the furthest run is at 1."""
        return np.linalg.norm((coded[:, self.axes] - self.centre) / self.reach, axis=1) / self.radius

    @property
    def cuts_corners(self) -> bool:
        """Was no run made at or near a corner of the runs' box?"""
        return self.radius < 0.99 * len(self.axes) ** 0.5


@dataclass(frozen=True, eq=False)
class Region:
    """A set of coded points.

    Attributes:
        factors: Their ranges make the box.
        sphere: A ball that the points must also lie in.
        components: The factors that must add up to `total`.
        total: What a mixture adds up to.
        constraints: Linear limits, in natural units.
    """

    factors: tuple[Factor, ...]
    sphere: Sphere | None = None
    components: tuple[int, ...] = ()
    total: float = 1.0
    constraints: tuple[Constraint, ...] = ()

    @property
    def kind(self) -> str:
        """The shape: `box`, `sphere` or `simplex`. Constraints may cut each of them."""
        if self.components:
            return "simplex"
        return "sphere" if self.sphere else "box"

    @property
    def is_box(self) -> bool:
        """Does nothing but the factors' ranges limit it?"""
        return self.kind == "box" and not self.constraints

    @cached_property
    def numeric(self) -> list[int]:
        """The factors that are numbers."""
        return [index for index, factor in enumerate(self.factors) if not factor.categorical]

    def contains(self, coded: np.ndarray) -> np.ndarray:
        """Whether each coded point lies in the region. Whole numbers are not checked."""
        excess = np.hstack([abs(coded[:, self.numeric]) - 1, -self.room(coded), abs(self.imbalance(coded))])
        return np.asarray((excess <= SLACK).all(axis=1))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coded points that can be run, from all over the region. Some lie on its edge, so it is no even spread."""
        shares = rng.random((count, len(self.factors)))
        coded = np.column_stack([factor.from_unit(own) for factor, own in zip(self.factors, shares.T, strict=True)])
        if self.components:
            low = np.array([self.factors[index].low for index in self.components])
            blends = low + (self.total - low.sum()) * rng.dirichlet(np.full(len(low), 0.6), count)
            for index, amounts in zip(self.components, blends.T, strict=True):
                coded[:, index] = self.factors[index].code(amounts)
        if self.is_box:
            return coded
        coded = runnable(self.factors, self.pull_in(coded))
        inside = coded[self.contains(coded)]
        if not len(inside):
            raise DesignError("no whole-number point was found within the constraints; loosen them, or drop --integer")
        return inside[np.arange(count) % len(inside)]

    def pull_in(self, coded: np.ndarray) -> np.ndarray:
        """Each point if it is inside, and otherwise a point of the region's edge on the way to it."""
        coded = coded.copy()
        coded[:, self.numeric] = coded[:, self.numeric].clip(-1, 1)
        if self.sphere:
            outward = coded[:, self.sphere.axes] - self.sphere.centre
            coded[:, self.sphere.axes] = self.sphere.centre + outward / self.sphere.distance(coded).clip(1)[:, None]
        if self._equalities.any():
            weights = self._limits[0][self._equalities] * self._slopes
            coded -= self.imbalance(coded) @ np.linalg.pinv(weights).T
        if (outside := ~self.contains(coded)).any():
            step = np.zeros_like(coded[outside])
            step[:, self.numeric] = (coded[outside] - self.middle)[:, self.numeric]
            reached = coded[outside] - step
            for _ in range(_HALVINGS):
                step /= 2
                reached += step * self.contains(reached + step)[:, None]
            coded[outside] = reached
        return coded

    def along(self, point: np.ndarray, index: int, values: np.ndarray) -> np.ndarray:
        """The point with one factor varied. In a mixture the other components make way, in proportion."""
        points = np.tile(point, (len(values), 1))
        points[:, index] = values
        if index in self.components:
            others = [other for other in self.components if other != index]
            low = np.array([self.factors[other].low for other in others])
            spare = self.natural(point[None])[0, others] - low
            shares = spare / spare.sum() if spare.sum() > SLACK * self.total else np.full(len(others), 1 / len(others))
            rest = self.total - self.natural(points)[:, index] - low.sum()
            for other, least, share in zip(others, low, shares, strict=True):
                points[:, other] = self.factors[other].code(least + share * rest)
        return points

    def natural(self, coded: np.ndarray) -> np.ndarray:
        """The numbers of coded points in their own units, unrounded. A categorical factor gives 0."""
        values = self._midpoints + self._slopes * coded
        values[:, self._logs] = np.exp(values[:, self._logs])
        return values

    def room(self, coded: np.ndarray) -> np.ndarray:
        """A column for each inequality beside the box: how far a point is from breaking it."""
        weights, low, high = self._limits
        columns = [np.empty((len(coded), 0))]
        if len(weights):
            sums, unequal = self.natural(coded) @ weights.T, ~self._equalities
            columns += [(sums - low)[:, unequal & np.isfinite(low)], (high - sums)[:, unequal & np.isfinite(high)]]
        if self.sphere:
            columns.append((1 - self.sphere.distance(coded) ** 2)[:, None])
        return np.hstack(columns)

    def imbalance(self, coded: np.ndarray) -> np.ndarray:
        """A column for each equality: by how much a point misses it."""
        weights, low, _ = self._limits
        if not self._equalities.any():
            return np.empty((len(coded), 0))
        return self.natural(coded) @ weights[self._equalities].T - low[self._equalities]

    @cached_property
    def middle(self) -> np.ndarray:
        """A point well inside, with categorical factors at their first level. An empty region is a DesignError."""
        start = np.zeros(len(self.factors))
        if self.contains(start[None])[0] and (self.room(start[None]) > SLACK).all():
            return start

        def clearance(point: np.ndarray) -> np.ndarray:  # the last entry is the least room, which is maximised
            room = np.concatenate([self.room(point[None, :-1])[0], 1 - point[self.numeric], 1 + point[self.numeric]])
            return room - point[-1]

        conditions = [{"type": "ineq", "fun": clearance}]
        if self._equalities.any():
            conditions.append({"type": "eq", "fun": lambda point: self.imbalance(point[None, :-1])[0]})
        found = scipy.optimize.minimize(
            lambda point: 1e-3 * point[:-1] @ point[:-1] - point[-1],
            np.append(start, -1),
            method="SLSQP",
            constraints=conditions,
            options={"ftol": 1e-12, "maxiter": 300},
        )
        start[self.numeric] = found.x[self.numeric]
        if not self.contains(start[None])[0]:
            limits = [repr(constraint.text) for constraint in self.constraints]
            if self.components:
                limits.append(f"the mixture's total of {self.total:g}")
            raise DesignError(f"no point of the ranges meets {' and '.join(limits) or 'the sphere of the runs'}")
        return start

    def describe(self) -> dict[str, Any]:
        """The region as JSON."""
        described: dict[str, Any] = {"kind": self.kind, "constraints": [limit.text for limit in self.constraints]}
        if self.sphere:
            described["radius"] = self.sphere.radius
            described["sphere_factors"] = [self.factors[index].name for index in self.sphere.axes]
        if self.components:
            described["mixture"] = [self.factors[index].name for index in self.components]
            described["total"] = self.total
        return described

    @cached_property
    def _midpoints(self) -> np.ndarray:
        return np.array([0.0 if factor.categorical else factor.midpoint for factor in self.factors])

    @cached_property
    def _slopes(self) -> np.ndarray:
        return np.array([0.0 if factor.categorical else factor.half_range for factor in self.factors])

    @cached_property
    def _logs(self) -> np.ndarray:
        return np.array([factor.log for factor in self.factors])

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Weights, least and greatest sums of the linear limits, scaled so that a sum swings by 1 across the box."""
        rules = with_total(self.constraints, self.factors, self.components, self.total)
        weights, low, high = as_arrays(rules, self.factors)
        widths = np.array([0.0 if factor.categorical else factor.high - factor.low for factor in self.factors])
        swing = (abs(weights) @ widths).clip(1e-300)
        return weights / swing[:, None], low / swing, high / swing

    @cached_property
    def _equalities(self) -> np.ndarray:
        return self._limits[1] == self._limits[2]


def graded(factors: Sequence[Factor], coded: np.ndarray, but: Collection[int] = ()) -> list[int]:
    """The numeric factors that were run at three values or more."""
    return [
        index
        for index, factor in enumerate(factors)
        if not factor.categorical and index not in but and len(np.unique(coded[:, index])) > 2
    ]


def design_sphere(coded: np.ndarray, axes: list[int]) -> Sphere | None:
    """The sphere of a design that left out the corners, as a Box-Behnken design or a rotatable composite does."""
    if len(axes) < 2 or not all(_has_few_levels(coded[:, index]) for index in axes):
        return None
    sphere = Sphere.around(coded, axes)
    if any(len(np.unique(coded[:, index])) > _MOST_DESIGNED_LEVELS for index in axes):
        return sphere if sphere.radius < (1 - 2 * _SAME_LEVEL) * len(axes) ** 0.5 else None
    return sphere if sphere.cuts_corners else None


def _has_few_levels(column: np.ndarray) -> bool:
    """Was a factor set to the few levels of a classical design, if only roughly?"""
    values = np.unique(column)
    if len(values) <= _MOST_DESIGNED_LEVELS:
        return True
    near = _SAME_LEVEL * np.ptp(values)
    levels = np.split(values, np.flatnonzero(np.diff(values) > near) + 1)
    return len(levels) <= FEW_LEVELS and all(np.ptp(level) <= near for level in levels)
