"""From the past deliveries of parts to the distribution of each part's next lead time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from calib.errors import InputError
from solver import LeadTime

PREDICTIVE, OBSERVED = "predictive", "observed"
READINGS = (PREDICTIVE, OBSERVED)
CUT_TAILS = 0.001  # the probability in the far tails that predictive lead times give up, over all parts together


def observed_lead_time(history: Counter[int]) -> LeadTime:
    """The empirical distribution."""
    total = history.total()
    return LeadTime.from_probabilities({periods: count / total for periods, count in history.items()})


def check_reading(reading: str) -> None:
    """Refuse an unknown way to read a history."""
    if reading not in READINGS:
        raise InputError(f"--history must be {PREDICTIVE} or {OBSERVED}; got {reading!r}")


def lead_times_from(histories: Mapping[str, Counter[int]], reading: str) -> dict[str, LeadTime]:
    """A lead time for each part. A predictive one depends on the other parts' histories too."""
    check_reading(reading)
    if reading == OBSERVED or not histories:
        return {part: observed_lead_time(history) for part, history in histories.items()}
    from calib.planning.histories.predictive import predictive_lead_times  # scipy loads only when it is needed

    return dict(zip(histories, predictive_lead_times(list(histories.values()), CUT_TAILS), strict=True))
