"""What a history shows of its target: its costs, where it fails, and whether it is random at all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.tuning.evidence.costs import Costs, are_times, column_of, have_ratios, penalised
from calib.tuning.evidence.failures import Cause, FailureModel, FailureModels, Tally
from calib.tuning.evidence.objective import Objective, objective_of
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Runs, numbered
from calib.tuning.runs.target import LARGEST_COST, PENALTY, REJECTED
from calib.tuning.study.settings import Settings

REPEATS_TO_BELIEVE = 6  # runs that give the same cost with a new seed, before a target counts as deterministic
_LEAST_DISTINCT_COSTS = 3  # among those; a target with few possible costs repeats itself by chance
_LEAST_RUNS_OF_DEAD_INSTANCE = 5  # one whole group of settings
_CHANCE = 0.001  # that an instance counts as dead by bad luck
_MOST_RUNS_WITH_BLOCKS = 30_000  # a larger design is tallied by setting and instance alone, to bound the time
# The posterior probability of breaking `max_failure_rate` that is accepted. A search runs at the median of an uncertain
# edge, where it learns most about it. A candidate lies at its limit, so a slight change after its confirmation must not
# rule it out.
_RISK_OF_A_CANDIDATE = 0.1
_RISK_AFTER_CONFIRMATION = 0.3
_RISK_OF_A_TRIAL = 0.5


class Evidence:
    """One reading of a history. It is made anew when the history has grown.

    Attributes:
        measure: The measure that this reading takes for the cost; empty for the study's own cost.
        is_for_a_limit: Whether it is read to compare that measure with a limit, so that its level matters.
    """

    measure = ""
    is_for_a_limit = False

    def __init__(self, history: History, settings: Settings) -> None:
        self.history, self.study_settings = history, settings

    @cached_property
    def settings(self) -> Settings:
        """The study's settings, but without relative costs in a search where they have no meaning.

        Penalised run times are compared by their plain mean, as is usual, unless the user asks for relative costs.
        """
        settings = self.study_settings
        if not settings.relative or settings.method.crossed:
            return settings
        plain_by_custom = bool(settings.max_bound) and not settings.relative_asked
        return replace(settings, relative=self.has_ratios and not plain_by_custom)

    @cached_property
    def objective(self) -> Objective:
        """What the study optimises."""
        return objective_of(self.settings)

    @cached_property
    def has_ratios(self) -> bool:
        """Whether ratios of the costs mean something."""
        return have_ratios(self.runs.cost, self.runs.calls.instance)

    @cached_property
    def penalty(self) -> float | None:
        """The least of the costs that are a penalty constant, and count as failures; None if there is none."""
        settings, runs = self.study_settings, self._as_returned
        if settings.max_failure_rate == 1:
            return None
        found = runs.cost[penalised(runs, settings.sign)]
        return float(found[abs(found).argmin()]) if len(found) else None

    @cached_property
    def _as_returned(self) -> Runs:
        return self.history.runs()

    @cached_property
    def runs(self) -> Runs:
        """Every finished call, with the outcome of its last try."""
        return self._as_counted(self._as_returned)

    @cached_property
    def first_tries(self) -> Runs:
        """The same calls, with the outcome of their first try."""
        return self._as_counted(self.history.runs(retried=False))

    def _as_counted(self, runs: Runs) -> Runs:
        """Runs with their penalties as failures, and with no number too large to compute with."""
        if self.penalty is not None:
            sign = self.study_settings.sign
            found = sign * runs.cost >= sign * self.penalty
            runs = replace(runs, status=np.where(found, PENALTY, runs.status), cost=np.where(found, np.nan, runs.cost))
        if not any((abs(values) > LARGEST_COST).any() for values in (runs.cost, *runs.measures.values())):
            return runs
        measures = {name: values.clip(-LARGEST_COST, LARGEST_COST) for name, values in runs.measures.items()}
        return replace(runs, cost=runs.cost.clip(-LARGEST_COST, LARGEST_COST), measures=measures)

    @cached_property
    def coded(self) -> np.ndarray:
        """The history's points."""
        return self.settings.space.code(self.history.points)

    @cached_property
    def timed(self) -> bool:
        """Whether costs are run times, so that a run which was stopped bounds its cost."""
        return are_times(self.runs, self.settings)

    def costs(self, stages: Sequence[Runs] | None = None) -> Costs:
        """The costs of some stages; by default, of all."""
        runs = self.runs if stages is None else self._as_counted(self.history.runs(stages))
        return Costs.of(runs, self.settings, self.timed)

    @cached_property
    def repeats(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest cost of each setting and instance that has costs from several seeds."""
        return self._extremes_of_repeats(self.runs.cost)

    def _extremes_of_repeats(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        runs, values = self.runs.subset(self.runs.ok), values[self.runs.ok]
        cell = numbered(runs.calls.point, runs.calls.instance)
        _, first = np.unique(numbered(cell, runs.calls.seed), return_index=True)
        repeated = np.bincount(cell[first]) > 1
        least, greatest = np.full(len(repeated), np.inf), np.full(len(repeated), -np.inf)
        np.minimum.at(least, cell, values)
        np.maximum.at(greatest, cell, values)
        return least[repeated], greatest[repeated]

    @property
    def may_be_deterministic(self) -> bool:
        """Whether that is left to calib, and no run has yet differed from its repeat in a measure that counts."""
        settings = self.settings
        if settings.deterministic is not None or not np.array_equal(*self.repeats):
            return False
        others = (column_of(self.runs, name, settings) for name in settings.wanted_measures.others)
        return all(np.array_equal(*self._extremes_of_repeats(values)) for values in others)

    @cached_property
    def deterministic(self) -> bool:
        """Whether the seed has no effect: the study says so, or enough repeats of varied runs show it."""
        if not self.may_be_deterministic:
            return bool(self.settings.deterministic)
        costs = self.repeats[0]
        cells = int(numbered(self.runs.calls.point, self.runs.calls.instance)[self.runs.ok].max(initial=0)) + 1
        enough = len(costs) >= min(REPEATS_TO_BELIEVE, cells - 1)
        return enough and len(np.unique(costs)) >= _LEAST_DISTINCT_COSTS

    @cached_property
    def dead_instances(self) -> np.ndarray:
        """The instances on which every run fails, more often than the other instances' failures explain."""
        instance, count = self.runs.calls.instance, len(self.history.instances)
        runs, failures = np.bincount(instance, minlength=count), np.bincount(instance, self.runs.failed, count)
        never = (failures == runs) & (runs >= _LEAST_RUNS_OF_DEAD_INSTANCE)
        usual = (failures[~never].sum() + 1) / (runs[~never].sum() + 2)
        worked_elsewhere = bool((failures < runs).any())
        return np.flatnonzero(never & (usual**runs < _CHANCE) & worked_elsewhere)

    @property
    def failures(self) -> FailureModel:
        """The chance that a first try fails, by the causes that are established."""
        return self.failure_models.established

    @property
    def suspected_causes(self) -> list[Cause]:
        """The causes of failures that depend on the setting, with those that are only probable."""
        return self.failure_models.suspected.causes

    @cached_property
    def _live_first_tries(self) -> Costs:
        alive = ~np.isin(self.first_tries.calls.instance, self.dead_instances)
        return Costs.of(self.first_tries.subset(alive), self.settings, self.timed)

    @cached_property
    def failure_models(self) -> FailureModels:
        """The models of where first tries fail."""
        calls, failed = self._live_first_tries.runs.calls, self._live_first_tries.failed
        if not failed.any():  # an empty tally gives the same model, and spares sorting every run
            calls, failed = calls.subset(failed), failed[failed]
        block = numbered(calls.instance, calls.seed)
        if np.bincount(block).max(initial=0) < 2 or len(block) > _MOST_RUNS_WITH_BLOCKS:
            block = np.zeros(len(block), int)
        _, first, cell = np.unique(numbered(calls.point, calls.instance, block), return_index=True, return_inverse=True)
        counts = np.bincount(cell, failed), np.bincount(cell, ~failed)
        _, family = np.unique([own.family for own in self.history.instances], return_inverse=True)
        instance = calls.instance[first]
        tally = Tally(self.coded[calls.point[first]], family[instance], instance, block[first], *counts)
        return FailureModels.of(self.settings.factors, tally, self.settings.max_failure_rate)

    def unreliable(self, coded: np.ndarray) -> np.ndarray:
        """0 at points that keep `max_failure_rate` surely enough to be a candidate; more at those that do not."""
        return self.failures.obstacle(coded, _RISK_OF_A_CANDIDATE)

    def ruled_out(self, coded: np.ndarray) -> np.ndarray:
        """Which candidates have come to look too likely to break `max_failure_rate`."""
        return self.failures.obstacle(coded, _RISK_AFTER_CONFIRMATION) > 0

    @cached_property
    def unexplained_failure_rate(self) -> float:
        """The share of first tries that failed, at settings where no cause is suspected."""
        costs = self._live_first_tries
        clear = self.suspect(self.coded)[costs.runs.calls.point] == 0
        return float(costs.failed[clear].mean()) if clear.any() else 0.0

    def suspect(self, coded: np.ndarray) -> np.ndarray:
        """The same as `unreliable` for points to try, which need only be likelier than not to keep the failure rate."""
        return self.failure_models.suspected.obstacle(coded, _RISK_OF_A_TRIAL)

    def explains_failure(self, coded: np.ndarray) -> np.ndarray:
        """Whether an established cause probably acts at each point."""
        return self.failures.obstacle(coded, _RISK_OF_A_TRIAL) > 0

    @cached_property
    def rejected(self) -> np.ndarray:
        """The places of the settings that the target has rejected."""
        return np.unique(self.runs.calls.point[self.runs.status == REJECTED])

    @cached_property
    def failure_rate(self) -> float:
        """The share of runs that failed."""
        return float(self.runs.failed.mean()) if len(self.runs) else 0.0
