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
from calib.tuning.runs.target import STATUSES
from calib.tuning.study.settings import FINALIST, Budget
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.explanation import AblationStep
from calib.tuning.verdict.failures import failure_counts
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.gain import Gain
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
    sentences = [*_gain_sentences(findings, verdict.confirmation), *_asides(findings, verdict.confirmation)]
    return [Heading("Tuned parameters"), table, " ".join(sentences), Code(findings.command_line)]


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
            sentences.append(f"The {gain.over} is ruled out by the limit on effort.")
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
    if close := [other.title for other in others if _within_noise(_lead(best, other))]:
        sentences.append(f"The difference from the {' and from the '.join(close)} is within noise.")
    if above := findings.verdict.above_auto:
        sentences.append(f"With them the HGA ends {_percentage(above)} above the plans of auto.")
    if found.effort_limit:
        used = f"{number(best.effort, 4)} {found.effort_measure} a run"
        kept = "within" if best.within_limit else "which is OVER"
        sentences.append(f"They take {used}, {kept} the limit of {number(found.effort_limit)}.")
    if best.failures:
        sentences.append(f"{best.failures} of their {found.runs_each} confirmation runs failed.")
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
    if found.runs_each > 1:
        text += f" Gains are paired by {found.paired_by}. Their 95% intervals allow for picking the best candidate."
    columns = {
        "candidate": [own.title if own.within_limit else f"{own.title} (over the limit)" for own in found.candidates],
        f"mean {settings.response_name}": [_mean_or_bound(own, found) for own in found.candidates],
    }
    if settings.objective in _TYPICAL:
        columns[_TYPICAL[settings.objective]] = [number(own.typical) for own in found.candidates]
    columns[f"gain over the {settings.reference_name} (%)"] = [_gain_cell(own) for own in found.candidates]
    columns[f"{found.effort_measure} a run"] = [number(own.effort, 4) for own in found.candidates]
    columns["failed"] = [str(own.failures) for own in found.candidates]
    figures = ReportTable(list(columns), list(zip(*columns.values(), strict=True)))
    return [Heading("Confirmation"), text, figures, _settings_table(settings.factors, found), *_prediction(findings)]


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


def _settings_table(factors: Sequence[Factor], found: Confirmation) -> ReportTable:
    used = [factor for factor in factors if any(factor.name in own.parameters for own in found.candidates)]
    if len(used) <= _MOST_FACTORS_ACROSS:
        rows = [[own.title, *(_value(factor, own.parameters) for factor in used)] for own in found.candidates]
        return ReportTable(["candidate", *(factor.name for factor in used)], rows)
    rows = [[factor.name, *(_value(factor, own.parameters) for own in found.candidates)] for factor in used]
    return ReportTable(["factor", *(own.title for own in found.candidates)], rows, folded="The candidates' settings")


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
