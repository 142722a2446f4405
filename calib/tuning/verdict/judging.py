"""From a history, finished or not, to a recommendation with its evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.errors import JobError
from calib.io.notes import note
from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.objective import seeks_front, stated
from calib.tuning.runs.history import History
from calib.tuning.runs.measures import EVALUATIONS, SECONDS
from calib.tuning.runs.records import Runs, point_text
from calib.tuning.runs.target import CAPPED, PAPER_POINT
from calib.tuning.search.sequential import last_confirmation
from calib.tuning.study.settings import BASELINE, Settings
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.verdict import warnings
from calib.tuning.verdict.by_design import DesignJudge
from calib.tuning.verdict.by_search import FrontJudge, SearchJudge
from calib.tuning.verdict.confirmation import Confirmation, confirm
from calib.tuning.verdict.failures import failure_warnings
from calib.tuning.verdict.gain import Allowances, Gain, gain_of
from calib.tuning.verdict.limits import check_limits, limit_warnings
from calib.tuning.verdict.standing import ending_notes, standing_warnings
from calib.tuning.verdict.subfamilies import subfamilies, subfamily_notes
from calib.tuning.verdict.verdict import Choice, Judge, Verdict

_ROUNDING = 1e-10  # two ways of pricing the same plan differ by less than this share


def judge(history: History, settings: Settings, *, finished: bool, auto_costs: Mapping[str, float]) -> Verdict:
    """The verdict on a history. `auto_costs` may give a known good cost for each instance, by name."""
    evidence = Evidence(history, settings)
    measured = ~np.isnan(evidence.costs().measured)
    if not measured.any():
        raise JobError("no run has given a cost yet, so there is nothing to report")
    own, stages, allowances = judge_for(evidence), _finished_confirmation(history), Allowances()
    if stages:
        choice = own.choice(stages)
        allowances = Allowances(len(choice.comparison.points) - 1, _outliers(evidence, own.surrogate))
        verdict = _confirmed(own, finished, stages, choice, allowances, auto_costs)
    else:
        first_with_cost = history.points[evidence.runs.calls.point[measured][0]]
        verdict = Verdict(own, finished, own.best_so_far() or first_with_cost, None, None)
    verdict = own.explained(verdict, stages, allowances)
    verdict = replace(verdict, subfamilies=subfamilies(evidence, stages, verdict.recommended))
    return replace(verdict, warnings=_warnings(verdict), notes=_notes(verdict))


def _confirmed(
    own: Judge,
    finished: bool,
    stages: list[Runs],
    choice: Choice,
    allowances: Allowances,
    auto_costs: Mapping[str, float],
) -> Verdict:
    """What the confirmation's runs say of a choice."""
    evidence, (comparison, winner, front, overruled) = own.evidence, choice
    confirmation = confirm(evidence, stages, comparison, winner, allowances)
    return Verdict(
        own,
        finished,
        recommended=comparison.points[winner],
        confirmation=confirmation,
        above_auto=_above_auto(comparison, winner, evidence.history, auto_costs),
        limits=check_limits(comparison, winner, evidence.settings),
        front=front,
        overruled=None if overruled is None else comparison.points[overruled],
        efforts=_other_effort(evidence, comparison, confirmation),
        gain_over_paper=_gain_over_paper(evidence, comparison, winner, allowances),
    )


def _other_effort(evidence: Evidence, comparison: Comparison, found: Confirmation) -> dict[str, list[float]]:
    """The HGA's effort has two measures, since a descent's evaluations take far less time than the others.

    A design without limits reports no times, so that the output of the paper's protocol is the same in every run.
    """
    settings = evidence.settings
    if EVALUATIONS not in comparison.measure_names or (settings.method.crossed and not settings.all_limits):
        return {}
    name = EVALUATIONS if settings.effort == SECONDS else SECONDS
    means = comparison.means(name)
    return {name: [means[comparison.points.index(own.parameters)].mean for own in found.candidates]}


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


def _gain_over_paper(evidence: Evidence, comparison: Comparison, winner: int, allowances: Allowances) -> Gain | None:
    settings = evidence.settings
    papers = settings.references.get(PAPER_POINT)
    if not papers or papers not in comparison.points or papers in (settings.reference, comparison.points[winner]):
        return None
    return gain_of(comparison, winner, comparison.points.index(papers), settings, allowances, over=PAPER_POINT)


def _above_auto(
    comparison: Comparison, winner: int, history: History, auto_costs: Mapping[str, float]
) -> Estimate | None:
    known = np.array([auto_costs.get(history.instances[index].name, np.nan) for index in comparison.instances_run])
    if not (known > 0).all():
        return None
    above = comparison.measured[winner] / known[comparison.instance] - 1
    return comparison.estimate(100 * np.where(abs(above) < _ROUNDING, 0.0, above))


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
    """The warning that the confirmation's runs have contradicted the model."""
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
    if verdict.confirmation:
        notes += subfamily_notes(verdict.subfamilies, evidence)
    if settings.baseline is None:
        brief = "Gains are over the centre of the ranges (baseline)."
        text = "Gains are measured against the centre of the ranges. To compare with the settings that you use today, "
        notes.append(note(text + "give them as the study's baseline.", brief))
    if verdict.surface:
        choices = verdict.surface.choices
        notes += choices if verdict.judge.rests_on_surface else [note(own, brief="") for own in choices]
    planned = {text for runs in evidence.history.of_kind(BASELINE) for text in runs.calls.texts}
    if skipped := sum(point_text(point) not in planned for point in settings.initial):
        notes.append(
            f"{skipped} of the initial settings were not run, because initial settings may use at most a quarter of "
            "the first budget."
        )
    if capped := int((evidence.costs().censored & (evidence.runs.status == CAPPED)).sum()):
        stopped = f"Capping stopped {capped:,} runs once they could no longer win"
        text = (
            f"{stopped}. The search used each as a lower bound on the cost. The response surface leaves them out, so "
            "it is too optimistic about slow settings."
        )
        notes.append(note(text, f"{stopped} (capping)."))
    return notes
