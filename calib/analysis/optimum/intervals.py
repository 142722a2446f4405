"""95% intervals for the response at a point, allowing for its having been chosen as the best.

The surface's optimum lies where the noise happened to favour it, so its prediction has a *selection bias*, which is
measured in standard errors. It is simulated: noise like the fit's own is added to a supposed true surface, and the best
point is chosen anew. The flatter that surface, the more the noise decides, so two conservative ones are tried and the
larger answer is taken:

    the fitted surface without its insignificant coefficients, and
    the fitted surface with every point lowered to the optimum that is not significantly worse than it.

The interval then reaches further on the worse side, by a noncentral t quantile.
"""

from __future__ import annotations

import numpy as np
import scipy

from calib.analysis.models.surface import Surface
from designs.feasible.region import Region

_DRAWS = 64  # and their opposites
_SAMPLES = 300
_STEPS = np.array([0, -2, -1, -0.4, -0.12, 0.12, 0.4, 1, 2])
_SWEEPS = 2
_NEGLIGIBLE = 0.2  # with this much, the textbook interval still covers 94.5%


def selection_bias(surface: Surface, region: Region, point: np.ndarray, sign: float) -> float:
    """The number of standard errors by which the optimum's prediction is too good. `sign` is -1 to maximise."""
    if surface.exact:
        return 0.0
    rng, count = np.random.default_rng(0), len(surface.terms)
    variances, axes = np.linalg.eigh(surface.covariance)
    noise = (axes * np.sqrt(variances.clip(0))) @ axes.T @ rng.normal(size=(len(variances), _DRAWS))
    noise = np.hstack([noise, -noise])
    fitted = sign * surface.estimates
    unit = np.eye(len(fitted))
    insignificant = abs(fitted) < surface.critical(unit, 0.0025) * surface.error_of(unit)
    if surface.model.components:  # for a pure blend, no effect means the same response as the others
        components = [surface.model.columns_of[term][0] for term in surface.model.fixed_terms]
        fitted[components] -= fitted[components].mean()
        margins = surface.critical(unit[components]) * surface.error_of(unit[components])
        insignificant[components] = abs(fitted[components]) < 2 * margins
    clear = np.where(insignificant, 0.0, fitted)

    winners = _descend(surface, region, point, clear[:count, None] + noise[:count])
    rows = surface.rows(np.vstack([point, winners, _around(region, point, rng)]))
    behind = rows - rows[0]
    flattened = (behind @ fitted - surface.critical(behind) * surface.error_of(behind)).clip(0)
    errors, standard = rows @ noise, surface.error_of(rows).clip(1e-300)
    found = 0.0
    for truth in (rows @ clear, flattened):
        chosen = (truth[:, None] + errors).argmin(axis=0)
        found = max(found, float(np.mean(-errors[chosen, np.arange(len(chosen))] / standard[chosen])))
    return found if found > _NEGLIGIBLE else 0.0


def _descend(surface: Surface, region: Region, start: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """For each column of coefficients, a point near its minimum, by moving one factor at a time."""
    draws = coefficients.shape[1]
    points = np.tile(start, (draws, 1))
    for index, factor in list(enumerate(region.factors)) * _SWEEPS:
        trials = np.repeat(points[:, None], len(factor.levels) or len(_STEPS), axis=1)
        trials[:, :, index] = np.arange(len(factor.levels)) if factor.categorical else trials[:, :, index] + _STEPS
        flat = region.pull_in(trials.reshape(-1, len(start)))
        values = np.einsum("dtc,cd->dt", surface.model.matrix(flat).reshape(draws, trials.shape[1], -1), coefficients)
        points = flat.reshape(trials.shape)[np.arange(draws), values.argmin(axis=1)]
    return points


def _around(region: Region, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points of the region at all distances from one of them."""
    points = np.column_stack([factor.from_unit(rng.random(_SAMPLES)) for factor in region.factors])
    reach = 3 * rng.random((_SAMPLES, 1)) ** 3
    own = point[region.numeric]
    points[:, region.numeric] = own + reach * (points[:, region.numeric] - own)
    return region.pull_in(points)


def interval(surface: Surface, point: np.ndarray, runs: float = np.inf, bias: float = 0.0) -> np.ndarray:
    """The 95% interval for the mean of so many new runs at a coded point; by default, for the true mean.

    `bias` is the selection bias, negative when maximising. Where the blocks are common seeds, new runs have other
    seeds, so the spread between the blocks counts too.
    """
    error = float(surface.error_of(surface.rows(point[None]))[0])
    variance, df = (float(own[0]) for own in surface.spread(point[None], runs))
    if surface.data.seeded_blocks and df:
        variance = max(variance, _with_new_seeds(surface, variance, df, runs))
    if not variance > 0:
        return surface.predict(point[None]) + np.full(2, variance)
    reach = np.array([-1, 1]) * scipy.stats.t.ppf(0.975, df)
    if bias:
        further = scipy.stats.nct.ppf(0.975, df, abs(bias) * error / variance**0.5)
        reach = np.array([reach[0], further] if bias > 0 else [-further, reach[1]])
    return surface.predict(point[None]) + reach * variance**0.5


def _with_new_seeds(surface: Surface, variance: float, df: float, runs: float) -> float:
    """The variance in two parts, within and between blocks, of which the second rests on few degrees of freedom.

    That one is scaled up by the ratio of the two t quantiles. Unlike Satterthwaite's rule, this holds for two blocks.
    """
    shifts = np.append(0, surface.estimates[len(surface.terms) :][: len(surface.data.block_labels) - 1])
    part = 1 / len(shifts) + 1 / runs
    noise_in_a_shift = surface.residual_sd**2 * len(shifts) / surface.weights.sum()
    inflation = max(1.0, scipy.stats.t.ppf(0.975, len(shifts) - 1) / scipy.stats.t.ppf(0.975, df))
    return float(variance - part * noise_in_a_shift + part * shifts.var(ddof=1) * inflation**2)
