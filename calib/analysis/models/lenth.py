"""Lenth's (1989) method: in an unreplicated two-level design, the small effects show the noise."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from calib.analysis.models.screening import as_run, centre_runs
from calib.analysis.models.strata.effects import strata_of
from calib.analysis.models.surface import Surface
from designs.model import Model, Term, block_columns

_DRAWS = 5_000
_MOST_RUNS = 256
_MOST_TERMS_TRIED = 5_000
_LEAST_EFFECTS = 7  # where the residuals offer another test
_LEAST_EFFECTS_IF_SATURATED = 3
_MOST_CORRELATION = 0.35


@dataclass(frozen=True)
class Lenth:
    """An effect is the change from a term's low level to its high one, which is twice its coded coefficient.

    Attributes:
        effects: Every effect that the design can estimate, largest first.
        pse: The pseudo standard error.
        margin: One inert effect exceeds it by chance at most 5% of the time.
        simultaneous_margin: Any of them does so at most 5% of the time.
        chance_margin: The same without Lenth's approximation, which is far too cautious in small designs; simulated.
    """

    effects: dict[Term, float]
    pse: float
    margin: float
    simultaneous_margin: float
    chance_margin: float

    def beyond(self, margin: float) -> list[Term]:
        """The terms whose effect exceeds a margin."""
        return [term for term, effect in self.effects.items() if abs(effect) > margin]


def lenth(surface: Surface) -> Lenth | None:
    """The model's effects, and whichever others use up the runs. None if repeats show the noise instead."""
    data, centre = surface.data, centre_runs(surface.data)
    if strata_of(data) or data.further_blocks:  # the method needs effects that all have the same error
        return None
    if centre is None or any(len(factor.levels) > 2 for factor in data.factors):
        return None
    points, y = as_run(data)[~centre], surface.y[~centre]
    if len(y) > _MOST_RUNS or surface.repeats.counts[~centre].max() > 1 or np.isnan(surface.total_ss):
        return None
    if surface.repeats.df >= 2 and surface.repeats.sum_sq:
        return None
    blocks = block_columns(np.unique(data.block[~centre], return_inverse=True)[1])
    model = _saturated(surface.model, points, blocks)
    matrix = np.hstack([model.matrix(points), blocks])
    count = len(model.terms) - 1
    if count < (_LEAST_EFFECTS if surface.df_resid else _LEAST_EFFECTS_IF_SATURATED):
        return None
    if matrix.shape[1] != len(y) or np.linalg.matrix_rank(matrix) < len(y):
        return None
    inverse = np.linalg.inv(matrix)[1 : count + 1]
    covariance = inverse @ inverse.T
    if abs(covariance / covariance.diagonal().mean() - np.eye(count)).max() > _MOST_CORRELATION:
        return None
    effects = 2 * inverse @ (y - y.mean())
    sizes = np.where(abs(effects) > 1e-12 * abs(effects).max(), abs(effects), 0.0)
    pse = max(float(_pseudo_error(sizes)), 2 * (surface.rounding_variance / len(y)) ** 0.5)
    margin, simultaneous = pse * scipy.stats.t.ppf([0.975, (1 + 0.95 ** (1 / count)) / 2], count / 3)
    order = np.argsort(-sizes, kind="stable")
    named = {model.terms[k + 1]: float(np.sign(effects[k]) * sizes[k]) + 0.0 for k in order}
    return Lenth(named, pse, float(margin), float(simultaneous), pse * _largest_by_chance(count))


def _pseudo_error(sizes: np.ndarray) -> np.ndarray:
    """Along the last axis: 1.5 medians of the sizes, once those far above a first such guess are set aside."""
    first_guess = 1.5 * np.median(sizes, axis=-1, keepdims=True)
    return 1.5 * np.nanmedian(np.where(sizes <= 2.5 * first_guess, sizes, np.nan), axis=-1)


@functools.cache
def _largest_by_chance(count: int) -> float:
    """What the largest of so many inert effects exceeds 5% of the time, in pseudo standard errors."""
    sizes = abs(np.random.default_rng(0).normal(size=(_DRAWS, count)))
    return float(np.quantile(sizes.max(axis=1) / _pseudo_error(sizes), 0.95))


def _saturated(model: Model, points: np.ndarray, blocks: np.ndarray) -> Model:
    """The model, with the lowest terms that are orthogonal to it and to each other until no run is spare."""
    terms, count = [term for term in model.terms if len(set(term)) == len(term)], len(model.factors)
    matrix, base = np.hstack([model.with_terms(terms).matrix(points), blocks]), model.base(points)[:, 1:]
    every = (term for order in range(1, count + 1) for term in itertools.combinations(range(count), order))
    for term in itertools.islice(every, _MOST_TERMS_TRIED):
        if matrix.shape[1] >= len(points):
            break
        column = base[:, term].prod(axis=1)
        if abs(column @ matrix).max() < 1e-6:
            terms.append(term)
            matrix = np.column_stack([matrix, column])
    return model.with_terms(terms)
