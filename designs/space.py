"""The space that factors span: which points exist, and how they are sampled, checked and coded.

Coded points are arrays of points by factors. A number is coded to [-1, 1] and a level by its index, and NaN marks a
factor that is inactive.
"""

from __future__ import annotations

import contextlib
import functools
import graphlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from designs import coding
from designs.errors import DesignError
from designs.expressions.expression import Expression, suggestion
from designs.expressions.values import Choice, Value, missing
from designs.factors import Factor, check_factors, spacing
from designs.feasible.ties import Tie, read_constraints, tie

_ROUNDING = 1e-9  # of a coded value
MAX_FACTORS = 500
MAX_RULES = 10_000
_MOST_DRAWS = 50_000  # random points, before a space counts as all forbidden
_RAREST = 1 / 5_000  # the least proportion of those that must be allowed
_BATCH = 5_000
_CENTRE_CANDIDATES = 200
_PASSES = 3  # of meeting the constraints, since a moved number may change which factors are active, and their bounds


class Space:
    """The points that exist, given the factors' ranges, levels and conditions, and the rules and constraints.

    Args:
        factors: The factors, in the order of the columns of coded points.
        forbidden: Expressions. A point at which one of them is true is never run.
        fixed: Values that do not vary, which expressions and constraints may name.
        constraints: Linear inequalities and equations, which every point meets. An inactive factor counts as 0.

    Attributes:
        factors: As given, in a tuple.
        forbidden: As given, in a tuple.
        fixed: As given.
        constraints: As given, in a tuple.
        linear: The same, parsed, and with the fixed values moved into their limits.
        conditional: Whether any factor has a condition.
        restricted: Whether there is any condition, dependent bound, forbidden combination or constraint.
        warnings: What is probably a mistake, such as a comparison with a level that does not exist. Each is a
            DesignError that was not raised.

    Raises:
        DesignError: For a cycle, an unknown name, an expression that makes no sense, or constraints that nothing
            meets. Its `factor`, `rule` or `constraint` says where.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        forbidden: Sequence[str] = (),
        fixed: Mapping[str, Any] | None = None,
        constraints: Sequence[str] = (),
    ) -> None:
        """Parse the conditions, bounds and rules, and raise a DesignError for a fault in them."""
        check_factors(factors, most=MAX_FACTORS)
        self.factors = tuple(factors)
        self.forbidden = (forbidden,) if isinstance(forbidden, str) else tuple(forbidden)
        self.fixed = dict(fixed or {})
        self.constraints = (constraints,) if isinstance(constraints, str) else tuple(constraints)
        if len(self.forbidden) > MAX_RULES:
            raise DesignError(f"there may be at most {MAX_RULES:,} forbidden rules, got {len(self.forbidden):,}")
        self.conditional = any(factor.when for factor in factors)
        self.restricted = self.conditional or bool(self.forbidden or self.constraints) or any(f.bounds for f in factors)
        self.warnings: list[DesignError] = []
        self._columns = {factor.name: column for column, factor in enumerate(factors)}

        trial = self._constants() | {f.name: coding.expression_value(f, coding.middle(f)) for f in factors}
        self._conditions = {f.name: self._read(f.when, trial, factor=f.name, key="when") for f in factors if f.when}
        self._bounds = {
            f.name: [self._read(text, trial, factor=f.name, key="bounds") for text in f.bounds]
            for f in factors
            if f.bounds
        }
        self._rules = [self._read(text, trial, rule=rule) for rule, text in enumerate(self.forbidden)]
        used = [*self._conditions.values(), *self._rules, *(end for ends in self._bounds.values() for end in ends)]
        self._named = self._factors_in(used)
        self._order = self._parents_first()
        self.linear = read_constraints(self.constraints, self.factors, self.fixed)
        self._ties = tie(self.linear, self.factors)

    def __repr__(self) -> str:
        """One line, with the numbers of factors, conditions and rules."""
        return f"<Space: {len(self.factors)} factors, {len(self._conditions)} conditional, {len(self._rules)} rules>"

    @property
    def numeric(self) -> np.ndarray:
        """Whether each factor has a range rather than levels."""
        return np.array([not factor.categorical for factor in self.factors])

    @property
    def notes(self) -> list[str]:
        """How steps and constraints were read, where a user might expect otherwise."""
        notes = [
            f"The steps of {f.name} from {f.low:.12g} do not reach {f.high:.12g}, so its greatest value is {last:.12g}."
            for f in self.factors
            if f.step and (last := float(f.inward(f.low, f.high)[1])) != f.high
        ]
        if optional := [f.name for own in self._ties for f in own.factors if f.when]:
            notes.append(f"In the constraints, a factor counts as 0 while it is inactive: {', '.join(optional)}.")
        return notes

    def beyond_ranges(self, coded: np.ndarray) -> np.ndarray:
        """Which coded points have a number outside its range, as a baseline may."""
        return np.asarray((abs(coded[:, self.numeric]) > 1 + _ROUNDING).any(axis=1))

    def parents(self, name: str) -> set[str]:
        """The factors that the condition of the factor `name` names."""
        return self._factors_in([self._conditions[name]] if name in self._conditions else [])

    def from_unit(self, shares: np.ndarray) -> np.ndarray:
        """Coded points from numbers in [0, 1], with a value in every cell: they are not yet settled."""
        return np.column_stack([f.from_unit(column) for f, column in zip(self.factors, shares.T, strict=True)])

    def settle(self, coded: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """Coded points as they would be run: rounded, moved inside bounds and constraints, and NaN where inactive.

        A settled point stays as it is. An empty cell of a factor that turns out to be active gets its middle value.
        A point that breaks a constraint moves to the nearest that does not, or, with `rng`, to a random one. If none
        is found, it is not `allowed`.
        """
        return self._settle(coded, spread=False, rng=rng)

    def allowed(self, coded: np.ndarray) -> np.ndarray:
        """Whether each settled point meets the constraints, is not forbidden and has no empty range."""
        allowed = np.ones(len(coded), bool)
        for _, broken in self._breaches(coded):
            allowed &= ~broken
        return allowed

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A sample of so many settled and allowed points, spread like a Latin hypercube.

        Raises:
            DesignError: If nearly all of the space is forbidden.
        """
        points = self._draw(count, rng)
        drawn = count
        while len(points) < count:
            if drawn >= _MOST_DRAWS and len(points) < drawn * _RAREST:
                if self._ties:
                    raise DesignError(
                        f"only {len(points)} of {drawn:,} random settings could be made to meet the constraints, with "
                        "the conditions, bounds and forbidden rules. Loosen one of these",
                        constraint=min(self._ties[0].constraints),
                    )
                raise DesignError(
                    f"nearly every point is forbidden or has an empty range: {len(points)} of {drawn:,} random points "
                    "are allowed. Narrow the ranges, or use dependent bounds"
                )
            size = min(drawn, _BATCH)
            points = np.vstack([points, self._draw(size, rng)])
            drawn += size
        return points[:count]

    def code(self, points: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """A coded row for each point, with NaN for the factors that it lacks."""
        coded = np.full((len(points), len(self.factors)), np.nan)
        for column, factor in enumerate(self.factors):
            rows = [row for row, point in enumerate(points) if factor.name in point]
            coded[rows, column] = coding.encode(factor, [points[row][factor.name] for row in rows])
        return coded

    def decode(self, coded: np.ndarray) -> list[dict[str, Any]]:
        """A dict for each settled point, without its inactive factors, and with levels as they were given."""
        points: list[dict[str, Any]] = [{} for _ in coded]
        for factor, column in zip(self.factors, np.asarray(coded, float).T, strict=True):
            rows = np.flatnonzero(~np.isnan(column))
            for row, value in zip(rows.tolist(), coding.runnable_values(factor, column[rows]), strict=True):
                points[row][factor.name] = value
        return points

    @property
    def centre(self) -> dict[str, Any]:
        """The middle of each range and of ordered levels, and the first of other levels; or an allowed point nearby."""
        return self.decode(self.settle(self._filled_centre))[0]

    def complete(self, given: Mapping[str, Any], what: str) -> tuple[dict[str, Any], list[str]]:
        """Check a point that a user gave. Its numbers may lie outside the ranges, and be 0 beside a log range.

        Args:
            given: Values by name.
            what: What messages call the point, such as "the baseline".

        Returns:
            The point, with the centre's value for each active factor that it lacked and without inactive factors;
            and notes that name these choices.

        Raises:
            DesignError: For an unknown name or level, a value that cannot be run, or a point that is not allowed.
        """
        point = self._checked(given, what)
        own = self.code([point])
        kept = ~np.isnan(own[0])
        coded = self._settle(np.where(kept, own, self._filled_centre), spread=False, kept=kept)
        settled = self.decode(coded)[0]
        filled = ", ".join(f"{name} = {value!r}" for name, value in settled.items() if name not in point)
        dropped = ", ".join(name for name in point if name not in settled)
        for error, broken in self._breaches(coded):
            if broken[0] and error.factor not in point:
                with_filled = f" (with {filled} from the centre)" if filled else ""
                error.args = (f"{what}{with_filled} cannot be run: {error}",)
                raise error
        notes = []
        if filled:
            within = ", as far as the constraints allow" if self._ties else ""
            notes.append(f"Some factors are not given in {what}, so they are taken from the centre{within}: {filled}.")
        if dropped:
            notes.append(f"Some factors are given in {what}, but are inactive there and so not used: {dropped}.")
        return {name: point.get(name, value) for name, value in settled.items()}, notes

    def _checked(self, given: Mapping[str, Any], what: str) -> dict[str, Any]:
        point = {}
        for name, value in given.items():
            if name in self._columns:
                factor = self.factors[self._columns[name]]
                try:
                    point[name] = coding.own_value(factor, value)
                except DesignError as error:
                    raise DesignError(f"{what}: {error}", factor=name) from None
            elif name not in self.fixed:
                hint = suggestion(str(name), self._columns)
                raise DesignError(f"{what} names {name!r}, which is not a factor; {hint}", factor=name)
            elif not np.array_equal(value, self.fixed[name]):
                problem = f"{what} has {name} = {value!r}, but that is fixed at {self.fixed[name]!r}"
                raise DesignError(f"{problem}; make it a factor", factor=name)
        return point

    def _read(self, text: str, trial: Mapping[str, Value], **where: Any) -> Expression:
        """Parses an expression, and tries it, since a fault in its names or types shows at any point."""
        if "rule" in where:
            subject = f"the forbidden rule {_quoted(text)}"
        else:
            noun = "condition" if where["key"] == "when" else "bound"
            subject = f"factor {where['factor']!r}: the {noun} {_quoted(text)}"
        warnings: list[str] = []
        try:
            if not isinstance(text, str):
                raise DesignError("it must be text")
            expression = Expression(text)
            evaluate = expression.number if where.get("key") == "bounds" else expression.holds
            evaluate(trial, warnings)
        except DesignError as error:
            raise DesignError(f"{subject}: {error}", **where) from None
        self.warnings += [DesignError(f"{subject}: {warning}", **where) for warning in dict.fromkeys(warnings)]
        return expression

    def _factors_in(self, expressions: Sequence[Expression]) -> set[str]:
        return {word for expression in expressions for word in expression.words if word in self._columns}

    def _parents_first(self) -> list[Factor]:
        needs = {name: self.parents(name) | self._factors_in(self._bounds.get(name, [])) for name in self._columns}
        try:
            order = list(graphlib.TopologicalSorter({name: sorted(needs[name]) for name in needs}).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            key = "when" if cycle[1] in self.parents(cycle[0]) else "bounds"
            chain = ", which depends on ".join(cycle[1:])
            raise DesignError(f"there is a cycle: {cycle[0]} depends on {chain}", factor=cycle[0], key=key) from None
        return [self.factors[self._columns[name]] for name in order]

    def _constants(self) -> dict[str, Value]:
        return {name: Choice((value,), np.zeros(1)) for name, value in self.fixed.items()}

    def _settle(
        self, coded: np.ndarray, *, spread: bool, kept: np.ndarray | None = None, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """The points, settled within the space.

        With `spread`, a dependent range is filled evenly. The numbers of the columns `kept` are not changed.
        """
        settled = self._one_by_one(coded, spread, kept)
        for attempt in range(_PASSES):
            before = settled.copy()
            for own in self._ties:
                rows = own.broken(self._numbers(own, settled)).any(axis=1)
                if rows.any():
                    settled[rows] = self._meeting(own, settled[rows], kept, None if attempt else rng)
            if not self._ties or np.array_equal(before, settled, equal_nan=True):
                break
        return settled

    def _numbers(self, tied: Tie, coded: np.ndarray) -> np.ndarray:
        return np.column_stack([coding.numbers(f, coded[:, self._columns[f.name]]) for f in tied.factors])

    def _meeting(
        self, tied: Tie, settled: np.ndarray, kept: np.ndarray | None, rng: np.random.Generator | None
    ) -> np.ndarray:
        """The points with these factors moved so as to meet their constraints. A level is not moved."""
        columns = [self._columns[factor.name] for factor in tied.factors]
        numbers, values = self._numbers(tied, settled), self._values(settled)
        low, high = np.tile(tied.low, (len(numbers), 1)), np.tile(tied.high, (len(numbers), 1))
        for own, factor in enumerate(tied.factors):
            if factor.bounds:
                low[:, own], high[:, own] = self._range(factor, values)
        held = np.isnan(low) | ~self.numeric[columns] | (False if kept is None else kept[columns])
        start = np.where(held, numbers, tied.drawn_anew(numbers, rng)) if rng else numbers
        low, high = np.where(held, numbers, low), np.where(held, numbers, high)
        met, moved = tied.met(start.clip(low, high), low, high), settled.copy()
        for own, (factor, column) in enumerate(zip(tied.factors, columns, strict=True)):
            if not factor.categorical:
                moved[:, column] = np.where(held[:, own], settled[:, column], coding.encode(factor, met[:, own]))
        return self._one_by_one(moved, spread=False, kept=kept)

    def _values(self, coded: np.ndarray) -> dict[str, Value]:
        """What expressions may name, at settled points."""
        columns = (self._columns[name] for name in self._named)
        named = {self.factors[k].name: coding.expression_value(self.factors[k], coded[:, k]) for k in columns}
        return self._constants() | named

    def _one_by_one(self, coded: np.ndarray, spread: bool, kept: np.ndarray | None) -> np.ndarray:
        """Settle each factor after those that it depends on, without regard to the constraints."""
        settled = np.array(coded, float, order="F")
        values = self._constants()
        holds = {"": np.array(True)}  # by a condition's text, since many factors share theirs
        for factor in self._order:
            if factor.when not in holds:
                holds[factor.when] = self._conditions[factor.name].holds(values)
            position = self._columns[factor.name]
            column = np.where(np.isnan(settled[:, position]), coding.middle(factor), settled[:, position])
            if kept is None or not kept[position]:
                moved = self._inside_bounds(factor, column, values, spread) if factor.bounds else factor.snap(column)
                column = np.where(coding.is_log_zero(factor, column), column, moved)
            settled[:, position] = np.where(holds[factor.when] & self._has_bounds(factor, values), column, np.nan)
            if factor.name in self._named:
                values[factor.name] = coding.expression_value(factor, settled[:, position])
        return np.ascontiguousarray(settled)

    def _has_bounds(self, factor: Factor, values: Mapping[str, Value]) -> np.ndarray:
        """Where a factor's bounds are known. As in irace, a factor is inactive if its bounds name one that is."""
        active = np.array(True)
        for name in self._factors_in(self._bounds.get(factor.name, [])):
            active = active & ~missing(values[name])
        return active

    def _range(self, factor: Factor, values: Mapping[str, Value]) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value that can be run at each point; both NaN where there is none."""
        lower, upper = (bound.number(values) for bound in self._bounds[factor.name])
        low, high = factor.inward(np.maximum(lower, factor.low), np.minimum(upper, factor.high))
        return np.where(low <= high, low, np.nan), np.where(low <= high, high, np.nan)

    def _inside_bounds(
        self, factor: Factor, column: np.ndarray, values: Mapping[str, Value], spread: bool
    ) -> np.ndarray:
        low, high = self._range(factor, values)
        if spread:
            margin = spacing(factor) / 2 if factor.digits is None else 0.0  # so that the ends have their fair part
            start = factor.code(np.maximum(low - margin, low / 2) if factor.log else low - margin)
            end = factor.code(high + margin)
            moved = start + (end - start) * (column + 1) / 2
        else:
            moved = column
        return factor.snap(np.where(np.isnan(low), column, moved.clip(factor.code(low), factor.code(high))))

    def _breaches(self, coded: np.ndarray) -> Iterator[tuple[DesignError, np.ndarray]]:
        """Each way in which a point may not be allowed, and the points at which it is so."""
        values = self._values(coded)
        for own in self._ties:
            broken = own.broken(self._numbers(own, coded)).T
            for (position, constraint), points in zip(own.constraints.items(), broken, strict=True):
                yield DesignError(f"it breaks the constraint {_quoted(constraint.text)}", constraint=position), points
        for rule, expression in enumerate(self._rules):
            error = DesignError(f"{_quoted(expression.text)} is forbidden", rule=rule)
            yield error, np.broadcast_to(expression.holds(values), len(coded))
        for name in self._bounds:
            low, _ = self._range(self.factors[self._columns[name]], values)
            error = DesignError(f"the bounds of {name} leave it no value", factor=name, key="bounds")
            yield error, np.isnan(low) & ~np.isnan(coded[:, self._columns[name]])

    def _draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The allowed points of a Latin hypercube."""
        strata = rng.permuted(np.tile(np.arange(count), (len(self.factors), 1)), axis=1).T
        unit = (strata + rng.random(strata.shape)) / max(count, 1)
        coded = self.from_unit(unit)
        for name in self._bounds:
            coded[:, self._columns[name]] = 2 * unit[:, self._columns[name]] - 1
        points = self._settle(coded, spread=True, rng=rng)
        return points[self.allowed(points)]

    @functools.cached_property
    def _filled_centre(self) -> np.ndarray:
        """One coded row, with values for the inactive factors too."""
        middle = np.column_stack([coding.middle(factor) for factor in self.factors])
        centre = self._settle(middle, spread=True)
        is_allowed = self.allowed(centre)[0]
        centre = np.where(np.isnan(centre), middle, centre)
        return centre if is_allowed else self._allowed_near(centre)

    def _allowed_near(self, centre: np.ndarray) -> np.ndarray:
        """An allowed point near the centre.

        From the nearest of some allowed points, it moves one factor at a time towards the centre while it can.
        """
        unordered = np.array([factor.categorical and not factor.ordered for factor in self.factors])
        half_ranges = np.array([max(len(f.levels) - 1, 1) / 2 if f.ordered else 1.0 for f in self.factors])

        def nearest(settled: np.ndarray) -> np.ndarray:
            points = np.where(np.isnan(settled), centre, settled)
            gaps = np.where(unordered, points != centre, (points - centre) / half_ranges)
            return points[[np.argmin((gaps**2).sum(axis=1))]]

        rng = np.random.default_rng(0)
        candidates = self.sample(1, rng)
        with contextlib.suppress(DesignError):
            candidates = self.sample(_CENTRE_CANDIDATES, rng)
        best = nearest(candidates)
        for column in [*range(len(self.factors))] * 2:
            factor = self.factors[column]
            steps = np.arange(len(factor.levels)) if factor.categorical else np.linspace(-1, 1, 41)
            moves = np.repeat(best, len(steps) + 2, axis=0)  # the first stays where it is
            moves[1:, column] = [centre[0, column], *steps]
            moves = self.settle(moves)
            if (allowed := self.allowed(moves)).any():
                best = nearest(moves[allowed])
        return best


def _quoted(text: Any) -> str:
    return repr(f"{text[:77]}..." if isinstance(text, str) and len(text) > 80 else text)
