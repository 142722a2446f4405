"""A BOM and a box of release dates, laid out as the flat arrays that the kernels read.

With the due date at 0, S_i the start of item i and F the finish, Proposition 2 rearranges to

    cost = constant + sum_i weight_i E[S_i] + (b + r) E[max(F, 0)]

where weight_i is the holding cost of i's parts less its own. Inside the box each S_i stays in a fixed window of
periods, so every distribution has a fixed place in a table, with one plan in each lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.bom import Tree
from solver.box import Box
from solver.errors import SolverError
from solver.kernels.lanes import private, table
from solver.lead_time import LeadTime
from solver.limits import MAX_TABLE_ROWS

MAX_PARTS = 40  # an assembly with more is split into groups, so that changing one part reprices few others
_INSTANT = LeadTime.fixed(0)

_FIELDS = (
    "parent",
    "end",  # the subtree is the nodes from this one up to `end`; a leaf has no other
    "first_leaf",  # its leaves are first_leaf up to end_leaf
    "end_leaf",
    "first",  # P(S <= s) is 0 before `first`, and 1 from first + width on
    "width",
    "slope_row",  # of period `first` in the slope table; assemblies take turns at row 0
    "shortest",  # lead time
    "spread",  # longest less shortest lead time
    "uniform",
    "first_outcome",  # its lead times are first_outcome up to end_outcome in `delay` and `chance`
    "end_outcome",
    "first_cdf",  # of a leaf that is not uniform: where its spread + 2 entries of `cdf` begin
    "lag",  # the parent's `first` less this node's earliest arrival
    "reach",  # periods of the parent's window in which this node may still be missing
    "arrival_row",  # of the parent's `first` in the arrival table
    "start_row",  # of period `first` in the start table, when pricing afresh; the nodes of one level take turns there
    "parent_row",  # the parent's start_row
)
# `share` is the chance of each lead time, if they are uniform.
NODE = np.dtype([*((name, np.int64) for name in _FIELDS), ("share", np.float64)])


class Layout(NamedTuple):
    """What never changes during a search. Threads share it."""

    nodes: np.ndarray
    leaf_node: np.ndarray
    parts_first: np.ndarray  # all nodes but the product, each after its parts and its earlier siblings
    low: np.ndarray
    high: np.ndarray
    delay: np.ndarray  # a lead time less the shortest
    chance: np.ndarray
    cdf: np.ndarray  # P(lead time <= t), from one period before the shortest up to the longest
    weight: np.ndarray
    on_time: np.ndarray  # P(F <= 0) for each start in the product's window, its end included
    overrun: float  # E[max(F, 0)] for a start at the end of that window
    lateness_cost: float  # b + r
    constant: float
    tie: float  # costs that differ by less are equal
    padding: int  # rows of zeros before period `first` in the start table
    ones_row: int  # the start table ends in a window of ones
    longest_window: int
    slope_rows: int
    arrival_rows: int


class Tables(NamedTuple):
    """What one search writes to. Each row of a table holds eight plans."""

    dates: np.ndarray  # by leaf
    start: np.ndarray  # P(S <= s) of the node in hand; the product comes last
    arrival: np.ndarray  # P(S + lead time <= s)
    subtotal: np.ndarray  # sum of weight E[S] over each subtree
    weight: np.ndarray  # by node; branch and bound gives the lanes different ones
    totals: np.ndarray  # rows named below
    slope: np.ndarray  # d cost / d start
    arrival_slope: np.ndarray  # d cost / d arrival
    scratch: np.ndarray
    stale: np.ndarray  # by node: a date below it changed since the last pricing
    queue: np.ndarray


# Rows of `totals`. The first two are results; the others set the objective.
COST, ON_TIME, LATENESS_COST, LATE_PENALTY, SERVICE_LEVEL, SHORTFALL_PENALTY = range(6)


def _check_size(rows: int) -> None:
    if rows > MAX_TABLE_ROWS:
        raise SolverError(
            f"this BOM is past the size limit: its items times their lead-time spans need {rows:,} table rows, "
            f"and the limit is {MAX_TABLE_ROWS:,}. Count time in longer periods"
        )


def tables(layout: Layout, slopes: bool = False) -> Tables:
    """Room for one search; with `slopes`, also for `differentiate`."""
    count = len(layout.nodes)
    weight, totals, stale = table(count), table(6), private(count, np.bool_)
    stale[:] = True
    weight[:] = layout.weight[:, None]
    totals[LATENESS_COST] = layout.lateness_cost
    start = table(layout.ones_row + layout.longest_window)
    start[layout.ones_row :] = 1.0
    return Tables(
        dates=table(len(layout.low)),
        start=start,
        arrival=table(layout.arrival_rows),
        subtotal=table(count),
        weight=weight,
        totals=totals,
        slope=table(layout.slope_rows if slopes else 0),
        arrival_slope=table(layout.arrival_rows if slopes else 0),
        scratch=table(layout.longest_window),
        stale=stale,
        queue=private(count, np.int64),
    )


def _grouped(tree: Tree) -> tuple[list[int], list[LeadTime], list[float]]:
    """Parent, lead time and weight of each node, with free and instant groups under wide assemblies."""
    parent: list[int] = []
    lead: list[LeadTime] = []
    weight: list[float] = []
    stack: list[tuple[int | list[int], int]] = [(0, -1)]
    while stack:
        node, above = stack.pop()
        parent.append(above)
        if isinstance(node, list):
            parts = node
            lead.append(_INSTANT)
            weight.append(0.0)
        else:
            parts = tree.children[node]
            lead.append(tree.lead[node])
            weight.append(sum(tree.holding[part] for part in parts) - tree.holding[node])
        size = -(-len(parts) // 8)
        if len(parts) <= MAX_PARTS:
            stack.extend((part, len(parent) - 1) for part in reversed(parts))
        else:
            stack.extend((parts[k : k + size], len(parent) - 1) for k in reversed(range(0, len(parts), size)))
    return parent, lead, weight


def _start_rows(parent: list[int], window: np.ndarray, padding: int) -> tuple[np.ndarray, int]:
    """Each node's row in the start table, and the first row that is left. `price` uses the product's for all."""
    level = [0]
    for above in parent[1:]:
        level.append(level[above] + 1)
    room = np.zeros(max(level) + 1, np.int64)
    np.maximum.at(room, level, window)
    room[0] = window.max()
    ends = (padding + room).cumsum()
    return (ends - room)[level], int(ends[-1])


def lay_out(tree: Tree, box: Box) -> Layout:
    """The arrays for plans inside the box. Raises SolverError if their tables would be too large."""
    parent, lead, weight = _grouped(tree)
    count = len(parent)
    is_leaf = np.bincount(parent[1:], minlength=count) == 0
    leaf_node = np.flatnonzero(is_leaf)
    shortest, longest = [time.shortest for time in lead], [time.longest for time in lead]
    end, first, last = list(range(1, count + 1)), [-(2**62)] * count, [-(2**62)] * count
    for node, low, high in zip(leaf_node.tolist(), box.low.tolist(), box.high.tolist(), strict=True):
        first[node], last[node] = low, high
    for node in range(count - 1, 0, -1):
        above = parent[node]
        end[above] = max(end[above], end[node])
        first[above] = max(first[above], first[node] + shortest[node])
        last[above] = max(last[above], last[node] + longest[node])

    nodes = np.zeros(count, NODE)
    nodes["parent"], nodes["end"], nodes["first"], nodes["shortest"] = parent, end, first, shortest
    leaves_before = np.concatenate([[0], is_leaf.cumsum()])
    nodes["first_leaf"], nodes["end_leaf"] = leaves_before[:-1], leaves_before[end]
    nodes["width"] = width = last - nodes["first"]
    nodes["spread"] = spread = longest - nodes["shortest"]
    longest_window = int((width + spread).max()) + 1
    slope_ends = longest_window + (width * is_leaf).cumsum()
    nodes["slope_row"] = (slope_ends - width) * is_leaf
    nodes["uniform"] = [time.is_uniform for time in lead]
    nodes["lag"][1:] = (nodes["first"][parent] - nodes["first"] - shortest)[1:]
    nodes["reach"] = reach = np.maximum(width + spread - nodes["lag"], 0)
    nodes["arrival_row"] = reach.cumsum() - reach
    _check_size(int(slope_ends[-1] + 2 * reach.sum()))
    listed = [() if time.is_uniform else time.values for time in lead]
    nodes["end_outcome"] = np.cumsum([len(values) for values in listed])
    nodes["first_outcome"][1:] = nodes["end_outcome"][:-1]
    cdfs = [
        np.append(0.0, time.pmf.cumsum()) if leaf and not time.is_uniform else np.empty(0)
        for time, leaf in zip(lead, is_leaf, strict=True)
    ]
    nodes["first_cdf"][1:] = np.cumsum([len(cdf) for cdf in cdfs[:-1]])
    nodes["share"] = 1.0 / (spread + 1)
    padding = int(spread.max()) + 1
    nodes["start_row"], ones_row = _start_rows(parent, width + spread, padding)
    nodes["parent_row"] = nodes["start_row"][parent]
    parts_first = np.lexsort((-np.arange(count), nodes["end"]))[:-1]

    soonest_finish = np.arange(first[0], last[0] + 1) + shortest[0]
    lateness_cost = tree.backlog + tree.holding[0]
    return Layout(
        nodes=nodes,
        leaf_node=leaf_node,
        parts_first=parts_first,
        low=box.low.astype(np.int64),
        high=box.high.astype(np.int64),
        delay=np.array([value - values[0] for values in listed for value in values], np.int64),
        chance=np.array([p for time in lead if not time.is_uniform for p in time.probabilities], np.float64),
        cdf=np.concatenate(cdfs),
        weight=np.array(weight),
        on_time=np.concatenate([[0], lead[0].pmf.cumsum()])[(1 - soonest_finish).clip(0, len(lead[0].pmf))],
        overrun=float(np.maximum(last[0] + np.array(lead[0].values), 0) @ np.array(lead[0].probabilities)),
        lateness_cost=float(lateness_cost),
        constant=-float(sum(cost * time.mean for cost, time in zip(tree.holding, tree.lead, strict=True))),
        tie=1e-11 * sum(tree.holding) + 1e-14 * lateness_cost + 1e-300,
        padding=padding,
        ones_row=ones_row,
        longest_window=longest_window,
        slope_rows=int(slope_ends[-1]),
        arrival_rows=int(reach.sum()),
    )
