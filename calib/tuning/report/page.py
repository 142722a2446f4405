"""The page of a run."""

from __future__ import annotations

import json
import platform
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from calib.analysis.report import fit_parts
from calib.rendering.canvas import drawing, picture
from calib.rendering.document import Code, Heading, Part, ReportTable, Warnings
from calib.rendering.page import as_html
from calib.rendering.spelling import span
from calib.tuning.report import parts as run_parts
from calib.tuning.report.plots import run_plots
from calib.tuning.report.validation import validation_section
from calib.tuning.runs.folder import MANIFEST
from calib.tuning.study.settings import Budget
from calib.tuning.verdict.findings import Findings
from designs import Factor

_PACKAGES = ("hga-calib", "numpy", "scipy", "statsmodels", "pydoe")
_LISTED_ELSEWHERE = ("factors", "instance", "held-out instance", "warm_start")


def run_page(
    findings: Findings, known: dict[str, Any], out: Path, command: str, explanation: Callable[[], list[Part]]
) -> str:
    """The HTML. The runs' figures are saved in `out`, and only then is the surface's `explanation` asked for."""
    verdict = findings.verdict
    with drawing():
        drawn = {
            name: [picture(plot.draw(findings), name, plot.caption, out / "figures")]
            for name, plot in run_plots(findings).items()
        }
    journal = verdict.evidence.history.journal.path
    parts = [*run_parts.answer(findings), Warnings(verdict.warnings), *run_parts.decisions(findings)]
    parts += validation_section(journal and journal.parent, verdict.recommended)
    parts += [*run_parts.confirmation(findings), *drawn.get("pareto", ()), *drawn.get("confirmation", ())]
    parts += [*run_parts.ablation(findings), *run_parts.importance(findings)]
    if "convergence" in drawn:
        parts += [Heading("How the search went"), *drawn["convergence"]]
    if verdict.surface:
        parts += fit_parts.optimum(verdict.surface.fit, known, "Optimum of the surface")
        parts += [Warnings(verdict.surface_warnings), *explanation()]
    if "effort" in drawn:
        parts += [Heading("Quality against effort"), *drawn["effort"]]
    parts += [*run_parts.subfamilies(findings), *run_parts.failures(findings), *_how_to_repeat(findings, command)]
    return as_html("Calibration report", parts)


def _how_to_repeat(findings: Findings, command: str) -> list[Part]:
    settings, calls = findings.settings, findings.verdict.evidence.history.calls_made
    method = (
        "a search within a budget"
        if isinstance(settings.method, Budget)
        else f"{len(settings.method.points)} design points"
    )
    sentences = [
        f"{calls:,} runs: {method}, and the confirmation.",
        f"{MANIFEST} lists each instance with a hash of its content, and runs.csv each run with its seed.",
    ]
    if settings.relative:
        sentences.append(
            f"In the surface, a relative {settings.response_name} is the percentage above the same instance's mean."
        )
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    sentences.append(f"Made with {versions} on Python {platform.python_version()}.")
    study = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in findings.study.items()
        if key not in _LISTED_ELSEWHERE and value not in (None, {})
    ]
    factors = [[factor.name, span(factor), _kind(factor)] for factor in settings.factors]
    return [
        Heading("To repeat this"),
        *([Code(command)] if command else []),
        " ".join(sentences),
        ReportTable(["factor", "range", "type"], factors, left=3),
        ReportTable(["setting", "value"], study, left=2),
    ]


def _kind(factor: Factor) -> str:
    if factor.categorical:
        words = ["ordered levels" if factor.ordered else "category"]
    else:
        words = ["whole number" if factor.integer else "real"]
    if factor.log:
        words.append("log scale")
    if factor.step:
        words.append(f"in steps of {factor.step:g}")
    if factor.bounds:
        words.append(f"from {factor.bounds[0]} to {factor.bounds[1]}")
    if factor.when:
        words.append(f"when {factor.when}")
    return ", ".join(words)
