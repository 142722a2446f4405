"""Regression models of the limited measures, and the best point of a polynomial surface within their limits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from calib.tuning.evidence.costs import column_of
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.measures import as_number, excess, measured
from calib.tuning.runs.records import Runs, mean_by
from calib.tuning.study.limits import Limit
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.evolution import Evolution, Selection, evolve
from calib.tuning.surrogate.sampling import stretched
from designs.model import Model
from designs.space import Space

Predictor = Callable[[np.ndarray], np.ndarray]
HEADROOM = 1.03  # aim a little under the limit, since a prediction may be off
_RIDGE = 0.1  # slight; it only lets the fit begin before the runs outnumber the terms
_POISSON_STEPS = 3  # of iteratively reweighted least squares, from a start that is close already
_LONGEST_STEP = 3.0  # in logarithms; it keeps one freak run from throwing the fit
_MOST_FOR_INTERACTIONS = 20  # factors and levels
# Stored designs derive calls from these sizes.
_FIRST_POINTS, _ELITE = 4000, 20
_EVOLUTION = Evolution([(step, step) for step in 0.5 * 0.75 ** np.arange(20)], offspring=1000)


def excess_effort(evidence: Evidence, runs: Runs) -> Predictor:
    """How far above `max_seconds` or `max_evaluations` some runs predict coded points to be; 0 if within."""
    limit = evidence.settings.limit_on_effort
    return _predicted_excess(evidence, runs, limit) if limit else lambda coded: np.zeros(len(coded))


def excess_over_limits(evidence: Evidence, runs: Runs) -> Predictor:
    """The same for all the study's limits together."""
    parts = [_predicted_excess(evidence, runs, limit) for limit in evidence.settings.all_limits]
    return lambda coded: sum((part(coded) for part in parts), np.zeros(len(coded)))


def _predicted_excess(evidence: Evidence, runs: Runs, given: Limit) -> Predictor:
    """A measure that is not always positive gets a linear model."""
    limit, is_effort = as_number(given, evidence), given == evidence.settings.limit_on_effort
    positive = is_effort or (measured(runs, limit.measure, evidence.settings)[runs.ok] > 0).all()
    if positive and limit.value > 0:
        return _log_linear_excess(evidence, runs, limit, by_mean=given.relative or not is_effort)
    return _linear_excess(evidence, runs, limit)


def _linear_excess(evidence: Evidence, runs: Runs, limit: Limit) -> Predictor:
    """A model of the excess over a limit, with headroom.

    By least squares within instances. The headroom is a share of how much the measure varies over the settings.
    """
    runs, terms = runs.subset(runs.ok), _terms(evidence.settings)
    values, rows = measured(runs, limit.measure, evidence.settings), terms(evidence.coded)
    point, instance = runs.calls.point, runs.calls.instance
    slopes = _slopes_within(rows, point, instance, values, weight=np.ones(len(values)))
    fitted = (rows @ slopes)[point]
    level = np.nanmean(mean_by(instance, values - fitted))
    headroom = (HEADROOM - 1) * fitted.std() * (1 if limit.upper else -1)
    return lambda coded: excess(limit, terms(coded) @ slopes + level + headroom)


def _log_linear_excess(evidence: Evidence, runs: Runs, limit: Limit, by_mean: bool) -> Predictor:
    """A model of the excess over a limit, as a log ratio.

    The model is fitted to the logarithm of the measure, within instances, with a slight ridge. With `by_mean` it is
    then refitted as a Poisson regression, in which large values count as they do in a mean. Stored folders derive some
    of their calls from the plain fit, so that one must not change.
    """
    settings = evidence.settings
    effort = column_of(runs, limit.measure, settings)
    usable = runs.ok | (effort > limit.value)  # an early crash says nothing of effort; a timeout does
    point, instance = runs.calls.point[usable], runs.calls.instance[usable]
    effort = effort[usable] + 1e-3 * limit.value  # so that a run without effort has a logarithm
    terms = _terms(settings)
    rows, log_effort = terms(evidence.coded), np.log(effort)

    def levels(slopes: np.ndarray) -> np.ndarray:
        return mean_by(instance, effort) / mean_by(instance, np.exp(rows @ slopes)[point])

    slopes = _slopes_within(rows, point, instance, log_effort, weight=np.ones(len(effort)))
    for _ in range(_POISSON_STEPS if by_mean else 0):
        expected = levels(slopes)[instance] * np.exp(rows @ slopes)[point]
        working = np.log(expected) + np.minimum(effort / expected - 1, _LONGEST_STEP)
        slopes = _slopes_within(rows, point, instance, working, weight=expected / expected.mean())
    level = np.log(np.nanmean(levels(slopes)))
    side = 1 if limit.upper else -1
    return lambda coded: np.maximum(side * (terms(coded) @ slopes + level + np.log(HEADROOM**side / limit.value)), 0)


def _slopes_within(
    rows: np.ndarray, point: np.ndarray, instance: np.ndarray, values: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Weighted least squares of each run's value on its point's row, with a level for each instance."""
    weights = np.zeros((int(instance.max(initial=0)) + 1, len(rows)))
    np.add.at(weights, (instance, point), weight)
    sums, sizes = weights @ rows, weights.sum(axis=1)
    sizes[sizes == 0] = 1
    within = (rows.T * weights.sum(axis=0)) @ rows - (sums.T / sizes) @ sums + _RIDGE * np.eye(rows.shape[1])
    centred = values - (np.bincount(instance, weight * values, len(sizes)) / sizes)[instance]
    return np.linalg.solve(within, rows.T @ np.bincount(point, weight * centred, len(rows)))


def _terms(settings: Settings) -> Predictor:
    """The study's model where it is small; otherwise each factor's own line, square or levels."""
    factors = settings.factors
    if not settings.space.conditional and sum(len(f.levels) or 1 for f in factors) <= _MOST_FOR_INTERACTIONS:
        return Model.of(factors, settings.model).matrix

    def own_terms(coded: np.ndarray) -> np.ndarray:
        columns = [
            column[:, None] == np.arange(len(f.levels)) if f.categorical else column[:, None] ** np.array([1, 2])
            for f, column in zip(factors, coded.T, strict=True)
        ]
        return np.nan_to_num(np.hstack(columns).astype(float))

    return own_terms


def best_within_limit(space: Space, loss: Predictor, excess: Predictor, start: np.ndarray, seed: int) -> np.ndarray:
    """The point `start` if it has no excess, or else the best of a shrinking random search, which proves nothing."""
    if not excess(start[None])[0]:
        return start

    def ranked(points: np.ndarray) -> np.ndarray:
        return points[np.lexsort((loss(points), excess(points)))]

    rng = np.random.default_rng(seed)
    points = space.settle(stretched(space, rng.random((_FIRST_POINTS, len(space.factors)))))
    last = evolve(space, points, lambda own: Selection(ranked(own)[:_ELITE]), _EVOLUTION, rng)
    return ranked(np.vstack(last))[0]
