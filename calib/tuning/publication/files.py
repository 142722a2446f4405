"""The files that a finished study writes for a paper."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calib.io.output import write_csv, write_text
from calib.rendering.citations import METHODS_FILE, methods_text
from calib.rendering.document import ReportTable
from calib.rendering.latex import as_latex
from calib.tuning.publication import tables
from calib.tuning.publication.methods import study_methods
from calib.tuning.publication.outcome import confirmed, validated
from calib.tuning.runs.records import point_text
from calib.tuning.verdict.findings import Findings

_TABLES = ("parameters", "comparison")


def write_publication(findings: Findings, out: Path, validation: Mapping[str, Any] | None = None) -> None:
    """Write methods.md and the tables, and remove any of them that the study no longer supports.

    `validation` is what the folder's validation.json holds. It is used only if it ran the recommended setting.
    """
    verdict = findings.verdict
    if not verdict.finished:
        (out / METHODS_FILE).unlink(missing_ok=True)
        for name in _TABLES:
            _remove_table(out, name)
        return
    if validation and point_text(validation["recommended"]) != point_text(verdict.recommended):
        validation = None
    outcome = confirmed(verdict) if verdict.confirmation else None
    write_text(out / METHODS_FILE, methods_text(study_methods(findings, outcome, validation)))
    _write_table(out, "parameters", tables.parameters(findings))
    if outcomes := [own for own in (outcome, validated(validation) if validation else None) if own]:
        _write_table(out, "comparison", tables.comparison(findings, outcomes))
    else:
        _remove_table(out, "comparison")


def _write_table(out: Path, name: str, table: ReportTable) -> None:
    write_csv(out / f"{name}.csv", table.header, table.rows)
    write_text(out / f"{name}.tex", as_latex(table))


def _remove_table(out: Path, name: str) -> None:
    for suffix in ("csv", "tex"):
        (out / f"{name}.{suffix}").unlink(missing_ok=True)
