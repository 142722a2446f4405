"""Old runs from the history of a calib folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.measures import SECONDS
from calib.tuning.runs.records import plain_point
from calib.tuning.study.settings import Settings
from calib.tuning.warm_start.trials import Trials


def history_trials(old: Evidence, identity: Mapping[str, Any], settings: Settings) -> Trials:
    """Every finished call of an earlier study, with the outcome of its last try.

    The cost is the measure that today's study names, if the old runs have it, and otherwise the old study's cost.
    """
    costs, wanted, notes = old.costs(), settings.response_name, []
    runs, calls = costs.runs, costs.runs.calls
    censored = ~np.isnan(costs.at_least)
    cost = np.where(censored, costs.at_least, costs.measured)
    finished = ~np.isnan(cost)
    if wanted != old.settings.response_name and wanted in (*runs.measures, SECONDS):
        cost, finished, censored = runs.measure(wanted), runs.ok, np.zeros(len(runs), bool)
    elif wanted != old.settings.response_name:
        notes.append(f"Its runs have no measure {wanted!r}, so their {old.settings.response_name!r} stands in for it.")
    points = [plain_point(point) for point in calls.points]
    return Trials(
        [points[place] for place in calls.point.tolist()],
        cost,
        censored,
        finished,
        instance=[calls.instances[index].name for index in calls.instance.tolist()],
        seed=calls.seed,
        fingerprints=identity["instance"] | identity["held-out instance"],
        notes=notes,
    )
