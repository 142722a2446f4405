"""Local search by shifts of subtrees and subsets, inside one box."""

from __future__ import annotations

from collections import deque

import numpy as np

from solver.algorithms.deadline import Deadline
from solver.bom import Tree
from solver.box import Box
from solver.kernels.descent import Moves, sweep
from solver.kernels.lanes import LANES
from solver.kernels.layout import MAX_PARTS, ON_TIME, Layout, lay_out, tables
from solver.kernels.shifts import cost_of

_ORDERS = 30  # tried before a cluster counts as settled
_CLUSTERS_A_CALL = 16  # Python notices Ctrl-C between calls
_SECONDS_A_ROW = 2e-9  # to add one row of a table to another; on the slow side
_GRACE_SECONDS = 1.0  # past the deadline, for making a plan meet its service level


def pricing_seconds(tree: Tree, box: Box) -> float:
    """Roughly what one pricing in the box takes. Assemblies with wide, uneven lead times take the most."""
    width = dict(zip(tree.leaves, (box.high - box.low).tolist(), strict=True))
    rows = 0
    for node in range(len(tree.names) - 1, 0, -1):
        lead, above = tree.lead[node], tree.parent[node]
        window = width[node] + lead.longest - lead.shortest
        rows += window * (1 if lead.is_uniform else len(lead.values) if tree.children[node] else LANES)
        width[above] = max(width.get(above, 0), window)
    return rows * _SECONDS_A_ROW


class Descent:
    """Prices plans inside one box, and improves them until the deadline."""

    def __init__(self, tree: Tree, box: Box, deadline: Deadline | None = None) -> None:
        """Lay out the tables for a search within `box`."""
        self.box = box
        self.deadline = deadline or Deadline()
        self.layout = lay_out(tree, box)
        self.tables = tables(self.layout)
        self.moves = _moves(self.layout, self.deadline.alarm)
        self._pricing_seconds = pricing_seconds(tree, box)

    @property
    def too_late_to_price(self) -> bool:
        """Whether one more pricing would end well past the deadline."""
        return self.deadline.left + _GRACE_SECONDS < self._pricing_seconds

    def cost(self, dates: np.ndarray) -> float:
        """A plan's expected cost, with any penalties that the tables hold."""
        return cost_of(self.layout, self.tables, dates)

    def on_time(self, dates: np.ndarray) -> float:
        """A plan's on-time probability."""
        self.cost(dates)
        return float(self.tables.totals[ON_TIME, 0])

    def run(self, start: np.ndarray, periods: int = 1) -> tuple[float, np.ndarray]:
        """The cost and dates of a local minimum. Shifts begin at `periods` and halve down to one."""
        dates = np.minimum(np.maximum(start, self.box.low), self.box.high)
        self.cost(dates)
        count = len(self.moves.clusters)
        while periods and not self.deadline.passed:
            changed = False
            for first in range(0, count, _CLUSTERS_A_CALL):
                end = min(first + _CLUSTERS_A_CALL, count)
                changed |= sweep(self.layout, self.tables, self.moves, dates, first, end, periods, _ORDERS)
            if count == 1 or not changed:
                periods //= 2
        return self.cost(dates), dates


def _moves(layout: Layout, alarm: np.ndarray) -> Moves:
    """A cluster for the product, and for each part of an assembly that has too many leaves for one cluster."""
    nodes = layout.nodes
    parent, leaves = nodes["parent"].tolist(), (nodes["end_leaf"] - nodes["first_leaf"]).tolist()
    children: list[list[int]] = [[] for _ in parent]
    for node in range(1, len(parent)):
        children[parent[node]].append(node)
    listed: list[int] = []
    clusters = []
    for head in range(len(parent)):
        if head and not (leaves[parent[head]] > MAX_PARTS and 1 < leaves[head] < leaves[parent[head]]):
            continue
        groups: list[int] = []
        subtrees: list[int] = []
        waiting = deque([head])
        while waiting:  # open the subtree level by level, while the groups fit
            node = waiting.popleft()
            if leaves[node] == 1 or len(groups) + len(waiting) + len(children[node]) > MAX_PARTS:
                groups.append(node)
            else:
                waiting.extend(children[node])
                if len(children[node]) > 1:
                    subtrees.append(node)
        clusters.append((len(listed), len(listed) + len(groups), len(listed) + len(groups) + len(subtrees)))
        listed += groups + subtrees
    room = max(end - first for first, _, end in clusters)
    below = np.concatenate([[0.0], layout.weight.cumsum()])
    holding = (below[:-1] - below[nodes["end"]])[listed]  # a subtree's weights sum to minus its top's holding cost
    return Moves(
        ranges=np.column_stack([nodes["first_leaf"][listed], nodes["end_leaf"][listed]]),
        scale=np.maximum(holding, 100 * layout.tie),
        clusters=np.array(clusters),
        alarm=alarm,
        order=np.empty(room, np.int64),
        costs=np.empty(room),
        marginal=np.empty(room),
        average=np.empty(room),
        keys=np.empty(room),
    )
