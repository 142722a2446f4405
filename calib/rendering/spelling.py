"""Numbers and settings, written for people."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from designs import Factor

MEAN_DIGITS = 5  # significant digits of every mean in a study's report
PERCENT_DIGITS = 3  # and of every gain in percent
_LEAST_P = 1e-5


def number(value: float | None, digits: int = 6) -> str:
    """A number to so many significant digits, with an exponent only for the very large or small."""
    if value is None or not math.isfinite(value):
        return "n/a"
    text = f"{value + 0.0:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e7 else text


def significance(p: float) -> str:
    """A p-value, which is never written as 0."""
    return f"<{_LEAST_P:.5f}" if p < _LEAST_P else p_value(p)


def p_is(p: float) -> str:
    """A p-value in a sentence, such as "p = 0.03100" or "p < 0.00001"."""
    text = significance(p)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def p_value(value: float) -> str:
    """A p-value as the paper's Table 4 prints it, which may be 0.00000. Elsewhere, use `significance`."""
    return f"{value:.5f}" if math.isfinite(value) else "n/a"


def interval(low: float, high: float, digits: int = 5) -> str:
    """An interval in words, such as "1.5 to 2"."""
    return f"{number(low, digits)} to {number(high, digits)}" if math.isfinite(low + high) else "n/a"


def setting(factor: Factor, value: Any) -> str:
    """A factor's value, with enough digits to place it within its range, however far from 0 that lies."""
    if factor.categorical or isinstance(value, int):
        return str(value)
    offset = abs(value) / (factor.high - factor.low)
    return number(value, min(17, 4 + int(math.log10(offset))) if 1 < offset < math.inf else 4)


def as_run(factor: Factor, value: Any) -> str:
    """A value with all the digits that it was run with, and so as a command line has it."""
    return str(value) if factor.categorical else str(value).removesuffix(".0")


def settings(factors: Sequence[Factor], point: Mapping[str, Any]) -> list[str]:
    """Each factor's value at a point."""
    return [setting(factor, point[factor.name]) for factor in factors]


def span(factor: Factor, values: Sequence[Any] | None = None) -> str:
    """A factor's range or levels, or part of them."""
    if factor.categorical:
        return ", ".join(map(str, values or factor.levels))
    low, high = (setting(factor, value) for value in values or factor.decode([-1, 1]))
    return low if low == high else f"{low} to {high}"
