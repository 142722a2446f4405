"""A priced plan, in a planner's terms."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import solver
from calib.errors import some
from calib.files.output import FORMAT_VERSION
from calib.report.document import Heading, Part, Table
from calib.report.spelling import number

_MOST_ROWS_ON_SCREEN = 200


class Line(NamedTuple):
    """The lead times run from the release to the due date, through every assembly above the item."""

    item: str
    release_date: int
    planned_lead_time: int
    mean_lead_time: float
    safety_time: float
    quantity: float


@dataclass(frozen=True)
class Schedule:
    bom: solver.Bom
    plan: solver.Evaluation
    service_level: float | None = None
    simulation: solver.Simulation | None = None

    @cached_property
    def lines(self) -> list[Line]:
        """Earliest release first."""
        means, due = solver.mean_lead_times(self.bom), self.bom.due_date
        units = dict(zip(self.bom.tree.names, self.bom.tree.units, strict=True))
        dates = sorted(self.plan.release_dates.items(), key=lambda pair: pair[1])
        return [
            Line(item, date, due - date, means[item], round(due - date - means[item], 9), units[item])
            for item, date in dates
        ]

    @cached_property
    def baseline(self) -> solver.Evaluation:
        return solver.evaluate(self.bom, solver.mean_plan(self.bom))

    @property
    def saving(self) -> float:
        return self.baseline.expected_cost - self.plan.expected_cost

    @property
    def simulation_agrees(self) -> bool:
        assert self.simulation
        return (
            abs(self.simulation.mean_cost - self.plan.expected_cost)
            <= 4 * self.simulation.std_error + 1e-9 * self.plan.expected_cost
        )

    @property
    def warnings(self) -> list[str]:
        if not (past := [line.item for line in self.lines if line.release_date < 0]):
            return []
        return [
            f"These release dates fall before period 0: {some(past)}. If period 0 is today, this plan needs a due "
            f"date of {self.bom.due_date - self.lines[0].release_date} or later."
        ]

    def to_dict(self) -> dict[str, Any]:
        plan, solved = self.plan, {}
        if isinstance(plan, solver.Solution):
            solved = {name: getattr(plan, name) for name in ("method", "proven_optimal", "lower_bound", "gap")}
            solved["service_level"] = self.service_level
        return {
            "format_version": FORMAT_VERSION,
            "expected_cost": plan.expected_cost,
            "on_time_probability": plan.on_time_probability,
            **solved,
            "costs": {name: getattr(plan, name) for name in ("component_holding", "product_holding", "backlog")},
            "mean_plan_cost": self.baseline.expected_cost,
            "saving": self.saving,
            "due_date": self.bom.due_date,
            "release_dates": plan.release_dates,
            "items": [line._asdict() for line in self.lines],
            "finish_probabilities": plan.finish_probabilities,
            "simulation": asdict(self.simulation) | {"agrees": self.simulation_agrees} if self.simulation else None,
            "warnings": self.warnings,
        }

    def _money(self, value: float) -> str:
        """To two decimals, or to more if costs are counted in large units."""
        return f"{value:,.{max(2, 3 - math.floor(math.log10(max(self.baseline.expected_cost or 100, 1e-9))))}f}"

    def dates(self, everything: bool = False) -> list[Part]:
        lines = self.lines if everything else self.lines[:_MOST_ROWS_ON_SCREEN]
        width = 5 + any(line.quantity != 1 for line in self.lines)
        rows = [
            [
                x.item,
                str(x.release_date),
                str(x.planned_lead_time),
                f"{x.mean_lead_time:.2f}",
                f"{x.safety_time:.2f}",
                number(x.quantity),
            ][:width]
            for x in lines
        ]
        header = ["item", "release date", "planned lead time", "mean lead time", "safety time", "quantity"][:width]
        text = (
            f"Lead times run from the release to the due date, period {self.bom.due_date}, and include the "
            "assemblies above the item."
        )
        more = [f"{len(self.lines) - len(lines):,} more items: see --csv, --json or --out."] * (
            len(lines) < len(self.lines)
        )
        return [Heading("Release dates"), text, Table(header, rows), *more]

    def costs(self) -> list[Part]:
        plan, baseline = self.plan, self.baseline
        names = ("component_holding", "product_holding", "backlog", "expected_cost")
        rows = [
            [name.replace("_", " "), *(self._money(getattr(own, name)) for own in (plan, baseline))] for name in names
        ]
        rows.append(["on-time probability", *(f"{own.on_time_probability:.2%}" for own in (plan, baseline))])
        share = f" ({abs(self.saving) / baseline.expected_cost:.1%})" if baseline.expected_cost else ""
        verb = "saves {} over" if self.saving >= 0 else "costs {} more than"
        text = (
            f"This plan {verb.format(self._money(abs(self.saving)) + share)} planning with mean lead times. "
            f"{self._proof()}"
        )
        parts: list[Part] = [
            Heading("Expected cost"),
            Table(["", "this plan", "with mean lead times"], rows),
            text.strip(),
        ]
        if simulated := self.simulation:
            verdict = (
                "agrees with the exact figure"
                if self.simulation_agrees
                else "is over 4 standard errors from the exact figure; try more"
            )
            parts.append(
                f"{simulated.samples:,} simulated orders cost {self._money(simulated.mean_cost)} on average "
                "(standard error "
                f"{self._money(simulated.std_error)}), and {simulated.on_time_share:.2%} were on time. That {verdict}."
            )
        return parts

    def _proof(self) -> str:
        if not isinstance(plan := self.plan, solver.Solution):
            return ""
        among = (
            f" among plans that are on time with probability {self.service_level:g} or more"
            if self.service_level
            else ""
        )
        if plan.proven_optimal:
            return f"It is proven optimal{among}."
        if plan.lower_bound is not None:
            return (
                f"Time ran out before a proof: the optimum{among} costs at least {self._money(plan.lower_bound)}, a "
                f"gap of {plan.gap:.2%}."
            )
        return f"It is the cheapest that the method {plan.method} found{among}; --method exact seeks a proof."
