"""The first section of a study's report: the recommended setting, why it was chosen, and what it gains."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calib.rendering.citations import listed
from calib.rendering.document import Code, Heading, Part
from calib.rendering.spelling import PERCENT_DIGITS, number, span
from calib.tuning.report.wording import estimate, mean, percentage, table_of, value_at
from calib.tuning.runs.measures import SECONDS
from calib.tuning.study.limits import Limit
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.front import DOMINATED, ON_FRONT, FrontPoint, on_front
from calib.tuning.verdict.gain import Gain
from calib.tuning.verdict.importance import UNRANKED
from calib.tuning.verdict.limits import LimitCheck
from designs import Factor

_DETERMINED = 0.1  # a parameter is determined if its practically equal values span at most this share of its range
_MOST_NAMED = 4


def answer(findings: Findings) -> list[Part]:
    """The recommended setting, and what it gains."""
    verdict, settings = findings.verdict, findings.settings
    shown = settings.factors
    columns = {"parameter": [factor.name for factor in shown]}
    if any(factor.meaning for factor in shown):
        columns["meaning"] = [factor.meaning for factor in shown]
    words = len(columns)
    columns["value"] = [value_at(factor, verdict.recommended) for factor in shown]
    if plateaus := _plateaus(findings):
        columns["practically the same"] = [span(factor, plateaus[factor.name]) for factor in shown]
    if settings.baseline is not None:
        columns["baseline"] = [value_at(factor, settings.baseline) for factor in shown]
    columns["range tried"] = [span(factor) for factor in shown]
    table = table_of(columns, left=words)
    if not (found := verdict.confirmation):
        text = "These values are the best so far. No gain is given, since they have not been confirmed by new runs."
        return [Heading("Best parameters so far"), table, text, Code(findings.command_line)]
    sentences = _front_sentences(findings, found) if verdict.front else _gain_sentences(findings, found)
    how_sure = " ".join([*sentences, *_asides(findings, found)])
    matters = " ".join([*what_matters(findings), *([_determined(shown, plateaus)] if plateaus else [])])
    paragraphs = [how_sure, matters] if matters else [how_sure]
    return [Heading("Tuned parameters"), *_trade(findings, found), table, *paragraphs, Code(findings.command_line)]


def what_matters(findings: Findings) -> list[str]:
    """A sentence on the parameters that matter most, unless there is only one."""
    shares = findings.verdict.total_effects
    if len(findings.settings.factors) < 2:
        return []
    if not shares:
        return [UNRANKED]
    if not (clear := [f"{name} ({own.mean:.1%})" for name, own in shares.items() if own.ci_low > 0][:_MOST_NAMED]):
        return ["The runs do not show which parameter matters most."]
    verb = "matters" if len(clear) == 1 else "matter"
    return [f"By the share of the variance over the ranges, {listed(clear)} {verb} most."]


def _plateaus(findings: Findings) -> Mapping[str, Sequence[Any]]:
    """For a design with noise: each factor's values that the surface cannot tell from the recommended one."""
    verdict = findings.verdict
    if not (verdict.surface and verdict.judge.rests_on_surface and verdict.surface.fit.tolerance):
        return {}
    return {} if verdict.evidence.deterministic else verdict.surface.fit.practically_same


def _determined(factors: Sequence[Factor], plateaus: Mapping[str, Sequence[Any]]) -> str:
    """Which parameters the runs fix, and what the column "practically the same" means."""

    def is_narrow(factor: Factor) -> bool:
        values = plateaus[factor.name]
        return len(values) == 1 if factor.categorical else np.ptp(factor.code(values)) <= 2 * _DETERMINED

    names = [factor.name for factor in factors if is_narrow(factor)]
    if len(names) == len(factors):
        verdict = "The runs determine every parameter."
    else:
        verdict = f"The runs determine only {listed(names)}." if names else "The runs determine none of the parameters."
    return (
        f'{verdict} The fitted surface cannot tell the values under "practically the same" apart, while the '
        "other parameters stay fixed."
    )


def _trade(findings: Findings, found: Confirmation) -> list[str]:
    """The statement that the baseline is ruled out by a limit, which the reader must know before any value."""
    settings, gain = findings.settings, found.candidates[0].gain
    broken = [check for check in findings.verdict.limits if check.kept and check.kept_by_reference is False]
    if settings.baseline in (None, findings.verdict.recommended) or not broken or not gain or findings.verdict.front:
        return []
    check = broken[0]
    is_effort = check.measure in (settings.effort, SECONDS)
    sentences = [
        f"These values trade {settings.response_name} for {'effort' if is_effort else check.measure}.",
        f"The baseline breaks the limit {check.limit} with a mean of {mean(check.reference.mean)}, so they are only "
        "the best that were found under that limit.",
    ]
    if gain.percent.mean < 0:
        sentences.append(
            f"In new runs, they were {number(-gain.percent.mean, PERCENT_DIGITS)}% worse than the baseline."
        )
    elif gain.percent.ci_low > 0:
        sentences.append("Even so, they were better than the baseline in new runs.")
    if check.limit == str(settings.limit_on_effort):
        sentences.append(f'To allow as much effort as the baseline takes, set max_{settings.effort} = "baseline".')
    return [" ".join(sentences)]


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
    if (gain := findings.verdict.gain_over_paper) and not gain.withheld:
        sentences.append(f"The gain over the {gain.over} is {percentage(gain.percent)}, in the same runs.")
    if above := findings.verdict.above_auto:
        how_much = f"{percentage(above)} more than" if above.ci_high or above.mean else "the same as"
        sentences.append(
            f"With these values, the HGA's plans cost {how_much} those of auto, the default method of calib solve."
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
    limit = f"the limit {check.limit}"
    if Limit.parse(check.limit).relative:
        if reference in best.labels and check.kept:
            return []
        limit += f" ({mean(check.bound)} in the same runs)"
    if check.within_noise and reference == "baseline" and reference in best.labels:
        return [f"{text}is within noise of {limit}. Noise alone never rules the baseline out."]
    text += f"{'keeps' if check.kept else 'BREAKS'} {limit}"
    sentences = [f"{text}, though the limit is within noise of it." if check.within_noise else f"{text}."]
    if check.kept_by_reference is False and reference not in best.labels:
        sentences.append(f"The {reference} breaks that limit, with {estimate(check.reference)}.")
    return sentences
