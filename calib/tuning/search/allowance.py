"""How much of a budget is left, and how it is shared out.

A *leg* is the stages that were planned under the present budget. Raising the budget starts a new leg, which spends the
difference in the same shares, and builds on all earlier runs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.families import blocks_needed
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Point
from calib.tuning.study.method import MAX_BUDGET, USUAL_BUDGET, Budget

_PROBES = 2  # calls that are reserved for checking whether the target is down; after any failure, a share more
_PROBE_SHARE = 0.005
_RECENT_RUNS = 100  # from which the time of a call is predicted, since the search moves to quicker or slower settings
_MOST_SHARE_FOR_LEAST = 0.4  # a stage's least size gives way where it would take more of a small budget
FEWEST_BLOCKS = 2  # that give an interval
_TIME_MARGIN = 0.97  # of a budget of time is planned for, since that prediction errs


@dataclass(frozen=True)
class _Share:
    share: float
    least: int
    most: int

    def of(self, total: float) -> int:
        least = min(self.least, max(_MOST_SHARE_FOR_LEAST * total, 2 * FEWEST_BLOCKS))
        return int(min(max(self.share * total, least), self.most))


# The least sizes give each of two finalists three runs, and each of five confirmed settings four; beyond the largest,
# further runs would barely narrow an interval.
_RACE = _Share(0.06, least=6, most=3000)
_FURTHER_RACE = 0.14  # is added to the race's share where the budget is ample
_CONFIRMATION = _Share(0.14, least=20, most=900)  # with the ablation, which runs on the same blocks
# Where that gives families too few runs to test their own settings, it grows up to this share.
_MOST_SHARE_FOR_FAMILIES = 0.25
_SETTINGS_WITH_FAMILIES = 6  # on each block: five confirmed settings, and a family's own
_AMPLE = (300, 3000)  # the calls at which a budget begins to be ample, and at which it is fully so


def confirmation_after(searched: int) -> int:
    """The calls that are in proportion to a search which ended after so many."""
    return _CONFIRMATION.of(max(searched / (1 - _CONFIRMATION.share), searched + FEWEST_BLOCKS * 2))


class Allowance:
    """All in calls; a budget of seconds is converted at the time that recent runs took.

    Attributes:
        leg: The stages of the present leg.
        left: The calls that may still be planned.
        total: The size of the leg.
        hurried: Whether the deadline leaves fewer calls than the budget does.
    """

    def __init__(self, evidence: Evidence, budget: Budget, in_time: float = math.inf) -> None:
        self._evidence, self._budget = evidence, budget
        history = evidence.history
        self.leg = [runs for runs in history.stages if runs.calls.notes["budget"] == budget.extent]
        planned, in_leg = sum(map(len, history.stages)), sum(map(len, self.leg))
        calls = MAX_BUDGET if budget.calls is None else budget.calls
        # The probes depend on the order in which calls end, so a fixed number is set aside for them.
        any_failed = any(runs.failed.any() for runs in history.stages)
        reserved = _PROBES + any_failed * math.ceil(_PROBE_SHARE * calls) if calls >= USUAL_BUDGET else 0
        self._calls_left = calls - max(reserved, len(history.probes)) - planned
        for ending in history.endings:
            since = sum(map(len, history.stages[ending.stages :]))
            self._calls_left = min(self._calls_left, ending.further_calls - since)
        self.left, self.total = self._calls_left, self._calls_left + in_leg
        if budget.seconds is not None and len(evidence.runs):
            affordable = self._seconds_left / self._usual_seconds
            leg_seconds = self._seconds_left + sum(self._seconds_of(runs) for runs in self.leg)
            self.left = min(self.left, int(affordable))
            self.total = min(self.total, int(leg_seconds / self._usual_seconds))
        in_time -= sum(int((~runs.made).sum()) for runs in history.stages)
        self.hurried = in_time < self.left
        if self.hurried:
            self.left = self._calls_left = int(in_time)
            self.total = min(self.total, self.left + in_leg)

    @property
    def is_small(self) -> bool:
        """Whether the leg has calls only for the reference, some rounds and a short confirmation."""
        return self.total < USUAL_BUDGET - 2 * _PROBES

    @property
    def ampleness(self) -> float:
        """How far the leg is beyond the size that a quick descent needs: from 0 to 1, on a logarithmic scale."""
        return float(np.interp(math.log(max(self.total, 1)), np.log(_AMPLE), [0, 1]))

    @property
    def race(self) -> int:
        """The calls set aside for the race."""
        if self.is_small:
            return 0
        share = replace(_RACE, share=_RACE.share + _FURTHER_RACE * self.ampleness).of(self.total)
        return self._at_most(share, each_instance=4, instances=len(self._evidence.settings.instances) - 1)

    @property
    def confirmation(self) -> int:
        """The calls for the confirmation and the ablation; more if time is short and the reference is slow."""
        settings = self._evidence.settings
        for_families = (_SETTINGS_WITH_FAMILIES * blocks for blocks in blocks_needed(settings))
        affordable = [calls for calls in for_families if calls <= _MOST_SHARE_FOR_FAMILIES * self.total]
        share = max([_CONFIRMATION.of(self.total), *affordable])
        if self._budget.seconds is not None:
            slowness = max(1.0, self._seconds_at(settings.reference) / self._usual_seconds)
            share = int(min(share * (1 + slowness) / 2, self.total / 3))
        return self._at_most(share, 2 + len(settings.factors), instances=len(settings.confirmation_instances))

    @property
    def for_search(self) -> int:
        """The calls left for the rounds."""
        return self.left - self.race - self.confirmation

    @property
    def progress(self) -> float:
        """The share of the leg's rounds that is planned."""
        spent = self.total - self.left
        return spent / max(1, spent + self.for_search)

    def blocks(self, points: Sequence[Point], keeping: int) -> int:
        """How many more blocks these settings can run on, with so many calls kept back, and room for retries."""
        if self._evidence.settings.retries:
            keeping += int(self._evidence.failure_rate * (self.left - keeping))
        blocks = (self._calls_left - keeping) // len(points)
        if self._budget.seconds is not None:
            seconds = self._seconds_left - keeping * self._usual_seconds
            blocks = min(blocks, int(seconds / sum(map(self._seconds_at, points))))
        return max(0, blocks)

    def _at_most(self, share: int, each_instance: int, instances: int) -> int:
        """A deterministic target runs a setting once on each instance, and the search gets the rest."""
        return min(share, each_instance * instances) if self._evidence.deterministic else share

    @property
    def _usual_seconds(self) -> float:
        recent = self._evidence.runs.seconds[-_RECENT_RUNS:]
        return max(float(recent.mean()), 1e-6) if len(recent) else 1e-6

    @property
    def _seconds_left(self) -> float:
        spent = sum(self._seconds_of(runs) for runs in self._evidence.history.everything)
        return _TIME_MARGIN * (self._budget.seconds or math.inf) - spent

    def _seconds_of(self, runs: Runs) -> float:
        return float(np.nansum(runs.seconds) + (~runs.made).sum() * self._usual_seconds)

    def _seconds_at(self, point: Point) -> float:
        runs = self._evidence.runs
        own = runs.seconds[runs.calls.point == self._evidence.history.place(point)]
        return max(float(own.mean()), 1e-6) if len(own) else self._usual_seconds
