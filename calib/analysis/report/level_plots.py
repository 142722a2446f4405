"""Figures of the levels of factors: their means, and how two factors interact."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calib.analysis.models.level_means import AdjustedMeans
from calib.analysis.report.level_parts import response_subject
from calib.analysis.report.points import level_name
from calib.analysis.report.surface_plots import IN_A_ROW, STAR, factor_axis
from calib.analysis.results.fit_results import FitResults
from calib.rendering.canvas import BLUE, GREY, line_style, panels, short

_MOST_LINES = 8
_MOST_PAIRS = 6
_MOST_VALUES_OF_A_NUMBER = 9


def _level_panels(names: list[str], levels: list[list[Any]], label: str) -> tuple[Figure, list[Any]]:
    """A panel for each factor, with its levels evenly spaced, and one vertical scale for all."""
    figure, grid = panels(len(names), IN_A_ROW, 1.7 if len(names) > 2 else 2.6, 1.6, gap=0.4)
    for place, (name, own, axes) in enumerate(zip(names, levels, grid, strict=True)):
        step = -(-len(own) // 10)
        ticks = np.arange(len(own))[::step]
        axes.set_xticks(ticks, [short(level_name(level), max(4, 30 // len(ticks))) for level in own[::step]])
        axes.set(xlabel=short(name), xlim=(-0.4, len(own) - 0.6))
        if place:
            axes.sharey(grid[0])
        if place % IN_A_ROW:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(short(label, 30))
    return figure, grid


def level_means(fit: FitResults) -> Figure:
    """The main-effects plot of adjusted means, with their 95% intervals."""
    tables = fit.level_means
    figure, grid = _level_panels(list(tables), [list(own.level) for own in tables.values()], fit.response_label)
    for table, axes in zip(tables.values(), grid, strict=True):
        reach = np.nan_to_num([table["mean"] - table.ci_low, table.ci_high - table["mean"]])
        axes.errorbar(np.arange(len(table)), table["mean"], reach, fmt="o", color=BLUE, markersize=4)
    return figure


def response_table(fit: FitResults, kind: str) -> Figure:
    """Taguchi's main-effects plot of one of his response tables."""
    rows = fit.response_table[kind]
    label = response_subject(fit, kind)
    figure, grid = _level_panels([row.factor for row in rows], [row.levels for row in rows], label)
    for row, axes in zip(rows, grid, strict=True):
        axes.axhline(np.mean(row.means), color=GREY, linewidth=0.8, linestyle="dashed")
        axes.plot(row.means, "o-", color=BLUE, markersize=4)
        if row.best is not None:
            best = row.levels.index(row.best)
            axes.plot(best, row.means[best], **STAR | {"markersize": 11})
    return figure


def interaction_pairs(fit: FitResults) -> list[tuple[int, int]]:
    """The model's strongest interactions of a categorical factor, each as the factor across and that of the lines."""
    model, found = fit.surface.model, {}
    sizes = [len(factor.levels) or np.inf for factor in fit.factors]
    children = {own.child for own in model.nested}
    for term, columns in model.columns_of.items():
        if len(term) == 2 and children.isdisjoint(term):
            lines, across = sorted(term, key=sizes.__getitem__)
            if sizes[lines] <= _MOST_LINES:
                found[across, lines] = abs(fit.surface.terms[columns]).max()
    return sorted(found, key=found.__getitem__, reverse=True)[:_MOST_PAIRS]


def interactions(fit: FitResults) -> Figure:
    """Adjusted means across one factor, with a line for each level of another."""
    pairs, means = interaction_pairs(fit), AdjustedMeans(fit.surface)
    figure, grid = panels(len(pairs), 2, *((2.3, 1.9) if len(pairs) > 1 else (4.2, 2.8)), top=0.3)
    for (across, lines), axes in zip(pairs, grid, strict=True):
        values = means.values[across]
        if not fit.factors[across].categorical and len(values) > _MOST_VALUES_OF_A_NUMBER:
            values = np.linspace(values[0], values[-1], _MOST_VALUES_OF_A_NUMBER)
        for place, level in enumerate(means.values[lines]):
            rows = np.array([means.row({across: value, lines: level}) for value in values])
            label = short(fit.factors[lines].decode([level])[0], 14)
            axes.plot(values, fit.unlog(rows @ fit.surface.estimates), label=label, **line_style(place))
        factor_axis(axes.xaxis, fit.factors[across])
        axes.set_ylabel(short(fit.response_label, 30))
        axes.margins(x=0.1, y=0.15)
        title = short(fit.factors[lines].name, 20)
        axes.legend(axes.lines, [line.get_label() for line in axes.lines], title=title, fontsize=7, title_fontsize=7)
    return figure
