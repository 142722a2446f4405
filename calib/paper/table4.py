"""Table 4: what follows exactly from its coefficients, and our own run beside it."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.fitting import fit
from calib.analysis.result import Fit
from calib.errors import JobError
from calib.paper import CITATION, published
from calib.paper.effects import correlation, effects_picture
from calib.paper.reading import Reading, described, label
from calib.rendering.document import Heading, Part, ReportTable
from calib.rendering.spelling import as_run, interval, number, p_value, settings
from calib.tuning.report.table4 import PUBLISHED_R2
from calib.tuning.result import Calibration
from calib.tuning.study.study import Study
from calib.tuning.targets.hga_factors import PAPER_FACTORS
from designs import design
from designs.factors import code
from designs.model import Model
from solver import SHAPES

PUBLISHED_OPTIMUM = ("150", "80", "0.9057", "0.0141", "1.20", "11.87", "10.93")
_POINTS = 79
_ALPHA = 0.05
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


def _implied_sds(paper: pd.DataFrame) -> pd.Series:
    """The residual SD that each published interval implies under our design."""
    unit = _synthetic_fit(paper, 1.0).coefficients
    return (paper.ci_high - paper.ci_low) / (unit.ci_high - unit.ci_low)


@functools.cache
def published_fit() -> Fit:
    """Table 4 as a fit: its coefficients, with the residual SD that its intervals imply."""
    paper = published("table4")
    return _synthetic_fit(paper, float(_implied_sds(paper).mean()))


def table4(ours: Calibration, study: Study, reading: Reading, out: Path) -> tuple[list[Part], dict[str, Any]]:
    """The page, and what `--json` prints. `ours` is the result of the study; the figure is saved in `out`."""
    paper, exact = published("table4"), published_fit()
    first, reproduced = _reproduced(paper, exact, _implied_sds(paper))
    second, compared = _compared(exact, ours, study, reading)
    figure = effects_picture(exact, {label(reading): _own_fit(ours)}, "table4", out)
    return [*first, *second, figure, *_optima(exact, ours)], {
        "source": CITATION,
        "reading": reading,
        "published": paper.to_dict("records"),
        "reproduced": reproduced,
        "ours": compared,
    }


def _own_fit(result: Calibration) -> Fit:
    if result.fit is None:
        raise JobError("too few runs gave a cost to fit the protocol's surface")
    return result.fit


def _mark(p: float) -> str:
    return "= 0" if p > _ALPHA else ""


def _reproduced(paper: pd.DataFrame, exact: Fit, implied_sds: pd.Series) -> tuple[list[Part], dict[str, Any]]:
    contents, derived = exact.to_dict(), exact.coefficients
    rows = [
        [
            p.term,
            number(p.coefficient),
            interval(p.ci_low, p.ci_high, 6),
            p_value(p.p_value),
            interval(d.ci_low, d.ci_high, 6),
            p_value(d.p_value),
            _mark(d.p_value),
        ]
        for p, d in zip(paper.itertuples(), derived.itertuples(), strict=True)
    ]
    optima = [["paper: x*", *PUBLISHED_OPTIMUM, ""]] + [
        [f"derived: {name}", *settings(PAPER_FACTORS, contents[f"optimum{key}"]), number(contents[f"predicted{key}"])]
        for name, key in (
            ("continuous minimum", "_continuous"),
            ("rounded", "_rounded"),
            ("best whole-number point", ""),
        )
    ]
    parts: list[Part] = [
        Heading("1. Derived from the published coefficients, with no HGA run"),
        f"The paper's figures are from {CITATION}. Under our 79-point design with 5 replicates, its 36 intervals all "
        f"imply one residual standard deviation (SD): {implied_sds.mean():.4f} (give or take {implied_sds.std():.4f}). "
        "The derived columns follow from that SD and the published coefficients alone.",
        ReportTable(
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
        f'"= 0" is the paper\'s mark for a coefficient whose p-value is above {_ALPHA}. It does not mean that the '
        "factor has no effect: in natural units, a linear coefficient is the slope where all factors are 0, far "
        "outside the ranges. The coded effects below are the ones to compare. The marked terms stay in the model, "
        "and x* is the minimum of the whole model.",
        f"The p-values differ by at most {abs(paper.p_value - derived.p_value).max():.5f}. "
        f"R² is {PUBLISHED_R2} in the paper, and the derived value is {exact.r2:.5f}.",
        ReportTable(["point", *_NAMES, "predicted"], optima),
    ]
    keys = ("coefficients", "r2", "residual_sd", "df_resid", "optimum_continuous", "optimum_rounded", "optimum")
    return parts, {key: contents[key] for key in (*keys, "predicted_continuous", "predicted_rounded", "predicted")}


def _compared(paper: Fit, result: Calibration, study: Study, reading: Reading) -> tuple[list[Part], dict[str, Any]]:
    ours, instances = _own_fit(result), len(SHAPES) * study.families[0].count
    theirs, own, r = paper.coded_coefficients, ours.coded_coefficients, correlation(paper, ours)
    clear = (theirs.p_value < _ALPHA) & (own.p_value < _ALPHA) & (own.term != "1")
    opposite = own.term[clear & (theirs.estimate * own.estimate < 0)].tolist()
    signs = f"the signs differ in {', '.join(opposite)}" if opposite else "all have the same sign"
    widest = abs(theirs.estimate - own.estimate)[1:].nlargest(4).index
    gaps = ", ".join(f"{own.term[k]} (paper {theirs.estimate[k]:.1f}, ours {own.estimate[k]:.1f})" for k in widest)
    columns = (paper.coefficients, ours.coefficients, theirs, own)
    rows = [
        [
            a.term,
            number(a.estimate),
            _mark(a.p_value),
            number(b.estimate),
            _mark(b.p_value),
            f"{c.estimate:.1f}",
            f"{d.estimate:.1f}",
        ]
        for a, b, c, d in zip(*(column.itertuples() for column in columns), strict=True)
    ]
    parts: list[Part] = [
        Heading("2. Our own run, beside the paper's"),
        f"We made {_POINTS * study.replicates * instances:,} HGA runs on {instances} synthetic instances, with seed "
        f"{study.seed}, {described(reading)}. The paper published neither its instances nor its seeds, so no run can "
        "give its exact figures.",
        ReportTable(["term", "paper: natural", "", "ours: natural", "", "paper: coded", "ours: coded"], rows),
        f"The two surfaces have a correlation of r = {r:.3f} over the {_POINTS} points. R² is {PUBLISHED_R2} in the "
        f"paper and {ours.r2:.5f} in ours. Of the {clear.sum()} coded effects that are significant in both, {signs}. "
        "A reading is one way to settle the details that Algorithm 1 leaves open. The readings were found by their "
        "agreement with Table 4, so this agreement is not independent evidence. Run calib paper readings to compare "
        "all eight.",
        f"The surfaces differ most in {gaps}. They also differ in level. The cost at the centre is "
        f"{theirs.estimate[0]:.1f} in the paper and {own.estimate[0]:.1f} in ours, although our instances follow the "
        "recipe of its section 6.1. The cause is unknown, and nothing is rescaled.",
    ]
    return parts, result.to_dict() | {"correlation": r, "opposite_signs": opposite}


def _optima(paper: Fit, result: Calibration) -> list[Part]:
    ours = _own_fit(result)
    points = pd.DataFrame([paper.optimum_continuous, ours.optimum_continuous, result.recommended])
    on_paper, on_ours = paper.predict(points), ours.predict(points)
    spelled = [
        ["paper: x*", *PUBLISHED_OPTIMUM],
        ["ours: continuous minimum", *settings(PAPER_FACTORS, ours.optimum_continuous)],
        ["ours: recommended", *(as_run(factor, result.recommended[factor.name]) for factor in PAPER_FACTORS)],
    ]
    rows = [[*cells, f"{a:.1f}", f"{b:.1f}"] for cells, a, b in zip(spelled, on_paper, on_ours, strict=True)]
    apart = [
        f"{factor.name} (paper {theirs}, ours {own})"
        for factor, theirs, own in zip(PAPER_FACTORS, spelled[0][1:], spelled[1][1:], strict=True)
        if abs(points[factor.name][0] - points[factor.name][1]) > (factor.high - factor.low) / 4
    ]
    where = f"in {', '.join(apart)}" if apart else "in no factor"
    return [
        Heading("3. The two optima"),
        ReportTable(["point", *_NAMES, "paper's surface", "our surface"], rows),
        f"The two minima lie more than a quarter of a range apart {where}. On our surface, the paper's x* costs "
        f"{100 * (on_ours[0] / on_ours[1] - 1):.2f}% more than our minimum. On the paper's surface, our minimum costs "
        f"{100 * (on_paper[1] / on_paper[0] - 1):.2f}% more than x*. These are predictions of the two fits. "
        "The recommended point is our best whole-number point, unless another candidate did significantly better on "
        "new instances.",
    ]
