"""Where runs may lie: the factors' ranges, cut by linear constraints and by a mixture's total."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor, spacing
from designs.feasible.constraints import Constraint, as_arrays, with_total
from designs.feasible.polytope import Polytope
from designs.model import Model

_WALKS = 1_500  # towards the corners
_MOST_OF_A_KIND = 1_500  # midpoints, centroids or grid points
_MOST_CANDIDATES = 6_000
_ROUNDINGS = 8
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Limits:
    """A polytope in the numeric factors. Its geometry is worked out in *spans*: 0 at a factor's low, 1 at its high.

    Attributes:
        factors: All factors, categorical ones too.
        constraints: The user's linear limits.
        components: The factors that are components of a mixture.
        total: What those add up to.
    """

    factors: tuple[Factor, ...]
    constraints: tuple[Constraint, ...] = ()
    components: tuple[int, ...] = ()
    total: float = 1.0

    @classmethod
    def of(
        cls, factors: Sequence[Factor], constraints: Sequence[str], mixture: Sequence[str] = (), total: float = 1.0
    ) -> Limits:
        """The limits, from the constraints' texts and the components' names."""
        numbers = [factor.name for factor in factors if not factor.categorical]
        parsed = tuple(Constraint.parse(text, numbers) for text in constraints)
        if equations := [constraint.text for constraint in parsed if constraint.low == constraint.high]:
            raise DesignError(
                f"the equation {equations[0]!r} ties its factors together, so that their effects are aliased. "
                "Leave one of them out, or declare the components of a mixture with --mixture and --total"
            )
        components = tuple(index for index, factor in enumerate(factors) if factor.name in mixture)
        return cls(tuple(factors), parsed, components, total)

    @property
    def is_box(self) -> bool:
        """Does nothing but the ranges limit the runs?"""
        return not self.constraints and not self.components

    def model(self, kind: str) -> Model:
        """The named model of these factors; for a mixture, Scheffé's."""
        if self.components:
            return Model.of_mixture(self.factors, kind, self.components, self.total)
        return Model.of(self.factors, kind)

    def allows(self, coded: np.ndarray) -> np.ndarray:
        """Whether each coded point meets the constraints and the total. The ranges are not checked."""
        values = self._values(coded)
        allowed = np.ones(len(coded), bool)
        for rule in self._rules:
            allowed &= rule.holds(values)
        return allowed

    def first_broken(self, coded: np.ndarray) -> str:
        """The first rule that some of the points break, with how many do; or nothing."""
        values = self._values(coded)
        for rule in self._rules:
            if count := np.count_nonzero(~rule.holds(values)):
                return f"{count} of the {len(coded)} points break {rule.text!r}"
        return ""

    def candidates(self, rng: np.random.Generator) -> np.ndarray:
        """Coded points to choose runs from: corners, midpoints and centroids of corners, and the box's own grid."""
        corners = self._corners
        means = [corners[_subsets(len(corners), size, rng)].mean(axis=1) for size in (2, 3)]
        spans = np.vstack([corners, corners.mean(axis=0), *means, *self._face_centres()])
        grid = _grid([3] * len(self._numeric), rng) - 1.0
        numbers = self._runnable(np.vstack([self._coded(spans), grid]), rng)
        levels = _grid([len(factor.levels) or 1 for factor in self.factors], rng)
        pairs = _grid([len(numbers), len(levels)], rng, most=max(_MOST_CANDIDATES, len(numbers)))
        coded = levels[pairs[:, 1]].astype(float)
        coded[:, self._numeric] = numbers[pairs[:, 0]]
        return coded

    def uniform(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coded points spread evenly over what is allowed. Within constraints, whole numbers are not rounded."""
        unit = rng.random((len(self.factors), count))
        coded = np.column_stack([factor.from_unit(own) for factor, own in zip(self.factors, unit, strict=True)])
        if not self.is_box:
            low, high = np.array([(factor.low, factor.high) for factor in self._numbers], float).T
            values = Polytope(*as_arrays(self._rules, self._numbers), low, high).sample(count, rng)
            if values is None:
                raise DesignError(f"within the ranges, {self._named} leaves no room to vary every factor")
            coded[:, self._numeric] = self._coded((values - low) / (high - low))
        return coded

    @cached_property
    def middle(self) -> np.ndarray:
        """Coded values of the numeric factors: the ranges' centre if it is allowed, or else the corners' mean."""
        centre = np.zeros((1, len(self._numeric)))
        if not self.components and self.allows(self._widened(self._snapped(centre)))[0]:
            return centre[0]
        rng, mean = np.random.default_rng(0), self._coded(self._corners.mean(axis=0)[None])
        near = self._runnable(np.vstack([np.repeat(mean, _ROUNDINGS, axis=0), self._coded(self._corners)]), rng)
        return near[np.linalg.norm(near - mean, axis=1).argmin()]

    @cached_property
    def _numeric(self) -> list[int]:
        return [index for index, factor in enumerate(self.factors) if not factor.categorical]

    @cached_property
    def _numbers(self) -> list[Factor]:
        return [self.factors[index] for index in self._numeric]

    @cached_property
    def _rules(self) -> tuple[Constraint, ...]:
        return with_total(self.constraints, self.factors, self.components, self.total)

    def _values(self, coded: np.ndarray) -> dict[str, np.ndarray]:
        used = {name for rule in self._rules for name in rule.weights}
        pairs = zip(self.factors, coded.T, strict=True)
        return {factor.name: _unrounded(factor, column) for factor, column in pairs if factor.name in used}

    def _widened(self, numbers: np.ndarray) -> np.ndarray:
        coded = np.zeros((len(numbers), len(self.factors)))
        coded[:, self._numeric] = numbers
        return coded

    def _snapped(self, numbers: np.ndarray) -> np.ndarray:
        return np.column_stack([factor.snap(column) for factor, column in zip(self._numbers, numbers.T, strict=True)])

    def _coded(self, spans: np.ndarray) -> np.ndarray:
        pairs = zip(self._numbers, spans.clip(0, 1).T, strict=True)
        return np.column_stack([factor.code(factor.low * (1 - own) + factor.high * own) for factor, own in pairs])

    def _runnable(self, numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The distinct allowed points among these. Where a factor has steps, each is rounded up and down by lot."""
        if stepped := [own for own, factor in enumerate(self._numbers) if spacing(factor)]:
            numbers = np.tile(numbers, (_ROUNDINGS, 1))
        for own in stepped:
            factor = self._numbers[own]
            jitter = rng.uniform(-0.499, 0.499, len(numbers)) * spacing(factor)
            moved = (_unrounded(factor, numbers[:, own]) + jitter).clip(factor.low, factor.high)
            numbers[:, own] = factor.snap(factor.code(moved))
        numbers = _distinct(numbers[self.allows(self._widened(numbers))])
        if not len(numbers):
            raise DesignError(
                f"calib found no point that meets {self._named} once the factors are rounded to their whole numbers, "
                "steps or digits"
            )
        return numbers

    @property
    def _named(self) -> str:
        return " and ".join(repr(rule.text) for rule in self._rules)

    @cached_property
    def _walls(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Normals and offsets for which normals @ spans <= offsets, and which of these are equations."""
        low = np.array([factor.low for factor in self._numbers], float)
        width = np.array([factor.high for factor in self._numbers]) - low
        walls = [(sign * axis, max(sign, 0), False) for axis in np.eye(len(low)) for sign in (-1, 1)]
        for weights, least, most in zip(*as_arrays(self._rules, self._numbers), strict=True):
            length, equation = np.linalg.norm(weights * width), bool(least == most)
            for sign, end in ((1, most), (-1, math.inf if equation else least)):
                if math.isfinite(end):
                    walls.append((sign * weights * width / length, sign * (end - weights @ low) / length, equation))
        normals, offsets, equations = map(np.array, zip(*walls, strict=True))
        return normals, offsets, equations

    def _inner_point(self) -> np.ndarray:
        """The centre of the largest ball that fits."""
        from scipy.optimize import linprog

        normals, offsets, equations = self._walls
        with_radius = np.column_stack([normals, ~equations])
        found = linprog(
            np.append(np.zeros(normals.shape[1]), -1),
            A_ub=with_radius[~equations],
            b_ub=offsets[~equations],
            A_eq=with_radius[equations],
            b_eq=offsets[equations],
        )
        if not found.success:
            raise DesignError(f"no point within the ranges meets {self._named}")
        if found.x[-1] < 1e-7:
            raise DesignError(f"within the ranges, {self._named} leaves no room to vary every factor")
        return found.x[:-1]

    @cached_property
    def _corners(self) -> np.ndarray:
        """Each walk goes straight to a wall, and then along the walls that it has met, until no direction is left."""
        normals, offsets, equations = self._walls
        rng, size = np.random.default_rng(0), normals.shape[1]
        spans = np.tile(self._inner_point(), (_WALKS, 1))
        free = np.tile(np.eye(size) - normals[equations].T @ normals[equations], (_WALKS, 1, 1))  # projections
        for _ in range(size - equations.sum()):
            direction = np.einsum("wij,wj->wi", free, rng.normal(size=spans.shape))
            direction /= np.linalg.norm(direction, axis=1, keepdims=True)
            approach, gap = direction @ normals.T, (offsets - spans @ normals.T).clip(0)
            distance = np.divide(gap, approach, out=np.full_like(gap, np.inf), where=approach > _TINY)
            spans += distance.min(axis=1, keepdims=True) * direction
            lost = np.einsum("wij,wj->wi", free, normals[distance.argmin(axis=1)])
            lost /= np.linalg.norm(lost, axis=1, keepdims=True)
            free -= lost[:, :, None] * lost[:, None, :]
        return _distinct(np.where(abs(spans - spans.round()) < _TINY, spans.round(), spans))

    def _face_centres(self) -> list[np.ndarray]:
        normals, offsets, _ = self._walls
        touching = abs(normals @ self._corners.T - offsets[:, None]) < _TINY
        return [self._corners[own].mean(axis=0) for own in touching if own.any()]


def _unrounded(factor: Factor, coded: np.ndarray) -> np.ndarray:
    """Values in the factor's own units, with the ends exact."""
    values = factor.midpoint + factor.half_range * coded
    values = np.exp(values) if factor.log else np.where(abs(values) < 1e-12 * factor.half_range, 0.0, values)
    return np.where(coded == -1, factor.low, np.where(coded == 1, factor.high, values))


def _distinct(points: np.ndarray) -> np.ndarray:
    return points[np.unique(points.round(8) + 0.0, axis=0, return_index=True)[1]]


def _subsets(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """All subsets of this size, or a sample if they are many."""
    if math.comb(count, size) > _MOST_OF_A_KIND:
        return rng.integers(count, size=(_MOST_OF_A_KIND, size))
    return np.array(list(itertools.combinations(range(count), size)), int).reshape(-1, size)


def _grid(sizes: Sequence[int], rng: np.random.Generator, most: int = _MOST_OF_A_KIND) -> np.ndarray:
    """All combinations of indices below these sizes, or a sample if they are many."""
    if math.prod(sizes) > most:
        return rng.integers(sizes, size=(most, len(sizes)))
    return np.array(list(itertools.product(*map(range, sizes))), int)
