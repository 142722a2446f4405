"""Trying simpler models, before a fit says that nothing stands out or that no test is possible.

A model with many idle terms spends the degrees of freedom that a test needs, and dilutes the effects that are real.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from calib.analysis.diagnostics.checks import LEVEL
from calib.analysis.models.modelling import Lead
from calib.analysis.models.terms import levels_run, values_run
from calib.analysis.results.fit_results import FitResults
from calib.analysis.tables.request import FitRequest
from calib.errors import InputError, some

_MOST_CODED_LEVELS = 8  # more numbers than these are amounts


def simpler_lead(fit: FitResults, refit: Callable[[FitRequest], FitResults]) -> Lead | None:
    """The first simpler model in which something stands out. `refit` fits the same table for another request."""
    checks, is_untested = fit.checks, not fit.df_resid
    if fit.request.select or checks.lenth or np.isnan(fit.surface.total_ss) or not (is_untested or checks.only_noise):
        return None
    for name, request in _simpler(fit):
        try:
            with warnings.catch_warnings(action="ignore"):  # the first fit has given them
                trial = refit(request)
        except InputError:
            continue
        tests = trial.anova_by_term.set_index("source").p
        terms = [trial.surface.model.term_name(term) for term in trial.checks.active]
        found = [f"{term} (p = {tests[term]:.2g})" for term in terms if tests.get(term, 1) <= LEVEL]
        if found and not trial.surface.exact and not trial.checks.only_noise:
            state = "leaves no run for a test" if is_untested else "finds nothing beyond noise"
            caution = "" if is_untested else " That model was tried second, so its p-values are a little too small."
            return Lead(f"This model {state}, but {name} finds {some(found)}.{caution}", request.command())
    return None


def _simpler(fit: FitResults) -> Iterator[tuple[str, FitRequest]]:
    """Each model to try, with its description."""
    data, model = fit.surface.data, fit.checks.whole.model
    plain = replace(fit.request, model=None, terms=(), reduce=False)
    additive = _additive(fit, plain)
    if any(len(set(term)) > 1 for term in model.terms):
        yield "one without interactions", additive
    for name in data.groupings:
        blocks = [*additive.roles.named("block"), name]
        roles = replace(additive.roles, block=blocks[0], further_blocks=blocks[1:])
        yield f"one without interactions and with {name} as blocks", replace(additive, roles=roles)
    yield "one whose terms are chosen from the data", replace(plain, select=True)


def _additive(fit: FitResults, plain: FitRequest) -> FitRequest:
    """The main effects with their squares. A factor at 1, 2, 3 and so on gets a mean for each, as names would."""
    data, roles = fit.surface.data, plain.roles
    described = {*roles.integer, *roles.log, *roles.linear, *roles.ranges}
    coded, terms = [], [factor.name for factor in data.factors]
    for index, (factor, count, values) in enumerate(zip(data.factors, levels_run(data), values_run(data), strict=True)):
        if count <= 2 or index in data.components:
            continue
        counts_up = count <= _MOST_CODED_LEVELS and np.allclose(factor.numbers(values), 1 + np.arange(count))
        if counts_up and factor.name not in described and index not in data.ranged:
            coded.append(factor.name)
        else:
            terms.append(f"{factor.name}^2")
    request = replace(plain, roles=replace(roles, categorical=[*roles.categorical, *coded]))
    return replace(request, terms=terms) if len(terms) > len(data.factors) else replace(request, model="linear")
