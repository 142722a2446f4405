"""The distributions that a lead time may have, and how likely each is before any delivery is seen.

They describe the *log ratio*, log((lead time + 1) / (median + 1)), where the median is that of a part's history. So
one table serves every part. A *shape* is a log-normal or gamma distribution, or a log-normal one with a second, later
peak. A *candidate* is a shape at one location. The prior of the location is flat.

The prior's numbers are judgements about suppliers, not estimates. They matter most where the whole table of deliveries
is small. benchmarks/planning/histories.py measures the result.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np
import scipy

# Dense near the median, and wide enough for any two lead times that the solver takes.
LOG_RATIOS = 0.1 * np.sinh(np.linspace(-5.3, 5.3, 301))

# A spread is the standard deviation of the logarithm, which is about the coefficient of variation.
_SPREADS = np.geomspace(0.02, 1.2, 22)
_USUAL_SPREAD = 0.2
_PEAK_SPREADS = np.geomspace(0.04, 0.25, 6)
_USUAL_PEAK_SPREAD = 0.12
_DELAYS = np.geomspace(0.28, 2.8, 9)  # from the first peak to the second, as a log ratio
_USUAL_DELAY = 0.5
_DELAYED_SHARES = (0.07, 0.2, 0.4, 0.7)
_TWO_PEAKS = 0.25  # the prior probability of a second peak
_PRIOR_LOG_SD = 0.6  # spreads and delays are within a factor of about three of the usual ones
_LOCATION_STEP = 0.4  # in spreads
_LOCATION_REACH = 2.1  # in spreads: how far the median delivery can be from its peak
_NEGLIGIBLE = 1e-30  # products of smaller probabilities underflow, which is slow


class Candidates(NamedTuple):
    """The candidates, those of one shape side by side.

    Attributes:
        cdf: A row for each of `LOG_RATIOS`, and a column for each candidate.
        shape: The index of each candidate's shape.
        width: The range of locations that each candidate stands for.
        prior: The probability of each shape.
    """

    cdf: np.ndarray
    shape: np.ndarray
    width: np.ndarray
    prior: np.ndarray


class _Shape(NamedTuple):
    spread: float
    is_gamma: bool = False
    delay: float = 0.0
    delayed_share: float = 0.0

    def locations(self) -> np.ndarray:
        """The locations that put one of the peaks near the median."""
        delay = self.delay / self.spread
        steps = np.arange(-int((delay + _LOCATION_REACH) / _LOCATION_STEP), _LOCATION_REACH / _LOCATION_STEP)
        offsets = steps * _LOCATION_STEP
        return self.spread * offsets[np.minimum(abs(offsets), abs(offsets + delay)) <= _LOCATION_REACH]

    def cdf(self) -> np.ndarray:
        """A row for each of `LOG_RATIOS`, and a column for each location."""
        excess = LOG_RATIOS[:, None] - self.locations()
        if self.is_gamma:
            return scipy.special.gammainc(self.spread**-2, np.exp(excess) / self.spread**2)
        prompt, delayed = (
            scipy.special.ndtr(excess / self.spread),
            scipy.special.ndtr((excess - self.delay) / self.spread),
        )
        return (1 - self.delayed_share) * prompt + self.delayed_share * delayed


def _near(value: float, usual: float) -> float:
    return float(np.exp(-0.5 * (np.log(value / usual) / _PRIOR_LOG_SD) ** 2))


@functools.cache
def candidates() -> Candidates:
    """The table, which is built once."""
    one_peak = {
        _Shape(spread, is_gamma): _near(spread, _USUAL_SPREAD) for spread in _SPREADS for is_gamma in (False, True)
    }
    two_peaks = {
        _Shape(spread, False, delay, share): _near(spread, _USUAL_PEAK_SPREAD) * _near(delay, _USUAL_DELAY)
        for spread, delay, share in itertools.product(_PEAK_SPREADS, _DELAYS, _DELAYED_SHARES)
        if delay > 2 * spread  # nearer peaks merge into one
    }
    prior = [
        total * np.array(list(family.values())) / sum(family.values())
        for family, total in ((one_peak, 1 - _TWO_PEAKS), (two_peaks, _TWO_PEAKS))
    ]
    shapes = [*one_peak, *two_peaks]
    index = np.repeat(np.arange(len(shapes)), [len(shape.locations()) for shape in shapes])
    return Candidates(
        cdf=np.hstack([shape.cdf() for shape in shapes]).clip(_NEGLIGIBLE),
        shape=index,
        width=_LOCATION_STEP * np.array([shape.spread for shape in shapes])[index],
        prior=np.concatenate(prior),
    )
