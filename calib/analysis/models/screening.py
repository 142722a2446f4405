"""Two-level designs and fractions: curvature from the centre points, and which effects are aliased."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from calib.analysis.models.blocks import block_matrix
from calib.analysis.models.surface import Surface, confounding, fit_surface
from calib.analysis.tables.observations import Grouping, Observations
from designs.feasible.region import graded
from designs.model import Model, Term

MOST_SCANNED_CELLS = 5_000_000  # runs times left-out terms
_MOST_FACTORS_FOR_THREE_WAY = 12


@dataclass(frozen=True)
class Curvature:
    """A test of curvature. `difference` is the centre less the corners' mean, and `error` what it is tested against."""

    difference: float
    sum_sq: float
    f: float
    p: float
    df_error: float
    error: str


def centre_runs(data: Observations) -> np.ndarray | None:
    """Which runs of a two-level design are centre points; None for any other design."""
    numbers = data.coded[:, graded(data.factors, data.coded)]
    if data.components or any(len(np.unique(column)) > 3 for column in numbers.T):
        return None
    between = (numbers > numbers.min(axis=0)) & (numbers < numbers.max(axis=0))
    return between.any(axis=1) if (between.any(axis=1, keepdims=True) == between).all() else None


def as_run(data: Observations) -> np.ndarray:
    """The points, coded by the ranges that were run rather than by those that the user gave."""
    low, high = data.coded.min(axis=0), data.coded.max(axis=0)
    own = np.array([not f.categorical and k not in data.components for k, f in enumerate(data.factors)]) & (low < high)
    return np.where(own, (2 * data.coded - low - high) / np.where(own, high - low, 1), data.coded)


def unexplained(surface: Surface, columns: np.ndarray) -> np.ndarray:
    """The part of each column that the surface's own columns cannot give, weighted."""
    matrix, columns = surface.weighted(surface.matrix), surface.weighted(columns)
    return columns - matrix @ (surface.unscaled @ (matrix.T @ columns))


def residuals_of(surface: Surface, responses: np.ndarray) -> np.ndarray:
    """The residuals of other responses. With strata they are those within the plots, which need no components."""
    if not surface.strata:
        return unexplained(surface, responses)
    centred, basis = surface.strata.effects.plots.centred(responses), surface.strata.within
    return np.asarray(centred - basis @ (basis.T @ centred))


def curvature(surface: Surface) -> Curvature | None:
    """Does the centre lie off the surface through the corners? None unless the design and the model allow the test."""
    centre = centre_runs(surface.data)
    if centre is None or surface.exact:
        return None
    own = unexplained(surface, centre.astype(float))
    if (size := own @ own) < 1e-9:
        return None
    if surface.strata:
        return _curvature_in_strata(surface, centre)
    difference = float(own @ surface.weighted_residuals / size)
    sum_sq, repeats = float(difference**2 * size), surface.repeats
    if repeats.df >= 2 and repeats.sum_sq:
        error, df, error_ss = "pure error", repeats.df, repeats.sum_sq
    else:
        error, df, error_ss = "residual", surface.df_resid - 1, max(surface.residual_ss - sum_sq, 1e-12 * sum_sq)
    f = sum_sq / (error_ss / df) if df else np.nan
    return Curvature(difference, sum_sq, f, float(scipy.stats.f.sf(f, 1, df)), df, error)


def _curvature_in_strata(surface: Surface, centre: np.ndarray) -> Curvature | None:
    """The centre gets a coefficient of its own, which is tested like any other."""
    data = surface.data
    centres = Grouping("centre", ("no", "yes"), centre.astype(int))
    apart = replace(data, further_blocks=[*data.further_blocks, centres])
    if confounding(surface.model, apart):
        return None
    bent = fit_surface(surface.model, apart, surface.y)
    test, difference = bent.test(np.eye(len(bent.estimates))[-1:]), float(bent.estimates[-1])
    sum_sq = difference**2 / float(np.linalg.inv(bent.matrix.T @ bent.matrix)[-1, -1])
    return Curvature(difference, sum_sq, test.f, test.p, test.df_error, "error of its stratum")


def without_curvature(surface: Surface) -> Surface:
    """The same model with the centre points as blocks of their own, so that curvature is not taken for noise."""
    data, centre = surface.data, centre_runs(surface.data)
    if centre is None or not centre.any() or len(graded(data.factors, data.coded)) < 2:
        return surface
    labels, block = np.unique(2 * data.block + centre, return_inverse=True)
    apart = replace(data, block=block, block_labels=[str(label) for label in labels])
    if len(labels) - len(data.block_labels) >= surface.df_resid or confounding(surface.model, apart):
        return surface
    return fit_surface(surface.model, apart, surface.y, surface.robust and bool(np.bincount(block).min() > 1))


def products(count: int, runs: int) -> list[Term]:
    """Main effects and two-way terms of so many factors, and three-way terms if they are not too many."""
    terms: list[Term] = []
    for order in (1, 2, 3) if count <= _MOST_FACTORS_FOR_THREE_WAY else (1, 2):
        more = list(itertools.combinations(range(count), order))
        if (len(terms) + len(more)) * runs > MOST_SCANNED_CELLS:
            break
        terms += more
    return terms


def aliases(model: Model, data: Observations, terms: Sequence[Term]) -> dict[Term, list[tuple[Term, int]]]:
    """The aliases of each of these terms that has any: the terms whose column is the same (1) or its opposite (-1)."""
    points = np.unique(as_run(data), axis=0)
    own = [term for term in terms if term and model.width(term) == 1]
    others = [term for term in products(len(data.factors), len(points)) if model.width(term) == 1]
    if model.components or not own or not others:
        return {}
    correlation = _unit(model.with_terms(own).matrix(points)).T @ _unit(model.with_terms(others).matrix(points))
    found = {
        term: [(others[k], int(np.sign(row[k]))) for k in np.flatnonzero(abs(row) > 1 - 1e-9) if others[k] != term]
        for term, row in zip(own, correlation, strict=True)
    }
    return {term: same for term, same in found.items() if same}


def partial_alias(model: Model, data: Observations) -> float:
    """The largest part, short of all, of a left-out two-way term that a fitted main effect takes up."""
    left_out = [term for term in products(len(data.factors), len(data.rows)) if len(term) == 2]
    left_out = [term for term in left_out if term not in model.columns_of and model.width(term) == 1]
    mains = [column for column, term in enumerate(model.column_terms) if len(term) == 1]
    if model.components or not left_out or not mains:
        return 0.0
    points = as_run(data)
    matrix = np.hstack([model.matrix(points), block_matrix(data)])
    weights = abs(np.linalg.lstsq(matrix, model.with_terms(left_out).matrix(points), rcond=None)[0][mains])
    return round(float(weights[abs(weights - 1) > 1e-6].max(initial=0)), 6)


def _unit(columns: np.ndarray) -> np.ndarray:
    centred = columns - columns.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0).clip(1e-6)
