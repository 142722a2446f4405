"""Table 4: what follows exactly from its coefficients, and our own run beside it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.fitting import fit
from calib.analysis.result import Fit
from calib.paper import CITATION, published
from calib.report.document import Heading, Part, Table
from calib.report.spelling import interval, number, p_value, settings
from calib.targets.hga_factors import PAPER_FACTORS
from calib.tuning.result import Calibration
from designs import design
from designs.factors import code
from designs.model import Model

PUBLISHED_R2 = 0.98216
PUBLISHED_OPTIMUM = ("150", "80", "0.9057", "0.0141", "1.20", "11.87", "10.93")
_NAMES = [factor.name for factor in PAPER_FACTORS]


def _synthetic_fit(paper: pd.DataFrame, residual_sd: float) -> Fit:
    """Observations on the published surface, plus residuals of this SD that are orthogonal to the model."""
    table, model = design(PAPER_FACTORS, replicates=5, shuffle=False).table, Model.of(PAPER_FACTORS, "quadratic")
    matrix = model.matrix(code(PAPER_FACTORS, table))
    noise = np.random.default_rng(0).normal(size=len(table))
    noise -= matrix @ np.linalg.lstsq(matrix, noise, rcond=None)[0]
    noise *= residual_sd * np.sqrt((len(table) - matrix.shape[1]) / (noise @ noise))
    table["y"] = matrix @ np.linalg.solve(model.to_natural(), paper.coefficient) + noise
    return fit(table, "y", PAPER_FACTORS)


def table4(ours: Calibration) -> tuple[list[Part], dict[str, Any]]:
    paper = published("table4")
    unit = _synthetic_fit(paper, 1.0).coefficients
    implied_sds = (paper.ci_high - paper.ci_low) / (unit.ci_high - unit.ci_low)
    exact = _synthetic_fit(paper, float(implied_sds.mean()))
    first, reproduced = _reproduced(paper, exact, implied_sds)
    second, compared = _compared(exact, ours)
    return [*first, *second], {
        "source": CITATION,
        "published": paper.to_dict("records"),
        "reproduced": reproduced,
        "ours": compared,
    }


def _reproduced(paper: pd.DataFrame, exact: Fit, implied_sds: pd.Series) -> tuple[list[Part], dict[str, Any]]:
    facts, derived = exact.to_dict(), exact.coefficients
    rows = [
        [
            p.term,
            number(p.coefficient),
            interval(p.ci_low, p.ci_high, 6),
            p_value(p.p_value),
            interval(d.ci_low, d.ci_high, 6),
            p_value(d.p_value),
            "= 0" * (d.p_value > 0.05),
        ]
        for p, d in zip(paper.itertuples(), derived.itertuples(), strict=True)
    ]
    optima = [["paper: x*", *PUBLISHED_OPTIMUM, ""]] + [
        [f"derived: {label}", *settings(PAPER_FACTORS, facts[f"optimum{key}"]), number(facts[f"predicted{key}"])]
        for label, key in (
            ("continuous minimum", "_continuous"),
            ("rounded", "_rounded"),
            ("best whole-number point", ""),
        )
    ]
    parts: list[Part] = [
        Heading("1. Derived from the published coefficients, with no HGA run"),
        f"The paper's figures are from {CITATION}. Under our 79-point design with 5 replicates, its 36 intervals all "
        f"imply one residual SD: {implied_sds.mean():.4f} (their standard deviation is {implied_sds.std():.4f}). "
        "The derived columns follow from that SD and the published coefficients alone.",
        Table(
            [
                "term",
                "paper: coefficient",
                "paper: 95% interval",
                "paper: p",
                "derived: 95% interval",
                "derived: p",
                "",
            ],
            rows,
        ),
        f"The p-values differ by at most {abs(paper.p_value - derived.p_value).max():.5f}. "
        f"R² is {PUBLISHED_R2} in the paper, and {exact.r2:.5f} derived.",
        Table(["point", *_NAMES, "predicted"], optima),
    ]
    keys = ("coefficients", "r2", "residual_sd", "df_resid", "optimum_continuous", "optimum_rounded", "optimum")
    return parts, {key: facts[key] for key in (*keys, "predicted_continuous", "predicted_rounded", "predicted")}


def _compared(paper: Fit, result: Calibration) -> tuple[list[Part], dict[str, Any]]:
    ours, points = result.fit, design(PAPER_FACTORS).table
    correlation = float(np.corrcoef(paper.predict(points), ours.predict(points))[0, 1])
    theirs, own = paper.coded_coefficients, ours.coded_coefficients
    clear = (theirs.p_value < 0.05) & (own.p_value < 0.05) & (own.term != "1")
    opposite = own.term[clear & (theirs.estimate * own.estimate < 0)].tolist()
    widest = abs(theirs.estimate - own.estimate)[1:].nlargest(4).index
    columns = (paper.coefficients, ours.coefficients, theirs, own)
    rows = [
        [
            a.term,
            number(a.estimate),
            "= 0" * (a.p_value > 0.05),
            number(b.estimate),
            "= 0" * (b.p_value > 0.05),
            f"{c.estimate:.1f}",
            f"{d.estimate:.1f}",
        ]
        for a, b, c, d in zip(*(column.itertuples() for column in columns), strict=True)
    ]
    optima = [
        ["paper: x*", *PUBLISHED_OPTIMUM],
        ["ours: continuous minimum", *settings(PAPER_FACTORS, ours.optimum_continuous)],
        ["ours: recommended after confirmation", *settings(PAPER_FACTORS, result.recommended)],
    ]
    parts: list[Part] = [
        Heading("2. Our own run, beside the paper's"),
        f"{len(result._fitted):,} HGA runs on {len(result._settings.instances)} synthetic instances, with "
        f"seed {result._settings.seed}. "
        "The paper published neither its instances nor its seeds, so no run can give its digits.",
        Table(["term", "paper: natural", "", "ours: natural", "", "paper: coded", "ours: coded"], rows),
        f"The two surfaces have a correlation of r = {correlation:.3f} over the 79 points. R² is "
        f"{PUBLISHED_R2} in the paper "
        f"and {ours.r2:.5f} in ours. Of the {clear.sum()} coded effects that are significant in both, "
        + (f"{', '.join(opposite)} have opposite signs." if opposite else "all have the same sign.")
        + " Our reading of Algorithm 1 was chosen for its agreement with Table 4, so this agreement is not "
        "independent evidence.",
        "They differ most in "
        + ", ".join(f"{own.term[k]} (paper {theirs.estimate[k]:.0f}, ours {own.estimate[k]:.0f})" for k in widest)
        + f". They also differ in level: {theirs.estimate[0]:,.0f} at the centre in the paper, "
        f"{own.estimate[0]:,.0f} in ours, "
        "from the recipe of its section 6.1. The cause is unknown, and nothing is rescaled.",
        Table(["point", *_NAMES], optima),
    ]
    return parts, result.to_dict() | {"correlation": correlation, "opposite_signs": opposite}
