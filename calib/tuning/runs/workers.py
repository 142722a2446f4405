"""Where calls are made: what a pool of workers offers, and the pool on this machine."""

from __future__ import annotations

import contextlib
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol

import joblib

from calib.errors import InputError
from calib.tuning.runs.campaign import Request, Ticket
from calib.tuning.runs.target import Outcome, Target

MAX_JOBS = 1024
_SECONDS_BETWEEN_LOOKS = 0.5  # on Windows, Ctrl-C does not interrupt a wait without an end


@dataclass(frozen=True, eq=False)
class Task:
    """The calls of one ticket, as a function that can be sent to a worker."""

    target: Target
    requests: list[Request]

    def __call__(self) -> list[Outcome]:
        """Make the calls, one after another."""
        outcomes = []
        for point, point_id, instance, seed, bound in self.requests:
            capping: dict[str, Any] = {} if bound is None else {"bound": bound}
            outcomes.append(self.target.run(point, point_id, instance, seed, **capping))
        return outcomes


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


class _Threads:
    def __init__(self, pool: ThreadPoolExecutor, count: int) -> None:
        self.count = count
        self.threads_each = max(1, joblib.cpu_count() // count)
        self._pool = pool
        self._finished: queue.SimpleQueue[tuple[Ticket, Future[list[Outcome]]]] = queue.SimpleQueue()

    def room(self, asynchronous: bool) -> int:
        return self.count + (self.count + 1) // 2 if asynchronous else 2 * self.count

    def submit(self, ticket: Ticket, task: Task) -> None:
        self._pool.submit(task).add_done_callback(lambda future: self._finished.put((ticket, future)))

    def next_finished(self) -> tuple[Ticket, list[Outcome]]:
        ticket, future = next_in(self._finished)
        return ticket, future.result()


def job_count(jobs: int | None) -> int:
    """By default, one for each core that this process may use."""
    if jobs is None or jobs == -1:
        return int(joblib.cpu_count())
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, got {jobs}")
    return jobs


@contextlib.contextmanager
def local_workers(count: int, target: Target) -> Iterator[Workers]:
    """Threads will do: the HGA releases the GIL, and other targets run in child processes."""
    pool = ThreadPoolExecutor(count, thread_name_prefix="calib")
    try:
        yield _Threads(pool, count)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        target.stop()
