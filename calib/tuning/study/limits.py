"""Limits on the means of a target's measures, such as `memory <= 512` or `memory <= 1.5 * baseline`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from calib.errors import InputError
from calib.tuning.study.options import Check

_BASELINE = "baseline"
_LIMIT = re.compile(r"\s*(?P<measure>[^<>=≤≥]*?[^<>=≤≥\s])\s*(?P<sign><=?|>=?|≤|≥)\s*(?P<value>\S.*?)\s*")


@dataclass(frozen=True)
class Limit:
    """A bound on the mean of a measure.

    Attributes:
        value: The bound or, if the limit is `relative`, the multiple of the baseline's mean that is the bound.
        upper: Whether the mean must be at most the bound, rather than at least.
    """

    measure: str
    value: float
    upper: bool
    relative: bool = False

    @classmethod
    def parse(cls, text: str) -> Limit:
        """Read a limit, or raise an InputError."""
        found = _LIMIT.fullmatch(text) if isinstance(text, str) else None
        bound = found["value"] if found else ""
        relative = names_baseline(bound)
        value = _multiple(bound) if relative else _number(bound)
        if not found or not math.isfinite(value):
            raise InputError(
                'a limit has a measure, <= or >=, and a number, as in "memory <= 512", or a multiple of the '
                f'baseline, as in "memory <= 1.5 * baseline"; got {text!r}'
            )
        return cls(found["measure"], value, found["sign"][0] in "<≤", relative)

    @property
    def bound(self) -> str:
        """The right-hand side, such as "512", "baseline" or "1.5 * baseline"."""
        if not self.relative:
            return f"{self.value:.15g}"
        return _BASELINE if self.value == 1 else f"{self.value:.15g} * {_BASELINE}"

    def at(self, baseline_mean: float) -> Limit:
        """The same limit as a plain number, where the baseline has this mean."""
        return replace(self, value=self.value * baseline_mean, relative=False) if self.relative else self

    def __str__(self) -> str:
        return f"{self.measure} {'<=' if self.upper else '>='} {self.bound}"


def names_baseline(value: object) -> bool:
    """Whether a bound is meant to be relative to the baseline."""
    return isinstance(value, str) and _BASELINE in value.lower()


def or_baseline(check_number: Check) -> Check:
    """The check of a limit on effort, which is a number or a multiple of the baseline's effort."""

    def check(value: Any, name: str) -> Any:
        if not names_baseline(value):
            try:
                return check_number(value, name)
            except InputError as error:
                raise InputError(f'{error}. For the baseline\'s own effort, give "baseline"') from None
        if math.isnan(multiple := _multiple(value)):
            raise InputError(f'{name} must be a number, "baseline" or a multiple such as "2 * baseline", got {value!r}')
        return Limit(name, multiple, upper=True, relative=True).bound

    return check


def _multiple(text: str) -> float:
    """The positive number in "1.5 * baseline" or "baseline * 1.5"; NaN if the text is no such product."""
    match sorted(re.split(r"\s*[*×]\s*", text.strip().lower()), key=_BASELINE.__eq__):
        case ["baseline"]:
            return 1.0
        case [multiple, "baseline"] if 0 < _number(multiple) < math.inf:
            return _number(multiple)
    return math.nan


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
