"""The page of a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from calib.analysis.report import fit_parts
from calib.analysis.report.fit_files import explanation
from calib.rendering.canvas import drawing, picture
from calib.rendering.document import Folded, Heading, Part, Picture, ReportTable, Warnings
from calib.rendering.page import as_html
from calib.tuning.report import checks, details
from calib.tuning.report.answer import answer
from calib.tuning.report.families import measured_families
from calib.tuning.report.plots import run_plots
from calib.tuning.report.repeating import how_to_repeat
from calib.tuning.report.table4 import beside_table4
from calib.tuning.report.validation import validation_section
from calib.tuning.report.wording import files_for_a_paper
from calib.tuning.verdict.findings import Findings

_OF_THE_SURFACE = ("contours", "main_effects")  # a design shows the first of these plots beside its answer


def run_page(findings: Findings, known: dict[str, Any], out: Path, of_surface: Callable[[], dict[str, Picture]]) -> str:
    """The HTML. The runs' figures are saved in `out`, and only then are those `of_surface` asked for."""
    verdict = findings.verdict
    with drawing():
        drawn = {
            name: [picture(plot.draw(findings), name, plot.caption, out / "figures")]
            for name, plot in run_plots(findings).items()
        }
    journal = verdict.evidence.history.journal.path
    pictures = of_surface()
    surface, shown = _surface(findings, known, pictures), []
    if verdict.judge.rests_on_surface:
        shown = [pictures[name] for name in _OF_THE_SURFACE if name in pictures][:1]
    progress = drawn.pop("progress", []) if findings.settings.limit_on_effort else []
    first, later = ([*drawn["table4"], *shown], []) if "table4" in drawn else ([], shown)
    parts = [*answer(findings), *first, Warnings(verdict.warnings), *later, *progress]
    parts += validation_section(journal and journal.parent, verdict.recommended, out)
    parts += [*checks.confirmation(findings), *drawn.get("pareto", ()), *drawn.get("confirmation", ())]
    parts += [*checks.prediction(findings), *measured_families(findings), *beside_table4(findings)]
    background = verdict.surface.choices if verdict.surface and not verdict.judge.rests_on_surface else []
    sections: list[list[Part]] = [
        [Heading("What calib decided, and how to change it"), *(own for own in verdict.notes if own not in background)],
        checks.candidate_settings(findings),
        details.failures(findings),
        [*details.ablation(findings), *drawn.get("ablation", ())],
        [*details.importance(findings), *drawn.get("importance", ())],
        [Heading("How the search went"), *drawn.get("convergence", ())],
        details.design(findings),
        [part for part in surface if part not in shown],
        [Heading("Quality against effort"), *drawn.get("progress", ()), *drawn.get("effort", ())],
        how_to_repeat(findings),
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


def _surface(findings: Findings, known: dict[str, Any], pictures: dict[str, Picture]) -> list[Part]:
    """The section on the surface. After a search it has no optimum and no tests, which could contradict the answer."""
    verdict = findings.verdict
    if not verdict.surface:
        return []
    if verdict.judge.rests_on_surface:
        heading = Heading("The response surface: effects, plots, coefficients and ANOVA")
        fit = verdict.surface.fit
        return [heading, *fit_parts.optimum(fit, known, "Optimum of the surface"), *explanation(fit, known, pictures)]
    heading = Heading("A rough picture of how the factors act")
    text = (
        "These plots show a polynomial that was fitted to the runs of the search, and whose terms are in "
        "coefficients.csv. The recommendation does not rest on it, so publish the figures above."
    )
    plots = [drawn for name, drawn in pictures.items() if name in _OF_THE_SURFACE]
    return [heading, " ".join([text, *verdict.surface.choices]), Warnings(verdict.surface_warnings), *plots]
