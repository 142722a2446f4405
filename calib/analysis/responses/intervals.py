"""The selection bias of each response's prediction at a joint optimum.

As for one response (see `intervals`), noise like the fits' own is added to supposed true surfaces, and the best point
is chosen anew. Here the choice is by desirability, and the responses' noises are correlated as their residuals are.
So a response may be biased in either direction, even one that has no goal.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.analysis.models.surface import Surface
from calib.analysis.responses.desirability import Goal, score
from designs.feasible.region import Region

_DRAWS = 64  # and their opposites
_SAMPLES = 300
_STEPS = np.array([0, -1, -0.4, -0.12, 0.12, 0.4, 1])
_SWEEPS = 2
_NEGLIGIBLE = 0.2  # with this much, the textbook interval still covers 94.5%
_CLEAR = 0.005  # a coefficient with a larger p-value is not significant


@dataclass(frozen=True, eq=False)
class Response:
    """One surface among several.

    Attributes:
        surface: Its fit.
        unlog: From the surface's scale to the response's.
    """

    surface: Surface
    unlog: Callable[[np.ndarray], np.ndarray]


def selection_biases(
    responses: Mapping[str, Response], goals: Mapping[str, Goal], region: Region, point: np.ndarray
) -> dict[str, list[float]]:
    """The number of standard errors by which each response's prediction at the optimum is expected to be too low.

    There is one figure for each supposed truth: the fitted surfaces, and those with only significant coefficients.
    """
    surfaces = {name: response.surface for name, response in responses.items()}
    if all(surface.exact for surface in surfaces.values()):
        return {name: [0.0] for name in responses}
    rng = np.random.default_rng(0)
    noise = _noise(surfaces, rng)
    starts = np.vstack([point, region.sample(_SAMPLES, rng)])
    found: dict[str, list[float]] = {name: [] for name in responses}
    for truth in (lambda surface: surface.estimates, _clear_estimates):
        drawn = {name: truth(surface) + noise[name] for name, surface in surfaces.items()}
        chosen = _choose(responses, goals, region, starts, drawn)
        for name, response in responses.items():
            rows = response.surface.rows(chosen)
            spread = np.sqrt(((rows @ _covariance(response.surface)) * rows).sum(axis=1).clip(0))
            bias = -float(np.mean((rows * noise[name]).sum(axis=1) / spread.clip(1e-300)))
            found[name].append(bias if abs(bias) > _NEGLIGIBLE else 0.0)
    return found


def _sd(surface: Surface) -> float:
    """The standard deviation of a weighted run."""
    if surface.exact:
        return 0.0
    return surface.strata.variance**0.5 if surface.strata else surface.residual_sd


def _covariance(surface: Surface) -> np.ndarray:
    """The covariance of the noise that `_noise` draws."""
    return surface.unscaled * _sd(surface) ** 2


def _noise(surfaces: Mapping[str, Surface], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """For each surface, a row of errors in its estimates for each draw."""
    runs = pd.Index(list(dict.fromkeys(row for surface in surfaces.values() for row in surface.data.rows)))
    influences, residuals = [], np.zeros((len(surfaces), len(runs)))
    for own, surface in zip(residuals, surfaces.values(), strict=True):
        places = runs.get_indexer(surface.data.rows)
        influence = np.zeros((len(surface.estimates), len(runs)))
        influence[:, places] = surface.unscaled @ surface.weighted(surface.matrix).T
        influences.append(influence)
        if not surface.exact:
            errors = surface.weighted_residuals if surface.strata else surface.residuals
            own[places] = errors / np.linalg.norm(errors)
    owner = np.repeat(np.arange(len(surfaces)), [len(influence) for influence in influences])
    stacked = np.vstack(influences)
    covariance = (stacked @ stacked.T) * (residuals @ residuals.T)[np.ix_(owner, owner)]
    variances, axes = np.linalg.eigh(covariance)
    noise = rng.normal(size=(_DRAWS, len(owner))) @ (axes * np.sqrt(variances.clip(0))) @ axes.T
    noise = np.vstack([noise, -noise])
    return {name: _sd(surface) * noise[:, owner == index] for index, (name, surface) in enumerate(surfaces.items())}


def _clear_estimates(surface: Surface) -> np.ndarray:
    """The estimates without the insignificant ones, and with the same mean over the runs."""
    if surface.exact:
        return surface.estimates
    model = surface.model
    constant = [model.columns_of[term][0] for term in model.fixed_terms]  # these columns add up to 1
    departures = np.eye(len(surface.estimates))
    departures[np.ix_(constant, constant)] -= 1 / len(constant)
    clear = departures @ surface.estimates
    clear[abs(clear) < surface.critical(departures, _CLEAR / 2) * surface.error_of(departures)] = 0.0
    clear[constant] += surface.matrix.mean(axis=0) @ (surface.estimates - clear)
    return np.asarray(clear)


def _choose(
    responses: Mapping[str, Response],
    goals: Mapping[str, Goal],
    region: Region,
    starts: np.ndarray,
    drawn: Mapping[str, np.ndarray],
) -> np.ndarray:
    """For each draw of the estimates, a point near its optimum: the best start, moved one factor at a time."""

    def best(values: Mapping[str, np.ndarray]) -> np.ndarray:
        merits = [goal.merit(responses[name].unlog(values[name])) for name, goal in goals.items()]
        return np.asarray(score(np.stack(merits, axis=-1)).argmax(axis=1))

    points = starts[best({name: drawn[name] @ responses[name].surface.rows(starts).T for name in goals})]
    for index, factor in list(enumerate(region.factors)) * _SWEEPS:
        trials = np.repeat(points[:, None], len(factor.levels) or len(_STEPS), axis=1)
        trials[:, :, index] = np.arange(len(factor.levels)) if factor.categorical else trials[:, :, index] + _STEPS
        flat = region.pull_in(trials.reshape(-1, len(region.factors)))
        rows = {name: responses[name].surface.rows(flat).reshape(*trials.shape[:2], -1) for name in goals}
        winners = best({name: np.einsum("dtc,dc->dt", rows[name], drawn[name]) for name in goals})
        points = flat.reshape(trials.shape)[np.arange(len(points)), winners]
    return points
