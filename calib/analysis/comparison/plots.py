"""The critical-difference diagram and the performance profile."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from calib.analysis.comparison.findings import Findings
from calib.rendering.canvas import BLUE, GREEN, GREY, ORANGE, label_room, panels, short

MOST_IN_DIAGRAM = 30
_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#000000")
_DASHES = ("-", "--", "-.", ":")
MOST_IN_PROFILE = len(_COLOURS) * len(_DASHES)
_LONGEST_NAME = 36
_AXIS_WIDTH, _BAR_GAP, _NAME_GAP = 4.6, 0.11, 0.2  # inches
_LOG_RATIO = 4  # larger ratios would squeeze the rest of a linear axis


class Plot(NamedTuple):
    """How to draw a figure, and what to say under it."""

    draw: Callable[[Findings], Figure]
    caption: str


def plots(found: Findings) -> dict[str, Plot]:
    """Both plots, by the names of their files."""
    diagram = "The critical-difference diagram places each algorithm at its mean rank, with the best on the left. "
    if found.control:
        diagram += f"The dots mark {found.control} and the algorithms that do not differ significantly from it"
    else:
        diagram += "Two algorithms have dots on the same bar exactly when they do not differ significantly"
    diagram += (
        ", by Wilcoxon's test with Holm's correction at 5%. A bar is dotted if it passes over another algorithm. "
        "Blue lines mark the first algorithm and those that are not significantly behind it."
    )
    profile = (
        "The performance profile shows the share of instances on which each algorithm comes within a given distance "
        "of the best algorithm there. A higher curve is better, and it starts at the share on which it is the best."
    )
    count = len(found.algorithms)
    if count > MOST_IN_DIAGRAM:
        diagram += f" Only the first {MOST_IN_DIAGRAM} of the {count} algorithms are shown."
    if count > MOST_IN_PROFILE:
        profile += f" Only the first {MOST_IN_PROFILE} of the {count} algorithms are shown."
    return {
        "critical_difference": Plot(critical_difference, diagram),
        "performance_profile": Plot(performance_profile, profile),
    }


def bars(found: Findings) -> list[list[int]]:
    """Groups of places in the ranking, such that two algorithms share a group exactly when they were not told apart.

    With a control, there is one group at most: the control and those that were not told from it.
    """
    place = {name: index for index, name in enumerate(found.algorithms.index[:MOST_IN_DIAGRAM])}
    undecided = found.pairs.loc[~found.pairs["significant"], ["first", "second"]].to_numpy()
    alike = {frozenset(place[name] for name in pair) for pair in undecided if all(name in place for name in pair)}
    if found.control:
        return [sorted(frozenset().union(*alike))] if alike else []

    def fits(member: int, group: list[int]) -> bool:
        return all(frozenset((member, other)) in alike for other in group)

    groups: list[list[int]] = []
    for start in range(len(place)):  # the usual bars, over neighbours in the ranking
        group = [start]
        while fits(group[-1] + 1, group):
            group.append(group[-1] + 1)
        if len(group) > 1 and not (groups and group[-1] == groups[-1][-1]):
            groups.append(group)
    for group in sorted(map(sorted, alike)):  # pairs that those leave out, since one between them differs
        if not any(set(group) <= set(other) for other in groups):
            for member in range(len(place)):
                if fits(member, group):
                    group.append(member)
            groups.append(sorted(group))
    return sorted(group for group in groups if not any(set(group) < set(other) for other in groups))


def _labels(algorithms: pd.Index) -> list[str]:
    """The names, shortened unless that makes two of them equal."""
    labels = [short(name, _LONGEST_NAME) for name in algorithms]
    return labels if len(set(labels)) == len(labels) else list(algorithms)


def critical_difference(found: Findings) -> Figure:
    """Demšar's diagram, with bars from the pairwise tests in place of a single critical distance."""
    ranks, groups = found.algorithms["mean_rank"].iloc[:MOST_IN_DIAGRAM], bars(found)
    labels = [f"{name} ({rank:.2f})" for name, rank in zip(_labels(ranks.index), ranks, strict=True)]
    on_left = (len(ranks) + 1) // 2
    names_start = _BAR_GAP * (len(groups) + 1) + _NAME_GAP / 2
    height = names_start + _NAME_GAP * on_left
    left, right, top = label_room(labels[:on_left]), label_room(labels[on_left:]), 0.55
    figure = Figure((left + _AXIS_WIDTH + right, height + top))
    axes = figure.add_axes(
        (left / figure.get_figwidth(), 0, _AXIS_WIDTH / figure.get_figwidth(), height / (height + top))
    )
    last = len(ranks) if len(ranks) == len(found.algorithms) else int(ranks.max()) + 1
    _rank_axis(axes, last, height)
    for index, (label, rank) in enumerate(zip(labels, ranks, strict=True)):
        edge, row, side = (1, index, -1) if index < on_left else (last, len(ranks) - 1 - index, 1)
        depth, colour = names_start + _NAME_GAP * row, BLUE if ranks.index[index] in found.best else GREY
        axes.plot([rank, rank, edge], [0, depth, depth], color=colour, linewidth=0.9, clip_on=False)
        alignment = "right" if side < 0 else "left"
        axes.annotate(label, (edge, depth), (4 * side, 0), textcoords="offset points", ha=alignment, va="center")
    for row, group in enumerate(groups, 1):
        unbroken = group[-1] - group[0] + 1 == len(group)
        style: dict[str, Any] = {"linestyle": "-" if unbroken else ":", "linewidth": 2.2 if unbroken else 1.0}
        axes.plot(ranks.iloc[group], [_BAR_GAP * row] * len(group), "ko", markersize=4, clip_on=False, **style)
    return figure


def _rank_axis(axes: Any, last: int, height: float) -> None:
    axes.set(xlim=(1, last), ylim=(height, 0), yticks=[], xlabel="mean rank")
    axes.xaxis.set(ticks_position="top", label_position="top", major_locator=ticker.MaxNLocator(10, integer=True))
    for side, spine in axes.spines.items():
        spine.set_visible(side == "top")


def distances(found: Findings) -> tuple[pd.DataFrame, bool]:
    """Each result's distance from the best on its instance, and whether that is a ratio (for positive results)."""
    values = found.scores.values.where(found.scores.setbacks == 0)
    best = values.max(axis=1) if found.scores.maximize else values.min(axis=1)
    if (values <= 0).any(axis=None):
        return values.sub(best, axis=0).abs(), False
    return values.rdiv(best, axis=0) if found.scores.maximize else values.div(best, axis=0), True


def performance_profile(found: Findings) -> Figure:
    """Dolan and Moré's profile. A failed run is never reached, and an algorithm counts only where it takes part."""
    shown = found.algorithms.index[:MOST_IN_PROFILE]
    distance, is_ratio = distances(found)
    labels, start = _labels(shown), float(is_ratio)
    end = start + 1.04 * (distance[shown].max(axis=None) - start or 1.0)
    figure, (axes,) = panels(1, 1, 5.2, max(3.0, 0.19 * len(shown)))
    width, box = figure.get_figwidth(), axes.get_position()
    figure.set_figwidth(width + label_room(labels) + 0.3)
    shrink = width / figure.get_figwidth()
    axes.set_position((box.x0 * shrink, box.y0, box.width * shrink, box.height))
    lines = []
    for name, (dashes, colour) in zip(shown, itertools.product(_DASHES, _COLOURS), strict=False):
        steps = np.unique([start, *distance[name].dropna(), end])
        shares = np.sort(distance[name].dropna()).searchsorted(steps, "right") / found.scores.setbacks[name].count()
        lines += axes.step(steps, shares, where="post", color=colour, linestyle=dashes, linewidth=1.3)
    if is_ratio and end > _LOG_RATIO:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    measure = "factor by which a result is worse than the best" if is_ratio else "difference from the best result"
    axes.set(xlim=(start, end), ylim=(0, 1.02), xlabel=measure, ylabel="share of instances")
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    legend = axes.legend(lines, ["-"] * len(lines), loc="upper left", bbox_to_anchor=(1.01, 1), labelspacing=0.35)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # given to the legend directly, a name that starts with an underscore could be hidden
    return figure
