"""Choosing a model's terms from the data, also where there are more candidates than runs.

A model's score is its log posterior odds against the model without factors:

    the Bayes factor of Zellner's g-prior, averaged over g so that it suits weak and strong signals alike,
    times a prior that gives each number of terms of each order the same chance (Scott and Berger, 2010).

The prior makes a term pay for having been picked from many. Only hierarchical models are tried.

With instances or whole plots, terms are instead eliminated backwards, each by the test of its own stratum.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter

import numpy as np
import scipy

from calib.analysis.models.reduction import keeping, reduce_model
from calib.analysis.models.screening import unexplained
from calib.analysis.models.surface import Surface, confounding, fit_surface
from designs.model import Model, Term, parents, usual_order

_LEAST_ODDS = 5.0  # below these, the model without factors is kept
_G_PER_RUN = 10.0 ** np.arange(0, 12.5, 0.5)
_LOG_PRIOR_OF_G = np.log(_G_PER_RUN**-0.5 / (_G_PER_RUN**-0.5).sum())
_FAMILY_LEVEL = 0.05  # with strata, the chance that any idle term is kept, by Bonferroni's bound
_PATIENCE = 1_000  # how many models are scored after the last improvement

Terms = frozenset[Term]


def select_model(candidates: Model, empty: Surface) -> Model:
    """The most probable model, by a best-first search. `empty` is the fit of the candidates' fixed terms alone."""
    if empty.exact:
        return empty.model
    if not empty.strata:
        return _most_probable(candidates, empty)
    # The score knows one error only, so with strata it merely shortens a list that is too long to fit.
    start = _most_probable(candidates, empty) if confounding(candidates, empty.data) else candidates
    while confounding(start, empty.data):
        start = start.with_terms(sorted(start.terms, key=usual_order)[:-1])
    offered = max(1, len(candidates.terms) - len(candidates.fixed_terms))
    return reduce_model(fit_surface(start, empty.data, empty.y), _FAMILY_LEVEL / offered)


def _most_probable(candidates: Model, empty: Surface) -> Model:
    score = _Score(candidates, empty)
    mains = frozenset(term for term in score.free if len(term) == 1)
    starts = [frozenset(), mains, frozenset(score.free)]
    scores = {terms: score(terms) for terms in starts}
    queue = sorted((-value, sorted(terms)) for terms, value in scores.items() if value > -math.inf)
    first = [frozenset(terms) for _, terms in queue]  # each start has its turn, however it scores
    best, since = max(scores, key=scores.__getitem__), 0
    while first or (queue and since < _PATIENCE):
        current = first.pop() if first else frozenset(heapq.heappop(queue)[1])
        for terms in score.neighbours(current):
            if terms in scores:
                continue
            scores[terms], since = score(terms), since + 1
            if scores[terms] > -math.inf:
                heapq.heappush(queue, (-scores[terms], sorted(terms)))
            if scores[terms] > scores[best] + 1e-9:
                best, since = terms, -len(score.free)
    return keeping(candidates, best) if scores[best] > math.log(_LEAST_ODDS) else empty.model


class _Score:
    def __init__(self, candidates: Model, empty: Surface) -> None:
        self.free = [term for term in candidates.terms if term not in candidates.fixed_terms]
        self.needs = {term: frozenset(parents(term) & set(self.free)) for term in self.free}
        self.offered = Counter(map(len, self.free))
        self.columns, self.df = candidates.columns_of, empty.df_resid
        rest = empty.y - empty.matrix @ empty.estimates if empty.strata else empty.residuals
        plain = np.column_stack([candidates.matrix(empty.data.coded), rest])
        both = unexplained(empty, plain / np.linalg.norm(empty.weighted(plain), axis=0).clip(1e-300))
        self.products = both.T @ both  # the response comes last, with a sum of squares of 1
        self.rounding = empty.rounding_variance / empty.residual_ss
        self.g = _G_PER_RUN * self.df

    def __call__(self, terms: Terms) -> float:
        columns = [column for term in sorted(terms) for column in self.columns[term]]
        if len(columns) >= self.df:
            return -math.inf
        products = self.products[np.ix_([*columns, -1], [*columns, -1])]
        products[-1, -1] += 1e-12  # so that an exact fit can be factorised
        root, failed = scipy.linalg.lapack.dpotrf(products)
        if failed or root.diagonal()[:-1].min(initial=1) < 1e-5:  # aliased terms
            return -math.inf
        rest = max(root[-1, -1] ** 2, (self.df - len(columns)) * self.rounding)
        factors = (self.df - len(columns)) / 2 * np.log1p(self.g) - self.df / 2 * np.log1p(self.g * rest)
        taken = Counter(map(len, terms))
        prior = -sum(math.log(math.comb(self.offered[order], count)) for order, count in taken.items())
        return float(np.logaddexp.reduce(factors + _LOG_PRIOR_OF_G)) + prior

    def neighbours(self, terms: Terms) -> list[Terms]:
        """The models with one term more and what it contains, or with one less and what contains it."""
        return [
            frozenset(other for other in terms if other != term and term not in self.needs[other])
            if term in terms
            else terms | {term} | self.needs[term]
            for term in self.free
        ]
