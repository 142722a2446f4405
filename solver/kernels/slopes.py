"""The cost of every neighbour of a plan, from one pass back down the tree.

The cost is linear in any one node's P(S <= s) while the other branches stay as they are, so the chain rule gives
exact differences. Releasing a leaf at s + 1 instead of s turns its P(S <= s) from 1 to 0: that changes the cost by
minus the leaf's slope at s.
"""

from __future__ import annotations

from typing import Any

from solver.kernels.compiler import kernel
from solver.kernels.lanes import each, load, store
from solver.kernels.layout import LATENESS_COST, Layout, Tables


@kernel
def differentiate(layout: Layout, tables: Tables) -> None:
    """Fill `tables.slope` for the plans that were just priced. Service-level penalties are not included."""
    product = layout.nodes[0]
    for s in range(product.width):
        late = load(tables.totals, LATENESS_COST) * each(layout.on_time[s + 1] - 1.0)
        store(tables.slope, product.slope_row + s, late - load(tables.weight, 0))
    for index in range(len(layout.nodes)):
        node = layout.nodes[index]
        if index:
            _through_lead_time(layout, tables, index, node)
        if node.end > index + 1:
            _through_assembly(layout, tables, index, node)


@kernel
def delay_cost(layout: Layout, tables: Tables, leaf: int, date: int, lane: int) -> float:
    """What it adds to release `leaf` at date + 1 instead of at `date`, the other dates being the lane's."""
    node = layout.nodes[layout.leaf_node[leaf]]
    return -tables.slope[node.slope_row + date - node.first, lane]


@kernel
def _through_assembly(layout: Layout, tables: Tables, index: int, node: Any) -> None:
    """A part's arrival slope is the assembly's slope times the chance that all the other parts are there."""
    others, parts = tables.scratch, tables.queue
    if layout.nodes[index + 1].end == node.end:  # an only part
        row = layout.nodes[index + 1].arrival_row
        for s in range(node.width):
            store(tables.arrival_slope, row + s, load(tables.slope, s))
        return
    for s in range(node.width):
        store(others, s, load(tables.slope, node.slope_row + s))
    count, child = 0, index + 1
    while child < node.end:  # the parts before each one
        part = layout.nodes[child]
        row = part.arrival_row
        for s in range(part.reach):
            store(tables.arrival_slope, row + s, load(others, s))
            store(others, s, load(others, s) * load(tables.arrival, row + s))
        parts[count] = child
        count, child = count + 1, part.end
    for s in range(node.width):
        store(others, s, each(1.0))
    for position in range(count - 1, -1, -1):  # the parts after it
        part = layout.nodes[parts[position]]
        row = part.arrival_row
        for s in range(part.reach):
            store(tables.arrival_slope, row + s, load(tables.arrival_slope, row + s) * load(others, s))
            store(others, s, load(others, s) * load(tables.arrival, row + s))


@kernel
def _arrival_slope(tables: Tables, row: int, lag: int, s: int) -> Any:
    """The slope s periods after a node's earliest arrival. It is 0 while the parent could not start in any case."""
    return load(tables.arrival_slope, row + s - lag) if s >= lag else each(0.0)


@kernel
def _through_lead_time(layout: Layout, tables: Tables, index: int, node: Any) -> None:
    """Fill in slope(s) = sum_o P(lead time = o) arrival_slope(s + o) - weight."""
    weight, slope_row, row, lag = load(tables.weight, index), node.slope_row, node.arrival_row, node.lag
    if node.uniform:
        share, window, spread = each(node.share), each(0.0), node.spread
        for s in range(lag, spread):
            window = window + load(tables.arrival_slope, row + s - lag)
        leaving = each(0.0)
        for s in range(node.width):
            window = window + (_arrival_slope(tables, row, lag, s + spread) - leaving)
            store(tables.slope, slope_row + s, window * share - weight)
            leaving = _arrival_slope(tables, row, lag, s)
    else:
        for s in range(node.width):
            total = each(0.0) - weight
            for outcome in range(node.first_outcome, node.end_outcome):
                arrival = s + layout.delay[outcome]
                total = total + each(layout.chance[outcome]) * _arrival_slope(tables, row, lag, arrival)
            store(tables.slope, slope_row + s, total)
