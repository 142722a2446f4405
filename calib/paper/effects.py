"""Our fitted surfaces against Table 4's: their correlation, and a figure of the coded effects."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.analysis.result import Fit
from calib.rendering.canvas import BLUE, GREY, ORANGE, drawing, panels, picture
from calib.rendering.document import Picture
from calib.tuning.targets.hga_factors import PAPER_FACTORS
from designs import design

_TERMS_SHOWN = 15
_PAPERS_SHOWN = 8  # its largest are always among them
_OFFSET = 0.17  # of the two marks in one row


def correlation(paper: Fit, ours: Fit) -> float:
    """Between the two fitted surfaces, over the 79 design points."""
    points = design(PAPER_FACTORS).table
    return float(np.corrcoef(paper.predict(points), ours.predict(points))[0, 1])


def coded(fit: Fit) -> pd.DataFrame:
    """The coded coefficients by term. "1" is the value at the centre."""
    return fit.coded_coefficients.set_index("term")


def effects_picture(paper: Fit, ours: Mapping[str, Fit], name: str, out: Path) -> Picture:
    """A panel for each of our fits, saved as SVG and PDF."""
    caption = (
        "The plot shows the coded effects that are largest in Table 4 or in ours, with 95% intervals. They are in "
        "units of cost, not rescaled, and their intervals do not allow for the choice of instances."
    )
    with drawing():
        return picture(_figure(paper, ours), name, caption, out)


def _figure(paper: Fit, ours: Mapping[str, Fit]) -> Figure:
    sizes = pd.concat([coded(fit).estimate.abs() for fit in (paper, *ours.values())], axis=1).drop("1")
    sizes.loc[sizes.iloc[:, 0].nlargest(_PAPERS_SHOWN).index] = np.inf
    largest = sizes.max(axis=1).nlargest(_TERMS_SHOWN).index
    terms = [term for term in sizes.index if term in largest]
    rows = np.arange(len(terms))
    figure, grid = panels(len(ours), 4, 2.2 if len(ours) > 1 else 5.0, 3.4, left=0.7, gap=0.25, top=0.7)
    for index, (axes, (title, fit)) in enumerate(zip(grid, ours.items(), strict=True)):
        sides = (
            (paper, "paper (from Table 4)", ORANGE, "s", -_OFFSET),
            (fit, "ours (synthetic instances)", BLUE, "o", _OFFSET),
        )
        for side, source, colour, marker, offset in sides:
            shown = coded(side).loc[terms]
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
