"""The files of a fit: the page, the tables and the figures."""

from __future__ import annotations

import hashlib
import platform
from importlib import metadata
from pathlib import Path

from calib.analysis.result import Fit
from calib.errors import InputError
from calib.files.output import json_text, write_csv, write_text
from calib.report import fit_parts, surface_plots
from calib.report.canvas import drawing, picture
from calib.report.document import Cautions, Code, Heading, Part, Table, as_markdown
from calib.report.latex import as_latex
from calib.report.page import as_html
from calib.report.spelling import span
from calib.runs.folder import MANIFEST

_PACKAGES = ("hga-calib", "numpy", "scipy", "statsmodels", "pydoe")
_FIGURES = ("effects", "main_effects", "contours", "residuals")


def write_report(fit: Fit, out: str | Path, command: str = "") -> Path:
    """Write a fit's page, tables and figures into a folder. `command` is shown as the way to repeat it."""
    out, facts, data = Path(out), fit.to_dict(), fit.surface.data
    if (out / MANIFEST).exists():
        raise InputError(f"{out} is the folder of a calib run, whose results would be replaced; give another")
    if out.is_file() or Path(data.source).resolve() == (out / "coefficients.csv").resolve():
        raise InputError(f"writing to {out} would replace a file of yours; give another folder")
    write_tables(fit, facts, out)
    origin = f"{len(data.rows):,} observations from {data.source}"
    if Path(data.source).is_file():
        origin += f" (SHA-256 {hashlib.sha256(Path(data.source).read_bytes()).hexdigest()[:16]}…)"
    with drawing():
        parts = [*fit_parts.optimum(fit, facts, "Answer"), Cautions(fit.warnings), *explanation(fit, facts, out)]
    parts += how_to_repeat(fit, command, f"The {fit.model} model was fitted to {origin}.")
    write_text(out / "report.html", as_html(f"Response surface for {data.response_name}", parts))
    return out / "report.html"


def write_tables(fit: Fit, facts: dict[str, object], out: Path) -> None:
    table = fit_parts.coefficient_table(fit_parts.shown(fit, fit.coefficients))
    write_text(out / "result.json", json_text(facts))
    write_csv(out / "coefficients.csv", list(fit.coefficients), fit.coefficients.to_numpy().tolist())
    write_text(out / "coefficients.md", as_markdown([table]))
    write_text(out / "coefficients.tex", as_latex(table))


def explanation(fit: Fit, facts: dict[str, object], out: Path) -> list[Part]:
    figures = out / "figures"
    for stale in (figures / f"{name}.{kind}" for name in _FIGURES for kind in ("svg", "pdf")):
        stale.unlink(missing_ok=True)
    parts: list[Part] = []
    if count := len(fit.effects):
        which = (
            f"The {surface_plots.MOST_EFFECTS} largest of {count} " if count > surface_plots.MOST_EFFECTS else "The "
        )
        caption = (
            f"{which}coded coefficients, with 95% "
            "intervals; grey if not significant. A linear one is the change from the centre of its factor's "
            "range to the top."
        )
        parts += [Heading("What matters most"), picture(surface_plots.effects(fit), "effects", caption, figures)]
    caption = "Each factor varied alone through the optimum (star), with 95% intervals for the mean."
    parts += [
        Heading("The surface through the optimum"),
        picture(surface_plots.main_effects(fit), "main_effects", caption, figures),
    ]
    if surface_plots.contour_pairs(fit):
        caption = "The pairs that interact most, with the other factors at the optimum (star). Lighter is better."
        parts.append(picture(surface_plots.contours(fit), "contours", caption, figures))
    caption = "A curve on the left means lack of fit, a funnel unequal variance. Normal noise follows the middle line."
    parts += [Heading("Residuals"), picture(surface_plots.residuals(fit), "residuals", caption, figures)]
    coded = fit_parts.coefficient_table(fit_parts.shown(fit, fit.coded_coefficients), folded="In coded units")
    return [*parts, *fit_parts.coefficients(fit), coded, *fit_parts.anova(fit), *fit_parts.shape(fit, facts)]


def how_to_repeat(fit: Fit, command: str, text: str) -> list[Part]:
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    rows = [
        [
            f.name,
            span(f),
            "category" if f.categorical else ("whole number" if f.integer else "real") + ", log scale" * f.log,
        ]
        for f in fit.factors
    ]
    return [
        Heading("To repeat this"),
        *[Code(command)] * bool(command),
        f"{text} Made with {versions} on Python {platform.python_version()}.",
        Table(["factor", "range", "type"], rows, left=3),
    ]
