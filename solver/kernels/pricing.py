"""The expected cost of eight plans at once. `solver.cost` is the plain twin; `layout` has the equation."""

from __future__ import annotations

from typing import Any

from solver.kernels.compiler import kernel
from solver.kernels.lanes import each, larger, load, smaller, store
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


@kernel
def touch(layout: Layout, tables: Tables, leaf: int) -> None:
    """Note that a leaf's date changed: its path to the product must be priced again."""
    index = layout.leaf_node[leaf]
    while index >= 0 and not tables.stale[index]:
        tables.stale[index] = True
        index = layout.nodes[index].parent


@kernel
def touch_all(tables: Tables) -> None:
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
        if node.end == index + 1:
            _release(layout, tables, index, node)
        else:
            _assemble(layout, tables, index, node)
            if index:
                _deliver(layout, tables, node)
    _finish(layout, tables)


@kernel
def _release(layout: Layout, tables: Tables, index: int, node: Any) -> None:
    """A leaf starts on its release date x. With k equally likely lead times, P(arrival <= s) = (s - x - t + 1) / k."""
    date = load(tables.dates, node.first_leaf)
    store(tables.subtotal, index, load(tables.weight, index) * date)
    zero, one = each(0.0), each(1.0)
    if node.uniform:
        share, row = each(1.0 / (node.spread + 1)), node.arrival_row
        outcomes = each(node.first + node.lag + 1) - date
        for s in range(node.reach):
            store(tables.arrival, row + s, smaller(larger(outcomes * share, zero), one))
            outcomes = outcomes + one
    else:
        for s in range(node.width):
            store(tables.start, layout.padding + s, smaller(larger(each(node.first + s + 1) - date, zero), one))
        _deliver(layout, tables, node)


@kernel
def _assemble(layout: Layout, tables: Tables, index: int, node: Any) -> None:
    """P(S <= s) is the product of the parts' P(arrival <= s), and E[S] = last - sum_s P(S <= s): equations 7, 11."""
    start, row, width = tables.start, layout.padding, node.width
    part = layout.nodes[index + 1]
    subtotal, child, arrival_row, reach = load(tables.subtotal, index + 1), part.end, part.arrival_row, part.reach
    for s in range(reach):
        store(start, row + s, load(tables.arrival, arrival_row + s))
    for s in range(reach, width):
        store(start, row + s, each(1.0))
    while child < node.end:
        part = layout.nodes[child]
        arrival_row = part.arrival_row
        for s in range(part.reach):
            store(start, row + s, load(start, row + s) * load(tables.arrival, arrival_row + s))
        subtotal = subtotal + load(tables.subtotal, child)
        child = part.end
    mean = each(node.first + width)
    for s in range(width):
        mean = mean - load(start, row + s)
    store(tables.subtotal, index, subtotal + load(tables.weight, index) * mean)


@kernel
def _deliver(layout: Layout, tables: Tables, node: Any) -> None:
    """P(arrival <= s) = sum_o P(lead time = o) P(S <= s - o): equation 8. A running sum if the lead time is uniform."""
    start, arrival_row, outcomes = tables.start, node.arrival_row, node.spread + 1
    if node.reach == 0:
        return
    for s in range(node.spread):
        store(start, layout.padding + node.width + s, each(1.0))
    row = layout.padding + node.lag
    if node.uniform:
        share, window = each(1.0 / outcomes), each(0.0)
        for s in range(-outcomes, 0):
            window = window + load(start, row + s)
        for s in range(node.reach):
            window = window + (load(start, row + s) - load(start, row + s - outcomes))
            store(tables.arrival, arrival_row + s, window * share)
    else:
        for s in range(node.reach):
            total = each(0.0)
            for outcome in range(node.first_outcome, node.end_outcome):
                total = total + each(layout.chance[outcome]) * load(start, row + s - layout.delay[outcome])
            store(tables.arrival, arrival_row + s, total)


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
