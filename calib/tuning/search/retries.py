"""Making failed calls again, where the failure seems unrelated to the setting."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.history import RETRY
from calib.tuning.runs.records import Calls
from calib.tuning.study.settings import EDGE

RETRIES_IN_VAIN = 12  # if so many retries all fail, the target's failures repeat, and retrying ends


def retries_are_vain(evidence: Evidence) -> bool:
    """Whether enough retries have failed, and none has succeeded."""
    stages = evidence.history.of_kind(RETRY)
    return sum(int(runs.failed.sum()) for runs in stages) >= RETRIES_IN_VAIN and not any(r.ok.any() for r in stages)


def next_retries(evidence: Evidence, most: float = np.inf, *, new: bool = True) -> Calls | None:
    """The failed calls of the first finished stage that has any to repeat, with their own instances and seeds.

    Retries that the journal holds are always among them, and without `new` they are the only ones. Calls
    that were aimed at an edge are meant to fail at times, and are not repeated.
    """
    history = evidence.history
    broken = [runs for runs in history.stages if runs.made.all() and runs.broke.any() and runs.calls.kind != EDGE]
    if not broken or most < 1 or not evidence.runs.ok.any():
        return None
    new = new and not retries_are_vain(evidence)
    for runs in broken:
        attempt = int(runs.calls.stage.split()[-1]) + 1 if runs.calls.kind == RETRY else 1
        if attempt > evidence.settings.retries:
            continue
        failed = np.flatnonzero(runs.broke)
        instance = runs.calls.instance[failed] + len(evidence.settings.instances) * runs.calls.held_out
        explained = evidence.explains_failure(evidence.coded[history.places(runs)[runs.calls.point[failed]]])
        explained |= np.isin(instance, evidence.dead_instances)
        recorded = [key for record in history.journal.records(f"{RETRY} {attempt}") for key in record["keys"]]
        due = (new & ~explained) | np.isin(runs.calls.keys[failed], np.array(recorded, np.uint64))
        wanted = [index for index in failed[due].tolist() if len(history.retries(runs, index)) < attempt]
        if wanted:
            chosen = np.array(wanted[: int(min(most, len(wanted)))])
            return replace(runs.calls.subset(chosen), stage=f"{RETRY} {attempt}", notes={})
    return None
