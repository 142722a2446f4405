"""The page of a run."""

from __future__ import annotations

import json
import platform
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from calib.analysis.report import fit_parts
from calib.rendering.canvas import drawing, picture
from calib.rendering.document import Code, Folded, Heading, Part, Picture, ReportTable, Warnings
from calib.rendering.page import as_html
from calib.rendering.spelling import span
from calib.tuning.report import checks, details
from calib.tuning.report.answer import answer
from calib.tuning.report.families import measured_families
from calib.tuning.report.plots import run_plots
from calib.tuning.report.table4 import beside_table4
from calib.tuning.report.validation import validation_section
from calib.tuning.report.wording import files_for_a_paper
from calib.tuning.runs.folder import MANIFEST
from calib.tuning.verdict.findings import Findings
from designs import Factor

_PACKAGES = ("hga-calib", "numpy", "scipy", "statsmodels", "pydoe")
_LISTED_ELSEWHERE = ("factors", "instance", "held-out instance", "warm_start")
_OF_THE_SURFACE = ("contours", "main_effects")  # a design shows the first of these plots beside its answer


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
    surface, shown = _surface(findings, known, explanation), []
    if verdict.judge.rests_on_surface:
        pictures = {part.name: part for part in surface if isinstance(part, Picture)}
        shown = [pictures[name] for name in _OF_THE_SURFACE if name in pictures][:1]
    progress = drawn.pop("progress", []) if findings.settings.limit_on_effort else []
    first, later = ([*drawn["table4"], *shown], []) if "table4" in drawn else ([], shown)
    parts = [*answer(findings), *first, Warnings(verdict.warnings), *later, *progress]
    parts += validation_section(journal and journal.parent, verdict.recommended, out)
    parts += [*checks.confirmation(findings), *drawn.get("pareto", ()), *drawn.get("confirmation", ())]
    parts += [*checks.prediction(findings), *measured_families(findings), *beside_table4(findings)]
    sections: list[list[Part]] = [
        [Heading("What calib decided, and how to change it"), *verdict.notes],
        checks.candidate_settings(findings),
        details.failures(findings),
        details.ablation(findings),
        details.importance(findings),
        [Heading("How the search went"), *drawn.get("convergence", ())],
        details.design(findings),
        [part for part in surface if part not in shown],
        [Heading("Quality against effort"), *drawn.get("progress", ()), *drawn.get("effort", ())],
        _how_to_repeat(findings, command),
    ]
    folded = [_folded(*section) for section in sections if len(section) > 1]
    files = [files_for_a_paper(findings)] if verdict.finished else []
    return as_html("Calibration report", [*parts, Heading("Details"), *files, *folded])


def _folded(heading: Part, *parts: Part) -> Folded:
    """A section behind its heading. A table that is folded under the same title needs no second click."""
    assert isinstance(heading, Heading)
    opened = [
        replace(part, folded="") if isinstance(part, ReportTable) and part.folded == heading.text else part
        for part in parts
    ]
    return Folded(heading.text, opened)


def _surface(findings: Findings, known: dict[str, Any], explanation: Callable[[], list[Part]]) -> list[Part]:
    """After a search, the surface's own best points are left out, since they could be mistaken for the answer."""
    verdict = findings.verdict
    if not verdict.surface:
        return []
    fit, heading = verdict.surface.fit, Heading("The response surface: effects, plots, coefficients and ANOVA")
    if verdict.judge.rests_on_surface:
        return [heading, *fit_parts.optimum(fit, known, "Optimum of the surface"), *explanation()]
    text = (
        "This polynomial was fitted to the runs of the search to show how the factors act. The search did not rely on "
        "it, so publish the tuned parameters at the top of this page."
    )
    best_points = fit_parts.shape(fit, known)
    kept = [part for part in explanation() if part not in best_points]
    return [heading, text, Warnings(verdict.surface_warnings), *kept]


def _how_to_repeat(findings: Findings, command: str) -> list[Part]:
    settings, calls = findings.settings, findings.verdict.evidence.history.calls_made
    sentences = [
        f"The study made {calls:,} runs, for {settings.method} and the confirmation.",
        f"The file {MANIFEST} lists each instance with a hash of its content, and runs.csv lists each run's seed.",
    ]
    if settings.relative:
        sentences.append(
            f"In the surface, a relative {settings.response_name} is the percentage above the same instance's mean."
        )
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    sentences.append(f"This report was made with {versions} on Python {platform.python_version()}.")
    study = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in findings.study.items()
        if key not in _LISTED_ELSEWHERE and value not in (None, {})
    ]
    factors = [[factor.name, span(factor), _kind(factor)] for factor in settings.factors]
    return [
        Heading("How to repeat this study"),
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
