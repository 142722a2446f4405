"""The files that a finished study writes for a paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from calib.analysis.report import exhibits as of_fit
from calib.analysis.report.fit_views import plots
from calib.io.output import write_csv
from calib.rendering.document import ReportTable
from calib.rendering.paper import Exhibit, remove_paper, write_paper
from calib.tuning.publication import tables
from calib.tuning.publication.methods import study_methods
from calib.tuning.publication.outcome import Outcome, confirmed, validated
from calib.tuning.report import checks, details, table4, validation
from calib.tuning.report.answer import what_matters
from calib.tuning.report.families import measured_families
from calib.tuning.report.plots import run_plots
from calib.tuning.runs.records import point_text
from calib.tuning.verdict.findings import Findings

_JOB = "Tuning of the parameters"
_MOST_INSTANCES_SHOWN = 200
_SHOWN_BY_FIGURES = {
    "pareto": "shows the front.",
    "importance": "shows the same shares.",
    "ablation": "shows the same steps.",
    "convergence": "shows the course of the search.",
    "progress": "shows the progress of a run.",
    "table4": "compares the largest effects.",
}


def write_publication(findings: Findings, out: Path, checked: Mapping[str, Any] | None = None) -> None:
    """Write paper.tex with its parts and two tables as CSV, and remove any that the study no longer supports.

    `checked` is what the folder's validation.json holds. It is used only if it ran the recommended setting.
    """
    verdict = findings.verdict
    for name in ("parameters.csv", "comparison.csv"):
        (out / name).unlink(missing_ok=True)
    if not verdict.finished:
        remove_paper(out, _JOB)
        return
    if checked and point_text(checked["recommended"]) != point_text(verdict.recommended):
        checked = None
    outcome = confirmed(verdict) if verdict.confirmation else None
    outcomes = [own for own in (outcome, validated(checked) if checked else None) if own]
    _write_csv(out / "parameters.csv", tables.parameters(findings))
    if outcomes:
        _write_csv(out / "comparison.csv", tables.comparison(findings, outcomes))
    exhibits = [*_result(findings, outcomes), *_validation(checked), *_explanation(findings)]
    drawn = [own for own in exhibits if own.table or (out / f"{own.stem}.pdf").exists()]
    write_paper(out, _JOB, study_methods(findings, outcome, checked), drawn)


def _write_csv(path: Path, table: ReportTable) -> None:
    write_csv(path, table.header, table.rows)


def _figures(findings: Findings, *names: str) -> list[Exhibit]:
    drawn = run_plots(findings)
    return [Exhibit(name, drawn[name].caption, _SHOWN_BY_FIGURES[name]) for name in names if name in drawn]


def _result(findings: Findings, outcomes: Sequence[Outcome]) -> list[Exhibit]:
    settings, symbols = findings.settings, of_fit.symbols_of(findings.settings.factors)
    caption = f"The parameters, with their ranges, their values in the {settings.reference_name} and as tuned."
    values = of_fit.named_too(tables.parameters(findings), symbols)
    found = [Exhibit("parameters", caption, "gives the tuned values.", values)]
    if outcomes:
        text = f"compares the tuned setting with the {settings.reference_name}."
        found.append(
            Exhibit("comparison", tables.caption(findings, outcomes), text, tables.by_stage(findings, outcomes))
        )
    if findings.verdict.front:
        front = checks.confirmation(findings)
        found += of_fit.from_section("pareto", "gives the confirmed settings' means.", front)
        found += _figures(findings, "pareto")
        settings_table = front[-1:]
        section = ["The confirmed settings.", *settings_table]
        found += of_fit.from_section("pareto_settings", "lists those settings.", section)
    return [*found, *of_fit.from_section("families", "tests a setting for each family.", measured_families(findings))]


def _validation(document: Mapping[str, Any] | None) -> list[Exhibit]:
    if not document or validation.is_against_itself(document):
        return []
    texts = {"by_family": "gives the validation's gains by family.", "by_study": "compares the studies' settings."}
    found = [
        Exhibit(name, caption, text, table)
        for (name, text), (caption, table) in zip(texts.items(), validation.family_tables(document), strict=False)
    ]
    if 1 < len(document["instances"]) <= 10 * _MOST_INSTANCES_SHOWN:
        caption = "The validation's means on each instance. The better of the two is in bold."
        text = "gives the validation by instance." if len(document["instances"]) <= _MOST_INSTANCES_SHOWN else ""
        found.append(Exhibit("by_instance", caption, text, validation.instance_table(document)))
    return found


def _explanation(findings: Findings) -> list[Exhibit]:
    """The exhibits that explain the result.

    Only what the recommendation rests on is shown, so a search's polynomial is written but not mentioned.
    """
    verdict, symbols = findings.verdict, of_fit.symbols_of(findings.settings.factors)
    shares = details.importance(findings, most=len(verdict.total_effects))
    text = " ".join(["ranks the parameters.", *what_matters(findings)])
    found = of_fit.from_section("importance", text, shares, symbols)
    found += _figures(findings, "importance")
    found += of_fit.from_section("ablation", "shows which changes give the gain.", details.ablation(findings))
    found += _figures(findings, "ablation", "convergence", "progress")
    if not verdict.surface:
        return found
    fit = verdict.surface.fit
    if table4.comparable_fit(findings):
        return [*found, *table4.exhibits(findings, symbols), *_figures(findings, "table4")]
    if verdict.judge.rests_on_surface:
        found.append(of_fit.anova(fit, symbols, "tests the terms of the surface."))
        found += of_fit.figures({name: own.caption for name, own in plots(fit).items() if name == "contours"})
    return [*found, of_fit.equation(fit, symbols)]
