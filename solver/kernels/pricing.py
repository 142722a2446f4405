"""The expected cost of eight plans at once. `solver.cost` is the plain twin; `layout` has the equation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solver.kernels.compiler import kernel
from solver.kernels.lanes import LANES, each, larger, load, smaller, store
from solver.kernels.layout import (
    COST,
    LATE_PENALTY,
    LATENESS_COST,
    ON_TIME,
    SERVICE_LEVEL,
    SHORTFALL_PENALTY,
    Layout,
    Tables,
)


class _Outlet(NamedTuple):
    """Where a part's P(arrival <= s) goes."""

    kept: bool  # in the arrival table; otherwise it is multiplied into its parent's window of the start table
    row: int
    earlier_row: int  # of the start table: the product of the earlier parts


@kernel
def touch(layout: Layout, tables: Tables, leaf: int) -> None:
    """Note that a leaf's date changed: its path to the product must be priced again."""
    index = layout.leaf_node[leaf]
    while index >= 0 and not tables.stale[index]:
        tables.stale[index] = True
        index = layout.nodes[index].parent


@kernel
def touch_all(tables: Tables) -> None:
    """Note that every date may have changed."""
    for index in range(len(tables.stale)):
        tables.stale[index] = True


@kernel
def price(layout: Layout, tables: Tables) -> None:
    """Set the COST and ON_TIME rows of `tables.totals` from `tables.dates`, redoing only stale nodes."""
    nodes, stale, queue = layout.nodes, tables.stale, tables.queue
    count = index = 0
    while index < len(nodes):
        if stale[index]:
            stale[index] = False
            queue[count] = index
            count += 1
            index += 1
        else:
            index = nodes[index].end
    for position in range(count - 1, -1, -1):  # parts before their assembly
        index = queue[position]
        node = nodes[index]
        outlet = _Outlet(True, node.arrival_row, node.arrival_row)
        if node.end == index + 1:
            subtotal = _release(layout, tables, index, node, layout.padding, outlet)
        else:
            subtotal = _assemble(layout, tables, index, node)
            if index:
                subtotal = subtotal + _deliver(layout, tables, index, node, layout.padding, outlet)
            else:
                subtotal = subtotal + _weighted_start(tables, index, node, layout.padding)
        store(tables.subtotal, index, subtotal)
    _finish(layout, tables)


@kernel
def price_afresh(layout: Layout, tables: Tables) -> None:
    """The same totals as `price`, to the last bit, and sooner if most dates are new.

    No arrival is kept: each goes straight into its parent's product. Call `touch_all` before the next `price`.
    """
    for index in layout.parts_first:
        node = layout.nodes[index]
        is_first_part = index == node.parent + 1
        outlet = _Outlet(False, node.parent_row, layout.ones_row if is_first_part else node.parent_row)
        if node.end == index + 1:
            subtotal = _release(layout, tables, index, node, node.start_row, outlet)
        else:
            subtotal = load(tables.subtotal, index) + _deliver(layout, tables, index, node, node.start_row, outlet)
        if is_first_part:
            for s in range(node.reach, layout.nodes[node.parent].width):
                store(tables.start, node.parent_row + s, each(1.0))
        else:
            subtotal = load(tables.subtotal, node.parent) + subtotal
        store(tables.subtotal, node.parent, subtotal)
    product = layout.nodes[0]
    store(tables.subtotal, 0, load(tables.subtotal, 0) + _weighted_start(tables, 0, product, layout.padding))
    _finish(layout, tables)


@kernel
def _arrive(tables: Tables, outlet: _Outlet, s: int, chance: Any) -> None:
    if outlet.kept:
        store(tables.arrival, outlet.row + s, chance)
    else:
        store(tables.start, outlet.row + s, load(tables.start, outlet.earlier_row + s) * chance)


@kernel
def _release(layout: Layout, tables: Tables, index: int, node: Any, row: int, outlet: _Outlet) -> Any:
    """A leaf starts on its release date x. Returns its weight times x.

    With k equally likely lead times, P(arrival <= s) = (s - x - t + 1) / k. Any other leaf looks it up.
    """
    date = load(tables.dates, node.first_leaf)
    zero, one = each(0.0), each(1.0)
    if node.uniform:
        share = each(node.share)
        outcomes = each(node.first + node.lag + 1) - date
        for s in range(node.reach):
            _arrive(tables, outlet, s, smaller(larger(outcomes * share, zero), one))
            outcomes = outcomes + one
    else:
        _look_up_arrival(layout, tables, node, row, outlet)
    return load(tables.weight, index) * date


@kernel
def _look_up_arrival(layout: Layout, tables: Tables, node: Any, row: int, outlet: _Outlet) -> None:
    """P(arrival <= s) = P(lead time <= s - x). In a descent the lanes hold at most two dates, which is quicker."""
    dates, leaf, origin = tables.dates, node.first_leaf, node.first + node.lag + 1
    early = late = dates[leaf, 0]
    for lane in range(LANES):
        early, late = min(early, dates[leaf, lane]), max(late, dates[leaf, lane])
    between = False
    for lane in range(LANES):
        between |= early < dates[leaf, lane] < late
    if between:
        for lane in range(LANES):
            entry = origin - int(dates[leaf, lane])
            for s in range(node.reach):
                tables.start[row + s, lane] = _cdf(layout, node, entry + s)
        for s in range(node.reach):
            _arrive(tables, outlet, s, load(tables.start, row + s))
    else:
        is_late = smaller(load(dates, leaf) - each(early), each(1.0))
        is_early, early_entry, late_entry = each(1.0) - is_late, origin - int(early), origin - int(late)
        for s in range(node.reach):
            if_early, if_late = _cdf(layout, node, early_entry + s), _cdf(layout, node, late_entry + s)
            _arrive(tables, outlet, s, is_early * each(if_early) + is_late * each(if_late))


@kernel
def _cdf(layout: Layout, node: Any, entry: int) -> float:
    return layout.cdf[node.first_cdf + min(max(entry, 0), node.spread + 1)]


@kernel
def _assemble(layout: Layout, tables: Tables, index: int, node: Any) -> Any:
    """P(S <= s) is the product of the parts' P(arrival <= s): equation 7. Returns the sum of their subtotals."""
    start, row = tables.start, layout.padding
    part = layout.nodes[index + 1]
    subtotal, child, arrival_row, reach = load(tables.subtotal, index + 1), part.end, part.arrival_row, part.reach
    for s in range(reach):
        store(start, row + s, load(tables.arrival, arrival_row + s))
    for s in range(reach, node.width):
        store(start, row + s, each(1.0))
    while child < node.end:
        part = layout.nodes[child]
        arrival_row = part.arrival_row
        for s in range(part.reach):
            store(start, row + s, load(start, row + s) * load(tables.arrival, arrival_row + s))
        subtotal = subtotal + load(tables.subtotal, child)
        child = part.end
    return subtotal


@kernel
def _weighted_start(tables: Tables, index: int, node: Any, row: int) -> Any:
    """The node's weight times E[S]."""
    return load(tables.weight, index) * _mean_start(tables, node, row, node.width)


@kernel
def _mean_start(tables: Tables, node: Any, row: int, periods: int) -> Any:
    """E[S] = last - sum_s P(S <= s): equation 11, with the first so many periods of its sum."""
    mean = each(node.first + node.width)
    for s in range(periods):
        mean = mean - load(tables.start, row + s)
    return mean


@kernel
def _deliver(layout: Layout, tables: Tables, index: int, node: Any, row: int, outlet: _Outlet) -> Any:
    """P(arrival <= s) = sum_o P(lead time = o) P(S <= s - o): equation 8. Returns the node's weight times E[S]."""
    start = tables.start
    if node.reach == 0:
        return _weighted_start(tables, index, node, row)
    periods_read = node.lag if node.uniform else node.width + node.spread
    for s in range(node.width, periods_read):  # from `width` on, the node has surely started
        store(start, row + s, each(1.0))
    if node.uniform:
        return load(tables.weight, index) * _deliver_uniformly(tables, node, row, outlet)
    for s in range(node.reach):
        total = each(0.0)
        for outcome in range(node.first_outcome, node.end_outcome):
            total = total + each(layout.chance[outcome]) * load(start, row + node.lag + s - layout.delay[outcome])
        _arrive(tables, outlet, s, total)
    return _weighted_start(tables, index, node, row)


@kernel
def _deliver_uniformly(tables: Tables, node: Any, row: int, outlet: _Outlet) -> Any:
    """Equation 8 as a running sum. Returns E[S], whose sum shares the loop so that their additions overlap."""
    start, outcomes, share = tables.start, node.spread + 1, each(node.share)
    mean, window = _mean_start(tables, node, row, min(node.lag, node.width)), each(0.0)
    uncertain = max(0, node.width - node.lag)  # the periods in which the node may not have started
    row += node.lag
    for s in range(-outcomes, 0):
        window = window + load(start, row + s)
    for s in range(uncertain):
        started = load(start, row + s)
        mean = mean - started
        window = window + (started - load(start, row + s - outcomes))
        _arrive(tables, outlet, s, window * share)
    for s in range(uncertain, node.reach):
        window = window + (each(1.0) - load(start, row + s - outcomes))
        _arrive(tables, outlet, s, window * share)
    return mean


@kernel
def _finish(layout: Layout, tables: Tables) -> None:
    """E[g(S)] = g(last) - sum_s P(S <= s) (g(s + 1) - g(s)), for the overrun and for being on time."""
    product, totals = layout.nodes[0], tables.totals
    overrun, on_time = each(layout.overrun), each(layout.on_time[product.width])
    for s in range(product.width):
        started = load(tables.start, layout.padding + s)
        overrun = overrun - started * each(1.0 - layout.on_time[s + 1])
        on_time = on_time + started * each(layout.on_time[s] - layout.on_time[s + 1])
    shortfall = larger(load(totals, SERVICE_LEVEL) - on_time, each(0.0))
    penalty = load(totals, LATE_PENALTY) * (each(1.0) - on_time) + load(totals, SHORTFALL_PENALTY) * shortfall
    cost = each(layout.constant) + load(tables.subtotal, 0) + load(totals, LATENESS_COST) * overrun
    store(totals, COST, cost + penalty)
    store(totals, ON_TIME, on_time)


@kernel
def price_plans(layout: Layout, tables: Tables, plans: np.ndarray, costs: np.ndarray) -> None:
    """Set the cost of each row of dates. They must lie inside the layout's box."""
    for first in range(0, len(plans), LANES):
        count = min(LANES, len(plans) - first)
        for lane in range(LANES):
            plan = plans[first + min(lane, count - 1)]
            for leaf in range(len(plan)):
                tables.dates[leaf, lane] = plan[leaf]
        price_afresh(layout, tables)
        for lane in range(count):
            costs[first + lane] = tables.totals[COST, lane]
