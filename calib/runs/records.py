"""Calls and their outcomes, as columns, so that memory stays small however many there are."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.runs.target import Instance, Point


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
    """From 1 to 2^31 - 1, which any program can take."""
    return (mix(*parts) % np.uint64(2**31 - 1)).astype(np.int32) + 1


@dataclass(frozen=True, eq=False)
class Calls:
    """One stage's calls. `point` and `instance` index the two lists; replicates count from 0."""

    stage: str
    points: Sequence[Point]
    instances: Sequence[Instance]
    point: np.ndarray
    replicate: np.ndarray
    instance: np.ndarray
    seed: np.ndarray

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


@dataclass(frozen=True, eq=False)
class Runs:
    """The outcome of each call. `status` indexes STATUSES, or is -1 before the call is made."""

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
        return cls(calls, np.full(len(calls), -1, np.int8), *np.full((2, len(calls)), np.nan))

    @property
    def failed(self) -> np.ndarray:
        return self.status > 0

    def measure(self, name: str) -> np.ndarray:
        if name != "seconds" and name not in self.measures:
            self.measures[name] = np.full(len(self), np.nan)
        return self.seconds if name == "seconds" else self.measures[name]


def join(stages: Sequence[Runs]) -> Runs:
    """Stages on the same instances, as one. Their points stay apart, and their replicates keep their numbers."""
    calls = [runs.calls for runs in stages]
    offsets = np.cumsum([0] + [len(own.points) for own in calls])
    joined = Calls(
        "search",
        [point for own in calls for point in own.points],
        calls[0].instances,
        np.concatenate([own.point + offset for own, offset in zip(calls, offsets, strict=False)]),
        *(np.concatenate([getattr(own, name) for own in calls]) for name in ("replicate", "instance", "seed")),
    )
    status, cost, seconds = (
        np.concatenate([getattr(r, name) for r in stages]) for name in ("status", "cost", "seconds")
    )
    names = {name for runs in stages for name in runs.measures}
    return Runs(joined, status, cost, seconds, {n: np.concatenate([runs.measure(n) for runs in stages]) for n in names})
