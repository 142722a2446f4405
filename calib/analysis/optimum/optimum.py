"""The best point of a surface in its region, and how sharply it is defined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.analysis.models.surface import Surface
from calib.analysis.optimum.box_minimum import box_minimum, grid_of
from calib.analysis.optimum.region_minimum import region_minimum
from designs import Factor
from designs.factors import runnable
from designs.feasible.region import Region

_GRID = 2001


@dataclass(frozen=True, eq=False)
class Optimum:
    """Coded points.

    Attributes:
        continuous: The best point if whole numbers need not be whole.
        rounded: That point rounded, as the paper does it.
        best: The best point that can be run.
        proven: Whether branch and bound showed that none is better.
        cut_short: Whether it ran out of time.
        avoids_failures: Whether all three are a setting that was run, since runs near the surface's own failed.
    """

    continuous: np.ndarray
    rounded: np.ndarray
    best: np.ndarray
    proven: bool
    cut_short: bool
    avoids_failures: bool = False

    @property
    def coded(self) -> np.ndarray:
        """The three points as rows."""
        return np.array([self.continuous, self.rounded, self.best])


def find_optimum(surface: Surface, region: Region, sign: float, journaled: bool = False) -> Optimum:
    """A quadratic's optimum in the box is proven, and stands if the region holds it. Otherwise it is searched for.

    `journaled` says that a study will run the best point; see `box_minimum`.
    """
    model, coefficients = surface.model, sign * surface.terms
    points, proven, cut_short = [], True, False
    passes = (False, True) if any(map(grid_of, model.factors)) else (False,)
    for whole in passes:
        point = surface.data.coded[(sign * (surface.within_blocks if surface.strata else surface.y)).argmin()]
        solvable = model.degree <= 2 and not model.components
        if solvable:
            point, finished = box_minimum(model, coefficients, whole, journaled=journaled and whole == passes[-1])
            cut_short |= not finished
        if not (solvable and region.contains(point[None])[0]):
            point, proven = region_minimum(model, coefficients, region, whole=whole, hint=point), False
        points.append(point)
    rounded = runnable(model.factors, points[0][None])[0]
    return Optimum(points[0], rounded, points[-1], proven=proven and not cut_short, cut_short=cut_short)


def sweep(factor: Factor, size: int, through: float) -> np.ndarray:
    """Coded values across a factor's range that can be run, `through` among them."""
    if factor.categorical:
        return np.arange(len(factor.levels), dtype=float)
    return np.unique(np.append(runnable([factor], np.linspace(-1, 1, size)[:, None]), through))


def plateau(surface: Surface, region: Region, point: np.ndarray, tolerance: float) -> dict[str, list[Any]]:
    """Each factor's range or levels that keep the prediction within `tolerance` of a coded point's."""
    value, found = surface.predict(point[None])[0], {}
    for index, factor in enumerate(region.factors):
        values = sweep(factor, _GRID, point[index])
        points = region.along(point, index, values)
        same = abs(surface.predict(points) - value) <= tolerance + 1e-14 * abs(value)
        if not region.is_box:
            same &= region.contains(points)
        if factor.categorical:
            found[factor.name] = factor.decode(values[same | (values == point[index])])
        else:
            own = values.searchsorted(point[index])
            same[own] = True
            stretch = np.cumsum(~same)  # constant along each unbroken stretch
            found[factor.name] = factor.decode(values[same & (stretch == stretch[own])][[0, -1]])
    return found


def pressed_edges(surface: Surface, region: Region, point: np.ndarray, among: list[int]) -> list[int]:
    """The factors `among` some that matter, and that a coded point has at or beyond an end of their range.

    An idle factor often ends there by chance. Some ends, such as 0 or a proportion of all, have nothing beyond them.
    """
    pressed = []
    for index in among:
        if abs(point[index]) < 1 - 1e-6 or not region.factors[index].has_room_beyond(point[index]):
            continue
        amount = region.natural(point[None])[0, index]
        if index in region.components and min(amount, region.total - amount) < 1e-6 * region.total:
            continue
        inward = region.along(point, index, np.array([0.0, -np.sign(point[index])]))
        if differs(surface, point, inward).any():
            pressed.append(index)
    return pressed


def differs(surface: Surface, point: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether the surface at each of some coded points differs clearly (p < 0.002) from that at one."""
    contrasts = surface.rows(others) - surface.rows(point[None])
    change = abs(contrasts @ surface.estimates)
    if surface.exact:
        return change > 1e-9 * np.ptp(surface.y)
    return change > surface.critical(contrasts, 0.001) * surface.error_of(contrasts)
