"""Backward elimination that respects hierarchy."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy

from calib.analysis.models.pure_error import ROUNDING
from calib.analysis.models.surface import Surface
from designs.model import Model, Term, parents

_KEEP_BELOW = 0.05


def reduce_model(surface: Surface, level: float = _KEEP_BELOW) -> Model:
    """Drop the least significant term while its p-value is above `level`. A term stays while a higher one has it."""
    model, estimates, unscaled = surface.model, surface.estimates.copy(), surface.unscaled.copy()
    terms, columns = list(model.terms), model.columns_of
    residual_ss, df = max(surface.residual_ss, ROUNDING * surface.total_ss), surface.df_resid
    contrasts = np.eye(len(estimates))  # the estimates of the reduced model, as combinations of the whole model's

    def extra_ss(term: Term) -> float:
        own = columns[term]
        return float(estimates[own] @ np.linalg.solve(unscaled[np.ix_(own, own)], estimates[own]))

    while df and residual_ss > 0:
        needed = set(model.fixed_terms).union(*map(parents, terms))
        if not (free := [term for term in terms if term not in needed]):
            break
        extra, sizes = np.array([extra_ss(term) for term in free]), np.array([len(columns[term]) for term in free])
        p_values = scipy.stats.f.sf(extra / sizes / (residual_ss / df), sizes, df)
        if surface.strata:  # each term keeps its own error, so a dropped one is not pooled with the residual
            p_values = np.array([surface.test(contrasts[columns[term]]).p for term in free])
        if not p_values[worst := int(p_values.argmax())] > level:
            break
        own = columns[free[worst]]  # refit without them, by conditioning on their being 0
        share = np.linalg.solve(unscaled[np.ix_(own, own)], unscaled[own]).T
        estimates, unscaled = estimates - share @ estimates[own], unscaled - share @ unscaled[own]
        contrasts = contrasts - share @ contrasts[own]
        residual_ss, df = residual_ss + extra[worst], df + len(own)
        terms.remove(free[worst])
    return model.with_terms(terms)


def keeping(model: Model, wanted: Iterable[Term]) -> Model:
    """The model with only these terms and those that they contain."""
    wanted = set(wanted)
    wanted = wanted.union(model.fixed_terms, *map(parents, wanted))
    return model.with_terms(term for term in model.terms if term in wanted)
