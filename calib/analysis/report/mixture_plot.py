"""A mixture's surface on a triangle."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.analysis.report.surface_plots import INK, STAR, draw_levels, draw_runs
from calib.analysis.results.fit_results import FitResults
from calib.rendering.canvas import panels, short
from calib.rendering.spelling import setting
from designs.feasible.region import Region

_CORNERS = np.array([[0.5, 0.75**0.5], [0, 0], [1, 0]])
_WIDTH = 4.4  # inches
_GRID = 61
_EDGE = 1e-6  # of the amount that is shared


class Ternary:
    """Three components share what the others leave at a coded focus: of more, those furthest above their least there.

    Attributes:
        points: A grid of coded points that fills the triangle.
        places: Where each is drawn: across and up, each in the grid's shape.
        room: How far each lies inside the region; below 0 if it is outside.
    """

    def __init__(self, region: Region, focus: np.ndarray, grid: int) -> None:
        amounts = region.natural(focus[None])[0]
        by_amount = sorted(region.components, key=lambda index: region.factors[index].low - amounts[index])
        self._region, self._shown = region, sorted(by_amount[:3])
        self._factors = [region.factors[index] for index in self._shown]
        self._low = np.array([factor.low for factor in self._factors])
        self._focus = amounts[self._shown] - self._low
        self._spare = self._focus.sum()

        first, split = np.meshgrid(*[np.linspace(0, 1, grid)] * 2)  # a square, pinched into the triangle
        blends = np.stack([first, (1 - first) * split, (1 - first) * (1 - split)], axis=-1).reshape(-1, 3)
        self.points = np.tile(focus, (len(blends), 1))
        for index, factor, own in zip(self._shown, self._factors, (self._low + self._spare * blends).T, strict=True):
            self.points[:, index] = factor.code(own)
        self.places = (blends @ _CORNERS).T.reshape(2, grid, grid)
        self.room = np.hstack([region.room(self.points), 1 - self.points[:, self._shown]]).min(axis=1)

    def frame(self, coded_runs: np.ndarray, top: float) -> tuple[Figure, Axes]:
        """A figure with the outline, the runs, the focus and the corners' names, and so many inches free above."""
        figure, (axes,) = panels(1, 1, _WIDTH, _WIDTH * _CORNERS[0, 1], left=0.6, top=top)
        axes.fill(*_CORNERS.T, fill=False, edgecolor=INK, linewidth=0.8, clip_on=False, zorder=3)
        runs = self._region.natural(coded_runs)[:, self._shown] - self._low
        runs = runs[(runs.min(axis=1) > -_EDGE * self._spare) & (runs.sum(axis=1) > _EDGE * self._spare)]
        if len(runs):
            draw_runs(axes, *(runs / runs.sum(axis=1, keepdims=True) @ _CORNERS).T)
        axes.plot(*self._focus / self._spare @ _CORNERS, **STAR)
        sides, rises = ("center", "left", "right"), (10, -18, -18)
        for factor, corner, side, rise in zip(self._factors, _CORNERS, sides, rises, strict=True):
            label = f"{short(factor.name)} = {setting(factor, factor.low + self._spare)}"
            axes.annotate(label, corner, (0, rise), textcoords="offset points", ha=side, annotation_clip=False)
        axes.set(xlim=(0, 1), ylim=(0, _CORNERS[0, 1]))
        axes.set_axis_off()
        return figure, axes


def triangle(fit: FitResults) -> Figure:
    """The contours of a fit, through its focus."""
    ternary = Ternary(fit.region, fit.focus.coded, _GRID)
    figure, axes = ternary.frame(fit.surface.data.coded, top=0.55)
    across, up = ternary.places
    draw_levels(axes, fit, across, up, ternary.points, ternary.room)
    return figure
