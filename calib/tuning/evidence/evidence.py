"""What a history shows of its target: its costs, where it fails, and whether it is random at all."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from calib.tuning.evidence.costs import Costs, are_times, blocks_of
from calib.tuning.evidence.regions import FailureRegion, Tally, failing_regions
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Runs, mean_by, numbered
from calib.tuning.runs.target import REJECTED
from calib.tuning.study.settings import Settings

REPEATS_TO_BELIEVE = 6  # runs that give the same cost with a new seed, before a target counts as deterministic
_LEAST_DISTINCT_COSTS = 3  # among those; a target with few possible costs repeats itself by chance
_LEAST_RUNS_OF_DEAD_INSTANCE = 5
_CHANCE = 0.001  # that an instance counts as dead by bad luck
_SMALLEST_BLOCK = 3


class Evidence:
    """One reading of a history. It is made anew when the history has grown."""

    def __init__(self, history: History, settings: Settings) -> None:
        self.history, self.settings = history, settings

    @cached_property
    def runs(self) -> Runs:
        """Every finished call, with the outcome of its last try."""
        return self.history.runs()

    @cached_property
    def coded(self) -> np.ndarray:
        """The history's points."""
        return self.settings.space.code(self.history.points)

    @cached_property
    def timed(self) -> bool:
        """Whether costs are run times, so that a run which was stopped bounds its cost."""
        return are_times(self.runs, self.settings)

    def costs(self, stages: Sequence[Runs] | None = None) -> Costs:
        """Of some stages; by default, of all."""
        return Costs.of(self.runs if stages is None else self.history.runs(stages), self.settings, self.timed)

    @cached_property
    def repeats(self) -> tuple[np.ndarray, np.ndarray]:
        """For each setting and instance that has costs from several seeds: the least and the greatest."""
        runs = self.runs.subset(self.runs.ok)
        cell = numbered(runs.calls.point, runs.calls.instance)
        _, first = np.unique(numbered(cell, runs.calls.seed), return_index=True)
        repeated = np.bincount(cell[first]) > 1
        least, greatest = np.full(len(repeated), np.inf), np.full(len(repeated), -np.inf)
        np.minimum.at(least, cell, runs.cost)
        np.maximum.at(greatest, cell, runs.cost)
        return least[repeated], greatest[repeated]

    @property
    def may_be_deterministic(self) -> bool:
        """Whether that is left to calib, and no run has yet differed from its repeat."""
        return self.settings.deterministic is None and bool(np.array_equal(*self.repeats))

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
        """Those on which every run fails, more often than the other instances' failures explain."""
        instance, count = self.runs.calls.instance, len(self.history.instances)
        runs, failures = np.bincount(instance, minlength=count), np.bincount(instance, self.runs.failed, count)
        never = (failures == runs) & (runs >= _LEAST_RUNS_OF_DEAD_INSTANCE)
        usual = (failures[~never].sum() + 1) / (runs[~never].sum() + 2)
        worked_elsewhere = bool((failures < runs).any())
        return np.flatnonzero(never & (usual**runs < _CHANCE) & worked_elsewhere)

    @cached_property
    def regions(self) -> list[FailureRegion]:
        """Where runs fail more often than elsewhere, judged by first tries."""
        if not any(runs.failed.any() for runs in self.history.stages):
            return []
        alive = ~np.isin(self.runs.calls.instance, self.dead_instances)
        runs = self.history.runs(retried=False).subset(alive)
        worth = _worth_of_failures(runs, worked_later=self.runs.ok[alive])
        assurance = _worth_of_successes(runs)
        point, count = runs.calls.point, len(self.coded)
        tally = Tally(self.coded, *(np.bincount(point, own, count) for own in (None, runs.failed, worth, assurance)))
        return failing_regions(self.settings.factors, tally.subset(tally.runs > 0))

    def in_regions(self, coded: np.ndarray, careful: bool = False, margin: float = 0.0) -> np.ndarray:
        """Which points lie in a region that fails; if `careful`, or with a `margin`, or too near one."""
        inside = np.zeros(len(coded), bool)
        for region in self.regions:
            inside |= region.holds(coded, careful, margin)
        return inside

    @cached_property
    def rejected(self) -> np.ndarray:
        """The places of the settings that the target has rejected."""
        return np.unique(self.runs.calls.point[self.runs.status == REJECTED])

    @cached_property
    def failure_rate(self) -> float:
        """The share of runs that failed."""
        return float(self.runs.failed.mean()) if len(self.runs) else 0.0


def _worth_of_failures(runs: Runs, worked_later: np.ndarray) -> np.ndarray:
    """1 for each failed run; but a block that failed as a whole, for its seed or its moment, is one failure in all."""
    block = blocks_of(runs)
    size, failed_share = np.bincount(block), mean_by(block, runs.failed.astype(float))
    whole = (failed_share == 1) & (size >= _SMALLEST_BLOCK)
    seeds_decide = not ((failed_share > 0) & (failed_share < 1)).any()
    moment_decided = np.bincount(block, worked_later) == size
    return runs.failed / np.where(whole & (seeds_decide | moment_decided), size, 1)[block]


def _worth_of_successes(runs: Runs) -> np.ndarray:
    """1 for each; but once a block has failed as a whole, another may have been spared as a whole, and counts once."""
    block = blocks_of(runs)
    size, failures = np.bincount(block), np.bincount(block, runs.failed)
    seeds_may_matter = ((failures == size) & (size >= _SMALLEST_BLOCK)).any()
    return ~runs.failed / np.where(seeds_may_matter & (failures == 0), size, 1)[block]
