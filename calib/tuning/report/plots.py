"""Figures of a calibration's runs."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from calib.rendering.canvas import BLUE, GREY, ORANGE, drawing, error_bar, interval_plot, panels, short
from calib.tuning.evidence.estimate import UNKNOWN, Estimate
from calib.tuning.evidence.measures import as_number
from calib.tuning.report.details import ablation_table
from calib.tuning.report.table4 import comparable_fit, published_effects
from calib.tuning.report.table4_plot import EFFECTS_CAPTION, effects_figure
from calib.tuning.report.wording import candidate_names, change_of
from calib.tuning.runs.records import mean_by
from calib.tuning.search.front import CANDIDATE
from calib.tuning.verdict.findings import Findings
from calib.tuning.verdict.front import ON_FRONT, FrontPoint, on_front

_MARGIN = 0.15  # of the range of the means, on each side of a front
_MOST_FACTORS = 30


class StudyPlot(NamedTuple):
    """How to draw a figure, and what to say under it."""

    draw: Callable[[Findings], Figure]
    caption: str


def _ends(estimate: Estimate) -> tuple[float, float, float]:
    return estimate.mean, estimate.ci_low, estimate.ci_high


def _gain_label(findings: Findings, in_percent: bool) -> str:
    settings = findings.settings
    unit = "(%)" if in_percent else f"in {short(settings.response_name, 16)}"
    return f"gain over the {settings.reference_name} {unit}"


def _confirmation(findings: Findings) -> Figure:
    found = findings.verdict.confirmation
    assert found
    in_percent = not any(own.gain and own.gain.withheld for own in found.candidates)
    gains = [(own.gain.percent if in_percent else own.gain.amount) if own.gain else UNKNOWN for own in found.candidates]
    names, recommended = candidate_names(findings), [not place for place in range(len(gains))]
    figure, axes = interval_plot(names, [*map(_ends, gains)], _gain_label(findings, in_percent), recommended)
    axes.axvline(0, color=GREY, linewidth=0.8)
    return figure


def _importance(findings: Findings) -> Figure:
    shares = dict(itertools.islice(findings.verdict.total_effects.items(), _MOST_FACTORS))
    estimates = 100 * np.array([_ends(own) for own in shares.values()])
    figure, axes = interval_plot(list(shares), estimates, "share of the variance (%)")
    axes.axvline(0, color=GREY, linewidth=0.8)
    return figure


def _ablation(findings: Findings) -> Figure:
    steps = findings.verdict.ablation
    names = [change_of(findings.settings.factors, step, most=1) for step in steps]
    if steps[0].measured:
        figure, axes = interval_plot(names, [_ends(own.gain_percent) for own in steps], _gain_label(findings, True))
    else:
        shares = [[100 * step.share, np.nan, np.nan] for step in steps]
        figure, axes = interval_plot(names, shares, "predicted share of the gain so far (%)")
    axes.axvline(0, color=GREY, linewidth=0.8)
    return figure


def _convergence(findings: Findings) -> Figure:
    """The gain, and not the cost, since that differs between the tuning instances and those of the tables."""
    verdict, found = findings.verdict, findings.verdict.confirmation
    gain, is_rank = found.candidates[0].gain if found else None, findings.objective.ranked
    in_percent = not (gain.withheld if gain else not verdict.evidence.has_ratios)
    calls, end = [own.calls for own in verdict.milestones], verdict.evidence.history.calls_made
    values = [own.estimate if is_rank else own.gain_percent if in_percent else own.gain for own in verdict.milestones]
    figure, (axes,) = panels(1, 1, 5.2, 2.4, top=0.45)
    line = {"where": "post", "color": BLUE, "markersize": 3.5, "markevery": slice(len(calls))}
    axes.step([*calls, end], [*values, values[-1]], "o-", label="estimated by the model", **line)
    if gain and not is_rank:
        mean, low, high = _ends(gain.percent if in_percent else gain.amount)
        reach = error_bar(mean, low, high)
        axes.errorbar(end, mean, reach, fmt="s", color=ORANGE, capsize=3, label="measured by the confirmation")
    label = "estimated rank (0 is best)" if is_rank else _gain_label(findings, in_percent)
    axes.set(xlabel="runs", ylabel=label, xlim=(0, 1.03 * end))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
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
    axes.plot(spent, quality, "+", color=GREY, markersize=3.5, alpha=0.7, label="a setting")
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
        look = (BLUE, "o", "on the front") if point.standing == ON_FRONT else (GREY, "x", "not on the front")
        look = ("black", "s", settings.reference_name) if reference else look
        colour, marker, label = (ORANGE, "*", "recommended") if point.recommended else look
        axes.plot(*place(point), marker, color=colour, markersize=10 if point.recommended else 5, label=label, zorder=3)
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
    "importance": StudyPlot(
        _importance,
        "Each dot is a parameter's share of the model's variance over the ranges, with its interactions, and each bar "
        "is its 95% interval.",
    ),
    "ablation": StudyPlot(
        _ablation,
        "From the top, each row adds its change to those above it, and the last is the recommended setting. A gain "
        "that was measured has its 95% interval.",
    ),
    "convergence": StudyPlot(
        _convergence,
        "The line follows the best setting that had been run after each stage, as the final surrogate model estimates "
        "it on the tuning instances. Any square is the confirmation's gain, with its 95% interval.",
    ),
    "effort": StudyPlot(
        _effort,
        "Each mark shows a setting's mean response against its mean effort. The line joins the best observed means, so "
        "it is a little optimistic.",
    ),
}


def run_plots(findings: Findings) -> dict[str, StudyPlot]:
    """The plots that the result has the figures for."""
    verdict = findings.verdict
    gains = (
        [own.gain.amount.mean for own in verdict.confirmation.candidates if own.gain] if verdict.confirmation else []
    )
    applies = {
        "table4": bool(comparable_fit(findings)),
        "progress": bool(findings.traces),
        "pareto": any(np.isfinite([own.mean for own in point.means.values()][:2]).all() for point in verdict.front),
        "confirmation": np.isfinite(gains).sum() > 1 and not verdict.front,
        "importance": len(verdict.total_effects) > 1,
        "ablation": ablation_table(findings) is not None and _has_percentages(findings),
        "convergence": bool(verdict.judge.surrogate) and bool(verdict.milestones),
        "effort": bool(verdict.surface) and not verdict.front,
    }
    return {name: plot for name, plot in PLOTS.items() if applies[name]}


def _has_percentages(findings: Findings) -> bool:
    return all(np.isfinite(step.gain_percent.mean) or not step.measured for step in findings.verdict.ablation)


def run_figures(findings: Findings) -> dict[str, Figure]:
    """The plots, drawn."""
    with drawing():
        return {name: plot.draw(findings) for name, plot in run_plots(findings).items()}
