"""The figure of Table 4's coded effects beside ours."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.rendering.canvas import BLUE, GREY, ORANGE, panels

EFFECTS_CAPTION = (
    "The plot shows the coded effects that are largest in the published Table 4 or in ours, with 95% intervals. "
    "They are in units of cost, not rescaled, and their intervals do not allow for the choice of instances."
)
_TERMS_SHOWN = 15
_PAPERS_SHOWN = 8  # its largest are always among them
_OFFSET = 0.17  # of the two marks in one row


def effects_figure(paper: pd.DataFrame, ours: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each of our fits. Each table gives the coded `estimate` and its `ci_high`, by term."""
    sizes = pd.concat([own.estimate.abs() for own in (paper, *ours.values())], axis=1).drop("1")
    sizes.loc[sizes.iloc[:, 0].nlargest(_PAPERS_SHOWN).index] = np.inf
    largest = sizes.max(axis=1).nlargest(_TERMS_SHOWN).index
    terms = [term for term in sizes.index if term in largest]
    rows = np.arange(len(terms))
    figure, grid = panels(len(ours), 4, 2.2 if len(ours) > 1 else 5.0, 3.4, left=0.7, gap=0.25, top=0.7)
    for index, (axes, (title, own)) in enumerate(zip(grid, ours.items(), strict=True)):
        sides = (
            (paper, "paper (from Table 4)", ORANGE, "s", -_OFFSET),
            (own, "ours (synthetic instances)", BLUE, "o", _OFFSET),
        )
        for side, source, colour, marker, offset in sides:
            shown = side.loc[terms]
            margin = shown.ci_high - shown.estimate
            axes.errorbar(shown.estimate, rows + offset, xerr=margin, fmt=marker, color=colour, ms=2.5, label=source)
        axes.locator_params(axis="x", nbins=6)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_yticks(rows, terms if index % 4 == 0 else [""] * len(terms))
        axes.set_yticks(rows[1:] - 0.5, minor=True)
        axes.tick_params(axis="y", which="both", length=0)
        axes.grid(axis="y", which="minor", color="#e4e7ec", linewidth=0.5)
        axes.set(ylim=(len(terms) - 0.5, -0.5))
        axes.set_title(title, fontsize=9)
        if index >= len(ours) - 4:
            axes.set_xlabel("coded effect")
        if index:
            axes.sharex(grid[0])
    grid[0].autoscale(axis="x")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure
