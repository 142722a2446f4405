"""The text that `calib run` and `calib report` print."""

from __future__ import annotations

from calib.rendering.document import Part
from calib.tuning.report.answer import answer
from calib.tuning.report.checks import confirmation, prediction
from calib.tuning.report.table4 import beside_table4
from calib.tuning.study.settings import Budget
from calib.tuning.verdict.findings import Findings


def run_summary(findings: Findings) -> list[Part]:
    """What the page shows unfolded, and what calib decided. The answer comes last, where a terminal leaves it."""
    checked = [] if isinstance(findings.settings.method, Budget) else prediction(findings)
    decided = " ".join(findings.verdict.notes)
    return [*beside_table4(findings), *confirmation(findings), *checked, decided, *answer(findings)]
