"""The HGA's local search: steps to the best neighbour, which differs by one period in one date.

A pass down and up the tree costs much the same for eight plans as for one. So a descent fills its spare lanes with the
plans that it expects to reach next, if the slopes stay as they are. Each step is still chosen from the true slopes of
its own plan: a right guess saves a pass, and a wrong one changes nothing.
"""

from __future__ import annotations

import numpy as np

from solver.kernels.compiler import kernel, subroutine
from solver.kernels.lanes import LANES
from solver.kernels.layout import COST, Layout, Tables
from solver.kernels.population import Population, set_gene
from solver.kernels.pricing import price, touch, touch_all
from solver.kernels.slopes import delay_cost, differentiate


@kernel
def _best_move(layout: Layout, tables: Tables, lane: int, slope_lane: int) -> tuple[float, int, int, int]:
    """From the plan in `lane`, judged by the slopes in `slope_lane`.

    Returns the change in cost, the leaf (-1 at a local minimum), its new date, and the number of neighbours.
    """
    change, moved, to, neighbours = 0.0, -1, 0, 0
    for leaf in range(len(layout.low)):
        date = int(tables.dates[leaf, lane])
        if date > layout.low[leaf]:
            neighbours += 1
            earlier = -delay_cost(layout, tables, leaf, date - 1, slope_lane)
            if earlier < change - layout.tie:
                change, moved, to = earlier, leaf, date - 1
        if date < layout.high[leaf]:
            neighbours += 1
            later = delay_cost(layout, tables, leaf, date, slope_lane)
            if later < change - layout.tie:
                change, moved, to = later, leaf, date + 1
    return change, moved, to, neighbours


@kernel
def _look_ahead(layout: Layout, tables: Tables, genes: np.ndarray, first: int, end: int, slope_lane: int) -> None:
    """Put a plan in lane `first`, and in each further lane the plan that is expected one step later."""
    for leaf in range(len(layout.low)):
        changed = False
        for lane in range(first, end):
            changed |= tables.dates[leaf, lane] != genes[leaf]
            tables.dates[leaf, lane] = genes[leaf]
        if changed:
            touch(layout, tables, leaf)
    for lane in range(first + 1, end):
        _, leaf, date, _ = _best_move(layout, tables, lane - 1, slope_lane)
        if leaf < 0:
            return
        for later in range(lane, end):
            tables.dates[leaf, later] = date
        touch(layout, tables, leaf)


@kernel
def _advance(layout: Layout, tables: Tables, pool: Population, slot: int, first: int, end: int) -> tuple[bool, int]:
    """Step through a plan's priced lanes for as long as they guessed right, and fill them for the next pass.

    Returns whether it has reached a local minimum, and the number of neighbours on the way.
    """
    evaluations = 0
    for lane in range(first, end):
        change, leaf, date, neighbours = _best_move(layout, tables, lane, lane)
        evaluations += neighbours
        pool.cost[slot] = tables.totals[COST, lane] + change
        if leaf < 0:
            return True, evaluations
        set_gene(pool, slot, leaf, date)
        if lane + 1 == end or tables.dates[leaf, lane + 1] != date:
            _look_ahead(layout, tables, pool.genes[slot], first, end, lane)
            break
    return False, evaluations


@subroutine
def descend(layout: Layout, tables: Tables, pool: Population, slots: np.ndarray, whole: bool) -> int:
    """Take up to eight plans to their local minima, or unless `whole`, one step. Returns the number of neighbours."""
    width = LANES // len(slots) if whole else 1  # lanes for each plan
    for lane in range(len(slots) * width):
        genes = pool.genes[slots[lane // width]]
        for leaf in range(len(layout.low)):
            tables.dates[leaf, lane] = genes[leaf]
    touch_all(tables)
    moving, evaluations = (1 << len(slots)) - 1, 0  # one bit for each plan
    while moving:
        price(layout, tables)
        differentiate(layout, tables)
        for plan in range(len(slots)):
            if moving >> plan & 1:
                arrived, neighbours = _advance(layout, tables, pool, slots[plan], plan * width, (plan + 1) * width)
                evaluations += neighbours
                if arrived or not whole:
                    moving ^= 1 << plan
    return evaluations
