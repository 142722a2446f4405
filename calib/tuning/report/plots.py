"""Figures of a calibration's runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from calib.rendering.canvas import BLUE, GREY, ORANGE, drawing, label_room, panels, short
from calib.tuning.evidence.measures import as_number
from calib.tuning.report.table4 import comparable_fit, published_effects
from calib.tuning.report.table4_plot import EFFECTS_CAPTION, effects_figure
from calib.tuning.report.wording import candidate_names
from calib.tuning.runs.records import mean_by
from calib.tuning.search.front import CANDIDATE
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.front import ON_FRONT, FrontPoint, on_front

_MARGIN = 0.15  # of the range of the means, on each side of a front
_WIDE_RANGE = 20  # figures that span so many times get a log scale


class StudyPlot(NamedTuple):
    """How to draw a figure, and what to say under it."""

    draw: Callable[[Findings], Figure]
    caption: str


def _confirmation(findings: Findings) -> Figure:
    settings, found = findings.settings, findings.verdict.confirmation
    assert found
    names = candidate_names(findings)
    figure, (axes,) = panels(1, 1, 5.2, 0.32 * len(names) + 0.3, left=label_room(names))
    in_percent = not any(own.gain and own.gain.withheld for own in found.candidates)
    for place, candidate in enumerate(found.candidates):
        if candidate.gain:
            gain = candidate.gain.percent if in_percent else candidate.gain.amount
            margins = np.nan_to_num([[gain.mean - gain.ci_low], [gain.ci_high - gain.mean]], posinf=0.0).clip(0)
            axes.errorbar(gain.mean, place, xerr=margins, fmt="o", color=BLUE if place else ORANGE, capsize=3)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    label = f"gain in {short(settings.response_name)} over the {settings.reference_name}"
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=f"{label} (%)" if in_percent else label)
    return figure


def _convergence(findings: Findings) -> Figure:
    settings, milestones = findings.settings, findings.verdict.milestones
    calls, estimates = [own.calls for own in milestones], np.array([own.estimate for own in milestones])
    figure, (axes,) = panels(1, 1, 5.8, 2.6)
    end = findings.verdict.evidence.history.calls_made
    axes.step([*calls, end], [*estimates, estimates[-1]], where="post", color=BLUE)
    axes.plot(calls, estimates, "o", color=BLUE, markersize=3.5)
    if estimates.min() > 0 and estimates.max() > _WIDE_RANGE * estimates.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    label = findings.objective.estimate_label(short(settings.response_name, 20))
    axes.set(xlabel="runs", ylabel=label, xlim=(0, 1.02 * end))
    return figure


def _effort(findings: Findings) -> Figure:
    """Within a budget, settings ran on different instances, so each is shown net of its instances' levels."""
    verdict, settings = findings.verdict, findings.settings
    assert verdict.surface
    sample, surface = verdict.surface.sample, verdict.surface.fit.surface
    calls, spent = sample.runs.calls, sample.runs.measure(settings.effort)
    point, _, response = sample.cells()
    if not settings.method.crossed:
        offsets = np.concatenate([[0], surface.estimates[len(surface.terms) :]])
        response = response - (offsets - offsets.mean())[surface.data.block]
        usual = mean_by(calls.instance, spent)
        spent = spent * np.nanmean(usual) / np.where(usual > 0, usual, 1)[calls.instance]
    shown = np.unique(point)
    quality, spent = mean_by(point, response)[shown], mean_by(calls.point, spent)[shown]
    order = np.argsort(spent)
    loss = settings.sign * quality[order]
    front = order[loss <= np.minimum.accumulate(loss)]
    figure, (axes,) = panels(1, 1, 5.8, 2.8, top=0.45)
    axes.plot(spent, quality, "o", color=GREY, markersize=3.5, alpha=0.7, label="a setting")
    axes.step(spent[front], quality[front], "o-", where="post", color=BLUE, markersize=4, label="best for its effort")
    if verdict.confirmation:
        axes.axvline(verdict.confirmation.candidates[0].effort, color=ORANGE, linewidth=1, label="recommended")
    if limit := settings.limit_on_effort:
        bound = as_number(limit, verdict.evidence).value
        axes.axvline(bound, color="black", linestyle="--", linewidth=1, label="limit")
    axes.set(xlabel=f"mean {settings.effort} per run", ylabel=short(sample.name))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure


def _pareto(findings: Findings) -> Figure:
    """The axes follow the means, so that one wide interval cannot squeeze the front into a corner."""
    settings, points = findings.settings, findings.verdict.front
    names = [name for name, _ in settings.objectives]
    figure, (axes,) = panels(1, 1, 5.8, 3.6, top=0.45)

    def place(point: FrontPoint) -> list[float]:
        return [point.means[name].mean for name in names]

    points = [point for point in points if np.isfinite(place(point)).all()]
    if front := on_front(points):
        axes.step(*zip(*map(place, front), strict=True), where="post", color=BLUE, linewidth=0.8)
    for point in points:
        reference = point.parameters == settings.reference
        colour, label = (BLUE, "on the front") if point.standing == ON_FRONT else (GREY, "not on the front")
        colour, label = ("black", settings.reference_name) if reference else (colour, label)
        colour, label = (ORANGE, "recommended") if point.recommended else (colour, label)
        axes.plot(*place(point), "s" if reference else "o", color=colour, markersize=5, label=label, zorder=3)
        number = point.label.split(" = ")[0].removeprefix(CANDIDATE).strip()
        if number.isdigit():
            axes.annotate(number, place(point), xytext=(4, 4), textcoords="offset points", fontsize=8)
        (x, y), (across, up) = place(point), (point.means[name] for name in names)
        style = {"color": colour, "linewidth": 0.8, "alpha": 0.45, "scalex": False, "scaley": False}
        axes.plot([across.ci_low, across.ci_high], [y, y], [x, x], [up.ci_low, up.ci_high], **style)
    for column, (name, direction) in enumerate(settings.objectives):
        axis, means = "xy"[column], np.array([place(point)[column] for point in points])
        margin = _MARGIN * (np.ptp(means) or abs(means[0]) or 1.0)
        better = "higher" if direction == "maximize" else "lower"
        ends = means.min() - margin, means.max() + margin
        axes.set(**{f"{axis}lim": ends, f"{axis}label": f"mean {short(name)} ({better} is better)"})
        for limit in (own for own in findings.verdict.limits if own.measure == name):
            line = axes.axhline if column else axes.axvline
            line(limit.bound, color="black", linestyle="--", linewidth=0.8, label="limit")
    handles = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    axes.legend(handles.values(), handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, columnspacing=1)
    return figure


def _table4(findings: Findings) -> Figure:
    fit = comparable_fit(findings)
    assert fit
    return effects_figure(published_effects(findings, fit), {"": fit.coded_coefficients.set_index("term")})


def _progress(findings: Findings) -> Figure:
    figure, (axes,) = panels(1, 1, 5.8, 2.6, top=0.45)
    for name, trace in findings.traces.items():
        colour, style, marker = (ORANGE, "-", "o") if name == "recommended" else (BLUE, "--", "s")
        line = {"color": colour, "linestyle": style, "marker": marker, "markevery": [0, -1], "markersize": 4}
        axes.plot(trace.evaluations, trace.percent_above_auto, label=f"{name} ({trace.runs} runs)", **line)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel="mean evaluations so far", ylabel="best cost, % above auto", xlim=(0, None))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure


PLOTS = {
    "table4": StudyPlot(_table4, EFFECTS_CAPTION),
    "progress": StudyPlot(
        _progress,
        "Each line follows the HGA through some of the confirmation's runs, from its initial population, after any "
        "descents, to its last iteration. It shows the mean effort and the mean excess over the plan of auto, the "
        "default method of calib solve.",
    ),
    "pareto": StudyPlot(
        _pareto,
        "Each dot shows a candidate's confirmed means in the two objectives, with its number. The thin lines are 95% "
        "intervals, which may reach beyond the plot.",
    ),
    "confirmation": StudyPlot(_confirmation, "Each dot is a candidate's gain, and each bar is its 95% interval."),
    "convergence": StudyPlot(
        _convergence,
        "The line follows the best setting that had been run after each stage, as the final surrogate model estimates "
        "it on the tuning instances. If it still moves at the end, a larger budget may find a better setting.",
    ),
    "effort": StudyPlot(
        _effort,
        "Each dot shows a setting's mean response against its mean effort. The line joins the best observed means, so "
        "it is a little optimistic.",
    ),
}


def run_plots(findings: Findings) -> dict[str, StudyPlot]:
    """Those that the result has the figures for."""
    verdict = findings.verdict
    gains = (
        [own.gain.amount.mean for own in verdict.confirmation.candidates if own.gain] if verdict.confirmation else []
    )
    applies = {
        "table4": bool(comparable_fit(findings)),
        "progress": bool(findings.traces),
        "pareto": any(np.isfinite([own.mean for own in point.means.values()][:2]).all() for point in verdict.front),
        "confirmation": np.isfinite(gains).sum() > 1 and not verdict.front,
        "convergence": bool(verdict.judge.surrogate) and bool(verdict.milestones),
        "effort": bool(verdict.surface) and not verdict.front,
    }
    return {name: plot for name, plot in PLOTS.items() if applies[name]}


def run_figures(findings: Findings) -> dict[str, Figure]:
    """The plots, drawn."""
    with drawing():
        return {name: plot.draw(findings) for name, plot in run_plots(findings).items()}
