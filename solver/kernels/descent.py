"""A descent that shifts whole subtrees, and subsets of them, together.

The expected maximum of arrival dates is submodular in the release dates, so the cost nearly is. The best subset to
shift is then a prefix of the right order. That order is sought as in submodular minimisation: price every prefix of an
order, average each group's marginal cost with the earlier ones (Frank-Wolfe), sort by the average, and repeat.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.kernels.compiler import kernel
from solver.kernels.layout import COST, Layout, Tables
from solver.kernels.pricing import price
from solver.kernels.shifts import blend, price_shifts, set_dates, sort_by


class Moves(NamedTuple):
    """Clusters of ranges of leaves. A cluster's groups are disjoint and move in subsets; its subtrees move alone."""

    ranges: np.ndarray  # first leaf, end leaf
    scale: np.ndarray  # by range: about what it saves to release it one period later
    clusters: np.ndarray  # into `ranges`: first group, end of groups and first subtree, end of subtrees
    alarm: np.ndarray  # true once time is up
    order: np.ndarray  # scratch, like those below
    costs: np.ndarray
    marginal: np.ndarray
    average: np.ndarray
    keys: np.ndarray


@kernel
def _cheapest(costs: np.ndarray) -> int:
    best = 0
    for k in range(len(costs)):
        if costs[k] < costs[best]:
            best = k
    return best


@kernel
def _shift_cluster(
    layout: Layout, tables: Tables, moves: Moves, dates: np.ndarray, cluster: int, periods: int, tries: int
) -> bool:
    """Make one shift that lowers the cost, if up to `tries` orders show one."""
    first, middle, end = moves.clusters[cluster, 0], moves.clusters[cluster, 1], moves.clusters[cluster, 2]
    ranges, scale, costs, keys = moves.ranges[first:end], moves.scale[first:end], moves.costs, moves.keys
    price(layout, tables)
    base, groups, count = tables.totals[COST, 0], middle - first, end - first
    for k in range(count):
        moves.order[k] = k
    for attempt in range(tries + 1):  # first each range alone, then the prefixes of an order of the groups
        order = moves.order[: groups if attempt else count]
        price_shifts(layout, tables, dates, ranges, order, periods, attempt > 0, costs, moves.alarm)
        if moves.alarm[0]:
            break
        best = _cheapest(costs[: len(order)])
        if costs[best] < base - layout.tie and attempt > 0:
            _apply(layout, tables, dates, ranges, order[: best + 1], periods)
            return True
        if attempt == 0:
            alone, alone_cost = best, costs[best]
            for k in range(groups):
                keys[k] = (costs[k] - base) / scale[k]
        elif alone_cost < base - layout.tie:
            moves.order[0] = alone
            _apply(layout, tables, dates, ranges, moves.order[:1], periods)
            return True
        else:
            for k in range(groups):
                moves.marginal[order[k]] = costs[k] - (costs[k - 1] if k else base)
            if attempt == 1:
                for k in range(groups):
                    moves.average[k] = moves.marginal[k]
            else:
                blend(moves.average[:groups], moves.marginal, scale, keys)
            most_to_gain = 0.0
            for k in range(groups):
                keys[k] = moves.average[k] / scale[k]
                most_to_gain -= min(0.0, moves.average[k])
            if most_to_gain <= layout.tie:
                break
        sort_by(moves.order[:groups], keys)
    return False


@kernel
def _apply(
    layout: Layout, tables: Tables, dates: np.ndarray, ranges: np.ndarray, chosen: np.ndarray, periods: int
) -> None:
    for shift in chosen:
        for leaf in range(ranges[shift, 0], ranges[shift, 1]):
            dates[leaf] = min(max(dates[leaf] + periods, layout.low[leaf]), layout.high[leaf])
        set_dates(layout, tables, dates, ranges[shift, 0], ranges[shift, 1])


@kernel
def sweep(
    layout: Layout, tables: Tables, moves: Moves, dates: np.ndarray, first: int, end: int, periods: int, tries: int
) -> bool:
    """Shift each of a run of clusters later and earlier until neither pays. True if the base plan `dates` changed."""
    changed = False
    for cluster in range(first, end):
        failures = 0
        while failures < 2 and not moves.alarm[0]:
            if _shift_cluster(layout, tables, moves, dates, cluster, periods, tries):
                changed, failures = True, 0
            else:
                periods, failures = -periods, failures + 1
    return changed
