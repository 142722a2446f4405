"""The text that `calib run` and `calib report` print."""

from __future__ import annotations

from calib.rendering.document import Part
from calib.tuning.report.answer import answer
from calib.tuning.report.checks import confirmation, prediction
from calib.tuning.report.families import measured_families
from calib.tuning.report.table4 import beside_table4
from calib.tuning.verdict.findings import Findings


def run_summary(findings: Findings) -> list[Part]:
    """What the page shows unfolded, and what calib decided."""
    evidence = [*confirmation(findings), *prediction(findings), *measured_families(findings)]
    return [*answer(findings), *evidence, *beside_table4(findings), " ".join(findings.verdict.notes)]
