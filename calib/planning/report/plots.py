"""A schedule's figures: the distribution of the finish date, and the items that put it at risk."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from calib.planning.priced_plan import PricedPlan
from calib.planning.report.summary import drivers
from calib.rendering.canvas import BLUE, GREEN, GREY, ORANGE, drawing, label_room, panels, short

RISKS_SHOWN = 10  # the likeliest to be late, and as many that save the most
_MOST_BARS = 150  # more would merge, and are drawn as an area
_LEAST_VISIBLE = 1e-4  # of the tallest bar


def figures(schedule: PricedPlan) -> dict[str, Figure]:
    """The plots of a schedule, by name."""
    with drawing():
        return {"finish date": _finish(schedule), "risks": _risks(schedule)}


def _finish(schedule: PricedPlan) -> Figure:
    chances, due = schedule.plan.finish_probabilities, schedule.bom.due_date
    least = _LEAST_VISIBLE * max(chances.values())
    likely = [date for date, chance in chances.items() if chance > least]
    dates = np.arange(min(likely), max(likely) + 1)
    heights, on_time = np.array([chances.get(date, 0.0) for date in dates.tolist()]), schedule.plan.on_time_probability
    figure, (axes,) = panels(1, 1, 7.2, 2.5, top=0.45)
    for side, look, label in (
        (dates <= due, {"facecolor": BLUE}, f"on time: {on_time:.1%}"),
        (dates > due, {"facecolor": "white", "edgecolor": ORANGE, "hatch": "////"}, f"late: {1 - on_time:.1%}"),
    ):
        if side.any() and len(dates) <= _MOST_BARS:
            axes.bar(dates[side], heights[side], 0.85, label=label, **look)
        elif side.any():
            axes.fill_between(dates[side], heights[side], step="mid", label=label, **look)
    axes.set(xlabel=f"finish date (due: {schedule.date(due)})", ylabel="probability")
    axes.set(xlim=(dates[0] - 1.5, dates[-1] + 1.5), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(6 if schedule.calendar else 10, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda period, _: str(schedule.date(round(period)))))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure


def _risks(schedule: PricedPlan) -> Figure:
    shown = drivers(schedule.orders, RISKS_SHOWN) or schedule.orders[:RISKS_SHOWN]
    names, rows = [short(order.item) for order in shown], np.arange(len(shown))
    figure, (late, saved) = panels(2, 2, 3.1, 0.22 * len(shown) + 0.4, left=label_room(names), gap=0.45, top=0.45)
    late.barh(rows, [order.makes_late for order in shown], 0.65, color="white", edgecolor=GREY, label="with others")
    late.barh(rows, [order.sole_cause for order in shown], 0.65, color=ORANGE, label="as the only one")
    late.set_yticks(rows, names)
    late.set_xlabel("comes too late")
    late.xaxis.set_major_formatter(PercentFormatter(1))
    late.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    saved.barh(rows, [order.steady_saving for order in shown], 0.65, color=GREEN)
    saved.set(yticks=[], xlabel="a steady supplier saves")
    for axes in (late, saved):
        axes.set(xlim=(0, None), ylim=(len(shown) - 0.3, -0.7))
        axes.locator_params(axis="x", nbins=5)
    return figure
