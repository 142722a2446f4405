"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

from __future__ import annotations

import datetime
import math
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from calib.errors import some
from calib.tuning.runs.target import Point

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

_SECONDS_BETWEEN_LINES = 5
_MOST_LINES_PER_DOUBLING = 20  # a long study writes ever fewer lines
_MOST_FACTORS_SHOWN = 8


class Progress:
    """Counts the calls, and shows them with the best setting so far.

    Attributes:
        incumbent: Gives that setting, or None while there is none.
        seconds_left: Gives the time until the deadline.
    """

    def __init__(self, total: int | None, shown: bool) -> None:
        self.total, self.shown = total, shown
        self.made = self.reused = 0
        self.incumbent: Callable[[], Point | None] = lambda: None
        self.seconds_left: Callable[[], float] = lambda: math.inf
        self._start = self._last_line = 0.0
        self._stage = self._last_best = ""
        self._bar: Bar | None = None

    def say(self, message: str) -> None:
        """Write a line."""
        if self.shown:
            print(message, file=sys.stderr, flush=True)

    def reuse(self, count: int) -> None:
        """Count calls that were found in the journal."""
        self.reused += count

    def begin(self, stage: str) -> None:
        """Called before calls of a stage are made."""
        self._stage = stage
        if self._start:
            return
        self._start = self._last_line = time.monotonic()
        how_many = "runs until the time budget is spent" if self.total is None else f"up to {self.total:,} runs"
        resumed = f"; {self.reused:,} are in the journal already" if self.reused else ""
        self.say(f"Making {how_many}{resumed}.")
        if self.shown and sys.stderr.isatty():
            from rich import progress as rich
            from rich.console import Console

            columns = (*rich.Progress.get_default_columns(), rich.MofNCompleteColumn())
            self._bar = rich.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
            self._bar.add_task(stage, total=self.total, completed=self.reused)
            self._bar.start()

    def advance(self, count: int) -> None:
        """Count calls that were made."""
        self.made += count
        done, now = self.made + self.reused, time.monotonic()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, description=self._stage)
        pause = max(_SECONDS_BETWEEN_LINES, (now - self._start) / _MOST_LINES_PER_DOUBLING)
        if not self.shown or now - self._last_line < pause:
            return
        self._last_line, best = now, self._best()
        if not self._bar:
            self.say(f"{self._stage}: {self._counted(done, now)}" + (f"; {best}" if best else ""))
        elif best != self._last_best:
            self._bar.console.print(f"After {done:,} runs, {best}", markup=False, highlight=False)
        self._last_best = best

    def close(self) -> None:
        """Take the bar away, and say what was done."""
        if self._bar:
            self._bar.stop()
        took = f" in {time.monotonic() - self._start:.1f} s" if self.made else ""
        reused = f", and reused {self.reused:,}" if self.reused else ""
        self.say(f"Made {self.made:,} runs{took}{reused}.")

    def _counted(self, done: int, now: float) -> str:
        if self.total is None:
            return f"{done:,} runs"
        seconds = (now - self._start) / self.made * max(0, self.total - done)
        left = datetime.timedelta(seconds=round(min(seconds, self.seconds_left())))
        return f"{done:,}/{self.total:,} runs, {left} remaining"

    def _best(self) -> str:
        point = self.incumbent()
        if point is None:
            return ""
        values = [
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in point.items()
        ]
        return f"best so far: {some(values, _MOST_FACTORS_SHOWN)}"
