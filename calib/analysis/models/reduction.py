"""Backward elimination that respects hierarchy."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import stats

from calib.analysis.models.pure_error import ROUNDING
from calib.analysis.models.surface import Surface
from designs.model import Model, Term, parents

_KEEP_BELOW = 0.05


def reduce_model(surface: Surface) -> Model:
    """Drop the least significant term while its p-value is above 0.05. A term stays while a higher one contains it."""
    model, estimates, unscaled = surface.model, surface.estimates.copy(), surface.unscaled.copy()
    terms, columns = list(model.terms), model.columns_of
    residual_ss, df = max(surface.residual_ss, ROUNDING * surface.total_ss), surface.df_resid

    def extra_ss(term: Term) -> float:
        own = columns[term]
        return float(estimates[own] @ np.linalg.solve(unscaled[np.ix_(own, own)], estimates[own]))

    while df and residual_ss > 0:
        needed = set(model.fixed_terms).union(*map(parents, terms))
        if not (free := [term for term in terms if term not in needed]):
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
    return model.with_terms(terms)


def keeping(model: Model, wanted: Iterable[Term]) -> Model:
    """The model with only these terms and those that they contain."""
    wanted = set(wanted)
    wanted = wanted.union(model.fixed_terms, *map(parents, wanted))
    return model.with_terms(term for term in model.terms if term in wanted)
