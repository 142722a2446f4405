"""The files of a fit: the page, the tables and the figures."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calib.analysis.report import exhibits, fit_parts, level_parts
from calib.analysis.report.fit_views import FIGURES, plots
from calib.analysis.report.folder import check_folder
from calib.analysis.report.joint_files import write_joint_report
from calib.analysis.report.methods import fit_methods
from calib.analysis.report.provenance import how_to_repeat, named_file
from calib.analysis.report.screen import what_matters
from calib.analysis.report.surface_plots import MOST_EFFECTS
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.joint_results import JointResults
from calib.io.output import json_text, write_csv, write_text
from calib.rendering.canvas import drawing, picture, remove_figures
from calib.rendering.document import Heading, Part, Picture, Warnings, as_markdown
from calib.rendering.page import as_html
from calib.rendering.paper import write_paper


def write_report(
    fit: FitResults | JointResults, out: str | Path, command: str = "", *, symbols: Mapping[str, str] | None = None
) -> Path:
    """Write a fit's page, tables and figures into a folder, with paper.tex and its parts.

    Args:
        fit: What `calib.fit` returned, for one response or for several.
        out: The folder. It is made if need be; that of a tuning run is refused.
        command: Shown as the way to repeat the fit.
        symbols: For some factors, by name, their symbols in the paper, as plain LaTeX mathematics such as "p_c".

    Returns:
        The path of the page.
    """
    symbols = exhibits.symbols_of(fit.factors, symbols)
    if isinstance(fit, JointResults):
        return write_joint_report(fit, out, command, symbols)
    out, as_dict, data = Path(out), fit.to_dict(), fit.surface.data
    check_folder(out, data.source)
    write_tables(fit, as_dict, out)
    write_paper(out, exhibits.JOB, fit_methods(fit), exhibits.fit_exhibits(fit, symbols))
    parts = [*fit_parts.optimum(fit, as_dict, "Answer"), what_matters(fit), Warnings(fit.warnings)]
    parts += [*fit_parts.predictions(fit), *fit_parts.next_step(fit.next_step, fit.factors)]
    if fit.columns:
        parts = [*parts, *fit_parts.columns(fit, fit.notes)]
    parts += explanation(fit, as_dict, saved_pictures(fit, out))
    parts += how_to_repeat(
        command,
        f"The {fit.model} model was fitted to {len(data.rows):,} observations from {named_file(data.source)}.",
        fit.factors,
    )
    write_text(out / "report.html", as_html(f"Response surface for {fit.response_label}", parts))
    return out / "report.html"


def write_tables(fit: FitResults, as_dict: dict[str, Any], out: Path) -> None:
    """Write result.json, which holds `as_dict`, and the coefficients as CSV and Markdown."""
    table = fit_parts.coefficient_table(fit_parts.shown(fit, fit.coefficients))
    write_text(out / "result.json", json_text(as_dict))
    write_csv(out / "coefficients.csv", list(fit.coefficients), fit.coefficients.to_numpy().tolist())
    write_text(out / "coefficients.md", as_markdown([table]))


def saved_pictures(fit: FitResults, out: Path) -> dict[str, Picture]:
    """The fit's figures by name, which are saved in place of any earlier ones."""
    folder = out / "figures"
    remove_figures(folder, FIGURES)
    with drawing():
        return {name: picture(plot.draw(fit), name, plot.caption, folder) for name, plot in plots(fit).items()}


def explanation(fit: FitResults, as_dict: dict[str, Any], drawn: Mapping[str, Picture]) -> list[Part]:
    """The page's sections from the effects to the steepest path."""

    def pictures(*names: str) -> list[Part]:
        return [drawn[name] for name in names if name in drawn]

    parts: list[Part] = [*level_parts.response_tables(fit), *pictures("response_sn", "response_means")]
    if "effects" in drawn:
        parts += [Heading("What matters most"), drawn["effects"], fit_parts.effects_table(fit, MOST_EFFECTS)]
        parts += fit_parts.effect_remarks(fit, as_dict)
    parts += [*fit_parts.lenth(fit), *pictures("half_normal")]
    if not fit.recommended:
        parts += [
            *level_parts.level_means(fit),
            *pictures("level_means", "interactions"),
            *level_parts.comparisons(fit),
        ]
    parts += [Heading(f"The surface through the {fit.focus.label}"), *pictures("triangle", "main_effects", "contours")]
    if "residuals" in drawn:
        parts += [Heading("Residuals"), drawn["residuals"]]
    *equation, quality = fit_parts.coefficients(fit, folded=True)
    coded = fit_parts.coefficient_table(fit_parts.shown(fit, fit.coded_coefficients), "The equation in coded units")
    parts += [*equation, coded, quality, *fit_parts.anova(fit), *fit_parts.variance_components(fit)]
    return [*parts, *fit_parts.shape(fit, as_dict)]
