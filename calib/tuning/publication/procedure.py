"""The sentences that say how a study chose its runs: by a fixed design, or by a search within a budget."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from calib.rendering.citations import Reference, counted, listed
from calib.rendering.spelling import number
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.evidence.objective import seeks_front
from calib.tuning.runs.history import Extent
from calib.tuning.runs.records import Runs
from calib.tuning.runs.steps import Step
from calib.tuning.runs.stopping import DEADLINE
from calib.tuning.runs.target import CAPPED
from calib.tuning.search.sequential import HURRIED
from calib.tuning.study.method import Budget, Design
from calib.tuning.study.settings import BASELINE, EDGE, RACE, ROUND
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.standing import CAUSES
from designs import Factor
from designs.feasible.limits import Limits
from designs.kinds.classical import PUBLISHED_BOX_BEHNKEN
from designs.plans.request import DesignRequest

_DESIGNS = {
    "composite": f"central composite design ({Reference.BOX_WILSON})",
    "box-behnken": f"Box-Behnken design ({Reference.BOX_BEHNKEN})",
    "factorial": f"full factorial design ({Reference.MONTGOMERY})",
    "fractional": f"regular two-level fractional factorial design ({Reference.MONTGOMERY})",
    "plackett-burman": f"Plackett-Burman design ({Reference.PLACKETT_BURMAN})",
    "definitive-screening": f"definitive screening design ({Reference.JONES_NACHTSHEIM})",
    "latin-hypercube": f"Latin hypercube design ({Reference.MCKAY})",
    "sobol": f"Sobol sample ({Reference.SOBOL})",
    "taguchi": f"Taguchi orthogonal array ({Reference.TAGUCHI})",
    "d-optimal": f"D-optimal design ({Reference.FEDOROV})",
    "i-optimal": f"I-optimal design ({Reference.MEYER_NACHTSHEIM})",
}
_ALPHAS = {"face": "face-centred", "rotatable": "rotatable", "orthogonal": "orthogonal", "inscribed": "inscribed"}
_MODELS = {"linear": "linear model", "interactions": "model with two-factor interactions"}


def procedure(findings: Findings) -> list[str]:
    """The design or the search, with its budget and the calls that were made."""
    method, evidence = findings.settings.method, findings.verdict.evidence
    if isinstance(method, Design):
        return [*_design(findings, method), *course_sentences(findings), f"In all, the study made {_calls(evidence)}."]
    return [*_search(findings), *course_sentences(findings), _budget(evidence, method)]


def by_first_release(evidence: Evidence) -> bool:
    """Whether the study was begun by version 0.1.0, whose search had no first stage for the baseline."""
    method = evidence.settings.method
    return method.first_format if isinstance(method, Design) else not evidence.history.of_kind(BASELINE)


def _calls(evidence: Evidence) -> str:
    return f"{counted(evidence.history.calls_made, 'call')} to the algorithm"


def course_sentences(findings: Findings) -> list[str]:
    """Each raised budget and each early ending, and any reason why a repetition may give another result."""
    method, steps, sentences = findings.settings.method, findings.course.steps, []
    for step, following in itertools.zip_longest(steps, steps[1:]):
        if step.ending and step.stop:
            calls = counted(step.stop.calls, "call")
            sentences.append(f"The {_ended(findings, step)} was ended early {CAUSES[step.ending]}, after {calls}.")
        if following:
            sentences.append(
                f"After {counted(step.calls, 'call')} under a budget of {_extent(step.extent)}, the budget was "
                f"raised to {_extent(following.extent)}, and the search went on from those runs to a new confirmation."
            )
    if len({step.options for step in steps if step.options}) > 1:
        sentences.append("Other options of the study were changed between these steps, so a repetition may differ.")
    stages = findings.verdict.evidence.history.stages
    if any(step.ending == DEADLINE for step in steps) or any(runs.calls.notes.get(HURRIED) for runs in stages):
        sentences.append("The study was shortened to meet a deadline, so a repetition may differ.")
    if isinstance(method, Budget) and (method.asynchronous or any(step.extent[1] for step in steps)):
        sentences.append("The course of the search depended on measured run times, so a repetition may differ.")
    return sentences


def _ended(findings: Findings, step: Step) -> str:
    """What an ending ended. One that leaves no further calls came during the confirmation."""
    ending = next(own for own in findings.verdict.evidence.history.all_endings if own.extent == step.extent)
    if not ending.further_calls:
        return "study"
    return "design" if findings.settings.method.crossed else "search"


def _extent(extent: Extent) -> str:
    calls, seconds = extent
    limits = [counted(int(calls), "call")] if calls else []
    return listed([*limits, f"{number(seconds)} seconds of the algorithm's run time"] if seconds else limits)


def _design(findings: Findings, design: Design) -> list[str]:
    verdict, settings = findings.verdict, findings.settings
    once = verdict.evidence.deterministic and not design.first_format
    times = "once" if once or design.replicates == 1 else f"{design.replicates:,} times"
    where = " on every tuning instance" if settings.instances[0].name else ""
    name = _design_name(findings.study, settings.factors)
    points = counted(len(design.points), "point")
    allowed = " after any forbidden ones were left out" if settings.space.forbidden else ""
    was = "was to be" if any(own.further_calls for own in verdict.evidence.history.endings) else "was"
    sentences = [f"The settings came from {name}, which had {points}{allowed}. Each point {was} run {times}{where}."]
    if not verdict.evidence.deterministic:
        shared = "the same seeds (common random numbers)" if design.common_seeds else "independent seeds"
        sentences.append(f"The points were run with {shared}.")
    if not verdict.surface:
        return [*sentences, "Too few points gave a result to fit a response surface."]
    model = _MODELS.get(verdict.surface.fit.model, f"{verdict.surface.fit.model} model")
    return [*sentences, f"A {model} was fitted to the results by least squares, and optimised within the ranges."]


def _design_name(study: Mapping[str, Any], factors: Sequence[Factor]) -> str:
    request = DesignRequest((), **study["design"], constraints=study.get("constraints", ()))
    request, kind = request.with_kind(Limits.of(factors, (), (), 1.0))
    if kind == "box-behnken" and sum(not factor.categorical for factor in factors) not in PUBLISHED_BOX_BEHNKEN:
        return f"a design that varies each pair of factors in turn, in the manner of a {_DESIGNS[kind]}"
    if kind != "composite":
        return f"{'an' if kind == 'i-optimal' else 'a'} {_DESIGNS[kind]}"
    if all(factor.categorical for factor in factors):  # a composite is then every combination of the levels
        return f"a {_DESIGNS['factorial']}"
    alpha = request.alpha or "face"
    if not isinstance(alpha, str):
        return f"a {_DESIGNS[kind]} with an axial distance of {number(alpha)}"
    return f"{'an' if alpha[0] in 'io' else 'a'} {_ALPHAS[alpha]} {_DESIGNS[kind]}"


def _search(findings: Findings) -> list[str]:
    evidence, settings = findings.verdict.evidence, findings.settings
    rounds = [runs for runs in evidence.history.of_kind(ROUND) if len(runs)]
    tried = len({text for runs in rounds for text in _texts_run(runs)})
    sentences = [f"The search tried {counted(tried, 'setting')} in {counted(len(rounds), 'round')}."]
    sentences.append(_first_round(findings))
    guided = any(runs.calls.labels for runs in rounds)  # a round that followed the surrogate names its incumbent
    if by_first_release(evidence) and len(rounds) > 1:
        sentences.append(
            f"In the rounds that version 0.1.0 made, settings were chosen by Thompson sampling ({Reference.THOMPSON}) "
            "from a polynomial model of their ranks."
        )
    if guided and seeks_front(settings):
        sentences.append(
            f"Later settings were those that added most hypervolume ({Reference.DAULTON}) in a posterior draw from a "
            f"Gaussian process surrogate of each objective ({Reference.RASMUSSEN_WILLIAMS})."
        )
    elif guided:
        sentences.append(
            f"Later settings were chosen by Thompson sampling ({Reference.THOMPSON}) from a Gaussian process surrogate "
            f"({Reference.RASMUSSEN_WILLIAMS})."
        )
    if (warm := findings.study.get("warm_start")) and warm["used"]:
        sentences.append(
            f"The search was warm-started from {counted(warm['used'], 'earlier run')}, which did not count against the "
            f"budget and whose predictions entered the surrogate as a regressor ({Reference.KENNEDY_OHAGAN})."
        )
    if aimed := sum(map(len, evidence.history.of_kind(EDGE))):
        sentences.append(f"The search aimed {counted(aimed, 'call')} at instances that failed, to find where they did.")
    if heats := evidence.history.of_kind(RACE):
        finalists = len({text for runs in heats for text in runs.calls.texts})
        sentences.append(f"A race then compared {finalists} finalists." if finalists > 1 else "")
    if settings.capping:
        capped = int((evidence.costs().censored & (evidence.runs.status == CAPPED)).sum())
        sentences.append(
            f"Adaptive capping stopped {counted(capped, 'run')} early, which the search treated as censored."
            if capped
            else "Adaptive capping was enabled, but it stopped no run early."
        )
    return sentences


def _first_round(findings: Findings) -> str:
    """How its settings were drawn."""
    settings, text = findings.settings, f"The first round was drawn from a Latin hypercube ({Reference.MCKAY})"
    if by_first_release(findings.verdict.evidence):
        return f"{text}."
    if any(settings.space.numeric):
        text += " that was stretched so that a fifth of its numbers lay at the ends of their ranges"
    if settings.space.restricted:
        text += ", with any settings that were not allowed mended or replaced"
    if findings.verdict.evidence.history.earlier:
        text += ", except that about two fifths of its settings were those that the earlier runs favoured"
    return f"{text}."


def _texts_run(runs: Runs) -> list[str]:
    """The settings of a stage, without any that an ending withdrew."""
    return [runs.calls.texts[place] for place in set(runs.calls.point.tolist())]


def _budget(evidence: Evidence, budget: Budget) -> str:
    spent = f", which took {number(evidence.history.seconds, 4)} seconds" if budget.seconds else ""
    return f"The budget was {_extent(budget.extent)}, and the study made {_calls(evidence)} in all{spent}."
