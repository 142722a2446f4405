"""The search within a budget. Each stage is chosen from the history and from what is left; docs/methods.md says how.

    baseline -> rounds -> race -> confirmation -> ablation

The first round fills the space, and later ones follow the surrogate. Settings run in groups that share their blocks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.tuning.evidence.evidence import REPEATS_TO_BELIEVE, Evidence
from calib.tuning.runs.campaign import CampaignLimits
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, Runs, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search.ablation import MOST_STEPS, ablation_path, changed
from calib.tuning.search.acquisition import Acquisition, spread_out
from calib.tuning.search.allowance import MAX_BUDGET, Allowance, leg_name
from calib.tuning.search.blocks import Blocks
from calib.tuning.search.decision import Decision
from calib.tuning.search.repeats import without_repeats, worth_repeating
from calib.tuning.search.retries import next_retries
from calib.tuning.search.warm_points import promising
from calib.tuning.study.least_budget import LEAST_BUDGET
from calib.tuning.study.method import Budget
from calib.tuning.study.settings import (
    ABLATION,
    BASELINE,
    BOUNDS,
    CONFIRMATION,
    FINALIST,
    INCUMBENT,
    RACE,
    REPEAT_CHECK,
    ROUND,
    SEARCHING,
    Settings,
)
from calib.tuning.surrogate.rounding import rounded
from calib.tuning.surrogate.surface import whole_surface
from calib.tuning.surrogate.surrogate import has_costs

_GROUP = 5  # settings that share a block; small groups meet more instances
_BASELINE_BLOCKS = 2  # enough to show at once whether the baseline works
_INITIAL_SHARE = 0.25  # of the budget, at most, for the user's own first settings
_START_SHARE = 0.15  # of the budget, at most, for the first round, which fills the space
_START_SIZE = (30, 5)  # that round has at most so many settings, and so many more for each factor
_WARM_SHARE = 0.4  # of that round follows the old runs of a warm start; the rest shows whether they can be believed
_LEAST_ROUND = 2 * _GROUP  # settings
# The next two bound calib's own time: the surrogate is fitted ever more rarely, to ever larger observations.
_ROUND_GROWTH = 0.16  # a round adds this share to the runs so far
_RUNS_PER_REPEAT = 160  # for each so many runs so far, a setting gets one more block
_RUNS_PER_FINALIST = 6  # at least; with fewer, the race would tell the surrogate nothing new of each
_FINALISTS = (2, 6)  # the fewest and the most
_HEATS = 2  # and up to _MOST_HEATS where finalists fail, or time is short
_MOST_HEATS = 6
_FIRST_REPEATS = 1  # one repeat with another cost proves that a target is random
_CONFIRMED_SETTINGS = 5  # the candidates and the ablation's steps, which share the confirmation's calls
_PILOT_BLOCKS = 2  # the fewest that give an interval
_AMPLE_BLOCKS = 30  # once each of those has so many runs, further calls buy further steps


@dataclass(frozen=True)
class Sequential:
    """A search within a budget."""

    settings: Settings
    budget: Budget

    @property
    def most_calls(self) -> int | None:
        """The budget of calls; None if only time limits them."""
        return self.budget.calls

    @property
    def rules(self) -> CampaignLimits:
        """The limits that hold whatever is planned."""
        budget = self.budget
        calls, seconds = budget.calls or MAX_BUDGET, budget.seconds or math.inf
        return CampaignLimits(calls, seconds, budget.asynchronous, measures=self.settings.wanted_measures)

    def next_calls(self, history: History, workers: int) -> Calls | None:
        """The next stage; None at the end, or while outcomes that it needs are still to come."""
        return Planner(Evidence(history, self.settings), self.budget, workers).next_calls()

    def incumbent(self, history: History) -> Point | None:
        """The best setting when the last stage was planned."""
        for runs in reversed(history.stages):
            if incumbent := runs.calls.labels.get(INCUMBENT) or runs.calls.labels.get(FINALIST):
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


def _blocks_in(stages: list[Runs]) -> int:
    return sum(len(np.unique(runs.calls.seed)) for runs in stages)


class Planner:
    """Plans one stage."""

    def __init__(self, evidence: Evidence, budget: Budget, workers: int) -> None:
        self.evidence, self.budget = evidence, budget
        self.history, self.settings = evidence.history, evidence.settings
        self.allowance, self.blocks = Allowance(evidence, budget), Blocks(evidence)
        self.workers = workers if budget.asynchronous else 1  # otherwise they must not change the search
        self.rng = np.random.default_rng([self.settings.seed, len(self.history.stages)])

    def next_calls(self) -> Calls | None:
        """Retries come first, and then the first kind of stage that has any calls to make."""
        if retries := next_retries(self.evidence, most=self.allowance.left):
            return replace(retries, notes={"budget": leg_name(self.budget)})
        searching = (self._baseline, self._repeat_check, self._round, self._race)
        for plan in (*searching, self._confirmation, self._ablation, self._longer_confirmation):
            calls = plan()
            if calls is not None:
                notes = {**calls.notes, "budget": leg_name(self.budget)}
                weights = self.decision.notes if "decision" in vars(self) else {}
                return replace(self.blocks.bounded(calls), notes=notes | weights)
        return None

    @cached_property
    def decision(self) -> Decision:
        """What ranks the settings. Asking for it fits the surrogate."""
        return Decision(self.evidence)

    @cached_property
    def acquisition(self) -> Acquisition:
        """What proposes new settings."""
        return Acquisition(self.decision, self.rng)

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
            coded = self._first_points(count)
        else:
            repeats = self._repeats(so_far, room)
            size = max(_LEAST_ROUND * repeats, int(_ROUND_GROWTH * so_far), self.workers)
            count = (room if room < 1.5 * size else size) // repeats
            coded = self.acquisition.next_points(count, allowance.progress)
            labels = {INCUMBENT: self.decision.incumbent()}
        points = distinct({str(k): point for k, point in enumerate(self._decoded(coded))})[1]
        if not points:
            return None
        calls = self._new(self.blocks.in_groups(stage, points, math.ceil(len(points) / _GROUP), repeats))
        if not len(calls):
            return None
        return self._bounds_for(calls) or replace(calls, labels=labels)

    def _first_points(self, count: int) -> np.ndarray:
        """They fill the space. After a warm start, some are those that the old runs favour."""
        if not self.history.earlier or self.history.of_kind(ROUND):
            return spread_out(self.evidence, count, self.rng)
        favoured = promising(self.history.earlier, self.settings.space, math.ceil(_WARM_SHARE * count), self.rng)
        return np.vstack([favoured, spread_out(self.evidence, max(1, count - len(favoured)), self.rng)])[:count]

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
        incumbent = self.decision.incumbent() if has_costs(self.evidence) else self.settings.reference
        return self.blocks.on_instances(BOUNDS, [incumbent], np.zeros(len(new), np.int32), new)

    def _decoded(self, coded: np.ndarray) -> list[Point]:
        """A value that is the baseline's but for the rounding of its coding is given as the baseline has it."""
        space, baseline = self.settings.space, self.settings.baseline or {}
        points, own = space.decode(coded), space.code([baseline])[0]
        for row, column in np.argwhere(np.isclose(coded, own, rtol=0, atol=1e-9)):
            name = space.factors[column].name
            points[row][name] = baseline[name]
        return points

    def _race(self) -> Calls | None:
        """A heat of the finalists that are left. What an early decision saves goes to the confirmation."""
        allowance, heats = self.allowance, self._in_leg(RACE)
        if not self._searching or len(heats) >= _MOST_HEATS or not has_costs(self.evidence):
            return None
        if heats and not allowance.blocks(heats[-1].calls.points[:1], keeping=allowance.confirmation):
            return None
        points = self.decision.survivors(heats) if heats else []
        if not points:
            count = min(max(allowance.race // _RUNS_PER_FINALIST, _FINALISTS[0]), _FINALISTS[1])
            points = self._finalists(count)
        elif len(points) == 1 and not heats[-1].failed.any():  # where others failed, the last must show it does not
            return None
        affordable = allowance.blocks(points, keeping=allowance.confirmation)
        blocks = math.ceil(affordable / max(1, _HEATS - len(heats)))
        blocks = min(affordable, max(blocks, math.ceil(self.workers / len(points))))
        if self.evidence.deterministic:
            blocks = min(max(blocks, 1), len(self.settings.instances))
        calls = self._new(self.blocks.in_groups(RACE, points, groups=1, repeats=blocks))
        if len(calls) > allowance.left or (not len(calls) and (heats or not self.evidence.deterministic)):
            return None
        return replace(calls, labels={INCUMBENT: points[0]})

    def _finalists(self, count: int) -> list[Point]:
        points = self._decoded(self.acquisition.finalists(count)) or [self.decision.incumbent()]
        points = [rounded(point, self.settings, self.decision.obstacles) for point in points]
        return distinct({str(k): point for k, point in enumerate(points)})[1]

    def _best_finalist(self) -> Point:
        """It is not the reference, which is a candidate anyway, unless no other finalist is left."""
        if not has_costs(self.evidence):
            worked = self.evidence.runs.calls.point[self.evidence.runs.ok]
            return self.history.points[worked[0]]
        heats = self._in_leg(RACE)
        points = (self.decision.survivors(heats) if heats else []) or self._finalists(1)
        return next((point for point in points if changed(self.settings.reference, point)), points[0])

    def _confirmation(self) -> Calls | None:
        """Its blocks are so few that the ablation's steps can run on them all.

        Within a budget of time, a pilot comes first, since a candidate may be far slower than the runs so far.
        """
        earlier, timed = last_confirmation(self.history), self.budget.seconds is not None
        after_pilot = timed and len(earlier) == 1 and earlier[0].made.all() and not self._in_leg(ABLATION)
        if (earlier and (self.evidence.deterministic or not after_pilot)) or not self.evidence.runs.ok.any():
            return None
        if self._waiting and not has_costs(self.evidence):
            return None
        named = dict(earlier[0].calls.labels) if earlier else self._candidates()
        points, finalist = distinct(named)[1], named[FINALIST]
        affordable = max(_CONFIRMED_SETTINGS, self.allowance.left // _AMPLE_BLOCKS) - len(points)
        steps = max(0, min(len(changed(self.settings.reference, finalist)) - 1, MOST_STEPS, affordable))
        done = _blocks_in(earlier)
        blocks = self.allowance.blocks([*points, *[finalist] * steps], keeping=steps * done)
        if self.evidence.deterministic:
            blocks = min(len(self.settings.confirmation_instances), max(blocks, 1))
        elif not earlier:
            pilot = min(_PILOT_BLOCKS, self.allowance.blocks(points, keeping=0))
            blocks = pilot if timed else max(blocks, pilot)
        return self._confirming(named, blocks, skipped=done)

    def _candidates(self) -> dict[str, Point]:
        surface = whole_surface(self.evidence)
        optimum = {"optimum": surface.optima(self.evidence)[0]} if surface else {}
        return {FINALIST: self._best_finalist()} | optimum | {self.settings.reference_name: self.settings.reference}

    def _longer_confirmation(self) -> Calls | None:
        """With what is left where there is nothing to ablate, or where the budget was raised by a little."""
        earlier = last_confirmation(self.history)
        if not earlier or self._in_leg(ABLATION) or self.evidence.deterministic or self._waiting:
            return None
        named = dict(earlier[0].calls.labels)
        blocks = self.allowance.blocks(distinct(named)[1], keeping=0)
        return self._confirming(named, blocks, skipped=_blocks_in(earlier))

    def _confirming(self, named: dict[str, Point], blocks: int, skipped: int) -> Calls | None:
        if not blocks:
            return None
        calls = self._new(self.blocks.held_out(CONFIRMATION, distinct(named)[1], blocks, skipped))
        return replace(calls, labels=named) if len(calls) <= max(0, self.allowance.left) else None

    def _ablation(self) -> Calls | None:
        """The steps run on all the blocks of the confirmation, so that their figures agree with its gain."""
        stages = last_confirmation(self.history)
        if not stages or self._in_leg(ABLATION) or not self._in_leg(*SEARCHING) or not has_costs(self.evidence):
            return None
        if not all(runs.made.all() for runs in stages) or self.allowance.left < _blocks_in(stages):
            return None
        comparison, winner = self.decision.winner(stages)
        recommended, shared = comparison.points[winner], comparison.shared(winner)
        if not shared.any():
            return None
        steps = min(MOST_STEPS, self.allowance.blocks([recommended], keeping=0) // int(shared.sum()))
        path = ablation_path(self.evidence, self.decision.surrogate.score, recommended, steps)
        if not path:
            return None
        calls = self.blocks.held_out(ABLATION, path, int(shared.sum()), skipped=0)
        instance = comparison.instances_run[comparison.instance[shared]] - len(self.settings.instances) * calls.held_out
        instance, seed = np.tile(instance.astype(np.int32), len(path)), np.tile(comparison.seed[shared], len(path))
        return replace(self._new(replace(calls, instance=instance, seed=seed)), labels={"recommended": recommended})
