"""Figures of a calibration's runs."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from calib.report.canvas import BLUE, GREY, ORANGE, label_room, panels
from calib.tuning.result import Calibration
from calib.tuning.scores import mean_by, scores


def confirmation(result: Calibration) -> Figure:
    candidates = result.confirmation.candidates
    names = [candidate.name for candidate in candidates]
    figure, (axes,) = panels(1, 1, 5.2, 0.32 * len(names) + 0.3, left=label_room(names))
    for place, gain in enumerate(candidate.gain_over_centre for candidate in candidates):
        axes.errorbar(
            gain.mean, place, xerr=gain.ci_high - gain.mean, fmt="o", color=BLUE if place else ORANGE, capsize=3
        )
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=f"gain over the centre, in {result.fit._surface.data.response_name}")
    return figure


def effort(result: Calibration) -> Figure:
    """Within a budget, points ran on different instances, so each is shown net of its instances' levels."""
    runs, settings, surface = result._fitted, result._settings, result.fit._surface
    calls, values, spent = runs.calls, scores(runs, settings), runs.measure(settings.effort)
    if calls.stage != "design":
        offsets = np.concatenate([[0], surface.estimates[len(surface.terms) :]])
        values = values - (offsets - offsets.mean())[calls.replicate]
        usual = mean_by(calls.instance, spent)
        spent = spent * np.nanmean(usual) / np.where(usual > 0, usual, 1)[calls.instance]
    quality, spent = mean_by(calls.point, values), mean_by(calls.point, spent)
    order = np.argsort(spent)
    loss = settings.sign * quality[order]
    front = order[loss <= np.minimum.accumulate(loss)]
    figure, (axes,) = panels(1, 1, 5.8, 2.8, top=0.45)
    axes.plot(spent, quality, "o", color=GREY, markersize=3.5, alpha=0.7, label="a setting")
    axes.step(spent[front], quality[front], "o-", where="post", color=BLUE, markersize=4, label="best for its effort")
    axes.axvline(result.confirmation.candidates[0].effort, color=ORANGE, linewidth=1, label="recommended")
    if settings.effort_limit:
        axes.axvline(settings.effort_limit, color="black", linestyle="--", linewidth=1, label="limit")
    axes.set(xlabel=f"mean {settings.effort} a run", ylabel=surface.data.response_name)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure
