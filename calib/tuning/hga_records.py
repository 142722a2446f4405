"""What the report on a study of the HGA needs beyond its runs. It is journalled, since `calib report` has no target."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.tuning.runs.history import History
from calib.tuning.runs.records import Runs, point_text
from calib.tuning.runs.target import PAPER_POINT, Instance, Point
from calib.tuning.search.sequential import last_confirmation
from calib.tuning.study.instances import generated
from calib.tuning.study.settings import CONFIRMATION, Settings
from calib.tuning.study.study import Family
from calib.tuning.targets import hga
from calib.tuning.targets.hga_factors import PAPER_FACTORS
from calib.tuning.verdict.findings import MeanTrace
from solver import SHAPES

_AUTO_COSTS, _TRACE = "cost of auto", "trace"
_MOST_TRACED_RUNS = 50  # of each setting
_TRACING_SECONDS, _TRACING_SHARE = 3.0, 0.02  # tracing may take so long, or this share of the study's own runs
_MOST_POINTS = 60  # of a curve


def auto_costs(history: History, target: Any) -> dict[str, float]:
    """What the plans of `auto` cost on the confirmation's instances, by name. It is empty for other targets."""
    journal = history.journal
    costs = {name: cost for record in journal.records(_AUTO_COSTS) for name, cost in record["costs"].items()}
    if isinstance(target, hga.HgaTarget):
        stages = [runs.calls for runs in history.of_kind(CONFIRMATION)]
        instances = {calls.instances[index] for calls in stages for index in set(calls.instance.tolist())}
        if new := {own.name: hga.auto_cost(own) for own in instances if own.name not in costs}:
            journal.append(_AUTO_COSTS, {"costs": dict(sorted(new.items()))})
            costs |= new
    return costs


def mean_traces(
    history: History, settings: Settings, target: Any, recommended: Point, known: Mapping[str, float]
) -> dict[str, MeanTrace]:
    """The progress of the recommendation in some of the confirmation's runs, and that of the baseline, or else x*.

    `known` has what `auto_costs` gives.
    """
    if not (stages := last_confirmation(history)) or not stages[0].made.all() or not len(stages[0]):
        return {}
    stage, journal = stages[0], history.journal
    labels = stage.calls.labels
    rival = next(name for name in ("baseline", PAPER_POINT, "centre") if name in labels)
    named = {rival: labels[rival]} | ({} if recommended == labels[rival] else {"recommended": recommended})
    key = [int(stage.calls.keys[0]), *map(point_text, named.values())]
    record = next((own for own in journal.records(_TRACE) if own["key"] == key), None)
    if record is None and isinstance(target, hga.HgaTarget):
        seconds = max(_TRACING_SECONDS, _TRACING_SHARE * history.seconds)
        blocks = [(instance, seed) for instance, seed in _blocks(stage, seconds) if known[instance.name] > 0]
        traces = {name: _mean_trace(target.fixed | point, blocks, known) for name, point in named.items() if blocks}
        journal.append(_TRACE, record := {"key": key, "traces": traces})
    return {name: MeanTrace(*own) for name, own in record["traces"].items()} if record else {}


def _blocks(stage: Runs, seconds: float) -> Iterator[tuple[Instance, int]]:
    """The first of a stage's blocks in which every run has a cost, as many as its settings ran in so many seconds."""
    calls = stage.calls
    for first in np.flatnonzero(calls.point == 0)[:_MOST_TRACED_RUNS]:
        block = (calls.instance == calls.instance[first]) & (calls.seed == calls.seed[first])
        seconds -= stage.seconds[block].sum()
        if seconds >= 0 and stage.ok[block].all():
            yield calls.instances[calls.instance[first]], int(calls.seed[first])


def _mean_trace(point: Point, blocks: list[tuple[Instance, int]], known: Mapping[str, float]) -> MeanTrace:
    iterations = hga.parameters(point).iterations
    shown = np.unique(np.geomspace(1, iterations + 1, _MOST_POINTS).round().astype(int)) - 1
    evaluations, above = [], []
    for instance, seed in blocks:
        trace = hga.trace(point, instance, seed)
        evaluations.append(trace.evaluations[shown])
        above.append(100 * (trace.cost[shown] / known[instance.name] - 1))
    return MeanTrace(np.mean(evaluations, axis=0).tolist(), np.mean(above, axis=0).round(6).tolist(), len(blocks))


def is_papers_study(settings: Settings, identity: Mapping[str, Any]) -> bool:
    """Whether a study has the paper's design, its ranges, and instances by its recipe, so that Table 4 is about it."""
    shapes = {instance.family for instance in settings.instances}
    if not settings.follows_paper or identity["design"] or not shapes <= set(SHAPES):
        return False
    ranges = [[(own.name, own.low, own.high, own.log) for own in side] for side in (settings.factors, PAPER_FACTORS)]
    (first,) = generated([Family(shapes=[min(shapes)], count=1)], settings.seed)
    return ranges[0] == ranges[1] and identity["instance"].get(first.name) == first.fingerprint
