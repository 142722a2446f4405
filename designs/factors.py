"""Factors, and their coding to [-1, 1]."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from designs.equality import equal_fields
from designs.errors import DesignError
from designs.levels import level_key, plain_level
from designs.steps import MAX_STEPS, Steps
from designs.symbols import symbol_problem

MAX_FACTORS = 50  # of a design or a fitted model; a space may have more
MAX_LEVELS = 50  # of a column that is read as a factor
MAX_DECLARED_LEVELS = 1_000
MAX_DIGITS = 15
_LARGEST = 1e100
_KEPT_DIGITS = 11  # below a range's leading digit; the rest is noise from the coding


@dataclass(frozen=True, repr=False)
class Factor:
    """A parameter to vary: either a number from `low` to `high`, or one of several `levels`.

    A number is coded linearly to [-1, 1], on the log scale if `log` is set. A level is coded by its index.

    Attributes:
        name: Its name in tables, commands and expressions.
        low: The least value of a number.
        high: The greatest value of a number.
        integer: Whether the number is whole.
        log: Whether the number is varied and modelled on a log scale.
        levels: The values of a categorical factor. They reach the target as they are given. A factor with a
            condition may have just one.
        meaning: A short description, which reports show.
        when: A condition on other factors, such as "method in ['tabu']". Where it does not hold, the factor is
            inactive, and is not passed to the target.
        ordered: Whether the levels are in order, so that neighbours are alike.
        digits: The decimal places to which a real number is rounded.
        bounds: Two expressions in other factors, such as ("1", "population / 2"), which narrow the range at each
            point. `low` and `high` are then its widest extent.
        step: The distance between the values of a number, counted from `low`. If `high` is not on a step, the last
            step below it is the greatest value. An `int` step between whole limits makes the number whole.
        symbol: Its symbol in a paper, as plain LaTeX mathematics such as "p_c".

    Raises:
        DesignError: If these contradict each other.
    """

    name: str
    low: float = math.nan
    high: float = math.nan
    _: KW_ONLY
    integer: bool = False
    log: bool = False
    levels: Sequence[Any] = ()
    meaning: str = ""
    when: str = ""
    ordered: bool = False
    digits: int | None = None
    bounds: tuple[str, str] | None = None
    step: float | None = None
    symbol: str = ""

    def __post_init__(self) -> None:
        """Store lists as tuples, and refuse keywords that make no sense together."""
        object.__setattr__(self, "levels", tuple(self.levels))
        if isinstance(self.bounds, list | tuple):
            object.__setattr__(self, "bounds", tuple(map(str, self.bounds)))
        if problem := self._problem():
            raise DesignError(f"factor {self.name!r}: {problem}", factor=self.name)
        if isinstance(self.step, Integral) and self.low == int(self.low) and self.high == int(self.high):
            object.__setattr__(self, "integer", True)

    def __hash__(self) -> int:
        """Equal factors have one name, and as many levels."""
        return hash((self.name, len(self.levels)))  # a level may be a list

    def __eq__(self, other: object) -> bool:
        return equal_fields(self, other) if type(other) is type(self) else NotImplemented

    def __repr__(self) -> str:
        """The factor as it would be written, without the keywords that keep their defaults."""
        parts = [repr(self.name)] if self.categorical else [repr(self.name), repr(self.low), repr(self.high)]
        for option in fields(self):
            if option.kw_only and (value := getattr(self, option.name)) != option.default:
                parts.append(f"{option.name}={value!r}")
        return f"Factor({', '.join(parts)})"

    def has_room_beyond(self, end: float) -> bool:
        """Whether the range could be widened at its coded `end`, as far as its limits tell.

        Args:
            end: -1 for the low end, and 1 for the high one.

        Returns:
            False below 0, and above a range of real numbers within 0 to 1 that ends at 1, as a probability's does.
        """
        if end < 0:
            return self.low != 0
        return self.integer or not (self.low >= 0 and self.high == 1)

    def _problem(self) -> str | None:
        if not isinstance(self.name, str) or not self.name.strip():
            return "a factor needs a name"
        if problem := symbol_problem(self.symbol):
            return problem
        if not isinstance(self.when, str):
            return f"`when` must be an expression in quotation marks, such as \"method == 'tabu'\", got {self.when!r}"
        if not (isinstance(self.low, Real) and isinstance(self.high, Real)):
            return f"low and high must be numbers, got {self.low!r} and {self.high!r}; other values are levels=[...]"
        if self.levels:
            return self._problem_with_levels()
        return self._problem_with_range() or self._problem_with_step() or self._problem_with_rounding()

    def _problem_with_levels(self) -> str | None:
        if self.integer or self.log or not (math.isnan(self.low) and math.isnan(self.high)):
            return "give either levels, or a low and a high value"
        if self.digits is not None or self.bounds is not None:
            return "digits and bounds are for a range of numbers, not for levels"
        if self.step is not None:
            return "a step is for a range of numbers, not for levels"
        if not (1 if self.when else 2) <= len(self.levels) <= MAX_DECLARED_LEVELS:
            return f"it needs from 2 to {MAX_DECLARED_LEVELS:,} levels, got {len(self.levels)}"
        distinct = min(len(set(map(level_key, self.levels))), len(set(map(str, self.levels))))
        if distinct < len(self.levels):
            return "a level is repeated"
        if len({level_key(plain_level(level)) for level in self.levels}) < len(self.levels):
            return "two levels would be stored under one name, as lambdas are; give each a name or a repr of its own"
        return None

    def _problem_with_range(self) -> str | None:
        if not (abs(self.low) <= _LARGEST and abs(self.high) <= _LARGEST):
            return "it needs a finite low and high value, or levels"
        if self.low >= self.high:
            return f"low must be below high, got {self.low:g} and {self.high:g}"
        if self.log and self.low <= 0:
            return f"a log scale needs values above 0, got {self.low:g}"
        if self.ordered:
            return "ordered is for levels; a range is in order already"
        if self.bounds is not None and not (isinstance(self.bounds, tuple) and len(self.bounds) == 2):
            return f"bounds are two expressions, the lower and the upper, got {self.bounds!r}"
        return None

    def _problem_with_step(self) -> str | None:
        if self.step is None:
            return None
        if isinstance(self.step, bool) or not isinstance(self.step, Real) or not 0 < self.step <= _LARGEST:
            return f"step must be a number above 0, got {self.step!r}"
        if self.digits is not None:
            return "give either step or digits; a step of 0.01 gives two decimal places"
        if self.integer and self.step != int(self.step):
            return f"a whole-number factor needs a whole step, got {self.step:g}"
        if self.high - self.low > MAX_STEPS * self.step:
            return f"step = {self.step:g} makes more than {MAX_STEPS:,} values; leave it out"
        if Steps(self.low, self.high, self.step).count < 1:
            return f"step = {self.step:g} leaves fewer than two values from {self.low:g} to {self.high:g}"
        return None

    def _problem_with_rounding(self) -> str | None:
        if self.integer and (self.low != int(self.low) or self.high != int(self.high)):
            return f"a whole-number factor needs whole limits, got {self.low:g} and {self.high:g}"
        if self.digits is None:
            return None
        if self.integer:
            return "digits are for real numbers; a whole number has none"
        if isinstance(self.digits, bool | float) or self.digits not in range(MAX_DIGITS + 1):
            return f"digits must be a whole number from 0 to {MAX_DIGITS}, got {self.digits!r}"
        least, greatest = self.inward(self.low, self.high)
        if least >= greatest:
            return f"digits = {self.digits} leaves fewer than two values from {self.low:g} to {self.high:g}"
        return None

    @property
    def categorical(self) -> bool:
        """Whether it has levels, ordered or not."""
        return bool(self.levels)

    @property
    def _ends(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)

    @property
    def midpoint(self) -> float:
        """The middle of the range, or of its logarithms."""
        return sum(self._ends) / 2

    @property
    def half_range(self) -> float:
        """Half the width of the range, or of its logarithms."""
        return (self._ends[1] - self._ends[0]) / 2

    @functools.cached_property
    def _positions(self) -> dict[Hashable, int]:
        stored = {level_key(plain_level(level)): position for position, level in enumerate(self.levels)}
        return stored | {level_key(level): position for position, level in enumerate(self.levels)}

    def position(self, level: Any) -> int:
        """Find a level.

        Args:
            level: As it was given, or as JSON stores it.

        Returns:
            Its index among the levels.

        Raises:
            DesignError: If there is no such level.
        """
        if (key := level_key(level)) in self._positions or (key := level_key(plain_level(level))) in self._positions:
            return self._positions[key]
        if isinstance(level, Real | np.bool_):  # 1 for True, or True for 1, where only one of them is a level
            for position, own in enumerate(self.levels):
                if isinstance(own, Real | np.bool_) and own == level:
                    return position
        message = f"factor {self.name!r} has no level {level!r}"
        if isinstance(level, Real) and str(level) in [own for own in self.levels if isinstance(own, str)]:
            message += f"; that level is text, so write it in quotes, as {str(level)!r}"
        raise DesignError(message, factor=self.name)

    def code(self, values: Any) -> np.ndarray:
        """Convert values to coded units.

        Args:
            values: Numbers in the factor's own units, or levels.

        Returns:
            Numbers that run from -1 at `low` to 1 at `high`, or the levels' indices.
        """
        if self.categorical:
            return np.array([self.position(value) for value in values], float)
        given = np.asarray(values, float)
        if self.log and (given <= 0).any():
            problem = f"a log scale needs values above 0, got {np.nanmin(given):g}"
            raise DesignError(f"factor {self.name!r}: {problem}", factor=self.name)
        return ((np.log(given) if self.log else given) - self.midpoint) / self.half_range

    def decode(self, coded: Any, *, rounded: bool = True) -> list[Any]:
        """Turn coded values into ones that can be run.

        Args:
            coded: Coded values.
            rounded: Whether to round to whole numbers, to steps or to `digits`, where the factor asks for that.

        Returns:
            Levels as they were given, or numbers that are free of rounding errors such as 0.30000000000000004.
        """
        coded = np.asarray(coded, float)
        if self.categorical:
            return [self.levels[int(index)] for index in coded]
        if self.integer and rounded:
            return [int(value) for value in self._rounded(coded)]
        if self.digits is not None and rounded:
            return self._rounded(coded).tolist()
        if self.step and rounded:
            coded = self.snap(coded)
        values = self._uncoded(coded)
        return [  # far outside a log range, a value overflows or becomes 0
            value if value in (self.low, self.high) or not math.isfinite(places) else round(value, int(places)) + 0.0
            for value, places in zip(values.tolist(), self._places(values), strict=True)
        ]

    def numbers(self, coded: np.ndarray) -> np.ndarray:
        """Decode many numbers at once.

        Args:
            coded: Coded values of a factor with a range. NaN stays NaN.

        Returns:
            An array in the factor's own units, free of rounding errors. Its numbers are whole if the factor is an
                integer.
        """
        if self.integer:
            return self._whole(coded)
        values = self._uncoded(coded)
        return np.where((values == self.low) | (values == self.high), values, _round(values, self._places(values)))

    def snap(self, coded: np.ndarray) -> np.ndarray:
        """Move coded values to the nearest that can be run.

        Args:
            coded: Coded values.

        Returns:
            The coded values of levels, of whole numbers, of steps, or of numbers rounded to `digits`.
        """
        if self.categorical:
            return np.rint(coded).clip(0, len(self.levels) - 1)
        return self.code(self._rounded(coded)) if spacing(self) else coded

    def inward(self, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
        """Narrow a range to what can be run.

        Args:
            low: Its lower end or ends, in the factor's own units.
            high: Its upper end or ends.

        Returns:
            The least and the greatest whole number, step, or number rounded to `digits`, within it.
        """
        if self.step:
            return Steps(self.low, self.high, self.step).inward(low, high)
        if not self.integer and self.digits is None:
            return np.asarray(low, float), np.asarray(high, float)
        scale = 10.0 ** (self.digits or 0)
        low, high = np.multiply(low, scale), np.multiply(high, scale)
        noise = 4 * np.finfo(float).eps  # 0.07 * 100 is a little above 7
        least = np.minimum(np.ceil(low - noise * abs(low)), np.ceil(low))
        greatest = np.maximum(np.floor(high + noise * abs(high)), np.floor(high))
        return least / scale + 0.0, greatest / scale + 0.0

    @functools.cached_property
    def _runnable_ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.inward(self.low, self.high)

    def _uncoded(self, coded: np.ndarray) -> np.ndarray:
        values = self.midpoint + self.half_range * coded
        values = np.exp(values) if self.log else values
        return np.where(abs(coded + 1) < 1e-12, self.low, np.where(abs(coded - 1) < 1e-12, self.high, values))

    def _places(self, values: np.ndarray) -> np.ndarray:
        """How many decimal places of each value are more than noise."""
        size = np.minimum(values, self.high - self.low) if self.log else self.half_range
        return np.broadcast_to(_KEPT_DIGITS - np.floor(np.log10(size)), values.shape)

    def _whole(self, coded: np.ndarray) -> np.ndarray:
        values = self._uncoded(coded)
        return np.floor((values.clip(1) if self.log else values) + 0.5)

    def _rounded(self, coded: np.ndarray) -> np.ndarray:
        """Rounding takes no value out of the range, and none on a log scale to 0."""
        values = self._uncoded(coded)
        if self.step:
            steps = Steps(self.low, self.high, self.step)
            index = steps.nearest(values)
            return steps.at(index.clip(0) if self.log else index)
        if self.integer:
            return self._whole(coded)
        places = self.digits or 0
        rounded = _round(values, np.asarray(places, float))
        inside = (self.low <= values) & (values <= self.high)
        rounded = np.where(inside, rounded.clip(*self._runnable_ends), rounded)
        return rounded.clip(1 / 10**places) if self.log else rounded

    def from_unit(self, shares: np.ndarray) -> np.ndarray:
        """Map numbers in [0, 1] onto the factor, so that each level, whole number or step gets its fair share.

        Args:
            shares: Numbers in [0, 1].

        Returns:
            Coded values.
        """
        if self.categorical:
            return np.minimum(np.floor(shares * len(self.levels)), len(self.levels) - 1)
        if self.step:
            return self.code(Steps(self.low, self.high, self.step).spread(shares, self.log))
        if not self.integer:
            return 2 * shares - 1
        low, high = self.low - 0.5, self.high + 0.5
        values = low * (high / low) ** shares if self.log else low + (high - low) * shares
        return self.code(np.floor(values + 0.5).clip(self.low, self.high))


def _round(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The values as Python's `round` gives them, with places of its own for each value."""
    up, down = 10.0 ** places.clip(0, 300), 10.0 ** (-places).clip(0)
    return np.rint(values * up / down) * down / up + 0.0


def spacing(factor: Factor) -> float:
    """The distance between neighbouring values of a number, or 0 if it can take any."""
    if factor.digits is not None:
        return 10.0**-factor.digits
    return float(factor.step or factor.integer)


def two_valued(factor: Factor) -> bool:
    """Whether a range holds just two whole numbers or steps."""
    if factor.step:
        return Steps(factor.low, factor.high, factor.step).count == 1
    return factor.integer and factor.high - factor.low == 1


def check_factors(factors: Sequence[Factor], most: int = MAX_FACTORS) -> None:
    """Refuses no factors, more than `most`, and a name that is given twice."""
    if not 1 <= len(factors) <= most:
        raise DesignError(f"there must be from 1 to {most} factors, got {len(factors)}")
    counts = Counter(factor.name for factor in factors)
    if repeated := [factor.name for factor in factors if counts[factor.name] > 1]:
        raise DesignError(f"factor {repeated[-1]!r} is given twice", factor=repeated[-1])


def code(factors: Sequence[Factor], table: Any) -> np.ndarray:
    """A row of coded values for each row of a DataFrame, or of a dict of columns."""
    return np.column_stack([factor.code(table[factor.name]) for factor in factors])


def decode(factors: Sequence[Factor], coded: np.ndarray, *, rounded: bool = True) -> list[dict[str, Any]]:
    """A dict of values for each row of coded values."""
    columns = [factor.decode(column, rounded=rounded) for factor, column in zip(factors, coded.T, strict=True)]
    return [dict(zip((factor.name for factor in factors), row, strict=True)) for row in zip(*columns, strict=True)]


def runnable(factors: Sequence[Factor], coded: np.ndarray) -> np.ndarray:
    """Coded points, moved to where rounding to whole numbers, to steps or to `digits` puts them."""
    pairs = zip(factors, coded.T, strict=True)
    return np.column_stack([column if f.categorical else f.snap(column) for f, column in pairs])


def describe_factor(factor: Factor) -> dict[str, Any]:
    """A factor in the keys of a study file, fit for JSON. The keys from `ordered` on appear only if set."""
    described: dict[str, Any] = {"name": factor.name}
    if factor.categorical:
        described["levels"] = [plain_level(level) for level in factor.levels]
    else:
        kind = "int" if factor.integer else "real"
        described |= {"low": float(factor.low), "high": float(factor.high), "type": kind, "log": factor.log}
    if factor.ordered:
        described["ordered"] = True
    if factor.digits is not None:
        described["digits"] = int(factor.digits)
    if factor.step:
        described["step"] = int(factor.step) if factor.integer else float(factor.step)
    if factor.bounds:
        described["bounds"] = list(factor.bounds)
    if factor.when:
        described["when"] = factor.when
    return described
