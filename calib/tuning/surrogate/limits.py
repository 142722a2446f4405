"""Predicting, within a budget, whether the mean of a measure keeps its limit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.measures import MeasureEvidence, effort_limit, limits_of
from calib.tuning.runs.records import mean_by
from calib.tuning.study.limits import Limit
from calib.tuning.surrogate.effort import HEADROOM
from calib.tuning.surrogate.surrogate import NOTE, Surrogate, has_costs

_RISK = 0.1  # the posterior probability of breaking a limit that a candidate may have, as with failures
# With an all-or-nothing limit, the predicted share of runs that may break it. A smooth model puts an edge at 0.5.
_BREAKING_SHARE = 0.3
_ANCHORS = 30  # the latest runs, relative to which a setting's uncertainty is taken


class LimitModel:
    """A surrogate of one limited measure, for constrained Thompson sampling.

    Attributes:
        notes: What to keep in a plan, for the next fit to start from.
    """

    def __init__(self, view: MeasureEvidence, limit: Limit) -> None:
        self._surrogate = surrogate = Surrogate(view)
        self.notes: dict[str, Any] = {NOTE + view.measure: surrogate.note}
        self._bound = _BREAKING_SHARE if view.all_or_nothing else view.settings.sign * limit.value
        calls, loss = surrogate.costs.runs.calls, view.settings.sign * surrogate.costs.measured
        self._anchors = view.coded[calls.point[-_ANCHORS:]]
        predicted = surrogate.expected_loss(view.coded)[calls.point]
        # The surrogate speaks of a typical instance, and the limit of the mean over instances, where large ones lead.
        self._to_mean = 1.0
        if view.has_ratios and len(np.unique(calls.instance)) > 1:
            levels = mean_by(calls.instance, loss) / mean_by(calls.instance, predicted)
            self._to_mean = float(np.nanmean(levels[: len(view.settings.instances)]))
        # The confirmation measures the mean with noise, so a candidate keeps a little clear of the limit.
        residuals = abs(loss - surrogate.usual)
        noise = float(np.median(residuals[~np.isnan(residuals)])) if np.isfinite(residuals).any() else 0.0
        self._headroom = min((HEADROOM - 1) * abs(self._bound), noise)

    def excess(self, coded: np.ndarray) -> np.ndarray:
        """How far beyond the limit the mean is expected to lie, as a share of the limit; 0 within it."""
        beyond = self._means(self._surrogate.score(coded)) - self._bound
        return np.maximum(beyond, 0) / (abs(self._bound) or 1.0)

    def unsure(self, coded: np.ndarray) -> np.ndarray:
        """Which points are too close to the limit, or too little known, to be candidates."""
        count = len(coded)
        scores, covariance = self._surrogate.posterior(np.vstack([coded, self._anchors]))
        # The process cannot tell the overall level from those of the instances, but their sum is known from the runs.
        variance = covariance.diagonal()[:count] - 2 * covariance[:count, count:].mean(axis=1)
        sd = np.sqrt((variance + covariance[count:, count:].mean()).clip(0))
        at_worst = self._means(scores[:count] + stats.norm.isf(_RISK) * sd)
        return np.maximum(at_worst, self._means(scores[:count]) + self._headroom) > self._bound

    def _means(self, scores: np.ndarray) -> np.ndarray:
        return self._to_mean * self._surrogate.average_loss(scores)


def limit_models(evidence: Evidence) -> dict[Limit, LimitModel]:
    """One for each of the study's `limits` that has runs to learn from. `effort.py` predicts the effort."""
    models = {}
    for limit in limits_of(evidence.settings):
        view = MeasureEvidence(evidence, limit.measure, maximize=not limit.upper, limit=limit)
        if limit != effort_limit(evidence.settings) and has_costs(view):
            models[limit] = LimitModel(view, limit)
    return models
