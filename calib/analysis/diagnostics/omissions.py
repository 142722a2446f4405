"""Terms that a model lacks, as its residuals show them."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from calib.analysis.models.region import graded
from calib.analysis.models.screening import MOST_SCANNED_CELLS, as_run, centre_runs, products, unexplained
from calib.analysis.models.surface import Surface
from designs.model import Term

_MOST_FOUND = 8
_LEVEL = 0.01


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
        p = stats.f.sf((total - rest) / size / (rest / (df - size)), size, df - size) * math.comb(choices, size)
        if p < least_p:
            best, least_p = list(dict.fromkeys(found)), p
    return best


def _without(direction: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return columns - np.multiply.outer(direction, direction @ columns) / (direction @ direction)


def _plausibility(surface: Surface, terms: list[Term]) -> np.ndarray:
    """Among aliased terms, the lowest is named; among those, the one whose factors have the largest effects."""
    size = dict(zip(surface.model.column_terms, abs(surface.terms), strict=True))
    largest = max((value for term, value in size.items() if term), default=0) or 1
    return np.array([np.mean([size.get((k,), 0) for k in term]) / largest - 2 * len(term) for term in terms])
