"""What a report says of a fit. The screen and the page arrange the same parts."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from calib.analysis.result import Fit
from calib.report.document import Heading, Part, Table
from calib.report.spelling import interval, number, p_value, setting, settings, span

_MOST_BLOCKS_SHOWN = 12


def coefficient_table(coefficients: pd.DataFrame, folded: str = "") -> Table:
    """Laid out as the paper's Table 4."""
    rows = [
        [
            row.term,
            number(row.estimate),
            number(row.ci_low),
            number(row.ci_high),
            p_value(row.p_value),
            "= 0" * (row.p_value > 0.05),
        ]
        for row in coefficients.itertuples()
    ]
    return Table(["term", "coefficient", "95% low", "95% high", "p-value", ""], rows, folded=folded)


def shown(fit: Fit, coefficients: pd.DataFrame) -> pd.DataFrame:
    """Without the blocks, if they are many."""
    own = len(fit._surface.terms)
    return coefficients.head(own) if len(coefficients) - own > _MOST_BLOCKS_SHOWN else coefficients


def coefficients(fit: Fit) -> list[Part]:
    surface, table = fit._surface, shown(fit, fit.coefficients)
    notes = [
        f"The {fit.model} model for {'the logarithm of ' * fit.log_response}{surface.data.response_name}, in "
        "natural units."
    ]
    notes += ['"= 0" marks a p-value above 0.05; those marks depend on the units, so rank effects by their coded size.']
    notes += ["Errors are robust (HC3)."] * surface.robust
    if fit.dropped_terms:
        notes += [
            f"Dropped as not significant: {', '.join(fit.dropped_terms)}. The p-values do not allow for that choice."
        ]
    if hidden := len(fit.coefficients) - len(table):
        notes += [f"{hidden} block terms are in coefficients.csv only."]
    lack = fit.lack_of_fit
    tested = (
        f"F = {lack['f']:.3g}, p = {lack['p']:.3g}" if lack else "not testable (it needs repeated points that differ)"
    )
    summary = (
        f"R² = {number(fit.r2, 5)} (adjusted {number(fit.adjusted_r2, 5)}, predicted {number(fit.predicted_r2, 5)}). "
        f"Residual SD {number(fit.residual_sd)} on {fit.df_resid:,} degrees of freedom. Lack of fit: {tested}."
    )
    return [Heading("Coefficients"), " ".join(notes), coefficient_table(table), summary]


def largest_effects(fit: Fit) -> list[Part]:
    rows = [
        [row.term, number(row.estimate, 4), interval(row.ci_low, row.ci_high, 4), p_value(row.p_value)]
        for row in fit.effects.head(8).itertuples()
    ]
    return [Heading("Largest coded effects"), Table(["term", "coded coefficient", "95% interval", "p-value"], rows)]


def anova(fit: Fit) -> list[Part]:
    rows = [
        [
            row.source,
            f"{row.df:,}",
            number(row.sum_sq),
            number(row.mean_sq),
            *([number(row.f, 4), p_value(row.p)] if row.f == row.f else ["", ""]),
        ]
        for row in fit.anova.itertuples()
    ]
    return [
        Heading("Analysis of variance"),
        Table(["source", "df", "sum of squares", "mean square", "F", "p-value"], rows),
    ]


def optimum(fit: Fit, facts: dict[str, Any], heading: str) -> list[Part]:
    columns = {"optimum": ("optimum", "predicted")}
    if any(factor.integer for factor in fit.factors):
        columns = {
            "continuous": ("optimum_continuous", "predicted_continuous"),
            "rounded": ("optimum_rounded", "predicted_rounded"),
        }
        columns["best whole-number"] = ("optimum", "predicted")
    rows = [
        [
            f.name,
            span(f),
            *(setting(f, facts[key][f.name]) for key, _ in columns.values()),
            span(f, facts["practically_same"][f.name]),
        ]
        for f in fit.factors
    ]
    rows.append(["predicted", "", *(number(facts[key]) for _, key in columns.values()), ""])
    text = (
        f"The {'highest' if fit.maximize else 'lowest'} {facts['response']} in the box is predicted to be "
        f"{number(fit.predicted)}"
    )
    if fit.df_resid:
        text += (
            f" (95% interval {interval(*fit._interval(runs=math.inf), 6)}; for one new observation, "
            f"{interval(*fit.prediction_interval, 6)})"
        )
    text += (
        f". Moving one factor within its last column changes the prediction by at most "
        f"{number(facts['tolerance'], 3)}{' on the log scale' * fit.log_response}."
    )
    return [Heading(heading), text, Table(["factor", "range", *columns, "practically the same"], rows, left=2)]


def shape(fit: Fit, facts: dict[str, Any]) -> list[Part]:
    parts: list[Part] = []
    numeric = [factor for factor in fit.factors if not factor.categorical]
    names = [factor.name for factor in numeric]
    if found := facts["canonical"]:
        text = (
            f"The surface is a {found['shape']}"
            if found["shape"] in ("saddle", "ridge")
            else f"The surface has a {found['shape']}"
        )
        if point := found["stationary_point"]:
            where = ", ".join(f"{name} = {value}" for name, value in zip(names, settings(numeric, point), strict=True))
            text += f"; its stationary point lies {'inside' if found['inside_box'] else 'outside'} the box, at {where}"
        text += f". Eigenvalues, in coded units: {', '.join(number(value, 4) for value in found['eigenvalues'])}."
        text += " One below a tenth of the largest means a ridge: the response changes little along it." * bool(
            found["ridge_point_coded"]
        )
        vectors = zip(found["eigenvalues"], found["eigenvectors"], strict=True)
        rows = [[number(value, 4), *(f"{vector[name]:.3f}" for name in names)] for value, vector in vectors]
        parts += [
            Heading("Canonical analysis"),
            text,
            Table(["eigenvalue", *names], rows, left=0, folded="Eigenvectors"),
        ]
    if path := facts["steepest_path"]:
        rows = [
            [f"{step['distance']:g}", *settings(numeric, step["point"]), number(step["predicted"])]
            for step in path["steps"]
        ]
        text = (
            "The best point at each coded distance from the centre. Outside the box it suggests runs; it "
            "predicts nothing reliably."
        )
        parts += [Heading(f"Path of steepest {'ascent' if fit.maximize else 'descent'}"), text]
        parts.append(Table(["distance", *names, "predicted"], rows, left=0))
    return parts


def fit_summary(fit: Fit) -> list[Part]:
    """For the screen, where the answer comes last."""
    facts = fit.to_dict()
    brief = [part for part in shape(fit, facts) if not (isinstance(part, Table) and part.folded)]
    return [*coefficients(fit), *anova(fit), *largest_effects(fit), *brief, *optimum(fit, facts, "Optimum")]
