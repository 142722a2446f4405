"""Old runs in one form, whatever they were read from."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Trials:
    """A row for each old run.

    Attributes:
        points: The value of each parameter that was active, as JSON would hold it.
        cost: NaN where there is none. For a censored run, the bound at which it was stopped.
        censored: Which runs were stopped at a bound on their cost.
        finished: Which runs ended well, or at such a bound.
        instance: The name of each run's instance; empty where it is not known.
        seed: Runs with the same number shared their random numbers.
        fingerprints: The digest of each instance's contents, where it is known.
        notes: What the reader decided, in sentences.
        place: Where the source has a run's value for a parameter, or with None its cost, for a message.
    """

    points: Sequence[Mapping[str, Any]]
    cost: np.ndarray
    censored: np.ndarray
    finished: np.ndarray
    instance: Sequence[str]
    seed: np.ndarray
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    place: Callable[[int, str | None], str] = lambda row, name: f"run {row + 1}"

    def __len__(self) -> int:
        return len(self.points)

    @property
    def names(self) -> list[str]:
        """The parameters that any run has a value for."""
        return list(dict.fromkeys(name for point in self.points for name in point))

    def values(self, name: str) -> list[Any]:
        """The values of one parameter, in the runs where it was active."""
        return [point[name] for point in self.points if name in point]

    def subset(self, rows: np.ndarray) -> Trials:
        """Some of the runs, by their indices."""
        instance = [self.instance[row] for row in rows]
        return replace(
            self,
            points=[self.points[row] for row in rows],
            cost=self.cost[rows],
            censored=self.censored[rows],
            finished=self.finished[rows],
            instance=instance,
            seed=self.seed[rows],
            fingerprints={name: self.fingerprints[name] for name in instance if name in self.fingerprints},
        )

    def to_dict(self) -> dict[str, Any]:
        """The trials as JSON, for runs that are all finished."""
        columns = {name: getattr(self, name).tolist() for name in ("cost", "censored", "seed")}
        return {"points": self.points, "instance": self.instance, "fingerprints": self.fingerprints} | columns

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Trials:
        """The inverse of `to_dict`."""
        cost, censored = np.array(stored["cost"], float), np.array(stored["censored"], bool)
        finished, seed = np.ones(len(cost), bool), np.array(stored["seed"], int)
        return cls(stored["points"], cost, censored, finished, stored["instance"], seed, stored["fingerprints"])


def is_number(value: Any) -> bool:
    """Whether a value is a number, and not a truth value."""
    return type(value) in (int, float)


def labels_numbered(labels: Sequence[Any]) -> np.ndarray:
    """A number from 0 for each distinct label, in the order in which they first come."""
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int32)
