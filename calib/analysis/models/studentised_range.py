"""The studentised range distribution, for many values at once.

scipy's `studentized_range` integrates each value by itself, which takes many seconds for the 1,225 pairs of 50 levels.
Here the tail of the range of normal variables is tabulated once, and then averaged over the estimated standard
deviation. The tests compare the two.
"""

from __future__ import annotations

import functools

import numpy as np
import scipy

_WIDEST = 20.0  # a range of so many standard deviations has a probability below 1e-40
_NODES = 400
_NEGLECTED = 1e-15  # of the distribution of the standard deviation, at each end
_HALVINGS = 24


@functools.cache
def _log_tail_of_range(count: int) -> scipy.interpolate.CubicSpline:
    """The logarithm of the probability that the range of so many standard normal variables exceeds a width."""
    widths = np.linspace(0, _WIDEST, _NODES)
    largest, step = np.linspace(-9, _WIDEST, _NODES, retstep=True)
    below = scipy.special.ndtr(largest)
    density = count * scipy.stats.norm.pdf(largest) * below ** (count - 1)
    one_far_below = scipy.special.ndtr(largest - widths[:, None]) / below
    with np.errstate(divide="ignore"):
        any_far_below = -np.expm1((count - 1) * np.log1p(-one_far_below.clip(0, 1)))
    return scipy.interpolate.CubicSpline(widths, np.log(any_far_below @ density * step))


def tail(q: np.ndarray, count: int, df: np.ndarray) -> np.ndarray:
    """The probability that the studentised range of `count` means exceeds each `q`, with its degrees of freedom."""
    if count == 2:
        return 2 * scipy.stats.t.sf(q / 2**0.5, df)
    ends = np.log(
        2 / df * [scipy.special.gammaincinv(df / 2, _NEGLECTED), scipy.special.gammainccinv(df / 2, _NEGLECTED)]
    )
    log_variance = np.linspace(ends[0], ends[1], _NODES)
    weights = np.exp(df / 2 * (log_variance - np.expm1(log_variance)))
    widths = (q * np.exp(log_variance / 2)).clip(0, _WIDEST)
    return ((weights * np.exp(_log_tail_of_range(count)(widths))).sum(axis=0) / weights.sum(axis=0)).clip(0, 1)


def critical_value(level: float, count: int, df: np.ndarray) -> np.ndarray:
    """What it exceeds with probability `level`. That lies between the value for one pair and Bonferroni's."""
    distinct, which = np.unique(df, return_inverse=True)
    low = 2**0.5 * scipy.stats.t.isf(level / 2, distinct)
    high = 2**0.5 * scipy.stats.t.isf(level / count / (count - 1), distinct)
    for _ in range(_HALVINGS if count > 2 else 0):
        middle = (low + high) / 2
        too_low = tail(middle, count, distinct) > level
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high[which]
