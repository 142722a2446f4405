"""Settings that ran side by side, on the same instances and seeds: which is better, and by how much."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from calib.tuning.evidence.costs import Costs, blocks_of, logarithms, ranks_within
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs, distinct, mean_by, numbered, quantile_by
from calib.tuning.runs.target import REJECTED, Point
from calib.tuning.study.settings import OPTIMUM_BEHIND, Budget

INSTANCES_AS_UNITS = 5  # with fewer, runs are the units, and an interval speaks only for those instances
_FAILING_CHANCE = 0.01
_RESAMPLES = 400
_NEVER_PLANNED = -1
_LEAST_SCALE = 0.1  # of an instance's mean cost, so that a cost near 0 cannot blow the others up


class Comparison:
    """A row for each setting and a column for each block. A run that failed leaves a gap, and its pair is left out.

    Attributes:
        measured: The costs.
        at_least: The bounds of runs that were cut short, where they are known.
        censored: Which runs were cut short.
        failed: Which failed, timeouts included.
        ran: Which were made.
        instances_run: The instances, by their place in the history.
        instance: The instance of each block, by its place among those.
        effort: Each setting's mean effort.
        excess: How far that is over the limit.
    """

    def __init__(self, evidence: Evidence, stages: Sequence[Runs], points: Sequence[Point]) -> None:
        self._evidence, self._settings = evidence, evidence.settings
        self.points = list(points)
        places = [evidence.history.place(point) for point in points]
        self._places = [_NEVER_PLANNED if place is None else place for place in places]
        costs, block = self._own_costs(stages)
        runs = costs.runs
        row = np.array([self._places.index(place) for place in runs.calls.point.tolist()], int)

        def table(values: np.ndarray, gap: float) -> np.ndarray:
            cells = np.full((len(points), int(block.max(initial=-1)) + 1), gap, values.dtype)
            order = np.argsort(runs.ok, kind="stable")  # of repeats, one that has a cost counts
            cells[row[order], block[order]] = values[order]
            return cells

        self.measured, self.at_least = table(costs.measured, np.nan), table(costs.at_least, np.nan)
        self.censored, self.failed = table(costs.censored, False), table(runs.failed & np.isnan(costs.measured), False)
        self.ran = table(np.ones(len(runs), bool), False)
        _, first_run = np.unique(block, return_index=True)
        self.instances_run, self.instance = np.unique(runs.calls.instance[first_run], return_inverse=True)
        self._rejected = table(runs.status == REJECTED, False).any(axis=1)
        self._raw_loss = table(costs.losses(self._settings.sign), np.nan)
        self._loss = table(self._objective_losses(costs, block), np.nan)
        effort = np.where(runs.broke, np.nan, runs.measure(self._settings.effort))
        self.effort = mean_by(row, effort, len(points))
        self.excess = np.maximum(np.nan_to_num(self.effort) - (self._settings.effort_limit or np.inf), 0)

    @property
    def by_instance(self) -> bool:
        """Whether the instances are the units, so that an interval speaks for other instances like them."""
        return int(self.instance.max(initial=0)) + 1 >= INSTANCES_AS_UNITS

    @property
    def exact(self) -> bool:
        """Whether one run tells a setting's cost on its instance."""
        return self._evidence.deterministic

    def typical(self, row: int) -> float:
        """A setting's mean, geometric mean or median cost, or its mean rank in percent, as the objective is."""
        objective, cost = self._settings.objective, self.measured[row]
        if objective == "rank":
            return 100 * self.estimate(self._loss[row]).mean
        if self.censored[row].any() or np.isnan(cost).all():
            return math.nan
        if objective == "geometric-mean":
            return math.exp(self.estimate(np.log(cost)).mean)
        return float(np.nanmedian(cost)) if objective == "median" else self.estimate(cost).mean

    def units(self, values: np.ndarray) -> np.ndarray:
        """From a value or a gap for each block to independent values."""
        own = mean_by(self.instance, values) if self.by_instance else values
        return own[~np.isnan(own)]

    def estimate(self, values: np.ndarray) -> Estimate:
        """Of the mean of a value that each block has, or lacks."""
        return Estimate.of(self.units(values), exact=self.exact)

    def lead(self, first: int, second: int) -> Estimate:
        """How much better the first setting is than the second, by the study's objective."""
        if self._settings.objective != "median":
            return self.estimate(self._loss[second] - self._loss[first])
        pairs = self._loss[[first, second]]
        pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if pairs.shape[1] < 2:
            return self.estimate(pairs[1] - pairs[0]) if pairs.size and not self.by_instance else UNKNOWN
        resampled = pairs[:, np.random.default_rng(0).integers(pairs.shape[1], size=(_RESAMPLES, pairs.shape[1]))]
        low, high = np.quantile(np.median(resampled[1], axis=1) - np.median(resampled[0], axis=1), [0.025, 0.975])
        return Estimate(float(np.median(pairs[1]) - np.median(pairs[0])), float(low), float(high))

    def sound(self) -> list[int]:
        """The settings with the least against them: no cost at all, then failures of their own, then excess effort."""
        without_cost = np.isnan(self.measured).all(axis=1) | self._rejected
        against = list(zip(without_cost.tolist(), self.failing().tolist(), self.excess.tolist(), strict=True))
        return [row for row, own in enumerate(against) if own == min(against)]

    def failing(self) -> np.ndarray:
        """Which settings fail for reasons of their own: more often than the others, or in a region that fails."""
        failures, runs = self.failed.sum(axis=1), self.ran.sum(axis=1)
        if not failures.any():
            return np.zeros(len(runs), bool)
        chance = stats.hypergeom.sf(failures - 1, runs.sum(), failures.sum(), runs)
        in_region = self._evidence.in_regions(self._evidence.coded[self._places], careful=True)
        return (chance < _FAILING_CHANCE) | (in_region & (failures > 0))

    def best(self, rows: Sequence[int]) -> int:
        """Of some settings, the best by the objective; among equals, the first."""
        best = rows[0]
        for row in rows[1:]:
            if self.lead(row, best).mean > 0:
                best = row
        return best

    def winner(self, *, in_order: bool, reference: int | None = None, outranked: int | None = None) -> int:
        """The best sound setting or, if `in_order`, the first that it does not clearly beat.

        A sound reference wins unless another is ahead of it. The `outranked` one wins only if no other is sound.
        """
        sound = self.sound()
        rows = [row for row in sound if row != outranked] or sound
        if reference is not None and reference in rows:
            rows = [row for row in rows if self._ahead(row, reference)] or [reference]
        best = self.best(rows)
        if not in_order:
            return best
        return next(row for row in rows if not self.lead(best, row).ci_low > 0)

    def _ahead(self, row: int, reference: int) -> bool:
        """Where calib chose relative costs, a setting must also be ahead in the user's own."""
        settings = self._settings
        ahead = self.lead(row, reference).mean > 0
        if ahead and settings.relative and not settings.relative_asked and settings.objective == "mean":
            return self.estimate(self._raw_loss[reference] - self._raw_loss[row]).mean > 0
        return ahead

    def _own_costs(self, stages: Sequence[Runs]) -> tuple[Costs, np.ndarray]:
        """The settings' runs, and the block of each. A deterministic target's earlier runs are as good as new."""
        evidence = self._evidence
        costs = evidence.costs(None if evidence.deterministic else stages)
        calls = costs.runs.calls
        held_out = calls.instance >= len(self._settings.instances)
        own = np.isin(calls.point, self._places) & (held_out == stages[0].calls.held_out)
        own &= ~np.isin(calls.instance, evidence.dead_instances)
        costs = costs.subset(own)
        return costs, numbered(costs.runs.calls.instance) if evidence.deterministic else blocks_of(costs.runs)

    def _objective_losses(self, costs: Costs, block: np.ndarray) -> np.ndarray:
        settings, instance = self._settings, costs.runs.calls.instance
        loss = costs.losses(settings.sign)
        if settings.objective == "geometric-mean":
            return logarithms(loss, settings.sign)
        if settings.objective == "rank":
            return ranks_within(block, loss)
        if not settings.relative:
            return loss
        # The scale is a median, so that a tail event does not shrink itself by raising its instance's scale.
        scale = np.fmax(quantile_by(instance, abs(loss), 0.5), _LEAST_SCALE * mean_by(instance, abs(loss)))
        return (loss - quantile_by(instance, loss, 0.5)[instance]) / np.where(scale > 0, scale, math.inf)[instance]


def confirmed(evidence: Evidence, stages: Sequence[Runs]) -> tuple[Comparison, int]:
    """A confirmation's comparison, and its winner. A search's own finalists have its other runs behind them."""
    settings = evidence.settings
    labels, points = distinct(stages[0].calls.labels)
    comparison = Comparison(evidence, stages, points)
    reference = next(row for row, own in enumerate(labels) if settings.reference_name in own)
    searched = isinstance(settings.method, Budget)
    return comparison, comparison.winner(in_order=searched, reference=reference, outranked=outranked_row(stages))


def outranked_row(stages: Sequence[Runs]) -> int | None:
    """The confirmation's candidate, if any, that only checks the surface, since the search puts it behind."""
    labels = distinct(stages[0].calls.labels)[0]
    return labels.index(("optimum",)) if stages[0].calls.notes.get(OPTIMUM_BEHIND) and ("optimum",) in labels else None
