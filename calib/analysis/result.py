"""`Fit`, the public result for one response, which draws itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from calib.analysis.results.fit_results import FitResults

if TYPE_CHECKING:  # matplotlib loads slowly, so it and the report are imported only to draw
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitResults):
    """The read-only result of `calib.fit`. With a log response, predictions are medians in the response's units.

    Attributes:
        modelling: The surface, and what was decided on the way to it.
        region: Where the optimum is sought.
        request: What was asked for.
        asked: The predictions that `at` asked for, as the method `at` gives them.
        recommended: The point that `centred_on` gave.
    """

    def __repr__(self) -> str:
        """One line: the response, the model, its size and R²."""
        plural = "s" if len(self.factors) > 1 else ""
        size = f"{len(self.factors)} factor{plural}, {len(self.surface.y):,} observations"
        return f"<Fit of {self.response!r}: {self.model} model, {size}, R² {self.r2:.4g}>"

    def _repr_html_(self) -> str:
        from calib.analysis.report import fit_views

        return fit_views.notebook_view(self)

    def figures(self) -> dict[str, Figure]:
        """The report's plots.

        Returns:
            A matplotlib figure for each of `effects`, `half_normal`, `main_effects`, `contours`, `triangle` and
            `residuals` that applies.
        """
        from calib.analysis.report import fit_views

        return fit_views.figures(self)
