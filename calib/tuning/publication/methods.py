"""The methods paragraph of a finished study. Every sentence is read off its settings and its runs."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from calib.rendering.citations import Reference, counted, listed, software
from calib.rendering.spelling import MEAN_DIGITS, PERCENT_DIGITS, interval, number, p_is
from calib.tuning.evidence.objective import seeks_front
from calib.tuning.publication.outcome import Outcome, validated
from calib.tuning.publication.procedure import by_first_release, procedure
from calib.tuning.publication.tables import gain_measure
from calib.tuning.runs.target import PAPER_POINT, Instance
from calib.tuning.study.settings import FINALIST
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.front import on_front

_GENERATED_NAME = re.compile(r".+_(fresh)?\d+")  # the name of an instance that was read from a file has a suffix
_CANDIDATES = {
    FINALIST: "the best finalist of the search",
    "optimum": "the optimum of the response surface",
    "best design point": "the best design point",
    "baseline": "the baseline",
    "centre": "the centre of the ranges",
    PAPER_POINT: "the published setting",
}


def study_methods(findings: Findings, outcome: Outcome | None, validation: Mapping[str, Any] | None) -> list[str]:
    """The sentences, with "" where a new topic begins. `outcome` is that of the confirmation, if there was one."""
    sentences = [*_subject(findings), *_objective(findings), *_instances(findings), "", *procedure(findings)]
    sentences += [_seeds(findings), *_failures(findings), ""]
    if (found := findings.verdict.confirmation) and outcome:
        sentences += [_confirmation(findings, found), *_choice(findings, found), *_result(findings, found, outcome)]
        sentences += _explanation(findings)
    else:
        sentences.append("The study ended before its confirmation, so the best setting was not confirmed by new runs.")
    return [*sentences, "", *(_validation(findings, validation) if validation else ())]


def _is_hga(findings: Findings) -> bool:
    return "builtin" in findings.study["target"]


def _subject(findings: Findings) -> list[str]:
    settings, study = findings.settings, findings.study
    algorithm = f"the hybrid genetic algorithm ({Reference.BEN_AMMAR})" if _is_hga(findings) else "the algorithm"
    sentences = [f"We tuned {counted(len(settings.factors), 'parameter')} of {algorithm} with {software()}."]
    if by_first_release(findings.verdict.evidence):
        sentences.append("The study was begun with calib 0.1.0.")
    if constraints := study.get("constraints"):
        sentences.append(f"The parameters were constrained by {listed(constraints)}.")
    if forbidden := study.get("forbidden"):
        sentences.append(f"Settings were forbidden where {' or where '.join(forbidden)}.")
    return sentences


def _objective(findings: Findings) -> list[str]:
    settings = findings.settings
    if seeks_front(settings):
        aims = [f"{direction.replace('ize', 'ise')} the mean {name}" for name, direction in settings.objectives]
        sentences = [f"The two objectives were to {aims[0]} and to {aims[1]}."]
    else:
        sentences = [findings.objective.stated()]
    if limits := [f"mean {limit}" for limit in settings.all_limits]:
        sentences.append(f"A setting was required to have {listed(limits)}.")
    if settings.has_relative_limit:
        sentences.append("A limit that names the baseline refers to its mean on the same instances and seeds.")
    if settings.max_bound:
        penalty = number(settings.bound_penalty * settings.max_bound)
        sentences.append(f"A run that reached the bound of {number(settings.max_bound)} was given the cost {penalty}.")
    if settings.timeout:
        sentences.append(f"Each call had a timeout of {number(settings.timeout)} seconds.")
    return sentences


def _described(findings: Findings, names: Sequence[str], kind: str = "") -> str:
    """Such as "30 synthetic held-out instances"."""
    synthetic = sum(bool(_GENERATED_NAME.fullmatch(name)) for name in names) if _is_hga(findings) else 0
    if synthetic == len(names):
        return counted(len(names), f"synthetic {kind} instance")
    return counted(len(names), f"{kind} instance") + (f" ({synthetic:,} of them synthetic)" if synthetic else "")


def _names(instances: Sequence[Instance]) -> list[str]:
    return [instance.name for instance in instances]


def _instances(findings: Findings) -> list[str]:
    settings = findings.settings
    if not settings.instances[0].name:
        return ["The study had no set of problem instances."]
    tuning = f"Tuning used {_described(findings, _names(settings.instances))}"
    if not settings.held_out:
        return [f"{tuning}. No instance was held out, so the result may not hold for other instances."]
    sentences = [f"{tuning}, and the test set had {_described(findings, _names(settings.held_out), 'held-out')}."]
    tuned_on = {digest or name for name, digest in findings.study["instance"].items()}
    held_out = [digest or name.removeprefix("test/") for name, digest in findings.study["held-out instance"].items()]
    if both := sum(own in tuned_on for own in held_out):
        sentences.append(f"However, the tuning instances included {both:,} of the test set.")
    return sentences


def _seeds(findings: Findings) -> str:
    settings = findings.settings
    seeds = f"All random seeds were derived from the study's seed, {settings.seed}."
    if not findings.verdict.evidence.deterministic:
        return seeds
    reason = "was declared deterministic" if settings.deterministic else "gave the same result with different seeds"
    return f"{seeds} The algorithm {reason}, so one run of a setting on an instance was taken as exact."


def _failures(findings: Findings) -> list[str]:
    evidence = findings.verdict.evidence
    failed, retried = int(evidence.costs().failed.sum()), int(evidence.first_tries.failed.sum())
    sentences = []
    if recovered := retried - int(evidence.runs.failed.sum()):
        sentences.append(f"{counted(recovered, 'run')} failed at first and gave a result on a retry.")
    if failed:
        sentences.append(
            f"{counted(failed, 'run')} failed or timed out, and the reported means leave out runs without a result."
        )
    if evidence.penalty is not None:
        sentences.append(f"Runs that returned a penalty of {number(evidence.penalty)} or worse counted as failures.")
    return sentences


def _title(candidate: Candidate) -> str:
    """Labels such as "candidate 3" mean nothing outside the report, so they give an empty title."""
    titles = [_CANDIDATES[label] for label in candidate.labels if label in _CANDIDATES] or [""]
    return titles[0] + (f" (which was also {listed(titles[1:])})" if titles[1:] else "")


def _confirmation(findings: Findings, found: Confirmation) -> str:
    settings, titles = findings.settings, [_title(candidate) for candidate in found.candidates]
    who = listed(sorted(titles))
    if not all(titles):
        who = f"{counted(len(titles), 'setting')}, including {_CANDIDATES[settings.reference_name]},"
    where = counted(found.instances, "held-out instance" if found.held_out else "tuning instance")
    where = f" on {where}" if settings.instances[0].name else ""
    if findings.verdict.evidence.deterministic:
        return f"A confirmation then evaluated {who.rstrip(',') if not where else who}{where}."
    runs = counted(found.runs_each, "run")
    who = who if where else who.rstrip(",")
    return f"A confirmation then evaluated {who}{where}. Each setting had {runs} in all, with new, shared seeds."


def _choice(findings: Findings, found: Confirmation) -> list[str]:
    settings, verdict, best = findings.settings, findings.verdict, found.candidates[0]
    if seeks_front(settings):
        size = len(on_front(verdict.front))
        picked = ", and a compromise between the objectives was picked from it" if size > 1 else ""
        sentences = [f"The confirmed Pareto front had {counted(size, 'setting')}{picked}."]
    else:
        sentences = [f"{_rule(findings, found)}.", f"This gave {_title(best)}."]
        if loser := verdict.overruled_candidate:
            sentences.append(f"The confirmation refuted {_title(loser)}, which the model had preferred.")
    if not best.within_limit:
        sentences.append("In the confirmation, the recommended setting did not meet the required limits.")
    return sentences


def _rule(findings: Findings, found: Confirmation) -> str:
    restricted = any(own.ruled_out for own in found.candidates)
    among = "Among the candidates that were not ruled out by failures or limits, the" if restricted else "The"
    return f"{among} recommended setting was {findings.verdict.judge.rule(found)}"


def _result(findings: Findings, found: Confirmation, outcome: Outcome) -> list[str]:
    if outcome.gain.over in found.candidates[0].labels:
        return [f"No gain over {_CANDIDATES[outcome.gain.over]} is claimed."]
    sentences = [_gain(findings, outcome, "In the confirmation")]
    if not math.isnan(outcome.p_value):
        error = _standard_error(findings, outcome)
        rivals = len(found.candidates) - 1
        corrected = f", with Bonferroni's correction for the choice among {rivals} candidates" if rivals > 1 else ""
        sentences.append(
            f"The interval corresponds to a two-sided paired t test{error} over {_pairs(outcome)}{corrected} "
            f"({p_is(outcome.p_value)})."
        )
    return sentences


def _explanation(findings: Findings) -> list[str]:
    """The analyses that explain the result, and any further runs that they made."""
    verdict, sentences = findings.verdict, []
    if len(verdict.total_effects) > 1:
        sentences.append(
            f"The parameters were ranked by their total effects ({Reference.JANSEN}) in {verdict.judge.model_name}."
        )
    if len(verdict.ablation) > 1 and verdict.ablation[0].measured:
        sentences.append(
            f"An ablation ({Reference.FAWCETT_HOOS}) then ran the recommendation's changes one after another, on the "
            "confirmation's instances and seeds."
        )
    if tested := sum(not family.withheld for family in verdict.subfamilies):
        sentences.append(f"For {tested} of the families of instances, a separate setting was proposed and tested.")
    return sentences


def _standard_error(findings: Findings, outcome: Outcome) -> str:
    """How it was estimated, where the gain is not a mean of paired differences."""
    objective = findings.objective
    if math.isnan(outcome.gain.percent.mean):
        return ""
    if objective.resampled:
        return " with a bootstrap standard error"
    if objective.is_mean and not objective.by_ratio(findings.verdict.evidence.has_ratios):
        return " with a jackknife standard error and Satterthwaite's degrees of freedom"
    return ""


def _pairs(outcome: Outcome) -> str:
    return counted(outcome.pairs, "instance") if outcome.paired_by == "instance" else f"{outcome.pairs:,} pairs of runs"


def _gain(findings: Findings, outcome: Outcome, where: str) -> str:
    gain = outcome.gain
    opening = f"{where}, the recommended setting's gain over {_CANDIDATES[gain.over]}"
    if not math.isnan(gain.percent_at_least):
        return f"{opening} was at least {number(gain.percent_at_least, PERCENT_DIGITS)}%, because {gain.withheld}."
    if not math.isnan(gain.percent.mean):
        estimate, digits, unit, measure = gain.percent, PERCENT_DIGITS, "%", gain_measure(findings)
    elif not math.isnan(gain.amount.mean):
        estimate, digits, unit, measure = gain.amount, MEAN_DIGITS, "", f"mean {findings.settings.response_name}"
    else:
        return f"{opening} could not be measured, because {gain.withheld}."
    ends = f" (95% confidence interval {interval(estimate.ci_low, estimate.ci_high, digits)})"
    ends = ends if estimate.ci_low < estimate.ci_high else ""
    return f"{opening} was {number(estimate.mean, digits)}{unit}{ends} in the {measure}."


def _validation(findings: Findings, document: Mapping[str, Any]) -> list[str]:
    outcome, names = validated(document), [row["instance"] for row in document["instances"]]
    alone = document["recommended"] == document["reference_parameters"]
    who = "the recommended setting" + ("" if alone else f" and {_CANDIDATES[document['reference']]}")
    times = "once" if document["runs"] == 1 else f"{document['runs']:,} times"
    kind = {"test": "held-out", "new": "further", "tuning": "tuning"}[document["instance_kind"]]
    where = f" on {'each of ' * (len(names) > 1)}{_described(findings, names, kind)}" if names[0] else ""
    calls = counted(document["target_calls"], "further call")
    sentences = [f"Finally, a validation with {calls} ran {who} {times}{where}, using new seeds."]
    if alone:
        return sentences
    failures = [row[key] for row in document["instances"] for key in ("failures", "reference_failures")]
    if failed := sum(sum(counts.values()) for counts in failures):
        sentences.append(f"Of these runs, {failed:,} gave no result.")
    sentences.append(_gain(findings, outcome, "In the validation"))
    if not math.isnan(outcome.p_value):
        sentences.append(
            f"A two-sided signed-rank test ({Reference.WILCOXON}) over {_pairs(outcome)} gave {p_is(outcome.p_value)}."
        )
    return sentences
