"""Which changes give the gain, and how the search got there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs, mean_by
from calib.tuning.runs.target import Point
from calib.tuning.search.ablation import MOST_STEPS, ablation_path, changed
from calib.tuning.study.settings import ABLATION, SEARCHING
from calib.tuning.surrogate.effort import Predictor
from calib.tuning.surrogate.sample import Sample
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.verdict.gain import Allowances, gain_of

_SHARE_SLACK = 0.1  # noise may put a share this far outside 0 to 1; a rule of thumb
_FALSE_ALARM = 0.05  # at most, that any harmless step of an ablation is called harmful


@dataclass(frozen=True)
class AblationStep:
    """One step from the baseline, or else the centre, towards the recommendation.

    Attributes:
        factor: The factor that is changed; None for a last step that makes all the remaining changes.
        changes: The new values, with those of any factors that became active.
        parameters: The setting after this step.
        measured: Whether it was run. With a design it is not, and `share` is the surface's prediction.
        share: The share of the whole gain that the steps so far give, from about 0 to about 1. It is not a number
            if that gain is within noise on these runs, or if the steps do not divide it into parts.
        cost: The mean cost of its runs.
        gain_percent: Their gain over the reference's runs on the same instances and seeds.
        harmful: Whether the setting is significantly worse after this step than before it.
    """

    factor: str | None
    changes: Point
    parameters: Point
    measured: bool
    share: float
    cost: float = math.nan
    gain_percent: Estimate = UNKNOWN
    harmful: bool = False


@dataclass(frozen=True)
class Milestone:
    """The best setting after so many calls, judged with all that is known now.

    Attributes:
        calls: How many calls had been made.
        parameters: The best of the settings that had been run.
        estimate: Within a budget, the model's estimate of its cost; with a design, its mean response until then.
        gain: Within a budget, by how much that estimate is better than the one for the baseline, or else the centre.
        gain_percent: The same as a percentage of the latter.
    """

    calls: int
    parameters: Point
    estimate: float
    gain: float = math.nan
    gain_percent: float = math.nan


def measured_ablation(
    evidence: Evidence, confirmation: Sequence[Runs], recommended: Point, allowances: Allowances
) -> list[AblationStep]:
    """The steps of the last ablation that leads to the recommendation. The last one is the confirmation's gain.

    A step that did not run on all the confirmation's blocks is left out, since its figure would not be comparable.
    """
    settings, history = evidence.settings, evidence.history
    if not changed(settings.reference, recommended):
        return []
    later = history.stages[history.stages.index(confirmation[0]) :]
    stages = [runs for runs in later if runs.calls.kind == ABLATION and runs.made.all()]
    stages = [runs for runs in stages if not changed(runs.calls.labels["recommended"], recommended)][-1:]
    path = [settings.reference, *(stages[0].calls.points if stages else ()), recommended]
    comparison = Comparison(evidence, [*confirmation, *stages], path)
    rows = np.flatnonzero(comparison.ran[:, comparison.shared(len(path) - 1)].all(axis=1)).tolist()
    gains = [gain_of(comparison, row, 0, settings, allowances) for row in rows[1:]]
    sizes = [gain.amount if gains[-1].withheld else gain.percent for gain in gains]
    whole = sizes[-1].mean if sizes[-1].ci_low > 0 else math.nan
    steps = []
    for (before, after), gain, size in zip(pairwise(rows), gains, sizes, strict=True):
        step = _step(path[before], path[after], size.mean / whole, gain.mean, gain.percent)
        harmful = comparison.lead(before, after, _FALSE_ALARM / len(gains)).ci_low > 0
        steps.append(replace(step, harmful=bool(harmful)))
    return _with_meaningful_shares(steps)


def predicted_ablation(evidence: Evidence, loss: Predictor, recommended: Point) -> list[AblationStep]:
    """A design makes no runs for it, so it follows the surface."""
    settings = evidence.settings
    path = [settings.reference, *ablation_path(evidence, loss, recommended, MOST_STEPS), recommended]
    losses = loss(settings.space.code(path))
    if not losses[0] > losses[-1]:
        return []
    shares = (losses[0] - losses[1:]) / (losses[0] - losses[-1])
    steps = [_step(*ends, float(share)) for ends, share in zip(pairwise(path), shares, strict=True)]
    return _with_meaningful_shares(steps)


def _with_meaningful_shares(steps: list[AblationStep]) -> list[AblationStep]:
    """A step that gains far more than the whole path, or loses, is no part of a whole, so no step keeps its share."""
    if all(-_SHARE_SLACK <= step.share <= 1 + _SHARE_SLACK for step in steps):
        return steps
    return [replace(step, share=math.nan) for step in steps]


def _step(
    before: Point, after: Point, share: float, cost: float = math.nan, gain: Estimate | None = None
) -> AblationStep:
    names = changed(before, after)
    own = [name for name in names if name in before]  # the others only became active
    return AblationStep(
        factor=own[0] if len(own) == 1 else None,
        changes={name: after[name] for name in names},
        parameters=after,
        measured=gain is not None,
        share=share,
        cost=cost,
        gain_percent=gain or UNKNOWN,
    )


def search_history(evidence: Evidence, model: Surrogate) -> list[Milestone]:
    """A milestone for each searching stage."""
    history = evidence.history
    loss = model.expected_loss(evidence.coded)
    estimate = evidence.objective.from_losses(loss)
    reference_loss = model.expected_loss(evidence.settings.space.code([evidence.settings.reference]))
    reference = float(evidence.objective.from_losses(reference_loss)[0])
    unwanted = (evidence.unreliable(evidence.coded) > 0) | np.isin(np.arange(len(loss)), evidence.rejected)
    milestones, calls, tried = [], 0, np.zeros(len(loss), bool)
    for runs in history.stages:
        calls += int(runs.made.sum())
        tried[history.places(runs)[runs.calls.point[runs.ok]]] = True
        if runs.calls.kind in SEARCHING and runs.made.any() and tried.any():
            best = np.lexsort((loss, unwanted, ~tried))[0]
            gain = math.copysign(estimate[best] - reference, reference_loss[0] - loss[best])
            percent = 100 * gain / (abs(reference) or math.nan)
            milestones.append(Milestone(calls, history.points[best], float(estimate[best]), gain, percent))
    return milestones


def design_history(evidence: Evidence, sample: Sample) -> list[Milestone]:
    """A milestone for each replicate."""
    point, replicate, response = sample.cells()
    milestones = []
    for last in np.unique(replicate):
        means = mean_by(point[replicate <= last], response[replicate <= last])
        best = int(np.nanargmin(evidence.settings.sign * means))
        calls = int((sample.runs.calls.replicate <= last).sum())
        milestones.append(Milestone(calls, evidence.history.points[best], float(means[best])))
    return milestones
