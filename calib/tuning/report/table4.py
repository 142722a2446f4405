"""The paper's Table 4 beside the surface of a study that follows its protocol.

table4.csv holds the published figures: Ben-Ammar, Castagliola, Dolgui and Hnaien (2020), Computers & Industrial
Engineering 149, 106794. None of them is calib's own.
"""

from __future__ import annotations

from importlib import resources

import numpy as np
import pandas as pd

from calib.rendering.document import Heading, Part, ReportTable
from calib.rendering.spelling import number, significance
from calib.tuning.runs.folder import read_manifest
from calib.tuning.study.method import Design
from calib.tuning.verdict.findings import Findings

PUBLISHED_R2 = 0.98216


def published_table4() -> pd.DataFrame:
    """The published coefficients in natural units, with their intervals and p-values."""
    with (resources.files("calib.tuning.report") / "table4.csv").open("rb") as file:
        return pd.read_csv(file)


def beside_table4(findings: Findings) -> list[Part]:
    """The two equations side by side. It is empty unless the study fitted the paper's model to the paper's response."""
    settings, surface = findings.settings, findings.verdict.surface
    if not surface or not settings.follows_paper or any(factor.log for factor in settings.factors):
        return []
    fit, paper = surface.fit, published_table4()
    model = fit.surface.model
    if settings.relative or not findings.objective.is_mean or list(model.names) != paper.term.tolist():
        return []
    ours, our_coded = fit.coefficients.head(len(paper)), fit.coded_coefficients.estimate.to_numpy()[: len(paper)]
    paper_coded = np.linalg.solve(model.to_natural(), paper.coefficient)
    rows = [
        [
            theirs.term,
            *(number(theirs.coefficient), significance(theirs.p_value), f"{their_effect:.1f}"),
            *(number(own.estimate), significance(own.p_value), f"{own_effect:.1f}"),
        ]
        for theirs, their_effect, own, own_effect in zip(
            paper.itertuples(), paper_coded, ours.itertuples(), our_coded, strict=True
        )
    ]
    assert isinstance(settings.method, Design)
    matrix = model.matrix(settings.space.code(settings.method.points))
    correlation = np.corrcoef(matrix @ paper_coded, matrix @ our_coded)[0, 1]
    text = (
        "Ben-Ammar et al. (2020) did not publish their instances, so no run can give their exact figures. Ours come "
        f"from {len(settings.instances)} {'synthetic' if _generated(findings) else 'other'} instances. Over the design "
        f"points, the two surfaces have a correlation of r = {correlation:.3f}. R² is {PUBLISHED_R2} in the paper and "
        f"{number(fit.r2, 5)} in ours. The fitted cost at the centre is {paper_coded[0]:.1f} in the paper and "
        f"{our_coded[0]:.1f} in ours. Compare the coded coefficients, which scale each range to run from -1 to 1."
    )
    header = [f"{side}: {column}" for side in ("paper", "ours") for column in ("coefficient", "p-value", "coded")]
    return [Heading("The paper's Table 4 beside ours"), text, ReportTable(["term", *header], rows)]


def _generated(findings: Findings) -> bool:
    """Whether the study's folder records that it was given no instance files."""
    journal = findings.verdict.evidence.history.journal.path
    origin = read_manifest(journal.parent).get("origin") if journal else None
    return bool(origin and origin["keys"].get("instances") == [])
