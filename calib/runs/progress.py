"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

from __future__ import annotations

import datetime
import sys
import time

from rich import progress as rich
from rich.console import Console

_SECONDS_BETWEEN_LINES = 5


class Progress:
    def __init__(self, total: int, shown: bool) -> None:
        self.total, self.shown = total, shown
        self.made = self.reused = 0
        self._start = self._last_line = 0.0
        self._bar: rich.Progress | None = None

    def say(self, message: str) -> None:
        if self.shown:
            print(message, file=sys.stderr, flush=True)

    def reuse(self, count: int) -> None:
        self.reused += count

    def begin(self, stage: str) -> None:
        """Called before each stage that has runs to make."""
        if not self._start:
            self._start = self._last_line = time.monotonic()
            resumed = f"; {self.reused:,} are in the journal already" if self.reused else ""
            self.say(f"Making up to {self.total:,} runs{resumed}.")
            if self.shown and sys.stderr.isatty():
                columns = (*rich.Progress.get_default_columns(), rich.MofNCompleteColumn())
                self._bar = rich.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
                self._bar.add_task(stage, total=self.total, completed=self.reused)
                self._bar.start()
        self._stage = stage

    def advance(self, count: int) -> None:
        self.made += count
        done, now = self.made + self.reused, time.monotonic()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, description=self._stage)
        elif now - self._last_line >= max(_SECONDS_BETWEEN_LINES, (now - self._start) / 20):
            self._last_line = now
            left = datetime.timedelta(seconds=round((now - self._start) / self.made * max(0, self.total - done)))
            self.say(f"{self._stage}: {done:,}/{self.total:,} runs, {left} remaining")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        took = f" in {time.monotonic() - self._start:.1f} s" if self.made else ""
        self.say(f"Made {self.made:,} runs{took}" + (f", and reused {self.reused:,}." if self.reused else "."))
