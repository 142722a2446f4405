"""The history of a study: the calls that were planned, and how they ended. It is the tuner's only state."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import CALL_COLUMNS, Calls, Runs, plain_point, point_text
from calib.tuning.runs.target import PENDING, STATUSES, Instance, Outcome, Point
from designs import Factor

RETRY = "retry"  # a stage that makes failed calls again; each has the key of the call that it repeats
PROBE = "probe"  # a stage that repeats a call which worked, to tell an outage from bad settings
_PLAN, _ENDING = "plan", "ending"

Extent = Sequence[float | None]  # how large a study is meant to be: its budgets, or its replicates


class Ending(NamedTuple):
    """The decision to end a study before it has reached its extent. It holds until the extent is raised.

    Attributes:
        cause: Why, as one of the words in `stopping`.
        stages: How many stages came before. Their calls that were not made are withdrawn.
        calls_made: How many calls had been made.
        further_calls: How many more may confirm the result.
    """

    cause: str
    extent: Extent
    stages: int
    calls_made: int
    further_calls: int


class EarlierModel(Protocol):
    """What the old runs of one source of a warm start predict, at this study's coded points."""

    @property
    def tried(self) -> np.ndarray:
        """The old settings, with NaN where they have no value."""

    def score(self, coded: np.ndarray) -> np.ndarray:
        """The score of each point, on a scale of its own. Lower is better."""

    def draws(self, coded: np.ndarray, count: int, exploration: float, rng: np.random.Generator) -> np.ndarray:
        """A row of scores for each of so many posterior draws."""


class History:
    """The stages of a study in order, read from a journal and added to it.

    Attributes:
        stages: Every stage but the probes.
        probes: These depend on the order in which calls end, so nothing but the count of calls uses them.
        points: Every setting that was planned. `runs` refers to a setting by its place here.
        instances: Those for tuning, and then the held-out ones.
        earlier: The models of a warm start. Their runs are in no stage, so nothing counts or averages them.
        withdrawn: The calls that were planned, and that an ending has made needless.
        made_before_ending: For each stage that lost calls in that way, by its place, which of its calls were made.
        extent: How large the study is meant to be.
        all_endings: Every ending, with those that no longer hold because the extent was raised.
    """

    def __init__(
        self,
        journal: Journal,
        factors: Sequence[Factor] = (),
        instances: Sequence[Instance] = (),
        held_out: Sequence[Instance] = (),
        extent: Extent = (),
    ) -> None:
        self.journal, self.extent = journal, list(extent)
        self.all_endings = [Ending(*(own[name] for name in Ending._fields)) for own in journal.records(_ENDING)]
        self.withdrawn: list[Calls] = []
        self.made_before_ending: dict[int, np.ndarray] = {}
        self.earlier: Sequence[EarlierModel] = ()
        self.stages: list[Runs] = []
        self.probes: list[Runs] = []
        self.points: list[Point] = []
        self.instances = [*instances, *held_out]
        self._tuning, self._held_out = instances, held_out
        self._levels = {f.name: {point_text({"": x}): x for x in f.levels} for f in factors if f.categorical}
        self._places: dict[tuple[str, int], int] = {}
        self._places_of: dict[Runs, np.ndarray] = {}
        self._retries: dict[int, list[tuple[Runs, int]]] = {}
        self._unwritten: list[Runs] = []
        self._stored: dict[int, dict[str, Any]] = {}
        for record in journal.records(_PLAN):
            if record["name"] == PROBE:
                self._enter(self._calls_of(record))
            else:
                self._stored[record["number"]] = record
        self._restore()

    def add(self, calls: Calls) -> Runs:
        """Enter a stage, with those of its outcomes that the journal holds.

        Its plan is journalled with its first outcome, so a stage that came to nothing leaves no trace.
        """
        runs = self._enter(calls)
        if calls.notes:
            self._unwritten.append(runs)
        self._restore()
        return runs

    def write(self, runs: Runs, indices: Sequence[int]) -> None:
        """Journal outcomes that are stored in a stage."""
        if runs in self._unwritten:
            self.write_plans(up_to=runs)
        outcomes = _outcomes(runs, list(indices))
        self.journal.append(runs.calls.stage, {"keys": runs.calls.keys[list(indices)].tolist(), "outcomes": outcomes})

    def write_plans(self, up_to: Runs | None = None) -> None:
        """Journal the plans that are not there yet."""
        count = len(self._unwritten) if up_to is None else self._unwritten.index(up_to) + 1
        for _ in range(count):
            self.journal.append(_PLAN, self._record_of(self._unwritten[0]))
            del self._unwritten[0]

    @property
    def endings(self) -> list[Ending]:
        """The endings that hold. A deadline may add a second to one that the user asked for."""
        return [ending for ending in self.all_endings if ending.extent == self.extent]

    def end(self, cause: str, further_calls: int) -> None:
        """Journal an ending, and withdraw the calls that are not made. None of them may be under way."""
        self.write_plans()
        ending = Ending(cause, self.extent, len(self.stages), self.calls_made, further_calls)
        self.journal.append(_ENDING, ending._asdict())
        self.all_endings.append(ending)
        stages, self.stages, self._retries = self.stages, [], {}
        for runs in stages:
            self._register(runs)

    def drop_unbegun(self) -> None:
        """Forget the last stage if it has calls, and has left no trace in the journal."""
        last = self.stages[-1]
        if len(last) and not last.made.any() and (last in self._unwritten or not last.calls.notes):
            self._unwritten = [runs for runs in self._unwritten if runs is not last]
            self.stages.pop()

    def drop_probe(self, probe: Runs) -> None:
        """Forget a probe that met an outage."""
        self.probes.remove(probe)
        self._unwritten.remove(probe)

    def holds(self, calls: Calls) -> bool:
        """Whether the journal has the outcome of any of these calls."""
        return any(True for _ in self._journalled(calls))

    def of_kind(self, *kinds: str) -> list[Runs]:
        """The stages of these kinds."""
        return [runs for runs in self.stages if runs.calls.kind in kinds]

    def places(self, runs: Runs) -> np.ndarray:
        """Where the settings of a stage stand in `points`."""
        return self._places_of[runs]

    def place(self, point: Point) -> int | None:
        """Where a setting stands in `points`, if it was ever planned."""
        return self._places.get((point_text(point), 1))

    def retries(self, runs: Runs, index: int) -> list[tuple[Runs, int]]:
        """The stages and places in which a call was planned again."""
        return self._retries.get(int(runs.calls.keys[index]), [])

    def runs(self, stages: Sequence[Runs] | None = None, *, retried: bool = True) -> Runs:
        """The finished runs of some stages, by default of all, as one table.

        A call that failed has the outcome of its last retry, unless `retried` is false.
        """
        if stages is None:
            stages = [runs for runs in self.stages if runs.calls.kind != RETRY]
        parts = [self._with_retries(runs) if retried else runs for runs in stages]
        columns = {
            "point": [self.places(runs)[runs.calls.point] for runs in stages],
            "replicate": [runs.calls.replicate for runs in stages],
            "instance": [runs.calls.instance + len(self._tuning) * runs.calls.held_out for runs in stages],
            "seed": [runs.calls.seed for runs in stages],
        }
        bound = None
        if any(runs.calls.bound is not None for runs in stages):
            bound = _joined([_bounds(runs.calls) for runs in stages], float)
        whole: dict[str, Any] = {name: _joined(own, np.int32) for name, own in columns.items()}
        calls = Calls("", list(self.points), self.instances, bound=bound, **whole)
        names = sorted({name for runs in parts for name in runs.measures})
        table = Runs(
            calls,
            status=_joined([runs.status for runs in parts], np.int8),
            cost=_joined([runs.cost for runs in parts], float),
            seconds=_joined([runs.seconds for runs in parts], float),
            measures={name: _joined([runs.measure(name) for runs in parts], float) for name in names},
        )
        return table if table.made.all() else table.subset(table.made)

    @property
    def everything(self) -> list[Runs]:
        """The stages, and then the probes."""
        return [*self.stages, *self.probes]

    @property
    def has_cost(self) -> bool:
        """Whether any call has given a cost."""
        return any(runs.ok.any() for runs in self.stages)

    @property
    def calls_made(self) -> int:
        """How many calls have ended, retries and probes included."""
        return sum(int(runs.made.sum()) for runs in self.everything)

    @property
    def seconds(self) -> float:
        """The target's own time in all those calls."""
        return float(sum(np.nansum(runs.seconds) for runs in self.everything))

    def _enter(self, calls: Calls) -> Runs:
        runs = Runs.pending(calls)
        for index, outcome in self._journalled(calls):
            runs.store(index, outcome)
        return self._register(runs)

    def _register(self, runs: Runs) -> Runs:
        if self._is_cut_short(runs):
            self.withdrawn.append(runs.calls.subset(~runs.made))
            self.made_before_ending[len(self.stages)] = runs.made
            runs = runs.as_made()
        calls = runs.calls
        seen: Counter[str] = Counter()  # a design may list its centre several times, and each counts as a point
        places = []
        for text, point in zip(calls.texts, calls.points, strict=True):
            seen[text] += 1
            places.append(self._places.setdefault((text, seen[text]), len(self.points)))
            if places[-1] == len(self.points):
                self.points.append(point)
        self._places_of[runs] = np.array(places, np.int32)
        if calls.kind == RETRY:
            for index, key in enumerate(calls.keys.tolist()):
                self._retries.setdefault(key, []).append((runs, index))
        (self.probes if calls.kind == PROBE else self.stages).append(runs)
        return runs

    def _is_cut_short(self, runs: Runs) -> bool:
        """Whether the next stage lost calls to an ending. A design that is extended plans its stages afresh."""
        endings = self.all_endings if runs.calls.notes else self.endings
        return runs.calls.kind != PROBE and not runs.made.all() and any(len(self.stages) < e.stages for e in endings)

    def _restore(self) -> None:
        """Enter the journalled plans that come next. One whose line is damaged is left for the search to make again."""
        while record := self._stored.pop(len(self.stages), None):
            self._enter(self._calls_of(record))

    def _journalled(self, calls: Calls) -> Iterator[tuple[int, Outcome]]:
        if not len(calls):
            return
        order = np.argsort(calls.keys)
        ordered = calls.keys[order]
        for record in self.journal.records(calls.stage):
            recorded = np.array(record["keys"], np.uint64)
            found = order[ordered.searchsorted(recorded).clip(None, len(order) - 1)]
            for place in np.flatnonzero(calls.keys[found] == recorded).tolist():
                yield int(found[place]), Outcome(*record["outcomes"][place])

    def _with_retries(self, runs: Runs) -> Runs:
        if not self._retries or not runs.broke.any():
            return runs
        copy = runs.subset(np.arange(len(runs)))
        for index in np.flatnonzero(runs.broke).tolist():
            for again, place in self.retries(runs, index):
                if again.status[place] != PENDING:
                    copy.store(index, _outcomes(again, [place])[0])
        return copy

    def _record_of(self, runs: Runs) -> dict[str, Any]:
        calls = runs.calls
        return {
            "number": None if calls.kind == PROBE else self.stages.index(runs),
            "name": calls.stage,
            "points": [plain_point(point) for point in calls.points],
            **{name: getattr(calls, name).tolist() for name in CALL_COLUMNS},
            "bound": None if calls.bound is None else [None if np.isnan(x) else x for x in calls.bound.tolist()],
            "held_out": calls.held_out,
            "labels": {label: plain_point(point) for label, point in calls.labels.items()},
            "notes": dict(calls.notes),
        }

    def _calls_of(self, record: dict[str, Any]) -> Calls:
        return Calls(
            record["name"],
            [self._as_given(point) for point in record["points"]],
            self._held_out if record["held_out"] else self._tuning,
            **{name: np.array(record[name], np.int32) for name in CALL_COLUMNS},
            bound=None if record["bound"] is None else np.array(record["bound"], float),
            held_out=record["held_out"],
            labels={label: self._as_given(point) for label, point in record["labels"].items()},
            notes=record["notes"],
        )

    def _as_given(self, point: Point) -> Point:
        """A setting that was read from JSON, with its levels as the study gives them: a tuple again, say."""
        return {name: self._levels.get(name, {}).get(point_text({"": value}), value) for name, value in point.items()}


def _outcomes(runs: Runs, indices: list[int]) -> list[Outcome]:
    """The outcomes as the journal has them, with None for no cost."""
    columns = (own[indices].tolist() for own in (runs.status, runs.cost, runs.seconds, *runs.measures.values()))
    outcomes = []
    for index, status, cost, seconds, *values in zip(indices, *columns, strict=True):
        measures = {name: value for name, value in zip(runs.measures, values, strict=True) if not math.isnan(value)}
        known: Any = None if math.isnan(cost) else cost
        outcomes.append(Outcome(STATUSES[status], known, seconds, measures, runs.details.get(index, "")))
    return outcomes


def _bounds(calls: Calls) -> np.ndarray:
    return np.full(len(calls), np.nan) if calls.bound is None else calls.bound


def _joined(parts: list[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.empty(0, kind), *parts]).astype(kind, copy=False)
