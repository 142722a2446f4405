"""The text that `calib run` and `calib report` print."""

from __future__ import annotations

from calib.errors import some
from calib.io.notes import briefly
from calib.rendering.document import Bullets, Heading, Part
from calib.tuning.report import details
from calib.tuning.report.answer import answer
from calib.tuning.report.checks import confirmation, how_run, prediction
from calib.tuning.report.families import measured_families
from calib.tuning.report.table4 import beside_table4
from calib.tuning.verdict.findings import Findings


def run_summary(findings: Findings, full: bool = True) -> list[Part]:
    """The answer, its evidence and what calib decided. Unless it is `full`, the evidence is put in a few sentences."""
    verdict = findings.verdict
    if full:
        parts = [*answer(findings), *confirmation(findings), *prediction(findings), *measured_families(findings)]
        parts += [*details.importance(findings), *details.ablation(findings), *beside_table4(findings)]
        return [*parts, Heading("Choices"), Bullets(verdict.notes)]
    parts = answer(findings)
    if verdict.front:
        parts += confirmation(findings)
    elif verdict.confirmation:
        doubts = prediction(findings) if verdict.prediction and not verdict.prediction.met else []
        parts.append(" ".join([how_run(findings, verdict.confirmation), *map(str, doubts), *_families(findings)]))
    return [*parts, *beside_table4(findings), Heading("Choices, with their options"), Bullets(briefly(verdict.notes))]


def _families(findings: Findings) -> list[str]:
    families = [family for family in findings.verdict.subfamilies if not family.withheld]
    if better := [family.name for family in families if family.differs]:
        return [f"A setting of its own is significantly better for {some(better)}, and the report gives it."]
    return ["No family of instances did significantly better with a setting of its own."] if families else []
