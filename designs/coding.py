"""One factor's column of a space's coded points.

It is the factor's own coding, with two additions for settings that a user gives: a number need not lie on the factor's
steps, and it may be 0 beside a log range.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from designs.errors import DesignError
from designs.expressions.values import Choice, Value, is_number, is_truth
from designs.factors import Factor

# The code of 0 beside a log range. It lies a little below the range, so that models see a finite neighbour of the low
# end, and it is irrational, so that no value that someone writes has the same code.
LOG_ZERO = -math.pi / 2


def encode(factor: Factor, values: Sequence[Any] | np.ndarray) -> np.ndarray:
    """The codes of levels or numbers."""
    if not factor.log:
        return factor.code(values)
    is_zero = np.asarray(values, float) == 0
    return np.where(is_zero, LOG_ZERO, factor.code(np.where(is_zero, factor.low, values)))


def is_log_zero(factor: Factor, column: np.ndarray) -> np.ndarray:
    """Which codes stand for 0 beside a log range."""
    return factor.log & (column == LOG_ZERO)


def runnable_values(factor: Factor, column: np.ndarray) -> list[Any]:
    """What the target gets. Steps and `digits` are not applied, so that a baseline keeps its own values."""
    if factor.integer:
        return [int(value) for value in numbers(factor, column)]
    values = factor.decode(column, rounded=False)
    return [0.0 if zero else value for zero, value in zip(is_log_zero(factor, column), values, strict=True)]


def numbers(factor: Factor, column: np.ndarray) -> np.ndarray:
    """The values of a range, or of levels that are all numbers. NaN stays NaN."""
    if factor.categorical:
        return np.append(np.array(factor.levels, float), np.nan)[np.nan_to_num(column, nan=-1).astype(int)]
    return np.where(is_log_zero(factor, column), 0.0, factor.numbers(column))


def middle(factor: Factor) -> np.ndarray:
    """A coded column of one point."""
    return np.full(1, (len(factor.levels) - 1) // 2 if factor.ordered else 0, float)


def expression_value(factor: Factor, column: np.ndarray) -> Value:
    """A coded column, as expressions see it."""
    if factor.categorical:
        return Choice(tuple(factor.levels), column, factor.name, factor.ordered)
    return numbers(factor, column)


def own_value(factor: Factor, value: Any) -> Any:
    """The factor's own level, or the number in the factor's type."""
    if factor.categorical:
        return factor.levels[factor.position(value)]
    if not is_number(value) or is_truth(value) or not abs(value) <= 1e100:
        raise DesignError(f"{factor.name} must be a finite number, got {value!r}")
    if factor.integer and value != math.floor(value):
        raise DesignError(f"{factor.name} must be a whole number, got {value!r}")
    if factor.log and value < 0:
        raise DesignError(f"{factor.name} is on a log scale, so it must be 0 or above, got {value!r}")
    return int(value) if factor.integer else float(value)
