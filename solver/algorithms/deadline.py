"""A time limit that compiled code can notice too."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Iterator

import numpy as np

_LONGEST_WAIT = threading.TIMEOUT_MAX / 2  # a timer refuses an endless wait


class Deadline:
    """A moment after which searches stop. Kernels cannot read a clock, so they watch `alarm[0]`."""

    def __init__(self, seconds: float = math.inf) -> None:
        """Start the clock. By default, time is never up."""
        self.end = time.monotonic() + seconds
        self.alarm = np.zeros(1, np.bool_)

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.end - time.monotonic()

    @property
    def passed(self) -> bool:
        """Whether time is up."""
        return bool(self.alarm[0]) or self.left <= 0

    @contextlib.contextmanager
    def watched(self, reserve: float = 0.0) -> Iterator[None]:
        """Raise the alarm `reserve` seconds before the end, from a thread that runs while kernels release the GIL."""
        if self.left <= reserve:
            self.alarm.fill(True)
        timer = threading.Timer(min(self.left - reserve, _LONGEST_WAIT), self.alarm.fill, [True])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
