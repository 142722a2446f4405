"""Reading the journals of format 1, which hold outcomes but not the calls that they belong to.

Those calls are derived again here, by that format's rules, which must never change. A journal knows each call by a
hash of its setting, instance and seed, so a wrong derivation cannot attach an outcome to the wrong call.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from calib.analysis.fitting import fit_observations
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, Runs, distinct, mean_by, seeds
from calib.tuning.runs.target import Point
from calib.tuning.study.method import Design
from calib.tuning.study.settings import CONFIRMATION, DESIGN, RACE, ROUND, Settings
from calib.tuning.surrogate.effort import excess_effort
from calib.tuning.surrogate.sample import Sample
from calib.tuning.surrogate.sampling import stretched
from designs.factors import decode, runnable

_GROUP, _MOST_POINTS, _LATER_ROUNDS, _FINALISTS, _CANDIDATES = 5, 400, 9, 4, 3


def adopt_search(history: History, settings: Settings, budget: int) -> None:
    """Enter the stages that a search of format 1 had begun. They are journalled as plans with the next outcome."""
    for number, calls in enumerate(_search_stages(history, settings, budget)):
        if number == len(history.stages):
            history.add(replace(calls, notes={"budget": [budget, None]}))


def _search_stages(history: History, settings: Settings, budget: int) -> Iterator[Calls]:
    confirmation = min(max(budget // 36, 5), 100)
    search = budget - _CANDIDATES * confirmation - _FINALISTS * max(3, budget // 60)
    repeats = max(1, math.ceil(search / _MOST_POINTS))
    all_groups = search // (repeats * _GROUP)
    first = math.ceil(all_groups / 4)
    later = [len(part) for part in np.array_split(np.arange(all_groups - first), _LATER_ROUNDS) if len(part)]
    race = (budget - _CANDIDATES * confirmation - all_groups * repeats * _GROUP) // _FINALISTS

    def laid_out(stage: str, points: list[Point], groups: int, start: int, blocks: int) -> Calls | None:
        point, repeat = np.indices((len(points), blocks), np.int32).reshape(2, -1)
        block = start + repeat + blocks * (point % groups)
        held_out = stage == CONFIRMATION and bool(settings.held_out)
        instances = settings.held_out if held_out else settings.instances
        own_seeds = seeds(settings.seed, stage, block)
        calls = Calls(stage, points, instances, point, block // repeats, block, own_seeds, held_out=held_out)
        return _with_instances(history, calls, settings.seed)

    start, rng = 0, np.random.default_rng([settings.seed, 0])
    for number, groups in enumerate([first, *later], 1):
        stage = f"{ROUND} {number}"
        points = _remembered(history, stage)
        if number == 1 and not points:
            shares = scipy.stats.qmc.LatinHypercube(len(settings.factors), rng=rng).random(groups * _GROUP)
            points = decode(settings.factors, stretched(settings.space, shares))
        if not (calls := laid_out(stage, points, groups, start, repeats)):
            return
        yield calls
        start += groups * repeats
    finalists = _remembered(history, RACE)
    if not (calls := laid_out(RACE, finalists, 1, start, race)):
        return
    yield calls
    options = []
    for winner, optimum in itertools.product(finalists, _remembered(history, CONFIRMATION)):
        named = {"race winner": winner, "optimum": optimum, "centre": settings.space.centre}
        if calls := laid_out(CONFIRMATION, distinct(named)[1], 1, 0, confirmation):
            options.append(replace(calls, labels=named))
    if options:
        recorded = _recorded_keys(history, CONFIRMATION)
        yield max(options, key=lambda option: int(np.isin(option.keys, recorded).sum()))


def _remembered(history: History, stage: str) -> list[Point]:
    return next((record["points"] for record in history.journal.records(f"points of {stage}")), [])


def _recorded_keys(history: History, stage: str) -> np.ndarray:
    return np.array([key for record in history.journal.records(stage) for key in record["keys"]], np.uint64)


def _with_instances(history: History, calls: Calls, seed: int) -> Calls | None:
    """The calls with their instances.

    `calls.instance` holds block numbers. Each block's instance is the one that gives a recorded key.

    None if the stage has no outcome. A block without one keeps the instance of its turn.
    """
    recorded, block = _recorded_keys(history, calls.stage), calls.instance
    turn = np.random.default_rng(seed).permutation(len(calls.instances))
    instance, found = turn[block % len(turn)].astype(np.int32), False
    for guess in range(len(calls.instances) if len(calls) else 0):
        matches = np.isin(calls.keys_on(np.full(len(calls), guess, np.int32)), recorded)
        instance[np.isin(block, block[matches])] = guess
        found |= bool(matches.any())
    return replace(calls, instance=instance) if found else None


def released_choices(evidence: Evidence) -> dict[str, Point]:
    """The optimum and the best design point as format 1 chose them, with a charge for each failed run."""
    settings = evidence.settings
    assert isinstance(settings.method, Design)
    runs = evidence.history.runs(evidence.history.of_kind(DESIGN), retried=False)
    values = _charged(runs, settings)
    sample = Sample(runs, values, "cost", settings.factors, evidence.coded, settings.method.common_seeds)
    fit = fit_observations(sample.observations(), settings.model, maximize=settings.maximize)
    optimum = _within_limit(
        settings, lambda x: settings.sign * fit.surface.predict(x), excess_effort(evidence, runs), fit.optimum_coded
    )
    point = runs.calls.point
    most = settings.limit_on_effort.value if settings.limit_on_effort else np.inf
    excess = np.maximum(mean_by(point, runs.measure(settings.effort)) - most, 0)
    best = np.lexsort((settings.sign * mean_by(point, values), excess, np.bincount(point, runs.failed)))[0]
    return {"optimum": decode(settings.factors, optimum[None])[0], "best design point": runs.calls.points[best]}


def _charged(runs: Runs, settings: Settings) -> np.ndarray:
    instance, loss = runs.calls.instance, settings.sign * runs.cost
    worst, best = np.full((2, len(settings.instances)), np.nan)
    np.fmax.at(worst, instance, loss)
    np.fmin.at(best, instance, loss)
    charge = worst + np.where(worst > best, worst - best, np.where(worst != 0, abs(worst), 1)) / 10
    cost = settings.sign * np.where(runs.failed, charge[instance], loss)
    if not settings.relative:
        return np.nan_to_num(cost, nan=settings.sign * np.nan_to_num(np.fmax.reduce(charge)))
    level, scale = mean_by(instance, runs.cost), mean_by(instance, abs(runs.cost))
    return np.nan_to_num(100 * (cost - level[instance]) / np.where(scale > 0, scale, 1)[instance])


def _within_limit(settings: Settings, loss: Any, excess: Any, start: np.ndarray) -> np.ndarray:
    if not excess(start[None])[0]:
        return start
    rng, width = np.random.default_rng(settings.seed), len(settings.factors)
    categorical = [factor.categorical for factor in settings.factors]
    points = stretched(settings.space, rng.random((4000, width)))
    for radius in 0.5 * 0.75 ** np.arange(20):
        elite = points[np.lexsort((loss(points), excess(points)))[:20]]
        around = elite[rng.integers(len(elite), size=1000)]
        anew = stretched(settings.space, rng.random(around.shape))
        step = radius * rng.normal(size=around.shape) * (rng.random(around.shape) < 0.5)
        moved = np.where(categorical, around, (around + step).clip(-1, 1).round(3))
        moved = np.where(rng.random(around.shape) < 0.5 / width, anew, moved)
        points = np.vstack([elite, runnable(settings.factors, moved)])
    return points[np.lexsort((loss(points), excess(points)))[0]]
