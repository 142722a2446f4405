"""A Dask cluster as the pool of workers."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import Any

from calib.errors import CalibError, InputError, JobError
from calib.tuning.runs.campaign import Ticket
from calib.tuning.runs.pauses import Pauses
from calib.tuning.runs.target import Outcome, Target
from calib.tuning.runs.workers import Task, Workers, next_in

_DISTRIBUTION = "hga-calib"
_LEAST_ROOM = 64  # tasks kept ready, for workers that join later
_SECONDS_BETWEEN_COUNTS = 2
_CRASHED = Outcome("crashed", math.nan, 0.0, detail="every Dask worker that was given this call died")
_NUMBERS: dict[tuple[str, int], int] = {}  # on the scheduler: the number of each thread of each Dask worker


@functools.cache
def _own_version() -> str:
    return metadata.version(_DISTRIBUTION)


def _check_version(theirs: str, ours: str) -> None:
    if theirs != ours:
        raise JobError(f"a Dask worker has calib {theirs}, and this is {ours}; install the same on every worker")


def _checked(task: Task, version: str) -> list[Outcome]:
    """Runs on a worker, which may have joined after the others were checked."""
    _check_version(_own_version(), version)
    from distributed import get_worker

    with contextlib.closing(Pauses()) as pauses:
        return task(_own_number(get_worker().id, threading.get_ident()), pauses)


@functools.cache
def _own_number(worker: str, thread: int) -> int:
    """Runs on a worker, whose thread asks the scheduler once for its number."""
    from distributed import get_client

    return int(get_client().run_on_scheduler(_free_number, worker, thread))


def _free_number(worker: str, thread: int, dask_scheduler: Any) -> int:
    """Runs on the scheduler, and gives a thread the lowest number that no thread of a living worker has."""
    living = {own.server_id for own in dask_scheduler.workers.values()}
    taken = {number for (owner, _), number in _NUMBERS.items() if owner in living}
    return _NUMBERS.setdefault((worker, thread), next(number for number in itertools.count() if number not in taken))


class _Cluster:
    """The workers of a Dask cluster.

    When a worker dies, Dask blames every task that was waiting on it. So each of those is tried again, alone.
    """

    threads_each = 1

    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._finished: queue.SimpleQueue[tuple[Ticket, Any]] = queue.SimpleQueue()
        self._running: dict[Ticket, tuple[Task, Any]] = {}  # Dask drops a task whose future nobody refers to
        self._suspects: list[tuple[Ticket, Task]] = []
        self._threads, self._counted = 1, -math.inf

    @property
    def count(self) -> int:
        self._count_threads()
        return max(1, self._threads)

    def room(self, asynchronous: bool) -> int:
        if self._suspects:
            return 0
        return 2 * self.count if asynchronous else max(_LEAST_ROOM, 2 * self.count)

    def submit(self, ticket: Ticket, task: Task) -> None:
        with _as_job_error():
            future = self._client.submit(_checked, task, _own_version(), pure=False)
        self._running[ticket] = task, future
        future.add_done_callback(lambda done: self._finished.put((ticket, done)))

    def next_finished(self) -> tuple[Ticket, list[Outcome]]:
        from distributed import KilledWorker

        while True:
            alone = not self._running
            if alone:
                self.submit(*self._suspects.pop(0))
            ticket, future = next_in(self._finished, meanwhile=self._count_threads)
            task, _ = self._running.pop(ticket)
            with _as_job_error():
                try:
                    return ticket, future.result()
                except KilledWorker:
                    if alone:
                        return ticket, [_CRASHED] * len(ticket.requests)
                    self._suspects.append((ticket, task))

    def _count_threads(self) -> None:
        if time.monotonic() - self._counted < _SECONDS_BETWEEN_COUNTS:
            return
        with _as_job_error():
            threads = sum(self._client.nthreads().values())
        if self._threads and not threads:
            self._say("No Dask worker is left; waiting for one to join. After Ctrl-C, the same command resumes.")
        self._threads, self._counted = threads, time.monotonic()


@contextlib.contextmanager
def _as_job_error() -> Iterator[None]:
    try:
        yield
    except CalibError:
        raise
    except Exception as error:
        raise JobError(f"the cluster failed ({error!r}). Give the same command again to resume") from None


@contextlib.contextmanager
def cluster_workers(address: str, target: Target, say: Callable[[str], None]) -> Iterator[Workers]:
    """The workers of a Dask scheduler. At the end, the target is stopped on each."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in the checkout, run pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=15)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler address such as tcp://127.0.0.1:8786 ({error})") from None
    except OSError:
        raise JobError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from None
    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        try:
            versions = client.run(metadata.version, _DISTRIBUTION)
        except ImportError:
            raise JobError("calib is not installed on a Dask worker; install it on every worker") from None
        for version in versions.values():
            _check_version(version, _own_version())
        try:
            yield _Cluster(client, say)
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):  # a cluster that is gone has nothing left to stop
                    client.run(target.stop, on_error="ignore", callback_timeout=10)
            target.stop()
