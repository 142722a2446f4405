"""Limits on the means of a target's measures, such as `memory <= 512`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from calib.errors import InputError

_LIMIT = re.compile(r"\s*(?P<measure>[^<>=≤≥]*?[^<>=≤≥\s])\s*(?P<sign><=?|>=?|≤|≥)\s*(?P<value>\S+)\s*")


@dataclass(frozen=True)
class Limit:
    """The mean of `measure` must be at most `value` if the limit is `upper`, and otherwise at least that."""

    measure: str
    value: float
    upper: bool

    @classmethod
    def parse(cls, text: str) -> Limit:
        """Read a limit, or raise an InputError."""
        found = _LIMIT.fullmatch(text) if isinstance(text, str) else None
        try:
            value = float(found["value"]) if found else math.nan
        except ValueError:
            value = math.nan
        if not found or not math.isfinite(value):
            raise InputError(f'a limit has a measure, <= or >=, and a number, as in "memory <= 512"; got {text!r}')
        return cls(found["measure"], value, upper=found["sign"][0] in "<≤")

    def __str__(self) -> str:
        return f"{self.measure} {'<=' if self.upper else '>='} {self.value:.15g}"
