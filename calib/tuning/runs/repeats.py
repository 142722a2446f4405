"""Noticing an edit to a target that repeats itself exactly, by making some of its stored runs again."""

from __future__ import annotations

import math

import numpy as np

from calib.errors import InputError
from calib.tuning.runs.history import History
from calib.tuning.runs.measures import EVALUATIONS, SECONDS, WantedMeasures
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Outcome, Target

_MOST_RUNS = 30  # spread over the study, so that they meet most of its settings' operators
_MOST_SECONDS = 2.0  # no further run is begun after so long
_ROUNDING = 1e-9


def check_stored_runs(target: Target, history: History, wanted: WantedMeasures) -> None:
    """Raise an InputError if the target no longer gives what the history holds. The repeats are not stored."""
    runs = history.runs()
    stored, seconds = np.flatnonzero(runs.ok), 0.0
    places = np.linspace(0, len(stored) - 1, min(len(stored), _MOST_RUNS)).astype(int)
    for index in stored[places].tolist():
        calls = runs.calls
        point, instance = int(calls.point[index]), calls.instances[calls.instance[index]]
        call = calls.points[point], point, instance, int(calls.seed[index])
        outcome = wanted.applied(target.run(*call))
        if difference := _difference(runs, index, outcome, cost_is_time=wanted.first_objective == SECONDS):
            where = history.journal.path.parent if history.journal.path else "the study"
            raise InputError(
                f"the algorithm has changed since the runs in {where} were made, so old and new runs cannot be mixed. "
                f"Repeating {target.describe(*call)} {difference}. Undo the change, or run the study in a new folder "
                "with --out"
            )
        if (seconds := seconds + outcome.seconds) > _MOST_SECONDS:
            return


def _difference(runs: Runs, index: int, outcome: Outcome, cost_is_time: bool) -> str:
    if outcome.status != "ok":
        return f"failed: {outcome.detail}"
    pairs = {} if cost_is_time else {"cost": (outcome.cost, runs.cost[index])}
    if EVALUATIONS in outcome.measures:  # other measures may be times, which never repeat
        pairs[EVALUATIONS] = outcome.measures[EVALUATIONS], runs.measure(EVALUATIONS)[index]
    for name, (now, before) in pairs.items():
        if not math.isnan(before) and not math.isclose(now, before, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            return f"gave {name} = {now:.10g}, where the folder has {before:.10g}"
    return ""
