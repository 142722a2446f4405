"""The best point of a surface in its box, and how sharply it is defined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.analysis.box_minimum import box_minimum
from calib.analysis.surface import Surface
from designs import Factor
from designs.factors import decode, runnable

_GRID = 2001


@dataclass(frozen=True, eq=False)
class Optimum:
    """`best` respects whole numbers; `rounded` is `continuous` rounded to them, as the paper does it."""

    continuous: dict[str, Any]
    rounded: dict[str, Any]
    best: dict[str, Any]
    coded: np.ndarray  # the three, in that order
    tolerance: float
    plateau: dict[str, list[Any]]  # [low, high], or the levels, within `tolerance` of the best
    proven: bool


def sweep(factor: Factor, size: int, through: float) -> np.ndarray:
    """Coded values across a factor's range that can be run, `through` among them."""
    if factor.categorical:
        return np.arange(len(factor.levels), dtype=float)
    return np.unique(np.append(runnable([factor], np.linspace(-1, 1, size)[:, None]), through))


def along(point: np.ndarray, index: int, values: np.ndarray) -> np.ndarray:
    points = np.tile(point, (len(values), 1))
    points[:, index] = values
    return points


def find_optimum(surface: Surface, maximize: bool, tolerance: float | None = None) -> Optimum:
    """By default, responses are practically the same within half the 95% interval of the mean at the optimum."""
    model, sign = surface.model, -1.0 if maximize else 1.0
    relaxed = box_minimum(model, sign * surface.terms, whole=False)
    best = box_minimum(model, sign * surface.terms, whole=True) if any(f.integer for f in model.factors) else relaxed
    coded = np.array([relaxed.coded, runnable(model.factors, relaxed.coded[None])[0], best.coded])
    if tolerance is None:
        tolerance = float(np.nan_to_num(surface.margin(coded[2:])[0]))
    value, plateau = surface.predict(coded[2:])[0], {}
    for index, factor in enumerate(model.factors):
        values = sweep(factor, _GRID, best.coded[index])
        same = sign * (surface.predict(along(best.coded, index, values)) - value) <= tolerance + 1e-14 * abs(value)
        if factor.categorical:
            plateau[factor.name] = factor.decode(values[same])
        else:
            stretch = np.cumsum(~same)  # constant along each unbroken stretch
            own = values[same & (stretch == stretch[values.searchsorted(best.coded[index])])]
            plateau[factor.name] = factor.decode(own[[0, -1]] if len(own) else best.coded[[index, index]])
    continuous = decode(model.factors, coded[:1], rounded=False)[0]
    rounded, whole = decode(model.factors, coded[1:])
    return Optimum(continuous, rounded, whole, coded, tolerance, plateau, relaxed.proven and best.proven)
