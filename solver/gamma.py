"""A distribution on whole periods with a given mean and standard deviation.

It is a gamma distribution, which is never negative and leans towards lateness. The probability at each time is shared
between the two whole periods beside it, the nearer one getting more. That keeps the mean and adds some variance, so
the gamma's own variance is chosen to leave the right total.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from solver.errors import SolverError
from solver.limits import MAX_LEAD_TIME

_TAIL = 1e-6  # on each side, this much probability is moved onto the last period kept
_NARROWEST = 1e-3  # the gamma's standard deviation, in periods


def gamma_chances(mean: float, sd: float) -> dict[int, float]:
    """The chance of each whole period. Where `sd` is too small for that, the two periods beside the mean."""
    below, fraction = math.floor(mean), mean % 1

    def excess_variance(gamma_sd: float) -> float:
        periods, chances = _on_whole_periods(mean, gamma_sd)
        return float(chances @ (periods - mean) ** 2) - sd**2

    widest = 1.01 * sd  # the tails that are cut take a little variance with them
    if sd <= _NARROWEST or excess_variance(_NARROWEST) >= 0:
        return {below: 1 - fraction, below + 1: fraction}
    if excess_variance(widest) < 0:
        raise SolverError(f"a standard deviation of {sd:g} is too large for a mean lead time of {mean:g}")
    periods, chances = _on_whole_periods(mean, scipy.optimize.brentq(excess_variance, _NARROWEST, widest, xtol=1e-7))
    return dict(zip(periods.tolist(), chances.tolist(), strict=True))


def _on_whole_periods(mean: float, sd: float) -> tuple[np.ndarray, np.ndarray]:
    """P(period > k) = E[(X - k)+] - E[(X - k - 1)+], for a gamma variable X."""
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    first, last = scale * scipy.special.gammaincinv(shape, [_TAIL, 1 - _TAIL])
    if not last <= MAX_LEAD_TIME:
        raise SolverError(f"this mean and standard deviation reach past {MAX_LEAD_TIME} periods; use longer periods")
    periods = np.arange(math.floor(first), math.ceil(last) + 1)
    scaled = periods / scale
    overrun = mean * scipy.special.gammaincc(shape + 1, scaled) - periods * scipy.special.gammaincc(shape, scaled)
    longer = np.concatenate([[1.0], -np.diff(overrun), [0.0]])
    return periods, (-np.diff(longer)).clip(0, 1)
