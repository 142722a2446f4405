"""A mixture's surface on a triangle."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from calib.analysis.result import Fit
from calib.report.canvas import panels, short
from calib.report.spelling import setting
from calib.report.surface_plots import INK, STAR, draw_levels, draw_runs

_CORNERS = np.array([[0.5, 0.75**0.5], [0, 0], [1, 0]])
_GRID = 61


def triangle(fit: Fit) -> Figure:
    """Three components share what the others leave at the focus: of more, those furthest above their least there."""
    region, focus = fit.region, fit.focus.coded
    amounts = region.natural(focus[None])[0]
    by_amount = sorted(region.components, key=lambda index: region.factors[index].low - amounts[index])
    shown = sorted(by_amount[:3])
    factors = [region.factors[index] for index in shown]
    low = np.array([factor.low for factor in factors])
    spare = (amounts[shown] - low).sum()

    first, split = np.meshgrid(*[np.linspace(0, 1, _GRID)] * 2)  # a square, pinched into the triangle
    blends = np.stack([first, (1 - first) * split, (1 - first) * (1 - split)], axis=-1).reshape(-1, 3)
    points = np.tile(focus, (len(blends), 1))
    for index, factor, own in zip(shown, factors, (low + spare * blends).T, strict=True):
        points[:, index] = factor.code(own)
    room = np.hstack([region.room(points), 1 - points[:, shown]]).min(axis=1)

    figure, (axes,) = panels(1, 1, 4.4, 4.4 * _CORNERS[0, 1], left=0.6, top=0.55)
    across, up = (blends @ _CORNERS).T.reshape(2, _GRID, _GRID)
    draw_levels(axes, fit, across, up, points, room)
    axes.fill(*_CORNERS.T, fill=False, edgecolor=INK, linewidth=0.8, clip_on=False, zorder=3)
    runs = region.natural(fit.surface.data.coded)[:, shown] - low
    runs = runs[(runs.min(axis=1) > -1e-6 * spare) & (runs.sum(axis=1) > 1e-6 * spare)]
    if len(runs):
        draw_runs(axes, *(runs / runs.sum(axis=1, keepdims=True) @ _CORNERS).T)
    axes.plot(*(amounts[shown] - low) / spare @ _CORNERS, **STAR)
    for factor, corner, side, rise in zip(factors, _CORNERS, ("center", "left", "right"), (10, -18, -18), strict=True):
        label = f"{short(factor.name)} = {setting(factor, factor.low + spare)}"
        axes.annotate(label, corner, (0, rise), textcoords="offset points", ha=side, annotation_clip=False)
    axes.set(xlim=(0, 1), ylim=(0, _CORNERS[0, 1]))
    axes.set_axis_off()
    return figure
