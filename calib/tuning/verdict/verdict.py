"""From a history, finished or not, to a recommendation with its evidence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calib.errors import JobError
from calib.tuning.evidence.comparison import Comparison, candidates_of
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.objective import seeks_front, stated
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Runs, point_text
from calib.tuning.runs.target import CAPPED, Point
from calib.tuning.search.decision import Decision, recommendation
from calib.tuning.search.front import FrontDecision
from calib.tuning.search.protocol import best_design_point
from calib.tuning.search.sequential import last_confirmation
from calib.tuning.study.settings import BASELINE, Budget, Settings
from calib.tuning.surrogate.sample import Sample
from calib.tuning.surrogate.surface import (
    StudySurface,
    across_instances,
    branch_surface,
    design_costs,
    design_surface,
    whole_surface,
)
from calib.tuning.surrogate.surrogate import Surrogate, has_costs
from calib.tuning.verdict import explanation, importance, warnings
from calib.tuning.verdict.confirmation import Confirmation, confirm
from calib.tuning.verdict.explanation import AblationStep, Milestone
from calib.tuning.verdict.failures import failure_warnings
from calib.tuning.verdict.front import FrontPoint, confirmed_front
from calib.tuning.verdict.gain import Allowances
from calib.tuning.verdict.limits import LimitCheck, check_limits, limit_warnings
from calib.tuning.verdict.prediction import Prediction, checked_by_confirmation, checked_by_design
from calib.tuning.verdict.subfamilies import Subfamily, subfamilies


@dataclass(frozen=True, eq=False)
class Verdict:
    """All that a history supports. What it does not support is None or empty, and a warning says why."""

    evidence: Evidence
    finished: bool
    recommended: Point
    confirmation: Confirmation | None
    above_auto: Estimate | None
    surface: StudySurface | None = None
    prediction: Prediction | None = None
    total_effects: Mapping[str, Estimate] = field(default_factory=dict)
    ablation: Sequence[AblationStep] = ()
    milestones: Sequence[Milestone] = ()
    subfamilies: Sequence[Subfamily] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    surface_warnings: Sequence[str] = ()
    limits: Sequence[LimitCheck] = ()
    front: Sequence[FrontPoint] = ()  # with two objectives: every confirmed setting, on the front or not

    @property
    def importance(self) -> dict[str, float]:
        """The estimates of the total effects."""
        return {name: share.mean for name, share in self.total_effects.items()}

    @property
    def above_yardstick(self) -> Estimate | None:
        """The released name of `above_auto`."""
        return self.above_auto


def judge(history: History, settings: Settings, *, finished: bool, auto_costs: Mapping[str, float]) -> Verdict:
    """`auto_costs` may give a known good cost for each of the confirmation's instances, by name."""
    evidence = Evidence(history, settings)
    if np.isnan(evidence.costs().measured).all():
        raise JobError("no run has given a cost yet, so there is nothing to report")
    budgeted = isinstance(settings.method, Budget)
    modelled = budgeted and has_costs(evidence)
    of_front = FrontDecision(evidence) if modelled and seeks_front(settings) else None
    decision = of_front or (Decision(evidence) if modelled else None)
    model, stages, allowances = decision.surrogate if decision else None, _finished_confirmation(history), Allowances()
    if stages:
        if seeks_front(settings):
            comparison, _ = candidates_of(evidence, stages)
            front, winner = confirmed_front(comparison, stages, evidence.settings, of_front)
        else:
            front, (comparison, winner) = [], recommendation(evidence, decision, stages)
        allowances = Allowances(len(comparison.points) - 1, _outliers(evidence, model))
        confirmation = confirm(evidence, stages, comparison, winner, allowances)
        above = _above_auto(comparison, winner, history, auto_costs)
        limits = check_limits(comparison, winner, evidence.settings)
        verdict = Verdict(
            evidence, finished, comparison.points[winner], confirmation, above, limits=limits, front=front
        )
    else:
        verdict = Verdict(evidence, finished, decision.incumbent() if decision else _best_so_far(evidence), None, None)
    if model:
        verdict = _explained_by_search(verdict, model, stages, allowances)
    elif not budgeted:
        verdict = _explained_by_design(verdict)
    if surface := verdict.surface:
        own = {factor.name: verdict.recommended[factor.name] for factor in surface.fit.factors}
        label = "recommended setting" if stages else "best setting so far"
        verdict = replace(
            verdict,
            surface=replace(surface, fit=surface.fit.centred_on(own, label)),
            subfamilies=subfamilies(surface.sample, surface.fit.surface.model, evidence.settings),
        )
    verdict = replace(verdict, surface_warnings=warnings.of_surface_alone(evidence, verdict.surface))
    return replace(verdict, warnings=_warnings(verdict, model), notes=_notes(verdict))


def _finished_confirmation(history: History) -> list[Runs]:
    stages = last_confirmation(history)
    return stages if stages and stages[0].made.all() else []


def _outliers(evidence: Evidence, model: Surrogate | None) -> float:
    if not model or evidence.deterministic or not evidence.has_ratios:
        return 0.0
    return model.outlier_variance(evidence.settings.space.code([evidence.settings.reference]))


def _best_so_far(evidence: Evidence) -> Point:
    best = None if isinstance(evidence.settings.method, Budget) else best_design_point(evidence)
    measured = ~np.isnan(evidence.costs().measured)
    return best or evidence.history.points[evidence.runs.calls.point[measured][0]]


def _explained_by_search(verdict: Verdict, model: Surrogate, stages: list[Runs], allowances: Allowances) -> Verdict:
    evidence = verdict.evidence
    effects = importance.of_surrogate(evidence, model)
    shares = {name: share.mean for name, share in effects.items()}
    surface = whole_surface(evidence) or branch_surface(evidence, verdict.recommended, shares)
    if seeks_front(evidence.settings):  # the path to a best cost says nothing of a front
        return replace(verdict, surface=surface, total_effects=effects)
    confirmation = verdict.confirmation
    return replace(
        verdict,
        surface=surface,
        prediction=checked_by_confirmation(evidence, surface, confirmation) if surface and confirmation else None,
        total_effects=effects,
        ablation=explanation.measured_ablation(evidence, stages, verdict.recommended, allowances) if stages else [],
        milestones=explanation.search_history(evidence, model),
    )


def _explained_by_design(verdict: Verdict) -> Verdict:
    evidence, settings = verdict.evidence, verdict.evidence.settings
    surface = design_surface(evidence)
    sample = surface.sample if surface else Sample.of(design_costs(evidence), evidence.coded, settings)
    verdict = replace(verdict, surface=surface, milestones=explanation.design_history(evidence, sample))
    if not surface:
        return verdict

    def loss(coded: np.ndarray) -> np.ndarray:
        return settings.sign * surface.fit.surface.predict(coded)

    return replace(
        verdict,
        surface=across_instances(evidence, surface),
        prediction=checked_by_design(evidence, surface),
        total_effects=importance.of_surface(evidence, surface.fit.surface),
        ablation=explanation.predicted_ablation(evidence, loss, verdict.recommended),
    )


def _above_auto(
    comparison: Comparison, winner: int, history: History, auto_costs: Mapping[str, float]
) -> Estimate | None:
    known = np.array([auto_costs.get(history.instances[index].name, np.nan) for index in comparison.instances_run])
    if not (known > 0).all():
        return None
    return comparison.estimate(100 * (comparison.measured[winner] / known[comparison.instance] - 1))


def _warnings(verdict: Verdict, model: Surrogate | None) -> list[str]:
    evidence, surface = verdict.evidence, verdict.surface
    found = [*_standing(verdict), *evidence.settings.notes, *failure_warnings(evidence, verdict.recommended)]
    found += [*limit_warnings(verdict.limits), *warnings.penalties(evidence)]
    if isinstance(evidence.settings.method, Budget):
        found += warnings.constant_costs(evidence)
        found += warnings.boundary(evidence, verdict.recommended, verdict.total_effects)
    elif surface:
        found += surface.fit.warnings
    else:
        found.append("Too few settings have a cost to fit a surface to, so there are no coefficients or effects.")
    return [
        *warnings.doubtful_reading(evidence),
        *found,
        *warnings.two_measures(evidence, verdict.confirmation),
        *warnings.determinism(evidence, surface),
        *warnings.dominant_runs(evidence, model),
        *warnings.few_instances(evidence, verdict.confirmation),
        *warnings.drowned_instances(evidence),
    ]


def _standing(verdict: Verdict) -> list[str]:
    """Why the recommendation is not final, or not confirmed."""
    calls = verdict.evidence.history.calls_made
    if not verdict.finished:
        what = "confirmed, but may still change" if verdict.confirmation else "the best so far, but is not confirmed"
        return [f"The study is not finished. After {calls:,} runs, this setting is {what}."]
    if not verdict.confirmation:
        return ["The budget ended before the confirmation, so no gain was measured. Raise the budget to continue."]
    return []


def _notes(verdict: Verdict) -> list[str]:
    """What calib decided, with the option that changes it."""
    evidence, settings = verdict.evidence, verdict.evidence.settings
    notes, budgeted = [stated(settings)], isinstance(settings.method, Budget)
    if evidence.study_settings.relative and not evidence.has_ratios and budgeted:
        notes.append(
            "Relative costs were not used, because ratios mean nothing where costs are 0, nearly 0 or of both signs."
        )
    elif evidence.study_settings.relative and not settings.relative:
        notes.append(
            "Because max_bound is set, calib compared plain means, in which costly instances count more. Set "
            'response = "relative" to weigh all instances alike.'
        )
    if budgeted and settings.baseline and settings.simplify and not seeks_front(settings):
        notes.append(
            "A parameter keeps its baseline value unless a change is likely to improve the result. Set "
            "simplify = false to allow any change."
        )
    if not verdict.total_effects and len(settings.factors) > 1 and (budgeted or verdict.surface):
        notes.append("The factors are not ranked by importance, because none of them explains more than noise.")
    if settings.baseline is None:
        notes.append(
            "Gains are measured against the centre of the ranges. To compare with the settings that you use today, "
            "give them under [baseline] in the study file."
        )
    if verdict.surface:
        notes += verdict.surface.choices
    planned = {text for runs in evidence.history.of_kind(BASELINE) for text in runs.calls.texts}
    if skipped := sum(point_text(point) not in planned for point in settings.initial):
        notes.append(
            f"{skipped} of the initial settings were not run, because initial settings may use at most a quarter of "
            "the first budget."
        )
    if capped := int((evidence.costs().censored & (evidence.runs.status == CAPPED)).sum()):
        notes.append(
            f"Capping stopped {capped:,} runs once they could no longer win. The search used each as a lower bound on "
            "the cost. The response surface leaves them out, so it is too optimistic about slow settings."
        )
    return notes
