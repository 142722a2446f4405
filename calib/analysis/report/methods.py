"""The methods paragraph of a fit, for one response or for several. Every sentence is read off the fitted model."""

from __future__ import annotations

from calib.analysis.models.level_means import AdjustedMeans
from calib.analysis.models.strata.errors import GroupErrors
from calib.analysis.responses.desirability import Goal
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.joint_results import JointResults
from calib.analysis.tables.responses import SN_FORMULAS
from calib.errors import some
from calib.rendering.citations import Reference, counted, listed, software
from calib.rendering.spelling import number
from designs.feasible.region import Region

_RELIABLE = "among the settings that ran reliably"
_MOST_NAMED = 12  # factors or terms; a longer list belongs in a table


def fit_methods(fit: FitResults) -> list[str]:
    """The sentences for one response."""
    extreme = "highest" if fit.request.seeks_highest else "lowest"
    place = _RELIABLE if fit.avoids_failures else _region(fit.region)
    optimum = f"The optimum is the setting with the {extreme} prediction that was found {place}."
    return [_subject(fit, [fit.measured_label]), *_analysis(fit), optimum, *_selection_bias([fit])]


def joint_methods(joint: JointResults) -> list[str]:
    """The sentences for several responses. What holds for all of them is said once."""
    each = {name: _analysis(fit) for name, fit in joint.responses.items()}
    shared = [sentence for sentence in next(iter(each.values())) if all(sentence in own for own in each.values())]
    sentences = [_subject(joint.fullest, list(each)), "Each response was modelled separately.", *shared]
    for name, own in each.items():
        sentences += [f"For {name}, {text[0].lower()}{text[1:]}" for text in own if text not in shared]
    how = f"{_RELIABLE}," if joint.avoids_failures else f"{_region(joint.region)}, by a search from many starts"
    sentences.append(
        f"The settings were chosen {how} for the highest overall "
        f"desirability, which is the geometric mean of linear desirability functions ({Reference.DERRINGER_SUICH})."
    )
    sentences.append(f"The goals were to {'; to '.join(map(_goal, joint.goals.values()))}.")
    if observed := [name for name, goal in joint.goals.items() if {"low", "high"} & set(goal.from_data)]:
        sentences.append(f"For {listed(observed)}, a limit that was not specified was taken from the observed range.")
    if not joint.desirability:
        sentences.append("No setting was acceptable for every response, so the closest one is reported.")
    return [*sentences, *_selection_bias(list(joint.responses.values()))]


def _goal(goal: Goal) -> str:
    aim = {"max": "maximise", "min": "minimise"}.get(goal.kind)
    aim = f"{aim} {goal.response}" if aim else f"bring {goal.response} to {number(goal.best)}"
    return f"{aim}, with the limits {number(goal.low)} and {number(goal.high)}"


def _subject(fit: FitResults, responses: list[str]) -> str:
    factors = f"{counted(len(fit.factors), 'factor')} ({some([factor.name for factor in fit.factors], _MOST_NAMED)})"
    return f"We analysed how {listed(responses)} depended on {factors} with {software()}."


def _analysis(fit: FitResults) -> list[str]:
    return [*_failures(fit), *_scale(fit), *_model(fit), *_selection(fit), *_errors(fit), *_tests(fit)]


def _scale(fit: FitResults) -> list[str]:
    data, request = fit.surface.data, fit.request
    scale = data.scale_of_repeats if data.scale == "sn" else data.scale
    sentences = []
    if scale == "rpd":
        best = "best observed value" if data.best_known is None else "best known value"
        sentences.append(f"Each result was expressed as its relative percentage deviation from its instance's {best}.")
    elif scale == "rank":
        sentences.append("Each result was replaced by its rank on its instance.")
    if data.scale == "sn" and request.sn:
        kind = "nominal-the-best" if request.sn == "nominal" else f"{request.sn}-the-better"
        sentences.append(
            f"The results at each setting were summarised by the {kind} signal-to-noise ratio, "
            f"{SN_FORMULAS[request.sn]} ({Reference.TAGUCHI})."
        )
    if fit.log_response:
        sentences.append("The natural logarithm of the response was modelled.")
    elif fit.transform.name != "none":
        shift = ", whose shift was estimated by maximum likelihood" if fit.transform.name == "shifted-log" else ""
        sentences.append(f"The response y was modelled as {fit.transform.of('y')}{shift}.")
    return sentences


def _failures(fit: FitResults) -> list[str]:
    settings = fit.surface.data.failures.settings if fit.surface.data.failures else []
    sentences = []
    if failed := sum(own.failed for own in settings):
        sentences.append(f"We left out {counted(failed, 'run')} that failed.")
    if stopped := sum(own.stopped for own in settings):
        sentences.append(
            f"A limit stopped {counted(stopped, 'run')}. Such a run counted only if it had a value, and only where the "
            "model predicted a better one."
        )
    return sentences


def _model(fit: FitResults) -> list[str]:
    """The model, described by the terms that it has, since its name says only which ones it was offered."""
    surface, data = fit.surface, fit.surface.data
    terms = [term for term in surface.model.terms if term]
    counts = {
        "main effect": sum(len(term) == 1 for term in terms),
        "square": sum(len(term) == 2 and term[0] == term[1] for term in terms),
        "two-factor interaction": sum(len(term) == 2 and term[0] != term[1] for term in terms),
        "higher-order term": sum(len(term) > 2 for term in terms),
    }
    held = listed([counted(count, kind) for kind, count in counts.items() if count]) or "only a constant"
    kind = "Scheffé mixture model" if data.components else "model"
    method = "generalised least squares" if surface.strata else "least squares"
    sentences = [f"A {kind} with {held} was fitted to {counted(len(surface.y), 'observation')} by {method}."]
    blocks = [data.block_name] if len(data.block_labels) > 1 else []
    if blocks := blocks + [grouping.name for grouping in data.further_blocks]:
        sentences.append(f"The model had fixed block effects for {listed(blocks)}.")
    for own in surface.model.nested:
        sentences.append(f"The factor {fit.factors[own.child].name} was nested in {fit.factors[own.parent].name}.")
    if logged := [factor.name for factor in fit.factors if factor.log]:
        sentences.append(f"A logarithmic scale was used for {some(logged, _MOST_NAMED)}.")
    if fit.aliases:
        sentences.append("Some of the effects are aliased with terms that the model does not have.")
    return sentences


def _selection(fit: FitResults) -> list[str]:
    if not fit.dropped_terms:
        return []
    how = fit.modelling.selection
    if how == "bayes":
        rule = f"a Bayesian search of hierarchical models with a multiplicity prior ({Reference.SCOTT_BERGER})"
    elif how == "lenth":
        rule = f"keeping the effects beyond Lenth's margin of error ({Reference.LENTH})"
    else:
        rule = "backward elimination that respected hierarchy"
    dropped = counted(len(fit.dropped_terms), "candidate term")
    return [f"The terms were chosen by {rule}, which left out {dropped}, and p-values do not allow for that choice."]


def _errors(fit: FitResults) -> list[str]:
    surface, data = fit.surface, fit.surface.data
    if not (strata := surface.strata):
        if surface.identical:
            return ["The repeats of a setting were identical, so each setting counted once."]
        return (
            [f"The standard errors were robust, of the type HC3 ({Reference.MACKINNON_WHITE})."]
            if surface.robust
            else []
        )
    effects = strata.effects
    units = counted(len(effects.groups), "instance" if effects.by_instance else "whole plot")
    random = f"The {units}" + (" and their interactions with the terms" if effects.by_instance else "")
    if data.whole_plots and len(effects.plots) > len(effects.groups):
        random += ", and the whole plots within them,"
    sentences = [f"{random} were random effects, with variances estimated by REML ({Reference.PATTERSON_THOMPSON})."]
    if isinstance(strata.errors, GroupErrors):
        against = f"the variation between the {units}, using cluster-robust CR2 errors ({Reference.BELL_MCCAFFREY})"
    else:
        against = "the error of its own stratum"
    sentences.append(
        f"Each effect was tested against {against}, with Satterthwaite's degrees of freedom "
        f"({Reference.SATTERTHWAITE})."
    )
    return sentences


def _tests(fit: FitResults) -> list[str]:
    surface, sentences = fit.surface, []
    if surface.exact:
        sentences.append(
            f"The model left no residual variation, so no t or F test ({Reference.MONTGOMERY}) was possible."
        )
    else:
        residual = f" on {counted(fit.df_resid, 'residual degree')} of freedom"
        error = "" if surface.strata else residual
        sentences.append(
            f"The terms were assessed by two-sided t tests and an analysis of variance ({Reference.MONTGOMERY})"
            f"{error}, at the 5% level and without correction for multiple testing."
        )
    if fit.lenth:
        sentences.append(f"The effects of the unreplicated design were judged by Lenth's method ({Reference.LENTH}).")
    if fit.lack_of_fit and not surface.identical:
        sentences.append("The lack of fit was tested against the variation between repeated runs.")
    if fit.curvature:
        sentences.append("The centre points were used to test for curvature.")
    if any(len(pairs) > 1 for pairs in fit.comparisons.values()):
        pooled = AdjustedMeans(surface).pooled
        separate = f"t tests that each had their own standard error, with Šidák's correction ({Reference.SIDAK})"
        test = f"the Tukey-Kramer test ({Reference.KRAMER})" if pooled else separate
        sentences.append(
            f"The adjusted means of a factor's levels were compared by {test}, which allows for all their pairs."
        )
    return sentences


def _region(region: Region) -> str:
    places = {"box": "within the factors' ranges", "sphere": "within the sphere of the runs"}
    place = places.get(region.kind, "among the allowed blends") if region.numeric else "among the factors' levels"
    constraints = [constraint.text for constraint in region.constraints]
    return f"{place}, subject to {listed(constraints)}" if constraints else place


def _selection_bias(fits: list[FitResults]) -> list[str]:
    if all(fit.surface.exact for fit in fits):
        return []
    return ["The 95% intervals of the predictions there allow for selection bias, as estimated by simulation."]
