"""Factors, and their coding to [-1, 1]."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from designs.errors import DesignError

MAX_FACTORS = 50
MAX_LEVELS = 50


@dataclass(frozen=True)
class Factor:
    """A number from `low` to `high`, or one of some `levels`.

    A number is coded linearly to [-1, 1], on the log scale if `log` is set. A level is coded by its index.
    """

    name: str
    low: float = math.nan
    high: float = math.nan
    _: KW_ONLY
    integer: bool = False
    log: bool = False
    levels: Sequence[Any] = ()
    meaning: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(self.levels))
        if problem := self._problem():
            raise DesignError(f"factor {self.name!r}: {problem}")

    def _problem(self) -> str | None:
        if not self.name.strip():
            return "a factor needs a name"
        if self.levels:
            if self.integer or self.log or not (math.isnan(self.low) and math.isnan(self.high)):
                return "give either levels, or a low and a high value"
            if not 2 <= len(self.levels) <= MAX_LEVELS:
                return f"it needs from 2 to {MAX_LEVELS} levels, got {len(self.levels)}"
            distinct = min(len(set(self.levels)), len(set(map(str, self.levels))))
            return "a level is repeated" if distinct < len(self.levels) else None
        if not (abs(self.low) <= 1e100 and abs(self.high) <= 1e100):
            return "it needs a finite low and high value, or levels"
        if self.low >= self.high:
            return f"low must be below high, got {self.low:g} and {self.high:g}"
        if self.log and self.low <= 0:
            return f"a log scale needs values above 0, got {self.low:g}"
        if self.integer and (self.low != int(self.low) or self.high != int(self.high)):
            return f"a whole-number factor needs whole limits, got {self.low:g} and {self.high:g}"
        return None

    @property
    def categorical(self) -> bool:
        return bool(self.levels)

    @property
    def _ends(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)

    @property
    def midpoint(self) -> float:
        """Of the range, or of its logarithms."""
        return sum(self._ends) / 2

    @property
    def half_range(self) -> float:
        return (self._ends[1] - self._ends[0]) / 2

    def code(self, values: Any) -> np.ndarray:
        if self.categorical:
            index = {level: position for position, level in enumerate(self.levels)}
            if unknown := [value for value in values if value not in index]:
                raise DesignError(f"factor {self.name!r} has no level {unknown[0]!r}")
            return np.array([index[value] for value in values], float)
        numbers = np.asarray(values, float)
        if self.log and (numbers <= 0).any():
            raise DesignError(f"factor {self.name!r}: a log scale needs values above 0, got {numbers.min():g}")
        return ((np.log(numbers) if self.log else numbers) - self.midpoint) / self.half_range

    def decode(self, coded: Any, *, rounded: bool = True) -> list[Any]:
        """Values that can be run: whole where they must be, and free of noise such as 0.30000000000000004."""
        coded = np.asarray(coded, float)
        if self.categorical:
            return [self.levels[int(index)] for index in coded]
        values = self.midpoint + self.half_range * coded
        values = np.exp(values) if self.log else values
        values = np.where(abs(coded + 1) < 1e-12, self.low, np.where(abs(coded - 1) < 1e-12, self.high, values))
        if self.integer and rounded:
            return [math.floor(value + 0.5) for value in (values.clip(1) if self.log else values)]
        digits = 11 - np.floor(np.log10(np.minimum(values, self.high - self.low) if self.log else self.half_range))
        return [
            value if value in (self.low, self.high) else round(value, int(places)) + 0.0
            for value, places in zip(values.tolist(), np.broadcast_to(digits, values.shape), strict=True)
        ]

    def from_unit(self, shares: np.ndarray) -> np.ndarray:
        """Coded values from numbers in [0, 1], so that each level or whole number has its fair part of them."""
        if self.categorical:
            return np.minimum(np.floor(shares * len(self.levels)), len(self.levels) - 1)
        if not self.integer:
            return 2 * shares - 1
        low, high = self.low - 0.5, self.high + 0.5
        values = low * (high / low) ** shares if self.log else low + (high - low) * shares
        return self.code(np.floor(values + 0.5).clip(self.low, self.high))


def check_factors(factors: Sequence[Factor]) -> None:
    if not 1 <= len(factors) <= MAX_FACTORS:
        raise DesignError(f"there must be from 1 to {MAX_FACTORS} factors, got {len(factors)}")
    names = [factor.name.casefold() for factor in factors]
    if repeated := [factor.name for factor in factors if names.count(factor.name.casefold()) > 1]:
        raise DesignError(f"factor {repeated[-1]!r} is given twice")


def code(factors: Sequence[Factor], table: Any) -> np.ndarray:
    """A row of coded values for each row of a DataFrame, or of a dict of columns."""
    return np.column_stack([factor.code(table[factor.name]) for factor in factors])


def decode(factors: Sequence[Factor], coded: np.ndarray, *, rounded: bool = True) -> list[dict[str, Any]]:
    columns = [factor.decode(column, rounded=rounded) for factor, column in zip(factors, coded.T, strict=True)]
    return [dict(zip((factor.name for factor in factors), row, strict=True)) for row in zip(*columns, strict=True)]


def runnable(factors: Sequence[Factor], coded: np.ndarray) -> np.ndarray:
    """Coded points, moved to where rounding to whole numbers puts them."""
    pairs = zip(factors, coded.T, strict=True)
    return np.column_stack([f.code(f.decode(column)) if f.integer else column for f, column in pairs])


def describe_factor(factor: Factor) -> dict[str, Any]:
    """In the keys of a study file."""
    if factor.categorical:
        return {"name": factor.name, "levels": list(factor.levels)}
    ends = {"low": float(factor.low), "high": float(factor.high)}
    return {"name": factor.name, **ends, "type": "int" if factor.integer else "real", "log": factor.log}
