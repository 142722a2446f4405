"""Effort: predicting it, and the best point under a limit on it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from calib.runs.records import Runs
from calib.tuning.sampling import nearby, scattered
from calib.tuning.scores import mean_by
from calib.tuning.settings import Settings
from designs import Factor
from designs.model import Model

Predictor = Callable[[np.ndarray], np.ndarray]
_HEADROOM = 1.03  # aim a little under the limit, since a prediction may be off


def excess_effort(runs: Runs, model: Model, settings: Settings) -> Predictor:
    """How far above the limit, as a log ratio, the mean effort at coded points is predicted to be; 0 if within it.

    The model is fitted to the logarithm of effort, within instances, with a slight ridge.
    """
    limit, effort = settings.effort_limit, runs.measure(settings.effort)
    if limit is None:
        return lambda coded: np.zeros(len(coded))
    usable = (runs.status == 0) | (effort > limit)  # an early crash says nothing of effort; a timeout does
    point, instance, effort = runs.calls.point[usable], runs.calls.instance[usable], effort[usable] + 1e-3 * limit
    rows, target = model.matrix(settings.code(runs.calls.points)), np.log(effort)
    counts = np.zeros((len(settings.instances), len(rows)))
    np.add.at(counts, (instance, point), 1)
    sums, sizes = counts @ rows, np.maximum(counts.sum(axis=1), 1)
    within = (rows.T * counts.sum(axis=0)) @ rows - (sums.T / sizes) @ sums + 0.1 * np.eye(rows.shape[1])
    slopes = np.linalg.solve(
        within, rows.T @ np.bincount(point, target - mean_by(instance, target)[instance], len(rows))
    )
    level = np.log(np.nanmean(mean_by(instance, effort) / mean_by(instance, np.exp(rows @ slopes)[point])))
    return lambda coded: np.maximum(model.matrix(coded) @ slopes + level + np.log(_HEADROOM / limit), 0)


def best_within_limit(
    factors: Sequence[Factor], loss: Predictor, excess: Predictor, start: np.ndarray, seed: int
) -> np.ndarray:
    """`start` if it is within the limit. Otherwise a shrinking random search, which proves nothing."""
    if not excess(start[None])[0]:
        return start
    rng = np.random.default_rng(seed)
    points = scattered(factors, rng.random((4000, len(factors))))
    for radius in 0.5 * 0.75 ** np.arange(20):
        elite = points[np.lexsort((loss(points), excess(points)))[:20]]
        points = np.vstack([elite, nearby(factors, elite, 1000, radius, rng)])
    return points[np.lexsort((loss(points), excess(points)))[0]]
