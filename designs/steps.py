"""The evenly spaced values of a factor that has a step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

MAX_STEPS = 10**9  # coded values keep 11 digits, and must tell neighbouring steps apart
_NOISE = 1e-6  # of a step: 0.3 / 0.1 is a little below 3


@dataclass(frozen=True)
class Steps:
    """The values low, low + size, low + 2 size and so on, as far as they do not pass high."""

    low: float
    high: float
    size: float

    @property
    def count(self) -> int:
        """The number of steps from the first value to the last."""
        return math.floor((self.high - self.low) / self.size + _NOISE)

    @property
    def last(self) -> float:
        """The greatest value. It is `high` if that lies on a step."""
        return float(self.at(self.count))

    def at(self, index: Any) -> np.ndarray:
        """The values after so many steps, with no more decimal places than `low` and the step have."""
        places = max(_decimal_places(self.low), _decimal_places(self.size))
        values = np.round(self.low + self.size * np.asarray(index, float), places) + 0.0
        values = np.where(abs(values - self.high) < _NOISE * self.size, self.high, values)
        return np.where(np.equal(index, 0), self.low, values)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The index of the step nearest to each value. Only a value outside the range gets one outside it."""
        index = np.floor((values - self.low) / self.size + 0.5 + _NOISE)
        return np.where(values <= self.high, np.minimum(index, self.count), index)

    def inward(self, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value within a range, or within each of several."""
        first, last = (np.subtract(end, self.low) / self.size for end in (low, high))
        return self.at(np.ceil(first - _NOISE)), self.at(np.floor(last + _NOISE))

    def spread(self, shares: np.ndarray, log: bool) -> np.ndarray:
        """Values for numbers in [0, 1]. The two ends get as fair a part of them as the other values."""
        start, end = self.low - self.size / 2, self.last + self.size / 2
        if log:
            start = max(start, self.low / 2)
        values = start * (end / start) ** shares if log else start + (end - start) * shares
        return self.at(self.nearest(values).clip(0, self.count))


def _decimal_places(number: float) -> int:
    return -int(Decimal(repr(float(number))).normalize().as_tuple().exponent)
