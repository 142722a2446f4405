"""What to beware of in a calibration, in plain words."""

from __future__ import annotations

from collections import Counter

import numpy as np

from calib.analysis.diagnostics.warnings import LACK_OF_FIT, residual_warnings
from calib.errors import some
from calib.tuning.evidence.comparison import INSTANCES_AS_UNITS
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.history import RETRY
from calib.tuning.runs.records import mean_by, quantile_by
from calib.tuning.runs.target import CAPPED, REJECTED, STATUSES, TIMEOUT, Point
from calib.tuning.search.retries import retries_are_vain
from calib.tuning.study.settings import Budget
from calib.tuning.surrogate.surface import StudySurface
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.verdict.confirmation import Confirmation

_OUTLIER_RATIO = 5  # times the usual cost
_DOMINANT = 0.25  # the share of a total that a few runs must add to it
_LEAST_RUNS_FOR_USUAL = 3
_DROWNED = 20  # instances that differ so many times in cost
_GOOD_FIT = 0.99
_GROSS_LACK_OF_FIT = 0.5  # of the response's spread


def failure_counts(evidence: Evidence) -> dict[str, int]:
    """How many calls ended in each status that is a failure."""
    return dict(
        Counter(STATUSES[status] for runs in evidence.history.everything for status in runs.status[runs.failed])
    )


def failures(evidence: Evidence) -> list[str]:
    """What failed, where, and what was made of it."""
    counts, history, settings = failure_counts(evidence), evidence.history, evidence.settings
    if not counts:
        return []
    kinds = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    found = [f"{sum(counts.values()):,} of {history.calls_made:,} runs failed ({kinds}). None is given a cost."]
    for region in evidence.regions:
        found.append(
            f"Runs fail in the region {region.spelled(settings.factors)}: {region.failures:,} of {region.runs:,} "
            "there. calib avoided it; narrow the ranges, or add it to forbidden, to spare those runs."
        )
    if len(evidence.dead_instances):
        names = some([history.instances[index].name for index in evidence.dead_instances])
        found.append(f"No run finished on {names}, so the result says nothing of those instances.")
    return [*found, *_unrelated(evidence), *_timeouts(evidence), *_rejections(evidence)]


def _unrelated(evidence: Evidence) -> list[str]:
    first = evidence.history.runs(retried=False)
    explained = evidence.in_regions(evidence.coded)[first.calls.point]
    explained |= np.isin(first.calls.instance, evidence.dead_instances)
    if not (count := int((first.broke & ~explained).sum())):
        return []
    retries = evidence.history.of_kind(RETRY)
    text = (
        f"{count:,} of the failures show no pattern in the settings, so they count against none, and are left out of "
        f"the surface and the comparisons. Of {sum(int(runs.made.sum()) for runs in retries):,} retries "
        f"(retries = {evidence.settings.retries}), {sum(int(runs.ok.sum()) for runs in retries):,} succeeded."
    )
    if retries_are_vain(evidence):
        text += " As the failures repeat with their seeds, the later ones were not retried."
    return [text]


def _timeouts(evidence: Evidence) -> list[str]:
    costs = evidence.costs()
    if not (count := int((costs.censored & (costs.runs.status == TIMEOUT)).sum())):
        return []
    known = "only that its cost is at least the timeout" if evidence.timed else "nothing of its cost"
    return [
        f"{count:,} runs timed out. Such a run tells {known}, so it counts as worse than those that finished, and is "
        "in no mean. The surface lacks those runs, so it is too optimistic near them; raise timeout to measure them."
    ]


def _rejections(evidence: Evidence) -> list[str]:
    if not (evidence.runs.status == REJECTED).any():
        return []
    return [f"The target rejected {len(evidence.rejected):,} settings by answering Inf; none of them is recommended."]


def penalties(evidence: Evidence) -> list[str]:
    """Costs that the study defines, rather than measures."""
    settings, costs = evidence.settings, evidence.costs()
    count = int((np.isin(costs.runs.status, (CAPPED, TIMEOUT)) & ~costs.censored).sum())
    if not count or not settings.max_bound:
        return []
    return [
        f"{count:,} runs reached max_bound. Each counts as {settings.bound_penalty * settings.max_bound:g} "
        f"(bound_penalty = {settings.bound_penalty:g}), so the means are penalised ones, and not measured times."
    ]


def determinism(evidence: Evidence, surface: StudySurface | None) -> list[str]:
    """That calib took the target for deterministic, and what that means for the surface."""
    if not evidence.deterministic:
        return []
    found = []
    if evidence.settings.deterministic is None:
        found.append(
            f"The target is taken to be deterministic: {len(evidence.repeats[0])} runs gave the same cost with a new "
            "seed. So each setting counts once on each instance; set deterministic = false to repeat them."
        )
    designed = not isinstance(evidence.settings.method, Budget)
    if designed and surface and surface.fit.df_resid and surface.fit.r2 < _GOOD_FIT:
        found.append(
            f"Lack of fit: the target has no noise, so all {100 * (1 - surface.fit.r2):.2g}% of the variance that the "
            "surface misses is its own error, and its intervals and p-values mean little."
        )
    return found


def of_surface_alone(evidence: Evidence, surface: StudySurface | None) -> list[str]:
    """Those of a surface's warnings that stand with its plots, since they do not bear on the recommendation.

    A search does not rest on the surface, and its runs crowd where costs are low and steady. So nearly every real
    target shows unequal variance and some lack of fit there, and only a gross one is worth a warning of its own.
    """
    if not surface or not isinstance(evidence.settings.method, Budget):
        return []
    found = residual_warnings(surface.fit.checks, tuned=True)
    if LACK_OF_FIT in found and surface.fit.checks.relative_rmse > _GROSS_LACK_OF_FIT:
        del found[LACK_OF_FIT]
    return list(found.values())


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
    if not found and model and settings.objective != "geometric-mean" and settings.objective != "rank":
        # Most settings of a search run once, so the model stands in for their repeats, where it is surest.
        own, instance = model.costs.measured, model.costs.runs.calls.instance
        level = quantile_by(instance, own, 0.5)[instance]
        good = (model.usual <= 1.5 * level) & (level > 0)
        found = _dominance(own[good] / level[good], np.maximum(model.usual[good] / level[good], 1.0), least=2)
    if not found:
        return []
    where = f", more often where {' or '.join(model.risk.causes)}" if model and model.risk.causes else ""
    counted = (
        'They count in full, and make means uncertain; objective = "median" or "geometric-mean" gives them less say.'
        if settings.objective == "mean"
        else f'objective = "{settings.objective}" gives them little say, and "mean" would count them in full.'
    )
    return [f"A few runs dominate the means: {found}{where}. {counted}"]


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
    if confirmation.held_out and confirmation.instances >= INSTANCES_AS_UNITS:
        return []
    if not confirmation.held_out:
        cause = "No instance was held out, so the gain was measured on instances that were tuned on, and may not hold"
    else:
        count = f"{confirmation.instances} held-out instance{'s' if confirmation.instances > 1 else ''}"
        cause = f"The gain was measured on only {count}: too few to speak"
    return [f"{cause} for new instances. Give at least {INSTANCES_AS_UNITS} under test_instances, or raise holdout."]


def boundary(evidence: Evidence, recommended: Point, surface: StudySurface | None) -> list[str]:
    """For the factors that the surface, which has its own such warning, lacks."""
    space, shown = evidence.settings.space, {factor.name for factor in surface.fit.factors} if surface else set()
    edges = [
        f"{factor.name} ({'high' if coded > 0 else 'low'})"
        for factor, coded in zip(space.factors, space.code([recommended])[0], strict=True)
        if not factor.categorical and factor.name not in shown and abs(abs(coded) - 1) < 1e-6
    ]
    if not edges:
        return []
    return [f"The recommended setting is on the boundary for {some(edges)}: a better one may lie beyond it."]


def drowned_instances(evidence: Evidence) -> list[str]:
    """Whether the costly instances decide alone."""
    settings, runs = evidence.settings, evidence.runs.subset(evidence.runs.ok)
    scale = mean_by(runs.calls.instance, abs(runs.cost))
    if settings.relative or settings.objective != "mean" or not np.nanmax(scale) > _DROWNED * np.nanmin(scale):
        return []
    return [f'Some instances cost over {_DROWNED} times as much as others, and drown them: set response = "relative".']
