"""From runs to the numbers that are compared and fitted."""

from __future__ import annotations

import numpy as np

from calib.files.results import Observations
from calib.runs.records import Runs
from calib.tuning.settings import Settings

FAILURE_RULE = (
    "A failed run counts as the worst cost seen on its instance in that stage, plus a tenth of that instance's range. "
    "A setting is never recommended over one that failed less often."
)


def mean_by(group: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    """Not a number for a group without values."""
    known = ~np.isnan(values)
    size = max(size, int(group.max(initial=-1)) + 1)
    with np.errstate(invalid="ignore"):
        return np.bincount(group[known], values[known], size) / np.bincount(group[known], minlength=size)


def scores(runs: Runs, settings: Settings, yardstick: Runs | None = None) -> np.ndarray:
    """Each run's cost, with failures charged for; if relative, as a percentage above its instance's mean.

    Means and charges come from `yardstick`, by default these same runs. An instance on which every run failed has no
    scale, so its runs score the same for every setting: 0 if relative, and otherwise the worst cost seen anywhere.
    """
    known = runs if yardstick is None else yardstick
    instance, count, loss = runs.calls.instance, len(runs.calls.instances), settings.sign * runs.cost
    worst, best = np.full(count, np.nan), np.full(count, np.nan)
    np.fmax.at(worst, known.calls.instance, settings.sign * known.cost)
    np.fmin.at(best, known.calls.instance, settings.sign * known.cost)
    charge = worst + np.where(worst > best, worst - best, np.where(worst != 0, abs(worst), 1)) / 10
    cost = settings.sign * np.where(runs.failed, charge[instance], loss)
    if not settings.relative:
        return np.nan_to_num(cost, nan=settings.sign * np.nan_to_num(np.fmax.reduce(charge)))
    level, scale = (mean_by(known.calls.instance, values, count) for values in (known.cost, abs(known.cost)))
    return np.nan_to_num(100 * (cost - level[instance]) / np.where(scale > 0, scale, 1)[instance])


def cells(runs: Runs, chosen: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The point and replicate of each observation, and the observation of each chosen run."""
    width = int(runs.calls.replicate.max()) + 1
    keys, cell = np.unique(
        runs.calls.point[chosen].astype(np.int64) * width + runs.calls.replicate[chosen], return_inverse=True
    )
    return keys // width, keys % width, cell


def observe(
    runs: Runs, values: np.ndarray, settings: Settings, blocked: bool, chosen: np.ndarray | slice = slice(None)
) -> Observations:
    """One observation for each point and replicate: the mean over instances. If `blocked`, replicates are blocks."""
    point, replicate, cell = cells(runs, chosen)
    labels, block = np.unique(replicate * blocked, return_inverse=True)
    return Observations(
        factors=settings.factors,
        coded=settings.code(runs.calls.points)[point],
        response=mean_by(cell, values[chosen]),
        response_name="relative cost (%)" if settings.relative else "cost",
        rows=range(2, len(point) + 2),
        block=block,
        block_name="replicate",
        block_labels=[str(label + 1) for label in labels],
        source="observations.csv",
    )
