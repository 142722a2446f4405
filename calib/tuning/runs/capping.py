"""When a call counts as stopped at its bound, and whether that bound is on its cost or on a time that it reports."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Outcome

REPORTED_TIME = "reported_time"  # the measure by which a run shows that its cost is something other than its time
_DECIDING_RUNS = 100  # enough that a few odd runs do not decide; later runs are left out, so that the answer stays


def cost_is_not_time(stages: Iterable[Runs]) -> bool:
    """Whether most of the first runs with a cost reported a time apart from it, as when the cost is a quality."""
    apart: list[bool] = []
    for runs in stages:
        reported = runs.measures.get(REPORTED_TIME, np.full(len(runs), np.nan))
        apart += (~np.isnan(reported[runs.ok][: _DECIDING_RUNS - len(apart)])).tolist()
        if len(apart) == _DECIDING_RUNS:
            break
    return sum(apart) > len(apart) / 2


def within_bound(outcome: Outcome, bound: float | None, stages: Iterable[Runs] = ()) -> Outcome:
    """A call that reached its bound is capped, even if it gave a cost.

    Where the `stages` so far show that the cost is no time, its time must have reached the bound too. A cost below
    the bound always counts as it was printed, as in irace: the target says what a shortened run is worth.
    """
    if outcome.status != "ok" or bound is None or outcome.cost < bound:
        return outcome
    if outcome.seconds < bound and cost_is_not_time(stages):
        return outcome
    return outcome._replace(status="capped", detail=f"it reached its bound of {bound:g}")
