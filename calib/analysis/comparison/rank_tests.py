"""Friedman's test, Wilcoxon's signed-rank test, and effect sizes for paired results."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

ALPHA = 0.05
_ROUNDING = 1e-10
MOST_EXACT = 50  # differences; beyond this the normal approximation is close, and R and scipy use it too


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


def friedman(ranks: np.ndarray) -> dict[str, float]:
    """Friedman's chi-square with the correction for ties, from a row of ranks for each instance.

    Where some ranks are not numbers, it is the test of Skillings and Mack (1981) for incomplete blocks. On complete
    ones scipy's `friedmanchisquare` gives the same, but refuses two algorithms.
    """
    present = ~np.isnan(ranks)
    sizes = present.sum(axis=1, keepdims=True)
    scores = np.nan_to_num(ranks - (sizes + 1) / 2) / np.sqrt(sizes + 1)
    spreads = (scores**2).sum(axis=1, keepdims=True) / (sizes - 1)
    covariance = np.diag((spreads * present).sum(axis=0)) - (present * spreads / sizes).T @ present
    sums, df = scores.sum(axis=0), ranks.shape[1] - 1
    statistic = max(0.0, float(sums @ np.linalg.pinv(covariance, rtol=_ROUNDING, hermitian=True) @ sums))
    p_value = float(scipy.stats.chi2.sf(statistic, df))
    return {"statistic": statistic, "df": df, "p_value": p_value, "kendall_w": statistic / float((sizes - 1).sum())}


def mean_ranks(ranks: pd.DataFrame) -> pd.Series:
    """Each algorithm's mean rank, which is 1 plus its chances of losing to each other one.

    Where some ranks are not numbers, each chance is taken on the instances that the two share, so that meeting weak
    rivals brings no gain.
    """
    if ranks.notna().all(axis=None):
        return ranks.mean()
    return pd.Series(
        {name: 0.5 + (0.5 + np.sign(ranks.rsub(ranks[name], axis=0)).mean().fillna(0) / 2).sum() for name in ranks}
    )


@functools.lru_cache(maxsize=256)
def _null_cdf(ranks: tuple[int, ...]) -> np.ndarray:
    """The distribution of the sum of these whole ranks, if each is counted with probability one half."""
    ways = np.zeros(sum(ranks) + 1)
    ways[0] = 1
    for rank in ranks:
        ways[rank:] += ways[:-rank].copy()
    return np.cumsum(ways) / 2.0 ** len(ranks)


def _exact_p_value(differences: np.ndarray) -> float:
    """Given the ties, which scipy's exact method does not allow for. Doubling makes their mean ranks whole."""
    signed = differences[differences != 0]
    sizes = np.sort(abs(signed))
    doubled = sizes.searchsorted(abs(signed), "left") + sizes.searchsorted(abs(signed), "right") + 1
    smaller_sum = min(doubled[signed > 0].sum(), doubled[signed < 0].sum())
    return min(1.0, 2 * _null_cdf(tuple(sorted(doubled.tolist())))[smaller_sum])


def wilcoxon(differences: np.ndarray) -> np.ndarray:
    """The two-sided p-value for each row of differences. Zeros are dropped, as Wilcoxon proposed."""
    many = np.count_nonzero(differences, axis=1) > MOST_EXACT
    p_values = np.empty(len(differences))
    p_values[~many] = [_exact_p_value(row) for row in differences[~many]]
    if many.any():
        p_values[many] = scipy.stats.wilcoxon(differences[many], axis=1, correction=True, method="asymptotic").pvalue
    return p_values


def leans_negative(differences: np.ndarray) -> np.ndarray:
    """Whether the negative differences of each row have the larger sum of ranks, which is the direction of the test."""
    ranks = scipy.stats.rankdata(abs(differences), axis=1) - (differences == 0).sum(axis=1, keepdims=True)
    return (np.sign(differences) * ranks).sum(axis=1) < 0


def instances_needed(tests: int) -> int:
    """The fewest instances on which one of so many tests can pass Holm's correction, by winning on all of them."""
    return math.ceil(math.log2(2 * tests / ALPHA))


def _walsh_average(ordered: np.ndarray, position: int) -> float:
    """The mean at a position, from 1, among the sorted means of every two values, each value with itself included.

    Bisection finds it without listing the means, whose number grows with the square of that of the values.
    """
    halves, starts = ordered / 2, np.arange(len(ordered))
    low, high = ordered[0], ordered[-1]
    while low < (middle := (low + high) / 2) < high:
        ends = np.maximum(halves.searchsorted(middle - halves, "right"), starts)
        if (ends - starts).sum() >= position:
            below = ends > starts
            high = min(middle, (halves[below] + halves[ends[below] - 1]).max())
        else:
            above = ends < len(ordered)
            low = max(middle, (halves[above] + halves[ends[above]]).min())
    return float(high)


@functools.cache
def _interval_position(count: int) -> int:
    """How far from each end of the Walsh averages the interval's limits lie; 0 if no interval reaches 95%."""
    if count <= MOST_EXACT:
        return int(_null_cdf(tuple(range(1, count + 1))).searchsorted(ALPHA / 2, "right"))
    deviation = math.sqrt(count * (count + 1) * (2 * count + 1) / 24)
    return math.floor(count * (count + 1) / 4 + 0.5 + scipy.stats.norm.ppf(ALPHA / 2) * deviation)


def hodges_lehmann(differences: np.ndarray) -> Estimate:
    """The median of the Walsh averages, with the interval that inverts Wilcoxon's test. Zeros count here."""
    ordered = np.sort(differences)
    total = len(ordered) * (len(ordered) + 1) // 2
    median = float(np.mean([_walsh_average(ordered, middle) for middle in {(total + 1) // 2, total // 2 + 1}]))
    if position := _interval_position(len(ordered)):
        return Estimate(median, _walsh_average(ordered, position), _walsh_average(ordered, total + 1 - position))
    return Estimate(median, -math.inf, math.inf)


def win_interval(wins: np.ndarray, count: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """The Clopper-Pearson limits for the probability of winning. A tie may count as half a win."""
    distinct, places = np.unique(np.column_stack(np.broadcast_arrays(wins, count)), axis=0, return_inverse=True)
    won, played = distinct.T
    low = np.where(won > 0, scipy.stats.beta.ppf(ALPHA / 2, won, played - won + 1), 0.0)
    high = np.where(won < played, scipy.stats.beta.isf(ALPHA / 2, won + 1, played - won), 1.0)
    return low[places], high[places]
