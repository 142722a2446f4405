"""What a report says of a calibration's runs. The screen and the page arrange the same parts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from calib.analysis.report import fit_parts
from calib.errors import some
from calib.rendering.document import Code, Heading, Part, ReportTable
from calib.rendering.spelling import interval, number, setting, span
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.objective import seeks_front
from calib.tuning.runs.target import STATUSES
from calib.tuning.study.settings import FINALIST, Budget
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.explanation import AblationStep
from calib.tuning.verdict.failures import failure_counts
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.front import DOMINATED, ON_FRONT, FrontPoint, on_front
from calib.tuning.verdict.gain import Gain
from calib.tuning.verdict.limits import LimitCheck
from designs import Factor

_MOST_FACTORS_ACROSS = 8  # with more, a table of settings has a row for each factor
_MOST_SHARES = 12
_ROUNDING = 1e-9  # relative
_ORIGINS = {
    FINALIST: "the best that the search found",
    "optimum": "the optimum of the fitted surface",
    "best design point": "the best point of the design",
}
_TYPICAL = {"geometric-mean": "geometric mean", "median": "median", "rank": "mean rank (%)"}


def brief(factors: Sequence[Factor], point: Mapping[str, Any], most: int = 12) -> str:
    """Such as "a = 0.3, mode = fast"."""
    return some([f"{f.name} = {setting(f, point[f.name])}" for f in factors if f.name in point], most)


def _value(factor: Factor, point: Mapping[str, Any]) -> str:
    return setting(factor, point[factor.name]) if factor.name in point else "inactive"


def _estimate(value: Estimate, digits: int = 3) -> str:
    if math.isnan(value.mean) or not value.ci_low < value.ci_high:
        return number(value.mean, digits)
    return f"{number(value.mean, digits)} ({interval(value.ci_low, value.ci_high, digits)})"


def _percentage(value: Estimate) -> str:
    if not value.ci_low < value.ci_high:
        return f"{number(value.mean, 3)}%"
    return f"{number(value.mean, 3)}% (95% interval {interval(value.ci_low, value.ci_high, 3)})"


def answer(findings: Findings) -> list[Part]:
    """The recommended setting, and what it gains."""
    verdict, settings = findings.verdict, findings.settings
    shown = [f for f in settings.factors if f.name in verdict.recommended or f.name in (settings.baseline or ())]
    columns = {"parameter": [factor.name for factor in shown]}
    if any(factor.meaning for factor in shown):
        columns["meaning"] = [factor.meaning for factor in shown]
    words = len(columns)
    columns["value"] = [_value(factor, verdict.recommended) for factor in shown]
    if settings.baseline is not None:
        columns["baseline"] = [_value(factor, settings.baseline) for factor in shown]
    columns["range tried"] = [span(factor) for factor in shown]
    table = ReportTable(list(columns), list(zip(*columns.values(), strict=True)), left=words)
    if not verdict.confirmation:
        text = "These values are the best so far. No gain is given, since they have not been confirmed by new runs."
        return [Heading("Best parameters so far"), table, text, Code(findings.command_line)]
    found = verdict.confirmation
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
        return [f"The Pareto front is empty, because {cause}. These values have the least against them."]
    names, over = [name for name, _ in settings.objectives], settings.reference_name
    sentences = [_rule(findings, best, reference, len(front))]
    means = " and ".join(f"mean {name} is {_estimate(best.means[name], 4)}" for name in names)
    theirs = " and ".join(number(reference.means[name].mean, 4) for name in names)
    comparable = best is not reference and not math.isnan(found.find(over).cost.mean)
    sentences.append(f"Their {means}, against the {over}'s {theirs}." if comparable else f"Their {means}.")
    if len(front) > 1:
        sign = ">=" if settings.objectives[1][1] == "maximize" else "<="
        example = f"{names[1]} {sign} {best.means[names[1]].mean:.3g}"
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
    name, gain = settings.response_name, best.gain
    assert gain
    reference = found.find(gain.over)
    if best is reference:
        mean = "" if math.isnan(best.cost.mean) else f" Its mean {name} is {_estimate(best.cost, 5)}."
        return [f"No other candidate is likely to be better than the {gain.over}, so that is recommended.{mean}"]
    sentences = [*_origin(best), *_means(gain, name, _measure(findings))]
    if gain.percent.mean < 0:
        if not reference.within_limit:
            sentences.append(f"The {gain.over} is ruled out by a limit.")
        elif reference.failures:
            sentences.append(f"But {reference.failures} of the {gain.over}'s runs failed.")
        elif isinstance(settings.method, Budget):
            sentences.append(
                f"They are recommended all the same, because the search's many runs outweigh these {found.runs_each}."
            )
    return sentences


def _origin(best: Candidate) -> list[str]:
    known = [_ORIGINS[label] for label in best.labels if label in _ORIGINS]
    return [f"These values are {known[0] if known else f'the {best.title}'}."]


def _measure(findings: Findings) -> str:
    """How the gain is measured, where that is not by the plain mean."""
    settings = findings.settings
    if settings.objective == "mean":
        return "on a typical instance" if settings.relative and findings.verdict.evidence.has_ratios else ""
    if settings.objective == "rank":
        return "in the share of paired runs won, less the share lost,"
    return f"in the {_TYPICAL[settings.objective]}"


def _means(gain: Gain, name: str, measure: str) -> list[str]:
    means = f"Their mean {name} is {number(gain.mean, 5)}"
    against = f"{means}, against the {gain.over}'s {number(gain.reference_mean, 5)}"
    if not gain.withheld and measure:
        return [f"The gain {measure} is {_percentage(gain.percent)}.", f"{against}."]
    if not gain.withheld:
        return [f"{against}: a gain of {_percentage(gain.percent)}."]
    if not math.isnan(gain.percent_at_least):
        against = f"{means}, and the {gain.over}'s at least {number(gain.reference_at_least, 5)}"
        return [f"{against}: the gain is at least {number(gain.percent_at_least, 3)}%, a bound, since {gain.withheld}."]
    if not math.isnan(gain.amount.mean):
        return [f"{against}: a gain of {_estimate(gain.amount, 4)}. No percentage is given, since {gain.withheld}."]
    known = [] if math.isnan(gain.mean) else [f"{means}."]
    return [*known, f"No gain is given, since {gain.withheld}."]


def _asides(findings: Findings, found: Confirmation) -> list[str]:
    best, *others = found.candidates
    sentences = []
    close = [other.title for other in others if _within_noise(_lead(best, other))]
    if close and not findings.verdict.front:
        sentences.append(f"The difference from the {' and from the '.join(close)} is within noise.")
    if above := findings.verdict.above_auto:
        sentences.append(f"With them the HGA ends {_percentage(above)} above the plans of auto.")
    for check in findings.verdict.limits:
        sentences += _limit_sentences(check, findings.settings.reference_name, best)
    if best.failures:
        sentences.append(f"{best.failures} of their {found.runs_each} confirmation runs failed.")
    return sentences


def _limit_sentences(check: LimitCheck, reference: str, best: Candidate) -> list[str]:
    if check.kept is None:
        return [f"No run measured their {check.measure}, so the limit {check.limit} was not checked."]
    text = f"Their mean {check.measure} is {_estimate(check.recommended, 4)}, which "
    text += f"{'keeps' if check.kept else 'BREAKS'} the limit {check.limit}"
    sentences = [f"{text}, though the limit is within noise of it." if check.within_noise else f"{text}."]
    if check.kept_by_reference is False and reference not in best.labels:
        sentences.append(f"The {reference} breaks that limit, with {_estimate(check.reference, 4)}.")
    return sentences


def _lead(best: Candidate, other: Candidate) -> Estimate:
    """Over the reference it is the gain that was just stated, so that the two cannot disagree."""
    stated = best.gain and best.gain.over in other.labels and not best.gain.withheld
    return best.gain.percent if best.gain and stated else other.lead_of_recommended


def _within_noise(lead: Estimate) -> bool:
    return lead.ci_low <= 0 <= lead.ci_high


def decisions(findings: Findings) -> list[Part]:
    """What calib decided."""
    return [" ".join(findings.verdict.notes)]


def confirmation(findings: Findings) -> list[Part]:
    """The candidates side by side, and the check of the surface's prediction."""
    verdict, settings, found = findings.verdict, findings.settings, findings.verdict.confirmation
    if not found:
        return []
    where = f"{found.instances} held-out instance{'s' if found.instances > 1 else ''}" if found.held_out else ""
    if verdict.evidence.deterministic:
        text = f"Each candidate counts once on each of {where or f'{found.instances} instances'}."
        text = text if settings.instances[0].name else "Each candidate's one run is its exact cost."
    else:
        text = f"Each candidate ran {found.runs_each} times, on {f'{where} and ' if where else ''}the same new seeds."
    if verdict.front:
        return _front(findings, found, text)
    if found.runs_each > 1:
        text += f" Gains are paired by {found.paired_by}. Their 95% intervals allow for picking the best candidate."
    columns = {
        "candidate": [own.title if own.within_limit else f"{own.title} (breaks a limit)" for own in found.candidates],
        f"mean {settings.response_name}": [_mean_or_bound(own, found) for own in found.candidates],
    }
    if settings.objective in _TYPICAL:
        columns[_TYPICAL[settings.objective]] = [number(own.typical) for own in found.candidates]
    columns[f"gain over the {settings.reference_name} (%)"] = [_gain_cell(own) for own in found.candidates]
    columns[f"{found.effort_measure} a run"] = [number(own.effort, 4) for own in found.candidates]
    columns["failed"] = [str(own.failures) for own in found.candidates]
    figures = ReportTable(list(columns), list(zip(*columns.values(), strict=True)))
    named = {own.title: own.parameters for own in found.candidates}
    return [Heading("Confirmation"), text, figures, _settings_table(settings.factors, named), *_prediction(findings)]


def _front(findings: Findings, found: Confirmation, how_run: str) -> list[Part]:
    """Every confirmed setting, on the front or not, with the means of the objectives and the limited measures."""
    settings, points = findings.settings, findings.verdict.front
    text = f"{how_run} A setting is dominated if another has means that are as good in both objectives."
    if found.runs_each > 1:
        text += " The means and their 95% intervals come from these runs alone."
    if found.instances > 1:
        text += " The intervals include the differences between instances, which all the settings share."
    if failed := sum(own.failures for own in found.candidates):
        text += f" {failed} runs failed."
        text += " The objectives' means leave those instances and seeds out for every setting." * (found.instances > 1)
    names = [*(name for name, _ in settings.objectives), *(check.measure for check in findings.verdict.limits)]
    columns = {
        "setting": [point.label for point in points],
        "standing": [point.standing + ", recommended" * point.recommended for point in points],
    }
    columns |= {f"mean {name}": [_estimate(point.means[name], 4) for point in points] for name in names}
    figures = ReportTable(list(columns), list(zip(*columns.values(), strict=True)), left=2)
    named = {point.label: point.parameters for point in points}
    return [Heading("Pareto front"), text, figures, _settings_table(settings.factors, named)]


def _mean_or_bound(candidate: Candidate, found: Confirmation) -> str:
    gain = found.candidates[0].gain
    if gain and gain.over in candidate.labels and not math.isnan(gain.reference_at_least):
        return f"at least {number(gain.reference_at_least)}"
    return number(candidate.cost.mean)


def _gain_cell(candidate: Candidate) -> str:
    gain = candidate.gain
    if not gain or gain.over in candidate.labels:
        return ""
    return _estimate(gain.percent) if math.isnan(gain.percent_at_least) else f"at least {gain.percent_at_least:.3g}"


def _settings_table(factors: Sequence[Factor], named: Mapping[str, Mapping[str, Any]]) -> ReportTable:
    used = [factor for factor in factors if any(factor.name in point for point in named.values())]
    if len(used) <= _MOST_FACTORS_ACROSS:
        rows = [[title, *(_value(factor, point) for factor in used)] for title, point in named.items()]
        return ReportTable(["candidate", *(factor.name for factor in used)], rows)
    rows = [[factor.name, *(_value(factor, point) for point in named.values())] for factor in used]
    return ReportTable(["factor", *named], rows, folded="The candidates' settings")


def _prediction(findings: Findings) -> list[Part]:
    check = findings.verdict.prediction
    if not check:
        return []
    outcome = "The prediction holds, within noise" if check.met else "The prediction was not met"
    margin = f", give or take {number(check.doubt, 2)}," if check.doubt > _ROUNDING * abs(check.predicted) else ""
    predicted = f"the surface gave {number(check.predicted)}{margin} for the {check.of}"
    return [f"{outcome}: {predicted}, and new runs gave {_estimate(check.measured, 6)}."]


def ablation(findings: Findings) -> list[Part]:
    """Which changes give the gain."""
    steps, settings = findings.verdict.ablation, findings.settings
    if len(steps) < 2:
        return []
    text = f"From the {settings.reference_name} to the recommended setting, each row adding its change to those above. "
    columns = {"change": [_change(settings.factors, step) for step in steps]}
    if steps[0].measured:
        text += "The surrogate chose the order. Each row ran on the same instances and seeds as the confirmation."
        columns[f"mean {settings.response_name}"] = [number(step.cost) for step in steps]
        columns["gain so far (%)"] = [_estimate(step.gain_percent) for step in steps]
    else:
        text += "These are the surface's predictions; a search within a budget runs them."
    if math.isnan(steps[-1].share):
        text += " On so few runs the whole gain is within noise, so it is not shared out; a larger budget would tell."
    else:
        columns["share of the gain"] = ["n/a" if math.isnan(step.share) else f"{step.share:.0%}" for step in steps]
    for step in steps:
        if step.harmful:
            text += (
                f" In these runs, the step to {_change(settings.factors, step)} made the result significantly worse."
            )
    return [
        Heading("Which changes give the gain"),
        text,
        ReportTable(list(columns), list(zip(*columns.values(), strict=True))),
    ]


def _change(factors: Sequence[Factor], step: AblationStep) -> str:
    if step.factor is None:
        return f"the other {len(step.changes)} changes"
    first = sorted(factors, key=lambda factor: factor.name != step.factor)
    return brief(first, step.changes, most=3)


def importance(findings: Findings) -> list[Part]:
    """Each factor's share of the variance."""
    shares = findings.verdict.total_effects
    if len(shares) < 2:
        return []
    source = "the search's surrogate" if isinstance(findings.settings.method, Budget) else "the surface"
    text = f"This is each factor's share of how much {source} varies over the ranges, its interactions included."
    if seeks_front(findings.settings):
        text += f" It is about {findings.settings.response_name} alone."
    rows = [[name, f"{own.mean:.1%}", f"{own.ci_low:.1%} to {own.ci_high:.1%}"] for name, own in shares.items()]
    if rest := list(shares.values())[_MOST_SHARES:]:
        rows[_MOST_SHARES:] = [[f"the other {len(rest)}", f"{sum(own.mean for own in rest):.1%}", ""]]
    return [
        Heading("Which factors matter"),
        text,
        ReportTable(["factor", "share of the variance", "95% interval"], rows),
    ]


def subfamilies(findings: Findings) -> list[Part]:
    """Whether families of instances want settings of their own."""
    families, surface = findings.verdict.subfamilies, findings.verdict.surface
    if not families or not surface:
        return []
    judged, factors = [family for family in families if family.gain], surface.fit.factors
    sentences = []
    if differing := [family.name for family in judged if family.differs]:
        sentences.append(f"These families do significantly better with parameters of their own: {some(differing)}.")
    elif judged:
        sentences.append(f"None of {len(judged)} families does significantly better with parameters of its own.")
    if unjudged := len(families) - len(judged):
        sentences.append(f"{unjudged} families had too few runs to tell whether they want their own parameters.")
    parts: list[Part] = [Heading("Subfamilies"), " ".join(sentences)]
    rows = [
        [family.name, str(family.instances), *(_value(f, family.optimum) for f in factors), _estimate(family.gain)]
        for family in judged
        if family.optimum and family.gain
    ]
    if rows:
        title = "Each family's optimum from half of the runs, and its gain over the common optimum on the other half"
        header = ["family", "instances", *(factor.name for factor in factors), "gain (95% for all together)"]
        parts.append(ReportTable(header, rows, folded=title))
    return parts


def failures(findings: Findings) -> list[Part]:
    """An example of each kind of failure."""
    evidence = findings.verdict.evidence
    if not (counts := failure_counts(evidence)):
        return []
    examples = {
        STATUSES[runs.status[index]]: detail
        for runs in evidence.history.everything
        for index, detail in runs.details.items()
    }
    parts: list[Part] = [Heading("Failed runs"), "runs.csv has each one's status and the end of its error output."]
    for status, count in counts.items():
        if status not in examples:  # a penalty is a cost in runs.csv, and has no error output
            continue
        parts += [f"{count:,} ended as {status}. One of them:", Code(examples[status])]
    return parts


def run_summary(findings: Findings) -> list[Part]:
    """For the screen, where the answer comes last. A search's surface is only background, and is left to the page."""
    surface, parts = findings.verdict.surface, []
    if isinstance(findings.settings.method, Budget):
        parts += [*importance(findings), *ablation(findings)]
    elif surface:
        fit = surface.fit
        parts += [*fit_parts.coefficients(fit), *fit_parts.largest_effects(fit)]
        parts += fit_parts.optimum(fit, fit.to_dict(), "Optimum of the surface")
    return [*parts, *subfamilies(findings)[:2], *confirmation(findings), *decisions(findings), *answer(findings)]
