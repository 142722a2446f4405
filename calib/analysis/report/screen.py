"""What `calib fit` prints: one screen that begins with the answer, or every table."""

from __future__ import annotations

from calib.analysis.report import fit_parts, joint_parts, level_parts
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.joint_results import JointResults
from calib.errors import some
from calib.io.notes import briefly
from calib.rendering.document import Bullets, Code, Heading, Part, ReportTable
from calib.rendering.spelling import number

_MOST_TERMS_NAMED = 8
_ROLES = "--factors, --ignore, --block and --instance change the roles."


def screen(result: FitResults | JointResults, full: bool) -> list[Part]:
    """The parts that the command prints before `next_step`. `full` adds every table."""
    if isinstance(result, JointResults):
        return _of_several(result, full)
    if full:
        return [part for part in _every_table(result) if not (isinstance(part, ReportTable) and part.folded)]
    return _first_screen(result)


def what_matters(fit: FitResults) -> str:
    """Which terms stand out from the noise, and which factors are in none of them."""
    checks = fit.checks
    if not (fit.df_resid or checks.lenth):
        largest = some(list(fit.effects.term), _MOST_TERMS_NAMED)
        return f"No run is left to test the terms. The largest come first: {largest}."
    by_lenth = not checks.judge.df_resid and checks.lenth
    test = "Lenth's method" if by_lenth else "the analysis of variance"
    if not (clear := fit_parts.clear_terms(fit)):
        return f"No term is significant at the 5% level, by {test}."
    text = f"These terms are significant by {test}, the largest first: {some(clear, _MOST_TERMS_NAMED)}."
    used = {index for term in [*checks.active, *checks.omitted] for index in term} | set(fit.region.components)
    if idle := [factor.name for index, factor in enumerate(fit.factors) if index not in used]:
        text += f" No effect was found for {some(idle, _MOST_TERMS_NAMED)}."
    return text


def _first_screen(fit: FitResults) -> list[Part]:
    as_dict = fit.to_dict()
    answer = " ".join([fit_parts.prediction(fit), *fit_parts.caveats(fit, as_dict)])
    evidence = [what_matters(fit), *_aliases(fit), f"The model has R² = {number(fit.r2, 5)}."]
    return [
        Heading("Optimum"),
        answer,
        fit_parts.optimum_table(fit, {"optimum": fit.optimum}),
        " ".join([*evidence, *map(str, fit_parts.effect_remarks(fit, as_dict))]),
        *fit_parts.predictions(fit),
        *_choices(fit, fit.notes),
    ]


def _aliases(fit: FitResults) -> list[str]:
    """The remark that a significant term may as well be another, since the runs cannot tell them apart."""
    confused = [f"{term} with {fit.aliases[term][0]}" for term in fit_parts.clear_terms(fit) if fit.aliases.get(term)]
    return [f"Some are aliased, such as {some(confused, 3)}."] if confused else []


def next_step(result: FitResults | JointResults) -> list[Part]:
    """The next step, without a table that would only repeat the optimum."""
    step = result.next_step
    if step and step.action == "confirm":
        return [Heading("What to run next"), step.text, *([Code(step.command)] if step.command else [])]
    return fit_parts.next_step(step, result.factors)


def _choices(fit: FitResults, notes: list[str]) -> list[Part]:
    roles = fit_parts.roles(fit, but=("Response", "Factors"))
    return [Heading("Choices"), Bullets([f"{roles} {_ROLES}".lstrip(), *briefly(notes)])]


def _every_table(fit: FitResults) -> list[Part]:
    """The tests in coded units come before the equation, whose p-values are for factors at 0."""
    as_dict = fit.to_dict()
    parts = [*fit_parts.optimum(fit, as_dict, "Optimum"), what_matters(fit)]
    if fit.df_resid or not fit.lenth:
        parts += fit_parts.largest_effects(fit, len(fit.effects)) if fit.aliases else fit_parts.largest_effects(fit)
    parts += [*fit_parts.effect_remarks(fit, as_dict), *fit_parts.lenth(fit), *fit_parts.anova(fit)]
    parts += [*fit_parts.variance_components(fit), *fit_parts.coefficients(fit)]
    parts += [*level_parts.level_means(fit), *level_parts.comparisons(fit), *fit_parts.shape(fit, as_dict)]
    parts += [*level_parts.response_tables(fit), *fit_parts.columns(fit, fit.notes)]
    return [*parts, *fit_parts.predictions(fit)]


def _of_several(joint: JointResults, full: bool) -> list[Part]:
    parts = joint_parts.optimum(joint, "Joint optimum")
    if full:
        parts += [*joint_parts.models(joint), *joint_parts.goals(joint), *joint_parts.trade_off(joint)]
        parts += fit_parts.columns(joint.fullest, joint.notes)
        return [*parts, *joint_parts.predictions(joint)]
    clear = [f"{name}: {some(fit_parts.clear_terms(fit), 5) or 'none'}." for name, fit in joint.responses.items()]
    parts += ["These terms are significant, the largest first.", Bullets(clear), *joint_parts.predictions(joint)]
    return [*parts, *_choices(joint.fullest, joint.notes)]
