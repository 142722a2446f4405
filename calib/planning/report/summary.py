"""A schedule in words and tables, for the screen, the page and notebooks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import solver
from calib.planning.checks import MOST_ERRORS
from calib.planning.priced_plan import Order, PricedPlan
from calib.planning.readers.boms import FileBom
from calib.planning.readers.calendars import in_words
from calib.rendering.document import Heading, Part, ReportTable, Warnings
from calib.rendering.spelling import number

_ROWS_ON_SCREEN = 200
_ROWS_IN_A_NOTEBOOK = 30
_LONGEST_DESCRIPTION = 40  # characters in a table, so that one long text does not widen every row
_RISKS_ON_SCREEN = 5  # the likeliest to be late, and as many that save the most


def for_the_screen(schedule: PricedPlan, most: int = _ROWS_ON_SCREEN) -> list[Part]:
    """All but the warnings, with the costs last, where the eye comes to rest."""
    return [
        *decisions(schedule),
        *orders(schedule, most),
        *assemblies(schedule, most),
        *risks(schedule, _RISKS_ON_SCREEN),
        *short_histories(schedule, _RISKS_ON_SCREEN),
        *costs(schedule),
    ]


def for_a_notebook(schedule: PricedPlan) -> list[Part]:
    """The summary for a notebook, which is shorter than the screen's and has the warnings."""
    return [Warnings(schedule.warnings), *for_the_screen(schedule, _ROWS_IN_A_NOTEBOOK)]


def money(schedule: PricedPlan, value: float) -> str:
    """An amount to two decimals, or to more if costs are counted in large units."""
    typical = max(schedule.baseline.expected_cost or 100, 1e-9)
    decimals = max(2, 3 - math.floor(math.log10(typical)))
    return f"{value:,.{decimals}f}"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_DESCRIPTION else f"{text[: _LONGEST_DESCRIPTION - 3]}..."


def _figure(value: float | str | None, form: str = "") -> str:
    if value is None:
        return "n/a"
    return value if isinstance(value, str) else format(value, form)


def description(schedule: PricedPlan, item: str) -> str:
    """An item's description on one line, or "" if the BOM and the item master give none."""
    descriptions = schedule.bom.descriptions if isinstance(schedule.bom, FileBom) else {}
    return " ".join(descriptions.get(item, "").split())


def _table(schedule: PricedPlan, columns: dict[str, list[str]], total: int) -> list[Part]:
    """The first column names items. If any of them has a description, the descriptions follow it."""
    (title, items), *figures = columns.items()
    words = {title: items}
    if any(descriptions := [description(schedule, item) for item in items]):
        words["description"] = [_shortened(text) for text in descriptions]
    columns = words | dict(figures)
    rows = list(zip(*columns.values(), strict=True))
    parts: list[Part] = [ReportTable(list(columns), rows, left=len(words))]
    if len(rows) < total:
        parts.append(
            f"{total - len(rows):,} more items are not shown. Use --json, or --out FOLDER for CSV files, to get them "
            "all."
        )
    return parts


def decisions(schedule: PricedPlan) -> list[Part]:
    """What was decided for the user, if anything."""
    return [Heading("What was assumed"), *schedule.notes] if schedule.notes else []


def orders(schedule: PricedPlan, most: int | None = None) -> list[Part]:
    """The section on when to order each purchased item, and what to enter in the MRP system."""
    shown = schedule.orders[:most]
    columns = {
        "item": [order.item for order in shown],
        "release date": [str(order.release_date) for order in shown],
        "MRP lead time": [_figure(order.mrp_lead_time) for order in shown],
        "nominal": [number(order.nominal_lead_time, 4) for order in shown],
        "safety coefficient": [_figure(order.safety_coefficient, ".2f") for order in shown],
        "to due date": [str(order.planned_lead_time) for order in shown],
        "safety time": [f"{order.safety_time:.2f}" for order in shown],
    }
    if any(order.quantity != 1 for order in schedule.orders):
        columns["quantity"] = [number(order.quantity) for order in shown]
    if any(order.deliveries for order in schedule.orders):
        columns["deliveries"] = [f"{order.deliveries:,}" for order in shown]
    text = (
        f"The due date is {in_words(schedule.date(schedule.bom.due_date))}. If you enter the MRP lead times of these "
        "items and of the assemblies below in your material requirements planning (MRP) system, it releases the "
        "orders on these dates. The safety coefficient is the MRP lead time divided by the nominal lead time. The "
        "safety time is the time from the release to the due date, minus the mean lead times of the item and of the "
        "assemblies above it."
    )
    return [Heading("Release dates"), text, *_table(schedule, columns, len(schedule.orders))]


def assemblies(schedule: PricedPlan, most: int | None = None) -> list[Part]:
    """The section on when each assembly is expected to start."""
    shown = schedule.assemblies[:most]
    columns = {
        "assembly": [row.item for row in shown],
        "expected start": [_figure(row.expected_start, ".1f") for row in shown],
        "95% started by": [str(row.start_by) for row in shown],
        "expected finish": [_figure(row.expected_finish, ".1f") for row in shown],
        "MRP lead time": [str(row.mrp_lead_time) for row in shown],
    }
    return [Heading("Assemblies"), *_table(schedule, columns, len(schedule.assemblies))]


def drivers(orders: Sequence[Order], most: int) -> list[Order]:
    """The items likeliest to be late and those whose steadiness saves the most; the likeliest first."""
    by_risk = sorted(orders, key=lambda order: (-round(order.makes_late, 9), -order.steady_saving))
    by_saving = sorted(orders, key=lambda order: -order.steady_saving)
    chosen = {order.item for order in by_risk[:most] if order.makes_late}
    chosen |= {order.item for order in by_saving[:most] if order.steady_saving}
    return [order for order in by_risk if order.item in chosen]


def risks(schedule: PricedPlan, most: int) -> list[Part]:
    """Which items drive the risk of lateness, and what a steady supplier of each would save."""
    if not (shown := drivers(schedule.orders, most)):
        return [Heading("Risks"), "No purchased item can make the order late, and a steadier supplier saves nothing."]
    columns = {
        "item": [order.item for order in shown],
        "comes too late": [f"{order.makes_late:.2%}" for order in shown],
        "as the only one": [f"{order.sole_cause:.2%}" for order in shown],
        "a steady supplier saves": [money(schedule, order.steady_saving) for order in shown],
    }
    text = (
        "The table shows how often each item comes too late for the due date, given the assemblies above it, and how "
        "often it is the only late item. A steady supplier is one that always takes the mean lead time, rounded up. "
        "Each saving assumes that only that item's order is moved, so the savings cannot be added up."
    )
    at_stake = sum(bool(order.makes_late or order.steady_saving) for order in schedule.orders)
    parts: list[Part] = [Heading("Risks"), text, *_table(schedule, columns, at_stake)]
    for check in schedule.risk_checks:
        parts.append(
            f"In the simulation, a steady supplier of {check.item} saves {money(schedule, check.steady_saving)} "
            f"(standard error {money(schedule, check.std_error)}), and it is the only late item "
            f"{check.sole_cause:z.2%} of the time. {_verdict(check.agrees)}"
        )
    return parts


def short_histories(schedule: PricedPlan, most: int) -> list[Part]:
    """Which parts' short histories cost the most, if any does."""
    if not (shown := schedule.short_histories[:most]):
        return []
    rows = [[own.part, f"{own.deliveries:,}", str(own.extra_periods), money(schedule, own.cost)] for own in shown]
    text = (
        "A few deliveries do not show how late a part can be, so the plan allows it extra periods, beyond what its "
        "past lead times alone would call for at the same risk. The cost is that of holding the part for those "
        "periods. More records, or a firm date from the supplier, are worth the most for the parts at the top."
    )
    parts: list[Part] = [
        Heading("Short histories"),
        text,
        ReportTable(["part", "deliveries", "extra periods", "cost"], rows),
    ]
    if len(shown) < len(schedule.short_histories):
        parts.append(f"The JSON lists all {len(schedule.short_histories):,} such parts, under short_histories.")
    return parts


def _verdict(agrees: bool | None) -> str:
    if agrees:
        return "That agrees with the exact figure."
    return f"That is over {MOST_ERRORS} standard errors from the exact figure. Simulate more orders to check it."


def costs(schedule: PricedPlan) -> list[Part]:
    """The expected costs beside those of planning with means, and how sure it is that no plan is cheaper."""
    plan, baseline = schedule.plan, schedule.baseline
    rows = [
        [name.replace("_", " "), *(money(schedule, getattr(own, name)) for own in (plan, baseline))]
        for name in ("component_holding", "product_holding", "backlog", "expected_cost")
    ]
    rows.append(["on-time probability", *(f"{own.on_time_probability:.2%}" for own in (plan, baseline))])
    amount = money(schedule, abs(schedule.saving))
    if baseline.expected_cost:
        amount += f" ({abs(schedule.saving) / baseline.expected_cost:.1%})"
    comparison = f"saves {amount} over" if schedule.saving >= 0 else f"costs {amount} more than"
    parts: list[Part] = [
        Heading("Expected cost"),
        ReportTable(["", "this plan", "with mean lead times"], rows),
        f"This plan {comparison} planning with mean lead times. {_proof(schedule)}".strip(),
    ]
    if simulated := schedule.simulation:
        parts.append(
            f"{simulated.samples:,} simulated orders cost {money(schedule, simulated.mean_cost)} on average "
            f"(standard error {money(schedule, simulated.std_error)}), and {simulated.on_time_share:.2%} were on time. "
            f"{_verdict(schedule.simulation_agrees)}"
        )
    return parts


def _proof(schedule: PricedPlan) -> str:
    if not isinstance(plan := schedule.plan, solver.Solution):
        return ""
    limits = []
    if schedule.service_level:
        limits.append(f"are on time with probability {schedule.service_level:g} or more")
    if schedule.today is not None:
        limits.append(f"release nothing before {in_words(schedule.date(schedule.today))}")
    among = f" among plans that {' and '.join(limits)}" if limits else ""
    if plan.proven_optimal:
        return f"It is proven optimal{among}."
    if plan.lower_bound is not None:
        cause = "Time ran out before a proof" if plan.timed_out else "The BOM is too large for a proof"
        return (
            f"{cause}. The optimum{among} costs at least {money(schedule, plan.lower_bound)}, a gap of {plan.gap:.2%}."
        )
    if plan.timed_out:
        return f"Time ran out, so this is the cheapest plan found so far{among}. Use --time-limit to search for longer."
    return (
        f"It is the cheapest that the method {plan.method} found{among}. Use --method exact to search for a plan that "
        "is proven optimal."
    )
