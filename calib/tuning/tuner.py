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

from calib.errors import InputError, warn
from calib.tuning.preparation import prepare
from calib.tuning.result import Calibration
from calib.tuning.runs import folder
from calib.tuning.runs.campaign import Campaign, TargetCall, Ticket
from calib.tuning.runs.changes import FileWatch
from calib.tuning.runs.deadline import Deadline
from calib.tuning.runs.ledger import LEDGER, Ledger
from calib.tuning.runs.measures import SECONDS, finite_number, outcome_of_measures
from calib.tuning.runs.records import point_text
from calib.tuning.runs.stopping import REQUEST, Stopping
from calib.tuning.runs.target import Outcome
from calib.tuning.session import Session
from calib.tuning.study.settings import Settings
from calib.tuning.study.study import Study
from calib.tuning.targets.hga_factors import OPTION_FACTORS, PAPER_FACTORS
from solver.algorithms.genetic import RANGES

_LOCK_WAIT = 60.0  # seconds; enough for a queue of other tuners, one of which plans a stage or writes the report
_HGA_PARAMETERS = {*RANGES, *(factor.name for factor in (*PAPER_FACTORS, *OPTION_FACTORS))}


@dataclass(frozen=True, eq=False)
class Call:
    """One run that a `Tuner` asks for. Two calls are equal if they have the same id.

    Attributes:
        params: A value for each active factor, and the study's fixed values.
        instance: The instance's path or label; None if the study has no instances.
        seed: For the run's random numbers, from 1 to 2^31 - 1.
        bound: With capping, the cost at which the run may be stopped; otherwise None.
        id: Text that names the call within its study, so that any process can pass its result to `Tuner.tell`.
    """

    params: dict[str, Any]
    instance: Any
    seed: int
    bound: float | None = None
    id: str = ""

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Call) and bool(self.id) and self.id == other.id)

    def __hash__(self) -> int:
        return hash(self.id) if self.id else object.__hash__(self)


class Tuner:
    """An ask-and-tell tuner: it chooses the runs, and you make them. Given the same costs, it matches `calibrate`.

    Args:
        study: What to tune. It needs no target. Its `deadline` counts from when this tuner is made.
        out: A folder in which to keep the runs. A new tuner on the same folder goes on from them, and can be told the
            calls that another has asked for. Several tuners may use one folder at a time.

    Raises:
        InputError: If the study cannot be run, or the folder belongs to another.
    """

    def __init__(self, study: Study, out: str | Path | None = None) -> None:
        if study.target == "hga" and not {factor.name for factor in study.factors} <= _HGA_PARAMETERS:
            study = replace(study, target=None)  # "hga" is only the default
        self._fixed, self._out = dict(study.fixed), None if out is None else Path(out)
        self._deadline = Deadline(study.deadline, writes_files=out is not None) if study.deadline else None
        self._prepared = prepare(study)
        instances = [*self._prepared.settings.instances, *self._prepared.settings.held_out]
        depends = [study.folder.resolve() / name for name in study.depends]
        self._files = FileWatch(self._prepared.target, instances, depends)
        self._threads = ThreadpoolController()
        self._sizes_seen: list[int] = []
        with self._lock():
            self._load()
        self._inherited = dict.fromkeys(self._ledger.open)  # the calls to hand out again, in order
        self._asked_here: dict[str, float] = {}  # when, by a clock that stops while the computer sleeps

    def __repr__(self) -> str:
        return f"<Tuner: {self._campaign.calls_made:,} calls told, {len(self._ledger.open):,} open>"

    @property
    def finished(self) -> bool:
        """Whether every call has been told, and there is none left to ask for."""
        with self._working():
            if finished := self._campaign.finished:
                self._campaign.close()
        return finished

    def ask(self, count: int = 1, *, only_new: bool = False) -> list[Call]:
        """Get the next calls.

        Args:
            count: How many you could make at a time.
            only_new: Whether to leave out the calls that were open when this tuner was made. By default they come
                first, since their process may have crashed. Set it while they still run elsewhere.

        Returns:
            At most `count` calls. There are fewer, or none, when the study has ended, and while the next ones depend on
            costs that you have not told; with `asynchronous`, that is rare.

        Raises:
            JobError: If the failures that were told look like an outage. Those calls are then asked for again.
        """
        if not isinstance(count, numbers.Integral) or count < 1:
            raise InputError(f"ask for at least 1 call, not {count!r}")
        with self._working():
            tickets = [] if only_new else self._open_again(count)
            self._campaign.workers = len(self._ledger.open) - len(tickets) + count
            while len(tickets) < count and (ticket := self._campaign.ask()):
                tickets.append(ticket)
            ids = self._ledger.hand_out(tickets)
        calls = [self._call(ticket.requests[0], call_id) for ticket, call_id in zip(tickets, ids, strict=True)]
        self._asked_here |= {call.id: time.monotonic() for call in calls}
        return calls

    def tell(
        self,
        call: Call | Mapping[str, Any] | str,
        cost: float | Mapping[str, float] | None,
        *,
        seconds: float | None = None,
        timed_out: bool = False,
    ) -> None:
        """Record the outcome of a call. Outcomes may be recorded in any order.

        Args:
            call: As `ask` gave it, a copy of that, its fields as a mapping, or its `id`. With a folder, it may come
                from another process.
            cost: What the run gave: a number, or a mapping of named measures. None, or a number that is not finite,
                says that it failed. So does an entry such as `"status": "failed"` or `"success": False`.
            seconds: How long it took, for `time_budget` and `max_seconds`. The default is the time since it was asked
                for or, with capping, its cost. If the study limits or optimises time, a call that another tuner asked
                for has no such default, since it may have waited in a queue.
            timed_out: Whether you stopped it: at its `bound` if it has one, and otherwise at the study's `timeout`.

        Raises:
            InputError: If the call is unknown or was told already, the cost is not a number, or `seconds` is needed.
            JobError: If the first calls have all failed. They are then asked for again. Also if the call's instance
                file or a file of the target has changed; the outcome is then not recorded.
        """
        if isinstance(cost, str | bytes) or not (
            cost is None or isinstance(cost, Mapping) or hasattr(cost, "__float__")
        ):
            raise InputError(
                f"a cost is a number, a mapping of measures, or None for a run that failed; got {cost!r:.80}"
            )
        if seconds is not None and not 0 <= seconds < math.inf:
            raise InputError(f"seconds must be 0 or more and finite, got {seconds!r}")
        with self._in_folder():
            call_id = self._id_of(call)
            if call_id not in self._ledger.open:
                self._refuse(call_id)
                return
            ticket, asked_at = self._ledger.open[call_id]
            self._files.check_after_call(ticket.requests[0].instance)
            bound = ticket.requests[0].bound
            outcome = _outcome(bound, cost, timed_out, math.nan if seconds is None else float(seconds))
            if math.isnan(outcome.seconds):
                outcome = outcome._replace(seconds=self._default_seconds(call_id, outcome, bound, asked_at))
            self._ledger.tell(call_id, outcome)
        self._asked_here.pop(call_id, None)

    def finish(self) -> None:
        """End the search now, and confirm what it has found with runs in proportion to those so far.

        Go on with `ask` and `tell` until the tuner is `finished`: the calls that remain are the confirmation. Calls of
        the search that are still open are withdrawn, so tell those that have ended first. If the confirmation has
        begun already, nothing changes.

        Raises:
            InputError: If no call has given a cost yet.
        """
        with self._working():
            if not self._session.history.has_cost:
                raise InputError("there is nothing to finish, because no call has given a cost yet")
            self._stopping.request(REQUEST)
            if not self._campaign.finished and self._campaign.end_if_due():
                self._ledger.open.clear()

    def result(self) -> Calibration:
        """Compute the result from the runs so far. If the tuner has a folder, write the report there.

        Returns:
            The recommendation with its evidence. Before the study ends, it is the best setting so far.

        Raises:
            JobError: If no run has given a cost yet.
        """
        finished = self.finished
        with self._working():
            result = self._session.result(finished and not self._stopping.interrupted)
            if self._out is not None:
                from calib.tuning.report.files import write_run

                write_run(result.findings, self._out)
        return result

    def _open_again(self, count: int) -> list[Ticket]:
        """Some of the calls that were open when this tuner was made. Each is handed out once."""
        ids = [call_id for call_id in self._inherited if call_id in self._ledger.open]
        self._inherited = dict.fromkeys(ids[count:])
        return [self._ledger.open[call_id].ticket for call_id in ids[:count]]

    def _id_of(self, call: Any) -> str:
        call_id: Any
        if isinstance(call, Call):
            call_id = call.id or self._id_by_content(call)
        else:
            call_id = call.get("id") if isinstance(call, Mapping) else call
        if not isinstance(call_id, str):
            raise InputError(f"tell takes a call, or its id, which is text; got {call!r:.80}")
        return call_id.strip()

    def _refuse(self, call_id: str) -> None:
        """Say why a call is not open. One that was withdrawn is no fault of its caller, and draws only a warning."""
        if self._ledger.was_withdrawn(call_id):
            warn(f"The outcome of the call {call_id!r} is not used, because the search was finished while it ran.")
            return
        if self._ledger.has_ended(call_id):
            raise InputError(
                f"the call {call_id!r} is not open, because it was told already. Its first outcome is kept"
            )
        where = "this tuner, which has no folder (out) to share calls in" if self._out is None else self._out
        raise InputError(
            f"the call {call_id!r:.80} is not open: its id is unknown to {where}. Check that it was asked for there, "
            "with the same study. A failure that was taken for an outage must be asked for again"
        )

    def _id_by_content(self, call: Call) -> str:
        """What identifies a copy that was made without the id."""

        def content(own: Call) -> tuple[str, str, int]:
            return point_text(own.params), str(own.instance), own.seed

        for call_id, (ticket, _) in self._ledger.open.items():
            if ticket.requests[0].seed == call.seed and content(self._call(ticket.requests[0])) == content(call):
                return call_id
        raise InputError("this call is not open: it has no id, and no open call has its params, instance and seed")

    def _default_seconds(self, call_id: str, outcome: Outcome, bound: float | None, asked_at: float) -> float:
        if bound is not None and outcome.status == "capped":
            return bound
        if bound is not None and not math.isnan(outcome.cost):
            return min(bound, outcome.cost)
        if outcome.status == "ok" and call_id not in self._asked_here and _uses_seconds(self._session.settings):
            raise InputError(
                f"give seconds for the call {call_id!r}. The study limits or optimises time, and the time since "
                "another tuner asked for the call may include a wait in a queue"
            )
        if call_id in self._asked_here:
            return round(time.monotonic() - self._asked_here[call_id], 6)
        return round(max(0.0, time.time() - asked_at), 6)

    def _call(self, request: TargetCall, call_id: str = "") -> Call:
        return Call(self._fixed | request.point, request.instance.data, request.seed, request.bound, call_id)

    def _describe(self, request: TargetCall) -> str:
        return repr(self._call(request)).replace(", id=''", "")

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        with self._in_folder(), self._threads.limit(limits=1):
            yield

    @contextlib.contextmanager
    def _in_folder(self) -> Iterator[None]:
        """The lock is held only for a moment, so a tuner needs no closing. It reads what others wrote meanwhile."""
        with self._lock():
            if self._sizes() != self._sizes_seen:
                self._load()
            try:
                yield
            finally:
                self._ledger.save()
                self._sizes_seen = self._sizes()

    def _lock(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext() if self._out is None else folder.locked(self._out, wait=_LOCK_WAIT)

    def _load(self) -> None:
        self._session = session = Session.begin(self._prepared, self._out)
        self._stopping = Stopping(session.history, session.search, self._deadline)
        self._campaign = Campaign(
            session.history, session.search, session.rules, describe=self._describe, stopping=self._stopping
        )
        self._campaign.watch.keeps_probes = True
        with self._threads.limit(limits=1):
            self._ledger = Ledger(self._campaign, session.identity, self._out)
        self._sizes_seen = self._sizes()

    def _sizes(self) -> list[int]:
        """The sizes of the files that tuners append to."""
        paths = [] if self._out is None else [self._out / folder.JOURNAL, self._out / LEDGER]
        return [path.stat().st_size if path.exists() else 0 for path in paths]


def _uses_seconds(settings: Settings) -> bool:
    """Whether the seconds of a call decide anything."""
    wanted = settings.wanted_measures
    budgeted = settings.method.seconds is not None
    limited = settings.effort == SECONDS and settings.effort_limit is not None
    return budgeted or limited or SECONDS in (wanted.first_objective, *wanted.others)


def _outcome(bound: float | None, cost: Any, timed_out: bool, seconds: float) -> Outcome:
    if timed_out:
        return Outcome("timeout" if bound is None else "capped", math.nan, seconds, detail="the caller stopped it")
    if cost is None:
        return Outcome("error", math.nan, seconds, detail="the caller told no cost")
    if isinstance(cost, Mapping):
        return outcome_of_measures(cost, seconds)
    if math.isnan(finite_number(cost)):
        return Outcome("bad_output", math.nan, seconds, detail=f"the caller told {cost}, not a finite number")
    return Outcome("ok", float(cost), seconds)
