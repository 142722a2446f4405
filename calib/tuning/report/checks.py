"""Why a study's answer can be trusted: the confirmation on new runs, and the check of the surface's prediction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from calib.rendering.document import Heading, Part, ReportTable
from calib.rendering.spelling import PERCENT_DIGITS, number
from calib.tuning.report.wording import candidate_names, estimate, mean, table_of, value_at
from calib.tuning.runs.measures import SECONDS
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.findings import Findings
from designs import Factor

_MOST_FACTORS_ACROSS = 8  # with more, a table of settings has a row for each factor
_TIME_DIGITS = 3


def confirmation(findings: Findings) -> list[Part]:
    """The candidates side by side, or the Pareto front if the study has two objectives."""
    settings, found = findings.settings, findings.verdict.confirmation
    if not found:
        return []
    text = how_run(findings, found)
    if findings.verdict.front:
        return _front(findings, found, text)
    if found.runs_each > 1:
        text += f" Gains are paired by {found.paired_by}, and their 95% intervals allow for choosing among candidates."
    names, candidates = candidate_names(findings), found.candidates
    if not findings.verdict.judge.rests_on_surface and _alternative_looks_better(found):
        text += " An alternative looks better in these runs, but not significantly, so the search's runs decide."
    columns = {
        "candidate": [
            name if own.within_limit else f"{name} (breaks a limit)"
            for name, own in zip(names, candidates, strict=True)
        ],
        f"mean {settings.response_name}": [_mean_or_bound(own, found) for own in candidates],
    }
    if not findings.objective.is_mean:
        columns[findings.objective.statistic] = [mean(own.typical) for own in candidates]
    columns[f"gain over the {settings.reference_name} (%)"] = [_gain_cell(own) for own in candidates]
    columns[f"{found.effort_measure} per run"] = [mean(own.effort) for own in candidates]
    for name, efforts in findings.verdict.efforts.items():
        columns[f"{name} per run"] = [number(own, _TIME_DIGITS) if name == SECONDS else mean(own) for own in efforts]
    if any(own.failures for own in candidates):
        columns["failed"] = [str(own.failures) for own in candidates]
    return [Heading("Confirmation"), text, table_of(columns)]


def candidate_settings(findings: Findings) -> list[Part]:
    """The parameter values of the confirmation's candidates. A Pareto front lists its own."""
    found = findings.verdict.confirmation
    if not found or findings.verdict.front:
        return []
    named = dict(zip(candidate_names(findings), (own.parameters for own in found.candidates), strict=True))
    return [Heading("The candidates' settings"), _settings_table(findings.settings.factors, named)]


def prediction(findings: Findings) -> list[Part]:
    """Whether new runs bore out the surface's prediction, and what follows if they did not."""
    if not (check := findings.verdict.prediction) or not findings.verdict.judge.rests_on_surface:
        return []
    # The prediction has the digits that the section on the surface gives it.
    text = f"The surface predicted {number(check.predicted)} for the {check.of}, and new runs gave "
    text += f"{estimate(check.measured)}."
    if check.met:
        return [f"{text} The prediction holds, within noise."]
    return [f"{text} So the surface is too optimistic there. Quote the measured gain, and not the prediction."]


def how_run(findings: Findings, found: Confirmation) -> str:
    """A sentence on how often, and on what, the confirmation ran its candidates."""
    instances = f"{found.instances} instance{'s' if found.instances > 1 else ''}"
    if found.held_out:
        instances += " that the tuning did not use"
    if not findings.verdict.evidence.deterministic:
        where = f" in all, on {instances}," if found.held_out else ""
        return f"In the confirmation, each candidate ran {found.runs_each} times{where} with the same new seeds."
    if findings.settings.instances[0].name:
        return f"The target is deterministic, so each candidate has one run on each of {instances}."
    return "The target is deterministic, so one run of each candidate gives its exact cost."


def _alternative_looks_better(found: Confirmation) -> bool:
    best, *others = found.candidates
    others = [own for own in others if not own.ruled_out]
    gains = [own.gain.percent.mean for own in others if own.gain and own.gain.over not in own.labels]
    return bool(best.gain and any(gain > best.gain.percent.mean for gain in gains))


def _front(findings: Findings, found: Confirmation, opening: str) -> list[Part]:
    """Every confirmed setting, on the front or not, with the means of the objectives and the limited measures."""
    settings, points = findings.settings, findings.verdict.front
    text = f"{opening} A setting is dominated if another has means that are as good in both objectives."
    if found.runs_each > 1:
        text += " The means and their 95% intervals come from these runs alone."
    if found.instances > 1:
        text += " The intervals include the differences between instances, which all the settings share."
    if failed := sum(own.failures for own in found.candidates):
        text += f" Of these runs, {failed} failed."
        if found.instances > 1:
            text += " The objectives' means leave those instances and seeds out for every setting."
    names = [*(name for name, _ in settings.objectives), *(check.measure for check in findings.verdict.limits)]
    columns = {
        "setting": [point.label for point in points],
        "standing": [f"{own.standing}, recommended" if own.recommended else own.standing for own in points],
    }
    columns |= {f"mean {name}": [estimate(point.means[name]) for point in points] for name in names}
    named = {point.label: point.parameters for point in points}
    return [Heading("Pareto front"), text, table_of(columns, left=2), _settings_table(settings.factors, named)]


def _mean_or_bound(candidate: Candidate, found: Confirmation) -> str:
    gain = found.candidates[0].gain
    if gain and gain.over in candidate.labels and not math.isnan(gain.reference_at_least):
        return f"at least {mean(gain.reference_at_least)}"
    return mean(candidate.cost.mean)


def _gain_cell(candidate: Candidate) -> str:
    gain = candidate.gain
    if not gain or gain.over in candidate.labels:
        return ""
    if math.isnan(gain.percent_at_least):
        return estimate(gain.percent, PERCENT_DIGITS)
    return f"at least {number(gain.percent_at_least, PERCENT_DIGITS)}"


def _settings_table(factors: Sequence[Factor], named: Mapping[str, Mapping[str, Any]]) -> ReportTable:
    used = [factor for factor in factors if any(factor.name in point for point in named.values())]
    if len(used) <= _MOST_FACTORS_ACROSS:
        rows = [[title, *(value_at(factor, point) for factor in used)] for title, point in named.items()]
        return ReportTable(["candidate", *(factor.name for factor in used)], rows)
    rows = [[factor.name, *(value_at(factor, point) for point in named.values())] for factor in used]
    return ReportTable(["factor", *named], rows, folded="The candidates' settings")
