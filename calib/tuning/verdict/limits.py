"""Whether the recommendation and the reference keep the study's limits, by the confirmation's runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from calib.rendering.spelling import MEAN_DIGITS, number
from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.measures import excess, limits_of
from calib.tuning.evidence.objective import seeks_front
from calib.tuning.study.limits import Limit
from calib.tuning.study.settings import Settings


@dataclass(frozen=True)
class LimitCheck:
    """One limit, beside the confirmed means of its measure.

    Attributes:
        limit: Such as "memory <= 512".
        measure: The measure that it bounds.
        recommended: The mean of the recommended setting, with its interval.
        reference: That of the baseline, or else the centre.
        kept: Whether the recommended setting's mean keeps the limit; None if it has no mean.
        kept_by_reference: The same for the reference.
        kept_by_any: Whether the mean of any candidate keeps it.
        within_noise: Whether the recommended setting's interval reaches to both sides of the limit.
    """

    limit: str
    measure: str
    recommended: Estimate
    reference: Estimate
    kept: bool | None
    kept_by_reference: bool | None
    kept_by_any: bool
    within_noise: bool


def check_limits(comparison: Comparison, winner: int, settings: Settings) -> list[LimitCheck]:
    """A check of each limit, with intervals like those of the cost or of the front, beside which it is shown."""
    chance = 0.05 if seeks_front(settings) else 0.05 / len(comparison.points)
    checks, reference = [], comparison.points.index(settings.reference)
    for limit in limits_of(settings):
        means = comparison.means(limit.measure, chance)
        kept = [_kept(limit, mean) for mean in means]
        own = means[winner]
        unclear = bool(excess(limit, own.ci_low)) != bool(excess(limit, own.ci_high)) or math.isnan(own.ci_low)
        checks.append(
            LimitCheck(
                str(limit), limit.measure, own, means[reference], kept[winner], kept[reference], any(kept), unclear
            )
        )
    return checks


def _kept(limit: Limit, mean: Estimate) -> bool | None:
    return None if math.isnan(mean.mean) else not excess(limit, mean.mean)


def limit_warnings(checks: Sequence[LimitCheck]) -> list[str]:
    """One for each limit that the recommended setting breaks."""
    found = []
    for check in checks:
        if check.kept is not False:
            continue
        text = (
            f"The recommended setting breaks the limit {check.limit}: its mean {check.measure} in the confirmation is "
            f"{number(check.recommended.mean, MEAN_DIGITS)}."
        )
        if check.within_noise:
            text += " That is within noise of the limit. To be safe, tune again with a stricter limit."
        elif check.kept_by_any:
            text += " Every candidate that keeps this limit breaks another, or fails too often."
        if not check.kept_by_any:
            text += " No setting that was confirmed meets this limit."
            text += "" if check.within_noise else " Loosen it, or widen the ranges."
        found.append(text)
    return found
