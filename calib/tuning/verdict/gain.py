"""The gain of one setting over another, by the study's objective and in the user's own costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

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
        percent: The gain by the study's objective, as a percentage of the reference's.
        reference_at_least: If some of the reference's runs were cut short: the least that its mean can be.
        percent_at_least: And then the least that the percentage can be.
        withheld: Why there is no percentage, or "".
        percent_of_mean: `amount` as a percentage of the reference's mean. With a plain mean as the objective, it is
            `percent`.
        df: The degrees of freedom of the interval of `percent`, where that is a ratio of means.
    """

    over: str
    reference_mean: float = math.nan
    mean: float = math.nan
    amount: Estimate = UNKNOWN
    percent: Estimate = UNKNOWN
    reference_at_least: float = math.nan
    percent_at_least: float = math.nan
    withheld: str = ""
    percent_of_mean: Estimate = UNKNOWN
    df: float = math.nan


class Allowances(NamedTuple):
    """What an interval must allow for, beyond the spread of its own runs.

    Attributes:
        chosen_from: The number of candidates of which the setting is the best. Bonferroni's correction covers that.
        outliers: The squared coefficient of variation that rare bad runs gave the search's costs. A short confirmation
            may meet none of them, so its standard error is taken to be at least what they would cause.
    """

    chosen_from: int = 1
    outliers: float = 0.0


def gain_of(comparison: Comparison, row: int, reference: int, settings: Settings, allowances: Allowances) -> Gain:
    """On the blocks that the two share."""
    over, rows, paired = settings.reference_name, [row, reference], comparison.shared(row)
    if not paired.any():
        return Gain(over, withheld=f"the setting and the {over} never both gave a cost on the same instance and seed")
    censored, reference_censored = comparison.censored[rows][:, paired].sum(axis=1)
    if censored:
        return Gain(
            over, withheld=f"{censored} of the setting's {paired.sum()} runs were cut short, so its mean is unknown"
        )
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
    chance = 0.05 / max(1, allowances.chosen_from)
    least_error = math.sqrt(2 * allowances.outliers / paired.sum()) if row != reference else 0.0
    amount, of_mean = _of_means(own, theirs, settings.sign, chance, least_error)
    if len(own) == 1 and comparison.exact:
        amount, of_mean = Estimate.around(amount.mean, 0.0), Estimate.around(of_mean.mean, 0.0)
    percent = of_mean
    if not comparison.objective.is_mean or comparison.logarithmic:
        lead = comparison.lead(row, reference, chance)
        if comparison.objective.is_mean and len(own) > 1:
            least_margin = float(stats.norm.isf(chance / 2)) * least_error
            lead = Estimate.around(lead.mean, max(lead.ci_high - lead.mean, least_margin))
        percent = _as_percent(lead, comparison, theirs, settings)
    reason = f"the {over}'s {settings.response_name} is 0, or within noise of it" if math.isnan(percent.mean) else ""
    means = float(theirs.mean()), float(own.mean())
    df = jackknife_df(own, theirs) if percent is of_mean and not reason else math.nan
    return Gain(over, *means, amount, percent, withheld=reason, percent_of_mean=of_mean, df=df)


def _as_percent(lead: Estimate, comparison: Comparison, theirs: np.ndarray, settings: Settings) -> Estimate:
    ends = np.array([lead.mean, lead.ci_low, lead.ci_high])
    if comparison.logarithmic:
        side = settings.sign * np.sign(theirs.mean())
        with np.errstate(over="ignore"):
            ends = -side * np.expm1(-side * ends)
    elif comparison.objective.resampled:
        ends = ends / (abs(np.median(theirs)) or math.nan)
    return Estimate(*(100 * ends + 0.0).tolist())


def _of_means(
    own: np.ndarray, theirs: np.ndarray, sign: float, chance: float, least_error: float
) -> tuple[Estimate, Estimate]:
    """The difference by Student's interval, and the ratio by the jackknife: on its logarithm, where it has one."""
    count, size = len(own), abs(theirs.mean())
    difference = sign * (theirs - own)
    percent = float(100 * difference.mean() / size) if size else math.nan
    if not difference.any():
        return Estimate(0.0, 0.0, 0.0), Estimate(0.0, 0.0, 0.0)
    if count < 2:
        return Estimate.around(float(difference.mean()), math.nan), Estimate.around(percent, math.nan)
    quantile, least_margin = float(stats.t.isf(chance / 2, count - 1)), float(stats.norm.isf(chance / 2)) * least_error
    margin = max(quantile * float(stats.sem(difference)), least_margin * math.sqrt((own.mean() ** 2 + size**2) / 2))
    amount = Estimate.around(float(difference.mean()), margin)
    same_sign = (theirs > 0).all() or (theirs < 0).all()
    if not size or (not same_sign and size <= quantile * stats.sem(theirs)):
        return amount, UNKNOWN
    left_out, is_logarithm = _left_out(own, theirs)
    margin = float(stats.t.isf(chance / 2, jackknife_df(own, theirs)) * np.sqrt((count - 1) * left_out.var()))
    if not is_logarithm:
        return amount, Estimate.around(percent, 100 * margin)
    margin = max(margin, least_margin)
    with np.errstate(over="ignore"):
        ends = 100 * sign * (1 - own.mean() / theirs.mean() * np.exp([-margin, margin]))
    return amount, Estimate(percent, float(ends.min()), float(ends.max()))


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
