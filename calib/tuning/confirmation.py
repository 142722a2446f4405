"""Running the candidates side by side, on fresh instances and seeds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from calib.errors import JobError
from calib.runs.records import Runs
from calib.runs.target import Point
from calib.tuning.scores import mean_by, scores
from calib.tuning.settings import Settings

_INSTANCES_AS_UNITS = 5


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% interval."""

    mean: float
    ci_low: float
    ci_high: float

    @classmethod
    def of(cls, values: np.ndarray) -> Estimate:
        margin = float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))
        return cls(float(values.mean()), float(values.mean()) - margin, float(values.mean()) + margin)


@dataclass(frozen=True)
class Candidate:
    """Differences are paired, and positive where the first-named is better."""

    labels: tuple[str, ...]
    parameters: Point
    response: Estimate
    gain_over_centre: Estimate
    lead_of_recommended: Estimate
    effort: float
    within_limit: bool
    failures: int

    @property
    def name(self) -> str:
        return " = ".join(self.labels)


@dataclass(frozen=True)
class Prediction:
    """It is met unless the whole measured interval is worse than predicted."""

    of: str
    predicted: float
    measured: Estimate
    met: bool


@dataclass(frozen=True)
class Confirmation:
    """`candidates` starts with the recommended one."""

    candidates: tuple[Candidate, ...]
    instances: int
    held_out: bool
    runs_each: int
    paired_by: str
    effort_measure: str
    effort_limit: float | None

    def find(self, label: str) -> Candidate:
        return next(candidate for candidate in self.candidates if label in candidate.labels)


def distinct(named: Mapping[str, Point]) -> tuple[list[tuple[str, ...]], list[Point]]:
    """Equal points are run once, under all their labels."""
    points = [point for index, point in enumerate(named.values()) if point not in list(named.values())[:index]]
    return [tuple(label for label in named if named[label] == point) for point in points], points


@dataclass(frozen=True)
class Comparison:
    """Paired runs, as a row of losses for each point. The units are the instances, if there are enough."""

    loss: np.ndarray
    failures: np.ndarray
    effort: np.ndarray
    excess: np.ndarray  # of effort over the limit
    by_instance: bool

    @classmethod
    def of(cls, runs: Runs, settings: Settings) -> Comparison:
        count = len(runs.calls.points)
        loss = settings.sign * scores(runs, settings).reshape(count, -1)
        _, unit = np.unique(runs.calls.instance[: loss.shape[1]], return_inverse=True)
        if by_instance := bool(unit.max() + 1 >= _INSTANCES_AS_UNITS):
            loss = np.array([mean_by(unit, row) for row in loss])
        effort = mean_by(runs.calls.point, runs.measure(settings.effort), count)
        excess = np.maximum(np.nan_to_num(effort) - (settings.effort_limit or np.inf), 0)
        return cls(loss, runs.failed.reshape(count, -1).sum(axis=1), effort, excess, by_instance)

    def winner(self, favourites_first: bool) -> int:
        """Fewest failures, then within the limit, then the best mean; or the first that is not clearly beaten."""
        best = int(np.lexsort((self.loss.mean(axis=1), self.excess, self.failures))[0])
        for index in range(best if favourites_first else 0):
            sound = self.failures[index] == self.failures[best] and self.excess[index] <= self.excess[best]
            if sound and Estimate.of(self.loss[index] - self.loss[best]).ci_low <= 0:
                return index
        return best


def confirm(runs: Runs, labels: list[tuple[str, ...]], settings: Settings, favourites_first: bool) -> Confirmation:
    comparison = Comparison.of(runs, settings)
    loss, best = comparison.loss, comparison.winner(favourites_first)
    runs_each, centre = len(runs) // len(labels), next(k for k, own in enumerate(labels) if "centre" in own)
    if comparison.failures[best] == runs_each:
        raise JobError(f"every confirmation run failed, so nothing can be recommended. The first:\n{runs.details[0]}")
    candidates = tuple(
        Candidate(
            labels=labels[index],
            parameters=runs.calls.points[index],
            response=Estimate.of(settings.sign * loss[index]),
            gain_over_centre=Estimate.of(loss[centre] - loss[index]),
            lead_of_recommended=Estimate.of(loss[index] - loss[best]),
            effort=float(comparison.effort[index]),
            within_limit=not comparison.excess[index],
            failures=int(comparison.failures[index]),
        )
        for index in sorted(range(len(labels)), key=lambda k: (k != best, loss[k].mean()))
    )
    return Confirmation(
        candidates=candidates,
        instances=len(np.unique(runs.calls.instance)),
        held_out=bool(settings.held_out),
        runs_each=runs_each,
        paired_by="instance" if comparison.by_instance else "run",
        effort_measure=settings.effort,
        effort_limit=settings.effort_limit,
    )
