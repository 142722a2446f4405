"""The posterior predictive distribution of each part's next lead time.

The model is a mixture of Dirichlet processes (Antoniak 1974, Annals of Statistics 2, 1152-1174). A part's lead times
follow a distribution that is drawn around a smooth base G with a concentration a. After n deliveries, the next one has
the distribution (a G + n observed) / (a + n), which tends to the observed one.

It is fitted in two stages, which is an approximation. First, G is the average of the candidates in `shapes`, weighted
by their posterior probabilities, so it allows for an unknown location and shape. Then a is averaged over its posterior
given G: it is small where the same few values recur more often than G explains.

The parts share the prior of the shape, and that of the concentration. Both are learned by empirical Bayes.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from calib.planning.histories.shapes import LOG_RATIOS, candidates
from solver import LeadTime
from solver.limits import MAX_LEAD_TIME, MAX_TOTAL_SPAN

_PRIOR_PARTS = 6.0  # the fixed prior counts as this many other parts; with 1, short histories promised too much
_ROUNDS = 30  # of learning a shared prior
_CONCENTRATIONS = np.array([3.0, 10.0, 30.0, 100.0, 300.0, 1000.0])
# A few deliveries hardly show the concentration, and a small one would thin the tail on no evidence.
_CONCENTRATION_PRIOR = _CONCENTRATIONS / _CONCENTRATIONS.sum()
_LEAST_CHANCE = 1e-15  # a difference of two probabilities is rounding error below this
_MOST_TIMES_LONGEST = 5  # no lead time is more than so many times the longest that was seen
_SPAN_FOR_TAILS = MAX_TOTAL_SPAN // 4  # leaves the rest for the observed ranges, the assemblies and repeated parts
_BATCH = 256  # parts at a time, which bounds the memory


def predictive_lead_times(histories: Sequence[Counter[int]], cut_tails: float) -> list[LeadTime]:
    """A lead time for each history. Their tails are cut where about `cut_tails` lies beyond, over all of them."""
    tail, reach = cut_tails / len(histories), _SPAN_FOR_TAILS // len(histories)
    bases = [
        _on_periods(cdf, history, tail, reach) for cdf, history in zip(_base_cdfs(histories), histories, strict=True)
    ]
    evidence = np.array([_concentration_evidence(*pair) for pair in zip(bases, histories, strict=True)])
    posteriors = scipy.special.softmax(evidence + np.log(_shared_priors(evidence, _CONCENTRATION_PRIOR)), axis=1)
    lead_times = []
    for base, history, posterior in zip(bases, histories, posteriors, strict=True):
        weight_of_one = float(posterior @ (1 / (_CONCENTRATIONS + history.total())))
        chances = base * (1 - weight_of_one * history.total())
        chances[list(history)] += weight_of_one * np.array(list(history.values()), float)
        periods = np.flatnonzero(chances > 0)
        lead_times.append(LeadTime(tuple(periods.tolist()), tuple((chances[periods] / chances.sum()).tolist())))
    return lead_times


def _shared_priors(log_evidence: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """For each part (a row), the prior of each class (a column): the fixed one, plus the other parts' posteriors.

    This is the collapsed variational update for a mixture with Dirichlet weights (Asuncion et al. 2009, "On smoothing
    and inference for topic models"). Leaving a part out of its own prior keeps its deliveries from counting twice.
    """
    evidence = scipy.special.softmax(log_evidence, axis=1)
    priors = np.broadcast_to(prior, evidence.shape)
    for _ in range(_ROUNDS):
        posteriors = evidence * priors
        posteriors /= posteriors.sum(axis=1, keepdims=True)
        priors = _PRIOR_PARTS * prior + (posteriors.sum(axis=0) - posteriors).clip(0)
    return priors


def _base_cdfs(histories: Sequence[Counter[int]]) -> np.ndarray:
    """For each part, the posterior mean of the candidates' distribution functions, at `LOG_RATIOS`."""
    table = candidates()
    firsts = np.flatnonzero(np.diff(table.shape, prepend=-1))
    evidence = np.empty((len(histories), len(table.prior)))
    for parts, likelihoods in _likelihoods(histories):
        evidence[parts] = np.add.reduceat(likelihoods, firsts, axis=1)
    priors = _shared_priors(np.log(evidence), table.prior)
    cdfs = np.empty((len(histories), len(LOG_RATIOS)))
    for parts, likelihoods in _likelihoods(histories):
        posteriors = likelihoods * priors[parts].take(table.shape, axis=1)
        cdfs[parts] = posteriors @ table.cdf.T / posteriors.sum(axis=1, keepdims=True)
    return cdfs


def _likelihoods(histories: Sequence[Counter[int]]) -> Iterator[tuple[list[int], np.ndarray]]:
    """Batches of parts, each with every candidate's likelihood times its width, up to a factor for each part."""
    by_median = defaultdict(list)
    for part, history in enumerate(histories):
        by_median[_median(history)].append(part)
    for median, alike in by_median.items():
        for first in range(0, len(alike), _BATCH):
            parts = alike[first : first + _BATCH]
            seen = sorted({periods for part in parts for periods in histories[part]})
            counts = np.array([[histories[part][periods] for periods in seen] for part in parts], float)
            logs = counts @ np.log(_candidate_chances(np.array(seen), median).clip(_LEAST_CHANCE))
            relative = (logs - logs.max(axis=1, keepdims=True)).clip(-200)  # any less would only underflow
            yield parts, np.exp(relative) * candidates().width


def _median(history: Counter[int]) -> int:
    """The lower median, which is one of the deliveries."""
    periods = sorted(history)
    return periods[np.cumsum([float(history[own]) for own in periods]).searchsorted(history.total() / 2)]


def _upper_ends(periods: np.ndarray, median: int) -> np.ndarray:
    """The log ratio up to which a time rounds to each period. Period 0 takes in all that is shorter."""
    return np.where(periods < 0, LOG_RATIOS[0], np.log((periods + 1.5) / (median + 1)))


def _candidate_chances(periods: np.ndarray, median: int) -> np.ndarray:
    """The chance of each period (a row) under each candidate (a column)."""
    cdf = candidates().cdf

    def up_to(last: np.ndarray) -> np.ndarray:
        position = np.interp(_upper_ends(last, median), LOG_RATIOS, np.arange(len(LOG_RATIOS)))
        below = position.astype(int)
        return cdf[below] + (position - below)[:, None] * (cdf[below + 1] - cdf[below])

    return up_to(periods) - up_to(periods - 1)


def _on_periods(cdf: np.ndarray, history: Counter[int], tail: float, reach: int) -> np.ndarray:
    """The chance of each period from 0 on. What lies beyond a cut moves onto the last period that is kept."""
    shortest, longest = min(history), max(history)
    farthest = min(_MOST_TIMES_LONGEST * (longest + 1), longest + reach, MAX_LEAD_TIME)
    up_to = np.interp(_upper_ends(np.arange(farthest + 1), _median(history)), LOG_RATIOS, cdf)
    first = min(shortest, max(int((up_to < tail).sum()), shortest - reach))
    last = max(longest, int((up_to[:-1] < 1 - tail).sum()))
    up_to[:first], up_to[last] = 0.0, 1.0
    return np.diff(up_to[: last + 1], prepend=0.0).clip(0)


def _concentration_evidence(base: np.ndarray, history: Counter[int]) -> np.ndarray:
    """The Dirichlet-multinomial log likelihood of each of `_CONCENTRATIONS`, up to a constant."""
    expected = np.outer(_CONCENTRATIONS, base[list(history)].clip(_LEAST_CHANCE))
    counts = np.array(list(history.values()), float)
    return scipy.special.betaln(_CONCENTRATIONS, counts.sum()) - scipy.special.betaln(expected, counts).sum(axis=1)
