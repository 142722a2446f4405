"""How final a recommendation is: whether its study ended early, and what its runs were too few to confirm."""

from __future__ import annotations

from calib.rendering.citations import counted
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.stopping import CALLBACK, DEADLINE, REQUEST
from calib.tuning.search.sequential import HURRIED
from calib.tuning.study.method import USUAL_BUDGET, Budget
from calib.tuning.study.settings import ROUND
from calib.tuning.verdict.verdict import Verdict

CAUSES = {REQUEST: "on request", CALLBACK: "by a callback", DEADLINE: "to meet a deadline"}


def ended_by(evidence: Evidence) -> str | None:
    """Why a study made fewer runs than it could: a key of `CAUSES`, or None if it did not."""
    history = evidence.history
    if history.endings:
        return history.endings[0].cause
    rounds = history.of_kind(ROUND)
    notes = rounds[-1].calls.notes if rounds else {}
    return DEADLINE if notes.get(HURRIED) and notes["budget"] == evidence.settings.method.extent else None


def standing_warnings(verdict: Verdict) -> list[str]:
    """Why the recommendation is not final, or not confirmed."""
    calls = verdict.evidence.history.calls_made
    if not verdict.finished:
        what = "confirmed, but may still change" if verdict.confirmation else "the best so far, but is not confirmed"
        return [
            f"The study is not finished. After {calls:,} runs, this setting is {what}. Run the study again to go on, "
            "or run it with --finish to confirm what it has found."
        ]
    if not verdict.confirmation:
        return ["The budget ended before the confirmation, so no gain was measured. Raise the budget to continue."]
    return _too_few_runs(verdict) if _is_short(verdict.evidence) else []


def ending_notes(verdict: Verdict) -> list[str]:
    """A note that the study was ended early, and how to go on."""
    evidence = verdict.evidence
    if not verdict.finished or not (cause := ended_by(evidence)):
        return []
    option = "replicates" if evidence.settings.method.crossed else "the budget"
    return [
        f"The study was ended early {CAUSES[cause]}, after {counted(evidence.history.calls_made, 'run')} with its "
        f"confirmation. It stays finished. To go on from these runs, raise {option}."
    ]


def _is_short(evidence: Evidence) -> bool:
    """Whether a study had fewer runs than a search usually gets, other than by a design that its user chose."""
    method = evidence.settings.method
    if ended_by(evidence) or method.seconds:
        return evidence.history.calls_made < USUAL_BUDGET
    return isinstance(method, Budget) and (method.calls or USUAL_BUDGET) < USUAL_BUDGET


def _too_few_runs(verdict: Verdict) -> list[str]:
    evidence, found = verdict.evidence, verdict.confirmation
    assert found
    settings, best = evidence.settings, found.candidates[0]
    over, open_questions = settings.reference_name, []
    if verdict.front:
        open_questions.append("that no other setting lies beyond this Pareto front")
    elif over in best.labels:
        open_questions.append(f"whether any setting is better than the {over}")
    else:
        if not (best.gain and (best.gain.amount if best.gain.withheld else best.gain.percent).ci_low > 0):
            open_questions.append(f"that this setting is better than the {over}")
        open_questions.append("that no other setting is better still")
    if len(settings.factors) > 1 and not verdict.total_effects:
        open_questions.append("which parameters matter")
    questions = ", nor ".join(open_questions)
    return [
        f"The study made only {counted(evidence.history.calls_made, 'run')}, and its confirmation has "
        f"{found.runs_each} of each candidate. So few runs could not confirm {questions}. To "
        "compare it on more runs, give this command the study's folder: calib validate DIR"
    ]
