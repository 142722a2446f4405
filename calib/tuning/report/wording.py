"""How the report of a study writes its numbers and names, so that each is written one way throughout."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from calib.errors import some
from calib.rendering.document import ReportTable
from calib.rendering.spelling import MEAN_DIGITS, PERCENT_DIGITS, as_run, interval, number
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.verdict.explanation import AblationStep
from calib.tuning.verdict.findings import Findings
from designs import Factor


def value_at(factor: Factor, point: Mapping[str, Any]) -> str:
    """A factor's value exactly as it was run, and so as the command line has it."""
    return as_run(factor, point[factor.name]) if factor.name in point else "inactive"


def brief(factors: Sequence[Factor], point: Mapping[str, Any], most: int = 12) -> str:
    """A setting in a line, such as "a = 0.3, mode = fast"."""
    return some([f"{f.name} = {value_at(f, point)}" for f in factors if f.name in point], most)


def change_of(factors: Sequence[Factor], step: AblationStep, most: int = 3) -> str:
    """What one step of an ablation changes."""
    if step.factor is None:
        return f"the other {len(step.changes)} changes"
    return brief(sorted(factors, key=lambda factor: factor.name != step.factor), step.changes, most)


def mean(value: float) -> str:
    """The mean of a cost or of another measure."""
    return number(value, MEAN_DIGITS)


def estimate(value: Estimate, digits: int = MEAN_DIGITS, unit: str = "") -> str:
    """An estimate with its interval in brackets, if it has one."""
    if math.isnan(value.mean) or not value.ci_low < value.ci_high:
        return number(value.mean, digits) + unit
    return f"{number(value.mean, digits)}{unit} ({interval(value.ci_low, value.ci_high, digits)})"


def percentage(value: Estimate) -> str:
    """A percentage in a sentence, with its interval if it has one."""
    text = f"{number(value.mean, PERCENT_DIGITS)}%"
    if not value.ci_low < value.ci_high:
        return text
    return f"{text} (95% interval {interval(value.ci_low, value.ci_high, PERCENT_DIGITS)})"


def table_of(columns: Mapping[str, Sequence[str]], left: int = 1) -> ReportTable:
    """A table from its columns, by their titles."""
    return ReportTable(list(columns), list(zip(*columns.values(), strict=True)), left=left)


def files_for_a_paper(findings: Findings) -> str:
    """A sentence on the files that a finished study has written for publishing it; otherwise it is empty."""
    verdict = findings.verdict
    if not verdict.finished:
        return ""
    text = "For a paper, paper.tex is a whole section, and methods.md has its methods."
    if verdict.surface and verdict.judge.rests_on_surface:
        text += " design.csv has the design with its responses, and coefficients.tex the fitted surface."
    return text


def candidate_names(findings: Findings) -> list[str]:
    """The names of the confirmation's candidates."""
    assert findings.verdict.confirmation
    return findings.verdict.judge.candidate_names(findings.verdict.confirmation)
