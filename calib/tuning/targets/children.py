"""Child processes that can all be ended, with whatever they started."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil

from calib.tuning.runs.target import WORKER, WORKER_VARIABLE
from calib.tuning.targets.windows_job import Job

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA", "RAYON")
_WINDOWS_FAULTS = 0xC0000000  # exit statuses from here up are the system's, such as an access violation
_SUSPENDED = 0x4  # a program starts so on Windows, and thus starts no other before it is in its job
_JOBS: dict[subprocess.Popen[bytes], Job] = {}


def thread_limits(threads: int) -> dict[str, str]:
    """The environment variables that hold the numerical libraries of a child process to so many threads."""
    return {f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES}


if sys.platform == "win32":
    _OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | _SUSPENDED}
else:
    _OWN_GROUP: dict[str, Any] = {"start_new_session": True}


class Children:
    """The processes of one target in this process. `idle` holds Python workers between calls, by their number."""

    def __init__(self) -> None:
        """Begin with no process."""
        self.idle: defaultdict[int, list[Any]] = defaultdict(list)
        self._live: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._stopped = False

    def spawn(self, command: Sequence[str], folder: Path, threads: int, **streams: Any) -> subprocess.Popen[bytes]:
        """Start a process in its own group, so that Ctrl-C reaches calib alone and is not recorded as a failure."""
        environment = thread_limits(threads) | dict(os.environ) | {WORKER_VARIABLE: str(WORKER.get())}
        with self._lock:
            if self._stopped:
                raise OSError("the study was stopped")
            process = subprocess.Popen(command, cwd=folder, env=environment, **_OWN_GROUP, **streams)
            self._live.add(process)
            if sys.platform == "win32":
                _JOBS[process] = Job(process.pid)
                psutil.Process(process.pid).resume()
        return process

    def end(self, process: subprocess.Popen[bytes]) -> None:
        """Kills a process and all that it started, and waits for it."""
        _kill(process)
        process.wait()
        with self._lock:
            self._live.discard(process)

    def stop(self) -> None:
        """Ends all the processes, and starts no more."""
        with self._lock:
            self._stopped, live = True, list(self._live)
        for process in live:
            self.end(process)
        while self.idle:
            for worker in self.idle.popitem()[1]:
                worker.close()


_BY_TOKEN: dict[str, Children] = {}


def children_of(token: str) -> Children:
    """Copies of a target, as a cluster's worker receives them, share their children through a token."""
    return _BY_TOKEN.get(token) or _BY_TOKEN.setdefault(token, Children())


def _kill(process: subprocess.Popen[bytes]) -> None:
    family = []
    if process.returncode is None:
        with contextlib.suppress(psutil.Error):  # also finds those that left the process group
            family = psutil.Process(process.pid).children(recursive=True)
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    if job := _JOBS.pop(process, None):
        job.end()
    for member in [process, *family]:
        with contextlib.suppress(psutil.Error, OSError):
            member.kill()


@contextlib.contextmanager
def time_limit(process: subprocess.Popen[bytes], seconds: float | None) -> Iterator[threading.Event]:
    """Kills the process if the block takes too long, and then sets the event, which is final after the block."""
    expired = threading.Event()
    if not seconds:
        yield expired
        return

    def expire() -> None:
        expired.set()
        _kill(process)

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    timer.start()
    try:
        yield expired
    finally:
        timer.cancel()
        timer.join()


def how_it_ended(code: int) -> str:
    """A process's return code, in words."""
    if code >= _WINDOWS_FAULTS:
        return f"exit status 0x{code:08X}"
    if code >= 0:
        return f"exit status {code}"
    with contextlib.suppress(ValueError):
        return f"killed by signal {-code} ({signal.strsignal(-code)})"
    return f"killed by signal {-code}"
