"""Ending a study before its budget is spent, because its user asks for that or because its deadline is near."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from calib.tuning.runs.deadline import Deadline
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, Runs
from calib.tuning.runs.stop_point import StopPoint

# The causes of an ending, as the journal and the result's JSON name them.
REQUEST, CALLBACK, DEADLINE = "request", "callback", "deadline"


class Finishable(Protocol):
    """A search that can be ended early, and that then plans only what confirms its result."""

    def next_calls(self, history: History, workers: int, in_time: float = math.inf) -> Calls | None:
        """The next stage, where only `in_time` further calls can be made."""

    def calls_to_finish(self, history: History) -> int | None:
        """The calls that would confirm the runs so far; None if their confirmation has begun."""

    def has_confirmed(self, history: History) -> bool:
        """Whether enough of the confirmation has run to measure a gain."""


class Stopping:
    """Decides when a campaign ends early.

    1. A search is told how many calls fit before the deadline, so that it can race and confirm in time.
    2. On request, or when only the confirmation still fits, the search is ended and its confirmation follows.
    3. When no call fits, the study ends if it has confirmed enough. Otherwise it stays unfinished, and can be resumed.
    4. At a stop point, the study stays unfinished, as if it had been interrupted there.

    Attributes:
        interrupted: Whether the deadline or the stop point has left the study unfinished.
    """

    def __init__(
        self, history: History, search: Finishable, deadline: Deadline | None = None, stop: StopPoint | None = None
    ) -> None:
        self._history, self._search, self.deadline, self._stop = history, search, deadline, stop
        self._requested = ""
        self.interrupted = False

    def request(self, cause: str) -> None:
        """Ask for the search to end."""
        self._requested = self._requested or cause

    def next_calls(self, workers: int) -> Calls | None:
        """The search's next stage, sized for the time that is left; None beyond the stop point."""
        if self._stop and sum(map(len, self._history.stages)) >= self._stop.calls:
            return None
        return self._search.next_calls(self._history, workers, self._calls_in_time(workers))

    def allowed(self, runs: Runs) -> np.ndarray:
        """Which calls of a stage come before the stop point."""
        if not self._stop:
            return np.ones(len(runs), bool)
        stages = self._history.stages
        return self._stop.allowed(len(runs), before=sum(map(len, stages[: stages.index(runs)])))

    def due(self, workers: int) -> str:
        """The cause for which the search must end now; empty if it may go on, or has ended."""
        history = self._history
        if not (self._requested or self.deadline) or history.endings or not history.has_cost:
            return ""
        needed = self._search.calls_to_finish(history)
        if needed is None:
            return ""
        if self._requested:
            return self._requested
        return DEADLINE if self._calls_in_time(workers) <= needed and self._has_a_choice() else ""

    def end_search(self, cause: str) -> None:
        """Withdraw the calls that are still to be made, and leave the search only those that confirm."""
        self._history.end(cause, further_calls=self._search.calls_to_finish(self._history) or 0)

    @property
    def out_of_time(self) -> bool:
        """Whether no further call may start. Calls go on until one has a cost, as there is no result without."""
        return self.deadline is not None and self._history.has_cost and self.deadline.is_up(self._history)

    def close(self, workers: int) -> None:
        """Record, after the last call, that the deadline or the stop point has kept back any others."""
        history = self._history
        if not (self.deadline or self._stop):
            return
        all_made = all(runs.made.all() for runs in history.stages)
        if all_made and self._search.next_calls(history, workers) is None:
            return
        self.interrupted = bool(self._stop) or not self._search.has_confirmed(history)
        if not self.interrupted:
            history.end(DEADLINE, further_calls=0)

    def _has_a_choice(self) -> bool:
        runs = self._history.runs()
        return len(set(runs.calls.point[runs.ok].tolist())) > 1

    def _calls_in_time(self, workers: int) -> float:
        return self.deadline.calls_in_time(self._history, workers) if self.deadline else math.inf
