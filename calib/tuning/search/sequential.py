"""The search within a budget. Each stage is chosen from the history and from what is left; docs/search.md says how.

    baseline -> rounds -> race -> confirmation -> ablation

The first round fills the space, and later ones follow `model`. Settings run in small groups that share their blocks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.tuning.evidence.comparison import confirmed
from calib.tuning.evidence.evidence import REPEATS_TO_BELIEVE, Evidence
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, Runs, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search.ablation import MOST_STEPS, ablation_path, changed
from calib.tuning.search.acquisition import Acquisition, spread_out
from calib.tuning.search.allowance import LEAST_BUDGET, Allowance, leg_name
from calib.tuning.search.blocks import Blocks
from calib.tuning.search.race import LEAST_BLOCKS, survivors
from calib.tuning.search.repeats import without_repeats, worth_repeating
from calib.tuning.search.retries import next_retries
from calib.tuning.study.settings import (
    ABLATION,
    BASELINE,
    BOUNDS,
    CONFIRMATION,
    OPTIMUM_BEHIND,
    RACE,
    REPEAT_CHECK,
    ROUND,
    SEARCHING,
    Budget,
    Settings,
)
from calib.tuning.surrogate.surface import whole_surface
from calib.tuning.surrogate.surrogate import Surrogate, has_costs

_GROUP = 5  # settings; small groups meet more instances
_BASELINE_BLOCKS = 2
_INITIAL_SHARE = 0.25  # of the budget, at most, for the user's own first settings
_START_SHARE = 0.15
_START_SIZE = (30, 5)  # the start has at most so many settings, and so many more for each factor
_LEAST_ROUND = 2 * _GROUP  # settings
_ROUND_GROWTH = 0.12  # a round adds this share to the runs so far, so the model is fitted ever more rarely
_RUNS_PER_REPEAT = 250  # for each so many runs so far, a setting gets one more block
_RUNS_PER_FINALIST = 6
_FINALISTS = (2, 6)
_MOST_HEATS = 12
_FIRST_REPEATS = 1
_LEAST_ABLATION_BLOCKS = 3
_OPTIMUM_MARGIN = 0.5  # in standard deviations of the model


@dataclass(frozen=True)
class Sequential:
    """A search within a budget."""

    settings: Settings
    budget: Budget

    def next_calls(self, history: History, workers: int) -> Calls | None:
        """The next stage; None at the end, or while outcomes that it needs are still to come."""
        return _Planner(Evidence(history, self.settings), self.budget, workers).next_calls()

    def incumbent(self, history: History) -> Point | None:
        """The best setting when the last stage was planned."""
        for runs in reversed(history.stages):
            if incumbent := runs.calls.labels.get("leader") or runs.calls.labels.get("race winner"):
                return incumbent
        return None


def last_confirmation(history: History) -> list[Runs]:
    """The stages of the confirmation that follows the last searching stage, if there is one."""
    found: list[Runs] = []
    for runs in history.stages:
        if runs.calls.kind in SEARCHING:
            found = []
        elif runs.calls.kind == CONFIRMATION:
            found.append(runs)
    return found


class _Planner:
    """Plans one stage."""

    def __init__(self, evidence: Evidence, budget: Budget, workers: int) -> None:
        self.evidence, self.budget = evidence, budget
        self.history, self.settings = evidence.history, evidence.settings
        self.allowance, self.blocks = Allowance(evidence, budget), Blocks(evidence)
        self.workers = workers if budget.asynchronous else 1  # otherwise they must not change the search
        self.rng = np.random.default_rng([self.settings.seed, len(self.history.stages)])

    def next_calls(self) -> Calls | None:
        if retries := next_retries(self.evidence, most=self.allowance.left):
            return replace(retries, notes={"budget": leg_name(self.budget)})
        for plan in (self._baseline, self._repeat_check, self._round, self._race, self._confirmation, self._ablation):
            calls = plan()
            if calls is not None:
                notes = {**calls.notes, "budget": leg_name(self.budget)}
                weights = {"weights": self.model.weights} if "model" in vars(self) and calls.kind in SEARCHING else {}
                return replace(self.blocks.bounded(calls), notes=notes | weights)
        return None

    @cached_property
    def model(self) -> Surrogate:
        return Surrogate(self.evidence)

    @cached_property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.evidence, self.model, self.rng)

    def _in_leg(self, *kinds: str) -> list[Runs]:
        return [runs for runs in self.allowance.leg if runs.calls.kind in kinds]

    @property
    def _searching(self) -> bool:
        """A budget that was raised too little for a new search goes to the confirmation."""
        small = self.allowance.total < LEAST_BUDGET / 2 and bool(last_confirmation(self.history))
        return not small and not self._in_leg(CONFIRMATION)

    @property
    def _waiting(self) -> bool:
        return not all(runs.made.all() for runs in self.history.stages)

    def _new(self, calls: Calls) -> Calls:
        return without_repeats(self.evidence, calls) if self.evidence.deterministic else calls

    def _baseline(self) -> Calls | None:
        """The reference and the user's own settings come first."""
        if self.history.stages:
            return None
        room = max(1, int(_INITIAL_SHARE * self.allowance.left))
        named = {str(k): point for k, point in enumerate([self.settings.reference, *self.settings.initial])}
        points = distinct(named)[1][:room]
        blocks = _BASELINE_BLOCKS if _BASELINE_BLOCKS * len(points) <= room else 1
        return self._new(self.blocks.one_by_one(BASELINE, points, blocks))

    def _repeat_check(self) -> Calls | None:
        """One run again with a new seed and, only if it gives the same cost, enough more to be sure."""
        checks, evidence = self.history.of_kind(REPEAT_CHECK), self.evidence
        if len(checks) > 1 or not evidence.may_be_deterministic or not self.history.of_kind(ROUND):
            return None
        if not self._searching or self._in_leg(RACE) or not all(runs.made.all() for runs in checks):
            return None
        wanted = REPEATS_TO_BELIEVE - len(evidence.repeats[0]) if checks else _FIRST_REPEATS
        again = worth_repeating(evidence.runs, max(0, min(wanted, self.allowance.for_search)))
        again = again[evidence.runs.calls.instance[again] < len(self.settings.instances)]
        if not len(again):
            return None
        calls = evidence.runs.calls.subset(again)
        places, point = np.unique(calls.point, return_inverse=True)
        return self.blocks.on_instances(REPEAT_CHECK, [calls.points[place] for place in places], point, calls.instance)

    def _round(self) -> Calls | None:
        allowance, rounds = self.allowance, self.history.of_kind(ROUND)
        room = allowance.for_search
        if self.budget.seconds is not None:
            if not len(self.evidence.runs):
                return None  # nothing is known yet of how long a run takes
            # New settings may be far slower than those so far, so a round at most doubles the runs.
            room = min(room, max(_GROUP, self.workers, min(room // 3, len(self.evidence.runs))))
        if not self._searching or self._in_leg(RACE) or room < 2:
            return None
        stage, so_far = f"{ROUND} {len(rounds) + 1}", sum(map(len, self.history.of_kind(*SEARCHING)))
        start = min(_START_SHARE * allowance.total, _START_SIZE[0] + _START_SIZE[1] * len(self.settings.factors))
        labels, repeats = {}, 1
        start_goes_on = self.budget.seconds is not None and so_far < start
        if not rounds or start_goes_on or not has_costs(self.evidence):
            count = min(room, max(_LEAST_ROUND, int(start), self.workers))
            coded = spread_out(self.evidence, count, self.rng)
        else:
            repeats = self._repeats(so_far, room)
            size = max(_LEAST_ROUND * repeats, int(_ROUND_GROWTH * so_far), self.workers)
            count = (room if room < 1.5 * size else size) // repeats
            coded = self.acquisition.next_points(count, allowance.progress)
            labels = {"leader": self.acquisition.incumbent()}
        points = distinct({str(k): point for k, point in enumerate(self.settings.space.decode(coded))})[1]
        if not points:
            return None
        calls = self._new(self.blocks.in_groups(stage, points, math.ceil(len(points) / _GROUP), repeats))
        if not len(calls):
            return None
        return self._bounds_for(calls) or replace(calls, labels=labels)

    def _repeats(self, so_far: int, room: int) -> int:
        repeats = max(1, min(so_far // _RUNS_PER_REPEAT, room // _GROUP))
        return min(repeats, len(self.settings.instances)) if self.evidence.deterministic else repeats

    def _bounds_for(self, calls: Calls) -> Calls | None:
        """With capping, the incumbent first sets a time to beat on each instance that a round is the first to meet."""
        if not self.settings.capping:
            return None
        met = np.concatenate([runs.calls.instance for runs in self.history.of_kind(*SEARCHING)])
        new = np.setdiff1d(calls.instance, met).astype(np.int32)
        if not len(new) or len(new) + len(calls) > self.allowance.for_search:
            return None
        incumbent = self.acquisition.incumbent() if has_costs(self.evidence) else self.settings.reference
        return self.blocks.on_instances(BOUNDS, [incumbent], np.zeros(len(new), np.int32), new)

    def _race(self) -> Calls | None:
        """A heat of the finalists that are left. What an early decision saves goes to the confirmation."""
        allowance, heats = self.allowance, self._in_leg(RACE)
        if not self._searching or len(heats) >= _MOST_HEATS or not has_costs(self.evidence):
            return None
        points = survivors(self.evidence, heats) if heats else []
        if not points:
            count = min(max(allowance.race // _RUNS_PER_FINALIST, _FINALISTS[0]), _FINALISTS[1])
            points = self._finalists(count)
        elif len(points) == 1 and self._has_run_enough(heats):
            return None
        affordable = allowance.blocks(points, keeping=allowance.confirmation + allowance.ablation)
        blocks = min(affordable, max(LEAST_BLOCKS, affordable // 3, math.ceil(self.workers / len(points))))
        if self.evidence.deterministic:
            blocks = min(max(blocks, 1), len(self.settings.instances))
        calls = self._new(self.blocks.in_groups(RACE, points, groups=1, repeats=blocks))
        if len(calls) > allowance.left or (not len(calls) and (heats or not self.evidence.deterministic)):
            return None
        return replace(calls, labels={"leader": points[0]})

    def _has_run_enough(self, heats: list[Runs]) -> bool:
        """Where the others dropped out by failing, the last one must show that it does not."""
        return not any(runs.failed.any() for runs in heats[-1:])

    def _finalists(self, count: int) -> list[Point]:
        """The model's finalists, and the last recommendation of a study that goes on."""
        points = self.settings.space.decode(self.acquisition.finalists(count)) or [self.acquisition.incumbent()]
        earlier = self.history.of_kind(CONFIRMATION)
        if earlier:
            comparison, winner = confirmed(self.evidence, earlier[-1:])
            points.append(comparison.points[winner])
        return distinct({str(k): point for k, point in enumerate(points)})[1]

    def _recommended(self) -> Point:
        """Of those still in the race, the one that the model, which has seen the race too, trusts most."""
        heats = self._in_leg(RACE)
        points = survivors(self.evidence, heats) if heats else []
        if not has_costs(self.evidence):
            worked = self.evidence.runs.calls.point[self.evidence.runs.ok]
            return self.history.points[worked[0]]
        if not points:
            return self._finalists(1)[0]
        return points[self.acquisition.best_of(self.settings.space.code(points))[0]]

    def _confirmation(self) -> Calls | None:
        earlier = last_confirmation(self.history)
        if self._in_leg(ABLATION) or not self.evidence.runs.ok.any():
            return None
        if not earlier and self._waiting and not has_costs(self.evidence):
            return None
        named = dict(earlier[0].calls.labels) if earlier else self._candidates()
        points = distinct(named)[1]
        # If the reference wins there is nothing to ablate, and those runs give the others a second chance.
        ablating = self._wants_ablation and not (earlier and self._reference_wins(earlier))
        blocks = self.allowance.blocks(points, keeping=self.allowance.ablation if ablating else 0)
        if self.budget.seconds is not None:
            blocks = min(blocks, max(2, blocks // 2))
        if self.evidence.deterministic:
            affordable = self.allowance.blocks(points, keeping=0)
            blocks = 0 if earlier else min(len(self.settings.confirmation_instances), max(affordable, 1))
        elif not earlier:
            blocks = max(blocks, min(2, self.allowance.blocks(points, keeping=0)))
        if not blocks:
            return None
        skipped = sum(len(np.unique(runs.calls.seed)) for runs in earlier)
        calls = self._new(self.blocks.held_out(CONFIRMATION, points, blocks, skipped))
        if len(calls) > max(0, self.allowance.left):
            return None
        return replace(calls, labels=named, notes={} if earlier else {OPTIMUM_BEHIND: self._optimum_is_behind(named)})

    def _optimum_is_behind(self, named: dict[str, Point]) -> bool:
        """Whether the model puts the surface's optimum behind the race winner, so that a few lucky runs cannot help."""
        if "optimum" not in named or not has_costs(self.evidence):
            return False
        optimum, winner = self.settings.space.code([named["optimum"], named["race winner"]])[:, None]
        return bool(self.model.score(optimum)[0] > self.model.score(winner, _OPTIMUM_MARGIN)[0])

    def _reference_wins(self, stages: list[Runs]) -> bool:
        if self._waiting:
            return False
        comparison, winner = confirmed(self.evidence, stages)
        return not changed(self.settings.reference, comparison.points[winner])

    def _candidates(self) -> dict[str, Point]:
        surface = whole_surface(self.evidence)
        optimum = {"optimum": surface.optimum(self.evidence)} if surface else {}
        return {"race winner": self._recommended()} | optimum | {self.settings.reference_name: self.settings.reference}

    @property
    def _wants_ablation(self) -> bool:
        return self._searching or bool(self._in_leg(*SEARCHING))

    def _ablation(self) -> Calls | None:
        """The steps run on the first blocks of the confirmation, where both ends of the path have run already."""
        stages = last_confirmation(self.history)
        if not stages or self._in_leg(ABLATION) or not self._wants_ablation or not has_costs(self.evidence):
            return None
        comparison, winner = confirmed(self.evidence, stages)
        if not comparison.ran.all(axis=0).any():
            return None
        block_count = comparison.ran.shape[1] if self.evidence.deterministic else len(np.unique(stages[0].calls.seed))
        each = min(_LEAST_ABLATION_BLOCKS, block_count)
        steps = min(MOST_STEPS, self.allowance.left // each)
        path = ablation_path(self.evidence, self.model.score, comparison.points[winner], steps)
        blocks = min(self.allowance.blocks(path, keeping=0), block_count) if path else 0
        if not blocks:
            return None
        calls = self.blocks.held_out(ABLATION, path, blocks, skipped=0)
        if not self.evidence.deterministic:
            first, block = stages[0].calls, np.tile(np.arange(blocks), len(path))
            calls = replace(calls, instance=first.instance[block], seed=first.seed[block])
        return replace(self._new(calls), labels={"recommended": comparison.points[winner]})
