"""Drives a campaign with a pool of workers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from calib.errors import InputError, warn
from calib.tuning.runs.campaign import Campaign, CampaignLimits, Search, TargetCall
from calib.tuning.runs.changes import FileWatch
from calib.tuning.runs.cluster import cluster_workers
from calib.tuning.runs.history import PROBE, History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.progress import Progress
from calib.tuning.runs.records import Calls, Runs
from calib.tuning.runs.repeats import check_stored_runs
from calib.tuning.runs.stopping import Stopping
from calib.tuning.runs.target import TEXT_AFTER_THE_COST, Outcome, Point, Target
from calib.tuning.runs.workers import Task, Workers, job_count, local_workers

MAX_CALLS = 20_000_000
FIRST_READING = "first reading"  # the journal's record of how the first cost was read from a command's output


def check_size(total: int | None) -> None:
    """Refuse a study that would not fit in memory."""
    if total is not None and total > MAX_CALLS:
        raise InputError(
            f"this study would take {total:,} runs, and the limit is {MAX_CALLS:,}. Use fewer points, instances or "
            "replicates"
        )


@contextlib.contextmanager
def start(
    target: Target, journal: Journal, total: int | None, jobs: int | None, scheduler: str | None, show_progress: bool
) -> Iterator[Runner]:
    """A runner, with workers that are stopped at the end. `total` is the most calls that may come, if it is known."""
    check_size(total)
    count, progress = job_count(jobs), Progress(total, show_progress)
    pool = cluster_workers(scheduler, target, progress.say) if scheduler else local_workers(count, target)
    with pool as workers, contextlib.closing(progress):
        yield Runner(target, journal, workers, progress)


@dataclass(frozen=True)
class _OneStage:
    calls: Calls

    def next_calls(self, history: History, workers: int) -> Calls | None:
        return None if history.stages else self.calls

    def incumbent(self, history: History) -> Point | None:
        return None


class Runner:
    """Makes the calls that a journal does not hold yet."""

    def __init__(self, target: Target, journal: Journal, workers: Workers, progress: Progress) -> None:
        self._target, self._journal, self._workers, self._progress = target, journal, workers, progress
        self._prepared = False
        self._reading_shown = any(journal.records(FIRST_READING))
        self._unrecorded_reading = ""

    def run(self, calls: Calls) -> Runs:
        """Make one stage of calls that no search chooses."""
        history = History(self._journal, instances=calls.instances)
        self.complete(history, _OneStage(calls), CampaignLimits())
        return history.stages[0]

    def complete(
        self,
        history: History,
        search: Search,
        rules: CampaignLimits,
        files: FileWatch | None = None,
        stopping: Stopping | None = None,
        after_stage: Callable[[str], None] = lambda _: None,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        """Make the calls that a search asks for, to its end, or until one of the `files` changes.

        By default, those are the files of the target and of the history's instances, as they are now. `after_stage`
        gets the name of each stage whose last call has ended, and `while_waiting` is called before each wait.
        """
        files = files or FileWatch(self._target, history.instances)
        campaign = Campaign(history, search, rules, self._describe, self._target.batch_size, stopping)
        workers, running, reused = self._workers, 0, 0
        unchecked = getattr(self._target, "repeats_exactly", False)
        self._progress.incumbent = lambda: search.incumbent(history)
        if stopping and stopping.deadline:
            self._progress.seconds_left = stopping.deadline.seconds_left
        while True:
            campaign.workers = workers.count
            ticket = campaign.ask() if running < workers.room(rules.asynchronous) else None
            if unchecked and campaign.reused:  # asking has read the journal up to the first call that it lacks
                unchecked = False
                self._prepare()
                check_stored_runs(self._target, history, rules.measures)
            self._progress.reuse(campaign.reused - reused)
            reused = campaign.reused
            if ticket:
                files.check(ticket.requests[0].instance)
                self._prepare()
                self._progress.begin(ticket.runs.calls.stage)
                workers.submit(ticket, Task(self._target, ticket.requests))
                running += 1
            elif running:
                while_waiting()
                ticket, outcomes = workers.next_finished()
                running -= 1
                files.check_after_call(ticket.requests[0].instance)
                campaign.tell(ticket, outcomes)
                self._show_reading(outcomes)
                if self._unrecorded_reading and ticket.runs.ok.any():  # a folder without a success stays free to change
                    self._journal.append(FIRST_READING, {"text": self._unrecorded_reading})
                    self._unrecorded_reading = ""
                self._progress.advance(len(outcomes))
                if ticket.runs.made.all() and ticket.runs.calls.kind != PROBE:
                    after_stage(ticket.runs.calls.stage)
            else:
                break
        campaign.close()

    def _show_reading(self, outcomes: Sequence[Outcome]) -> None:
        """Say once how a cost was read, and keep that for the result's warnings."""
        text = next((own.detail for own in outcomes if own.status == "ok" and own.detail), "")
        if self._reading_shown or not text:
            return
        self._reading_shown = True
        self._progress.say(text)
        self._unrecorded_reading = text
        if self._journal.path is None and not self._progress.shown and TEXT_AFTER_THE_COST in text:
            warn(text)

    def _prepare(self) -> None:
        if not self._prepared:
            self._target.prepare(self._workers.threads_each)
            self._prepared = True

    def _describe(self, request: TargetCall) -> str:
        return self._target.describe(request.point, request.point_id, request.instance, request.seed)
