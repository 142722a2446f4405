"""The gain of one setting over another, by the study's objective and in the user's own costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.ratios import gain_in_mean, jackknife_df
from calib.tuning.study.settings import Settings


@dataclass(frozen=True)
class Gain:
    """A gain in the runs in which both settings met the same instance and seed. What they cannot tell is NaN.

    Attributes:
        over: The other setting, which is usually the "baseline" or the "centre".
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


def gain_of(
    comparison: Comparison, row: int, reference: int, settings: Settings, allowances: Allowances, over: str = ""
) -> Gain:
    """The gain on the blocks that two settings share. `over` names the second, if it is not the study's reference."""
    over, rows, paired = over or settings.reference_name, [row, reference], comparison.shared(row, reference)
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
    amount, of_mean = gain_in_mean(own, theirs, settings.sign, chance, least_error)
    if len(own) == 1 and comparison.exact:
        amount, of_mean = Estimate.around(amount.mean, 0.0), Estimate.around(of_mean.mean, 0.0)
    percent = of_mean
    if not comparison.objective.is_mean or comparison.logarithmic:
        lead = comparison.lead(row, reference, chance)
        if comparison.objective.is_mean and len(own) > 1:
            least_margin = float(scipy.stats.norm.isf(chance / 2)) * least_error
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
