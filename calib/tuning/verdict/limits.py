"""Whether the recommendation and the reference keep the study's limits, by the confirmation's runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from calib.rendering.spelling import MEAN_DIGITS, number
from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.measures import excess
from calib.tuning.evidence.objective import seeks_front
from calib.tuning.study.settings import Settings


@dataclass(frozen=True)
class LimitCheck:
    """One limit, beside the confirmed means of its measure.

    Attributes:
        limit: Such as "memory <= 512" or "evaluations <= baseline".
        measure: The measure that it bounds.
        recommended: The mean of the recommended setting, with its interval.
        reference: That of the baseline, or else the centre.
        kept: Whether the recommended setting's mean keeps the limit; None if it has no mean. The baseline counts as
            keeping a limit that is within noise of its mean.
        kept_by_reference: The same for the reference.
        kept_by_any: Whether the mean of any candidate keeps it.
        within_noise: Whether the recommended setting's interval reaches to both sides of the limit.
        bound: The limit as a number. If it is relative, that follows from the baseline's mean in these runs, and the
            intervals are those of the paired differences from that mean.
    """

    limit: str
    measure: str
    recommended: Estimate
    reference: Estimate
    kept: bool | None
    kept_by_reference: bool | None
    kept_by_any: bool
    within_noise: bool
    bound: float = math.nan


def check_limits(comparison: Comparison, winner: int, settings: Settings) -> list[LimitCheck]:
    """A check of each limit, with intervals like those of the cost or of the front, beside which it is shown."""
    chance = 0.05 if seeks_front(settings) else 0.05 / len(comparison.points)
    checks, reference = [], comparison.points.index(settings.reference)
    for limit in settings.all_limits:
        plain, means = comparison.against(limit, chance)
        beyond = comparison.excess_over(limit)
        kept = [None if math.isnan(mean.mean) else not beyond[row] for row, mean in enumerate(means)]
        own = means[winner]
        unclear = bool(excess(plain, own.ci_low)) != bool(excess(plain, own.ci_high)) or math.isnan(own.ci_low)
        checks.append(
            LimitCheck(
                limit=str(limit),
                measure=limit.measure,
                recommended=own,
                reference=means[reference],
                kept=kept[winner],
                kept_by_reference=kept[reference],
                kept_by_any=any(kept),
                within_noise=unclear,
                bound=plain.value,
            )
        )
    return checks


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
