"""The difference and the ratio of two paired means, with their intervals."""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np
import scipy

from calib.tuning.evidence.estimate import UNKNOWN, Estimate


def gain_in_mean(
    own: np.ndarray, theirs: np.ndarray, sign: float, chance: float, least_error: float = 0.0
) -> tuple[Estimate, Estimate]:
    """The gain of some costs over their pairs, as an amount and in percent.

    The amount has Student's interval. The percentage has the jackknife's, on the ratio's logarithm where it has one.
    `least_error` is the least relative standard error, for rare bad runs that these pairs may lack.
    """
    count, size = len(own), abs(theirs.mean())
    difference = sign * (theirs - own)
    percent = float(100 * difference.mean() / size) if size else math.nan
    if not difference.any():
        return Estimate(0.0, 0.0, 0.0), Estimate(0.0, 0.0, 0.0)
    if count < 2:
        return Estimate.around(float(difference.mean()), math.nan), Estimate.around(percent, math.nan)
    quantile = float(scipy.stats.t.isf(chance / 2, count - 1))
    least_margin = float(scipy.stats.norm.isf(chance / 2)) * least_error
    typical_size = math.sqrt((own.mean() ** 2 + size**2) / 2)
    margin = max(quantile * float(scipy.stats.sem(difference)), least_margin * typical_size)
    amount = Estimate.around(float(difference.mean()), margin)
    same_sign = (theirs > 0).all() or (theirs < 0).all()
    if not size or (not same_sign and size <= quantile * scipy.stats.sem(theirs)):
        return amount, UNKNOWN
    left_out, is_logarithm = _left_out(own, theirs)
    margin = float(scipy.stats.t.isf(chance / 2, jackknife_df(own, theirs)) * np.sqrt((count - 1) * left_out.var()))
    if not is_logarithm:
        return amount, Estimate.around(percent, 100 * margin)
    margin = max(margin, least_margin)
    with np.errstate(over="ignore"):
        ends = 100 * sign * (1 - own.mean() / theirs.mean() * np.exp([-margin, margin]))
    return amount, Estimate(percent, float(ends.min()), float(ends.max()))


def mean_beside(own: np.ndarray, theirs: np.ndarray, level: float, exact: bool, chance: float) -> Estimate:
    """The mean of some values, given that the mean of their pairs is `level`.

    It follows from their ratio if all are positive, and else from their difference.
    `exact` says whether a single pair is the whole truth.
    """
    if not len(own):
        return UNKNOWN
    amount, percent = gain_in_mean(own, theirs, -1.0, chance)
    if (own > 0).all() and (theirs > 0).all():
        found = Estimate(*(level * (1 + end / 100) for end in astuple(percent)))
    else:
        found = Estimate(*(level + end for end in astuple(amount)))
    return Estimate.around(found.mean, 0.0) if exact and len(own) == 1 else found


def _left_out(own: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, bool]:
    """The ratio of the means without each pair in turn, and whether that is its logarithm."""
    without_own, without_theirs = own.sum() - own, theirs.sum() - theirs
    if (without_own > 0).all() and (without_theirs > 0).all():
        return np.log(without_own / without_theirs), True
    with np.errstate(divide="ignore", invalid="ignore"):
        return (without_theirs - without_own) / abs(without_theirs), False


def jackknife_df(own: np.ndarray, theirs: np.ndarray) -> float:
    """Satterthwaite's degrees of freedom for a ratio of means. They are few where a few pairs make its variance."""
    count, left_out = len(own), _left_out(own, theirs)[0]
    if count < 2 or not np.isfinite(left_out).all() or not left_out.var():
        return count - 1
    unevenness = float(((left_out - left_out.mean()) ** 2 / left_out.var()).var(ddof=1))
    return min(count - 1, 2 * count / unevenness) if unevenness else count - 1
