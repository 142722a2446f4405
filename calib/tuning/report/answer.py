"""The first section of a study's report: the recommended setting, why it was chosen, and what it gains."""

from __future__ import annotations

import math

from calib.rendering.document import Code, Heading, Part
from calib.rendering.spelling import PERCENT_DIGITS, number, span
from calib.tuning.report.wording import estimate, mean, percentage, table_of, value_at
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.front import DOMINATED, ON_FRONT, FrontPoint, on_front
from calib.tuning.verdict.gain import Gain
from calib.tuning.verdict.limits import LimitCheck


def answer(findings: Findings) -> list[Part]:
    """The recommended setting, and what it gains."""
    verdict, settings = findings.verdict, findings.settings
    shown = [f for f in settings.factors if f.name in verdict.recommended or f.name in (settings.baseline or ())]
    columns = {"parameter": [factor.name for factor in shown]}
    if any(factor.meaning for factor in shown):
        columns["meaning"] = [factor.meaning for factor in shown]
    words = len(columns)
    columns["value"] = [value_at(factor, verdict.recommended) for factor in shown]
    if settings.baseline is not None:
        columns["baseline"] = [value_at(factor, settings.baseline) for factor in shown]
    columns["range tried"] = [span(factor) for factor in shown]
    table = table_of(columns, left=words)
    if not (found := verdict.confirmation):
        text = "These values are the best so far. No gain is given, since they have not been confirmed by new runs."
        return [Heading("Best parameters so far"), table, text, Code(findings.command_line)]
    sentences = _front_sentences(findings, found) if verdict.front else _gain_sentences(findings, found)
    sentences += _asides(findings, found)
    return [Heading("Tuned parameters"), table, " ".join(sentences), Code(findings.command_line)]


def _front_sentences(findings: Findings, found: Confirmation) -> list[str]:
    """How the setting was picked from the front, how it compares with the reference, and how to pick another."""
    settings, points = findings.settings, findings.verdict.front
    best, front = next(point for point in points if point.recommended), on_front(points)
    reference = next(point for point in points if point.parameters == settings.reference)
    if not front:
        cause = "every confirmed setting broke a limit, failed too often or timed out"
        return [f"The Pareto front is empty, because {cause}. These values come closest to being usable."]
    names, over = [name for name, _ in settings.objectives], settings.reference_name
    sentences = [_rule(findings, best, reference, len(front))]
    means = " and ".join(f"mean {name} is {estimate(best.means[name])}" for name in names)
    theirs = " and ".join(mean(reference.means[name].mean) for name in names)
    comparable = best is not reference and not math.isnan(found.find(over).cost.mean)
    sentences.append(f"Their {means}, against the {over}'s {theirs}." if comparable else f"Their {means}.")
    if len(front) > 1:
        sign = ">=" if settings.objectives[1][1] == "maximize" else "<="
        example = f"{names[1]} {sign} {mean(best.means[names[1]].mean)}"
        sentences.append(
            "For another trade-off, take another row of the front, or tune one objective with a limit on the other, "
            f'such as limits = ["{example}"].'
        )
    return sentences


def _rule(findings: Findings, best: FrontPoint, reference: FrontPoint, size: int) -> str:
    if size == 1:
        return f"These values ({best.label}) are the only setting on the Pareto front."
    text = f"These values ({best.label}) are one of {size} settings on the Pareto front."
    nearest = "nearest to the best value of both objectives, with each scaled by its range on the front."
    if findings.settings.baseline is None or reference.standing not in (ON_FRONT, DOMINATED):
        return f"{text} They were picked as the one {nearest}"
    if best is reference:
        return f"{text} They were picked because no other is as good as the baseline in both objectives."
    return f"{text} Of those that are as good as the baseline in both objectives, they are the {nearest}"


def _gain_sentences(findings: Findings, found: Confirmation) -> list[str]:
    settings, best = findings.settings, found.candidates[0]
    name, gain, judge = settings.response_name, best.gain, findings.verdict.judge
    assert gain
    reference, reasons = found.find(gain.over), judge.reasons(found, findings.verdict.overruled is not None)
    if best is reference:
        means = [] if math.isnan(best.cost.mean) else [f"The mean {name} is {estimate(best.cost)}."]
        return [reasons, *means]
    sentences = [reasons]
    sentences += _means(gain, name, findings.objective.gain_qualifier(findings.verdict.evidence.has_ratios))
    if gain.over == "centre":
        sentences.append("The centre is the setting in the middle of every range.")
    if gain.percent.mean < 0 and not reference.within_limit:
        sentences.append(f"The {gain.over} is not recommended, because it breaks a limit.")
    elif gain.percent.mean < 0 and reference.failures:
        sentences.append(f"However, {reference.failures} of the {gain.over}'s runs failed.")
    elif gain.percent.mean < 0 and not judge.rests_on_surface:
        sentences.append(
            f"These values are still recommended, because the search's runs favour them, and {found.runs_each} "
            "confirmation runs do not show them to be worse."
        )
    size = gain.amount if gain.withheld else gain.percent
    if size.ci_low <= 0 <= size.ci_high:
        sentences.append(f"The difference from the {gain.over} is within noise, so these runs do not show a gain.")
    return sentences


def _means(gain: Gain, name: str, measure: str) -> list[str]:
    own = f"Their mean {name} is {mean(gain.mean)}"
    against = f"{own}, against the {gain.over}'s {mean(gain.reference_mean)}."
    if not gain.withheld:
        return [against, f"The gain {measure + ' ' if measure else ''}is {percentage(gain.percent)}."]
    if not math.isnan(gain.percent_at_least):
        return [
            f"{own}, and the {gain.over}'s is at least {mean(gain.reference_at_least)}.",
            f"The gain is at least {number(gain.percent_at_least, PERCENT_DIGITS)}%.",
            f"That is only a lower bound, because {gain.withheld}.",
        ]
    if not math.isnan(gain.amount.mean):
        return [against, f"The gain is {estimate(gain.amount)}. No percentage is given, since {gain.withheld}."]
    known = [] if math.isnan(gain.mean) else [f"{own}."]
    return [*known, f"No gain is given, since {gain.withheld}."]


def _asides(findings: Findings, found: Confirmation) -> list[str]:
    best, sentences = found.candidates[0], []
    if above := findings.verdict.above_auto:
        sentences.append(
            f"With these values, the HGA's plans cost {percentage(above)} more than those of auto, the method that "
            "calib solve uses by default."
        )
    for check in findings.verdict.limits:
        sentences += _limit_sentences(check, findings.settings.reference_name, best)
    if best.failures:
        sentences.append(f"Of their {found.runs_each} confirmation runs, {best.failures} failed.")
    return sentences


def _limit_sentences(check: LimitCheck, reference: str, best: Candidate) -> list[str]:
    if check.kept is None:
        return [f"No run measured their {check.measure}, so the limit {check.limit} was not checked."]
    text = f"With these values, the mean of {check.measure} is {estimate(check.recommended)}, which "
    text += f"{'keeps' if check.kept else 'BREAKS'} the limit {check.limit}"
    sentences = [f"{text}, though the limit is within noise of it." if check.within_noise else f"{text}."]
    if check.kept_by_reference is False and reference not in best.labels:
        sentences.append(f"The {reference} breaks that limit, with {estimate(check.reference)}.")
    return sentences
