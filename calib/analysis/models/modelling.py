"""From a request to a fitted surface: which terms, and what was decided on the way."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from calib.analysis.models.default_model import Offer, default_model
from calib.analysis.models.lenth import lenth
from calib.analysis.models.reduction import keeping, reduce_model
from calib.analysis.models.screening import centre_runs, curvature, products, residuals_of, without_curvature
from calib.analysis.models.selection import select_model
from calib.analysis.models.surface import Surface, confounding, fit_surface
from calib.analysis.models.terms import impossible_terms, model_of, parse_model, refusal
from calib.analysis.models.transforms import LOG, NONE, SHIFTED_LOG, Transform, fixed_transform, shifted_log
from calib.analysis.tables.observations import Observations
from calib.analysis.tables.request import FitRequest
from calib.errors import InputError, some
from designs.feasible.region import graded
from designs.model import Model

LEAST_DF_UNPRUNED = 3
_MOST_FACTORS_FOR_THREE_WAY = 6


class Lead(NamedTuple):
    """A finding of another model of the same runs, in a sentence, and the command that fits it."""

    text: str
    command: str


@dataclass(eq=False)
class Modelling:
    """The surface that a request leads to.

    Attributes:
        surface: The final fit.
        kind: The model's name: one of the named ones, `given` or `selected`.
        unpruned: If terms were picked, the fit of all candidates; if those are too many, of the picked and the
            linear ones, and the best square.
        dropped: The terms that were not picked.
        impossible: Those that the data cannot have.
        notes: What was decided.
        warnings: What could not be done as asked.
        selection: How terms were picked, if they were: `bayes`, `backward` or `lenth`.
        transform: From the response to what was fitted.
        lead: What a simpler model finds, where this one finds nothing.
    """

    surface: Surface
    kind: str
    unpruned: Surface | None = None
    dropped: tuple[str, ...] = ()
    impossible: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    selection: str = ""
    transform: Transform = field(default_factory=Transform)
    lead: Lead | None = None


def build_model(data: Observations, request: FitRequest) -> Modelling:
    """Fit the model that the request names, or the default. One that cannot be estimated is refused."""
    kind, offered, notes = _offered(data, request)
    impossible = impossible_terms(offered, data)
    model = offered.with_terms(term for term in offered.terms if term not in impossible)
    confounded = confounding(model, data)
    if confounded and not request.select:
        raise refusal(model, kind, data, confounded)
    transform = _transform(None if confounded else model, data, request)
    y = transform.apply(data.response)
    if transform.name == SHIFTED_LOG:
        notes.append(f"The model is for {transform.of(data.response_name)}, whose shift was estimated from the runs.")
    unpruned = None if confounded else fit_surface(model, data, y)
    warnings: list[str] = []
    kept, selection = model, ""
    if request.select:
        empty = fit_surface(model.with_terms(model.fixed_terms), data, y)
        kind, kept = "selected", select_model(model, without_curvature(empty))
        selection = "backward" if empty.strata else "bayes"
        if kept == empty.model and unpruned and unpruned.df_resid >= LEAST_DF_UNPRUNED and unpruned.overall_p < 0.05:
            kept = reduce_model(unpruned)  # no small model is likely, yet together the terms are more than noise
            selection = "backward"
    elif request.reduce and unpruned:
        kept, selection = _reduced(unpruned, notes, warnings), "backward" if unpruned.df_resid else "lenth"
    if unpruned and kept is model and not request.robust:
        surface = unpruned
    else:
        surface = fit_surface(kept, data, y, request.robust)
    if request.select and not (unpruned and unpruned.df_resid >= LEAST_DF_UNPRUNED):
        unpruned = _wider(model, kept, data, y)
    if request.terms and (lost := _inestimable(model, data, confounded)):
        warnings.append(f"These runs cannot estimate {some(lost)}, so --select could not choose it.")
    if request.robust and not surface.robust:
        warnings.append("--robust was not used, because the repeats are identical and so there is no noise.")
    if impossible:
        whose, was = ("its factor", "was") if len(impossible) == 1 else ("their factors", "were")
        cause = f"{whose} {was} run at too few values"
        left_out = (
            f"{some([*map(model.term_name, impossible)])} cannot be estimated, since {cause}, and {was} left out."
        )
        if request.terms:
            warnings.append(left_out)
        elif request.model or not request.select or len(impossible) < len(data.factors):
            notes.append(left_out)
    if implied := kept.natural.terms[len(kept.terms) :]:
        notes.append(
            f"The model lacks {some([*map(model.term_name, implied)])}, which higher terms contain. It is fitted as "
            "given in coded units, so it depends on the ranges, and in natural units those terms appear."
        )
    return Modelling(
        surface=surface,
        kind=kind,
        unpruned=None if kept is model else unpruned,
        dropped=tuple(model.term_name(term) for term in model.terms if term not in kept.terms),
        impossible=tuple(map(model.term_name, impossible)),
        notes=notes,
        warnings=warnings,
        selection=selection,
        transform=transform,
    )


def _wider(offered: Model, kept: Model, data: Observations, y: np.ndarray) -> Surface | None:
    """What stands in for a model with too many terms to fit: the kept ones, all main effects and the best square.

    A square that just missed selection shifts the prediction most, since a factor without a term is left at its centre.
    """
    terms = [term for term in offered.terms if len(term) == 1 or term in kept.terms]
    if confounding(offered.with_terms(terms), data):
        return None
    plain = fit_surface(offered.with_terms(terms), data, y)
    if plain.df_resid <= LEAST_DF_UNPRUNED:
        return plain
    squares = [term for term in offered.terms if len(term) == 2 and len(set(term)) == 1 and term not in terms]
    models = [offered.with_terms([*terms, square]) for square in squares]
    bent = [fit_surface(model, data, y) for model in models if not confounding(model, data)]
    return min([plain, *bent], key=lambda surface: surface.residual_ss)


def _offered(data: Observations, request: FitRequest) -> Offer:
    """The model to fit or to pick from, its name, and the note on it."""
    if request.terms and request.model:
        raise InputError("give either --model or --terms, not both")
    if request.select and request.reduce:
        raise InputError("give either --select or --reduce, not both")
    if request.terms:
        return Offer("given", parse_model(request.terms, data), [])
    if request.model:
        return Offer(request.model, model_of(data, request.model), [])
    if request.select:
        model = _candidates(data)
        three_way = " and the three-way interactions" if model.degree > 2 else ""
        note = f"Terms were selected from the quadratic model{three_way}. Use --model or --terms to offer others."
        return Offer("", model, [note])
    return default_model(data)


def _candidates(data: Observations) -> Model:
    """The terms to choose from.

    In a two-level design, centre points cannot say whose square bends the surface, so none is offered.
    """
    model = model_of(data, "quadratic")
    if centre_runs(data) is None or len(graded(data.factors, data.coded)) == 1:
        return model
    if len(data.factors) <= _MOST_FACTORS_FOR_THREE_WAY and all(len(factor.levels) <= 2 for factor in data.factors):
        terms = products(len(data.factors), len(data.rows))
        return model.with_terms([(), *(term for term in terms if not model.crosses_nesting(term))])
    return model_of(data, "interactions")


def _transform(model: Model | None, data: Observations, request: FitRequest) -> Transform:
    """The transformation that was asked for. A shift is estimated under the `model`, if the runs can fit that."""
    if request.transform != SHIFTED_LOG:
        return fixed_transform(LOG if request.log_response else request.transform or NONE, data)
    plain = fit_surface(model, data, data.response) if model else None
    if plain is None or plain.df_resid < LEAST_DF_UNPRUNED or not np.ptp(data.response):
        raise InputError(
            f"{data.source}: --transform shifted-log needs a response that varies, and {LEAST_DF_UNPRUNED} runs more "
            "than the model has coefficients. Add runs, or choose a smaller model with --model or --terms"
        )
    return shifted_log(data.response, request.seeks_highest, lambda y: residuals_of(plain, y), plain.df_resid)


def _inestimable(model: Model, data: Observations, confounded: dict[str, list[str]]) -> list[str]:
    """The terms that the runs cannot estimate even if the model has no others but those that they contain."""
    lost = dict.fromkeys(term for term, name in zip(model.column_terms, model.names, strict=True) if name in confounded)
    return [model.term_name(term) for term in lost if confounding(keeping(model, [term]), data)]


def _reduced(whole: Surface, notes: list[str], warnings: list[str]) -> Model:
    if whole.df_resid:
        curved = (test := curvature(whole)) is not None and test.p < 0.05
        return reduce_model(without_curvature(whole) if curved else whole)
    if effects := lenth(whole):
        notes.append("No degree of freedom was left, so --reduce kept the effects beyond Lenth's margin.")
        return keeping(whole.model, effects.beyond(effects.margin))
    warnings.append("--reduce dropped nothing, because no degree of freedom is left for a test. Try --select.")
    return whole.model
