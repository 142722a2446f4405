"""Finding the parts of a space in which runs fail.

A region is a box: up to three conditions, each on one factor. It is grown greedily by the likelihood ratio of two
failure rates, inside and outside, against one. It counts if that ratio is beyond what the number of boxes that could
have been chosen would give by chance.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from designs import Factor

_CHANCE = 0.01  # of finding a region where failures have nothing to do with the settings
_MOST_CONDITIONS = 3
_MOST_REGIONS = 6
_DISTINCT_CUTS = 16  # neighbouring cuts give nearly the same test, so a factor counts for at most so many
_MISSED = 0.05  # the chance that the runs beyond a region's safe edge only happened to succeed


@dataclass(frozen=True)
class Condition:
    """One factor is at a level (`side` 0), or above (1) or below (-1) a coded value.

    `safe` lies further out than `edge`, where enough runs have succeeded for the region to have ended.
    """

    column: int
    side: int
    edge: float
    safe: float

    def holds(self, coded: np.ndarray, careful: bool = False, margin: float = 0.0) -> np.ndarray:
        """For each point; never where the factor is inactive."""
        values, edge = coded[:, self.column], self.safe if careful else self.edge
        return self.side * (values - edge) > -margin if self.side else values == edge

    def spelled(self, factors: Sequence[Factor]) -> str:
        """In the factor's own units."""
        factor = factors[self.column]
        value = factor.decode([self.edge], rounded=False)[0]
        if not self.side:
            return f"{factor.name} = {value}"
        return f"{factor.name} {'>' if self.side > 0 else '<'} {value:.3g}"


@dataclass(frozen=True)
class FailureRegion:
    """Where all its conditions hold, `failures` of `runs` runs failed."""

    conditions: tuple[Condition, ...]
    failures: int = 0
    runs: int = 0

    def holds(self, coded: np.ndarray, careful: bool = False, margin: float = 0.0) -> np.ndarray:
        """For each point. If `careful`, also up to the region's safe edge; and within a coded `margin` of it."""
        inside = np.ones(len(coded), bool)
        for condition in self.conditions:
            inside &= condition.holds(coded, careful, margin)
        return inside

    def spelled(self, factors: Sequence[Factor]) -> str:
        """Such as "x > 0.3 and method = tabu"."""
        return " and ".join(condition.spelled(factors) for condition in self.conditions)


@dataclass(frozen=True)
class Tally:
    """For each coded point: its runs and its failures; and what its failures and its successes are worth as proof."""

    coded: np.ndarray
    runs: np.ndarray
    failures: np.ndarray
    worth: np.ndarray
    assurance: np.ndarray

    def subset(self, chosen: np.ndarray) -> Tally:
        """Some of the points."""
        return Tally(*(own[chosen] for own in (self.coded, self.runs, self.failures, self.worth, self.assurance)))

    @property
    def successes(self) -> np.ndarray:
        """The runs of each point that did not fail."""
        return self.runs - self.failures


def failing_regions(factors: Sequence[Factor], tally: Tally) -> list[FailureRegion]:
    """The regions in which runs fail more often than elsewhere, the clearest first."""
    regions: list[FailureRegion] = []
    while len(regions) < _MOST_REGIONS and tally.failures.any():
        region = _clearest(factors, tally)
        if region is None:
            break
        inside = region.holds(tally.coded)
        region = replace(region, failures=int(tally.failures[inside].sum()), runs=int(tally.runs[inside].sum()))
        regions.append(_with_safe_edges(region, tally))
        tally = tally.subset(~inside)
    return regions


def _clearest(factors: Sequence[Factor], tally: Tally) -> FailureRegion | None:
    choices = sum(2 * min(len(np.unique(column)) - 1, _DISTINCT_CUTS) for column in tally.coded.T)
    price = math.log(max(choices, 2))  # of each condition
    region, best, best_evidence = FailureRegion(()), None, -math.log(_CHANCE)
    for size in range(1, _MOST_CONDITIONS + 1):
        cuts = list(_best_cuts(factors, tally, within=region.holds(tally.coded)))
        if not cuts:
            break
        log_ratio, condition = max(cuts, key=lambda cut: cut[0])
        region = FailureRegion((*region.conditions, condition))
        if log_ratio - size * price > best_evidence:
            best, best_evidence = region, log_ratio - size * price
    return best


def _best_cuts(factors: Sequence[Factor], tally: Tally, within: np.ndarray) -> Iterator[tuple[float, Condition]]:
    """For each factor and side, the further condition that sets the failures apart best, with its log ratio."""
    for column, factor in enumerate(factors):
        active = within & ~np.isnan(tally.coded[:, column])
        values, which = np.unique(tally.coded[active, column], return_inverse=True)
        if len(values) < 2:
            continue
        failed, sound = np.bincount(which, tally.worth[active]), np.bincount(which, tally.successes[active])
        middles = (values[:-1] + values[1:]) / 2
        failed_below, sound_below = failed.cumsum()[:-1], sound.cumsum()[:-1]
        sides = {
            -1: (middles, failed_below, sound_below),
            1: (middles, failed.sum() - failed_below, sound.sum() - sound_below),
        }
        for side, (edges, *inside) in ({0: (values, failed, sound)} if factor.categorical else sides).items():
            log_ratios = _log_ratio(*inside, all_failed=tally.worth.sum(), all_sound=tally.successes.sum())
            edge = float(edges[log_ratios.argmax()])
            yield float(log_ratios.max()), Condition(column, side, edge, edge)


def _log_ratio(failed: np.ndarray, sound: np.ndarray, *, all_failed: float, all_sound: float) -> np.ndarray:
    """Of two failure rates against one; 0 where the rate inside is the lower."""
    failed_outside, sound_outside = (all_failed - failed).clip(0), (all_sound - sound).clip(0)
    gain = _likelihood(failed, sound) + _likelihood(failed_outside, sound_outside) - _likelihood(all_failed, all_sound)
    return np.where(failed * sound_outside > sound * failed_outside, gain, 0.0)


def _likelihood(failed: np.ndarray | float, sound: np.ndarray | float) -> np.ndarray:
    return xlogy(failed, failed) + xlogy(sound, sound) - xlogy(failed + sound, failed + sound)


def _with_safe_edges(region: FailureRegion, tally: Tally) -> FailureRegion:
    """Move each edge outwards, past so many successes that the region cannot well reach further."""
    rate = (region.failures + 0.5) / (region.runs + 1)
    needed = math.ceil(math.log(_MISSED) / math.log(1 - rate))
    conditions = []
    for condition in region.conditions:
        others = FailureRegion(tuple(other for other in region.conditions if other is not condition))
        depth = condition.side * (condition.edge - tally.coded[:, condition.column])
        beside = others.holds(tally.coded) & (depth > 0)
        if not beside.any():
            conditions.append(condition)
            continue
        order = np.flatnonzero(beside)[np.argsort(depth[beside])]
        last = order[min(int(tally.assurance[order].cumsum().searchsorted(needed)), len(order) - 1)]
        conditions.append(replace(condition, safe=float(tally.coded[last, condition.column])))
    return replace(region, conditions=tuple(conditions))
