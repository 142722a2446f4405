"""The section of a study's report on the settings that its families of instances were given."""

from __future__ import annotations

import math

from calib.errors import some
from calib.rendering.document import Heading, Part, ReportTable
from calib.rendering.spelling import PERCENT_DIGITS
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.report.wording import estimate, value_at
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.subfamilies import Subfamily


def measured_families(findings: Findings) -> list[Part]:
    """Each family's own setting with its measured gain. It is empty if none was run."""
    families = [family for family in findings.verdict.subfamilies if not family.withheld]
    if not families:
        return []
    if better := [family.name for family in families if family.differs]:
        text = f"A setting of its own is significantly better than the recommended one for {some(better, 30)}."
        if len(better) < len(findings.verdict.subfamilies):
            text += " Keep the recommended one for the other families."
    else:
        text = "No family's own setting is significantly better than the recommended one, so keep that for all."
    text += (
        " Each was proposed from its family's tuning runs, and then ran beside the recommended setting on that "
        "family's held-out instances. The intervals hold for all families together."
    )
    rows = [[family.name, _changes(findings, family), str(family.runs), _gain(family)] for family in families]
    header = ["family", "changes from the recommended setting", "paired runs", "gain (95% interval)"]
    return [Heading("Families"), text, ReportTable(header, rows, left=2)]


def _changes(findings: Findings, family: Subfamily) -> str:
    own, common = family.optimum or {}, findings.verdict.recommended
    changed = [factor for factor in findings.settings.factors if own.get(factor.name) != common.get(factor.name)]
    return ", ".join(f"{factor.name} = {value_at(factor, own)}" for factor in changed) or "none"


def _gain(family: Subfamily) -> str:
    """The gain in percent or, where a percentage has no meaning, in the units of the cost."""
    if math.isnan(family.gain_percent) and family.gain:
        return f"{estimate(family.gain)} in cost"
    return estimate(Estimate(family.gain_percent, *family.gain_percent_interval), PERCENT_DIGITS, unit="%")
