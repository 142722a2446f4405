"""The search for the Pareto front of two objectives. docs/methods.md says how it works.

    baseline -> rounds -> confirmation

Each objective has a surrogate. A setting to try is the one that adds most hypervolume in one posterior draw of both
(Daulton, Balandat and Bakshy 2021). The race's calls go to the confirmation, and there is no ablation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calib.tuning.evidence.comparison import INSTANCES_AS_UNITS
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.measures import MeasureEvidence
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Calls, distinct
from calib.tuning.runs.target import Point
from calib.tuning.search import hypervolume
from calib.tuning.search.acquisition import ANYWHERE, EVOLUTION, Acquisition, Filter
from calib.tuning.search.allowance import FEWEST_BLOCKS, Allowance
from calib.tuning.search.decision import Decision
from calib.tuning.search.sequential import Planner, Sequential, last_confirmation
from calib.tuning.study.method import Budget
from calib.tuning.surrogate.evolution import Evolution, Selection, evolve
from calib.tuning.surrogate.features import distinct_rows, row_keys
from calib.tuning.surrogate.sampling import scattered
from calib.tuning.surrogate.surrogate import NOTE, Surrogate, has_costs

CANDIDATE = "candidate"  # with a number, the label of each setting that is confirmed
_CANDIDATES = (2, 12)  # the fewest and the most; more would not be read
_LEAST_RUNS = 4  # of each candidate; with fewer, Student's interval is too wide to use
_AMPLE_CONFIRMATION = 32  # calls, for eight settings
_MOST_SHARE = 0.32  # of a small budget is given up for that
_CAUTION = 0.5  # posterior standard deviations that count against a candidate

# The evolution of settings along the predicted front. These sizes bound calib's own time.
_FINAL_EVOLUTION = EVOLUTION._replace(steps=[EVOLUTION.steps[0]] * 8)
_PARENTS = 20
_POPULATION = 80


class FrontDecision(Decision):
    """Rates settings by a surrogate for each of two objectives."""

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        name, direction = evidence.settings.objectives[1]
        self._second = MeasureEvidence(evidence, name, maximize=direction == "maximize")
        self.surrogates = self.surrogate, Surrogate(self._second)

    @property
    def notes(self) -> dict[str, Any]:
        """What to keep in a plan, for the next fits to start from."""
        return super().notes | {NOTE + self._second.measure: self.surrogates[1].note}

    def losses(self, coded: np.ndarray, caution: float = 0.0) -> np.ndarray:
        """A row of two expected losses for each point, made worse by so many posterior standard deviations."""
        if not caution:
            return np.column_stack([own.expected_loss(coded) for own in self.surrogates])
        columns = []
        for own in self.surrogates:
            scores, covariance = own.posterior(coded)
            # What all the points share, such as the uncertain level of the instances, does not tell them apart.
            variance = covariance.diagonal() - 2 * covariance.mean(axis=1) + covariance.mean()
            columns.append(own.average_loss(scores + caution * np.sqrt(variance.clip(0))))
        return np.column_stack(columns)

    def outlier_variances(self) -> list[float]:
        """The squared coefficient of variation that rare bad runs gave each objective in the search.

        All the settings count, up to the worst, since a front spans the good and the poor in each objective.
        """
        if self.evidence.deterministic:
            return [0.0, 0.0]
        coded = self.evidence.coded
        return [
            own.outlier_variance(coded[[own.score(coded).argmax()]]) if view.has_ratios else 0.0
            for view, own in zip((self.evidence, self._second), self.surrogates, strict=True)
        ]

    def incumbent(self, but: Point | None = None) -> Point:
        """The best compromise among the settings that have a cost. A front has no use for `but`."""
        evidence, runs = self.evidence, self.surrogate.costs.runs
        tried = np.unique(runs.calls.point[runs.ok])
        obstacles = self.obstacles(evidence.coded[tried])
        tried = tried[obstacles == obstacles.min()]
        baseline = evidence.settings.baseline
        theirs = self.losses(evidence.settings.space.code([baseline]))[0] if baseline else None
        return evidence.history.points[tried[hypervolume.compromise(self.losses(evidence.coded[tried]), theirs)]]


class FrontAcquisition(Acquisition):
    """Looks for points that extend the front, within the limits."""

    _decision: FrontDecision

    def finalists(self, count: int) -> np.ndarray:
        """The points of the predicted front with the largest hypervolume together, by rising first loss.

        If the reference is predicted to be dominated, one of them dominates it.
        """
        evidence = self._evidence
        only_tried = evidence.deterministic and len(evidence.history.instances) == 1  # whose measures are known
        rejected = set(row_keys(evidence.coded[evidence.rejected]))
        if only_tried and len(self._tried):
            points = self._within_limits(self._tried, trial=False)
        else:
            points = self._evolved(_FINAL_EVOLUTION, trial=False)[0]
        points = points[[key not in rejected for key in row_keys(points)]]
        if not len(points):
            return points
        both = self._decision.losses(np.vstack([points, self._space.code([evidence.settings.reference])]), _CAUTION)
        losses, reference = both[:-1], both[-1]
        chosen = hypervolume.best_subset(losses, count)
        gains = (reference - losses).clip(0).prod(axis=1)
        if gains.any() and not gains[chosen].any():
            chosen[abs(losses[chosen, 0] - losses[gains.argmax(), 0]).argmin()] = gains.argmax()
        return points[chosen]

    def _promising_branches(self) -> list[Filter]:
        """None: different levels may hold different parts of the front, and the draws reach them all."""
        return []

    def _sampled(self, count: int, exploration: float, within: Filter | None = None) -> np.ndarray:
        """In each draw, the point that adds most to the settings that are planned or chosen already."""
        points = distinct_rows(np.vstack(self._evolved(EVOLUTION, trial=True)))
        planned = self._within_limits(self._evidence.coded, trial=True)
        planned = planned[hypervolume.best_layers(self._decision.losses(planned), _POPULATION)]
        points = self._within_limits(points, trial=True)
        points = points[[key not in self._spent for key in row_keys(points)]]
        if len(points) > count:
            both = np.vstack([points, planned])
            draws = [own.average_loss(own.draws(both, count, exploration, self._rng)) for own in self._surrogates]
            chosen: list[int] = []
            for losses in np.stack(draws, axis=-1):
                chosen.append(self._best_addition(losses, len(points), chosen))
            points = points[chosen]
        self._spent |= set(row_keys(points))
        return points

    @property
    def _surrogates(self) -> tuple[Surrogate, Surrogate]:
        return self._decision.surrogates

    def _best_addition(self, losses: np.ndarray, count: int, chosen: list[int]) -> int:
        """The first `count` rows may be chosen. Where none adds anything, any of the best is run again."""
        known = np.vstack([losses[count:], losses[chosen]])
        free = np.setdiff1d(np.arange(count), chosen)
        gains = hypervolume.improvements(losses[free], known, hypervolume.reference_point(losses))
        return int(free[gains.argmax() if gains.any() else self._rng.choice(hypervolume.non_dominated(losses[free]))])

    def _evolved(self, plan: Evolution, *, trial: bool) -> tuple[np.ndarray, np.ndarray]:
        """The points nearest the predicted front after an evolution, and other points to give a chance."""

        def select(points: np.ndarray) -> Selection:
            points, losses = self._fittest(points, trial)
            parents = points[np.union1d(hypervolume.best_subset(losses, _PARENTS), range(min(len(points), _PARENTS)))]
            return Selection(parents, survivors=points, guides=points)

        anywhere = scattered(self._space, ANYWHERE, self._rng)
        survivors, offspring = evolve(self._space, np.vstack([self._tried, anywhere]), select, plan, self._rng)
        return self._fittest(np.vstack([survivors, offspring]), trial)[0], np.vstack([offspring, anywhere])

    def _fittest(self, points: np.ndarray, trial: bool) -> tuple[np.ndarray, np.ndarray]:
        """The best points in random order, with their losses."""
        points = self._within_limits(distinct_rows(points), trial)
        losses = self._decision.losses(points, 0.0 if trial else _CAUTION)
        best = hypervolume.best_subset(losses, _POPULATION)
        best = self._rng.permutation(best if len(best) >= _PARENTS else hypervolume.best_layers(losses, _PARENTS))
        return points[best], losses[best]

    def _within_limits(self, points: np.ndarray, trial: bool) -> np.ndarray:
        """The points that are expected to keep the limits or, if there is none, those that come closest."""
        obstacles = self._decision.obstacles(points, trial)
        accepted = np.sort(obstacles)[:_PARENTS][-1] if obstacles.min() else 0
        return points[obstacles <= accepted]


class _FrontAllowance(Allowance):
    """The shares of the budget with two objectives.

    With a small budget, a few more confirmed points add more to a front than a few more rounds would.
    """

    @property
    def confirmation(self) -> int:
        """The calls set aside for the confirmation, which also gets those of the race."""
        least = 0 if self._evidence.deterministic else min(_AMPLE_CONFIRMATION, int(_MOST_SHARE * self.total))
        return max(super().confirmation, least)


class _FrontPlanner(Planner):
    """Plans one stage."""

    def __init__(self, evidence: Evidence, budget: Budget, workers: int, in_time: float) -> None:
        super().__init__(evidence, budget, workers, in_time)
        self.allowance = _FrontAllowance(evidence, budget, in_time)

    @cached_property
    def decision(self) -> FrontDecision:
        return FrontDecision(self.evidence)

    @cached_property
    def acquisition(self) -> FrontAcquisition:
        return FrontAcquisition(self.decision, self.rng)

    def _race(self) -> None:
        return None

    def _ablation(self) -> None:
        return None

    def _confirmation(self) -> Calls | None:
        """Within a budget of time it is only a pilot, which the longer confirmation continues."""
        evidence = self.evidence
        if last_confirmation(self.history) or not self._has_something_to_confirm:
            return None
        named = self._candidates()
        blocks = self.allowance.blocks(distinct(named)[1], keeping=0)
        if evidence.deterministic:
            blocks = min(len(self.settings.confirmation_instances), max(blocks, 1))
        elif self.budget.seconds is not None:
            blocks = min(blocks, FEWEST_BLOCKS)
        return self._confirming(named, blocks, skipped=0)

    def _candidates(self) -> dict[str, Point]:
        reference = self.settings.reference
        points = (
            self.finalists.proposed(self._affordable_candidates())
            if has_costs(self.evidence)
            else [self._best_finalist()]
        )
        numbered = {f"{CANDIDATE} {number}": point for number, point in enumerate(points, 1)}
        return numbered | {self.settings.reference_name: reference}

    def _affordable_candidates(self) -> int:
        instances = len(self.settings.confirmation_instances)
        if self.evidence.deterministic and len(self.history.instances) == 1:
            return _CANDIDATES[1]  # they have all run, so they cost nothing
        runs_each = min(instances, INSTANCES_AS_UNITS)
        runs_each = runs_each if self.evidence.deterministic else max(runs_each, _LEAST_RUNS)
        calls = self.allowance.blocks([self.decision.incumbent()], keeping=0)
        return int(np.clip(min(calls, self.allowance.left) // runs_each - 1, *_CANDIDATES))


@dataclass(frozen=True)
class FrontSearch(Sequential):
    """A search for the Pareto front, within a budget."""

    def next_calls(self, history: History, workers: int, in_time: float = math.inf) -> Calls | None:
        """The next stage; None at the end, or while outcomes that it needs are still to come."""
        return _FrontPlanner(Evidence(history, self.settings), self.budget, workers, in_time).next_calls()
