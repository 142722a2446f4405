"""The two tables of a paper: the tuned parameters, and their comparison with the baseline."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from calib.rendering.document import ReportTable, with_best
from calib.rendering.spelling import MEAN_DIGITS, PERCENT_DIGITS, as_run, interval, number, significance, span
from calib.tuning.publication.outcome import Outcome
from calib.tuning.verdict.findings import Findings
from designs import Factor


def parameters(findings: Findings) -> ReportTable:
    """A row for each factor, and then one for each fixed parameter."""
    settings = findings.settings
    points = {settings.reference_name: settings.reference, "tuned": findings.verdict.recommended}
    rows = [[f.name, f.meaning, span(f), *(_value(f, point) for point in points.values())] for f in settings.factors]
    rows += [[name, "", "fixed", str(value), str(value)] for name, value in findings.study.get("fixed", {}).items()]
    header = ["parameter", "meaning", "range", *points]
    if any(factor.meaning for factor in settings.factors):
        return ReportTable(header, rows, left=3)
    header, *rows = ([row[0], *row[2:]] for row in (header, *rows))
    return ReportTable(header, rows, left=2)


def _value(factor: Factor, point: Mapping[str, Any]) -> str:
    return as_run(factor, point[factor.name]) if factor.name in point else "inactive"


def gain_measure(findings: Findings) -> str:
    """What the gain in percent is a gain in."""
    return findings.objective.gain_measure(findings.verdict.evidence.has_ratios)


def comparison(findings: Findings, outcomes: Sequence[Outcome]) -> ReportTable:
    """A column for each outcome, which keeps the table narrow enough for a page."""
    columns = [_cells(findings, outcome) for outcome in outcomes]
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = [[title, *(column.get(title, "n/a") for column in columns)] for title in titles]
    return ReportTable(["quantity", *(outcome.stage for outcome in outcomes)], rows)


def by_stage(findings: Findings, outcomes: Sequence[Outcome]) -> ReportTable:
    """The same with a row for each outcome, in which the better mean is marked. `caption` names the tests."""
    table, sign = comparison(findings, outcomes), findings.settings.sign
    kept = [row for row in table.rows if row[0] not in ("paired by", "test")]
    header, *rows = (list(column) for column in zip(["stage", *table.header[1:]], *kept, strict=True))
    header[2:4] = findings.settings.reference_name, "tuned"
    header = [re.sub("^gain in .*?( \\(%\\))?$", r"gain\1", title) for title in header]
    for row, outcome in zip(rows, outcomes, strict=True):
        row[2:4] = with_best(row[2:4], [sign * outcome.gain.reference_mean, sign * outcome.gain.mean])
    return ReportTable(header, rows)


def caption(findings: Findings, outcomes: Sequence[Outcome]) -> str:
    """The caption of `by_stage`."""
    settings = findings.settings
    sentences = [f"The mean {settings.response_name} of the {settings.reference_name} and the tuned setting."]
    sentences.append(f"The better is in bold. A gain in percent is in the {gain_measure(findings)}.")
    for outcome in outcomes:
        test = "" if math.isnan(outcome.p_value) else f" (test: {outcome.test})"
        sentences.append(f"The {outcome.stage} is paired by {outcome.paired_by}{test}.")
    return " ".join(sentences)


def _cells(findings: Findings, outcome: Outcome) -> dict[str, str]:
    gain, name, tested = outcome.gain, findings.settings.response_name, not math.isnan(outcome.p_value)
    cells = {
        "paired by": outcome.paired_by,
        "pairs": str(outcome.pairs),
        f"mean {name}, {gain.over}": _or_bound(gain.reference_mean, gain.reference_at_least, MEAN_DIGITS),
        f"mean {name}, tuned": number(gain.mean, MEAN_DIGITS),
    }
    return (
        cells
        | _gain_cells(findings, outcome)
        | {
            "test": outcome.test if tested else "none",
            "p-value": significance(outcome.p_value),
        }
    )


def _gain_cells(findings: Findings, outcome: Outcome) -> dict[str, str]:
    gain, settings = outcome.gain, findings.settings
    if math.isnan(gain.percent.mean) and not math.isnan(gain.amount.mean):
        return {
            f"gain in mean {settings.response_name}": number(gain.amount.mean, MEAN_DIGITS),
            "95% interval": _interval(gain.amount.ci_low, gain.amount.ci_high, MEAN_DIGITS),
        }
    return {
        f"gain in {gain_measure(findings)} (%)": _or_bound(gain.percent.mean, gain.percent_at_least, PERCENT_DIGITS),
        "95% interval (%)": _interval(gain.percent.ci_low, gain.percent.ci_high, PERCENT_DIGITS),
    }


def _or_bound(value: float, at_least: float, digits: int) -> str:
    return number(value, digits) if math.isnan(at_least) else f"at least {number(at_least, digits)}"


def _interval(low: float, high: float, digits: int) -> str:
    return interval(low, high, digits) if low < high else "n/a"
