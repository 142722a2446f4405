"""Noticing that the computer slept, or that this process was suspended."""

from __future__ import annotations

import threading
import time

_BEAT_SECONDS = 0.2
_SHORTEST_PAUSE = 1.0  # seconds; a busy machine may keep a thread waiting for less


class Pauses:
    """A thread that looks at the clock several times a second. A long gap between two looks is a pause.

    Time in which the process computed is no pause, since another thread may have held the interpreter's lock.
    """

    def __init__(self) -> None:
        """Start to watch."""
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._looked, self._computed = time.time(), time.process_time()  # a monotonic clock may stop during sleep
        self._seconds = 0.0
        threading.Thread(target=self._beat, name="calib pauses", daemon=True).start()

    def seconds(self) -> float:
        """The length of all the pauses so far, including one that has only just ended."""
        with self._lock:
            now, computed = time.time(), time.process_time()
            if (gap := now - self._looked - (computed - self._computed)) > _SHORTEST_PAUSE:
                self._seconds += gap
            self._looked, self._computed = now, computed
            return self._seconds

    def close(self) -> None:
        """End the thread."""
        self._closed.set()

    def _beat(self) -> None:
        while not self._closed.wait(_BEAT_SECONDS):
            self.seconds()
