"""Figures of a fitted surface."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from calib.analysis.optimum import along, sweep
from calib.analysis.result import Fit
from calib.report.canvas import BLUE, GREY, ORANGE, label_room, panels, short
from calib.report.spelling import number, setting
from designs import Factor

MOST_EFFECTS = 15
_MOST_CONTOURS = 6


def _response_label(fit: Fit) -> str:
    return short(fit._surface.data.response_name, 22)


def _factor_axis(axis: Any, factor: Factor) -> None:
    """Plots are drawn in coded units and labelled in natural ones, which suits log scales and huge offsets alike."""
    if factor.categorical:
        ticks = np.arange(len(factor.levels))[:: -(-len(factor.levels) // 6)]
        labels = [short(level, max(4, 26 // len(ticks))) for level in factor.decode(ticks)]
    else:
        values = list(dict.fromkeys(factor.decode([-1, 0, 1])))
        values = values if max(len(setting(factor, value)) for value in values) < 9 else [values[0], values[-1]]
        ticks, labels = factor.code(values), [setting(factor, value) for value in values]
    axis.set_ticks(ticks, labels, **({"fontsize": 6.5} if max(map(len, labels)) > 10 else {}))
    meaning = f": {factor.meaning.partition(' (')[0]}" if factor.meaning else ""
    name = f"{factor.name}{meaning}{' (log scale)' * factor.log}"
    axis.set_label_text(name if len(name) <= 31 else f"{name[:30]}…", fontsize=8.5)


def effects(fit: Fit) -> Figure:
    top = fit.effects.head(MOST_EFFECTS)
    names = [short(term, 44) for term in top.term]
    figure, (axes,) = panels(1, 1, 5.6, 0.24 * len(top) + 0.3, left=label_room(names))
    margin, colours = np.nan_to_num(top.ci_high - top.estimate), np.where(top.p_value > 0.05, GREY, BLUE)
    axes.barh(np.arange(len(top)), top.estimate, 0.7, xerr=margin, color=colours, error_kw={"linewidth": 0.9})
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_yticks(np.arange(len(top)), names)
    axes.set(
        ylim=(len(top) - 0.3, -0.7), xlabel=f"coded coefficient, for {'log ' * fit.log_response}{_response_label(fit)}"
    )
    return figure


def main_effects(fit: Fit) -> Figure:
    surface, best = fit._surface, fit._optimum.coded[2]
    figure, grid = panels(len(fit.factors), 4, 1.85 if len(fit.factors) > 2 else 2.9, 1.7, gap=0.4)
    for index, (factor, axes) in enumerate(zip(fit.factors, grid, strict=True)):
        values = sweep(factor, 41, best[index])
        points = along(best, index, values)
        mean, margin = surface.predict(points), np.nan_to_num(surface.margin(points))
        low, mean, high = fit._unlog(np.array([mean - margin, mean, mean + margin]))
        if factor.categorical:
            axes.errorbar(values, mean, [mean - low, high - mean], fmt="o", color=BLUE, markersize=4)
            axes.margins(x=0.2)
        else:
            axes.fill_between(values, low, high, color=BLUE, alpha=0.18, linewidth=0)
            axes.plot(values, mean, color=BLUE, marker="." if len(values) < 12 else "")
        axes.plot(best[index], fit.predicted, "*", color=ORANGE, markersize=11, zorder=3, clip_on=False)
        _factor_axis(axes.xaxis, factor)
        if index:
            axes.sharey(grid[0])
        if index % 4:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(_response_label(fit))
    grid[0].autoscale(axis="y")
    return figure


def contour_pairs(fit: Fit) -> list[tuple[int, int]]:
    """The pairs of numeric factors that interact most; among equals, those with the largest effects."""
    model, size = fit._surface.model, dict(zip(fit._surface.model.column_terms, abs(fit._surface.terms), strict=True))
    numeric = [index for index, factor in enumerate(model.factors) if not factor.categorical]
    pairs = list(itertools.combinations(numeric, 2))
    pairs.sort(key=lambda pair: (size.get(pair, 0), size.get(pair[:1], 0) + size.get(pair[1:], 0)), reverse=True)
    return pairs[: _MOST_CONTOURS if len(pairs) > 3 else 3]


def contours(fit: Fit) -> Figure:
    pairs, best = contour_pairs(fit), fit._optimum.coded[2]
    figure, grid = panels(len(pairs), 3, *((2.2, 2.1) if len(pairs) > 1 else (4.2, 3.4)), left=0.95, gap=0.95)
    across, up = np.meshgrid(*[np.linspace(-1, 1, 31)] * 2)
    for (first, second), axes in zip(pairs, grid, strict=True):
        points = along(best, first, across.ravel())
        points[:, second] = up.ravel()
        height = fit._unlog(fit._surface.predict(points)).reshape(across.shape)
        if np.ptp(height) > 1e-13 * abs(height).max():
            filled = axes.contourf(across, up, height, 7, cmap="Blues_r" if fit.maximize else "Blues", alpha=0.6)
            lines = axes.contour(
                across, up, height, filled.levels, colors="#1c2430", linewidths=0.4, linestyles="solid"
            )
            axes.clabel(lines, fontsize=7, fmt=lambda level: number(level, 8))
        axes.plot(best[first], best[second], "*", color=ORANGE, markersize=13, clip_on=False, zorder=3)
        axes.set(xlim=(-1, 1), ylim=(-1, 1))
        _factor_axis(axes.xaxis, fit.factors[first])
        _factor_axis(axes.yaxis, fit.factors[second])
    return figure


def residuals(fit: Fit) -> Figure:
    surface = fit._surface
    count, errors = len(surface.y), surface.residuals
    figure, (by_value, normal, by_row) = panels(3, 3, 2.3, 2.1)
    dots = {"marker": "o", "linestyle": "", "markersize": 3, "alpha": 0.6, "color": BLUE, "rasterized": count > 3000}
    expected = stats.norm.ppf((np.arange(count) + 0.625) / (count + 0.25))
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
