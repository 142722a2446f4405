"""Child processes that can all be ended, with whatever they started."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import psutil

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA", "RAYON")
_TAIL_BYTES = 1500


class Children:
    """The processes of one target in this process. `idle` holds Python workers between calls."""

    def __init__(self) -> None:
        self.idle: list[Any] = []
        self._live: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._stopped = False

    def spawn(self, command: Sequence[str], folder: Path, threads: int, **streams: Any) -> subprocess.Popen[bytes]:
        """In a session of its own, so that Ctrl-C reaches calib alone and is not recorded as a failure."""
        limits = {f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES}
        with self._lock:
            if self._stopped:
                raise OSError("the study was stopped")
            process = subprocess.Popen(
                command, cwd=folder, env=limits | dict(os.environ), start_new_session=True, **streams
            )
            self._live.add(process)
        return process

    def end(self, process: subprocess.Popen[bytes]) -> None:
        _kill(process)
        process.wait()
        with self._lock:
            self._live.discard(process)

    def stop(self) -> None:
        with self._lock:
            self._stopped, live = True, list(self._live)
        for process in live:
            self.end(process)
        while self.idle:
            self.idle.pop().close()


_BY_TOKEN: dict[str, Children] = {}


def children_of(token: str) -> Children:
    """Copies of a target, as a cluster's worker receives them, share their children through a token."""
    return _BY_TOKEN.setdefault(token, Children())


def _kill(process: subprocess.Popen[bytes]) -> None:
    family = []
    if process.returncode is None:
        with contextlib.suppress(psutil.Error):  # also finds those that left the process group
            family = psutil.Process(process.pid).children(recursive=True)
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in [process, *family]:
        with contextlib.suppress(psutil.Error, OSError):
            member.kill()


@contextlib.contextmanager
def time_limit(process: subprocess.Popen[bytes], seconds: float | None) -> Iterator[threading.Event]:
    """Kills the process if the block takes too long, and then sets the event."""
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        _kill(process)

    timer = threading.Timer(seconds or 0, expire)
    timer.daemon = True
    if seconds:
        timer.start()
    try:
        yield expired
    finally:
        timer.cancel()


def tail(file: IO[bytes], size: int = _TAIL_BYTES) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    text = file.read(size).decode(errors="replace").strip()
    return "".join(
        character for character in text.replace("\r", "\n") if character.isprintable() or character in "\n\t"
    )


def how_it_ended(code: int) -> str:
    return f"killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
