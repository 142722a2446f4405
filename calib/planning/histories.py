"""From the past deliveries of parts to the distribution of each part's next lead time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from solver import LeadTime

PREDICTIVE, OBSERVED = "predictive", "observed"
READINGS = (PREDICTIVE, OBSERVED)


def observed_lead_time(history: Counter[int]) -> LeadTime:
    """The empirical distribution."""
    total = history.total()
    return LeadTime.from_probabilities({periods: count / total for periods, count in history.items()})


def lead_times_from(histories: Mapping[str, Counter[int]]) -> dict[str, LeadTime]:
    """A lead time for each part."""
    return {part: observed_lead_time(history) for part, history in histories.items()}
