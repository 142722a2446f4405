"""The measures of some runs: their values, the limits on their means, and a history read for one of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.tuning.evidence.costs import Costs, column_of
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.measures import SECONDS
from calib.tuning.runs.records import Runs, mean_by
from calib.tuning.runs.target import TIMEOUT
from calib.tuning.study.limits import Limit
from calib.tuning.study.settings import DESIGN, SEARCHING, Settings


def as_number(limit: Limit, evidence: Evidence) -> Limit:
    """A limit with the baseline's mean on the tuning instances filled in, from the runs before the confirmation.

    The baseline may have met only some instances. Its mean there is scaled by how all runs on those compare with all
    runs on every instance.
    """
    if not limit.relative:
        return limit
    runs = evidence.costs(evidence.history.of_kind(DESIGN, *SEARCHING)).runs
    values, instance = measured(runs, limit.measure, evidence.settings), runs.calls.instance
    own = (runs.calls.point == evidence.history.place(evidence.settings.reference)) & ~np.isnan(values)
    if not own.any():
        return limit.at(math.nan)
    levels = mean_by(instance, values)
    scale = np.nanmean(levels) / levels[instance[own]].mean() if np.nanmin(levels) > 0 else 1.0
    return limit.at(float(scale * values[own].mean()))


def excess(limit: Limit, means: np.ndarray | float) -> np.ndarray:
    """How far some means lie beyond a limit, as a share of it unless it is 0. It is 0 within it, or if unknown."""
    beyond = np.subtract(means, limit.value) * (1 if limit.upper else -1)
    return np.fmax(beyond, 0) / (abs(limit.value) or 1.0)


def measured(runs: Runs, name: str, settings: Settings) -> np.ndarray:
    """Each run's value of a measure. A failed run has none, but the seconds of a run that was stopped do count."""
    return np.where(runs.broke, np.nan, column_of(runs, name, settings))


class MeasureEvidence(Evidence):
    """A history with one of its measures in place of the cost, so that a surrogate can learn that measure.

    Args:
        whole: The study's own reading, which decides what has failed.
        name: The measure.
        maximize: Whether more of it is better.
        limit: The limit that it is read for, if any. That bounds a plain mean, so costs are then not relative.
    """

    def __init__(self, whole: Evidence, name: str, *, maximize: bool, limit: Limit | None = None) -> None:
        relative = whole.study_settings.relative and not limit
        own = replace(whole.study_settings, maximize=maximize, relative=relative, objective="mean")
        super().__init__(whole.history, replace(own, capping=False, max_bound=None))
        self.measure = f"{limit or name}{whole.measure}"
        self.is_for_a_limit = limit is not None
        self._whole, self._name, self._limit = whole, name, limit

    @cached_property
    def all_or_nothing(self) -> bool:
        """Whether the limit is the best value that any run gave, as in `violations <= 0`.

        A mean keeps such a limit only if every run does. A run's cost is then 1 if it breaks the limit, and else 0.
        """
        runs = self._whole.runs
        values = measured(runs, self._name, self._whole.settings)[runs.ok]
        if not self._limit or self._limit.relative or not len(values):
            return False
        return bool((values.min() if self._limit.upper else values.max()) == self._limit.value)

    @cached_property
    def settings(self) -> Settings:
        """The study's settings, with the direction of the measure."""
        own = self.study_settings
        maximize = own.maximize and not self.all_or_nothing
        return replace(own, relative=own.relative and self.has_ratios, maximize=maximize)

    @cached_property
    def runs(self) -> Runs:
        """The calls that say something of the measure."""
        return self._read(self._whole.runs)

    @cached_property
    def coded(self) -> np.ndarray:
        """The history's points."""
        return self._whole.coded

    def costs(self, stages: Sequence[Runs] | None = None) -> Costs:
        """The measure in some stages; by default, in all."""
        runs = self.runs if stages is None else self._read(self._whole.costs(stages).runs)
        return Costs.of(runs, self.settings, timed=self._name == SECONDS and not self.settings.maximize)

    def _read(self, runs: Runs) -> Runs:
        """A timeout bounds the seconds of its run, and says nothing of any other measure."""
        values = measured(runs, self._name, self._whole.settings)
        if self._limit and self.all_or_nothing:
            values = (excess(self._limit, values) > 0).astype(float)
        timeouts = (runs.status == TIMEOUT) & (self._name == SECONDS)
        own = replace(runs, calls=replace(runs.calls, bound=None), cost=np.where(runs.ok, values, np.nan))
        return own.subset(runs.ok | timeouts)
