"""What a report says of a fit. The screen and the page arrange the same parts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from calib.analysis.diagnostics.warnings import power_name
from calib.analysis.report.points import setting, settings
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.nesting import inactive_at
from calib.analysis.results.next_runs import NextStep
from calib.errors import some
from calib.rendering.document import Code, Heading, Part, ReportTable
from calib.rendering.spelling import interval, number, p_is, significance, span
from designs import Factor

ROLE_OPTIONS = "Use --factors, --ignore, --block, --instance, --whole-plot or --response to change the roles."
_MOST_BLOCKS_SHOWN = 12
_MOST_ALIASES_SHOWN = 6
_ALIASES_WIDTH = 50  # characters
_MOST_TERMS_ON_SCREEN = 40
_EFFECTS_ON_SCREEN = 8
_FEW_COMPONENTS = 3
_PLACES = {"box": "in the box", "sphere": "within the sphere of the runs", "simplex": "of any blend"}


def columns(fit: FitResults, notes: Sequence[str]) -> list[Part]:
    """Every column's role, and what else was decided."""
    factors = {factor.name.casefold(): factor for factor in fit.factors}
    rows, is_alone = [], list(fit.columns.values()).count("response") == 1
    for column in fit.surface.data.columns:
        factor = factors.get(column.name.casefold()) if column.role == "factor" else None
        remarks = [span(factor) if factor else "", column.reason if column.role != "response" or is_alone else ""]
        rows.append([column.name, column.role, "; ".join(filter(None, remarks))])
    return [
        Heading("Columns and choices"),
        ReportTable(["column", "role", ""], rows, left=3),
        ROLE_OPTIONS,
        *notes,
    ]


def roles(fit: FitResults, but: Sequence[str] = ()) -> str:
    """The columns of every role `but` some, in one line."""
    titles = {"response": "Response", "factor": "Factors", "block": "Blocks", "instance": "Instances"}
    titles |= {"whole_plot": "Whole plots", "best_known": "Best known values", "status": "Status", "ignored": "Ignored"}
    having = {title: [name for name, own in fit.columns.items() if own == role] for role, title in titles.items()}
    return " ".join(f"{title}: {some(names, 50)}." for title, names in having.items() if names and title not in but)


def coefficient_table(coefficients: pd.DataFrame, folded: str = "") -> ReportTable:
    """A table of coefficients, laid out as the paper's Table 4."""
    rows = [
        [
            row.term,
            number(row.estimate),
            number(row.ci_low),
            number(row.ci_high),
            significance(row.p_value),
            "= 0" if row.p_value > 0.05 else "",
        ]
        for row in coefficients.itertuples()
    ]
    return ReportTable(["term", "coefficient", "95% low", "95% high", "p-value", ""], rows, folded=folded)


def shown(fit: FitResults, coefficients: pd.DataFrame) -> pd.DataFrame:
    """The coefficients to show, which leave out the blocks if those are many."""
    blocks = len(fit.surface.estimates) - len(fit.surface.terms)
    return coefficients.head(-blocks) if blocks > _MOST_BLOCKS_SHOWN else coefficients


def coefficients(fit: FitResults, folded: bool = False) -> list[Part]:
    """The equation in natural units, and how well it fits."""
    table = shown(fit, fit.coefficients)
    response = f"the logarithm of {fit.response}" if fit.log_response else fit.fitted_label
    only_levels = all(factor.categorical for factor in fit.factors)
    notes = [f"This is the {fit.model} model for {response}{'' if only_levels else ', in natural units'}."]
    if fit.region.components:
        notes.append(
            "Proportions count from 0 to 1, so a component's own coefficient is the response of its pure blend."
        )
    if only_levels:
        notes.append(
            "The coefficient of a level, in brackets, is its difference from the factor's first level, with any other "
            "factors at their first levels."
        )
    else:
        notes.append(
            "Here a term is tested where the other numeric factors are 0, which may be far from any run. To see which "
            "factors matter, read the coded effects instead."
        )
    if fit.df_resid:
        notes.append('The mark "= 0" means that the p-value is above 0.05.')
    if nested := [fit.factors[own.child].name for own in fit.surface.model.nested]:
        notes.append(
            f"Where {some(nested)} is inactive, the equation holds with it at the middle of its range, or at the mean "
            "of its levels."
        )
    if fit.surface.robust:
        notes.append(f"The standard errors are robust ({'CR2' if fit.surface.strata else 'HC3'}).")
    if fit.dropped_terms:
        left_out = "not selected" if fit.request.select else "dropped as not significant"
        notes.append(f"These terms were {left_out}: {some(fit.dropped_terms, 30)}.")
        notes.append("The p-values do not allow for that choice.")
    if hidden := len(fit.coefficients) - len(table):
        notes.append(f"The {hidden} block terms are listed only in coefficients.csv.")
    title = ("The equation" if only_levels else "The equation in natural units") if folded else ""
    return [Heading("Coefficients"), " ".join(notes), coefficient_table(table, title), _quality(fit)]


def _quality(fit: FitResults) -> str:
    tested = "cannot be tested, since that needs repeated runs whose results differ"
    if fit.surface.identical:
        tested = "makes up all of the residual, since the repeats are identical"
    elif lack := fit.lack_of_fit:
        tested = f"was tested against the repeated runs ({_f_test(lack)})"
    degrees = "degree" if fit.df_resid == 1 else "degrees"
    sentences = [
        f"R² = {number(fit.r2, 5)} (adjusted {number(fit.adjusted_r2, 5)}, predicted {number(fit.predicted_r2, 5)}).",
        f"The residual standard deviation is {number(fit.residual_sd)} on {fit.df_resid:,} {degrees} of freedom."
        if fit.df_resid
        else "No degree of freedom is left to estimate the noise.",
        f"Lack of fit {tested}.",
    ]
    if bend := fit.curvature:
        against = "pure error" if bend["error"] == "pure error" else "the residuals"
        difference = number(bend["difference"], 4)
        sentences.append(
            f"Curvature, which is the mean at the centre minus that at the corners, is {difference}. "
            f"It was tested against {against} ({_f_test(bend)})."
        )
    if not fit.recommended and fit.surface.data.scale == "none" and (power := fit.box_cox):  # else no option for one
        advice = "no change" if power["suggested"] == fit.transform.power else power_name(power["suggested"])
        likely = f"{power['ci_low']:g} to {power['ci_high']:g}, of the powers from -3 to 3 that were tried"
        sentences.append(f"Box-Cox suggests {advice}. The 95% interval of the best power is {likely}.")
    return " ".join(sentences)


def _f_test(test: dict[str, Any]) -> str:
    return f"F = {number(test['f'], 4)}, {p_is(test['p'])}"


def _aliases(fit: FitResults, terms: list[str]) -> list[list[str]]:
    """A column to add to a table, with its title; or none, if no term has an alias."""
    model = fit.surface.model
    aliases = fit.aliases
    for column, term in zip(model.names, model.column_terms, strict=True):  # such as Primer[zinc] for Primer
        aliases.setdefault(column, aliases.get(model.term_name(term), []))
    cells = [_first_aliases(aliases.get(term, [])) for term in terms]
    if not any(cells):
        return [[] for _ in range(len(terms) + 1)]
    return [[cell] for cell in ["aliased with", *cells]]


def _first_aliases(names: list[str]) -> str:
    """The lowest terms come first. Long names leave room for fewer."""
    count = _MOST_ALIASES_SHOWN
    while count > 1 and len(some(names, count)) > _ALIASES_WIDTH:
        count -= 1
    return some(names, count)


def effects_table(fit: FitResults, most: int) -> ReportTable:
    """The largest coded effects, each with its aliases."""
    top = fit.effects.head(most)
    title, *aliases = _aliases(fit, list(top.term))
    rows = [
        [row.term, *same, number(row.estimate, 4), interval(row.ci_low, row.ci_high, 4), significance(row.p_value)]
        for row, same in zip(top.itertuples(), aliases, strict=True)
    ]
    return ReportTable(["term", *title, "coded coefficient", "95% interval", "p-value"], rows, left=1 + len(title))


def clear_terms(fit: FitResults) -> list[str]:
    """The terms that stand out from the noise in the analysis of variance, the largest first."""
    model = fit.surface.model
    by_size = dict.fromkeys(model.column_terms[column] for column in fit.effects.index)
    return [model.term_name(term) for term in by_size if term in fit.checks.active]


def effect_remarks(fit: FitResults, as_dict: dict[str, Any]) -> list[Part]:
    """What a reader of the effects must know besides."""
    remarks = []
    if fit.checks.judge is not fit.surface:
        remarks.append("These intervals and p-values do not count the curvature as noise.")
    if (leak := as_dict["largest_partial_alias"]) > 0.1:
        remarks.append(
            f"Effects are partly aliased: up to {leak:.0%} of a left-out interaction leaks into a main effect."
        )
    return [" ".join(remarks)] if remarks else []


def largest_effects(fit: FitResults, most: int = _EFFECTS_ON_SCREEN) -> list[Part]:
    """The section on the largest coded effects."""
    return [Heading("Largest coded effects"), effects_table(fit, most)] if len(fit.effects) else []


def lenth(fit: FitResults) -> list[Part]:
    """The effects of an unreplicated two-level design, judged against each other."""
    if not (found := fit.lenth):
        return []
    listed = list(found["effects"])[: max(_EFFECTS_ON_SCREEN, len(found["active"]) + 2)]
    title, *aliases = _aliases(fit, listed)
    rows = []
    for term, same in zip(listed, aliases, strict=True):
        verdict = "likely" if term in found["active"] else ""
        if abs(found["effects"][term]) > found["simultaneous_margin"]:
            verdict = "clearly"
        rows.append([term, *same, number(found["effects"][term], 5), verdict])
    text = (
        f"No corner was run twice, so the small ones among all {len(found['effects'])} effects stand in for the noise: "
        f"their pseudo standard error is {number(found['pse'], 5)}. An effect, from a term's low level to its high, "
        f"is likely real beyond {number(found['margin'], 5)} (the 95% margin for one), and clearly so beyond "
        f"{number(found['simultaneous_margin'], 5)} (for all at once)."
    )
    return [
        Heading("Lenth's method"),
        text,
        ReportTable(["term", *title, "effect", "real?"], rows, left=1 + len(title)),
    ]


def anova_table(table: pd.DataFrame, folded: str = "") -> ReportTable:
    """An analysis of variance, with a row for each source."""
    rows = []
    for row in table.itertuples():
        test = ["", ""] if math.isnan(row.f) else [number(row.f, 4), significance(row.p)]
        if "df_error" in table:
            test.insert(0, "" if math.isnan(row.f) else number(row.df_error, 4))
        rows.append([row.source, f"{row.df:,}", number(row.sum_sq), number(row.mean_sq), *test])
    error = ["error df"] if "df_error" in table else []
    return ReportTable(["source", "df", "sum of squares", "mean square", *error, "F", "p-value"], rows, folded=folded)


def variance_components(fit: FitResults) -> list[Part]:
    """Where the noise comes from, if it has several sources."""
    if not (components := fit.variance_components):
        return []
    total = sum(components.values()) or math.nan
    rows = [
        [source, number(variance, 4), number(variance**0.5, 4), f"{number(round(100 * variance / total, 1))}%"]
        for source, variance in components.items()
        if variance or len(components) <= _FEW_COMPONENTS
    ]
    text = f"The table shows how much each random source adds to the variance of {fit.fitted_label}."
    if instances := fit.surface.data.instances:
        text += f" A row such as {instances.name}:A says how much the effect of A differs between the instances."
    if len(rows) < len(components):
        text += " Sources that are estimated at 0 are left out."
    return [Heading("Variance components"), text, ReportTable(["source", "variance", "SD", "share"], rows)]


def anova(fit: FitResults) -> list[Part]:
    """The section on the analysis of variance, by kind of term and term by term."""
    parts: list[Part] = [
        Heading("Analysis of variance"),
        "Each kind of term is tested after allowing for the kinds above it.",
        anova_table(fit.anova),
    ]
    if fit.variance_components:
        parts.insert(1, "Each test has the error of its own stratum, so F need not be a ratio of these mean squares.")
    if len(fit.anova_by_term) > _MOST_TERMS_ON_SCREEN:
        return [*parts, anova_table(fit.anova_by_term, folded="Each term, given all the others")]
    return [*parts, "Each term is tested after allowing for all the others.", anova_table(fit.anova_by_term)]


def optimum(fit: FitResults, as_dict: dict[str, Any], heading: str) -> list[Part]:
    """The surface's best point; after a tuning run, with the recommended setting beside it."""
    points = {"optimum": (as_dict["optimum"], as_dict["predicted"])}
    if any(factor.integer for factor in fit.factors):
        points = {
            "continuous": (as_dict["optimum_continuous"], as_dict["predicted_continuous"]),
            "rounded": (as_dict["optimum_rounded"], as_dict["predicted_rounded"]),
            "best whole-number": points["optimum"],
        }
    if fit.recommended:
        points[fit.focus.label] = (fit.focus.point, fit.predict_coded(fit.focus.coded[None])[0])
    table = optimum_table(fit, {title: point for title, (point, _) in points.items()})
    last = [_predicted(fit), "", *(number(predicted) for _, predicted in points.values()), ""]
    text = [prediction(fit, in_full=True), *caveats(fit, as_dict), practically_same(fit)]
    return [Heading(heading), " ".join(text), replace(table, rows=[*table.rows, last])]


def optimum_table(fit: FitResults, points: Mapping[str, Mapping[str, Any]]) -> ReportTable:
    """Each factor's range, its value at some titled points, and the values that are practically the same."""
    inactive = {fit.factors[index].name for index in inactive_at(fit.surface.model, fit.focus.coded)}
    varied = set(fit.focus.point) - inactive
    rows = [
        [
            factor.name,
            span(factor),
            *(setting(factor, point[factor.name]) if factor.name in point else "" for point in points.values()),
            span(factor, fit.practically_same[factor.name]) if factor.name in varied else "",
        ]
        for factor in fit.factors
    ]
    return ReportTable(["factor", "range", *points, "practically the same"], rows, left=2)


def _predicted(fit: FitResults) -> str:
    """The title of a prediction names any scale other than the table's own."""
    return "predicted" if fit.surface.data.scale == "none" else f"predicted {fit.response_label}"


def prediction(fit: FitResults, in_full: bool = False) -> str:
    """The response that is predicted at the optimum, with its interval, and `in_full` also that of one new run."""
    place = _PLACES[fit.region.kind] if fit.region.numeric else "at any of the levels"
    if fit.region.constraints:
        place += " that meets the constraints"
    extreme = "highest" if fit.request.seeks_highest else "lowest"
    if fit.avoids_failures:
        place = "among the settings that ran reliably"
    if instances := fit.surface.data.instances:
        place += f", on average over the {len(instances.labels):,} instances,"
    text = f"The {extreme} {fit.response_label} {place} is predicted to be {number(fit.predicted)}"
    if fit.surface.data.scale in ("rpd", "rank"):
        text = f"With a {'higher' if fit.maximize else 'lower'} {fit.response} counted as better, t{text[1:]}"
    if not fit.df_resid:
        return f"{text}."
    text += f" (95% interval {_span(fit.confidence_interval)})."
    if not in_full:
        return text + (
            "" if fit.allows_for_terms else " The interval does not fully allow for the choice of the terms."
        )
    terms = "" if fit.allows_for_terms else ", but not fully for the choice of the terms"
    return (
        f"{text} For one new observation{_where(fit)}, the interval is {_span(fit.prediction_interval)}. The intervals "
        f"allow for the choice of this point{terms}."
    )


def caveats(fit: FitResults, as_dict: dict[str, Any]) -> list[str]:
    """The sentences on what the optimum does not say."""
    sentences = []
    if fit.checks.curved:
        sentences.append("Do not rely on it, because the centre points show curvature, which this model lacks.")
    elif fit.checks.screening and fit.region.numeric:
        sentences.append("Without squares a model can only favour a corner, so take this as a direction.")
    used = {index for term in fit.surface.model.terms for index in term}
    if unused := [factor.name for index, factor in enumerate(fit.factors) if index not in used]:
        sentences.append(f"No term of the model holds {some(unused)}, so it favours no value there.")
    if not as_dict["optimum_proven"] and not fit.avoids_failures:
        sentences.append("It is the best that a search from many starts found.")
    return sentences


def practically_same(fit: FitResults) -> str:
    """What the column "practically the same" means."""
    if not (fit.df_resid or fit.tolerance):
        return 'Without a measure of the noise, "practically the same" needs --tolerance.'
    others = "the other components changing in proportion" if fit.region.components else "the others held fixed"
    scale = {"none": "", "log": " on the log scale"}.get(fit.transform.name, f" on the scale of {fit.fitted_label}")
    return (
        f'"Practically the same" is how far one factor can move from the {fit.focus.label}, with {others}, before the '
        f"prediction changes by {number(fit.tolerance, 3)}{scale}."
    )


def _where(fit: FitResults) -> str:
    data = fit.surface.data
    if data.instances:
        return " on a new instance"
    return " in a new whole plot" if data.whole_plots else ""


def _span(ends: tuple[float, float]) -> str:
    return interval(ends[0], ends[1], digits=6)


def predictions(fit: FitResults) -> list[Part]:
    """The section on the predictions at the points that the user asked for."""
    if not fit.asked:
        return []
    rows = [
        [
            *settings(fit.factors, asked["point"]),
            number(asked["predicted"]),
            _span(asked["confidence_interval"]),
            _span(asked["prediction_interval"]),
        ]
        for asked in fit.asked
    ]
    header = [*(factor.name for factor in fit.factors), _predicted(fit), "95% for the mean", "95% for one run"]
    return [Heading("Predictions"), ReportTable(header, rows, left=0)]


def next_step(step: NextStep | None, factors: Sequence[Factor]) -> list[Part]:
    """What to run next, with the command."""
    if not step:
        return []
    parts: list[Part] = [Heading("What to run next"), step.text]
    if step.runs:
        rows = [settings(factors, run) for run in step.runs]
        parts.append(ReportTable([factor.name for factor in factors], rows, left=0))
    return [*parts, Code(step.command)] if step.command else parts


def shape(fit: FitResults, as_dict: dict[str, Any]) -> list[Part]:
    """The canonical analysis and the steepest path, where the model has them."""
    parts: list[Part] = []
    if fit.model == "main-effects":  # the shape rests on the interactions, which this model cannot estimate
        return parts
    numeric = [factor for factor in fit.factors if not factor.categorical]
    names = [factor.name for factor in numeric]
    if (found := as_dict["canonical"]) and not fit.checks.screening:
        text = f"The surface {'is' if found['shape'] in ('saddle', 'ridge') else 'has'} a {found['shape']}"
        if point := found["stationary_point"]:
            where = ", ".join(f"{name} = {value}" for name, value in zip(names, settings(numeric, point), strict=True))
            text += f". Its stationary point lies {'inside' if found['inside_box'] else 'outside'} the box, at {where}"
        text += f". Its coded eigenvalues are {', '.join(number(value, 4) for value in found['eigenvalues'])}."
        if found["ridge_point_coded"]:
            text += " One is below a tenth of the largest, so the surface is nearly straight in that direction."
        vectors = zip(found["eigenvalues"], found["eigenvectors"], strict=True)
        rows = [[number(value, 4), *(f"{vector[name]:.3f}" for name in names)] for value, vector in vectors]
        parts += [
            Heading("Canonical analysis"),
            text,
            ReportTable(["eigenvalue", *names], rows, left=0, folded="Eigenvectors"),
        ]
    if (path := as_dict["steepest_path"]) and not fit.checks.curved:
        rows = [
            [f"{step['distance']:g}", *settings(numeric, step["point"]), number(step["predicted"])]
            for step in path["steps"]
        ]
        text = (
            "Each row is the best point at one distance from the centre, where 1 is half of a factor's range. Beyond "
            "the runs, the path suggests where to go, but its predictions are not reliable."
        )
        parts += [Heading(f"Path of steepest {'ascent' if fit.request.seeks_highest else 'descent'}"), text]
        parts.append(ReportTable(["distance", *names, _predicted(fit)], rows, left=0))
    return parts
