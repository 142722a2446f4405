"""When a call counts as stopped at its bound."""

from __future__ import annotations

from calib.tuning.runs.target import Outcome


def within_bound(outcome: Outcome, bound: float | None) -> Outcome:
    """A call that reached its bound is capped, even if it gave a cost."""
    if outcome.status == "ok" and bound is not None and outcome.cost >= bound:
        return outcome._replace(status="capped", detail=f"it reached its bound of {bound:g}")
    return outcome
