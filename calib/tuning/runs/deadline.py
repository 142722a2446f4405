"""How many calls still fit into the wall-clock time that a command was given."""

from __future__ import annotations

import math
import time

import numpy as np

from calib.tuning.runs.history import History

_RECENT_CALLS = 100  # from which the time of a call is predicted, since a search moves to quicker or slower settings
_LEAST_TIMED_CALLS = 10  # before the clock is believed, since the first calls wait for workers to start
_SECONDS_FOR_RESULT = 3.0
_SECONDS_FOR_RESULT_AND_FILES = 10.0
_MOST_CLOSING_SHARE = 0.35  # of a short deadline
_MARGIN = 0.9  # of the time that is left is planned for, since the prediction errs


class Deadline:
    """A time by which a study's result must be there. The clock starts when this is made."""

    def __init__(self, seconds: float, writes_files: bool) -> None:
        needed = _SECONDS_FOR_RESULT_AND_FILES if writes_files else _SECONDS_FOR_RESULT
        closing = min(needed, _MOST_CLOSING_SHARE * seconds)
        self._last_call_ends = time.monotonic() + seconds - closing
        self._first_outcome: tuple[float, int] | None = None  # its time, and the calls that were made by then

    def note_outcome(self, calls_made: int) -> None:
        """Start timing the study's pace, at the first outcome that this process sees."""
        self._first_outcome = self._first_outcome or (time.monotonic(), calls_made)

    def calls_in_time(self, history: History, workers: int) -> float:
        """How many more calls are expected to end in time; infinity before any has been timed.

        A call takes its own time, shared among the workers. The clock shows what waiting and planning add to that.
        """
        now, pace = time.monotonic(), _usual_seconds(history) / workers
        if self._first_outcome:
            since, timed = self._first_outcome[0], history.calls_made - self._first_outcome[1]
            if timed >= _LEAST_TIMED_CALLS:
                pace = max(pace, (now - since) / timed)
        return max(0, math.floor(_MARGIN * (self._last_call_ends - now) / pace)) if pace else math.inf

    def seconds_left(self) -> float:
        """The time until the last call must end."""
        return max(0.0, self._last_call_ends - time.monotonic())

    def is_up(self, history: History) -> bool:
        """Whether a call that started now would be expected to end too late."""
        return time.monotonic() + _usual_seconds(history) > self._last_call_ends


def _usual_seconds(history: History) -> float:
    """The mean time of the latest calls; 0 if there are none."""
    recent: list[float] = []
    for runs in reversed(history.stages):
        recent += runs.seconds[runs.made][-_RECENT_CALLS:].tolist()
        if len(recent) >= _RECENT_CALLS:
            break
    return float(np.nanmean(recent)) if recent else 0.0
