"""Ask and tell: the one loop that local workers, a cluster and a user's own code all drive."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from calib.errors import JobError, warn
from calib.tuning.runs.capping import within_bound
from calib.tuning.runs.history import PROBE, History
from calib.tuning.runs.measures import WantedMeasures
from calib.tuning.runs.outage import MOST_FIRST_SETTINGS, Watch
from calib.tuning.runs.records import Calls, Runs, numbered
from calib.tuning.runs.stopping import Stopping
from calib.tuning.runs.target import BAD_OUTPUT, Instance, Outcome, Point

_TASKS_PER_WORKER = 4  # at least, so that the workers end a stage together
_WORTH_A_TASK = 24  # calls of a target that takes batches


class Search(Protocol):
    """Chooses calls from a history. It runs nothing, and keeps nothing that the history does not hold."""

    def next_calls(self, history: History, workers: int) -> Calls | None:
        """The next stage; None at the end, or while it needs outcomes that are still to come."""

    def incumbent(self, history: History) -> Point | None:
        """The best setting so far, if that is quickly told."""


@dataclass(frozen=True)
class CampaignLimits:
    """What a campaign holds to, whatever its search plans."""

    most_calls: float = math.inf
    most_seconds: float = math.inf
    asynchronous: bool = False
    first_settings: int = MOST_FIRST_SETTINGS  # fewer if there are no more to try
    measures: WantedMeasures = field(default_factory=WantedMeasures)
    searching: bool = True  # false if the settings are given, so that advice on the ranges would mislead


class TargetCall(NamedTuple):
    """One call, in the terms of a target."""

    point: Point
    point_id: int
    instance: Instance
    seed: int
    bound: float | None


@dataclass(frozen=True, eq=False)
class Ticket:
    """Calls on one instance that were handed out together."""

    runs: Runs
    indices: list[int]
    requests: list[TargetCall]
    stamp: int  # the failures so far, when it was handed out


class Campaign:
    """Hands out the calls that a search plans, and enters their outcomes in the history.

    Attributes:
        workers: How many calls are made at a time. It sizes batches, and the stages of an asynchronous search.
        watch: It journals the outcomes, and notices an outage.
    """

    def __init__(
        self,
        history: History,
        search: Search,
        rules: CampaignLimits,
        describe: Callable[[TargetCall], str] = repr,
        batch_size: Callable[[Instance], int] = lambda _: 1,
        stopping: Stopping | None = None,
    ) -> None:
        self.history, self.search, self.rules = history, search, rules
        self.workers = 1
        self._batch_size, self._stopping = batch_size, stopping
        self.watch = Watch(
            history,
            lambda runs, index: describe(self._requests(runs, [index])[0]),
            rules.first_settings,
            rules.searching,
        )
        self._waiting: deque[tuple[Runs, np.ndarray]] = deque()
        self._stages_queued = 0
        self._out: set[Ticket] = set()
        self._calls_out = 0
        self._has_warned = False  # of a status that is not known
        self.calls_made, self._seconds = history.calls_made, history.seconds
        self.reused = self.calls_made

    @property
    def finished(self) -> bool:
        """Whether every call has been told, and there is none left to ask for."""
        return not self._out and not self.watch.suspicious and not self._has_calls()

    def ask(self) -> Ticket | None:
        """The next calls; None at the end, and while the next ones depend on outcomes that are not told yet."""
        if self.watch.suspicious:
            if any(ticket.runs.calls.kind == PROBE for ticket in self._out):
                return None
            if probe := self._probe():
                return self._hand_out(self.history.add(probe), [0])
        if not self._has_calls():
            return None
        runs, indices = self._waiting.popleft()
        room = min(len(indices), self.rules.most_calls - self.calls_made - self._calls_out)
        return self._hand_out(runs, indices[: int(room)].tolist())

    def tell(self, ticket: Ticket, outcomes: Sequence[Outcome]) -> None:
        """Enter how a ticket's calls ended. A target that is broken raises a JobError."""
        self._out.remove(ticket)
        self._calls_out -= len(ticket.indices)
        for index, outcome in zip(ticket.indices, outcomes, strict=True):
            self.store(ticket.runs, index, outcome)
            self._seconds += outcome.seconds
            if outcome.alarms and ticket.runs.status[index] == BAD_OUTPUT and not self._has_warned:
                self._has_warned = True
                warn(f"A call counts as failed, because {ticket.runs.details[index]}.")
        self.calls_made += len(outcomes)
        if self._stopping and self._stopping.deadline:
            self._stopping.deadline.note_outcome(self.calls_made)
        try:
            self.watch.see(ticket.runs, ticket.indices, ticket.stamp)
        except JobError:
            self._recount()
            raise

    def store(self, runs: Runs, index: int, outcome: Outcome) -> None:
        """Put an outcome into its stage as the study reads it, without journalling it."""
        outcome, bound = self.rules.measures.applied(outcome), _bound(runs.calls, index)
        if outcome.status == "timeout" and bound is not None and outcome.cost >= bound:  # it stopped itself there
            outcome = outcome._replace(status="capped")
        runs.store(index, within_bound(outcome, bound, self.history.stages))

    def resume(self, calls: Sequence[tuple[Runs, int, int]]) -> list[Ticket]:
        """Take over the calls that another process handed out, each given by its stage, index and stamp."""
        self._recount()
        tickets = [self._hand_out(runs, [index], stamp) for runs, index, stamp in calls]
        begun = {ticket.runs for ticket in tickets}
        self._stages_queued = max((k for k, runs in enumerate(self.history.stages, 1) if runs in begun), default=0)
        for runs in self.history.stages[: self._stages_queued]:
            self._queue(runs)
        return tickets

    def close(self) -> None:
        """Journal what a finished study still holds back."""
        if self._stopping and self._stopping.out_of_time:
            self.history.drop_unbegun()
        self._close_watch()
        if self._stopping:
            self._stopping.close(self.workers)
            self._recount()

    def end_if_due(self) -> bool:
        """End the search if that is due, without waiting for the calls that are out. Returns whether it was."""
        if not self._stopping or not (cause := self._stopping.due(self.workers)):
            return False
        self._out, self._calls_out = set(), 0
        self.history.drop_unbegun()
        self._close_watch()
        self._stopping.end_search(cause)
        self._recount()
        return True

    def _close_watch(self) -> None:
        try:
            self.watch.close()
        except JobError:
            self._recount()
            raise

    def _probe(self) -> Calls | None:
        promised = self._calls_out + sum(len(indices) for _, indices in self._waiting)
        try:
            return self.watch.probe(affordable=self.calls_made + promised < self.rules.most_calls)
        except JobError:
            self._recount()
            raise

    def _recount(self) -> None:
        """Count the calls anew, since those of failures that were taken back wait again."""
        self.calls_made, self._seconds = self.history.calls_made, self.history.seconds
        self._waiting.clear()
        self._stages_queued = 0

    def _has_calls(self) -> bool:
        stopping = self._stopping
        if not self._has_queued():
            return False
        if stopping and stopping.due(self.workers):
            if self._out:
                return False
            if self.end_if_due() and not self._has_queued():
                return False
        return not (stopping and stopping.out_of_time)

    def _next_stage(self) -> Calls | None:
        if self._stopping:
            return self._stopping.next_calls(self.workers)
        return self.search.next_calls(self.history, self.workers)

    def _has_queued(self) -> bool:
        if not self._affordable():
            return False
        while not self._waiting:
            if self._out and not self.rules.asynchronous:
                return False
            if self._stages_queued == len(self.history.stages):
                calls = self._next_stage()
                if calls is None:
                    return False
                recalled = self.history.calls_made
                self.history.add(calls)
                self.reused += self.history.calls_made - recalled
                self.calls_made, self._seconds = self.history.calls_made, self.history.seconds
            self._queue(self.history.stages[self._stages_queued])
            self._stages_queued += 1
        return self._affordable()

    def _affordable(self) -> bool:
        usual_seconds = self._seconds / max(1, self.calls_made)
        in_time = self._seconds + usual_seconds * (self._calls_out + 1) <= self.rules.most_seconds
        return in_time and self.calls_made + self._calls_out < self.rules.most_calls

    def _queue(self, runs: Runs) -> None:
        """Queue a stage's calls in batches on one instance, a replicate at a time.

        They are shuffled within it, so that the time remaining is steady, and drift in the machine's speed hits all
        settings alike. Where a replicate is too small to be worth a task, several go together.
        """
        wanted = ~runs.made & (self._stopping.allowed(runs) if self._stopping else True)
        for ticket in self._out:
            if ticket.runs is runs:
                wanted[ticket.indices] = False
        todo, calls = np.flatnonzero(wanted), runs.calls
        if not len(todo):
            return
        rng = np.random.default_rng(0)
        fair_share = max(1, len(todo) // (_TASKS_PER_WORKER * self.workers))
        used = np.unique(calls.instance[todo]).tolist()
        sizes = {index: min(self._batch_size(calls.instances[index]), fair_share) for index in used}
        wanted_size = min(_WORTH_A_TASK, *sizes.values())
        replicates_together = max(1, wanted_size // len(calls.points))
        turn = calls.replicate // replicates_together
        cell = numbered(turn[todo], calls.instance[todo])
        todo = todo[np.lexsort((rng.random(len(todo)), cell))]
        batches = []
        for own in np.split(todo, np.cumsum(np.bincount(cell))[:-1]):
            size = sizes[calls.instance[own[0]]]
            batches += [own[first : first + size] for first in range(0, len(own), size)]
        order = np.lexsort((rng.random(len(batches)), [turn[batch[0]] for batch in batches]))
        self._waiting.extend((runs, batches[place]) for place in order)

    def _hand_out(self, runs: Runs, indices: list[int], stamp: int | None = None) -> Ticket:
        requests = self._requests(runs, indices)
        ticket = Ticket(runs, indices, requests, self.watch.failures if stamp is None else stamp)
        self._out.add(ticket)
        self._calls_out += len(indices)
        return ticket

    def _requests(self, runs: Runs, indices: list[int]) -> list[TargetCall]:
        calls, places = runs.calls, self.history.places(runs)
        points = calls.point[indices]
        columns = (own.tolist() for own in (points, places[points], calls.instance[indices], calls.seed[indices]))
        return [
            TargetCall(calls.points[point], place + 1, calls.instances[instance], seed, _bound(calls, index))
            for index, point, place, instance, seed in zip(indices, *columns, strict=True)
        ]


def _bound(calls: Calls, index: int) -> float | None:
    return None if calls.bound is None or math.isnan(calls.bound[index]) else float(calls.bound[index])
