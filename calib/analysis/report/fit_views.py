"""A fit's figures with their captions, and its view in a notebook."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from calib.analysis.report import fit_parts, level_parts, level_plots, surface_plots
from calib.analysis.report.mixture_plot import triangle
from calib.analysis.results.fit_results import FitResults
from calib.rendering.canvas import drawing
from calib.rendering.document import Warnings
from calib.rendering.page import as_fragment

_LEVEL_FIGURES = ("response_sn", "response_means", "level_means", "interactions")
FIGURES = ("effects", "half_normal", *_LEVEL_FIGURES, "main_effects", "contours", "triangle", "residuals")


class FitPlot(NamedTuple):
    """How to draw a figure, and what to say under it."""

    draw: Callable[[FitResults], Figure]
    caption: str


def plots(fit: FitResults) -> dict[str, FitPlot]:
    """The plots of `FIGURES` that apply to a fit."""
    found, star = {}, f"the {fit.focus.label} (star)"
    if len(fit.effects):
        found["effects"] = FitPlot(surface_plots.effects, _effects_caption(fit))
    if fit.lenth:
        caption = (
            "Each effect's size is plotted against what noise alone would give at its rank. Noise follows the solid "
            "line, and the filled dots exceed Lenth's margin, which is the dashed line."
        )
        found["half_normal"] = FitPlot(surface_plots.half_normal, caption)
    if not fit.recommended:
        found |= _level_plots(fit)
    caption = f"Each panel varies one factor and holds the others at {star}. The means have 95% intervals."
    if fit.region.components:
        caption += " As one component grows, the others shrink in proportion."
    found["main_effects"] = FitPlot(surface_plots.main_effects, caption)
    legend = "Lighter shades are better. Dots mark the runs, whatever the values of their other factors."
    if not fit.region.is_box:
        legend += " Any dotted part lies outside the region in which the optimum is sought."
    if surface_plots.contour_pairs(fit):
        caption = (
            f"The predicted {fit.response_label} is shown for the pairs that interact most, with the rest at {star}."
        )
        found["contours"] = FitPlot(surface_plots.contours, f"{caption} {legend}")
    if len(fit.region.components) >= 3:
        caption = (
            f"The predicted {fit.response_label} of each blend is shown, through {star}. A corner has most of its "
            "component."
        )
        found["triangle"] = FitPlot(triangle, f"{caption} {legend}")
    if fit.df_resid:
        caption = (
            "A residual is what the model misses in one run. On the left, a curve means lack of fit and a funnel "
            "means unequal variance. In the middle, normal noise follows the line. On the right, a trend means "
            "that the results drift in the order of the rows."
        )
        if fit.surface.data.instances:
            caption += " Here residuals include how an instance departs from the mean effects. Tests allow for that."
        found["residuals"] = FitPlot(surface_plots.residuals, caption)
    return found


def _level_plots(fit: FitResults) -> dict[str, FitPlot]:
    found = {}
    for kind, rows in fit.response_table.items():
        caption = (
            f"Each point is the mean of {level_parts.response_subject(fit, kind)} at one level. "
            "The dashed line is the overall mean"
        )
        caption += "." if rows[0].best is None else ", and a star marks the best level."
        found[f"response_{kind}"] = FitPlot(partial(level_plots.response_table, kind=kind), caption)
    if fit.level_means and not fit.response_table:
        caption = (
            "Each level's adjusted mean is shown with its 95% interval. Intervals may overlap although levels differ, "
            "so judge a difference by its test."
        )
        found["level_means"] = FitPlot(level_plots.level_means, caption)
    if level_plots.interaction_pairs(fit):
        caption = "These are adjusted means for pairs of factors. Lines that are not parallel suggest an interaction."
        found["interactions"] = FitPlot(level_plots.interactions, caption)
    return found


def _effects_caption(fit: FitResults) -> str:
    count, most = len(fit.effects), surface_plots.MOST_EFFECTS
    caption = "The bars are the " + (f"{most} largest of {count} " if count > most else "") + "coded coefficients"
    if fit.df_resid:
        caption += ", with 95% intervals. Filled ones have a p-value of at most 0.05."
    else:
        caption += ". Filled ones exceed Lenth's margin." if fit.lenth else ". No run is left to test them."
    if fit.region.components:
        return f"{caption} A component's bar is the response of its pure blend, less the mean of the other pure blends."
    if not all(factor.categorical for factor in fit.factors):
        caption += " Every range counts as -1 to 1, so a factor's own coefficient is its slope over half its range."
    if any(factor.categorical for factor in fit.factors):
        caption += " The coefficient of a level, in brackets, is its difference from the mean of the levels."
    return caption


def figures(fit: FitResults) -> dict[str, Figure]:
    """Each plot, drawn."""
    with drawing():
        return {name: plot.draw(fit) for name, plot in plots(fit).items()}


def notebook_view(fit: FitResults) -> str:
    """The answer, the warnings and the largest effects, as HTML."""
    parts = [*fit_parts.optimum(fit, fit.to_dict(), f"Response surface for {fit.response_label}")]
    parts += [Warnings(fit.warnings), *level_parts.response_tables(fit), *level_parts.level_means(fit)]
    if fit.columns:
        parts.insert(1, " ".join([fit_parts.roles(fit), *fit.notes]))
    return as_fragment(
        [
            *parts,
            *fit_parts.largest_effects(fit),
            *fit_parts.predictions(fit),
            *fit_parts.next_step(fit.next_step, fit.factors),
        ]
    )
