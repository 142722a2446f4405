"""Factors that linear constraints tie together, and how a point is made to meet those constraints.

Values here are in the factors' own units, in arrays of points by factors. NaN marks an inactive factor, which counts
as 0. A constraint does not apply where all of its factors are inactive.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from designs.errors import DesignError
from designs.expressions.values import is_number, is_truth
from designs.factors import Factor, spacing
from designs.feasible.constraints import Constraint, as_arrays
from designs.feasible.polytope import Polytope

MAX_CONSTRAINTS = 200
_TOLERANCE = 1e-10  # of the terms that are summed; decoding a value changes it by less
_SHOWN_DIGITS = 4  # below the leading digit of its range, that a moved real number keeps where the constraints allow
_LEAST_LOG_SCALE = 1e-3  # of the range; a value on a log scale that moved less readily would spoil the precision
_MOST_CACHED = 1_000  # polytopes, one for each pattern of active factors
_PROOF_SECONDS = 5.0


def read_constraints(texts: Sequence[str], factors: Sequence[Factor], fixed: Mapping[str, Any]) -> list[Constraint]:
    """The constraints in the factors alone: fixed values have moved into their limits."""
    if len(texts) > MAX_CONSTRAINTS:
        raise DesignError(f"there may be at most {MAX_CONSTRAINTS} constraints, got {len(texts):,}", constraint=0)
    numbers = {name: float(value) for name, value in fixed.items() if _are_numbers([value])}
    names = [*(factor.name for factor in factors if _are_numbers(factor.levels)), *numbers]
    constraints = []
    for position, text in enumerate(texts):
        try:
            constraints.append(_read(text, names, numbers))
        except DesignError as error:
            raise DesignError(str(error), constraint=position) from None
    return constraints


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(is_number(value) and not is_truth(value) and np.isfinite(float(value)) for value in values)


def _read(text: str, names: Sequence[str], fixed: Mapping[str, float]) -> Constraint:
    if not isinstance(text, str):
        raise DesignError(f'a constraint is text, such as "a + b <= 1", got {text!r}')
    parsed = Constraint.parse(text, names)
    weights = {name: weight for name, weight in parsed.weights.items() if name not in fixed}
    if not weights and not parsed.holds(fixed):
        raise DesignError(f"the fixed values break the constraint {parsed.text!r}")
    constant = sum(weight * fixed[name] for name, weight in parsed.weights.items() if name in fixed)
    return replace(parsed, weights=weights, low=parsed.low - constant, high=parsed.high - constant)


def tie(constraints: Sequence[Constraint], factors: Sequence[Factor]) -> list[Tie]:
    """The constraints in groups that share no factor, so that each group can be met on its own."""
    groups: list[tuple[set[str], dict[int, Constraint]]] = []
    for position, constraint in enumerate(constraints):
        names, members = set(constraint.weights), {position: constraint}
        for group in [group for group in groups if not group[0].isdisjoint(constraint.weights)]:
            groups.remove(group)
            names, members = names | group[0], members | group[1]
        groups.append((names, members))
    return [
        Tie(dict(sorted(members.items())), [f for f in factors if f.name in names])
        for names, members in groups
        if names
    ]


class Tie:
    """Constraints that share factors.

    Attributes:
        constraints: By their positions among all of the space's.
        factors: Those that they name.
        low: The least value that each factor can take.
        high: The greatest.
    """

    def __init__(self, constraints: dict[int, Constraint], factors: Sequence[Factor]) -> None:
        """Raise a DesignError if it can be proved that no point meets the constraints."""
        self.constraints, self.factors = constraints, factors
        ends = [(min(f.levels), max(f.levels)) if f.levels else f.inward(f.low, f.high) for f in factors]
        self.low, self.high = np.array(ends, float).T
        self._weights, self._least, self._most = as_arrays(constraints.values(), factors)
        self._spacing = np.array([spacing(factor) for factor in factors], float)
        self._log = np.array([factor.log for factor in factors])
        self._log_width = np.array([2 * factor.half_range if factor.log else 1.0 for factor in factors])
        self._polytopes: dict[bytes, Polytope] = {}
        self._check()

    def broken(self, values: np.ndarray) -> np.ndarray:
        """Whether each point breaks each constraint by more than rounding error."""
        totals = np.nan_to_num(values) @ self._weights.T
        applies = ~np.isnan(values) @ (self._weights != 0).T
        return applies & (self._excess(totals, totals, self._slack(values)) > 0)

    def met(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Points near these that meet the constraints, within each point's own limits and on the factors' steps.

        Where none is found, the point that is returned still breaks them.
        """
        stepped = self._spacing > 0
        values = self._projected(values, low, high)
        if stepped.any():
            values = self._on_grid(values, low, high, self.low, np.broadcast_to(self._spacing, values.shape), ~stepped)
            values = self._projected(values, np.where(stepped, values, low), np.where(stepped, values, high))
        digit = 10.0 ** (np.floor(np.log10(self._scale(values))) - _SHOWN_DIGITS)
        none = np.zeros(len(stepped), bool)
        short = self._on_grid(values, low, high, np.zeros(len(stepped)), np.where(stepped, 0, digit), none)
        return np.where(self.broken(short).any(axis=1, keepdims=True), values, short)

    def drawn_anew(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Random points that meet the constraints, with the same factors active. They are not yet on the steps."""
        drawn = values.copy()
        patterns, members = np.unique(~np.isnan(values), axis=0, return_inverse=True)
        for index, active in enumerate(patterns):
            rows = members.ravel() == index
            if (points := self._whole_polytope(active).sample(int(rows.sum()), rng)) is not None:
                drawn[rows] = np.where(active, points, np.nan)
        return drawn

    def _whole_polytope(self, active: np.ndarray) -> Polytope:
        if len(self._polytopes) > _MOST_CACHED:
            self._polytopes.clear()
        return self._polytopes.setdefault(active.tobytes(), self._polytope(active, self.low, self.high))

    def _polytope(self, active: np.ndarray, low: np.ndarray, high: np.ndarray) -> Polytope:
        return Polytope(self._weights, self._least, self._most, np.where(active, low, 0), np.where(active, high, 0))

    def _excess(self, lowest: np.ndarray, highest: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """By how much each constraint is broken, if its sum can be anything from `lowest` to `highest`."""
        return (np.maximum(lowest - self._most, self._least - highest) - slack).clip(0)

    def _slack(self, values: np.ndarray) -> np.ndarray:
        """How far rounding error may move each constraint's sum at each point."""
        exact = self._log | (self._spacing > 0)
        sizes = np.nan_to_num(abs(values) + np.where(exact, 0, self.high - self.low))
        return _TOLERANCE * sizes @ abs(self._weights).T

    def _scale(self, values: np.ndarray) -> np.ndarray:
        """The change of each value that is as large, in coded units, as its whole range."""
        width = np.where(self.high > self.low, self.high - self.low, 1.0)
        return np.where(self._log, np.fmax(values * self._log_width, _LEAST_LOG_SCALE * width), width)

    def _projected(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        projected, scale = values.copy(), self._scale(values)
        for row in np.flatnonzero(self.broken(values).any(axis=1) & (low < high).any(axis=1)):
            active = ~np.isnan(values[row])
            point = self._polytope(active, low[row], high[row]).nearest(values[row], scale[row])
            if point is not None:
                projected[row, active] = point[active]
        return projected

    def _on_grid(
        self,
        wanted: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        origin: np.ndarray,
        step: np.ndarray,
        later: np.ndarray,
    ) -> np.ndarray:
        """Round the values that have a step, and then take single steps while they lessen what is broken.

        Of steps that help alike, the one that stays nearest to the wanted values is taken. For a plain sum, this is
        the method of largest remainders. What the factors that move `later` can make up for does not count as broken.
        """
        movable = (step > 0) & (low < high) & ~np.isnan(wanted)
        step = np.where(movable, step, 1.0)
        values = np.where(movable, (origin + step * np.rint((wanted - origin) / step)).clip(low, high), wanted)
        columns, signs = np.tile(np.arange(len(origin)), 2), np.repeat([1.0, -1.0], len(origin))
        rows = np.arange(len(values))
        reach = np.nan_to_num(np.array([low, high]) - wanted)[:, :, None] * (self._weights * later)
        fall, rise = reach.min(axis=0).sum(axis=2), reach.max(axis=0).sum(axis=2)
        for _ in range(len(columns)):
            rows = rows[self.broken(values[rows]).any(axis=1)]
            if not len(rows):
                break
            cells = np.ix_(rows, columns)
            moved = (values[cells] + signs * step[cells]).clip(low[cells], high[cells])
            changes = np.where(movable[cells], moved - values[cells], 0)[:, :, None] * self._weights.T[columns]
            gain = self._gains(values[rows], changes, fall[rows], rise[rows])
            helps_most = (gain > 0) & (gain >= gain.max(axis=1, keepdims=True) * (1 - 1e-6))
            best = np.where(helps_most, abs(moved - wanted[cells]) / step[cells], np.inf).argmin(axis=1)
            helped = np.flatnonzero(helps_most.any(axis=1))
            rows = rows[helped]
            values[rows, columns[best[helped]]] = moved[helped, best[helped]]
        return values

    def _gains(self, values: np.ndarray, changes: np.ndarray, fall: np.ndarray, rise: np.ndarray) -> np.ndarray:
        """For each point and each change of its sums, how much less the constraints are broken after it."""
        totals, slack = np.nan_to_num(values) @ self._weights.T, self._slack(values)[:, None]
        lowest, highest = (totals + fall)[:, None], (totals + rise)[:, None]
        lessening = self._excess(lowest, highest, slack) - self._excess(lowest + changes, highest + changes, slack)
        return lessening @ (1 / np.linalg.norm(self._weights, axis=1))

    def _check(self) -> None:
        """Name the first constraint that cannot be met together with those before it."""
        counts = range(1, len(self.constraints) + 1)
        if self._may_be_met(counts[-1], on_steps=True):
            return
        count = next(count for count in counts if not self._may_be_met(count, on_steps=True))
        *earlier, last = (repr(own.text) for own in list(self.constraints.values())[:count])
        where = "on the factors' steps and whole numbers" if self._may_be_met(count, False) else "within the ranges"
        together = f" together with {' and '.join(earlier)}" if earlier else ""
        message = f"no setting {where} meets the constraint {last}{together}"
        raise DesignError(message, constraint=list(self.constraints)[count - 1])

    def _may_be_met(self, count: int, on_steps: bool) -> bool:
        """False if a linear program proves that the first `count` cannot. A conditional factor may also be 0."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        optional = np.array([bool(factor.when or factor.bounds) for factor in self.factors])
        low = np.where(optional, self.low.clip(max=0), self.low)
        high = np.where(optional, self.high.clip(min=0), self.high)
        rows = np.flatnonzero(self._weights[:count, ~optional].any(axis=1))
        if not len(rows):
            return True
        whole = on_steps & (self._spacing > 0) & ~optional
        unit = np.where(whole, self._spacing, np.where(high > low, high - low, 1.0))
        weights, at_low = self._weights[rows] * unit, self._weights[rows] @ low
        size = abs(weights).max(axis=1)
        limits = ((end[rows] - at_low) / size for end in (self._least, self._most))
        found = milp(
            np.zeros(len(unit)),
            constraints=LinearConstraint(weights / size[:, None], *limits),
            integrality=whole,
            bounds=Bounds(0, np.rint((high - low) / unit)),
            options={"time_limit": _PROOF_SECONDS},
        )
        return bool(found.status != 2)  # scipy's code for infeasible
