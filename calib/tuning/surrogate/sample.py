"""From runs to the observations that a surface is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from calib.analysis.tables.observations import Grouping, Observations
from calib.tuning.evidence.costs import Costs, blocks_of, logarithms, ranks_within
from calib.tuning.evidence.objective import objective_of
from calib.tuning.runs.records import Runs, mean_by, numbered, quantile_by
from calib.tuning.study.settings import Settings
from designs import Factor

_LEVELLING_PASSES = 20  # of alternating means, which converge quickly


@dataclass(frozen=True, eq=False)
class Sample:
    """Runs with their responses. An observation is the mean response of one setting in one replicate.

    Attributes:
        values: Each run's response; NaN if it has no cost, and then it bends nothing.
        coded: A row for each point that the runs refer to, and a column for each of `factors`.
        blocked: Whether replicates are blocks.
        median: Whether an observation is the median instead.
    """

    runs: Runs
    values: np.ndarray
    name: str
    factors: tuple[Factor, ...]
    coded: np.ndarray
    blocked: bool
    median: bool = False

    @classmethod
    def of(cls, costs: Costs, coded: np.ndarray, settings: Settings) -> Sample:
        """The response that suits the study's objective."""
        runs, method = costs.runs, settings.method
        name, values = response_name(settings), responses(costs, settings)
        if objective_of(settings).resampled and method.crossed:
            pooled = replace(runs, calls=replace(runs.calls, replicate=np.zeros(len(runs), np.int32)))
            return cls(pooled, values, f"median {name}", settings.factors, coded, blocked=False, median=True)
        return cls(runs, values, name, settings.factors, coded, method.blocked)

    def subset(self, chosen: np.ndarray) -> Sample:
        """Some of the runs."""
        return replace(self, runs=self.runs.subset(chosen), values=self.values[chosen])

    def in_columns(self, columns: list[int]) -> Sample:
        """The sample with some of the factors."""
        return replace(self, factors=tuple(self.factors[k] for k in columns), coded=self.coded[:, columns])

    def cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The point, the replicate and the response of each observation."""
        calls = self.runs.calls
        cell = numbered(calls.point, calls.replicate)
        _, first = np.unique(cell, return_index=True)
        if self.median:
            response = (quantile_by(cell, self.values, 0.5) - quantile_by(cell, -self.values, 0.5)) / 2
        else:
            response = mean_by(cell, self.values) + self._allowance(cell)
        known = ~np.isnan(response)
        return calls.point[first][known], calls.replicate[first][known], response[known]

    def observations(self) -> Observations:
        """The observations for the fit."""
        point, replicate, response = self.cells()
        labels, block = np.unique(replicate * self.blocked, return_inverse=True)
        return Observations(
            factors=self.factors,
            coded=self.coded[point],
            response=response,
            response_name=self.name,
            rows=range(2, len(point) + 2),
            block=block,
            block_name="replicate",
            block_labels=[str(label + 1) for label in labels],
            source="observations.csv",
        )

    def observations_by_instance(self) -> Observations:
        """Each run that has a response, with the instances as random blocks. Rows are numbered among those runs."""
        known = ~np.isnan(self.values)
        calls = self.runs.calls.subset(known)
        present, codes = np.unique(calls.instance, return_inverse=True)
        return Observations(
            factors=self.factors,
            coded=self.coded[calls.point],
            response=self.values[known],
            response_name=self.name,
            rows=range(1, len(codes) + 1),
            block=np.zeros(len(codes), int),
            source="the design's runs",
            instances=Grouping("instance", [calls.instances[index].name for index in present], codes),
        )

    def _allowance(self, cell: np.ndarray) -> np.ndarray | float:
        """What an observation that lacks some of its instances must gain, to be comparable with the others."""
        missing, instance = np.isnan(self.values), self.runs.calls.instance
        if not missing.any() or missing.all():
            return 0.0
        level = np.zeros(int(instance.max()) + 1)
        for _ in range(_LEVELLING_PASSES):
            level = mean_by(instance, self.values - mean_by(cell, self.values - level[instance])[cell])
        return mean_by(cell, level[instance]) - mean_by(cell, np.where(missing, np.nan, level[instance]))


def _ranked(settings: Settings) -> bool:
    """Within a budget a setting has too few runs for a median, so the surface shows ranks."""
    objective = objective_of(settings)
    return objective.ranked or (objective.of_order and not settings.method.crossed)


def response_name(settings: Settings) -> str:
    """What `responses` gives, in the user's word for the cost."""
    if _ranked(settings):
        return f"rank of {settings.response_name} (%)"
    if not objective_of(settings).keeps_costs:
        return f"log {settings.response_name}"
    return f"relative {settings.response_name} (%)" if settings.relative else settings.response_name


def responses(costs: Costs, settings: Settings, reference: Costs | None = None) -> np.ndarray:
    """Each run's cost, its logarithm, its rank, or its percentage above its instance's mean in `reference`."""
    calls = costs.runs.calls
    if _ranked(settings):
        block = numbered(calls.instance, calls.replicate) if settings.method.crossed else blocks_of(costs.runs)
        return 100 * ranks_within(block, settings.sign * costs.losses(settings.sign))
    if not objective_of(settings).keeps_costs:
        return logarithms(costs.measured, 1.0)
    if not settings.relative:
        return costs.measured
    known, count = reference or costs, len(calls.instances)
    level = mean_by(known.runs.calls.instance, known.measured, count)
    scale = mean_by(known.runs.calls.instance, abs(known.measured), count)
    return 100 * (costs.measured - level[calls.instance]) / np.where(scale > 0, scale, 1)[calls.instance]
