"""The confirmed Pareto front of a study with two objectives, and the setting that is recommended from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.runs.records import Runs, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search import hypervolume
from calib.tuning.search.front import FrontDecision
from calib.tuning.study.settings import Settings

ON_FRONT, DOMINATED = "on the front", "dominated"


@dataclass(frozen=True)
class FrontPoint:
    """A setting that was confirmed in a study with two objectives.

    Attributes:
        parameters: The setting.
        means: For each measure, its mean in the confirmation's runs, with a 95% interval; unknown after a timeout.
        label: What the report calls it, such as "candidate 3" or "baseline".
        recommended: Whether it is the recommended setting.
        standing: "on the front", or why it is not.
    """

    parameters: Point
    means: Mapping[str, Estimate]
    label: str
    recommended: bool
    standing: str


def on_front(points: Sequence[FrontPoint]) -> list[FrontPoint]:
    """The points that keep the limits, and that no other dominates."""
    return [point for point in points if point.standing == ON_FRONT]


def confirmed_front(
    comparison: Comparison, stages: Sequence[Runs], settings: Settings, decision: FrontDecision | None
) -> tuple[list[FrontPoint], int]:
    """Every confirmed setting, from the best in the first objective to the worst; and the row to recommend."""
    names = [name for name, _ in settings.objectives]
    outliers = dict(zip(names, decision.outlier_variances(), strict=True)) if decision else {}
    others = [*(limit.measure for limit in settings.all_limits), *comparison.measure_names]
    blocks = _comparable_blocks(comparison)
    means = {name: comparison.means(name, outliers=outliers.get(name, 0.0), blocks=blocks) for name in names}
    means |= {name: comparison.means(name) for name in others if name not in means}
    signs = [-1 if direction == "maximize" else 1 for _, direction in settings.objectives]
    losses = np.array([[own.mean for own in means[name]] for name in names]).T * signs
    censored = np.asarray(comparison.censored.any(axis=1))
    sound = comparison.sound(among=np.flatnonzero(~censored & ~np.isnan(losses).any(axis=1)).tolist())
    reference = comparison.points.index(settings.reference)
    usable = settings.baseline is not None and reference in sound
    known = np.nan_to_num(losses[sound])
    winner = sound[hypervolume.compromise(known, losses[reference] if usable else None)]
    front = [sound[row] for row in hypervolume.non_dominated(known)]
    failing, labels = comparison.failing(), distinct(stages[0].calls.labels)[0]

    def standing(row: int) -> str:
        if censored[row]:
            return "timed out"
        if np.isnan(losses[row]).any() or (failing[row] and row not in sound):
            return "fails too often"
        if comparison.excess[row]:
            return "breaks a limit"
        return ON_FRONT if row in front else DOMINATED

    points = [
        FrontPoint(
            comparison.points[row],
            {name: UNKNOWN if censored[row] else own[row] for name, own in means.items()},
            " = ".join(labels[row]),
            row == winner,
            standing(row),
        )
        for row in np.argsort(losses[:, 0], kind="stable").tolist()
    ]
    return points, winner


def _comparable_blocks(comparison: Comparison) -> np.ndarray | bool:
    """The blocks on which no usable setting failed, since a setting would gain by failing on a costly instance."""
    known = ~np.isnan(comparison.measured)
    usable = known.any(axis=1) & ~comparison.failing() & ~comparison.censored.any(axis=1)
    complete = known[usable].all(axis=0)
    return complete if len(comparison.instances_run) > 1 and complete.any() else True


def front_rows(points: Sequence[FrontPoint], settings: Settings) -> Iterator[list[Any]]:
    """The header and the rows of pareto.csv. An inactive factor's cell is empty."""
    names, ends = [factor.name for factor in settings.factors], ("mean", "ci_low", "ci_high")
    yield [*names, *(f"{name} {end}" for name in points[0].means for end in ends), "label", "recommended"]
    for point in on_front(points):
        values = [point.parameters.get(name, "") for name in names]
        cells = [value if isinstance(value, int | float | str) else str(value) for value in values]
        means = [getattr(mean, end) for mean in point.means.values() for end in ends]
        yield [*cells, *means, point.label, point.recommended]
