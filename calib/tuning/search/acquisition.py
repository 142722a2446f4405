"""The settings to try next, and those to believe in."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.target import Point
from calib.tuning.surrogate.effort import excess_effort
from calib.tuning.surrogate.sampling import along, blended, nearby, scattered
from calib.tuning.surrogate.surrogate import Surrogate

_ELITE = 6
_GENERATIONS = 3
_OFFSPRING = 200
_ALONG = 80  # more offspring, in the directions in which the _GOOD best points differ
_GOOD = 30
_ANYWHERE = 80
_LEAST_CHOICE = 10  # candidates for each setting that is wanted
_MOST_AT_ONCE = 100  # settings drawn from one set of candidates
_STEPS = (0.03, 0.7)  # the least and the greatest size of a step, in coded units
_EXPLORATION_SCALE = (
    2.2,
    1.2,
)  # how much Thompson sampling scales the posterior standard deviation, at the start of the search and at its end
_NEAR_BASELINE = 0.4  # the share of the first round
_KEPT = 0.65  # the chance that such a point keeps a factor's value from the baseline
_OPTIMISM = -0.5  # in standard deviations, while gathering candidates
_RISK_AVERSION = 0.5  # the same, while choosing finalists
_ASIDE_SHARE = 0.4  # of a round, where a region fails
_MARGINS = (0.03, 0.3)  # the least and the greatest distance that those points keep from it, in coded units
_SAME_RISK = 0.001  # chances of a tail event that differ by less
_BRANCH_SHARE = 0.6  # of a round
_BRANCHES_UNTIL = 0.7  # of the search
_MOST_BRANCHES_AT_ONCE = 2
_USUAL_IN_BRANCH = 0.5  # the quantile of a branch's costs that says how much they vary
_POINTS_TO_TUNE = 8  # for each parameter of a branch

Filter = Callable[[np.ndarray], np.ndarray]


def spread_out(evidence: Evidence, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coded points that fill the space, but for its regions that fail. Some keep most of the baseline's values."""
    space, baseline = evidence.settings.space, evidence.settings.baseline
    points = scattered(space, count, rng)
    if baseline:
        near = int(_NEAR_BASELINE * count)
        points[:near] = blended(space, points[:near], space.code([baseline])[0], _KEPT, rng)
        points = rng.permutation(points)
    if evidence.regions:
        points = np.vstack([points, scattered(space, _LEAST_CHOICE * count, rng)])
        points = points[np.argsort(evidence.in_regions(points), kind="stable")]
    return points[:count]


class Acquisition:
    """Looks for points that a model rates well, outside the regions that fail and within the limit on effort."""

    def __init__(self, evidence: Evidence, model: Surrogate, rng: np.random.Generator) -> None:
        self._evidence, self._model, self._rng = evidence, model, rng
        self._space = evidence.settings.space
        self._excess = excess_effort(evidence, model.costs.runs, by_mean=True)
        places = np.setdiff1d(model.costs.runs.calls.point, evidence.rejected)
        tried = evidence.coded[places]
        self._tried = tried[self._space.allowed(tried) & ~self._space.beyond_ranges(tried)]
        # A deterministic target has nothing new to say of a setting on its only instance.
        exhausted = evidence.deterministic and len(evidence.settings.instances) == 1
        self._spent = _rows(evidence.coded if exhausted else evidence.coded[evidence.rejected])

    def next_points(self, count: int, progress: float) -> np.ndarray:
        """Thompson sampling: each point is the best of one plausible surface.

        Early on, some go to other branches than the best, since a method may be poor only until it is tuned. And
        some keep well away from the regions that fail, since a region may reach further than its failures so far.
        """
        branches = self._promising_branches() if progress < _BRANCHES_UNTIL else []
        each = round(_BRANCH_SHARE * count / len(branches)) if branches else 0
        exploration = float(np.interp(progress, [0, 1], _EXPLORATION_SCALE))
        chosen = [self._sampled(each, exploration, within) for within in branches if each]
        if self._evidence.regions:
            margin = self._rng.uniform(*_MARGINS)
            aside = min(round(_ASIDE_SHARE * count), count - sum(map(len, chosen)))
            chosen.append(
                self._sampled(aside, exploration, lambda coded: ~self._evidence.in_regions(coded, margin=margin))
            )
        while (wanted := count - sum(map(len, chosen))) > 0:
            chosen.append(self._sampled(min(wanted, _MOST_AT_ONCE), exploration))
            if not len(chosen[-1]):
                break
        return np.vstack(chosen)

    def finalists(self, count: int) -> np.ndarray:
        """The point that the model trusts most, and then rivals that may plausibly be better.

        No rival is riskier than it, since a race is too short to see rare tail events, and would reward the risk.
        """
        self._spent = _rows(self._evidence.coded[self._evidence.rejected])
        ranked = self._candidates(_RISK_AVERSION, careful=True)
        risk = self._model.risk.chance(ranked)
        ranked = ranked[risk <= risk[:1] + _SAME_RISK]
        if len(ranked) <= count:
            return ranked
        return ranked[self._best_of_draws(ranked, count - 1, _EXPLORATION_SCALE[-1], taken=[0])]

    def best_of(self, coded: np.ndarray) -> np.ndarray:
        """The order of some points, from the one to recommend first."""
        obstacles = self._evidence.in_regions(coded, careful=True)
        return np.lexsort((self._model.score(coded, _RISK_AVERSION), self._excess(coded), obstacles))

    def incumbent(self) -> Point:
        """The best of the settings that have a cost."""
        costs = self._model.costs
        places = np.setdiff1d(costs.runs.calls.point[~np.isnan(costs.measured)], self._evidence.rejected)
        places = places if len(places) else np.unique(costs.runs.calls.point)
        return self._evidence.history.points[places[self.best_of(self._evidence.coded[places])[0]]]

    def _sampled(self, count: int, exploration: float, within: Filter | None = None) -> np.ndarray:
        candidates = self._candidates(_OPTIMISM, within=within)
        if len(candidates) > count:
            candidates = candidates[self._best_of_draws(candidates, count, exploration, taken=[])]
        self._spent |= _rows(candidates)
        return candidates

    def _best_of_draws(self, candidates: np.ndarray, count: int, exploration: float, taken: list[int]) -> list[int]:
        """Those that are taken, and then the best other candidate on each of so many plausible surfaces."""
        chosen = list(taken)
        for plausible in self._model.plausible_scores(candidates, count, exploration, self._rng) if count else ():
            plausible[chosen] = np.inf
            chosen.append(int(plausible.argmin()))
        return chosen

    def _candidates(self, risk_aversion: float, *, within: Filter | None = None, careful: bool = False) -> np.ndarray:
        """Points that may be run, the best first: some generations of steps from the best, and a few anywhere."""

        def ranked(points: np.ndarray) -> np.ndarray:
            points = _distinct(points[within(points)] if within else points)
            if not len(points):
                return points
            obstacle = self._excess(points) + 1e3 * self._evidence.in_regions(points, careful)
            order = np.lexsort((self._model.score(points, risk_aversion), obstacle))
            return points[order[: int((obstacle == 0).sum()) or _ELITE]]

        anywhere = scattered(self._space, _ANYWHERE, self._rng)
        points = ranked(np.vstack([self._tried, anywhere]))
        good = points[:_GOOD]
        for generation in range(_GENERATIONS):
            if not len(points):
                break
            elite = points[:_ELITE]
            steps = np.exp(self._rng.uniform(math.log(_STEPS[0]), math.log(_STEPS[1]), size=_OFFSPRING))
            offspring = nearby(self._space, elite, steps, self._rng, fill=_best_values(points))
            offspring = np.vstack([offspring, along(self._space, elite, good, _ALONG, self._rng)])
            last = generation == _GENERATIONS - 1
            points = ranked(np.vstack([elite, offspring, anywhere] if last else [elite, offspring]))
        return points[[row not in self._spent for row in _row_keys(points)]]

    def _promising_branches(self) -> list[Filter]:
        """Levels that have parameters of their own, and might overtake the best setting once those are tuned.

        A branch is expected to improve on its best by about as much as its costs vary, and by less the more it was
        tried. So one that is poor but sensitive is followed, and one that is poor and flat is not.
        """
        space, tried = self._space, self._tried
        parents = {name for factor in space.factors for name in space.parents(factor.name)}
        if not parents or not len(tried):
            return []
        losses = self._model.expected_loss(tried)
        best, hopes = int(losses.argmin()), {}
        for column, factor in enumerate(space.factors):
            children = [k for k, other in enumerate(space.factors) if factor.name in space.parents(other.name)]
            for level in range(len(factor.levels) if children else 0):
                own = tried[:, column] == level
                width = int((~np.isnan(tried[own][:, children])).any(axis=0).sum())
                if own[best] or not width:
                    continue
                least, usual = np.quantile(losses[own], [0, _USUAL_IN_BRANCH])
                hope = least - (usual - least) * math.sqrt(_POINTS_TO_TUNE * width / own.sum())
                hopes[column, level] = hope if own.sum() > width + 1 else -math.inf
        promising = sorted((branch for branch in hopes if hopes[branch] < losses[best]), key=hopes.__getitem__)
        return [_at_level(*branch) for branch in promising[:_MOST_BRANCHES_AT_ONCE]]


def _at_level(column: int, level: int) -> Filter:
    return lambda coded: coded[:, column] == level


def _best_values(ranked: np.ndarray) -> np.ndarray:
    """For each factor, its value at the best point where it is active; NaN if there is none."""
    return ranked[(~np.isnan(ranked)).argmax(axis=0), np.arange(ranked.shape[1])]


def _row_keys(coded: np.ndarray) -> list[bytes]:
    return [row.tobytes() for row in np.nan_to_num(coded, nan=-9.0).round(9) + 0.0]


def _rows(coded: np.ndarray) -> set[bytes]:
    return set(_row_keys(coded))


def _distinct(coded: np.ndarray) -> np.ndarray:
    return coded[list({row: index for index, row in enumerate(_row_keys(coded))}.values())]
