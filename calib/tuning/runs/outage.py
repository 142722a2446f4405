"""Telling a target that is broken, or down, from settings that fail.

A failure is journalled only once a call that was started after it has succeeded. So the failures of an outage, and
those caused by the signal that ends calib, are never kept, and resuming makes those calls again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.errors import JobError
from calib.tuning.runs.history import PROBE, History
from calib.tuning.runs.records import Calls, Runs
from calib.tuning.runs.target import PENDING, STATUSES

MOST_FIRST_SETTINGS = 24  # if so many fail before anything succeeds, the target is broken
_MOST_FIRST_CALLS = 60
_CHANCE = 1e-3  # so unlikely a streak of failures is looked into
_STREAKS = (6, 40)  # the shortest and the longest that are
_PROBES = (2, 8)

Describe = Callable[[Runs, int], str]  # how a person would repeat a call


class _Held(NamedTuple):
    runs: Runs
    call: int
    number: int  # of the failures before it


class WatchState(NamedTuple):
    """What another process needs, beside the held failures themselves, to go on watching."""

    failures: int
    held: int  # so many of the latest failures are not journalled yet
    streak: int
    failed_probes: int


class Watch:
    """Journals outcomes, and stops a study whose target does not work.

    Attributes:
        failures: How many calls have failed since the watch began. A call is stamped with it when it starts.
        keeps_probes: Whether a probe's plan is journalled when it is handed out, so that it cannot be forgotten.
    """

    def __init__(self, history: History, describe: Describe, first_settings: int, searching: bool = True) -> None:
        self._history, self._describe = history, describe
        self._first_settings = min(first_settings, MOST_FIRST_SETTINGS)
        self._searching = searching
        self._held: list[_Held] = []
        self._streak = 0
        self._failed_probes = 0
        self._successes = sum(int((runs.made & ~runs.failed).sum()) for runs in history.everything)
        self._earlier_failures = sum(int(runs.failed.sum()) for runs in history.everything)
        self.failures = 0
        self.keeps_probes = False

    @property
    def state(self) -> WatchState:
        """The state of the watch as it stands now."""
        held = self.failures - self._held[0].number if self._held else 0
        return WatchState(self.failures, held, self._streak, self._failed_probes)

    def restore(self, state: WatchState, held: Iterable[tuple[Runs, int, int]]) -> None:
        """Go on from another process. Each held failure is stored already, and has its stage, index and number."""
        self._held = sorted((_Held(*own) for own in held), key=lambda own: own.number)
        self.failures = state.failures
        if self._held:
            self._streak, self._failed_probes = state.streak, state.failed_probes
        stages = self._history.everything
        self._successes = sum(int((runs.made & ~runs.failed).sum()) for runs in stages)
        self._earlier_failures = sum(int(runs.failed.sum()) for runs in stages) - self.failures

    def see(self, runs: Runs, indices: list[int], stamp: int) -> None:
        """Take note of outcomes that have just been stored."""
        failed = runs.subset(np.array(indices)).failed
        sound = [index for index, bad in zip(indices, failed, strict=True) if not bad]
        if sound:
            self._release(before=stamp)
            self._history.write(runs, sound)
            self._successes += len(sound)
            self._streak = self._failed_probes = 0
        for index in np.array(indices)[failed].tolist():
            self._held.append(_Held(runs, index, self.failures))
            self.failures += 1
            self._streak += 1
            self._failed_probes += runs.calls.kind == PROBE
        if not self._successes and self._enough_first_failures():
            raise self._broken()

    def close(self) -> None:
        """Journal the last few failures too, at the end of a study."""
        if self._held and not self._successes:
            raise self._broken()
        self._release(before=self.failures)
        self._history.write_plans()

    @property
    def suspicious(self) -> bool:
        """Whether more calls have failed in a row than this target's failures so far explain."""
        return bool(self._successes) and self._streak >= self._improbable(*_STREAKS)

    def probe(self, affordable: bool) -> Calls | None:
        """A call that worked before, to make again. If enough of those have failed, it is an outage."""
        if self._failed_probes >= (self._improbable(*_PROBES) if affordable else 1):
            raise self._outage()
        worked = [runs for runs in self._history.stages if runs.ok.any()]
        if not (affordable and worked):
            self._streak = 0
            return None
        number = len(self._history.probes)
        runs = worked[-1 - number % len(worked)]
        quickest = np.flatnonzero(runs.ok)[np.argsort(runs.seconds[runs.ok], kind="stable")]
        index = quickest[number % len(quickest)]
        return replace(
            runs.calls.subset(np.array([index])),
            stage=PROBE,
            points=[runs.calls.points[runs.calls.point[index]]],
            point=np.zeros(1, np.int32),
            replicate=np.array([number], np.int32),
            labels={},
            notes={"repeats": runs.calls.stage},
        )

    def _improbable(self, least: int, most: int) -> int:
        """How many failures in a row would be a surprise, at the rate before this streak."""
        failures = self._earlier_failures + self.failures - self._streak
        rate = (failures + 1) / (failures + self._successes + 2)
        return min(max(math.ceil(math.log(_CHANCE) / math.log(rate)), least), most)

    def _enough_first_failures(self) -> bool:
        settings = {self._history.places(held.runs)[held.runs.calls.point[held.call]] for held in self._held}
        varied = len(settings) >= self._first_settings and len(self._held) >= _STREAKS[0]
        return varied or len(self._held) >= _MOST_FIRST_CALLS

    def _release(self, before: int) -> None:
        while self._held and self._held[0].number < before:
            self._history.write(self._held[0].runs, [self._held[0].call])
            del self._held[0]

    def _broken(self) -> JobError:
        advice = (
            ", so the study stopped. If the target works in only a small part of the ranges, give a [baseline] in "
            "that part"
        )
        message = (
            f"the first {len(self._held)} calls all failed{advice if self._searching else ''}. "
            f"The first call was{self._example(self._held[0])}"
        )
        self._take_back()
        return JobError(message)

    def _outage(self) -> JobError:
        message = (
            f"this looks like an outage: {self._streak} calls in a row failed, among them {self._failed_probes} that "
            "had worked before. The study stopped, and those failures were not recorded. Once the target works, give "
            f"the same command again to resume. The last call was{self._example(self._held[-1])}"
        )
        self._take_back()
        return JobError(message)

    def _example(self, held: _Held) -> str:
        status, detail = STATUSES[held.runs.status[held.call]], held.runs.details[held.call]
        return f"\n\n  {self._describe(held.runs, held.call)}\n\nand its status was {status}:\n{detail}"

    def _take_back(self) -> None:
        """The calls whose failures were held are as if never made."""
        for runs, index, _ in self._held:
            runs.status[index], runs.seconds[index] = PENDING, np.nan
            del runs.details[index]
            if runs.calls.kind == PROBE and not self.keeps_probes:
                self._history.drop_probe(runs)
        self._earlier_failures -= len(self._held)
        self._held, self._streak, self._failed_probes = [], 0, 0
