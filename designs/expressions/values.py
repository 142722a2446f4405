"""What expressions compute with, for many points at once, and how two such values compare.

Numbers and truths (1 and 0) are arrays of floats. NaN is R's NA: the value of an inactive factor.
"""

from __future__ import annotations

import functools
import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from designs.errors import DesignError

COMPARISONS = {"==": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRUTHS = {"TRUE": 1.0, "True": 1.0, "true": 1.0, "FALSE": 0.0, "False": 0.0, "false": 0.0}
_NUMBERS = (float, int, np.bool_, numbers.Real)  # the quick tests first
_R_DIGITS = 15


@dataclass(frozen=True, eq=False)
class Choice:
    """One of a few values at each point: a factor's levels, or a constant, which is a choice of one.

    Attributes:
        options: The values.
        index: The position among them at each point, or NaN. It has no dimension for a constant.
        factor: The name of the factor whose levels these are, if any.
        ordered: Whether `<` follows the order of the options.
    """

    options: tuple[Any, ...]
    index: np.ndarray = field(default_factory=lambda: np.zeros(()))
    factor: str = ""
    ordered: bool = False

    @property
    def constant(self) -> bool:
        """Whether it is the same at all points."""
        return self.index.ndim == 0

    @functools.cached_property
    def mixes_truths(self) -> bool:
        """Whether True or False stands beside other numbers, and so must be distinguished from 1 or 0."""
        return len({is_truth(option) for option in self.options if is_number(option)}) > 1

    def each(self, function: Callable[[Any], float]) -> np.ndarray:
        """A function of the chosen option at each point, NaN where there is none."""
        table = np.array([*map(function, self.options), math.nan], float)
        return table[_positions(self)]


Value = np.ndarray | Choice


def _positions(choice: Choice) -> np.ndarray:
    """The chosen positions, with -1 where nothing is chosen, so that a table's last entry answers for NA."""
    return np.where(np.isnan(choice.index), -1, choice.index).astype(int)


def is_truth(value: Any) -> bool:
    """Whether it is True or False, which Python also takes for 1 and 0."""
    return isinstance(value, bool | np.bool_)


def is_number(value: Any) -> bool:
    """Whether it is a real number or a truth."""
    return not isinstance(value, str) and isinstance(value, _NUMBERS)


def as_text(value: Any) -> str:
    """A value as R writes it in order to compare it with text: 2.0 is "2", and 100000 is "1e+05"."""
    if isinstance(value, str):
        return value
    if is_truth(value):
        return "TRUE" if value else "FALSE"
    if not is_number(value):
        return str(getattr(value, "__name__", value))
    return _number_text(float(value))


@functools.lru_cache(maxsize=4096)
def _number_text(value: float) -> str:
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    rounded = float(f"{value:.{_R_DIGITS}g}") + 0.0
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-", exp_digits=2)
    return fixed if len(fixed) <= len(scientific) else scientific


def number_in(option: Any) -> float:
    """The number that a value is or spells, or else NaN."""
    try:
        return float(option)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def as_numbers(value: Value) -> np.ndarray:
    """A value as numbers for arithmetic, in which text is an error and the level None is NA."""
    if not isinstance(value, Choice):
        return value
    for option in value.options:
        if not is_number(option) and option is not None:
            hint = ""
            if value.factor and not math.isnan(number_in(option)):
                hint = f"; write as.numeric({value.factor})"
            raise DesignError(f"{_called(value, option)} is not a number{hint}")
    return value.each(number_in)


def as_truths(value: Value) -> np.ndarray:
    """1, 0 or NaN at each point. A bare constant is refused, since `x == 1 or 2` would always hold."""
    if not isinstance(value, Choice):
        return np.where(np.isnan(value), np.nan, value != 0)

    def truth(option: Any) -> float:
        if isinstance(option, str) and option in _TRUTHS:
            return _TRUTHS[option]
        if is_number(option) and (value.factor or option in (0, 1)):
            return float(option != 0)
        raise DesignError(f"{_called(value, option)} is neither true nor false; compare it with something")

    return value.each(truth)


def as_choice(value: Value) -> Choice:
    """Numbers as a choice among those that occur."""
    if isinstance(value, Choice):
        return value
    options = np.unique(value[~np.isnan(value)])
    return Choice(tuple(options.tolist()), np.where(np.isnan(value), np.nan, np.searchsorted(options, value)))


def missing(value: Value) -> np.ndarray:
    """Whether the value is NA at each point."""
    return np.isnan(value.index if isinstance(value, Choice) else value)


def _called(choice: Choice, option: Any) -> str:
    return f"the level {option!r} of {choice.factor}" if choice.factor else _shown(option)


def _shown(option: Any) -> str:
    return f"{option:g}" if isinstance(option, float) else repr(option)


def compare(sign: str, left: Value, right: Value, warnings: list[str] | None) -> np.ndarray:
    """One of COMPARISONS at each point. What is probably not meant is added to `warnings`, if given."""
    for one, other in ((left, right), (right, left)):
        if warnings is not None and isinstance(other, Choice) and other.constant and other.options:
            _check_constant(sign, one, other.options[0], warnings)
    if _all_numbers(left) and _all_numbers(right) and not (_mixes_truths(left) or _mixes_truths(right)):
        first, second = as_numbers(left), as_numbers(right)
        return np.where(np.isnan(first) | np.isnan(second), np.nan, COMPARISONS[sign](first, second))
    left, right = as_choice(left), as_choice(right)
    rule = _rule(sign, left, right, [] if warnings is None else warnings)
    table = np.full((len(left.options) + 1, len(right.options) + 1), np.nan)
    for row, option in enumerate(left.options):
        table[row, :-1] = [rule(option, against) for against in right.options]
    return table[_positions(left), _positions(right)]


def _all_numbers(value: Value) -> bool:
    return not isinstance(value, Choice) or all(map(is_number, value.options))


def _mixes_truths(value: Value) -> bool:
    return isinstance(value, Choice) and value.mixes_truths


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return as_text(one) == as_text(other)
    if is_number(one) and is_number(other):
        return bool(one == other)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_equal, one, other))
    return as_text(one) == as_text(other)


def _rule(sign: str, left: Choice, right: Choice, warnings: list[str]) -> Callable[[Any, Any], float]:
    """How an option on the left compares with one on the right."""
    if sign == "==":
        if _mixes_truths(left) or _mixes_truths(right):
            return lambda one, other: _equal(one, other) and is_truth(one) == is_truth(other)
        return _equal
    holds = COMPARISONS[sign]
    scale = left if left.ordered else right
    if scale.ordered:
        ranks = {as_text(level): rank for rank, level in enumerate(scale.options)}
        if all(as_text(option) in ranks for option in (*left.options, *right.options)):
            return lambda one, other: holds(ranks[as_text(one)], ranks[as_text(other)])

    def by_value(one: Any, other: Any) -> float:
        if one is None or other is None:
            return math.nan
        if is_number(one) and is_number(other):
            return holds(one, other)
        answer = holds(_alphabetical(one), _alphabetical(other))
        first, second = number_in(one), number_in(other)
        if math.isnan(first) or math.isnan(second):
            warnings.append(f"{sign} compares text alphabetically here; only ordered levels compare by their order")
        elif answer != holds(first, second):
            warnings.append(f'{sign} compares as text here, as R does, so that "10" is below "9"; use as.numeric()')
        return answer

    return by_value


def _alphabetical(option: Any) -> tuple[str, str]:
    """A key that sorts as R's usual locales: a, A, b, B."""
    text = as_text(option)
    return text.casefold(), text.swapcase()


def _check_constant(sign: str, value: Value, constant: Any, warnings: list[str]) -> None:
    if not isinstance(value, Choice):
        if not is_number(constant) and math.isnan(number_in(constant)):
            warnings.append(f"a number is compared with {constant!r}")
        return
    needs_level = sign == "==" or (value.ordered and not is_number(constant))
    if value.factor and needs_level and not any(_equal(level, constant) for level in value.options):
        levels = ", ".join(map(repr, value.options))
        warning = f"{value.factor} has no level {_shown(constant)}, only {levels:.200}"
        if is_number(constant):
            spelt = [level for level in value.options if isinstance(level, str) and number_in(level) == constant]
            if spelt:
                warning += f"; that level is text, so write it in quotes, as {spelt[0]!r}"
        warnings.append(warning)
