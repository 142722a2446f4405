"""Where calls are made: what a pool of workers offers, and the pool on this machine."""

from __future__ import annotations

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import joblib

from calib.errors import InputError
from calib.tuning.runs.campaign import TargetCall, Ticket
from calib.tuning.runs.pauses import Pauses
from calib.tuning.runs.target import WORKER, Outcome, Target

MAX_JOBS = 1024
_SECONDS_BETWEEN_LOOKS = 0.5  # on Windows, Ctrl-C does not interrupt a wait without an end
_HARMLESS_PAUSE = 0.01  # as a share of a call's duration; a run of hours is not made again for a few seconds
_MOST_TRIES = 5
_ALWAYS_PAUSED = f"the computer slept, or calib was suspended, in each of {_MOST_TRIES} tries of this call"


@dataclass(frozen=True, eq=False)
class Task:
    """The calls of one ticket, as a function that can be sent to a worker."""

    target: Target
    requests: list[TargetCall]

    def __call__(self, worker: int, pauses: Pauses) -> list[Outcome]:
        """Make the calls, one after another, as the worker with this number."""
        WORKER.set(worker)
        if getattr(self.target, "takes_batches", False):
            return self._undisturbed(self.requests, pauses)
        return [outcome for request in self.requests for outcome in self._undisturbed([request], pauses)]

    def _undisturbed(self, requests: list[TargetCall], pauses: Pauses) -> list[Outcome]:
        """Calls that met a pause are made again, since their time, timeout and even cost may include that."""
        for _ in range(_MOST_TRIES):
            paused, started = pauses.seconds(), time.time()
            outcomes = self._made(requests)
            if pauses.seconds() - paused <= _HARMLESS_PAUSE * abs(time.time() - started):
                return outcomes
        return [Outcome("error", math.nan, 0.0, detail=_ALWAYS_PAUSED)] * len(requests)

    def _made(self, requests: list[TargetCall]) -> list[Outcome]:
        target: Any = self.target
        if len(requests) > 1:
            points, seeds = [own.point for own in requests], [own.seed for own in requests]
            return list(target.run_batch(points, requests[0].instance, seeds))
        point, point_id, instance, seed, bound = requests[0]
        capping = {} if bound is None else {"bound": bound}
        return [target.run(point, point_id, instance, seed, **capping)]


class Workers(Protocol):
    """A pool that makes calls."""

    @property
    def count(self) -> int:
        """How many tasks run at a time."""

    @property
    def threads_each(self) -> int:
        """How many threads one call may use."""

    def room(self, asynchronous: bool) -> int:
        """How many tasks to hand in at a time, so that no worker waits for its next."""

    def submit(self, ticket: Ticket, task: Task) -> None:
        """Start a task, or put it in line."""

    def next_finished(self) -> tuple[Ticket, list[Outcome]]:
        """Wait for any task to end."""


def next_in(finished: queue.SimpleQueue[Any], meanwhile: Callable[[], None] = lambda: None) -> Any:
    """Wait for the next item, calling `meanwhile` now and then."""
    while True:
        try:
            return finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            meanwhile()


class _JoblibWorkers:
    """Makes calls through `joblib.Parallel`, with one joblib job for each task.

    joblib reads its jobs ahead, but a task is known only once the outcomes before it are told. So each job takes the
    next task in line when it starts, and waits if there is none. Threads will do, because the HGA releases the GIL and
    other targets run in child processes.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.threads_each = max(1, joblib.cpu_count() // count)
        self._waiting: queue.SimpleQueue[tuple[Ticket, Task] | None] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[tuple[Ticket, list[Outcome]] | BaseException] = queue.SimpleQueue()
        self._closed = False
        self._free_numbers = list(reversed(range(count)))
        self._pauses = Pauses()
        # With one worker, joblib runs the jobs in the thread that calls it. The main thread must stay free to ask.
        threading.Thread(target=self._run_jobs, name="calib").start()

    def room(self, asynchronous: bool) -> int:
        return self.count + (self.count + 1) // 2 if asynchronous else 2 * self.count

    def submit(self, ticket: Ticket, task: Task) -> None:
        self._waiting.put((ticket, task))

    def next_finished(self) -> tuple[Ticket, list[Outcome]]:
        finished = next_in(self._finished)
        if isinstance(finished, BaseException):
            raise finished
        return finished

    def close(self) -> None:
        """Drop the tasks that have not started, and wake the jobs that wait for one."""
        self._closed = True
        self._pauses.close()
        self._waiting.put(None)

    def _run_jobs(self) -> None:
        parallel = joblib.Parallel(self.count, backend="threading", batch_size=1, return_as="generator_unordered")
        try:
            for _ in parallel(self._jobs()):
                pass  # joblib looks for results only every 10 ms, so each job hands over its own at once
        except BaseException as error:
            self._finished.put(error)

    def _jobs(self) -> Iterator[Any]:
        while not self._closed:
            yield joblib.delayed(self._run_next_task)()

    def _run_next_task(self) -> None:
        waiting = self._waiting.get()
        if waiting is None or self._closed:
            self._waiting.put(None)  # for the next job
            return
        ticket, task = waiting
        number = self._free_numbers.pop()
        finished: tuple[Ticket, list[Outcome]] | BaseException
        try:
            finished = ticket, task(number, self._pauses)
        except BaseException as error:
            finished = error
        self._free_numbers.append(number)
        self._finished.put(finished)


def job_count(jobs: int | None) -> int:
    """The number of workers; by default, one for each core that this process may use."""
    if jobs is None or jobs == -1:
        return int(joblib.cpu_count())
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, got {jobs}")
    return jobs


@contextlib.contextmanager
def local_workers(count: int, target: Target) -> Iterator[Workers]:
    """A context with so many joblib workers on this machine. At its end, they and the target are stopped."""
    workers = _JoblibWorkers(count)
    try:
        yield workers
    finally:
        workers.close()
        target.stop()
