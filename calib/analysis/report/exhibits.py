"""The tables and figures that a fit contributes to a paper."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from calib.analysis.report import fit_parts, joint_parts, level_parts
from calib.analysis.report.fit_views import plots
from calib.analysis.report.screen import what_matters
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.joint_results import JointResults
from calib.errors import InputError, nearest
from calib.rendering.document import Part, Picture, ReportTable
from calib.rendering.latex import term
from calib.rendering.paper import Exhibit
from calib.rendering.spelling import number
from designs import Factor
from designs.symbols import symbol_problem

JOB = "Analysis of the experiment"
MOST_PANELS = 9  # more would be too small to read on a page
_SHOWN_BY_FIGURES = {
    "effects": "shows the largest effects.",
    "half_normal": "compares the effects with noise.",
    "response_sn": "shows the signal-to-noise ratio at each level.",
    "response_means": "shows the mean at each level.",
    "level_means": "shows the adjusted means of the levels.",
    "interactions": "shows how the factors interact.",
    "main_effects": "shows how each factor acts.",
    "contours": "shows the fitted surface.",
    "triangle": "shows the fitted surface over the blends.",
    "overlay": "shows where the goals are met.",
    "trade_off": "shows the trade-off between two responses.",
    "residuals": "shows the residuals.",
}
Symbols = Mapping[str, str]


def symbols_of(factors: Sequence[Factor], given: Symbols | None = None) -> dict[str, str]:
    """The factors' own symbols, and those that are `given` by name. Anything but plain mathematics is refused."""
    names = [factor.name for factor in factors]
    for name, symbol in (given or {}).items():
        if name not in names:
            raise InputError(f"a symbol is given for {name!r}, which is no factor; {nearest(name, names)}")
        if problem := symbol_problem(symbol):
            raise InputError(f"factor {name!r}: {problem}")
    return {name: own for name, own in ({f.name: f.symbol for f in factors} | dict(given or {})).items() if own}


def with_symbols(table: ReportTable, symbols: Symbols) -> ReportTable:
    """A table whose first column, of terms or factors, has the factors' symbols."""
    return replace(table, rows=[[term(first, symbols), *rest] for first, *rest in table.rows])


def fit_exhibits(fit: FitResults, symbols: Symbols) -> list[Exhibit]:
    """The optimum, the tests that it rests on, and the figures."""
    effects = with_symbols(fit_parts.effects_table(fit, len(fit.effects)), symbols)
    answer = " ".join(["gives the optimum.", fit_parts.prediction(fit), *fit_parts.caveats(fit, fit.to_dict())])
    same = fit_parts.practically_same(fit) if fit.df_resid or fit.tolerance else ""
    found = [
        Exhibit(
            "optimum",
            f"The predicted optimum of {fit.response_label}. {same}",
            answer,
            named_too(fit_parts.optimum_table(fit, {"optimum": fit.optimum}), symbols),
        ),
        anova(fit, symbols, f"tests each term. {what_matters(fit)} The model has R² = {number(fit.r2, 5)}."),
        Exhibit("effects", f"The coefficients for {fit.fitted_label}, in coded units.", "gives the effects.", effects),
    ]
    further = {
        "variance_components": ("gives the sources of the noise.", fit_parts.variance_components(fit)),
        "level_means": ("gives the mean at each level.", level_parts.level_means(fit)),
        "level_pairs": ("compares the levels.", level_parts.comparisons(fit)),
    }
    for name, (text, parts) in further.items():
        found += from_section(name, text, parts, symbols)
    captions = {name: plot.caption for name, plot in plots(fit).items()}
    crowded = ["main_effects"] if len(fit.factors) > MOST_PANELS else []
    return [*found, *figures(captions, unmentioned=crowded), equation(fit, symbols)]


def anova(fit: FitResults, symbols: Symbols, text: str) -> Exhibit:
    """The analysis of variance, term by term."""
    caption = f"The analysis of variance of {fit.fitted_label}. Each term is tested after allowing for all the others."
    return Exhibit("anova", caption, text, with_symbols(fit_parts.anova_table(fit.anova_by_term), symbols))


def equation(fit: FitResults, symbols: Symbols) -> Exhibit:
    """The equation in natural units. A paper leaves it out, since its tests are not those of the factors' effects."""
    caption = (
        f"The fitted equation for {fit.fitted_label}, in natural units. A term is tested where the other numeric "
        'factors are 0, and "= 0" marks a p-value above 0.05.'
    )
    table = fit_parts.coefficient_table(fit_parts.shown(fit, fit.coefficients))
    return Exhibit("coefficients", caption, "", with_symbols(table, symbols))


def figures(captions: Mapping[str, str], unmentioned: Collection[str] = ()) -> list[Exhibit]:
    """An exhibit for each of some figures, which are given by their names."""
    return [
        Exhibit(name, caption, "" if name in unmentioned else _SHOWN_BY_FIGURES.get(name, ""))
        for name, caption in captions.items()
    ]


def joint_exhibits(joint: JointResults, pictures: Sequence[Picture], symbols: Symbols) -> list[Exhibit]:
    """The goals, the joint optimum with its predictions, the models, and some figures that have been drawn."""
    _, answer, settings, predictions, remark = joint_parts.optimum(joint, "")
    assert isinstance(settings, ReportTable) and isinstance(predictions, ReportTable)
    models = joint_parts.models(joint)[-1]
    assert isinstance(models, ReportTable)
    rows = [
        [name, term(row[0], symbols), *row[1:]]
        for name, fit in joint.responses.items()
        for row in fit_parts.coefficient_table(fit.effects).rows
    ]
    coded = ReportTable(["response", *fit_parts.coefficient_table(joint.fullest.effects).header], rows, left=2)
    return [
        *from_section("goals", "states the goals.", joint_parts.goals(joint)),
        Exhibit("optimum", "The joint optimum.", f"gives the optimum. {answer}", named_too(settings, symbols)),
        Exhibit("predictions", f"The predictions at the optimum. {remark}", "gives the predictions.", predictions),
        Exhibit("models", "The model of each response.", "describes the models.", models),
        Exhibit("effects", "The coefficients, in coded units.", "gives the effects.", coded),
        *figures({picture.name: picture.caption for picture in pictures}),
    ]


def named_too(table: ReportTable, symbols: Symbols) -> ReportTable:
    """A table of factors with a column of their symbols, which tells the reader what those stand for."""
    if not symbols:
        return table
    rows = [[name, term(name, symbols) if name in symbols else "", *rest] for name, *rest in table.rows]
    return ReportTable([table.header[0], "symbol", *table.header[1:]], rows, left=table.left + 1)


def from_section(name: str, text: str, parts: Sequence[Part], symbols: Symbols | None = None) -> list[Exhibit]:
    """The first table of a report's section, if it has one. Its caption is the first paragraph, without advice."""
    table = next((part for part in parts if isinstance(part, ReportTable)), None)
    if table is None:
        return []
    paragraph = next(part for part in parts if isinstance(part, str))
    return [Exhibit(name, paragraph.partition(" Use --")[0], text, with_symbols(table, symbols or {}))]
