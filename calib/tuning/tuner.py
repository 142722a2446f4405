"""`calib.Tuner`: ask and tell, for people who make the calls in a loop of their own."""

from __future__ import annotations

import contextlib
import math
import numbers
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from calib.errors import InputError, JobError
from calib.tuning.preparation import prepare
from calib.tuning.result import Calibration
from calib.tuning.runs import folder
from calib.tuning.runs.campaign import Campaign, TargetCall, Ticket
from calib.tuning.runs.measures import outcome_of_measures
from calib.tuning.runs.target import LARGEST_COST, Outcome
from calib.tuning.session import Session
from calib.tuning.study.study import Study
from calib.tuning.targets.hga_factors import OPTION_FACTORS, PAPER_FACTORS
from solver.algorithms.genetic import RANGES

_HGA_PARAMETERS = {*RANGES, *(factor.name for factor in (*PAPER_FACTORS, *OPTION_FACTORS))}


@dataclass(frozen=True, eq=False)
class Call:
    """One run that a `Tuner` asks for.

    Attributes:
        params: A value for each active factor, and the study's fixed values.
        instance: The instance's path or label; None if the study has no instances.
        seed: For the run's random numbers, from 1 to 2^31 - 1.
        bound: With capping, the cost at which the run may be stopped; otherwise None.
    """

    params: dict[str, Any]
    instance: Any
    seed: int
    bound: float | None = None


class Tuner:
    """Chooses calls, and leaves making them to you. With the same costs, it makes the same choices as `calibrate`.

    Args:
        study: What to tune. It needs no target.
        out: A folder in which to keep the runs. A new tuner on the same folder goes on from them, and asks again
            for the calls that were not told.

    Raises:
        InputError: If the study cannot be run, or the folder belongs to another.
    """

    def __init__(self, study: Study, out: str | Path | None = None) -> None:
        if study.target == "hga" and not {factor.name for factor in study.factors} <= _HGA_PARAMETERS:
            study = replace(study, target=None)  # "hga" is only the default
        self._fixed, self._out = dict(study.fixed), None if out is None else Path(out)
        prepared = prepare(study)
        self._threads = ThreadpoolController()
        with contextlib.nullcontext() if self._out is None else folder.locked(self._out):
            self._session = session = Session.begin(prepared, self._out)
            self._journal_size = self._size_of_journal()
        self._campaign = Campaign(session.history, session.search, session.rules, describe=self._describe)
        self._asked: dict[Call, tuple[Ticket, float]] = {}

    def __repr__(self) -> str:
        return f"<Tuner: {self._campaign.calls_made:,} calls told, {len(self._asked):,} open>"

    @property
    def finished(self) -> bool:
        """Whether every call has been told, and there is none left to ask for."""
        with self._working():
            if finished := self._campaign.finished:
                self._campaign.close()
        return finished

    def ask(self, count: int = 1) -> list[Call]:
        """Get the next calls.

        Args:
            count: How many you could make at a time.

        Returns:
            At most so many. There are fewer, or none, when the study has ended, and while the next ones depend on
            costs that you have not told; with `asynchronous`, that is rare.

        Raises:
            JobError: If the failures that were told look like an outage. Those calls are then asked for again.
        """
        if not isinstance(count, numbers.Integral) or count < 1:
            raise InputError(f"ask for at least 1 call, not {count!r}")
        calls: list[Call] = []
        self._campaign.workers = len(self._asked) + count
        with self._working():
            while len(calls) < count and (ticket := self._campaign.ask()):
                calls.append(self._call(ticket.requests[0]))
                self._asked[calls[-1]] = ticket, time.perf_counter()
        return calls

    def tell(
        self,
        call: Call,
        cost: float | Mapping[str, float] | None,
        *,
        seconds: float | None = None,
        timed_out: bool = False,
    ) -> None:
        """Enter how a call ended. Calls may be told in any order.

        Args:
            call: As `ask` gave it.
            cost: What the run gave: a number, or a mapping of named measures. None, or a number that is not finite,
                says that it failed.
            seconds: How long it took, for `time_budget` and `max_seconds`. The default is the time since it was asked
                for or, with capping, its cost.
            timed_out: Whether you stopped it: at its `bound` if it has one, and otherwise at the study's `timeout`.

        Raises:
            InputError: If the call is not open, or the cost is no number.
            JobError: If the first calls have all failed. They are then asked for again.
        """
        if call not in self._asked:
            raise InputError("this call is not open: it was told already, or comes from another tuner")
        if isinstance(cost, str | bytes) or not (
            cost is None or isinstance(cost, Mapping) or hasattr(cost, "__float__")
        ):
            raise InputError(
                f"a cost is a number, a mapping of measures, or None for a run that failed; got {cost!r:.80}"
            )
        if seconds is not None and not 0 <= seconds < math.inf:
            raise InputError(f"seconds must be 0 or more and finite, got {seconds!r}")
        ticket, asked_at = self._asked[call]
        elapsed = round(time.perf_counter() - asked_at, 6)
        outcome = _outcome(call, cost, timed_out, elapsed if seconds is None else float(seconds))
        if (
            seconds is None
            and call.bound is not None
            and not isinstance(cost, Mapping)
            and outcome.status in ("ok", "capped")
        ):
            outcome = outcome._replace(seconds=min(call.bound, outcome.cost) if outcome.status == "ok" else call.bound)
        with self._in_folder():
            del self._asked[call]
            self._campaign.tell(ticket, [outcome])

    def result(self) -> Calibration:
        """Judge the runs so far and, with a folder, write the report there.

        Returns:
            The recommendation with its evidence; before the end, the best so far.

        Raises:
            JobError: If no run has given a cost yet.
        """
        finished = self.finished
        with self._working():
            result = self._session.result(finished)
            if self._out is not None:
                from calib.tuning.report.files import write_run

                write_run(result.findings, self._out)
        return result

    def _call(self, request: TargetCall) -> Call:
        return Call(self._fixed | request.point, request.instance.data, request.seed, request.bound)

    def _describe(self, request: TargetCall) -> str:
        return repr(self._call(request))

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        with self._in_folder(), self._threads.limit(limits=1):
            yield

    @contextlib.contextmanager
    def _in_folder(self) -> Iterator[None]:
        """The lock is held only for a moment, so a tuner needs no closing. It notices another writer instead."""
        if self._out is None:
            yield
            return
        with folder.locked(self._out):
            if self._size_of_journal() != self._journal_size:
                raise JobError(f"another calib has added runs to {self._out}; make a new Tuner to go on from them")
            try:
                yield
            finally:
                self._journal_size = self._size_of_journal()

    def _size_of_journal(self) -> int:
        path = self._session.history.journal.path
        return path.stat().st_size if path and path.exists() else 0


def _outcome(call: Call, cost: Any, timed_out: bool, seconds: float) -> Outcome:
    if timed_out:
        return Outcome("timeout" if call.bound is None else "capped", math.nan, seconds, detail="the caller stopped it")
    if cost is None:
        return Outcome("error", math.nan, seconds, detail="the caller told no cost")
    if isinstance(cost, Mapping):
        return outcome_of_measures(cost, seconds)
    if not abs(float(cost)) <= LARGEST_COST:
        return Outcome("bad_output", math.nan, seconds, detail=f"the caller told {cost}, not a finite number")
    return Outcome("ok", float(cost), seconds)
