"""Pricing plans that differ from a base plan by shifts. A shift moves a range of leaves by some periods."""

from __future__ import annotations

import numpy as np

from solver.kernels.compiler import kernel
from solver.kernels.lanes import LANES, each, larger, load, smaller, store
from solver.kernels.layout import COST, Layout, Tables
from solver.kernels.pricing import price, touch

_FROM_LANE = np.triu(np.ones((LANES, LANES)))  # row k: 1 in lane k and the later ones
_ONLY_LANE = np.eye(LANES)


@kernel
def set_dates(layout: Layout, tables: Tables, dates: np.ndarray, first: int, end: int) -> None:
    """Put the base plan's dates for a range of leaves in every lane."""
    for leaf in range(first, end):
        store(tables.dates, leaf, each(dates[leaf]))
        touch(layout, tables, leaf)


@kernel
def cost_of(layout: Layout, tables: Tables, dates: np.ndarray) -> float:
    """Make `dates` the base plan, and price it. Only what changed is priced again."""
    for leaf in range(len(dates)):
        for lane in range(LANES):
            if tables.dates[leaf, lane] != dates[leaf]:
                set_dates(layout, tables, dates, leaf, leaf + 1)
    price(layout, tables)
    return tables.totals[COST, 0]


@kernel
def price_shifts(
    layout: Layout,
    tables: Tables,
    dates: np.ndarray,
    ranges: np.ndarray,
    order: np.ndarray,
    periods: int,
    cumulative: bool,
    costs: np.ndarray,
    alarm: np.ndarray,
) -> None:
    """Set costs[k] to the cost after shift order[k] alone or, if `cumulative`, after shifts order[0..k].

    Dates stop at the edge of the box. The lanes hold the base plan `dates` before and after. Once `alarm[0]` is set,
    it stops, and `costs` must not be used.
    """
    for batch in range(0, len(order), LANES):
        if alarm[0]:
            break
        lanes = min(LANES, len(order) - batch)
        for lane in range(lanes):
            move = each(periods) * (load(_FROM_LANE, lane) if cumulative else load(_ONLY_LANE, lane))
            for leaf in range(ranges[order[batch + lane], 0], ranges[order[batch + lane], 1]):
                moved = load(tables.dates, leaf) + move
                store(tables.dates, leaf, smaller(larger(moved, each(layout.low[leaf])), each(layout.high[leaf])))
                touch(layout, tables, leaf)
        price(layout, tables)
        for lane in range(lanes):
            costs[batch + lane] = tables.totals[COST, lane]
            for leaf in range(ranges[order[batch + lane], 0], ranges[order[batch + lane], 1]):
                store(tables.dates, leaf, each(tables.dates[leaf, LANES - 1] if cumulative else float(dates[leaf])))
                touch(layout, tables, leaf)
    if cumulative:
        for shift in order:
            set_dates(layout, tables, dates, ranges[shift, 0], ranges[shift, 1])


@kernel
def sort_by(order: np.ndarray, keys: np.ndarray) -> None:
    """Stable insertion sort: the order changes little from one call to the next."""
    for position in range(1, len(order)):
        shift = order[position]
        while position > 0 and keys[order[position - 1]] > keys[shift]:
            order[position] = order[position - 1]
            position -= 1
        order[position] = shift


@kernel
def blend(average: np.ndarray, latest: np.ndarray, scale: np.ndarray, target: np.ndarray) -> None:
    """One Frank-Wolfe step: move `average` towards `latest` as far as shortens it, in the norm sum x^2 / scale.

    `target` is average / scale, or its monotone fit where steps must keep an order.
    """
    along = length = 0.0
    for k in range(len(average)):
        along += target[k] * (average[k] - latest[k])
        length += (average[k] - latest[k]) ** 2 / scale[k]
    share = min(1.0, max(0.0, along / length)) if length > 0 else 0.0
    for k in range(len(average)):
        average[k] += share * (latest[k] - average[k])
