"""What a report says of the levels of factors: adjusted means, Tukey's comparisons and Taguchi's response tables."""

from __future__ import annotations

import pandas as pd

from calib.analysis.models.level_means import AdjustedMeans
from calib.analysis.report.points import level_name
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.response_table import FactorResponse
from calib.errors import some
from calib.rendering.document import Heading, Part, ReportTable
from calib.rendering.spelling import interval, number, significance

_MOST_PAIRS_UNFOLDED = 30


def level_means(fit: FitResults) -> list[Part]:
    """Each level's adjusted mean, and the levels that do not differ significantly from it."""
    if not fit.level_means or (fit.response_table and not fit.df_resid):
        return []
    rows = []
    for name, means in fit.level_means.items():
        for own in means.itertuples():
            alike = _alike(fit.comparisons[name], own.level) if name in fit.comparisons else "n/a"
            estimate = [number(own.mean, 5), interval(own.ci_low, own.ci_high), f"{own.runs:,}"]
            rows.append([name if own.Index == 0 else "", level_name(own.level), alike, *estimate])
    text = f"The table gives the mean of {fit.response_label} at each level, averaged over the other factors"
    text += " and the instances." if fit.surface.data.instances else " and any blocks."
    if fit.log_response:
        text += " These are geometric means, since the logarithm was fitted."
    elif fit.transform.name != "none":
        text += f" They are means of {fit.fitted_label}, taken back to the response's own scale."
    if not fit.comparisons:
        text += " No run is left to measure the noise, so the levels are not tested."
    elif interacting := _interacting(fit):
        text += f" The effect of {some(interacting)} depends on another factor, so an average tells only part of it."
    header = ["factor", "level", "not significantly different from", "adjusted mean", "95% interval", "runs"]
    return [Heading("Means of the levels"), text, ReportTable(header, rows, left=3)]


def _alike(pairs: pd.DataFrame, level: object) -> str:
    close = pairs[pairs.p_adjusted > 0.05]
    others = [*close["first"][close["second"] == level], *close["second"][close["first"] == level]]
    return some([*map(level_name, others)], 8) or "none"


def _interacting(fit: FitResults) -> list[str]:
    names = [fit.factors[index].name for term in fit.checks.active if len(set(term)) > 1 for index in term]
    return [name for name in fit.level_means if name in names]


def comparisons(fit: FitResults) -> list[Part]:
    """Tukey's test of each pair of levels. Where every factor has two levels, the effects have said it all."""
    if not any(len(pairs) > 1 for pairs in fit.comparisons.values()):
        return []
    rows = [
        [
            name,
            f"{level_name(pair.second)} less {level_name(pair.first)}",
            number(pair.difference, 5),
            interval(pair.ci_low, pair.ci_high, 4),
            number(pair.df, 4),
            significance(pair.p_adjusted),
        ]
        for name, pairs in fit.comparisons.items()
        for pair in pairs.itertuples()
    ]
    text = (
        f"These are the differences in {fit.fitted_label} between the levels. The intervals and p-values allow for "
        "comparing all the pairs of one factor."
    )
    title = "Tukey's comparisons"
    if not AdjustedMeans(fit.surface).pooled:
        title = "Pairwise comparisons"
        text += " Each pair has its own estimate of the noise, so these are t tests with Šidák's correction."
    folded = f"All {len(rows):,} pairs" if len(rows) > _MOST_PAIRS_UNFOLDED else ""
    if folded:
        text += " Use --out or --json to see every pair."
    header = ["factor", "levels", "difference", "95% interval", "df", "adjusted p-value"]
    return [Heading(title), text, ReportTable(header, rows, left=2, folded=folded)]


def response_subject(fit: FitResults, kind: str) -> str:
    """What the response table of a kind averages."""
    return fit.measured_label if kind == "means" and fit.surface.data.scale == "sn" else fit.fitted_label


def response_tables(fit: FitResults) -> list[Part]:
    """Taguchi's tables, of means and of signal-to-noise ratios."""
    parts: list[Part] = []
    for kind, rows in fit.response_table.items():
        text = f"The table gives the mean of {response_subject(fit, kind)} at each level."
        if not parts:
            text += " Delta is a factor's largest mean minus its smallest, and rank 1 has the largest delta."
        if rows[0].best is not None:
            text += f" The best levels are {', '.join(f'{row.factor} = {level_name(row.best)}' for row in rows)}."
        title = "signal-to-noise ratios" if kind == "sn" else "means"
        parts += [Heading(f"Response table for {title}"), text, _response_table(rows)]
    return parts


def _response_table(rows: list[FactorResponse]) -> ReportTable:
    most = max(len(row.levels) for row in rows)
    cells = [
        [
            row.factor,
            ", ".join(map(level_name, row.levels)),
            *(number(mean, 5) for mean in row.means),
            *[""] * (most - len(row.means)),
            number(row.delta, 4),
            str(row.rank),
            "" if row.best is None else level_name(row.best),
        ]
        for row in rows
    ]
    header = ["factor", "levels", *(f"level {place + 1}" for place in range(most)), "delta", "rank", "best"]
    return ReportTable(header, cells, left=2)
