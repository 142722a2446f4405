"""From a history, finished or not, to a recommendation with its evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.errors import JobError
from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.objective import seeks_front, stated
from calib.tuning.runs.history import History
from calib.tuning.runs.records import Runs, point_text
from calib.tuning.runs.target import CAPPED
from calib.tuning.search.sequential import last_confirmation
from calib.tuning.study.settings import BASELINE, Settings
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.verdict import warnings
from calib.tuning.verdict.by_design import DesignJudge
from calib.tuning.verdict.by_search import FrontJudge, SearchJudge
from calib.tuning.verdict.confirmation import confirm
from calib.tuning.verdict.failures import failure_warnings
from calib.tuning.verdict.gain import Allowances
from calib.tuning.verdict.limits import check_limits, limit_warnings
from calib.tuning.verdict.standing import ending_notes, standing_warnings
from calib.tuning.verdict.subfamilies import subfamilies
from calib.tuning.verdict.verdict import Judge, Verdict


def judge(history: History, settings: Settings, *, finished: bool, auto_costs: Mapping[str, float]) -> Verdict:
    """The verdict on a history. `auto_costs` may give a known good cost for each instance, by name."""
    evidence = Evidence(history, settings)
    measured = ~np.isnan(evidence.costs().measured)
    if not measured.any():
        raise JobError("no run has given a cost yet, so there is nothing to report")
    own, stages, allowances = judge_for(evidence), _finished_confirmation(history), Allowances()
    if stages:
        comparison, winner, front, overruled = own.choice(stages)
        allowances = Allowances(len(comparison.points) - 1, _outliers(evidence, own.surrogate))
        confirmation = confirm(evidence, stages, comparison, winner, allowances)
        above = _above_auto(comparison, winner, history, auto_costs)
        limits = check_limits(comparison, winner, evidence.settings)
        verdict = Verdict(own, finished, comparison.points[winner], confirmation, above, limits=limits, front=front)
        verdict = replace(verdict, overruled=None if overruled is None else comparison.points[overruled])
    else:
        first_with_cost = history.points[evidence.runs.calls.point[measured][0]]
        verdict = Verdict(own, finished, own.best_so_far() or first_with_cost, None, None)
    verdict = own.explained(verdict, stages, allowances)
    if surface := verdict.surface:
        verdict = replace(
            verdict, subfamilies=subfamilies(surface.sample, surface.fit.surface.model, evidence.settings)
        )
    return replace(verdict, warnings=_warnings(verdict), notes=_notes(verdict))


def judge_for(evidence: Evidence) -> Judge:
    """The judge of a study's method."""
    if evidence.settings.method.crossed:
        return DesignJudge(evidence)
    return FrontJudge(evidence) if seeks_front(evidence.settings) else SearchJudge(evidence)


def _finished_confirmation(history: History) -> list[Runs]:
    stages = last_confirmation(history)
    return stages if stages and stages[0].made.all() else []


def _outliers(evidence: Evidence, model: Surrogate | None) -> float:
    if not model or evidence.deterministic or not evidence.has_ratios:
        return 0.0
    return model.outlier_variance(evidence.settings.space.code([evidence.settings.reference]))


def _above_auto(
    comparison: Comparison, winner: int, history: History, auto_costs: Mapping[str, float]
) -> Estimate | None:
    known = np.array([auto_costs.get(history.instances[index].name, np.nan) for index in comparison.instances_run])
    if not (known > 0).all():
        return None
    return comparison.estimate(100 * (comparison.measured[winner] / known[comparison.instance] - 1))


def _warnings(verdict: Verdict) -> list[str]:
    evidence = verdict.evidence
    return [
        *warnings.doubtful_reading(evidence),
        *standing_warnings(verdict),
        *_overruling(verdict),
        *evidence.settings.notes,
        *failure_warnings(evidence, verdict.recommended),
        *limit_warnings(verdict.limits),
        *warnings.penalties(evidence),
        *warnings.enormous_costs(evidence),
        *verdict.warnings,
        *warnings.two_measures(evidence, verdict.confirmation),
        *warnings.determinism(evidence),
        *warnings.dominant_runs(evidence, verdict.judge.surrogate),
        *warnings.few_instances(evidence, verdict.confirmation),
        *warnings.drowned_instances(evidence),
    ]


def _overruling(verdict: Verdict) -> list[str]:
    """That the confirmation's runs have contradicted the model."""
    if not (loser := verdict.overruled_candidate) or not verdict.confirmation:
        return []
    best, settings = verdict.confirmation.candidates[0], verdict.evidence.settings
    instead = f"the {settings.reference_name}" if settings.reference_name in best.labels else "another candidate"
    return [
        f"The runs contradict {verdict.judge.model_name}. It preferred the {loser.title}, but that did clearly worse "
        f"in the confirmation's {verdict.confirmation.runs_each} paired runs. calib therefore recommends {instead}, "
        "which did best in those runs."
    ]


def _notes(verdict: Verdict) -> list[str]:
    """What calib decided, with the option that changes it."""
    evidence, settings = verdict.evidence, verdict.evidence.settings
    notes = [stated(settings), *ending_notes(verdict), *verdict.notes]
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
