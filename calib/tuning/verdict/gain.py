"""The gain of one setting over another, in the user's own costs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.study.settings import Settings


@dataclass(frozen=True)
class Gain:
    """From the runs in which both settings met the same instance and seed. What they cannot tell is not a number.

    Attributes:
        over: "baseline" or "centre".
        reference_mean: That setting's mean cost.
        mean: This setting's.
        amount: How much better this setting's is.
        percent: The same, as a percentage of the reference's.
        reference_at_least: If some of the reference's runs were cut short: the least that its mean can be.
        percent_at_least: And then the least that the percentage can be.
        withheld: Why there is no percentage, or "".
    """

    over: str
    reference_mean: float = math.nan
    mean: float = math.nan
    amount: Estimate = UNKNOWN
    percent: Estimate = UNKNOWN
    reference_at_least: float = math.nan
    percent_at_least: float = math.nan
    withheld: str = ""


def gain_of(
    comparison: Comparison,
    row: int,
    reference: int,
    settings: Settings,
    *,
    chosen_from: int = 1,
    blocks: np.ndarray | bool = True,
) -> Gain:
    """On all blocks, or on some. The intervals allow for the setting being the best of `chosen_from` (Bonferroni)."""
    over, rows = settings.reference_name, [row, reference]
    paired = (~np.isnan(comparison.measured[rows]) | comparison.censored[rows]).all(axis=0) & blocks
    if not paired.any():
        return Gain(over, withheld=f"it and the {over} have no run in common that gave a cost")
    censored, reference_censored = comparison.censored[rows][:, paired].sum(axis=1)
    if censored:
        return Gain(over, withheld=f"{censored} of its {paired.sum()} runs were cut short, so its mean is not known")
    own = comparison.units(np.where(paired, comparison.measured[row], np.nan))
    theirs = np.where(comparison.censored[reference], comparison.at_least[reference], comparison.measured[reference])
    if reference_censored:
        reason = f"{reference_censored} of the {over}'s {paired.sum()} runs were cut short, so its mean is not known"
        least = (
            math.nan if np.isnan(theirs[paired]).any() else comparison.units(np.where(paired, theirs, np.nan)).mean()
        )
        share = 100 * (1 - own.mean() / least)
        return Gain(over, mean=own.mean(), reference_at_least=least, percent_at_least=share, withheld=reason)
    theirs = comparison.units(np.where(paired, theirs, np.nan))
    amount, percent = _estimates(own, theirs, settings.sign, chance=0.05 / max(1, chosen_from))
    if len(own) == 1 and comparison.exact:
        amount, percent = Estimate.around(amount.mean, 0.0), Estimate.around(percent.mean, 0.0)
    reason = f"the {over}'s mean is 0, or within noise of it" if math.isnan(percent.mean) else ""
    return Gain(over, float(theirs.mean()), float(own.mean()), amount, percent, withheld=reason)


def _estimates(own: np.ndarray, theirs: np.ndarray, sign: float, chance: float) -> tuple[Estimate, Estimate]:
    """The difference by Student's interval, and the ratio by the jackknife: on its logarithm, where it has one."""
    count, size = len(own), abs(theirs.mean())
    difference = sign * (theirs - own)
    percent = 100 * difference.mean() / size if size else math.nan
    if not difference.any():
        return Estimate(0.0, 0.0, 0.0), Estimate(0.0, 0.0, 0.0)
    if count < 2:
        return Estimate.around(float(difference.mean()), math.nan), Estimate.around(percent, math.nan)
    quantile = float(stats.t.isf(chance / 2, count - 1))
    amount = Estimate.around(float(difference.mean()), quantile * float(stats.sem(difference)))
    same_sign = (theirs > 0).all() or (theirs < 0).all()
    if not size or (not same_sign and size <= quantile * stats.sem(theirs)):
        return amount, UNKNOWN
    without_own, without_theirs = own.sum() - own, theirs.sum() - theirs
    if (without_own > 0).all() and (without_theirs > 0).all():
        margin = quantile * _jackknife_error(np.log(without_own / without_theirs))
        with np.errstate(over="ignore"):
            ends = 100 * sign * (1 - own.mean() / theirs.mean() * np.exp([-margin, margin]))
        return amount, Estimate(percent, float(ends.min()), float(ends.max()))
    with np.errstate(divide="ignore", invalid="ignore"):
        return amount, Estimate.around(percent, 100 * quantile * _jackknife_error(without_own / abs(without_theirs)))


def _jackknife_error(left_out: np.ndarray) -> float:
    return float(np.sqrt((len(left_out) - 1) * left_out.var()))
