"""Terms that a model lacks, as its residuals show them."""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy

from calib.analysis.models.screening import MOST_SCANNED_CELLS, as_run, centre_runs, products, unexplained
from calib.analysis.models.surface import Surface, confounding, fit_surface
from calib.analysis.tables.columns import joint_groups
from designs.feasible.region import graded
from designs.model import Term

_MOST_FOUND = 8
_LEVEL = 0.01
_MOST_REFITS, _MOST_ROWS_REFITTED = 15, 5000  # these bound the time


def omitted_terms(surface: Surface) -> list[Term]:
    """The left-out terms that explain more of the residuals than the best of so many would by chance.

    Terms are taken greedily and tested as a set, since two large ones would each pass for the other's noise.
    """
    data, model, centre = surface.data, surface.model, centre_runs(surface.data)
    terms = products(len(data.factors), len(data.rows))
    if centre is None:
        terms += [(index, index) for index in graded(data.factors, data.coded, but=data.components)]
    others = model.with_terms(
        term for term in terms if term not in model.columns_of and not model.crosses_nesting(term)
    )
    if surface.exact or not 0 < sum(map(model.width, others.terms)) * len(data.rows) <= MOST_SCANNED_CELLS:
        return []
    plain = others.matrix(as_run(data))
    columns = unexplained(surface, plain / np.linalg.norm(plain, axis=0).clip(1e-300))
    residuals, df = surface.weighted(surface.residuals), surface.df_resid
    if centre is not None and np.linalg.norm(bend := unexplained(surface, centre.astype(float))) > 1e-6:
        columns, residuals, df = _without(bend, columns), _without(bend, residuals), df - 1  # it has a test of its own
    choices, total = int((np.linalg.norm(columns, axis=0) > 1e-4).sum()), residuals @ residuals
    preference = 1 + 1e-9 * _plausibility(surface, others.column_terms)
    found: list[Term] = []
    best, least_p = [], _LEVEL
    for size in range(1, min(_MOST_FOUND, df // 2, choices) + 1):
        lengths = (columns**2).sum(axis=0)
        gains = np.where(lengths > 1e-8, (residuals @ columns) ** 2 / lengths.clip(1e-8), 0)
        if not gains.max() > 1e-12 * surface.residual_ss:
            break
        chosen = int((gains * preference).argmax())
        found.append(others.column_terms[chosen])
        residuals, columns = _without(columns[:, chosen], residuals), _without(columns[:, chosen], columns)
        rest = max(residuals @ residuals, 1e-16 * total, (df - size) * surface.rounding_variance)
        p = scipy.stats.f.sf((total - rest) / size / (rest / (df - size)), size, df - size) * math.comb(choices, size)
        if p < least_p:
            best, least_p = list(dict.fromkeys(found)), p
    return best


def omitted_between_plots(surface: Surface) -> list[Term]:
    """The best left-out term that is constant within the whole plots, if it passes their own test.

    The residuals cannot show such a term, because the variance between the plots takes it up.
    """
    data, model = surface.data, surface.model
    if not data.whole_plots or data.instances or surface.exact or len(data.rows) > _MOST_ROWS_REFITTED:
        return []
    plots = data.whole_plots.codes
    held = [k for k, values in enumerate(data.coded.T) if joint_groups([plots, values]).max() == plots.max()]
    squares = [(k, k) for k in graded(data.factors, data.coded, but=data.components) if k in held]
    terms = [term for term in [*itertools.combinations(held, 2), *squares] if term not in model.columns_of]
    p_values: dict[Term, float] = {}
    for term in terms[:_MOST_REFITS]:
        if not model.crosses_nesting(term) and not confounding(wider := model.with_terms([*model.terms, term]), data):
            fitted = fit_surface(wider, data, surface.y)
            p_values[term] = fitted.test(fitted.hypotheses[wider.term_name(term)]).p
    return sorted((term for term, p in p_values.items() if p * len(p_values) < _LEVEL), key=p_values.__getitem__)[:1]


def _without(direction: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return columns - np.multiply.outer(direction, direction @ columns) / (direction @ direction)


def _plausibility(surface: Surface, terms: list[Term]) -> np.ndarray:
    """Among aliased terms, the lowest is named; among those, the one whose factors have the largest effects."""
    size = dict(zip(surface.model.column_terms, abs(surface.terms), strict=True))
    largest = max((value for term, value in size.items() if term), default=0) or 1
    return np.array([np.mean([size.get((k,), 0) for k in term]) / largest - 2 * len(term) for term in terms])
