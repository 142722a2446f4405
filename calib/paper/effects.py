"""Our fitted surfaces against Table 4's: their correlation, and a figure of the coded effects."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from calib.analysis.result import Fit
from calib.rendering.canvas import drawing, picture
from calib.rendering.document import Picture
from calib.tuning.report.table4_plot import EFFECTS_CAPTION, effects_figure
from calib.tuning.targets.hga_factors import PAPER_FACTORS
from designs import design


def correlation(paper: Fit, ours: Fit) -> float:
    """The correlation between the two fitted surfaces, over the 79 design points."""
    points = design(PAPER_FACTORS).table
    return float(np.corrcoef(paper.predict(points), ours.predict(points))[0, 1])


def coded(fit: Fit) -> pd.DataFrame:
    """The coded coefficients by term. "1" is the value at the centre."""
    return fit.coded_coefficients.set_index("term")


def effects_picture(paper: Fit, ours: Mapping[str, Fit], name: str, out: Path) -> Picture:
    """A panel for each of our fits, saved as SVG and PDF."""
    with drawing():
        figure = effects_figure(coded(paper), {title: coded(fit) for title, fit in ours.items()})
        return picture(figure, name, EFFECTS_CAPTION, out)
