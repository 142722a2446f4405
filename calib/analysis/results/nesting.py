"""Points of a model with nested factors, where an inactive factor has the value None."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.models.surface import Surface
from calib.analysis.optimum.optimum import Optimum
from calib.analysis.optimum.region_minimum import region_minimum
from calib.analysis.tables.points import code_point
from calib.errors import InputError, some
from designs.factors import code, decode, runnable
from designs.feasible.region import Region
from designs.model import Model, active_factors


def inactive_at(model: Model, coded: np.ndarray) -> list[int]:
    """The factors that are inactive at a coded point."""
    return np.flatnonzero(~active_factors(coded[None], model.nested)[0]).tolist()


def named_point(model: Model, coded: np.ndarray, rounded: bool = True) -> dict[str, Any]:
    """A coded point in natural units."""
    point = decode(model.factors, coded[None], rounded=rounded)[0]
    return point | {model.factors[index].name: None for index in inactive_at(model, coded)}


def code_given(model: Model, given: Mapping[str, Any]) -> np.ndarray:
    """A point that the user gives. It needs no value for a factor that is inactive there."""
    children = {own.child for own in model.nested}
    optional = {model.factors[index].name for index in children}
    given = {name: value for name, value in given.items() if value is not None or name not in optional}
    inactive = inactive_at(model, code_point(_without(model, children), given))
    point = code_point(_without(model, set(inactive)), given)
    point[inactive] = 0
    return point


def code_rows(model: Model, points: pd.DataFrame) -> np.ndarray:
    """A table of points, whose cells may be empty where a factor is inactive."""
    columns = {factor.name: points[factor.name] for factor in model.factors}
    empty = np.zeros((len(columns[model.factors[0].name]), len(model.factors)), bool)
    for own in model.nested:
        factor = model.factors[own.child]
        empty[:, own.child] = pd.isna(points[factor.name])
        columns[factor.name] = np.where(
            empty[:, own.child], factor.decode([0])[0], np.array(points[factor.name], object)
        )
    coded = code(model.factors, columns)
    if len(lacking := np.flatnonzero((empty & active_factors(coded, model.nested)).any(axis=0))):
        raise InputError(
            f"give a value for {some([model.factors[index].name for index in lacking])} where it is active"
        )
    return coded


def _without(model: Model, factors: set[int]) -> Model:
    return model.with_terms(term for term in model.terms if factors.isdisjoint(term))


def nested_optimum(surface: Surface, region: Region, sign: float) -> Optimum:
    """The best of a search from many starts. Branch and bound needs one quadratic, and nesting makes several."""
    model, points = surface.model, []
    best_run = surface.data.coded[(sign * surface.y).argmin()]
    for whole in (False, True) if any(factor.integer for factor in model.factors) else (False,):
        point = region_minimum(model, sign * surface.terms, region, whole=whole, hint=best_run).copy()
        point[inactive_at(model, point)] = 0
        points.append(point)
    return Optimum(points[0], runnable(model.factors, points[0][None])[0], points[-1], proven=False, cut_short=False)
