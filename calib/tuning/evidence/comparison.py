"""Settings that ran side by side, on the same instances and seeds: which is better, and by how much."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np
import scipy

from calib.tuning.evidence.costs import Costs, blocks_of
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.measures import excess, measured
from calib.tuning.evidence.ratios import gain_in_mean, mean_beside
from calib.tuning.runs.measures import SECONDS
from calib.tuning.runs.records import Runs, distinct, mean_by, numbered
from calib.tuning.runs.target import REJECTED, Point
from calib.tuning.study.limits import Limit

INSTANCES_AS_UNITS = 5  # with fewer, runs are the units, and an interval speaks only for those instances
_FAILING_CHANCE = 0.01  # that a setting is ruled out for failures that were only bad luck
_SIGNIFICANCE = 0.05
_LEAST_SPREAD = 1000  # runs; over fewer, one rare bad run of an equal rival would pass for a divergence
_RESAMPLES = 400  # they give a standard error to within 4%
_NEVER_PLANNED = -1


class Comparison:
    """A row for each setting and a column for each block. A run that failed leaves a gap, and its pair is left out.

    Args:
        evidence: The history.
        stages: Those of its stages whose runs count.
        points: The settings.
        family: If given, only the runs on this family's instances count.

    Attributes:
        objective: The study's.
        measured: The costs.
        at_least: The bounds of runs that were cut short, where they are known.
        censored: Which runs were cut short.
        failed: Which failed, timeouts included.
        ran: Which were made.
        instances_run: The instances, by their place in the history.
        instance: The instance of each block, by its place among those.
        seed: The seed of each block.
        excess: How far each setting's means lie beyond the limits, in all.
        measure_names: The measures that the target returned beside the cost.
    """

    def __init__(
        self, evidence: Evidence, stages: Sequence[Runs], points: Sequence[Point], family: str | None = None
    ) -> None:
        self._evidence, self._settings = evidence, evidence.settings
        self.points, self.objective = list(points), evidence.objective
        places = [evidence.history.place(point) for point in points]
        self._places = [_NEVER_PLANNED if place is None else place for place in places]
        costs, block = self._own_costs(stages, family)
        runs = costs.runs
        row = np.array([self._places.index(place) for place in runs.calls.point.tolist()], int)

        def table(values: np.ndarray, gap: float) -> np.ndarray:
            cells = np.full((len(points), int(block.max(initial=-1)) + 1), gap, values.dtype)
            order = np.argsort(runs.ok, kind="stable")  # of repeats, one that has a cost counts
            cells[row[order], block[order]] = values[order]
            return cells

        self.measured, self.at_least = table(costs.measured, np.nan), table(costs.at_least, np.nan)
        self.censored, self.failed = table(costs.censored, False), table(costs.failed, False)
        self.ran = table(np.ones(len(runs), bool), False)
        _, first_run = np.unique(block, return_index=True)
        self.instances_run, self.instance = np.unique(runs.calls.instance[first_run], return_inverse=True)
        self._rejected = table(runs.status == REJECTED, False).any(axis=1)
        self.seed = runs.calls.seed[first_run]
        self._loss = table(self._objective_losses(costs, block), np.nan)
        self._runs, self._table = runs, table
        self.measure_names = [name for name, values in runs.measures.items() if not np.isnan(values).all()]
        self.excess = self._excess({})

    @property
    def by_instance(self) -> bool:
        """Whether the instances are the units, so that an interval speaks for other instances like them."""
        return int(self.instance.max(initial=0)) + 1 >= INSTANCES_AS_UNITS

    @property
    def logarithmic(self) -> bool:
        """Whether the objective compares costs by their ratio."""
        return self.objective.by_ratio(self._evidence.has_ratios)

    @property
    def exact(self) -> bool:
        """Whether one run tells a setting's cost on its instance."""
        return self._evidence.deterministic

    def typical(self, row: int) -> float:
        """A setting's mean, geometric mean or median cost, or its mean rank in percent, as the objective is."""
        cost = self.measured[row]
        if not self.objective.ranked and (self.censored[row].any() or np.isnan(cost).all()):
            return math.nan
        return self.objective.typical(cost, self._loss[row], lambda values: self.estimate(values).mean)

    def shared(self, row: int, other: int | None = None) -> np.ndarray:
        """The blocks on which both this setting and another, by default the reference, have a cost or a bound."""
        rows = [row, self.points.index(self._settings.reference) if other is None else other]
        return np.asarray((~np.isnan(self.measured[rows]) | self.censored[rows]).all(axis=0))

    def units(self, values: np.ndarray) -> np.ndarray:
        """Independent values, from a value or a gap for each block."""
        own = mean_by(self.instance, values) if self.by_instance else values
        return own[~np.isnan(own)]

    def estimate(self, values: np.ndarray) -> Estimate:
        """An estimate of the mean of a value that each block has, or lacks."""
        return Estimate.of(self.units(values), exact=self.exact)

    def means(
        self, name: str, chance: float = 0.05, outliers: float = 0.0, blocks: np.ndarray | bool = True
    ) -> list[Estimate]:
        """Each setting's mean of a measure, on some blocks or else all.

        An interval misses with this `chance`. `outliers` is the squared coefficient of variation that rare bad runs are
        known to add, though these runs may have met none.
        """
        exact = self.exact and name != SECONDS  # the clock never repeats itself
        values = np.where(blocks, self._values(name), np.nan)
        least_variances = outliers / (~np.isnan(values)).sum(axis=1).clip(1)
        return [
            skewed_mean(self.units(own), exact, chance, math.sqrt(variance))
            for own, variance in zip(values, least_variances, strict=True)
        ]

    def against(self, limit: Limit, chance: float) -> tuple[Limit, list[Estimate]]:
        """A limit as a plain number for these runs, and each setting's mean of its measure.

        If the limit is relative, each interval is that of the paired difference from the baseline, so instances that
        are costly for both do not widen it. Without the baseline among the settings, nothing is known.
        """
        if not limit.relative:
            return limit, self.means(limit.measure, chance)
        values, reference = self._values(limit.measure), self._settings.reference
        if reference not in self.points or np.isnan(theirs := values[self.points.index(reference)]).all():
            return limit.at(math.nan), [UNKNOWN] * len(self.points)
        level, exact = float(self.units(theirs).mean()), self.exact and limit.measure != SECONDS
        pairs = (np.where(np.isnan(own + theirs), np.nan, [own, theirs]) for own in values)
        means = [mean_beside(self.units(own), self.units(other), level, exact, chance) for own, other in pairs]
        return limit.at(level), means

    def _values(self, name: str) -> np.ndarray:
        return self._table(measured(self._runs, name, self._settings), np.nan)

    def excess_over(self, limit: Limit, predicted: np.ndarray | None = None) -> np.ndarray:
        """How far each setting's mean lies beyond a limit.

        Where these runs cannot tell on which side of it a mean lies, a `predicted` excess stands in. The baseline has
        none then, so that noise never rules it out. Its interval is the wider one that a confirmation reports.
        """

        def judged(chance: float) -> tuple[np.ndarray, np.ndarray]:
            plain, means = self.against(limit, chance)
            mean, low, high = np.array([astuple(own) for own in means]).T
            return excess(plain, mean), ~np.isnan(low) & ((excess(plain, low) > 0) == (excess(plain, high) > 0))

        found, clear = judged(_SIGNIFICANCE)
        if predicted is not None:
            found = np.where(clear, found, predicted)
        if (baseline := self._settings.baseline) is not None and baseline in self.points:
            own, clear = judged(_SIGNIFICANCE / len(self.points))
            row = self.points.index(baseline)
            found[row] = own[row] if clear[row] else 0.0
        return found

    def _excess(self, predicted: Mapping[Limit, np.ndarray]) -> np.ndarray:
        parts = (self.excess_over(limit, predicted.get(limit)) for limit in self._settings.all_limits)
        return sum(parts, np.zeros(len(self.points)))

    def lead(self, first: int, second: int, chance: float = 0.05) -> Estimate:
        """How much better the first setting is than the second by the study's objective, on the blocks they share.

        It is a difference of log costs where the objective is `logarithmic`, of ranks for the rank, and else of costs.
        """
        own, theirs = self._paired(first, second)
        if self.objective.resampled:
            return self._lead_in_median(own, theirs, chance)
        if self.objective.is_mean and self.logarithmic:
            own, theirs = self._log_means(own), self._log_means(theirs)
        differences = self.objective.advantages(own, theirs)
        return Estimate.of(self.units(differences), self.exact, chance)

    def beats(self, first: int, second: int, chance: float) -> bool:
        """Whether these runs show the first setting to be better than the second.

        The two-sided interval of its lead must exclude 0, where `chance` is that of missing the truth. In a plain
        mean, the interval of the ratio counts too, as it is the one that reports give. One huge cost widens both, so
        a loss also counts if it would double the first setting's mean even when spread over a study's many runs.
        """
        lead = self.lead(first, second, chance)
        if lead.ci_low > 0 or not lead.mean > 0:
            return lead.ci_low > 0
        if self.exact and len(self.instances_run) == len(self._evidence.history.instances):
            return True  # there is nothing left to sample
        if not self.objective.is_mean:
            return False
        own, theirs = self._paired(first, second)
        if np.nansum(theirs - own) > max(len(self._evidence.runs), _LEAST_SPREAD) * np.nanmean(abs(own)):
            return True
        return not self.logarithmic and gain_in_mean(self.units(own), self.units(theirs), 1.0, chance)[1].ci_low > 0

    def at_best_ties(self, first: int, second: int) -> bool:
        """Whether the first setting ties with the second in most of their paired runs, and wins none."""
        own, theirs = self._paired(first, second)
        return bool((own == theirs).sum() > (own > theirs).sum() and not (own < theirs).any())

    def _paired(self, first: int, second: int) -> np.ndarray:
        """The losses of two settings, with a gap wherever either has one."""
        both = self._loss[[first, second]]
        return np.where(np.isnan(both).any(axis=0), np.nan, both)

    def _log_means(self, loss: np.ndarray) -> np.ndarray:
        """The logarithm of each instance's mean loss, plus each block's first-order influence on it."""
        mean = mean_by(self.instance, loss)[self.instance]
        return np.sign(mean) * np.log(abs(mean)) + (loss - mean) / abs(mean)

    def _lead_in_median(self, own: np.ndarray, theirs: np.ndarray, chance: float) -> Estimate:
        """The lead in the median, with a bootstrap interval, which resamples whole units."""
        known = ~np.isnan(own)
        own, theirs = own[known], theirs[known]
        unit = numbered(self.instance[known]) if self.by_instance else np.arange(len(own))
        count = int(unit.max(initial=-1)) + 1
        if count < 2:
            return Estimate.of(theirs - own, self.exact) if len(own) == 1 else UNKNOWN
        weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        draws = [np.median(theirs.repeat(times[unit])) - np.median(own.repeat(times[unit])) for times in weights]
        margin = scipy.stats.t.isf(chance / 2, count - 1) * np.std(draws) * math.sqrt(count / (count - 1))
        return Estimate.around(float(np.median(theirs) - np.median(own)), float(margin))

    def sound(self, predicted: Mapping[Limit, np.ndarray] | None = None, among: Sequence[int] = ()) -> list[int]:
        """The settings with the least against them, among some rows or else all.

        The worst is to have no cost, then to lie outside the ranges, then to fail too often, then to break a limit.
        `predicted` may give each setting's excess over a limit, by a model of all the runs.
        """
        settings, coded = self._settings, self._settings.space.code(self.points)
        without_cost = np.isnan(self.measured).all(axis=1) | self._rejected
        outside = settings.space.beyond_ranges(coded) & [point != settings.baseline for point in self.points]
        columns = (without_cost, outside, self.failing(), self._excess(predicted) if predicted else self.excess)
        against = list(zip(*(column.tolist() for column in columns), strict=True))
        rows = among or range(len(against))
        least = min(against[row] for row in rows)
        return [row for row in rows if against[row] == least]

    def failing(self) -> np.ndarray:
        """Which settings may break `max_failure_rate`: by the model of failures, or far more often than the others."""
        failures, runs = self.failed.sum(axis=1), self.ran.sum(axis=1)
        found = self._evidence.ruled_out(self._settings.space.code(self.points))
        if failures.any():
            rate = failures / runs.clip(1)
            chance = scipy.stats.hypergeom.sf(failures - 1, runs.sum(), failures.sum(), runs)
            found |= (chance < _FAILING_CHANCE) & (rate - rate.min() > self._settings.max_failure_rate)
        return found

    def unrefuted(self, rows: Sequence[int]) -> list[int]:
        """The settings among some that these runs do not show to be worse than another of them.

        Against the reference the test is one-sided at 5%. Against other settings it is two-sided, with Bonferroni's
        correction, since a false finding there would discard the best of many.
        """
        is_reference = [point == self._settings.reference for point in self.points]
        leader = self.leader(rows)

        def refuted(row: int) -> bool:
            if any(is_reference[other] and self.beats(other, row, 2 * _SIGNIFICANCE) for other in rows):
                return True
            return row != leader and self.beats(leader, row, _SIGNIFICANCE / (len(rows) - 1))

        return [row for row in rows if not refuted(row)] or [leader]

    def best(self, reference: int, preferred: int | None = None) -> int:
        """The best sound setting by these runs alone; among equals, the reference or else the first.

        A `preferred` setting that is sound gives way only to those that are significantly better. Each test is
        two-sided and has Bonferroni's correction, so equal rivals displace it in at most 2.5% of studies. A rival with
        the same mean but far more skewed costs does so more often, since a few runs may miss its bad ones.
        """
        rows = sorted(self.sound(), key=lambda row: row != reference)
        if preferred is not None and preferred in rows:
            rivals = [row for row in rows if row != preferred]
            chance = _SIGNIFICANCE / max(1, len(rivals))
            better = [row for row in rivals if self.lead(row, preferred, chance).ci_low > 0]
            refuted = reference in rivals and self.beats(reference, preferred, chance)
            rows = better or [reference if refuted else preferred]
        return self.leader(rows)

    def leader(self, rows: Sequence[int]) -> int:
        """The setting with the best result in these runs; among equals, the first."""
        best = rows[0]
        for row in rows[1:]:
            if self.lead(row, best).mean > 0:
                best = row
        return best

    def _own_costs(self, stages: Sequence[Runs], family: str | None) -> tuple[Costs, np.ndarray]:
        """The settings' runs, and the block of each. A deterministic target's earlier runs are as good as new."""
        evidence = self._evidence
        costs = evidence.costs(None if evidence.deterministic else stages)
        calls = costs.runs.calls
        held_out = calls.instance >= len(self._settings.instances)
        own = np.isin(calls.point, self._places) & (held_out == stages[0].calls.held_out)
        own &= ~np.isin(calls.instance, evidence.dead_instances)
        if family is not None:
            own &= np.array([instance.family == family for instance in evidence.history.instances])[calls.instance]
        costs = costs.subset(own)
        block = numbered(costs.runs.calls.instance) if evidence.deterministic else blocks_of(costs.runs)
        return costs.without_rounding(block), block

    def _objective_losses(self, costs: Costs, block: np.ndarray) -> np.ndarray:
        settings, instance = self._settings, costs.runs.calls.instance
        loss = self.objective.losses(costs.losses(settings.sign), block)
        if self.objective.resampled and self.logarithmic:
            logged = np.sign(loss) * np.log(abs(loss))
            return logged - mean_by(instance, logged)[instance] if settings.relative else logged
        return loss


def skewed_mean(values: np.ndarray, exact: bool, chance: float, least_error: float = 0.0) -> Estimate:
    """Student's interval; on a log scale if all the values are positive, since those are often skewed.

    `chance` is that of missing the mean. `least_error` is the least relative standard error of positive values, for
    rare large ones that these may lack.
    """
    plain = Estimate.of(values, exact, chance)
    if len(values) < 2 or not (values > 0).all():
        return plain
    margin = max((plain.ci_high - plain.mean) / plain.mean, float(scipy.stats.norm.isf(chance / 2)) * least_error)
    with np.errstate(over="ignore"):
        factor = float(np.exp(margin))
    return Estimate(plain.mean, plain.mean / factor, plain.mean * factor)


def candidates_of(evidence: Evidence, stages: Sequence[Runs]) -> tuple[Comparison, int]:
    """A confirmation's candidates side by side, and the row of the baseline or else the centre."""
    labels, points = distinct(stages[0].calls.labels)
    reference = next(row for row, own in enumerate(labels) if evidence.settings.reference_name in own)
    return Comparison(evidence, stages, points), reference
