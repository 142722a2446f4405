"""Figures of several responses."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from calib.analysis.optimum.optimum import sweep
from calib.analysis.report.mixture_plot import Ternary
from calib.analysis.report.surface_plots import INK, STAR, cover_outside, draw_runs, factor_axis
from calib.analysis.responses.desirability import Goal
from calib.analysis.results.joint_results import JointResults
from calib.rendering.canvas import BLUE, GREEN, GREY, panels, short
from calib.rendering.spelling import number

MOST_PROFILED = 6
_MOST_PAIRED = 4
_GRID = 81
_YELLOW, _HATCH = "#fdf0b8", "//"
_ACCEPTABLE: dict[str, Any] = {"facecolor": _YELLOW, "hatch": _HATCH, "linewidth": 0}
_COLOURS = (BLUE, GREEN, "#cc79a7", INK, "#56b4e9", "#e69f00")
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_LEGEND_ROW = 0.2  # inches
_LEGEND_COLUMNS = 3
_FLAT = 1e-9  # of the span of a goal's limits
_EDGE = 1e-6  # a point so little outside the region is drawn as inside


def _by_importance(joint: JointResults, indices: list[int]) -> list[int]:
    """First the factors that move some goal's merit most."""

    def swing(index: int) -> float:
        values = sweep(joint.factors[index], 9, joint.optimum_coded[index])
        predicted = joint.predict_coded(joint.region.along(joint.optimum_coded, index, values))
        return max(float(np.ptp(goal.merit(predicted[name]))) for name, goal in joint.goals.items())

    return sorted(indices, key=swing, reverse=True)


def overlay_pairs(joint: JointResults) -> list[tuple[int, int]]:
    """The pairs among the numeric factors that matter most. A mixture's components are left to the triangle."""
    numeric = [index for index in joint.region.numeric if index not in joint.region.components]
    return list(itertools.combinations(sorted(_by_importance(joint, numeric)[:_MOST_PAIRED]), 2))


def _line_style(position: int) -> dict[str, Any]:
    return {"color": _COLOURS[position % len(_COLOURS)], "linestyle": _DASHES[position % len(_DASHES)]}


def _legend_height(joint: JointResults) -> float:
    return 0.25 + _LEGEND_ROW * -(-(len(joint.goals) + 1) // _LEGEND_COLUMNS)


def _add_legend(figure: Figure, joint: JointResults) -> None:
    handles: list[Any] = [Line2D([], [], **_line_style(position)) for position in range(len(joint.goals))]
    labels = [*(short(name, 18) for name in joint.goals), "all acceptable"]
    figure.legend([*handles, Patch(**_ACCEPTABLE)], labels, loc="upper center", ncols=_LEGEND_COLUMNS, fontsize=8)


def _levels(goal: Goal, heights: np.ndarray) -> list[float]:
    """The goal's own values among these heights. If those are too few to show the slope, round ones are added."""
    if not len(heights) or np.ptp(heights) <= _FLAT * (goal.high - goal.low):
        return []
    low, high = heights.min(), heights.max()
    levels = [level for level in {*goal.limits, goal.best} if low < level < high]
    if len(levels) < 2:
        for level in MaxNLocator(4).tick_values(low, high):
            if low < level < high and all(abs(level - other) > (high - low) / 10 for other in levels):
                levels.append(float(level))
    return sorted(levels)


def _draw_limits(axes: Any, joint: JointResults, places: np.ndarray, points: np.ndarray, room: np.ndarray) -> None:
    """Each goal's limits and best value over a grid. `places` holds its two coordinates, and `points` its settings."""
    across, up = places
    heights = {name: own.reshape(across.shape) for name, own in joint.predict_coded(points).items()}
    room = room.reshape(across.shape) + _EDGE
    worst = np.min([goal.merit(heights[name]) for name, goal in joint.goals.items()], axis=0)
    if worst.max() > 0:
        axes.contourf(across, up, worst, [0, worst.max() + 1], colors=[_YELLOW], hatches=[_HATCH])
    for position, (name, goal) in enumerate(joint.goals.items()):
        height, style = np.ma.masked_where(room < 0, heights[name]), _line_style(position)
        if levels := _levels(goal, height.compressed()):
            widths = [1.6 if level in goal.limits else 0.6 for level in levels]
            lines = axes.contour(
                across, up, height, levels, colors=style["color"], linestyles=style["linestyle"], linewidths=widths
            )
            axes.clabel(lines, fontsize=7, fmt=number)
    if room.min() < 0:
        cover_outside(axes, across, up, room)


def overlay(joint: JointResults) -> Figure:
    """The goals' contours, laid over each other, for pairs of factors."""
    pairs, best, runs = overlay_pairs(joint), joint.optimum_coded, joint.fullest.surface.data.coded
    width, height = (2.3, 2.0) if len(pairs) > 1 else (4.4, 3.6)
    figure, grid = panels(len(pairs), 2, width, height, left=0.95, gap=0.95, top=_legend_height(joint))
    places = np.array(np.meshgrid(*[np.linspace(-1, 1, _GRID)] * 2))
    for (first, second), axes in zip(pairs, grid, strict=True):
        points = np.tile(best, (_GRID**2, 1))
        points[:, [first, second]] = places.reshape(2, -1).T
        _draw_limits(axes, joint, places, points, joint.region.room(points).min(axis=1, initial=1))
        draw_runs(axes, runs[:, first], runs[:, second])
        axes.plot(best[first], best[second], **STAR)
        axes.set(xlim=(-1, 1), ylim=(-1, 1))
        factor_axis(axes.xaxis, joint.factors[first])
        factor_axis(axes.yaxis, joint.factors[second])
    _add_legend(figure, joint)
    return figure


def triangle(joint: JointResults) -> Figure:
    """The same for a mixture. Of more than three components, those furthest above their least at the optimum."""
    ternary = Ternary(joint.region, joint.optimum_coded, _GRID)
    figure, axes = ternary.frame(joint.fullest.surface.data.coded, top=_legend_height(joint) + 0.3)
    _draw_limits(axes, joint, ternary.places, ternary.points, ternary.room)
    _add_legend(figure, joint)
    return figure


def _acceptable(goal: Goal, shown: tuple[float, float]) -> tuple[float, float]:
    """The part of an axis on which a response is acceptable. If there is none, it has no length."""
    low = shown[0] if goal.kind == "min" else goal.low
    high = shown[1] if goal.kind == "max" else goal.high
    return float(np.clip(low, *shown)), float(np.clip(high, *shown))


def trade_off(joint: JointResults) -> Figure:
    """One response against the other, along the settings at which neither can gain for free."""
    assert joint.first_trade_off is not None
    first, second = joint.first_trade_off["responses"]
    steps = [step["predicted"] for step in joint.first_trade_off["points"]]
    figure, (axes,) = panels(1, 1, 4.4, 3.2)
    axes.plot([step[first] for step in steps], [step[second] for step in steps], "o-", color=BLUE, markersize=4)
    axes.plot(joint.predicted[first], joint.predicted[second], **STAR)
    across, up = axes.get_xlim(), axes.get_ylim()
    axes.fill_between(_acceptable(joint.goals[first], across), *_acceptable(joint.goals[second], up), **_ACCEPTABLE)
    axes.set(xlim=across, ylim=up, xlabel=short(first, 40), ylabel=short(second, 40))
    return figure


def profiles(joint: JointResults) -> Figure:
    """A row for each response, with each factor varied alone through the optimum."""
    best, region = joint.optimum_coded, joint.region
    shown = sorted(_by_importance(joint, list(range(len(joint.factors))))[:MOST_PROFILED])
    width = min(2.6, 7.2 / len(shown))
    figure, grid = panels(len(shown) * len(joint.responses), len(shown), width, 1.2, gap=0.45)
    for position, (name, fit) in enumerate(joint.responses.items()):
        row = grid[position * len(shown) : (position + 1) * len(shown)]
        for index, axes in zip(shown, row, strict=True):
            values = sweep(joint.factors[index], 41, best[index])
            points = region.along(best, index, values)
            mean, margin = fit.surface.predict(points), np.nan_to_num(fit.surface.margin(points))
            low, mean, high = fit.unlog(np.array([mean - margin, mean, mean + margin]))
            if joint.factors[index].categorical:
                axes.errorbar(values, mean, [mean - low, high - mean], fmt="o", color=BLUE, markersize=4)
                axes.margins(x=0.2)
            else:
                inside = region.contains(points)
                axes.fill_between(values[inside], low[inside], high[inside], color=BLUE, alpha=0.18, linewidth=0)
                axes.plot(values[inside], mean[inside], color=BLUE)
            axes.plot(best[index], joint.predicted[name], **STAR | {"markersize": 10})
            factor_axis(axes.xaxis, joint.factors[index])
            if axes is not row[0]:
                axes.sharey(row[0])
                axes.tick_params(labelleft=False)
        row[0].autoscale(axis="y")
        row[0].set_ylabel(short(name, 18))
        if goal := joint.goals.get(name):
            _shade_acceptable(row, goal)
    return figure


def _shade_acceptable(row: list[Any], goal: Goal) -> None:
    shown = row[0].get_ylim()
    for axes in row:
        axes.axhspan(*_acceptable(goal, shown), **_ACCEPTABLE, zorder=0)
        axes.axhline(goal.best, color=GREY, linewidth=0.8, linestyle="dashed")
        axes.set_ylim(shown)
