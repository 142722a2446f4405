"""The files of a run: the page, the tables and the figures."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from calib.analysis.report.fit_files import saved_pictures, write_tables
from calib.analysis.report.fit_views import FIGURES
from calib.io.output import json_text, write_csv, write_text
from calib.rendering.canvas import remove_figures
from calib.tuning.report.forking import alongside
from calib.tuning.report.page import run_page
from calib.tuning.report.paper import write_publication
from calib.tuning.report.plots import PLOTS
from calib.tuning.report.validation import stored_validation
from calib.tuning.verdict.findings import Findings, findings_to_dict
from calib.tuning.verdict.front import front_rows
from calib.tuning.verdict.run_tables import design_rows, observation_rows, run_rows

_OF_THE_SURFACE = ("observations.csv", "coefficients.csv", "coefficients.md")


def write_run(findings: Findings, out: Path) -> None:
    """Write a result into a folder, in place of any earlier one."""
    surface = findings.verdict.surface
    remove_figures(out / "figures", [*PLOTS, "validation"])
    with alongside(lambda: saved_pictures(surface.fit, out) if surface else {}) as of_surface:
        known = findings_to_dict(findings)
        _write_tables(findings, known, out)
        write_text(out / "report.html", run_page(findings, known, out, of_surface))
    journal = findings.verdict.evidence.history.journal.path
    write_publication(findings, out, stored_validation(journal and journal.parent))


def _write_tables(findings: Findings, known: dict[str, Any], out: Path) -> None:
    """Write result.json, which holds `known`, and the CSV files."""
    surface, rows = findings.verdict.surface, run_rows(findings)
    write_csv(out / "runs.csv", next(rows), rows)
    if front := findings.verdict.front:
        rows = front_rows(front, findings.settings)
        write_csv(out / "pareto.csv", next(rows), rows)
    else:
        (out / "pareto.csv").unlink(missing_ok=True)
    if surface and findings.verdict.judge.rests_on_surface:
        rows = design_rows(surface.sample)
        write_csv(out / "design.csv", next(rows), rows)
    else:
        (out / "design.csv").unlink(missing_ok=True)
    if surface:
        rows = observation_rows(surface.sample)
        write_csv(out / "observations.csv", next(rows), rows)
        write_tables(surface.fit, known, out)
    else:
        write_text(out / "result.json", json_text(known))
        remove_figures(out / "figures", FIGURES)
        for name in _OF_THE_SURFACE:
            (out / name).unlink(missing_ok=True)
