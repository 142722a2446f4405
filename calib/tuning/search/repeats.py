"""Finding out whether a target is deterministic, and sparing it repeats if it is."""

from __future__ import annotations

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Calls, Runs, numbered
from calib.tuning.runs.target import CAPPED


def worth_repeating(runs: Runs, count: int) -> np.ndarray:
    """The indices of runs from the highest cost to the lowest, since a rare bad run is the likeliest not to recur.

    Each has a setting and an instance that ran only once.
    """
    cell = numbered(runs.calls.point, runs.calls.instance)
    once = np.flatnonzero(runs.ok & (np.bincount(cell, runs.ok)[cell] == 1))
    by_cost = once[np.argsort(-runs.cost[once], kind="stable")]
    return by_cost[np.unique(np.linspace(0, len(by_cost) - 1, min(count, len(by_cost))).round().astype(int))]


def without_repeats(evidence: Evidence, calls: Calls) -> Calls:
    """The calls whose setting has not met their instance yet. A capped run may be made again, with more room."""
    history, met = evidence.history, set()
    for runs in history.stages:
        own = runs.status != CAPPED
        places, held_out = history.places(runs)[runs.calls.point[own]].tolist(), runs.calls.held_out
        met |= {(place, held_out, k) for place, k in zip(places, runs.calls.instance[own].tolist(), strict=True)}
    known = [history.place(point) for point in calls.points]
    new = np.zeros(len(calls), bool)
    for index, (point, instance) in enumerate(zip(calls.point.tolist(), calls.instance.tolist(), strict=True)):
        cell = (-1 - point if known[point] is None else known[point], calls.held_out, instance)
        new[index] = cell not in met
        met.add(cell)
    return calls.subset(new)
