"""Backward elimination that respects hierarchy."""

from __future__ import annotations

import numpy as np
from scipy import stats

from calib.analysis.surface import Surface
from designs.model import Model, Term

_KEEP_BELOW = 0.05


def reduce_model(surface: Surface) -> Model:
    """Drop the least significant term while its p-value is above 0.05. A term stays while a higher one contains it."""
    terms, estimates, unscaled = list(surface.model.terms), surface.estimates.copy(), surface.unscaled.copy()
    residual_ss, df = max(surface.residual_ss, 1e-24 * surface.total_ss), surface.df_resid
    columns: dict[Term, list[int]] = {term: [] for term in terms}
    for column, term in enumerate(surface.model.column_terms):
        columns[term].append(column)

    def extra_ss(term: Term) -> float:
        own = columns[term]
        return float(estimates[own] @ np.linalg.solve(unscaled[np.ix_(own, own)], estimates[own]))

    while df:
        contained = {(index,) for term in terms if len(term) == 2 for index in term}
        if not (free := [term for term in terms[1:] if term not in contained]):
            break
        extra, sizes = np.array([extra_ss(term) for term in free]), np.array([len(columns[term]) for term in free])
        p_values = stats.f.sf(extra / sizes / (residual_ss / df), sizes, df)
        if not p_values[worst := int(p_values.argmax())] > _KEEP_BELOW:
            break
        own = columns[free[worst]]  # refit without them, by conditioning on their being 0
        share = np.linalg.solve(unscaled[np.ix_(own, own)], unscaled[own]).T
        estimates, unscaled = estimates - share @ estimates[own], unscaled - share @ unscaled[own]
        residual_ss, df = residual_ss + extra[worst], df + len(own)
        terms.remove(free[worst])
    return Model(surface.model.factors, tuple(terms))
