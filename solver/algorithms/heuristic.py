"""The paper's heuristic (Algorithm 2)."""

from __future__ import annotations

import numpy as np

from solver.bom import Tree
from solver.box import newsboy
from solver.kernels.heuristic import push_each
from solver.kernels.layout import lay_out, tables


def heuristic(tree: Tree) -> np.ndarray:
    """Dearest chain first, delay from the Newsboy box's low corner, and advance from its high one; keep the better."""
    box = newsboy(tree)
    layout = lay_out(tree, box)
    chain_cost = [0.0]
    for node in range(1, len(tree.names)):
        chain_cost.append(chain_cost[tree.parent[node]] + tree.holding[node])
    order, work = np.argsort([-chain_cost[leaf] for leaf in tree.leaves], kind="stable"), tables(layout)
    delayed, advanced = box.low.copy(), box.high.copy()
    better = push_each(layout, work, delayed, order, 1) <= push_each(layout, work, advanced, order, -1)
    return delayed if better else advanced
