"""The recommendation against the baseline, with its test: from the confirmation, or from a validation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from calib.tuning.evidence.comparison import candidates_of
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.search.sequential import last_confirmation
from calib.tuning.verdict.gain import Gain
from calib.tuning.verdict.verdict import Verdict

_LEVEL = 0.05  # of every interval that a gain has


@dataclass(frozen=True)
class Outcome:
    """One row of the comparison.

    Attributes:
        stage: "confirmation" or "validation".
        pairs: How many independent pairs the interval rests on.
        paired_by: What a pair is: "instance" or "run".
        test: The name of the test.
        p_value: Two-sided; not a number where there is no test.
    """

    stage: str
    gain: Gain
    pairs: int
    paired_by: str
    test: str
    p_value: float


def confirmed(verdict: Verdict) -> Outcome:
    """The outcome of a verdict's confirmation, which it must have."""
    assert verdict.confirmation
    candidates, evidence = verdict.confirmation.candidates, verdict.evidence
    gain, rivals = candidates[0].gain, max(1, len(candidates) - 1)
    assert gain
    comparison, _ = candidates_of(evidence, last_confirmation(evidence.history))
    shared = comparison.shared(comparison.points.index(verdict.recommended))
    pairs = len(comparison.units(np.where(shared, 0.0, np.nan)))
    test = "paired t, Bonferroni" if rivals > 1 else "paired t"
    p_value = p_value_of(gain, evidence.settings.sign, pairs, rivals)
    return Outcome("confirmation", gain, pairs, verdict.confirmation.paired_by, test, p_value)


def p_value_of(gain: Gain, sign: float, pairs: int, rivals: int) -> float:
    """The t test that the gain's interval inverts, so p is below 0.05 exactly if that interval excludes 0.

    The interval is Student's, for the best of so many `rivals`, on the scale of the gain or of the logarithm of a
    ratio. Its width on that scale gives the standard error, with every allowance that the interval makes.
    """
    estimate = gain.amount if math.isnan(gain.percent.mean) else gain.percent
    if pairs < 2 or not estimate.ci_low < estimate.ci_high:
        return math.nan
    scales = [np.array([estimate.ci_low, estimate.mean, estimate.ci_high])]
    ratios = 1 - sign * np.sign(gain.reference_mean) * scales[0] / 100
    if estimate is gain.percent and (ratios > 0).all():
        scales.append(np.log(ratios))
    with np.errstate(invalid="ignore"):
        low, middle, high = min(scales, key=lambda ends: abs((ends[0] + ends[2] - 2 * ends[1]) / (ends[2] - ends[0])))
    margin = abs(middle - min(low, high, key=lambda end: end * np.sign(middle)))  # towards 0
    df = pairs - 1 if math.isnan(gain.df) else gain.df
    statistic = abs(middle) / margin * scipy.stats.t.isf(_LEVEL / rivals / 2, df)
    return min(1.0, rivals * 2 * float(scipy.stats.t.sf(statistic, df)))


def validated(document: Mapping[str, Any]) -> Outcome:
    """The outcome that the contents of validation.json give."""
    gain, test = Gain(**{key: _restored(value) for key, value in document["gain"].items()}), document["test"]
    pairs = test["wins"] + test["losses"] + test["ties"]
    p_value = _restored(test["p_value"]) if document["recommended"] != document["reference_parameters"] else math.nan
    return Outcome("validation", gain, pairs, test["paired_by"], test["name"], p_value)


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return Estimate(**{key: _restored(end) for key, end in value.items()})
    return math.nan if value is None else value
