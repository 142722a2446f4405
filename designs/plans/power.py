"""The chance that a plan finds an effect of a stated size, by each term's F test at the 5% level.

A term has the effect when, on its own, it moves the mean response by that much across the ranges:

    a factor, or an interaction    from -effect/2 to effect/2, so its coded coefficient is effect/2
    a square                       by the effect, from the middle to the ends
    a categorical factor           two levels differ by the effect, and the others lie midway; the hardest two count
    a mixture's component          by the effect across its runs, when the other components make way equally
    a mixture's other terms        by the effect across the runs, beyond what the terms of lower degree can do
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from designs.errors import DesignError
from designs.model import Model, Term

LEVEL = 0.05
USUAL_EFFECT = 2.0  # standard deviations
_CERTAIN = 1e6  # a noncentrality beyond which the distribution is slow to work out, and the power is 1 anyway


@dataclass(frozen=True)
class Signal:
    """A change in the mean response, and the standard deviation of one run."""

    effect: float
    noise: float

    @classmethod
    def of(cls, effect: float | None, noise: float | None) -> Signal:
        """Checked, with the defaults filled in."""
        for name, value in (("effect", effect), ("noise", noise)):
            if value is not None and not 0 < value < math.inf:
                raise DesignError(f"the {name} must be a number above 0, got {value:g}")
        noise = noise or 1.0
        return cls(effect or USUAL_EFFECT * noise, noise)


def power_by_term(model: Model, coded: np.ndarray, covariance: np.ndarray, df: int, signal: Signal) -> dict[str, float]:
    """Each term's power. `covariance` is the coefficients' when the noise is 1, and `df` what is left for error."""
    if df < 1:
        return {}
    terms = [term for term in model.terms if term]
    if model.components:
        spreads = _spreads(model, coded)
        per_unit = [_of_mixture(model, term, covariance, spreads) for term in terms]
    else:
        per_unit = [_noncentrality(model, term, covariance) for term in terms]
    noncentrality = (np.sqrt(per_unit) * (signal.effect / signal.noise)).clip(1e-6, _CERTAIN**0.5) ** 2
    widths = [model.width(term) for term in terms]
    critical = scipy.special.fdtri(widths, df, 1 - LEVEL)  # scipy.stats would take long to import
    power = 1 - scipy.special.ncfdtr(widths, df, noncentrality, critical)
    return dict(zip(map(model.term_name, terms), power.tolist(), strict=True))


def _noncentrality(model: Model, term: Term, covariance: np.ndarray, swing: float = 2.0) -> float:
    """The least b' V^-1 b over the coefficients b that give the term an effect of 1, when its columns swing so far."""
    columns = model.columns_of[term]
    if len(set(term)) < len(term):
        swing = 1.0
    forms = np.linalg.inv(covariance[np.ix_(columns, columns)])[None]
    for index in term:
        if levels := len(model.factors[index].levels):
            forms = _for_each_pair_of_levels(forms, levels)
    return float(forms.min()) / swing**2


def _for_each_pair_of_levels(forms: np.ndarray, levels: int) -> np.ndarray:
    """Quadratic forms in the remaining factors, once the first is +1 at one level and -1 at another."""
    rest = forms.shape[1] // (levels - 1)
    padded = np.zeros((levels, levels, len(forms), rest, rest))  # the first level has no coefficient of its own
    padded[1:, 1:] = forms.reshape(len(forms), levels - 1, rest, levels - 1, rest).transpose(1, 3, 0, 2, 4)
    up, down = np.triu_indices(levels, 1)
    return (padded[up, up] + padded[down, down] - padded[up, down] - padded[down, up]).reshape(-1, rest, rest)


def _spreads(model: Model, coded: np.ndarray) -> np.ndarray:
    """How far each column swings across the runs, less its part that columns of lower degree explain."""
    matrix, degrees = model.matrix(coded), np.array([len(term) for term in model.column_terms])
    for degree in range(model.degree, 1, -1):
        lower, own = matrix[:, degrees < degree], matrix[:, degrees == degree]
        matrix[:, degrees == degree] = own - lower @ np.linalg.lstsq(lower, own, rcond=None)[0]
    return np.ptp(matrix, axis=0)


def _of_mixture(model: Model, term: Term, covariance: np.ndarray, spreads: np.ndarray) -> float:
    column = model.columns_of[term][0]
    if term not in model.fixed_terms:
        return _noncentrality(model, term, covariance, swing=spreads[column])
    contrast = np.zeros(len(covariance))
    contrast[[model.columns_of[term][0] for term in model.fixed_terms]] = -1 / (len(model.components) - 1)
    contrast[column] = 1
    return float(1 / (contrast @ covariance @ contrast) / spreads[column] ** 2)
