"""The public result of planning: a priced plan that can print, draw and write itself."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from calib.planning.priced_plan import PricedPlan
from calib.planning.report import summary
from calib.rendering.document import as_text

if TYPE_CHECKING:  # matplotlib loads only when something is drawn
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Schedule(PricedPlan):
    """The plan for an order, as `calib.plan` returns it. `print` shows it as the command does.

    Attributes:
        bom: The bill of materials.
        plan: The release dates in periods, with their costs. A `solver.Solution` if it was searched for.
        service_level: The least on-time probability that was asked for.
        simulation: What simulated orders cost, if any were drawn.
        today: The first period in which an order can be released, if one was given.
        risk_checks: With a simulation, its figures for the items for which a steady supplier saves the most.
    """

    def figures(self) -> dict[str, Figure]:
        """Draw the plots of the plan's page.

        Returns:
            A matplotlib figure each for "finish date" and "risks".
        """
        from calib.planning.report.plots import figures

        return figures(self)

    def write(self, out: str | Path) -> Path:
        """Write the page with the timeline, as `--out` does.

        Args:
            out: A name that ends in .html, or a folder, which also gets the tables as CSV and JSON.

        Returns:
            The page's path.
        """
        from calib.planning.report.page import write_plan

        return write_plan(self, Path(out), command="")

    def __str__(self) -> str:
        """The schedule as the command prints it."""
        return as_text(summary.for_the_screen(self))

    def __repr__(self) -> str:
        """One line."""
        return (
            f"<Schedule for {self.bom.product!r}: {len(self.bom.leaves):,} orders, expected cost "
            f"{self.plan.expected_cost:.6g}, on time {self.plan.on_time_probability:.2%}>"
        )

    def _repr_html_(self) -> str:
        from calib.rendering.page import as_fragment

        return as_fragment(summary.for_a_notebook(self))
