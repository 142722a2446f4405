"""From the past deliveries of parts to the distribution of each part's next lead time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from calib.errors import InputError
from solver import LeadTime

PREDICTIVE, OBSERVED = "predictive", "observed"
READINGS = (PREDICTIVE, OBSERVED)


def observed_lead_time(history: Counter[int]) -> LeadTime:
    """The empirical distribution."""
    total = history.total()
    return LeadTime.from_probabilities({periods: count / total for periods, count in history.items()})


def check_reading(reading: str) -> None:
    """Refuse an unknown way to read a history."""
    if reading not in READINGS:
        raise InputError(f"--history is {PREDICTIVE} or {OBSERVED}; got {reading!r}")


def lead_times_from(histories: Mapping[str, Counter[int]], reading: str = OBSERVED) -> dict[str, LeadTime]:
    """A lead time for each part."""
    check_reading(reading)
    return {part: observed_lead_time(history) for part, history in histories.items()}
