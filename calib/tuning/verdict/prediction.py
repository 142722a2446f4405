"""Checking the surface's prediction at its optimum by new runs.

The optimum was chosen for looking good, so its prediction has a selection bias. A prediction is *not met* only if
the runs fall short by more than that choice and their own noise explain, and by enough to matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from calib.analysis.models.surface import Surface
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import mean_by, numbered
from calib.tuning.study.settings import PREDICTION_CHECK
from calib.tuning.surrogate.sample import Sample, responses
from calib.tuning.surrogate.surface import StudySurface, design_costs
from calib.tuning.verdict.confirmation import Confirmation

_TOO_LITTLE_TO_MATTER = 0.005  # of the range of the observations
_CONFIDENCE = 0.9  # of Scheffé's two-sided margin, so 95% on the side that counts


@dataclass(frozen=True)
class Prediction:
    """What the surface predicted, beside what new runs gave.

    Attributes:
        of: What was predicted.
        predicted: The surface's figure.
        measured: The figure that the new runs gave.
        met: False if they fall short by more than noise, and the choice of an optimum, explain.
        doubt: The margin by which noise and that choice could make the surface's figure wrong.
    """

    of: str
    predicted: float
    measured: Estimate
    met: bool
    doubt: float = 0.0


def checked_by_design(evidence: Evidence, study_surface: StudySurface) -> Prediction | None:
    """The response at the optimum, on the tuning instances. Ranks and medians have no such check."""
    settings, stages = evidence.settings, evidence.history.of_kind(PREDICTION_CHECK)
    if not stages or not stages[0].made.all() or evidence.objective.of_order:
        return None
    optimum, costs = stages[0].calls.points[0], evidence.costs(stages)
    if evidence.deterministic:  # the design may have run this point already
        costs = evidence.costs()
        calls = costs.runs.calls
        own = (calls.point == evidence.history.place(optimum)) & (calls.instance < len(settings.instances))
        costs = costs.subset(own)
    if costs.censored.any() or np.isnan(costs.measured).all():
        return None
    values = responses(costs, settings, reference=design_costs(evidence))
    if evidence.deterministic:
        means = np.array([np.nanmean(mean_by(costs.runs.calls.instance, values))])
    else:
        means = Sample(costs.runs, values, "", settings.factors, evidence.coded, blocked=False).cells()[2]
    measured = Estimate.of(means, exact=evidence.deterministic)
    surface = study_surface.fit.surface
    coded = settings.space.code([optimum])
    row, predicted = surface.rows(coded)[0], float(surface.predict(coded)[0])
    # Only noise excuses a miss, so it is measured from repeats, which lack of fit cannot inflate.
    noise, spare = _noise(study_surface.sample, means)
    shared_seeds = 1 / len(surface.data.block_labels) if study_surface.sample.blocked else 0.0
    margin = _scheffe(surface, spare) * noise * math.sqrt(row @ surface.unscaled @ row + shared_seeds)
    met = _within(settings.sign * (measured.mean - predicted), measured, margin, np.ptp(surface.y))
    return Prediction("response at the optimum, on the tuning instances", predicted, measured, met, margin)


def checked_by_confirmation(
    evidence: Evidence, study_surface: StudySurface, confirmation: Confirmation
) -> Prediction | None:
    """A search's check of its surface: the gain of the optimum over the reference, in the user's own costs."""
    settings, surface = evidence.settings, study_surface.fit.surface
    optimum = next((own for own in confirmation.candidates if "optimum" in own.labels), None)
    if not evidence.objective.is_mean or not study_surface.whole or not optimum or not optimum.gain:
        return None
    gain, coded = optimum.gain, settings.space.code([settings.reference, optimum.parameters])
    if math.isnan(gain.amount.mean) or settings.space.beyond_ranges(coded)[0]:
        return None
    at_reference, at_optimum = surface.predict(coded)
    unit = 1.0  # the confirmation's costs for each unit of the surface
    if len(evidence.history.instances) > 1 or settings.relative:
        # Other instances have other sizes, so the gain carries over as a share of the reference's cost.
        level = 100 + at_reference if settings.relative else at_reference
        if not (level > 0 and (evidence.runs.cost[evidence.runs.ok] >= 0).all()):
            return None
        unit = gain.reference_mean / level
    predicted = float(settings.sign * unit * (at_reference - at_optimum))
    contrast = np.subtract(*surface.rows(coded))
    error = math.sqrt(max(0.0, contrast @ surface.covariance @ contrast))
    margin = unit * _scheffe(surface, surface.df_resid) * error
    met = _within(predicted - gain.amount.mean, gain.amount, margin, unit * np.ptp(surface.y))
    return Prediction(f"gain of the optimum over the {gain.over}", predicted, gain.amount, met, margin)


def _noise(sample: Sample, check: np.ndarray) -> tuple[float, int]:
    """The standard deviation of an observation at one setting, and its degrees of freedom."""
    point, _, response = sample.cells()
    group = numbered(np.append(point + 1, np.zeros(len(check), int)))
    values = np.append(response, check)
    spare = len(values) - int(group.max()) - 1
    deviations = values - mean_by(group, values)[group]
    return (math.sqrt(deviations @ deviations / spare) if spare else 0.0), spare


def _scheffe(surface: Surface, spare: int) -> float:
    """How many standard errors cover whichever point is chosen: an optimum has a direction for each factor."""
    directions = 1 + sum(len(factor.levels) - 1 if factor.categorical else 1 for factor in surface.model.factors)
    return math.sqrt(directions * scipy.stats.f.ppf(_CONFIDENCE, directions, max(1, spare)))


def _within(shortfall: float, measured: Estimate, margin: float, extent: float) -> bool:
    allowed = math.hypot(margin, measured.ci_high - measured.mean) + _TOO_LITTLE_TO_MATTER * extent
    return not shortfall > allowed + 1e-9 * abs(measured.mean)
