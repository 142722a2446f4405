"""The HGA's local search: steps to the best neighbour, which differs by one period in one date.

With the neighbourhood "subtree", a neighbour may also differ by one period in all the dates under one assembly.

A pass down and up the tree costs much the same for eight plans as for one. So a descent fills its spare lanes with the
plans that it expects to reach next, if the slopes stay as they are. Each step is still chosen from the true slopes of
its own plan: a right guess saves a pass, and a wrong one changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.kernels.compiler import kernel, subroutine
from solver.kernels.lanes import LANES
from solver.kernels.layout import COST, Layout, Tables
from solver.kernels.population import Population, set_gene
from solver.kernels.pricing import price, touch, touch_all
from solver.kernels.shifts import price_shifts, set_dates
from solver.kernels.slopes import delay_cost, differentiate


class Shifts(NamedTuple):
    """The assemblies whose dates a step may shift together."""

    leaves: np.ndarray  # by assembly: its first leaf, and the one after its last
    movable: np.ndarray  # scratch: those that a shift would change
    costs: np.ndarray  # scratch: the cost after each of those shifts


@subroutine
def _price_with_slopes(layout: Layout, tables: Tables) -> None:
    price(layout, tables)
    differentiate(layout, tables)


@kernel
def _best_move(layout: Layout, tables: Tables, lane: int, slope_lane: int) -> tuple[float, int, int, int]:
    """The best move from the plan in `lane`, judged by the slopes in `slope_lane`.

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
def descend(layout: Layout, tables: Tables, pool: Population, slots: np.ndarray, whole: bool, alarm: np.ndarray) -> int:
    """Take up to eight plans to their local minima, or unless `whole`, one step. Returns the number of neighbours.

    Once `alarm[0]` is set, the plans stay where they are.
    """
    width = LANES // len(slots) if whole else 1  # lanes for each plan
    for lane in range(len(slots) * width):
        genes = pool.genes[slots[lane // width]]
        for leaf in range(len(layout.low)):
            tables.dates[leaf, lane] = genes[leaf]
    touch_all(tables)
    moving, evaluations = (1 << len(slots)) - 1, 0  # one bit for each plan
    while moving and not alarm[0]:
        _price_with_slopes(layout, tables)
        for plan in range(len(slots)):
            if moving >> plan & 1:
                arrived, neighbours = _advance(layout, tables, pool, slots[plan], plan * width, (plan + 1) * width)
                evaluations += neighbours
                if arrived or not whole:
                    moving ^= 1 << plan
    return evaluations


@kernel
def _list_movable(layout: Layout, shifts: Shifts, genes: np.ndarray, periods: int) -> int:
    """List the assemblies with a date that can move so within the box. Returns their number."""
    count = 0
    for assembly in range(len(shifts.leaves)):
        for leaf in range(shifts.leaves[assembly, 0], shifts.leaves[assembly, 1]):
            if layout.low[leaf] <= genes[leaf] + periods <= layout.high[leaf]:
                shifts.movable[count] = assembly
                count += 1
                break
    return count


@subroutine
def descend_by_subtrees(
    layout: Layout, tables: Tables, pool: Population, shifts: Shifts, slot: int, whole: bool, alarm: np.ndarray
) -> int:
    """Take one plan down as `descend` does, with each assembly's shifts as neighbours. They stop at the box's edge."""
    genes, evaluations = pool.genes[slot], 0
    first, end = 0, len(genes)  # the leaves whose dates the lanes do not hold yet
    touch_all(tables)
    while True:
        set_dates(layout, tables, genes, first, end)
        _price_with_slopes(layout, tables)
        cost = pool.cost[slot] = tables.totals[COST, 0]
        change, leaf, date, neighbours = _best_move(layout, tables, 0, 0)
        first, end, step = leaf, leaf + 1, date - genes[leaf]
        for periods in range(-1, 2, 2):
            movable = shifts.movable[: _list_movable(layout, shifts, genes, periods)]
            price_shifts(layout, tables, genes, shifts.leaves, movable, periods, np.bool_(False), shifts.costs, alarm)
            neighbours += len(movable)
            for position in range(len(movable)):
                if shifts.costs[position] - cost < change - layout.tie:
                    change, step = shifts.costs[position] - cost, periods
                    first, end = shifts.leaves[movable[position], 0], shifts.leaves[movable[position], 1]
        if alarm[0]:
            return evaluations
        evaluations += neighbours
        if first < 0:
            return evaluations
        for leaf in range(first, end):
            set_gene(pool, slot, leaf, min(max(genes[leaf] + step, layout.low[leaf]), layout.high[leaf]))
        pool.cost[slot] = cost + change
        if not whole:
            return evaluations
