"""Calls and their outcomes, as columns, so that memory stays small however many there are."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.tuning.runs.target import BAD_OUTPUT, CAPPED, CRASHED, ERROR, OK, PENDING, STATUSES, Instance, Outcome, Point
from designs.factors import plain_level

CALL_COLUMNS = ("point", "replicate", "instance", "seed")


def mix(*parts: int | str | np.ndarray) -> np.ndarray:
    """A 64-bit hash of numbers, words and arrays of numbers, element by element."""
    state = np.zeros(1, np.uint64)
    for part in parts:
        number = zlib.crc32(part.encode()) if isinstance(part, str) else part
        state = state + np.asarray(number).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state


def seeds(*parts: int | str | np.ndarray) -> np.ndarray:
    """Seeds from 1 to 2^31 - 1, which any program can take."""
    return (mix(*parts) % np.uint64(2**31 - 1)).astype(np.int32) + 1


def plain_point(point: Point) -> Point:
    """A setting that JSON can hold."""
    return {name: plain_level(value) for name, value in point.items()}


def point_text(point: Point) -> str:
    """The same text for the same setting, in any process."""
    return json.dumps(plain_point(point), sort_keys=True)


def distinct(named: Mapping[str, Point]) -> tuple[list[tuple[str, ...]], list[Point]]:
    """Equal settings are run once, under all their labels."""
    labels: dict[str, list[str]] = {}
    for label, point in named.items():
        labels.setdefault(point_text(point), []).append(label)
    return [tuple(own) for own in labels.values()], [named[own[0]] for own in labels.values()]


def distinct_points(points: Sequence[Point]) -> list[Point]:
    """Some settings without their repeats, in order."""
    return distinct({str(k): point for k, point in enumerate(points)})[1]


def mean_by(group: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    """The mean of the known values in each group; not a number for a group without any."""
    known = ~np.isnan(values)
    size = max(size, int(group.max(initial=-1)) + 1)
    with np.errstate(invalid="ignore"):
        return np.bincount(group[known], values[known], size) / np.bincount(group[known], minlength=size)


def quantile_by(group: np.ndarray, values: np.ndarray, share: float, size: int = 0) -> np.ndarray:
    """A quantile of the known values in each group, taking the lower value where it falls between two."""
    size = max(size, int(group.max(initial=-1)) + 1)
    known = ~np.isnan(values)
    group, values = group[known], values[known]
    counts = np.bincount(group, minlength=size)
    places = np.cumsum(counts) - counts + (share * (counts - 1)).astype(int)
    found = np.full(size, np.nan)
    found[counts > 0] = values[np.lexsort((values, group))][places[counts > 0]]
    return found


def numbered(*columns: np.ndarray) -> np.ndarray:
    """A number from 0 for each distinct combination of whole numbers, in their sorted order."""
    combined = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        _, combined = np.unique(combined * (int(column.max(initial=0)) + 1) + column, return_inverse=True)
    return combined


@dataclass(frozen=True, eq=False)
class Calls:
    """One stage's calls.

    Attributes:
        stage: Its name, such as "design" or "round 3".
        points: The settings, which `point` indexes.
        instances: The instances, which `instance` indexes.
        replicate: Counts from 0. Within a budget, the settings that ran side by side share one.
        bound: The cost at which each call may be stopped, or None without capping.
        held_out: Whether the instances are the held-out ones.
        labels: Names for some settings, such as "centre".
        notes: What the search wants kept with the stage, as JSON. A stage with notes is journalled; one without
            follows from the study alone.
    """

    stage: str
    points: Sequence[Point]
    instances: Sequence[Instance]
    point: np.ndarray
    replicate: np.ndarray
    instance: np.ndarray
    seed: np.ndarray
    bound: np.ndarray | None = None
    held_out: bool = False
    labels: Mapping[str, Point] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.point)

    @classmethod
    def grid(
        cls,
        stage: str,
        points: Sequence[Point],
        replicates: int,
        instances: Sequence[Instance],
        seed: int,
        paired: bool,
    ) -> Calls:
        """Every point, replicate and instance. If `paired`, all the points get the same seeds."""
        point, replicate, instance = np.indices((len(points), replicates, len(instances)), np.int32).reshape(3, -1)
        own = seeds(seed, stage, 0 if paired else point + 1, replicate, instance)
        return cls(stage, points, instances, point, replicate, instance, own)

    @property
    def kind(self) -> str:
        """The stage's name without its number."""
        return self.stage.rstrip("0123456789 ")

    @cached_property
    def texts(self) -> list[str]:
        """Each setting as text."""
        return [point_text(point) for point in self.points]

    @cached_property
    def keys(self) -> np.ndarray:
        """What the journal knows each call by."""
        return self.keys_on(self.instance)

    def keys_on(self, instance: np.ndarray) -> np.ndarray:
        """The keys that the calls would have on these instances."""
        return mix(self._digests[self.point], self.replicate, instance, self.seed, self.point)

    @cached_property
    def _digests(self) -> np.ndarray:
        return np.array([int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) for text in self.texts], np.uint64)

    def subset(self, chosen: np.ndarray) -> Calls:
        """Some of the calls, by a mask or by their indices."""
        columns = {name: getattr(self, name)[chosen] for name in CALL_COLUMNS}
        return replace(self, bound=None if self.bound is None else self.bound[chosen], **columns)


@dataclass(frozen=True, eq=False)
class Runs:
    """The outcome of each call. `status` indexes STATUSES, or is PENDING. Only a run that is OK has a cost."""

    calls: Calls
    status: np.ndarray
    cost: np.ndarray
    seconds: np.ndarray
    measures: dict[str, np.ndarray] = field(default_factory=dict)
    details: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.status)

    @classmethod
    def pending(cls, calls: Calls) -> Runs:
        """The runs of some calls, of which none is made yet."""
        return cls(calls, np.full(len(calls), PENDING, np.int8), *np.full((2, len(calls)), np.nan))

    @property
    def made(self) -> np.ndarray:
        """Which calls have ended, in any way."""
        return self.status != PENDING

    @property
    def ok(self) -> np.ndarray:
        """Which calls have a cost."""
        return self.status == OK

    @property
    def failed(self) -> np.ndarray:
        """Which calls ended without a cost, other than by calib's own capping."""
        return (self.status > OK) & (self.status != CAPPED)

    @property
    def broke(self) -> np.ndarray:
        """Which calls failed in a way that says nothing of their cost, and may not happen again."""
        return np.isin(self.status, (ERROR, BAD_OUTPUT, CRASHED))

    def measure(self, name: str) -> np.ndarray:
        """The seconds, or something else that the target counts."""
        if name == "seconds":
            return self.seconds
        if name not in self.measures:
            self.measures[name] = np.full(len(self), np.nan)
        return self.measures[name]

    def store(self, index: int, outcome: Outcome) -> None:
        """Enter one call's outcome."""
        self.status[index] = STATUSES.index(outcome.status)
        self.seconds[index] = outcome.seconds
        for name, value in outcome.measures.items():
            self.measure(name)[index] = value
        if outcome.status == "ok":
            self.cost[index] = outcome.cost
        else:
            self.details[index] = outcome.detail

    def as_made(self) -> Runs:
        """A copy without the calls that have not ended."""
        kept = np.flatnonzero(self.made).tolist()
        details = {place: self.details[index] for place, index in enumerate(kept) if index in self.details}
        return replace(self.subset(self.made), details=details)

    def subset(self, chosen: np.ndarray) -> Runs:
        """A copy of some of the runs, without their error output."""
        measures = {name: values[chosen] for name, values in self.measures.items()}
        return Runs(self.calls.subset(chosen), self.status[chosen], self.cost[chosen], self.seconds[chosen], measures)
