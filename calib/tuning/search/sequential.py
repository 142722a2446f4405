"""The search within a budget. Each stage is chosen from the history and from what is left; docs/methods.md says how.

    baseline -> rounds -> race -> confirmation -> ablation -> families

The first round fills the space, and later ones follow the surrogate. Settings run in groups that share their blocks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from calib.tuning.evidence.evidence import REPEATS_TO_BELIEVE, Evidence
from calib.tuning.evidence.families import blocks_needed, payable
from calib.tuning.runs.campaign import CampaignLimits
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, Runs, distinct, distinct_points, numbered
from calib.tuning.runs.target import Point
from calib.tuning.search import edges, families
from calib.tuning.search.ablation import MOST_STEPS, ablation_path, changed
from calib.tuning.search.acquisition import Acquisition, spread_out
from calib.tuning.search.allowance import FEWEST_BLOCKS, Allowance, confirmation_after
from calib.tuning.search.blocks import Blocks
from calib.tuning.search.decision import Decision
from calib.tuning.search.finalists import Finalists, decoded
from calib.tuning.search.repeats import without_repeats, worth_repeating
from calib.tuning.search.retries import next_retries
from calib.tuning.search.warm_points import promising
from calib.tuning.study.method import MAX_BUDGET, Budget
from calib.tuning.study.settings import (
    ABLATION,
    BASELINE,
    BOUNDS,
    CONFIRMATION,
    EDGE,
    FAMILIES,
    FINALIST,
    INCUMBENT,
    RACE,
    REPEAT_CHECK,
    ROUND,
    SEARCHING,
    Settings,
)
from calib.tuning.surrogate.surface import whole_surface
from calib.tuning.surrogate.surrogate import has_costs

HURRIED = "hurried"  # in the notes of a stage that was planned for a deadline
FOR_FAMILIES = "families"  # in those of a confirmation that has left calls for the families' own settings
_GROUP = 5  # settings that share a block; small groups meet more instances
_BASELINE_BLOCKS = 2  # enough to show at once whether the baseline works
_INITIAL_SHARE = 0.25  # of the budget, at most, for the user's own first settings
_START_SHARE = 0.15  # of the budget, at most, for the first round, which fills the space
_START_SIZE = (30, 5)  # that round has at most so many settings, and so many more for each factor
_WARM_SHARE = 0.4  # of that round follows the old runs of a warm start; the rest shows whether they can be believed
_LEAST_ROUND = 2 * _GROUP  # settings
_MOST_ROUND_SHARE = 0.1  # of the budget; a small one gets smaller rounds than that, so that it has several
_MOST_FIRST_SHARE = 0.3  # the same for the first round
# The next two bound calib's own time: the surrogate is fitted ever more rarely, to ever larger observations.
_ROUND_GROWTH = 0.16  # a round adds this share to the runs so far
_RUNS_PER_REPEAT = 160  # for each so many runs so far, a setting gets one more block
_FINALISTS_PER_ROOT = 0.8  # times the square root of the race's calls, so that their number and their runs grow alike
_FINALISTS = (2, 24)  # the fewest and the most
_LEAST_HEATS = 2  # there is one for each halving of the finalists
_MOST_HEATS = 8  # further heats are needed where finalists fail, or time is short
_EDGE_SHARE = 0.15  # of the budget, at most, for calls that are aimed at instances which fail
_FIRST_REPEATS = 1  # one repeat with another cost proves that a target is random
_CONFIRMED_SETTINGS = 5  # the candidates and the ablation's steps, which share the confirmation's calls
_LEAST_RAISE = 25  # calls; fewer would hardly pay for the new confirmation that a longer search needs
_LEAST_BLOCKS = 4  # where each of those would get fewer runs, there are fewer of them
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

    def next_calls(self, history: History, workers: int, in_time: float = math.inf) -> Calls | None:
        """The next stage; None at the end, or while outcomes that it needs are still to come."""
        return Planner(Evidence(history, self.settings), self.budget, workers, in_time).next_calls()

    def calls_to_finish(self, history: History) -> int | None:
        """The calls that would confirm the runs so far; None if their confirmation has begun."""
        stages = [runs for runs in history.stages if runs.made.any() or runs.calls.kind not in SEARCHING]
        if confirming := _after_search(stages):
            return None if confirming[-1].calls.notes["budget"] == self.budget.extent else 0
        return confirmation_after(history.calls_made)

    def has_confirmed(self, history: History) -> bool:
        """Whether enough of the confirmation has run to measure a gain."""
        return has_confirmed(history)

    def incumbent(self, history: History) -> Point | None:
        """The best setting when the last stage was planned."""
        for runs in reversed(history.stages):
            if incumbent := runs.calls.labels.get(INCUMBENT) or runs.calls.labels.get(FINALIST):
                return incumbent
        return None


def last_confirmation(history: History) -> list[Runs]:
    """The stages of the confirmation that follows the last searching stage, if there is one."""
    return _after_search(history.stages)


def family_stage(history: History) -> Runs | None:
    """The stage that ran the families' own settings beside the last confirmation, if there is one."""
    confirmation = last_confirmation(history)
    later = history.stages[history.stages.index(confirmation[0]) :] if confirmation else []
    return next((runs for runs in later if runs.calls.kind == FAMILIES), None)


def has_confirmed(history: History) -> bool:
    """Whether the last confirmation's first stage is complete, or has enough complete blocks for an interval."""
    if not (stages := last_confirmation(history)):
        return False
    first = stages[0]
    unmade_in_block = np.bincount(numbered(first.calls.instance, first.calls.seed), ~first.made)
    return bool(first.made.all() or (unmade_in_block == 0).sum() >= FEWEST_BLOCKS)


def _after_search(stages: list[Runs]) -> list[Runs]:
    found: list[Runs] = []
    for runs in stages:
        if runs.calls.kind in SEARCHING:
            found = []
        elif runs.calls.kind == CONFIRMATION:
            found.append(runs)
    return found


def _blocks_in(stages: list[Runs]) -> int:
    return sum(len(np.unique(runs.calls.seed)) for runs in stages)


class Planner:
    """Plans one stage."""

    def __init__(self, evidence: Evidence, budget: Budget, workers: int, in_time: float) -> None:
        self.evidence, self.budget = evidence, budget
        self.history, self.settings = evidence.history, evidence.settings
        self.allowance, self.blocks = Allowance(evidence, budget, in_time), Blocks(evidence)
        self.workers = workers if budget.asynchronous else 1  # otherwise they must not change the search
        self.rng = np.random.default_rng([self.settings.seed, len(self.history.stages)])

    def next_calls(self) -> Calls | None:
        """Retries come first, and then the first kind of stage that has any calls to make."""
        unconfirmed = not last_confirmation(self.history)
        spare = self.allowance.left - (self.allowance.confirmation if unconfirmed else 0)
        if retries := next_retries(self.evidence, most=spare):
            return replace(retries, notes={"budget": self.budget.extent})
        searching = (self._baseline, self._repeat_check, self._edge, self._round, self._race)
        for plan in (*searching, self._confirmation, self._ablation, self._families, self._longer_confirmation):
            calls = plan()
            if calls is not None:
                notes = {**calls.notes, "budget": self.budget.extent}
                notes |= {HURRIED: True} if self.allowance.hurried else {}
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

    @property
    def finalists(self) -> Finalists:
        """What chooses the settings of the race."""
        return Finalists(self.decision, self.acquisition, self._in_leg(RACE))

    def _in_leg(self, *kinds: str) -> list[Runs]:
        return [runs for runs in self.allowance.leg if runs.calls.kind in kinds]

    @property
    def _searching(self) -> bool:
        """Whether the search goes on. A budget that was raised too little for that goes to the confirmation."""
        too_little = self.allowance.total < _LEAST_RAISE and bool(last_confirmation(self.history))
        return not (too_little or self._in_leg(CONFIRMATION) or self.history.endings)

    @property
    def _waiting(self) -> bool:
        return not all(runs.made.all() for runs in self.history.stages)

    @property
    def _has_something_to_confirm(self) -> bool:
        """One setting with a cost will do, unless others may still get one, now or after a deadline."""
        if self._waiting or self.allowance.hurried:
            return has_costs(self.evidence)
        return bool(self.evidence.runs.ok.any())

    def _new(self, calls: Calls) -> Calls:
        return without_repeats(self.evidence, calls) if self.evidence.deterministic else calls

    def _baseline(self) -> Calls | None:
        """The reference and the user's own settings come first."""
        if self.history.stages:
            return None
        room = max(1, int(_INITIAL_SHARE * self.allowance.left))
        points = distinct_points([self.settings.reference, *self.settings.initial])[:room]
        blocks = _BASELINE_BLOCKS if _BASELINE_BLOCKS * len(points) <= room and not self.allowance.is_small else 1
        return self._new(self.blocks.one_by_one(BASELINE, points, blocks))

    def _repeat_check(self) -> Calls | None:
        """One run again with a new seed and, only if it gives the same cost, enough more to be sure."""
        checks, evidence = self.history.of_kind(REPEAT_CHECK), self.evidence
        if len(checks) > 1 or not evidence.may_be_deterministic or not self.history.of_kind(ROUND):
            return None
        if not self._searching or self.allowance.is_small or self._in_leg(RACE):
            return None
        if not all(runs.made.all() for runs in checks):
            return None
        wanted = REPEATS_TO_BELIEVE - len(evidence.repeats[0]) if checks else _FIRST_REPEATS
        again = worth_repeating(evidence.runs, max(0, min(wanted, self.allowance.for_search)))
        again = again[evidence.runs.calls.instance[again] < len(self.settings.instances)]
        if not len(again):
            return None
        calls = evidence.runs.calls.subset(again)
        places, point = np.unique(calls.point, return_inverse=True)
        return self.blocks.on_instances(REPEAT_CHECK, [calls.points[place] for place in places], point, calls.instance)

    def _edge(self) -> Calls | None:
        """Calls aimed at instances that fail. After each round, there is one bisection and any examinations."""
        evidence, allowance = self.evidence, self.allowance
        if not self._searching or self._in_leg(RACE) or not evidence.first_tries.failed.any():
            return None
        since_round = list(takewhile(lambda runs: runs.calls.kind != ROUND, reversed(self.history.stages)))
        aimed_before = [runs for runs in since_round if runs.calls.kind == EDGE]
        if not has_costs(evidence) or not all(runs.made.all() for runs in aimed_before):
            return None
        aimed, labels = edges.examination(evidence, self.rng), {}
        if aimed is None and len(edges.most_prone(evidence)) and not any(runs.calls.labels for runs in aimed_before):
            aimed, labels = edges.bisection(self.decision), {INCUMBENT: self.decision.incumbent()}
        room = min(allowance.for_search, _EDGE_SHARE * allowance.total - sum(map(len, self._in_leg(EDGE))))
        if aimed is None or len(aimed.coded) > room:
            return None
        wanted = decoded(aimed.coded, self.settings)
        points = distinct_points(wanted)
        point = np.array([points.index(own) for own in wanted], np.int32)
        calls = self._new(self.blocks.on_instances(EDGE, points, point, aimed.instance))
        return replace(calls, labels=labels) if len(calls) else None

    def _round(self) -> Calls | None:
        allowance, rounds = self.allowance, self.history.of_kind(ROUND)
        room = allowance.for_search
        if allowance.hurried and not rounds:
            room = max(room, min(allowance.left, _GROUP))  # a confirmation needs something to confirm
        if self.budget.seconds is not None:
            if not len(self.evidence.runs):
                return None  # nothing is known yet of how long a run takes
            # New settings may be far slower than those so far, so a round at most doubles the runs.
            room = min(room, max(_GROUP, self.workers, min(room // 3, len(self.evidence.runs))))
        if not self._searching or self._in_leg(RACE) or room < 2:
            return None
        stage, so_far = f"{ROUND} {len(rounds) + 1}", sum(map(len, self.history.of_kind(*SEARCHING)))
        start = min(_START_SHARE * allowance.total, _START_SIZE[0] + _START_SIZE[1] * len(self.settings.factors))
        labels, repeats, yardstick = {}, 1, []
        start_goes_on = self.budget.seconds is not None and so_far < start
        if not rounds or start_goes_on or not has_costs(self.evidence):
            count = min(room, max(self._least_round(_MOST_FIRST_SHARE), int(start), self.workers))
            coded = self._first_points(count)
        else:
            repeats = self._repeats(so_far, room)
            size = max(self._least_round(_MOST_ROUND_SHARE) * repeats, int(_ROUND_GROWTH * so_far), self.workers)
            count = (room if room < 1.5 * size else size) // repeats
            # A limit that is relative to the baseline needs runs of that, beside those of other settings.
            yardstick = [self.settings.reference] if self.settings.has_relative_limit and count >= _GROUP else []
            coded = self.acquisition.next_points(count - len(yardstick), allowance.progress, allowance.ampleness)
            labels = {INCUMBENT: self.decision.incumbent()}
        if not len(coded):
            return None
        points = distinct_points([*decoded(coded, self.settings), *yardstick])
        calls = self._new(self.blocks.in_groups(stage, points, math.ceil(len(points) / _GROUP), repeats))
        if not len(calls):
            return None
        return self._bounds_for(calls) or replace(calls, labels=labels)

    def _least_round(self, most_share: float) -> int:
        return int(np.clip(round(most_share * self.allowance.total), 2, _LEAST_ROUND))

    def _first_points(self, count: int) -> np.ndarray:
        """The first round's points, which fill the space.

        After a warm start, some are those that the old runs favour.
        """
        if not self.history.earlier or self.history.of_kind(ROUND):
            return spread_out(self.evidence, count, self.rng)
        favoured = promising(self.history.earlier, self.settings.space, math.ceil(_WARM_SHARE * count), self.rng)
        return np.vstack([favoured, spread_out(self.evidence, max(1, count - len(favoured)), self.rng)])[:count]

    def _repeats(self, so_far: int, room: int) -> int:
        repeats = max(1, min(so_far // _RUNS_PER_REPEAT, room // _GROUP))
        return min(repeats, len(self.settings.instances)) if self.evidence.deterministic else repeats

    def _bounds_for(self, calls: Calls) -> Calls | None:
        """The calls that set the caps.

        With capping, the incumbent first sets a time to beat on each instance that a round is the first to meet.
        """
        if not self.settings.capping:
            return None
        met = np.concatenate([runs.calls.instance for runs in self.history.of_kind(*SEARCHING)])
        new = np.setdiff1d(calls.instance, met).astype(np.int32)
        if not len(new) or len(new) + len(calls) > self.allowance.for_search:
            return None
        incumbent = self.decision.incumbent() if has_costs(self.evidence) else self.settings.reference
        return self.blocks.on_instances(BOUNDS, [incumbent], np.zeros(len(new), np.int32), new)

    def _race(self) -> Calls | None:
        """A heat of the finalists that are left. What an early decision saves goes to the confirmation."""
        allowance, heats = self.allowance, self._in_leg(RACE)
        if not self._searching or allowance.is_small or len(heats) >= _MOST_HEATS or not has_costs(self.evidence):
            return None
        if heats and not allowance.blocks(heats[-1].calls.points[:1], keeping=allowance.confirmation):
            return None
        count = int(np.clip(_FINALISTS_PER_ROOT * math.sqrt(allowance.race), *_FINALISTS))
        if not (points := self.finalists.for_next_heat(count)):
            return None
        affordable = allowance.blocks(points, keeping=allowance.confirmation)
        blocks = math.ceil(affordable / max(1, max(_LEAST_HEATS, int(math.log2(count))) - len(heats)))
        blocks = min(affordable, max(blocks, math.ceil(self.workers / len(points))))
        if self.evidence.deterministic:
            blocks = min(max(blocks, 1), len(self.settings.instances))
        calls = self._new(self.blocks.heat(points, blocks, first=edges.most_prone(self.evidence)))
        if len(calls) > allowance.left or (not len(calls) and (heats or not self.evidence.deterministic)):
            return None
        return replace(calls, labels={INCUMBENT: points[0]})

    def _best_finalist(self) -> Point:
        if not has_costs(self.evidence):
            worked = self.evidence.runs.calls.point[self.evidence.runs.ok]
            return self.history.points[worked[0]]
        return self.finalists.best()

    def _confirmation(self) -> Calls | None:
        """The confirmation's calls. Its blocks are so few that the ablation's steps can run on them all.

        Within a budget of time, a pilot comes first, since a candidate may be far slower than the runs so far.
        """
        earlier, timed = last_confirmation(self.history), self.budget.seconds is not None
        after_pilot = timed and len(earlier) == 1 and earlier[0].made.all() and not self._in_leg(ABLATION)
        if (earlier and (self.evidence.deterministic or not after_pilot)) or not self._has_something_to_confirm:
            return None
        named = dict(earlier[0].calls.labels) if earlier else self._candidates()
        done, wanted = _blocks_in(earlier), 2 * max(blocks_needed(self.settings), default=0)
        blocks = self._confirmation_blocks(named, done, max(_AMPLE_BLOCKS, wanted), further=1)
        met = [
            self.settings.confirmation_instances[k] for k in self.blocks.confirmation_turns(np.arange(done + blocks))
        ]
        for_families = bool(payable(self.settings, met))
        if not for_families:
            blocks = self._confirmation_blocks(named, done, _AMPLE_BLOCKS, further=0)
        if not earlier and not self.evidence.deterministic:
            pilot = min(FEWEST_BLOCKS, self.allowance.blocks(distinct(named)[1], keeping=0))
            blocks = pilot if timed else max(blocks, pilot)
        calls = self._confirming(named, blocks, skipped=done)
        return replace(calls, notes={FOR_FAMILIES: True}) if calls is not None and for_families else calls

    def _confirmation_blocks(self, named: dict[str, Point], done: int, ample: int, further: int) -> int:
        """The blocks that the candidates, the ablation's steps and some `further` settings can all run on.

        Once each would have `ample` blocks, there are more steps instead.
        """
        points, finalist, left = distinct(named)[1], named[FINALIST], self.allowance.left
        affordable = max(min(_CONFIRMED_SETTINGS, left // _LEAST_BLOCKS), left // ample) - len(points)
        later = further + max(0, min(len(changed(self.settings.reference, finalist)) - 1, MOST_STEPS, affordable))
        blocks = self.allowance.blocks([*points, *[finalist] * later], keeping=later * done)
        if self.evidence.deterministic:
            return min(len(self.settings.confirmation_instances), max(blocks, 1))
        return blocks

    def _candidates(self) -> dict[str, Point]:
        has_room = self.allowance.left >= 3 * _LEAST_BLOCKS  # for a third candidate
        # The surface's optimum is not raced, so it could lie beyond an edge that the confirmation never meets.
        is_safe = not self.evidence.suspected_causes
        surface = whole_surface(self.evidence) if has_room and is_safe else None
        optimum = {"optimum": surface.optima(self.evidence)[0]} if surface else {}
        if (
            optimum
            and self.settings.all_limits
            and self.decision.obstacles(self.settings.space.code([*optimum.values()]))
        ):
            optimum = {}  # nor would the confirmation's few runs show that it breaks a limit
        return {FINALIST: self._best_finalist()} | optimum | {self.settings.reference_name: self.settings.reference}

    def _longer_confirmation(self) -> Calls | None:
        """More confirmation, where there is nothing to ablate, or where the budget was raised by a little."""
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
        comparison, winner, _ = self.decision.ruling(stages)
        recommended, shared = comparison.points[winner], comparison.shared(winner)
        if not shared.any():
            return None
        kept = int(shared.sum()) if self._families_are_due else 0
        steps = min(MOST_STEPS, self.allowance.blocks([recommended], keeping=kept) // int(shared.sum()))
        path = ablation_path(self.evidence, self.decision.proposer.score, recommended, steps)
        if not path:
            return None
        point, block = np.indices((len(path), int(shared.sum())), np.int32).reshape(2, -1)
        calls = self.blocks.beside(ABLATION, comparison, path, point, np.flatnonzero(shared)[block])
        return replace(self._new(calls), labels={"recommended": recommended})

    @property
    def _families_are_due(self) -> bool:
        stages = last_confirmation(self.history)
        return any(FOR_FAMILIES in runs.calls.notes for runs in stages) and family_stage(self.history) is None

    def _families(self) -> Calls | None:
        """Each family's own setting, beside the common one."""
        if not self._families_are_due or self._waiting or not has_costs(self.evidence):
            return None
        comparison, winner, _ = self.decision.ruling(last_confirmation(self.history))
        most = self.allowance.blocks([comparison.points[winner]], keeping=0)
        return self._new(families.family_calls(self.evidence, comparison, winner, most, self.rng))
