"""The paper's Table 4 beside the surface of the paper's own study.

table4.csv holds the published figures: Ben-Ammar, Castagliola, Dolgui and Hnaien (2020), Computers & Industrial
Engineering 149, 106794. None of them is calib's own.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from importlib import resources

import numpy as np
import pandas as pd

from calib.analysis.report.exhibits import with_symbols
from calib.analysis.report.fit_parts import coefficient_table
from calib.analysis.result import Fit
from calib.rendering.document import Heading, Part, ReportTable, formula
from calib.rendering.latex import figures
from calib.rendering.paper import Exhibit
from calib.rendering.spelling import interval, number, significance
from calib.tuning.study.method import Design
from calib.tuning.verdict.findings import Findings

PUBLISHED_R2 = 0.98216


def published_table4() -> pd.DataFrame:
    """The published coefficients in natural units, with their intervals and p-values."""
    with (resources.files("calib.tuning.report") / "table4.csv").open("rb") as file:
        return pd.read_csv(file)


def comparable_fit(findings: Findings) -> Fit | None:
    """The study's surface, if it fits the paper's model to the paper's response in the paper's own study."""
    surface = findings.verdict.surface
    if not surface or not findings.is_papers_study or findings.settings.relative or not findings.objective.is_mean:
        return None
    return surface.fit if list(surface.fit.surface.model.names) == published_table4().term.tolist() else None


def published_effects(findings: Findings, fit: Fit) -> pd.DataFrame:
    """Table 4 in coded units, by term: each `estimate`, with the `ci_high` that its published intervals imply.

    The design fixes the covariance of the estimates but for one factor, which is the same in both units.
    """
    paper, matrix, to_natural = published_table4(), _design_matrix(findings, fit), fit.surface.model.to_natural()
    covariance = np.linalg.inv(matrix.T @ matrix)
    natural_errors = np.sqrt((to_natural @ covariance @ to_natural.T).diagonal())
    scale = np.mean((paper.ci_high - paper.ci_low) / 2 / natural_errors)
    coded = np.linalg.solve(to_natural, paper.coefficient)
    return pd.DataFrame({"estimate": coded, "ci_high": coded + scale * np.sqrt(covariance.diagonal())}, paper.term)


def _design_matrix(findings: Findings, fit: Fit) -> np.ndarray:
    settings = findings.settings
    assert isinstance(settings.method, Design)
    return fit.surface.model.matrix(settings.space.code(settings.method.points))


def exhibits(findings: Findings, symbols: Mapping[str, str]) -> list[Exhibit]:
    """Our equation as the paper's Table 4 writes its own, and the two side by side. It needs a `comparable_fit`."""
    fit, (_, text, both) = comparable_fit(findings), beside_table4(findings)
    assert fit and isinstance(both, ReportTable)
    ours = with_symbols(coefficient_table(fit.coefficients), symbols)
    rows = [
        [name, formula(f"a{index} = {value}", f"$a_{{{index}}} = {figures(value).strip('$')}$"), *rest]
        for index, (name, value, *rest) in enumerate(ours.rows)
    ]
    caption = (
        "Our coefficients for the expected total cost, from synthetic instances, in the notation of Table 4 of "
        'Ben-Ammar et al. (2020). The mark "= 0" means that the p-value is above 0.05.'
    )
    beside = 'The published figures, under "paper", beside ours from synthetic instances.'
    interval_column = both.header.index("ours: 95% interval")  # the first table has the intervals
    header, *cells = ([*row[:interval_column], *row[interval_column + 1 :]] for row in (both.header, *both.rows))
    both = ReportTable(header, cells)
    return [
        Exhibit("coefficients", caption, "gives the fitted surface.", replace(ours, rows=rows)),
        Exhibit("table4", beside, f"sets it beside the published one. {text}", with_symbols(both, symbols)),
    ]


def beside_table4(findings: Findings) -> list[Part]:
    """The two equations side by side. It is empty unless there is a `comparable_fit`."""
    if not (fit := comparable_fit(findings)):
        return []
    paper, paper_coded = published_table4(), published_effects(findings, fit).estimate.to_numpy()
    ours, our_coded = fit.coefficients.head(len(paper)), fit.coded_coefficients.estimate.to_numpy()[: len(paper)]
    rows = [
        [
            theirs.term,
            *(number(theirs.coefficient), significance(theirs.p_value), f"{their_effect:.1f}"),
            *(number(own.estimate), interval(own.ci_low, own.ci_high), significance(own.p_value), f"{own_effect:.1f}"),
        ]
        for theirs, their_effect, own, own_effect in zip(
            paper.itertuples(), paper_coded, ours.itertuples(), our_coded, strict=True
        )
    ]
    matrix = _design_matrix(findings, fit)
    correlation = np.corrcoef(matrix @ paper_coded, matrix @ our_coded)[0, 1]
    text = (
        "Ben-Ammar et al. (2020) did not publish their instances, so no run can give their exact figures. Ours come "
        f"from {len(findings.settings.instances)} synthetic instances. Over the design "
        f"points, the two surfaces have a correlation of r = {correlation:.3f}. R² is {PUBLISHED_R2} in the paper and "
        f"{number(fit.r2, 5)} in ours. The fitted cost at the centre is {paper_coded[0]:.1f} in the paper and "
        f"{our_coded[0]:.1f} in ours. Compare the coded coefficients, which scale each range to run from -1 to 1."
    )
    header = [f"paper: {column}" for column in ("coefficient", "p-value", "coded")]
    header += [f"ours: {column}" for column in ("coefficient", "95% interval", "p-value", "coded")]
    return [Heading("The paper's Table 4 beside ours"), text, ReportTable(["term", *header], rows)]
