"""Figures of a fitted surface."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.analysis.optimum.optimum import sweep
from calib.analysis.results.fit_results import FitResults
from calib.analysis.results.nesting import inactive_at
from calib.rendering.canvas import BLUE, GREY, ORANGE, label_room, panels, short
from calib.rendering.spelling import number, setting
from designs import Factor

MOST_EFFECTS = 15
IN_A_ROW = 3  # panels; more would be too small on a printed page
INK, OUTSIDE = "#1c2430", "#dcdfe4"
STAR: dict[str, Any] = {
    "marker": "*",
    "linestyle": "",
    "color": ORANGE,
    "markersize": 13,
    "clip_on": False,
    "zorder": 5,
}
_MOST_CONTOURS = 6
_MOST_RUNS_DRAWN = 300
_MOST_NAMED = 10


def _response_label(fit: FitResults) -> str:
    return short(fit.response_label, 28)


def factor_axis(axis: Any, factor: Factor) -> None:
    """Plots are drawn in coded units and labelled in natural ones, which suits log scales and huge offsets alike."""
    if factor.categorical:
        ticks = np.arange(len(factor.levels))[:: -(-len(factor.levels) // 6)]
        labels = [short(level, max(4, 26 // len(ticks))) for level in factor.decode(ticks)]
    else:
        values = list(dict.fromkeys(factor.decode([-1, 0, 1])))
        values = values if max(len(setting(factor, value)) for value in values) < 9 else [values[0], values[-1]]
        ticks, labels = factor.code(values), [setting(factor, value) for value in values]
    axis.set_ticks(ticks, labels, **({"fontsize": 6.5} if max(map(len, labels)) > 10 else {}))
    name = f"{factor.name}: {factor.meaning.partition(' (')[0]}" if factor.meaning else factor.name
    if factor.log:
        name += " (log scale)"
    axis.set_label_text(name if len(name) <= 30 else f"{name[:29]}…", fontsize=8.5)


def effects(fit: FitResults) -> Figure:
    """The largest coded coefficients, filled where they stand out from the noise."""
    top = fit.effects.head(MOST_EFFECTS)
    names = [short(term, 44) for term in top.term]
    figure, (axes,) = panels(1, 1, 4.6, 0.24 * len(top) + 0.3, left=label_room(names))
    clear = top.p_value <= 0.05
    if not fit.df_resid and fit.checks.lenth:
        clear = [fit.surface.model.column_terms[column] in fit.checks.active for column in top.index]
    margin, colours = np.nan_to_num(top.ci_high - top.estimate), np.where(clear, BLUE, "white")
    axes.barh(
        np.arange(len(top)), top.estimate, 0.7, xerr=margin, color=colours, edgecolor=BLUE, error_kw={"linewidth": 0.9}
    )
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_yticks(np.arange(len(top)), names)
    response = fit.transform.of(_response_label(fit))
    axes.set(ylim=(len(top) - 0.3, -0.7), xlabel=f"coded coefficient, for {response}")
    return figure


def half_normal(fit: FitResults) -> Figure:
    """Daniel's plot of an unreplicated design's effects."""
    found = fit.lenth
    assert found is not None
    names, sizes = list(found["effects"]), abs(np.array(list(found["effects"].values())))
    expected = scipy.stats.halfnorm.isf((np.arange(len(sizes)) + 0.5) / len(sizes))
    figure, (axes,) = panels(1, 1, 4.6, 3.2)
    axes.plot([0, found["pse"] * expected[0]], [0, expected[0]], color=GREY, linewidth=0.8)
    axes.axvline(found["margin"], color=GREY, linewidth=0.8, linestyle="dashed")
    faces = np.where(sizes > found["margin"], BLUE, "white")
    axes.scatter(sizes, expected, 16, faces, edgecolors=BLUE, clip_on=False, zorder=3)
    for name, size, height in list(zip(names, sizes, expected, strict=True))[: min(_MOST_NAMED, len(found["active"]))]:
        side = -1 if size > 0.6 * sizes[0] else 1
        alignment = {"ha": "right" if side < 0 else "left", "va": "center"}
        axes.annotate(short(name), (size, height), (6 * side, 0), textcoords="offset points", fontsize=8, **alignment)
    axes.set(xlim=0, ylim=0, xlabel=f"size of the effect on {_response_label(fit)}", ylabel="half-normal quantile")
    return figure


def main_effects(fit: FitResults) -> Figure:
    """Each factor varied alone through the fit's focus, as far as the region goes."""
    surface, focus = fit.surface, fit.focus.coded
    figure, grid = panels(len(fit.factors), IN_A_ROW, 1.7 if len(fit.factors) > 2 else 2.6, 1.5, gap=0.4)
    for index, (factor, axes) in enumerate(zip(fit.factors, grid, strict=True)):
        values = sweep(factor, 41, focus[index])
        points = fit.region.along(focus, index, values)
        mean, margin = surface.predict(points), np.nan_to_num(surface.margin(points))
        low, mean, high = fit.unlog(np.array([mean - margin, mean, mean + margin]))
        if factor.categorical:
            axes.errorbar(values, mean, [mean - low, high - mean], fmt="o", color=BLUE, markersize=4)
            axes.margins(x=0.2)
        else:
            inside = fit.region.is_box | fit.region.contains(points)
            axes.fill_between(values[inside], low[inside], high[inside], color=BLUE, alpha=0.18, linewidth=0)
            axes.plot(values[inside], mean[inside], color=BLUE, marker="." if len(values) < 12 else "")
        if index in inactive_at(surface.model, focus):
            axes.set_title("inactive here", fontsize=8, y=0.85)
        else:
            axes.plot(focus[index], fit.predict_coded(focus[None])[0], **STAR | {"markersize": 11})
        factor_axis(axes.xaxis, factor)
        if index:
            axes.sharey(grid[0])
        if index % IN_A_ROW:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(_response_label(fit))
    grid[0].autoscale(axis="y")
    return figure


def contour_pairs(fit: FitResults) -> list[tuple[int, int]]:
    """The pairs of numeric factors that interact most; among equals, those with the largest effects."""
    size = dict(zip(fit.surface.model.column_terms, abs(fit.surface.terms), strict=True))
    left_out = {*fit.region.components, *inactive_at(fit.surface.model, fit.focus.coded)}
    pairs = list(itertools.combinations([k for k in fit.region.numeric if k not in left_out], 2))
    pairs.sort(key=lambda pair: (size.get(pair, 0), size.get(pair[:1], 0) + size.get(pair[1:], 0)), reverse=True)
    return pairs[:_MOST_CONTOURS]


def contours(fit: FitResults) -> Figure:
    """The surface over pairs of factors, with the runs and the edge of the region."""
    pairs, focus = contour_pairs(fit), fit.focus.coded
    figure, grid = panels(len(pairs), 2, *((2.3, 1.9) if len(pairs) > 1 else (4.2, 3.4)), left=0.95, gap=0.95)
    for (first, second), axes in zip(pairs, grid, strict=True):
        spans = [(min(-1, focus[index]), max(1, focus[index])) for index in (first, second)]
        across, up = np.meshgrid(*(np.linspace(*ends, 31 if fit.region.is_box else 61) for ends in spans))
        points = np.tile(focus, (across.size, 1))
        points[:, first], points[:, second] = across.ravel(), up.ravel()
        draw_levels(axes, fit, across, up, points, fit.region.room(points).min(axis=1, initial=1))
        runs = fit.surface.data.coded
        draw_runs(axes, runs[:, first], runs[:, second])
        axes.plot(focus[first], focus[second], **STAR)
        axes.set(xlim=spans[0], ylim=spans[1])
        factor_axis(axes.xaxis, fit.factors[first])
        factor_axis(axes.yaxis, fit.factors[second])
    return figure


def draw_levels(
    axes: Any, fit: FitResults, across: np.ndarray, up: np.ndarray, points: np.ndarray, room: np.ndarray
) -> None:
    """Contours of the surface at a grid's coded points. Where `room` is below 0 they are covered."""
    height, room = fit.predict_coded(points).reshape(across.shape), room.reshape(across.shape) + 1e-6
    seen = height[room >= 0] if (room >= 0).sum() > 10 else height
    if np.ptp(seen) > 1e-13 * abs(seen).max():
        levels = MaxNLocator(8).tick_values(seen.min(), seen.max())
        colours = "Blues_r" if fit.request.seeks_highest else "Blues"
        axes.contourf(across, up, height, levels, cmap=colours, alpha=0.6, extend="both")
        inside = np.ma.masked_where(room < 0, height)
        lines = axes.contour(across, up, inside, levels, colors=INK, linewidths=0.4, linestyles="solid")
        axes.clabel(lines, fontsize=7, fmt=lambda level: number(level, 8))
    if room.min() < 0:
        cover_outside(axes, across, up, room)


def cover_outside(axes: Any, across: np.ndarray, up: np.ndarray, room: np.ndarray) -> None:
    """Cover the part of a grid in which `room` is below 0."""
    axes.contourf(across, up, room, [room.min() - 1, 0], colors=[OUTSIDE], hatches=[".."], zorder=1.5)


def draw_runs(axes: Any, across: np.ndarray, up: np.ndarray) -> None:
    """A dot for each place where there was a run; of very many, an even share."""
    places = np.unique(np.column_stack([across, up]), axis=0)
    places = places[:: -(-len(places) // _MOST_RUNS_DRAWN)]
    seen = (abs(places) <= 1 + 1e-9).all(axis=1)
    size = 3.5 if len(places) < 50 else 1.8
    axes.plot(
        *places[seen].T, "o", color=INK, markersize=size, markeredgewidth=0, clip_on=False, zorder=4, label="runs"
    )


def residuals(fit: FitResults) -> Figure:
    """The residuals against the fitted value, against normal quantiles, and in the order of the rows."""
    surface = fit.surface
    count, errors = len(surface.y), surface.residuals
    figure, (by_value, normal, by_row) = panels(3, 3, 1.5, 1.7, gap=0.8)
    dots = {"marker": "o", "linestyle": "", "markersize": 3, "alpha": 0.6, "color": BLUE, "rasterized": count > 3000}
    expected = scipy.stats.norm.ppf((np.arange(count) + 0.625) / (count + 0.25))
    for axes, x, label in (
        (by_value, surface.y - errors, "fitted value"),
        (by_row, np.arange(1, count + 1), "observation"),
    ):
        axes.plot(x, errors, **dots)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(xlabel=label, ylabel="residual")
    normal.plot(expected, np.sort(errors), **dots)
    normal.plot(expected[[0, -1]], expected[[0, -1]] * errors.std(), color=GREY, linewidth=0.8)
    normal.set(xlabel="normal quantile", ylabel="residual")
    return figure
