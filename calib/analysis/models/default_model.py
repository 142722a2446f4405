"""The model that is fitted when the user names none: the quadratic, or as much of it as the runs can estimate."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from calib.analysis.models.surface import column_names, confounding
from calib.analysis.models.terms import is_orthogonal_array, levels_run, model_of, possible
from calib.analysis.tables.observations import Observations
from calib.io.notes import note
from designs import DesignError
from designs.model import MAX_COEFFICIENTS, Model, Term

_OPTIONS = "Use --model or --terms to choose another model, or --select to let the data choose the terms."


class Offer(NamedTuple):
    """A model with its name, and the notes that say why it was chosen."""

    kind: str
    model: Model
    notes: list[str]


def default_model(data: Observations) -> Offer:
    """The quadratic if the runs can estimate it, and otherwise the richest part of it that they can.

    That part starts with the linear terms. The squares and then the interactions are added as whole groups, because
    a choice within a group would be arbitrary. A group must leave a residual to test it against.
    """
    numeric = [count for factor, count in zip(data.factors, levels_run(data), strict=True) if not factor.categorical]
    two_level = bool(numeric) and max(numeric) <= 2
    kind = "interactions" if two_level else "quadratic"
    whose = "Scheffé's" if data.components else "The"
    why = ", since every factor has two levels, which cannot show curvature" if two_level else " by default"
    try:
        full = model_of(data, kind)
    except DesignError:  # it has too many coefficients
        full = None
    if full and _estimable(possible(full, data), data, spare=0):
        meaning = "" if numeric else ", which for categorical factors has main effects and two-factor interactions,"
        return Offer(kind, full, [_with_options(f"{whose} {kind} model{meaning} was fitted{why}")])

    linear = model_of(data, "linear")
    if two_level or data.components:
        reason = f"these runs cannot estimate the {kind} model"
        return Offer("linear", linear, [_with_options(f"{whose} linear model was fitted, since {reason}")])
    mains = _with_squares(linear, data)
    model = _with_interactions(mains, data) if full else mains
    return _described(linear, mains, model, data)


def _with_options(choice: str) -> str:
    return note(f"{choice}. {_OPTIONS}", f"{choice} (--model, --terms, --select).")


def _estimable(model: Model, data: Observations, spare: int) -> bool:
    """Can the runs estimate the model, with so many degrees of freedom left?"""
    if len(model.names) > MAX_COEFFICIENTS or len(column_names(model, data)) + spare > len(data.rows):
        return False
    return not confounding(model, data)


def _with_squares(linear: Model, data: Observations) -> Model:
    """An orthogonal array is planned to compare each factor's levels, so it gets the squares even with no residual."""
    squares = [(index, index) for index in range(len(data.factors))]
    model = possible(linear.with_terms([*linear.terms, *squares]), data)
    return model if _estimable(model, data, spare=0 if is_orthogonal_array(data) else 1) else linear


def _with_interactions(mains: Model, data: Observations) -> Model:
    """Interactions that share one column, as in a regular fraction, are fitted under the likeliest of their names."""
    if not _estimable(mains, data, spare=1):
        return mains
    pairs = possible(mains.with_terms(itertools.combinations(range(len(data.factors)), 2)), data).terms
    every = mains.with_terms([*mains.terms, *_likeliest_first(pairs, mains, data)])
    aliased = confounding(every, data)
    if any(len(partners) > 1 for partners in aliased.values()):
        return mains
    lost = {term for term, name in zip(every.column_terms, every.names, strict=True) if name in aliased}
    model = mains.with_terms([*mains.terms, *(pair for pair in pairs if pair not in lost)])
    return model if _estimable(model, data, spare=1) else mains


def _likeliest_first(pairs: tuple[Term, ...], mains: Model, data: Observations) -> list[Term]:
    """Factors with large main effects are the likeliest to interact, which is called effect heredity."""
    estimates = np.linalg.lstsq(mains.matrix(data.coded), data.response, rcond=None)[0]
    size = [abs(estimates[mains.columns_of[(index,)]]).max() for index in range(len(data.factors))]
    return sorted(pairs, key=lambda pair: -math.prod(size[index] for index in pair))


def _described(linear: Model, mains: Model, model: Model, data: Observations) -> Offer:
    kind, held = "linear", "the main effects"
    if mains.terms != linear.terms:
        kind, held = "main-effects", "the main effects with their squares"
    if model.terms != mains.terms:
        kind, held = "interactions", f"{held} and the two-factor interactions"
    numeric = any(not factor.categorical for factor in data.factors)
    wanted = "the quadratic model" if numeric else "every two-factor interaction"
    text = f"These runs cannot estimate {wanted}, so the model holds {held}."
    if model.terms == mains.terms:
        text += " It assumes that the factors do not interact, and an interaction would distort the effects."
    elif len(model.terms) - len(mains.terms) < math.comb(len(data.factors), 2):
        text += " Of interactions that are aliased, it holds the one whose factors have the largest main effects."
    return Offer(kind, model, [_with_options(text.removesuffix("."))])
