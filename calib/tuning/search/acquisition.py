"""The settings to try next: Thompson (1933) sampling from the surrogate, among candidates that an evolution finds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.search.balancing import balanced
from calib.tuning.search.decision import Decision
from calib.tuning.surrogate.evolution import Evolution, Selection, evolve
from calib.tuning.surrogate.features import distinct_rows, row_keys
from calib.tuning.surrogate.sampling import scattered

# The evolution of candidates. These sizes bound calib's own time.
EVOLUTION = Evolution([(0.03, 0.7)] * 3, offspring=150, along=60)
ANYWHERE = 60  # points that are spread over the space
_ELITE = 6
_GOOD = 30  # points whose differences show the directions of valleys
_MOST_AT_ONCE = 100  # settings drawn from one set of candidates

# Heuristics. docs/reference/benchmarks.md has what each earns on the development set.
_EXPLORATION = (2.2, 1.2)  # times the posterior standard deviation, at the start of the search and at its end
_FURTHER_EXPLORATION = 1.3  # is added to both where the budget is ample
_EARNED_SHARE = 0.1  # of a round, where the budget is ample, for further runs of settings that may be the best
_REDRAWN_LEVELS = 0.5  # the chance that a level with a small effect is drawn anew, where the budget is ample
_BRANCH_SHARE = 0.5  # of a round, for other levels than the incumbent's; the other half goes on improving that
_BRANCHES_UNTIL = 0.7  # of the search; a branch that takes the lead later could not be tuned in time
_MOST_BRANCHES_AT_ONCE = 2  # so that each gets a few settings in the smallest round
_POINTS_TO_TUNE = 8  # for each other factor that is active in a branch
_SCOUTS_PER_FAILURE = 2.0  # times the rate of unexplained failures is the share of a round that is spread out
_MOST_SCOUTS = 0.4  # of a round

Filter = Callable[[np.ndarray], np.ndarray]


def spread_out(evidence: Evidence, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coded points that fill the space, but for where calls fail."""
    points = scattered(evidence.settings.space, count, rng)
    if evidence.suspect(points).any():
        points = np.vstack([points, scattered(evidence.settings.space, 10 * count, rng)])
        points = points[np.argsort(evidence.suspect(points), kind="stable")]
    return points[:count]


def best_of_draws(draws: np.ndarray, taken: Sequence[int] = ()) -> list[int]:
    """The columns that are taken, and then the one with the least score in each row, without repeats."""
    chosen = list(taken)
    for scores in draws:
        scores[chosen] = np.inf
        chosen.append(int(scores.argmin()))
    return chosen


class Acquisition:
    """Looks for points that the surrogate rates well, within the limits on failures and on effort."""

    def __init__(self, decision: Decision, rng: np.random.Generator) -> None:
        self._decision, self._rng = decision, rng
        self._evidence, self._surrogate = evidence, surrogate = decision.evidence, decision.proposer
        self._space = evidence.settings.space
        tried = evidence.coded[np.setdiff1d(surrogate.costs.runs.calls.point, evidence.rejected)]
        self._tried = tried[self._space.allowed(tried) & ~self._space.beyond_ranges(tried)]
        # A deterministic target has nothing new to say of a setting on its only instance.
        exhausted = evidence.deterministic and len(evidence.settings.instances) == 1
        self._spent = set(row_keys(evidence.coded if exhausted else evidence.coded[evidence.rejected]))

    def next_points(self, count: int, progress: float, ampleness: float) -> np.ndarray:
        """Each point is the best of one posterior draw.

        Early on, some go to other levels than the incumbent's, since a method may be poor only until it is tuned.
        And while calls fail for no known cause, some are spread over the space, since runs near one setting cannot
        show whether others are more reliable.

        `progress` is the share of the rounds that is done. The greater the budget's `ampleness`, from 0 to 1, the
        wider are the draws, the more are the early levels balanced, and the more runs go to settings that did well.
        """
        is_early = progress < _BRANCHES_UNTIL
        branches = self._promising_branches() if is_early else []
        each = round(_BRANCH_SHARE * count / len(branches)) if branches else 0
        exploration = float(np.interp(progress, [0, 1], _EXPLORATION)) + _FURTHER_EXPLORATION * ampleness
        scouts = round(min(_MOST_SCOUTS, _SCOUTS_PER_FAILURE * self._unexplained_failures()) * count)
        redrawn = _REDRAWN_LEVELS * ampleness if is_early and not self._space.numeric.all() else 0.0
        chosen = [self._sampled(each, exploration, within) for within in branches if each]
        if earned := min(round(_EARNED_SHARE * ampleness * count), count - sum(map(len, chosen))):
            chosen.append(self._best_tried(earned))
        if scouts := min(scouts, count - sum(map(len, chosen))):
            chosen.append(spread_out(self._evidence, scouts, self._rng))
        while (wanted := count - sum(map(len, chosen))) > 0:
            sampled = self._sampled(min(wanted, _MOST_AT_ONCE), exploration)
            chosen.append(balanced(self._decision, sampled, redrawn, self._rng) if redrawn else sampled)
            if not len(sampled):
                break
        return np.vstack(chosen)

    def _best_tried(self, count: int) -> np.ndarray:
        """Settings that have run and may be the best, each the best of one draw in which its own runs count."""
        surrogate = self._decision.surrogate
        tried = self._tried[[key not in self._spent for key in row_keys(self._tried)]]
        if len(tried):
            tried = tried[self._decision.obstacles(tried, trial=True) == 0]
        if len(tried) > count:
            tried = tried[np.argsort(surrogate.score(tried), kind="stable")[: _GOOD + count]]
            tried = tried[best_of_draws(surrogate.draws(tried, count, 1.0, self._rng))]
        self._spent |= set(row_keys(tried))
        return tried

    def _unexplained_failures(self) -> float:
        rate = self._evidence.unexplained_failure_rate
        return rate if rate > self._evidence.settings.max_failure_rate else 0.0

    def finalists(self, count: int) -> np.ndarray:
        """The point with the best expected objective, and then rivals that may well be better, all simplified.

        Among three or more, the last is the setting that its own runs speak for most.
        """
        self._spent = set(row_keys(self._evidence.coded[self._evidence.rejected]))
        candidates, proven = self._candidates(trial=False), self._space.code([self._decision.incumbent()])
        with_proven = count > 2 and not self._decision.obstacles(proven)[0]
        count -= with_proven
        if len(candidates) > count:
            first = int(self._decision.order(candidates)[0])
            draws = self._surrogate.draws(candidates, count - 1, _EXPLORATION[-1], self._rng)
            candidates = candidates[best_of_draws(draws, taken=[first])]
        simplified = np.array([self._decision.simplified(point) for point in candidates]).reshape(candidates.shape)
        return np.vstack([simplified, proven]) if with_proven else simplified

    def _sampled(self, count: int, exploration: float, within: Filter | None = None) -> np.ndarray:
        candidates = self._candidates(trial=True, within=within)
        if len(candidates) > count:
            candidates = candidates[best_of_draws(self._surrogate.draws(candidates, count, exploration, self._rng))]
        self._spent |= set(row_keys(candidates))
        return candidates

    def _candidates(self, *, trial: bool, within: Filter | None = None) -> np.ndarray:
        """Points that may be run, the best first: some generations of steps from the best, and a few anywhere."""

        def ranked(points: np.ndarray) -> np.ndarray:
            points = distinct_rows(points[within(points)] if within else points)
            if not len(points):
                return points
            obstacle = self._decision.obstacles(points, trial)
            order = np.lexsort((self._surrogate.score(points), obstacle))
            return points[order[: int((obstacle == 0).sum()) or _ELITE]]

        def select(points: np.ndarray) -> Selection:
            points = ranked(points)
            return Selection(points[:_ELITE], guides=good, fill=_best_values(points))

        anywhere = scattered(self._space, ANYWHERE, self._rng)
        points = ranked(np.vstack([self._tried, anywhere]))
        good = points[:_GOOD]
        if len(points):
            points = ranked(np.vstack([*evolve(self._space, points, select, EVOLUTION, self._rng), good, anywhere]))
        return points[[key not in self._spent for key in row_keys(points)]]

    def _promising_branches(self) -> list[Filter]:
        """Levels that might overtake the incumbent once the other factors are tuned for them.

        A branch is expected to improve on its best by about as much as its costs vary, and by less the more it was
        tried. So one that is poor but sensitive is followed, and one that is poor and flat is not.
        """
        space, tried = self._space, self._tried
        if space.numeric.all() or not len(tried):
            return []
        losses = self._surrogate.expected_loss(tried)
        best, hopes = int(losses.argmin()), {}
        for column, factor in enumerate(space.factors):
            for level in range(len(factor.levels)):
                own = tried[:, column] == level
                width = int((~np.isnan(tried[own])).any(axis=0).sum()) - 1
                if own[best] or width < 1:
                    continue
                least, usual = np.quantile(losses[own], [0, 0.5])
                hope = least - (usual - least) * math.sqrt(_POINTS_TO_TUNE * width / own.sum())
                hopes[column, level] = hope if own.sum() > width + 1 else -math.inf
        promising = sorted((branch for branch in hopes if hopes[branch] < losses[best]), key=hopes.__getitem__)
        return [_at_level(*branch) for branch in promising[:_MOST_BRANCHES_AT_ONCE]]


def _at_level(column: int, level: int) -> Filter:
    return lambda coded: coded[:, column] == level


def _best_values(ranked: np.ndarray) -> np.ndarray:
    """For each factor, its value at the best point where it is active; NaN if there is none."""
    return ranked[(~np.isnan(ranked)).argmax(axis=0), np.arange(ranked.shape[1])]
