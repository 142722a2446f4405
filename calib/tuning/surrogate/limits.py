"""Predicting, within a budget, whether the mean of a measure keeps its limit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from calib.tuning.evidence.comparison import INSTANCES_AS_UNITS
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.measures import MeasureEvidence, as_number
from calib.tuning.runs.records import mean_by
from calib.tuning.study.limits import Limit
from calib.tuning.surrogate.effort import HEADROOM
from calib.tuning.surrogate.surrogate import NOTE, Surrogate, has_costs

_RISK = 0.1  # the posterior probability of breaking a limit that a candidate may have, as with failures
# With an all-or-nothing limit, the predicted share of runs that may break it. A smooth model puts an edge at 0.5.
_BREAKING_SHARE = 0.3
_ANCHORS = 30  # the latest runs, relative to which a setting's uncertainty is taken
_ROUNDING = 1e-9  # of the limit; the baseline's own mean must not seem to exceed itself


class LimitModel:
    """A surrogate of one limited measure, for constrained Thompson sampling.

    Args:
        view: The history, read for that measure.
        limit: If it is relative, the bound follows from the model's mean for the baseline.
        checked_on: The number of new instances whose mean must keep the limit too, if they are few.

    Attributes:
        notes: What to keep in a plan, for the next fit to start from.
    """

    def __init__(self, view: MeasureEvidence, limit: Limit, checked_on: int | None = None) -> None:
        self._surrogate = surrogate = Surrogate(view)
        self.notes: dict[str, Any] = {NOTE + view.measure: surrogate.note}
        calls, loss = surrogate.costs.runs.calls, view.settings.sign * surrogate.costs.measured
        self._anchors = view.coded[calls.point[-_ANCHORS:]]
        predicted = surrogate.expected_loss(view.coded)[calls.point]
        # The surrogate speaks of a typical instance, and the limit of the mean over instances, where large ones lead.
        self._to_mean = 1.0
        if view.has_ratios and len(np.unique(calls.instance)) > 1:
            levels = mean_by(calls.instance, loss) / mean_by(calls.instance, predicted)
            self._to_mean = float(np.nanmean(levels[: len(view.settings.instances)]))
        self._bound = _BREAKING_SHARE if view.all_or_nothing else view.settings.sign * limit.value
        self._baseline = view.settings.space.code([view.settings.reference]) if limit.relative else None
        if self._baseline is not None:
            self._anchors = self._baseline
            self._bound = limit.at(float(self._means(surrogate.score(self._baseline))[0])).value
        # The confirmation measures the mean with noise, so a candidate keeps a little clear of the limit.
        residuals = abs(loss - surrogate.usual)
        noise = float(np.median(residuals[~np.isnan(residuals)])) if np.isfinite(residuals).any() else 0.0
        self._headroom = (HEADROOM - 1) * abs(self._bound)
        if limit != view.settings.limit_on_effort:  # a little less effort costs little, but other limits may be tight
            self._headroom = min(self._headroom, noise)
        if not view.all_or_nothing:
            self._headroom += scipy.stats.norm.isf(_RISK) * self._sampling_error(view, loss, predicted, checked_on)

    def _sampling_error(
        self, view: MeasureEvidence, loss: np.ndarray, predicted: np.ndarray, checked_on: int | None
    ) -> float:
        """The standard error with which a setting's mean on other instances departs from what is predicted.

        Against a number it counts only for a few new instances. Against the baseline it always does, since that limit
        is a claim about all instances like these. The instances' own levels then cancel, but both settings depart.
        """
        instance, is_relative = self._surrogate.costs.runs.calls.instance, self._baseline is not None
        instances = checked_on or (len(view.settings.instances) if is_relative else 0)
        if instances < (1 if checked_on else INSTANCES_AS_UNITS):
            return 0.0
        misses = np.log(loss / predicted) * abs(self._bound) if view.has_ratios else loss - predicted
        if is_relative:
            misses = math.sqrt(2) * (misses - mean_by(instance, misses)[instance])
        return float(np.nanstd(misses)) / math.sqrt(instances)

    def excess(self, coded: np.ndarray) -> np.ndarray:
        """How far beyond the limit the mean is expected to lie, as a share of the limit; 0 within it."""
        beyond = (self._means(self._surrogate.score(coded)) - self._bound) / (abs(self._bound) or 1.0)
        return np.where(beyond > _ROUNDING, beyond, 0.0)

    def unsure(self, coded: np.ndarray) -> np.ndarray:
        """Which points are too close to the limit, or too little known, to be candidates."""
        count = len(coded)
        scores, covariance = self._surrogate.posterior(np.vstack([coded, self._anchors]))
        # The process cannot tell the overall level from those of the instances, but their sum is known from the runs.
        variance = covariance.diagonal()[:count] - 2 * covariance[:count, count:].mean(axis=1)
        sd = np.sqrt((variance + covariance[count:, count:].mean()).clip(0))
        at_worst = self._means(scores[:count] + scipy.stats.norm.isf(_RISK) * sd)
        unsure = np.maximum(at_worst, self._means(scores[:count]) + self._headroom) > self._bound
        if self._baseline is not None:  # its own ratio is known without any run
            unsure &= ~np.isclose(coded, self._baseline, equal_nan=True).all(axis=1)
        return np.asarray(unsure)

    def _means(self, scores: np.ndarray) -> np.ndarray:
        return self._to_mean * self._surrogate.average_loss(scores)


def limit_models(evidence: Evidence, checked_on: int | None = None) -> dict[Limit, LimitModel]:
    """A model for each of the study's limits that has runs to learn from."""
    models = {}
    for given in evidence.settings.all_limits:
        # No multiple of 0 is in doubt, and `violations <= 0` has a model of its own kind.
        limit = given.at(0.0) if as_number(given, evidence).value == 0 else given
        view = MeasureEvidence(evidence, limit.measure, maximize=not limit.upper, limit=limit)
        if has_costs(view):
            models[given] = LimitModel(view, limit, checked_on)
    return models
