"""What to beware of in a calibration, in plain words."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from calib.errors import some
from calib.tuning.evidence.comparison import INSTANCES_AS_UNITS
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import mean_by, quantile_by
from calib.tuning.runs.runner import FIRST_READING
from calib.tuning.runs.target import CAPPED, LARGEST_COST, TEXT_AFTER_THE_COST, TIMEOUT, Point
from calib.tuning.surrogate.surface import StudySurface
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.verdict.confirmation import Confirmation

_OUTLIER_RATIO = 5  # times the usual cost
_DOMINANT = 0.25  # the share of a total that a few runs must add to it
_LEAST_RUNS_FOR_USUAL = 3
_DROWNED = 20  # instances that differ so many times in cost
_GOOD_FIT = 0.99


def penalties(evidence: Evidence) -> list[str]:
    """Costs that the study defines, rather than measures."""
    settings, costs = evidence.settings, evidence.costs()
    count = int((np.isin(costs.runs.status, (CAPPED, TIMEOUT)) & ~costs.censored).sum())
    if not count or not settings.max_bound:
        return []
    return [
        f"{count:,} runs reached max_bound. Each counts as {settings.bound_penalty * settings.max_bound:g}, "
        f"because bound_penalty is {settings.bound_penalty:g}. The means are therefore penalised, and are not the "
        "measured times."
    ]


def enormous_costs(evidence: Evidence) -> list[str]:
    """Costs that are too large to compute with."""
    if not (count := int((abs(evidence.runs.cost) >= LARGEST_COST).sum())):
        return []
    return [
        f"{count:,} runs gave a {evidence.settings.response_name} of {LARGEST_COST:g} or more in size. Each counts as "
        f"{LARGEST_COST:g}, so a mean that includes one is only a bound. runs.csv has the values as they were returned."
    ]


def doubtful_reading(evidence: Evidence) -> list[str]:
    """Whether a command's cost was taken from a line that goes on, and so may be some other number."""
    journal = Journal(evidence.history.journal.path)  # opened anew, to see what this process has added
    return [own["text"] for own in journal.records(FIRST_READING) if TEXT_AFTER_THE_COST in own["text"]][:1]


def determinism(evidence: Evidence) -> list[str]:
    """A warning that calib took the target for deterministic."""
    if not evidence.deterministic or evidence.settings.deterministic is not None:
        return []
    return [
        f"The target is taken to be deterministic: {len(evidence.repeats[0])} runs gave the same cost with a new "
        "seed. Each setting therefore counts once on each instance. Set deterministic = false to repeat the runs."
    ]


def lack_of_fit(evidence: Evidence, surface: StudySurface) -> list[str]:
    """A warning that a surface misses the costs of a deterministic target, which has no noise to test it against."""
    if not (evidence.deterministic and surface.fit.df_resid and surface.fit.r2 < _GOOD_FIT):
        return []
    return [
        f"Lack of fit: the surface leaves {100 * (1 - surface.fit.r2):.2g}% of the variance unexplained. The "
        "target has no noise, so that is an error of the model, and its intervals and p-values mean little."
    ]


def of_surface_alone(surface: StudySurface | None) -> list[str]:
    """The warnings of a surface that a search does not rest on. They stand with its plots and nowhere else."""
    return [warning for warning in surface.fit.warnings if warning not in surface.choices] if surface else []


def dominant_runs(evidence: Evidence, model: Surrogate | None) -> list[str]:
    """Whether a few very costly runs make up much of the means."""
    settings, costs = evidence.settings, evidence.costs()
    if settings.maximize or evidence.deterministic or not (costs.measured[~np.isnan(costs.measured)] >= 0).all():
        return []
    calls, cost = costs.runs.calls, costs.measured
    level = quantile_by(calls.instance, cost, 0.5)[calls.instance]
    share = cost / np.where(level > 0, level, np.nan)
    repeated = np.bincount(calls.point)[calls.point] >= _LEAST_RUNS_FOR_USUAL
    usual = quantile_by(calls.point, share, 0.5)[calls.point]
    found = _dominance(share[repeated], usual[repeated])
    if not found and model and evidence.objective.keeps_costs:
        # Most settings of a search run once, so the model stands in for their repeats, where it is surest.
        own, instance = model.costs.measured, model.costs.runs.calls.instance
        level = quantile_by(instance, own, 0.5)[instance]
        good = (model.usual <= 1.5 * level) & (level > 0)
        found = _dominance(own[good] / level[good], np.maximum(model.usual[good] / level[good], 1.0), least=2)
    if not found:
        return []
    counted = (
        'They make the means uncertain. Set objective = "median" or "geometric-mean" to give them less weight.'
        if evidence.objective.is_mean
        else f'The objective "{settings.objective}" gives them little weight, and "mean" would count them in full.'
    )
    return [f"A few runs dominate the means: {found}. {counted}"]


def _dominance(cost: np.ndarray, usual: np.ndarray, least: int = 1) -> str:
    known = ~np.isnan(cost) & (usual > 0)
    cost, usual = cost[known], usual[known]
    outlier = cost > _OUTLIER_RATIO * usual
    if outlier.sum() < least or (cost / usual)[outlier].sum() <= _DOMINANT * (cost / usual).sum():
        return ""
    count = f"{outlier.sum():,} of {len(cost):,} comparable runs"
    return f"{count} cost over {_OUTLIER_RATIO} times what their setting usually does"


def few_instances(evidence: Evidence, confirmation: Confirmation | None) -> list[str]:
    """Whether the gain can speak for instances that it was not measured on."""
    if not confirmation or not evidence.settings.instances[0].name:
        return []
    held_out, first = len(evidence.settings.held_out), len(evidence.settings.instances)
    if confirmation.instances + (evidence.dead_instances >= first).sum() < held_out:
        return [
            f"The confirmation ran only {confirmation.instances} of the {held_out} test instances, so the gain rests "
            f"on those alone. To run the recommendation and the {evidence.settings.reference_name} on all {held_out}, "
            "outside the budget, give this command the study's folder: calib validate DIR"
        ]
    if confirmation.held_out and confirmation.instances >= INSTANCES_AS_UNITS:
        return []
    if not confirmation.held_out:
        cause = "No instance was held out, so the gain was measured on the tuning instances and may not hold"
    else:
        count = f"{confirmation.instances} held-out instance{'s' if confirmation.instances > 1 else ''}"
        cause = f"The gain was measured on only {count}, so it may not hold"
    advice = f"List at least {INSTANCES_AS_UNITS} instances under test_instances, or raise holdout."
    return [f"{cause} for new instances. {advice}"]


def boundary(evidence: Evidence, recommended: Point, importance: Mapping[str, Estimate]) -> list[str]:
    """A warning on the factors that matter, and that a search moved to an end of their range."""
    space, baseline = evidence.settings.space, evidence.settings.baseline or {}
    edges = [
        f"{factor.name} ({'high' if coded > 0 else 'low'})"
        for factor, coded in zip(space.factors, space.code([recommended])[0], strict=True)
        if not factor.categorical
        and abs(abs(coded) - 1) < 1e-6
        and factor.has_room_beyond(coded)
        and recommended[factor.name] != baseline.get(factor.name)
        if factor.name in importance and importance[factor.name].ci_low > 0
    ]
    if not edges:
        return []
    return [
        f"The recommended setting is on the boundary for {some(edges)}. A better one may lie outside the ranges, so "
        "widen them if you can."
    ]


def constant_costs(evidence: Evidence) -> list[str]:
    """A warning if the target of a search seems to ignore its parameters."""
    runs = evidence.runs.subset(evidence.runs.ok)
    if np.ptp(runs.cost):
        return []
    return [
        f"The {evidence.settings.response_name} is the same in every run. Check that the target uses its parameters."
    ]


def two_measures(evidence: Evidence, confirmation: Confirmation | None) -> list[str]:
    """Whether the plain mean says the opposite of the objective."""
    gain, name = confirmation.candidates[0].gain if confirmation else None, evidence.settings.response_name
    if not gain or not (gain.percent.mean > 0 > gain.percent_of_mean.mean):
        return []
    options = 'response = "cost"' if evidence.objective.is_mean else 'objective = "mean" and response = "cost"'
    return [
        f"Two measures disagree. The recommended setting gains {gain.percent.mean:.3g}% by the study's objective, but "
        f"its plain mean {name} is {-gain.percent_of_mean.mean:.3g}% worse than the {gain.over}'s. If the plain mean "
        f"is what matters to you, tune again with {options}."
    ]


def drowned_instances(evidence: Evidence) -> list[str]:
    """Whether the costly instances decide alone."""
    settings, runs = evidence.settings, evidence.runs.subset(evidence.runs.ok)
    scale = mean_by(runs.calls.instance, abs(runs.cost))
    chosen = settings.relative or not evidence.objective.is_mean or not evidence.has_ratios or settings.max_bound
    if chosen or not np.nanmax(scale) > _DROWNED * np.nanmin(scale):
        return []
    return [
        f"Some instances cost over {_DROWNED} times as much as others, so they drown out the others in the mean. "
        'Set response = "relative" to weigh all instances alike.'
    ]
