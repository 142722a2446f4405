"""A priced plan, in a planner's terms: the plain data that the report shows."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import solver
from calib.errors import some
from calib.io.output import FORMAT_VERSION
from calib.planning.checks import MOST_ERRORS, RiskCheck
from calib.planning.histories import CUT_TAILS, PREDICTIVE, observed_lead_time
from calib.planning.readers.boms import FileBom
from calib.planning.readers.calendars import Calendar, in_words
from calib.planning.short_histories import ShortHistory, short_histories
from solver.risk import Risk, Window, risks, windows

Date = int | str  # a period or, with a calendar, an ISO date
_PROBABLY = 0.5
_ITEM_KEYS = ("item", "release_date", "planned_lead_time", "mean_lead_time", "safety_time", "quantity")


class Order(NamedTuple):
    """One purchased item of a plan. The first three times run to the due date, through every assembly above it.

    Attributes:
        item: Its key: the part number, or PARENT/ITEM for a part with several uses.
        release_date: When to order it.
        planned_lead_time: The due date less the release date.
        mean_lead_time: Its mean lead time, plus those of the assemblies above it.
        safety_time: Planned less mean.
        quantity: Units for the whole order.
        part: The part number.
        parent: The key of the assembly that it goes into.
        mrp_lead_time: The item's own planned lead time, from which MRP derives this release date. None if below 0.
        nominal_lead_time: The mean of the lead time that the BOM states, or else of the item's history.
        safety_coefficient: `mrp_lead_time` over `nominal_lead_time`. None where that has no value.
        deliveries: The past deliveries that its lead time comes from; 0 if it is the BOM's.
        makes_late: The chance that it comes too late for the due date.
        sole_cause: The chance that it does, and no other purchased item does.
        steady_saving: What is saved if it always takes its mean lead time, rounded up, and the other dates stay.
        steady_release_date: When to order it then.
    """

    item: str
    release_date: Date
    planned_lead_time: int
    mean_lead_time: float
    safety_time: float
    quantity: float
    part: str
    parent: str
    mrp_lead_time: int | None
    nominal_lead_time: float
    safety_coefficient: float | None
    deliveries: int
    makes_late: float
    sole_cause: float
    steady_saving: float
    steady_release_date: Date


class Assembly(NamedTuple):
    """One assembly of a plan, or the product. With a calendar, means are given as the nearest day.

    Attributes:
        item: Its key.
        parent: The key of the assembly that it goes into; None for the product.
        quantity: Units for the whole order.
        expected_start: The mean of when its last part arrives.
        start_by: When it has started with a probability of 95%.
        expected_finish: The mean of when it is done.
        mrp_lead_time: Its nominal lead time, rounded up: what the purchased items' MRP lead times assume.
    """

    item: str
    parent: str | None
    quantity: float
    expected_start: float | str
    start_by: Date
    expected_finish: float | str
    mrp_lead_time: int


@dataclass(frozen=True, repr=False)
class PricedPlan:
    """A plan with its dates, costs and risks. `Schedule` describes the fields, and adds the ways to show them."""

    bom: solver.Bom
    plan: solver.Evaluation
    service_level: float | None = None
    simulation: solver.Simulation | None = None
    today: int | None = None
    risk_checks: tuple[RiskCheck, ...] = ()

    @cached_property
    def _read(self) -> FileBom:
        bom = self.bom
        return bom if isinstance(bom, FileBom) else FileBom(bom.items, bom.backlog_cost, bom.due_date)

    @property
    def calendar(self) -> Calendar | None:
        """What turns periods into dates, if the due date is one."""
        return self._read.calendar

    def date(self, period: int) -> Date:
        """A period as the results give it.

        Args:
            period: As in `plan.release_dates`.

        Returns:
            Its ISO date with a calendar, and otherwise the period itself.
        """
        return self.calendar.date(period).isoformat() if self.calendar else period

    def _mean_date(self, mean: float) -> float | str:
        return self.date(math.floor(mean + 0.5)) if self.calendar else mean

    @property
    def release_dates(self) -> dict[str, Date]:
        """The date on which to order each purchased item: a period, or an ISO date."""
        return {item: self.date(period) for item, period in self.plan.release_dates.items()}

    @cached_property
    def risks(self) -> dict[str, Risk]:
        """What each purchased item does to the plan, with dates in periods."""
        return risks(self.bom, self.plan.release_dates, self.today)

    @cached_property
    def windows(self) -> tuple[dict[str, Window], dict[str, Window]]:
        """The periods in which each item starts, and in which it is there: the mean and the 5% and 95% quantiles."""
        return windows(self.bom, self.plan.release_dates)

    def _nominal(self, node: int) -> float:
        item, read = self.bom.tree.names[node], self._read
        if item in read.stated_lead_times:
            return round(read.stated_lead_times[item], 3)
        history = read.histories.get(read.parts.get(item, item))
        return round((observed_lead_time(history) if history else self.bom.tree.lead[node]).mean, 3)

    @property
    def history(self) -> str | None:
        """How past deliveries became lead times: "predictive" or "observed". None if there were none."""
        return self._read.history if self._read.histories else None

    @cached_property
    def short_histories(self) -> list[ShortHistory]:
        """The parts that the plan allows more time than their deliveries alone call for, the dearest first."""
        return short_histories(self._read, self.risks) if self.history == PREDICTIVE else []

    @cached_property
    def orders(self) -> list[Order]:
        """The purchased items, earliest release first."""
        tree, due, means = self.bom.tree, self.bom.due_date, solver.mean_lead_times(self.bom)
        needed = [due]  # by MRP's reckoning, backwards from the due date
        for above in tree.parent[1:]:
            needed.append(needed[above] - math.ceil(self._nominal(above)))
        orders = []
        for leaf in sorted(tree.leaves, key=lambda node: self.plan.release_dates[tree.names[node]]):
            item, nominal = tree.names[leaf], self._nominal(leaf)
            release, risk = self.plan.release_dates[item], self.risks[item]
            own = needed[leaf] - release if release <= needed[leaf] else None
            orders.append(
                Order(
                    item=item,
                    release_date=self.date(release),
                    planned_lead_time=due - release,
                    mean_lead_time=means[item],
                    safety_time=round(due - release - means[item], 9),
                    quantity=tree.units[leaf],
                    part=self._read.parts.get(item, item),
                    parent=tree.names[tree.parent[leaf]],
                    mrp_lead_time=own,
                    nominal_lead_time=nominal,
                    safety_coefficient=round(own / nominal, 9) if own is not None and nominal else None,
                    deliveries=self._read.deliveries.get(item, 0),
                    makes_late=risk.makes_late,
                    sole_cause=risk.sole_cause,
                    steady_saving=risk.steady_saving,
                    steady_release_date=self.date(risk.steady_release_date),
                )
            )
        return orders

    @cached_property
    def assemblies(self) -> list[Assembly]:
        """The assemblies and the product, earliest expected start first."""
        tree, (starts, arrivals) = self.bom.tree, self.windows
        nodes = [node for node in reversed(range(len(tree.names))) if tree.children[node]]
        return [
            Assembly(
                item=tree.names[node],
                parent=tree.names[tree.parent[node]] if node else None,
                quantity=tree.units[node],
                expected_start=self._mean_date(starts[tree.names[node]].mean),
                start_by=self.date(starts[tree.names[node]].late),
                expected_finish=self._mean_date(arrivals[tree.names[node]].mean),
                mrp_lead_time=math.ceil(self._nominal(node)),
            )
            for node in sorted(nodes, key=lambda node: starts[tree.names[node]].mean)
        ]

    @cached_property
    def baseline(self) -> solver.Evaluation:
        """The plan with mean lead times, in which nothing is released before today either."""
        dates = solver.mean_plan(self.bom)
        if self.today is not None:
            dates = {item: max(date, self.today) for item, date in dates.items()}
        return solver.evaluate(self.bom, dates)

    @property
    def saving(self) -> float:
        """The amount by which the baseline costs more."""
        return self.baseline.expected_cost - self.plan.expected_cost

    @property
    def simulation_agrees(self) -> bool | None:
        """Whether the simulated cost is within four standard errors of the exact one. None without a simulation."""
        if not self.simulation:
            return None
        allowed = MOST_ERRORS * self.simulation.std_error + 1e-9 * self.plan.expected_cost
        return abs(self.simulation.mean_cost - self.plan.expected_cost) <= allowed

    @property
    def notes(self) -> list[str]:
        """What was decided for the user."""
        notes = list(self._read.notes)
        if self.history == PREDICTIVE:
            notes.append(
                "Each part's next lead time has a predictive distribution, which allows for how few past deliveries "
                "there are. This is the default, --history predictive. With --history observed, only past lead times "
                "can occur."
            )
        elif self.history:
            notes.append(
                "With --history observed, only the lead times in a history can occur, so with few deliveries the "
                "stated on-time probability is too high. Use --history predictive to allow for that."
            )
        if self.today is not None:
            first = self.date(self.today)
            now = [order.item for order in self.orders if order.release_date == first]
            urgent = f" Order these items then: {some(now)}." if now else ""
            notes.append(f"The first possible release is {in_words(first)}, as --today says.{urgent}")
        elif self.calendar:
            notes.append("Release dates may lie in the past. Give --today DATE to rule that out.")
        return notes

    @property
    def warnings(self) -> list[str]:
        """The warnings from reading the files, and then `plan_warnings`."""
        return [*self._read.warnings, *self.plan_warnings]

    @property
    def plan_warnings(self) -> list[str]:
        """What stands in the way of acting on the plan."""
        dates, found = self.plan.release_dates, []
        if self.today is not None:
            if past := [order.item for order in self.orders if dates[order.item] < self.today]:
                found.append(f"These release dates fall before today: {some(past)}.")
            elif late := [o.item for o in self.orders if dates[o.item] == self.today and o.makes_late >= _PROBABLY]:
                found.append(f"Even if ordered at once, these items are late half the time or more: {some(late)}.")
        elif not self.calendar and (past := [order.item for order in self.orders if dates[order.item] < 0]):
            found.append(
                f"These release dates fall before period 0: {some(past)}. If period 0 is today, this plan needs a due "
                f"date of {self.bom.due_date - min(dates.values())} or later. Give --today 0 for the best plan that "
                "is still possible."
            )
        if self.history == PREDICTIVE and (self.service_level or 0) > 1 - CUT_TAILS:
            found.append(
                f"Past deliveries cannot vouch for a service level above {1 - CUT_TAILS:g}, since the longest and "
                "least likely lead times are left out of the plan."
            )
        if unplannable := [order.item for order in self.orders if order.mrp_lead_time is None]:
            found.append(
                f"These items are ordered after MRP needs them, so they have no MRP lead time: {some(unplannable)}."
            )
        if uneven := self._parts_with_several_lead_times():
            found.append(
                f"The uses of these parts have different MRP lead times: {some(uneven)}. If your system holds only "
                "one lead time for each part, enter the longest, so that no order is released later than planned."
            )
        return found

    def _parts_with_several_lead_times(self) -> list[str]:
        times = defaultdict(set)
        for order in self.orders:
            if order.mrp_lead_time is not None:
                times[order.part].add(order.mrp_lead_time)
        return [f"{part} ({min(own)} to {max(own)})" for part, own in times.items() if len(own) > 1]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns:
            Plain values, under the keys that docs/reference/plans.md lists.
        """
        plan, solved, simulation = self.plan, {}, None
        if isinstance(plan, solver.Solution):
            names = ("method", "proven_optimal", "lower_bound", "gap", "timed_out")
            solved = {name: getattr(plan, name) for name in names} | {"service_level": self.service_level}
        if self.simulation:
            checks = [check._asdict() for check in self.risk_checks]
            simulation = asdict(self.simulation) | {"agrees": self.simulation_agrees, "risks": checks}
        return {
            "format_version": FORMAT_VERSION,
            "expected_cost": plan.expected_cost,
            "on_time_probability": plan.on_time_probability,
            **solved,
            "costs": {name: getattr(plan, name) for name in ("component_holding", "product_holding", "backlog")},
            "mean_plan_cost": self.baseline.expected_cost,
            "saving": self.saving,
            "due_date": self.date(self.bom.due_date),
            "today": None if self.today is None else self.date(self.today),
            "release_dates": self.release_dates,
            "items": [{key: getattr(order, key) for key in _ITEM_KEYS} for order in self.orders],
            "orders": [order._asdict() for order in self.orders],
            "assemblies": [assembly._asdict() for assembly in self.assemblies],
            "finish_probabilities": {self.date(period): p for period, p in plan.finish_probabilities.items()},
            "history": self.history,
            "short_histories": [part._asdict() for part in self.short_histories],
            "simulation": simulation,
            "notes": self.notes,
            "warnings": self.warnings,
        }
