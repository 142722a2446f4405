"""Why the recommendation is good: which factors matter, which changes give the gain, and how the search got there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
from calib.tuning.verdict.gain import gain_of

_PREDICTIONS = 8000  # for all the factors together
_SAMPLE = (150, 1000)  # the least and the most points


@dataclass(frozen=True)
class AblationStep:
    """One step from the baseline, or else the centre, towards the recommendation.

    Attributes:
        factor: The factor that is changed; None for a last step that makes all the remaining changes.
        changes: The new values, with those of any factors that became active.
        parameters: The setting after this step.
        measured: Whether it was run. With a design it is not, and `share` is the surface's prediction.
        share: The share of the whole gain that the steps so far give, from 0 to about 1; not a number if
            that gain is within noise on these runs.
        cost: The mean cost of its runs.
        gain_percent: Their gain over the reference's runs on the same instances and seeds.
    """

    factor: str | None
    changes: Point
    parameters: Point
    measured: bool
    share: float
    cost: float = math.nan
    gain_percent: Estimate = UNKNOWN


@dataclass(frozen=True)
class Milestone:
    """The best setting after so many calls, judged with all that is known now.

    Attributes:
        calls: How many calls had been made.
        parameters: The best of the settings that had been run.
        estimate: Within a budget, the model's estimate of its cost; with a design, its mean response until then.
    """

    calls: int
    parameters: Point
    estimate: float


def importance(evidence: Evidence, predict: Predictor) -> dict[str, float]:
    """Each factor's total effect on the variance of a prediction over the space, as a share of their sum.

    It is Jansen's estimate: half the mean squared change when that factor alone is drawn anew. Empty if none has any.
    """
    space, rng = evidence.settings.space, np.random.default_rng(0)
    width = len(space.factors)
    count = min(max(_PREDICTIONS // width, _SAMPLE[0]), _SAMPLE[1])
    first, second = (space.from_unit(rng.random((count, width))) for _ in range(2))

    def at(coded: np.ndarray) -> np.ndarray:
        settled = space.settle(coded)
        return np.where(space.allowed(settled) & ~evidence.in_regions(settled), predict(settled), np.nan)

    base, effects = at(first), np.zeros(width)
    for column in range(width):
        change = at(np.where(np.arange(width) == column, second, first)) - base
        known = change[~np.isnan(change)]
        effects[column] = np.mean(known**2) if len(known) else 0.0
    if not effects.sum() > 1e-20 * np.nansum(base**2) / count:
        return {}
    order = np.argsort(-effects, kind="stable")
    return {space.factors[column].name: float(effects[column] / effects.sum()) for column in order}


def measured_ablation(evidence: Evidence, confirmation: Sequence[Runs], recommended: Point) -> list[AblationStep]:
    """From the last ablation that leads to the recommendation, on the blocks that all its steps ran on."""
    settings, history = evidence.settings, evidence.history
    if not changed(settings.reference, recommended):
        return []
    later = history.stages[history.stages.index(confirmation[0]) :]
    stages = [runs for runs in later if runs.calls.kind == ABLATION and runs.made.all()]
    stages = [runs for runs in stages if not changed(runs.calls.labels["recommended"], recommended)][-1:]
    path = [settings.reference, *(stages[0].calls.points if stages else ()), recommended]
    comparison = Comparison(evidence, [*confirmation, *stages], path)
    shared = np.asarray(comparison.ran.all(axis=0))
    gains = [gain_of(comparison, row, 0, settings, blocks=shared) for row in range(1, len(path))]
    last = gains[-1]
    within_noise = last.amount.ci_low <= 0 and not last.percent.ci_low > 0
    whole = last.amount.mean if last.amount.mean > 0 and not within_noise else math.nan
    return [
        _step(before, after, gain.amount.mean / whole, gain.mean, gain.percent)
        for (before, after), gain in zip(pairwise(path), gains, strict=True)
    ]


def predicted_ablation(evidence: Evidence, loss: Predictor, recommended: Point) -> list[AblationStep]:
    """A design makes no runs for it, so it follows the surface."""
    settings = evidence.settings
    path = [settings.reference, *ablation_path(evidence, loss, recommended, MOST_STEPS), recommended]
    losses = loss(settings.space.code(path))
    if not losses[0] > losses[-1]:
        return []
    shares = (losses[0] - losses[1:]) / (losses[0] - losses[-1])
    return [_step(*ends, float(share)) for ends, share in zip(pairwise(path), shares, strict=True)]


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
    settings, history = evidence.settings, evidence.history
    loss = model.expected_loss(evidence.coded)
    if settings.objective == "geometric-mean":
        estimate = np.exp(settings.sign * loss)
    else:
        estimate = loss if settings.objective == "rank" else settings.sign * loss
    unwanted = evidence.in_regions(evidence.coded) | np.isin(np.arange(len(loss)), evidence.rejected)
    milestones, calls, tried = [], 0, np.zeros(len(loss), bool)
    for runs in history.stages:
        calls += int(runs.made.sum())
        tried[history.places(runs)[runs.calls.point[runs.ok]]] = True
        if runs.calls.kind in SEARCHING and runs.made.any() and tried.any():
            best = np.lexsort((loss, unwanted, ~tried))[0]
            milestones.append(Milestone(calls, history.points[best], float(estimate[best])))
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
