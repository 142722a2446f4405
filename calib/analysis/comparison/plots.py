"""The plots of a comparison: the means, the critical-difference diagram and the performance profile."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from calib.analysis.comparison.findings import Findings
from calib.rendering.canvas import (
    BLUE,
    GREY,
    MOST_LINES,
    Drawing,
    distinct_labels,
    interval_plot,
    label_room,
    line_style,
    panels,
    short,
)

MOST_IN_DIAGRAM = 30
MOST_IN_PROFILE = MOST_LINES
_MOST_CLASS_LABELS = 20
_AXIS_WIDTH, _BAR_GAP, _NAME_GAP = 3.4, 0.11, 0.2  # inches
_LOG_RATIO = 4  # larger ratios would squeeze the rest of a linear axis


class Plot(NamedTuple):
    """How to draw a figure, and what to say under it."""

    draw: Callable[[Findings], Figure]
    caption: str


def plots(found: Findings) -> dict[str, Plot]:
    """The plots, by the names of their files."""
    diagram = "The critical-difference diagram places each algorithm at its mean rank, with the best on the left. "
    if found.control:
        diagram += f"The dots mark {found.control} and the algorithms that do not differ significantly from it"
    else:
        diagram += "Two algorithms have dots on the same bar exactly when they do not differ significantly"
    diagram += (
        ", by Wilcoxon's test with Holm's correction at 5%. A bar is dotted if it passes over another algorithm. "
        "Thick lines mark the first algorithm and those that are not significantly behind it."
    )
    profile = (
        "The performance profile shows the share of instances on which each algorithm comes within a given distance "
        "of the best algorithm there. A higher curve is better, and it starts at the share on which it is the best."
    )
    dots = (
        f"Each dot is an algorithm's {found.measure}, with Student's 95% interval over the instances. Filled dots mark "
        "the first algorithm and those that are not significantly behind it. The tests are paired, so two algorithms "
        "may differ although their intervals overlap."
    )
    lines = f"Each line joins an algorithm's {found.measure} in the classes of instances."

    def of_first(most: int) -> str:
        count = len(found.algorithms)
        return f" Only the first {most} of the {count} algorithms are shown." if count > most else ""

    return {
        "means": Plot(means, dots + of_first(MOST_IN_DIAGRAM)),
        **({"means_by_class": Plot(means_by_class, lines + of_first(MOST_IN_PROFILE))} if found.groups else {}),
        "critical_difference": Plot(critical_difference, diagram + of_first(MOST_IN_DIAGRAM)),
        "performance_profile": Plot(performance_profile, profile + of_first(MOST_IN_PROFILE)),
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


def means(found: Findings) -> Figure:
    """Each algorithm's mean with its interval."""
    ranking = found.algorithms.iloc[:MOST_IN_DIAGRAM]
    estimates = ranking[[found.mean_column, "ci_low", "ci_high"]]
    leading = [name in found.best for name in ranking.index]
    return interval_plot(list(ranking.index), estimates, short(found.measure, 50), leading)[0]


def means_by_class(found: Findings) -> Figure:
    """A line for each algorithm, through its mean in each class."""
    shown = found.algorithms.index[:MOST_IN_PROFILE]
    values = found.by_class(found.mean_column)
    figure, axes = _with_room_for_legend(shown)
    lines = [axes.plot(values[name].to_numpy(), linewidth=1, **line_style(k))[0] for k, name in enumerate(shown)]
    step = math.ceil(len(values) / _MOST_CLASS_LABELS)
    labels = [short(name, 12) for name in found.groups][::step]
    slant = {"rotation": 25, "ha": "right", "fontsize": 7.5} if sum(map(len, labels)) > 45 else {}
    axes.set_xticks(range(0, len(values), step), labels, **slant)
    axes.set(xlabel="" if slant else "class of instances", ylabel=short(found.measure, 40))
    _add_legend(axes, lines, shown)
    return figure


def _with_room_for_legend(names: pd.Index) -> tuple[Figure, Any]:
    figure, (axes,) = panels(1, 1, 3.8, max(2.6, 0.19 * len(names)))
    width, box = figure.get_figwidth(), axes.get_position()
    figure.set_figwidth(width + label_room(distinct_labels(names)) + 0.1)
    shrink = width / figure.get_figwidth()
    axes.set_position((box.x0 * shrink, box.y0, box.width * shrink, box.height))
    return figure, axes


def _add_legend(axes: Any, lines: list[Any], names: pd.Index) -> None:
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "labelspacing": 0.35, "handlelength": 3}
    legend = axes.legend(lines, ["-"] * len(lines), **place)
    for text, label in zip(legend.get_texts(), distinct_labels(names), strict=True):
        text.set_text(label)  # given to the legend directly, a name that starts with an underscore could be hidden


def critical_difference(found: Findings) -> Figure:
    """Demšar's diagram, with bars from the pairwise tests in place of a single critical distance."""
    ranks, groups = found.algorithms["mean_rank"].iloc[:MOST_IN_DIAGRAM], bars(found)
    labels = [f"{name} ({rank:.2f})" for name, rank in zip(distinct_labels(ranks.index), ranks, strict=True)]
    on_left = (len(ranks) + 1) // 2
    names_start = _BAR_GAP * (len(groups) + 1) + _NAME_GAP / 2
    height = names_start + _NAME_GAP * on_left
    left, right, top = label_room(labels[:on_left]), label_room(labels[on_left:]), 0.55
    figure = Drawing((left + _AXIS_WIDTH + right, height + top))
    axes = figure.add_axes(
        (left / figure.get_figwidth(), 0, _AXIS_WIDTH / figure.get_figwidth(), height / (height + top))
    )
    last = len(ranks) if len(ranks) == len(found.algorithms) else int(ranks.max()) + 1
    _rank_axis(axes, last, height)
    for index, (label, rank) in enumerate(zip(labels, ranks, strict=True)):
        edge, row, side = (1, index, -1) if index < on_left else (last, len(ranks) - 1 - index, 1)
        depth = names_start + _NAME_GAP * row
        colour, thickness = (BLUE, 1.6) if ranks.index[index] in found.best else (GREY, 0.7)
        axes.plot([rank, rank, edge], [0, depth, depth], color=colour, linewidth=thickness, clip_on=False)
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
    start = float(is_ratio)
    end = start + 1.04 * (distance[shown].max(axis=None) - start or 1.0)
    figure, axes = _with_room_for_legend(shown)
    lines = []
    for place, name in enumerate(shown):
        steps = np.unique([start, *distance[name].dropna(), end])
        shares = np.sort(distance[name].dropna()).searchsorted(steps, "right") / found.scores.setbacks[name].count()
        lines += axes.step(steps, shares, where="post", linewidth=1.1, markevery=0.25, **line_style(place))
    if is_ratio and end > _LOG_RATIO:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    measure = "factor by which a result is worse than the best" if is_ratio else "difference from the best result"
    axes.set(xlim=(start, end), ylim=(0, 1.02), xlabel=measure, ylabel="share of instances")
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    _add_legend(axes, lines, shown)
    return figure
