"""Boxes of release dates to search in. Dates are in leaf order, with the due date at 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.bom import Bom, Tree, to_dates
from solver.random_dates import convolve


class Box(NamedTuple):
    """The earliest and latest release date of each leaf."""

    low: np.ndarray
    high: np.ndarray

    def holds(self, other: Box) -> bool:
        """Whether all of the other box lies in this one."""
        return bool((self.low <= other.low).all() and (other.high <= self.high).all())


def newsboy_box(bom: Bom) -> dict[str, tuple[int, int]]:
    """The release dates that the paper considers (its Definition 2).

    Args:
        bom: The bill of materials.

    Returns:
        The earliest and the latest period, for each purchased item.
    """
    low, high = (to_dates(bom, side) for side in newsboy(bom.tree))
    return {leaf: (low[leaf], high[leaf]) for leaf in low}


def newsboy(tree: Tree, service_level: float = 0.0) -> Box:
    """The Newsboy box: from the date that is never late, to the b/(b+r) quantile of the leaf's chain of lead times.

    The upper end holds for every BOM: were a plan on time with a smaller probability, releasing everything one
    period earlier would cost less, and a plan is never on time more often than one of its chains.
    """
    fractile = max(tree.backlog / (tree.backlog + tree.holding[0]) if tree.holding[0] else 1.0, service_level)
    low, high = [], []
    path = [(-1, 0, np.ones(1))]  # from the product down: node, shortest total lead time, its distribution
    for node, lead in enumerate(tree.lead):
        while path[-1][0] != tree.parent[node]:
            path.pop()
        shortest, chain = path[-1][1] + lead.shortest, convolve(path[-1][2], lead.pmf)
        if tree.children[node]:
            path.append((node, shortest, chain))
        else:
            low.append(-(shortest + len(chain) - 1))
            high.append(-(shortest + int(chain.cumsum()[:-1].searchsorted(fractile - 1e-12))))
    return Box(np.array(low), np.array(high))


def safe_low(tree: Tree, newsboy_low: np.ndarray) -> np.ndarray:
    """Earliest release dates that keep an optimum for any holding costs, and any service level.

    Before its Newsboy lower end, a leaf can be released later without making the product late. That delays each
    assembly above it with a probability that falls on the way up, so it saves money if every assembly is at least
    as dear to hold as all the side branches that joined below it. Then the Newsboy end is safe.

    Otherwise: a subtree that always arrives before its parent can start may as well be released later, and so may a
    plan that always finishes early. So each arrival window touches its parent's, which bounds it from below.
    """
    count = len(tree.names)
    spread = _widest_arrivals(tree)
    parts = [sum(tree.holding[child] for child in below) for below in tree.children]
    earliest = [-spread[0] - tree.lead[0].shortest]  # a bound on the earliest start
    slack = [tree.holding[0] * (1 + 1e-12)]  # what more the side branches may cost
    for node in range(1, count):
        above = tree.parent[node]
        overlap = spread[node] if len(tree.children[above]) > 1 else 0
        earliest.append(earliest[above] - overlap - tree.lead[node].shortest)
        slack.append(min(tree.holding[node] * (1 + 1e-12), slack[above] - (parts[above] - tree.holding[node])))
    general = np.minimum([earliest[leaf] for leaf in tree.leaves], newsboy_low)
    return np.where([slack[leaf] >= 0 for leaf in tree.leaves], newsboy_low, general)


def _widest_arrivals(tree: Tree) -> list[int]:
    """For each node, the most periods that can lie between its earliest and its latest arrival."""
    spread = [lead.longest - lead.shortest for lead in tree.lead]
    for node in reversed(range(len(spread))):
        spread[node] += max((spread[child] for child in tree.children[node]), default=0)
    return spread


def search_boxes(tree: Tree, service_level: float, today: int | None) -> tuple[Box, Box]:
    """A box that is likely to hold an optimum, and one around it that is sure to. Neither begins before `today`."""
    likely = newsboy(tree, service_level)
    safe = Box(safe_low(tree, likely.low), likely.high)
    if today is None or today <= safe.low.min():
        return likely, safe
    low = np.maximum(safe.low, today)
    high = np.maximum(np.maximum(likely.high, low), _latest_when_held_up(tree, low, today))
    delay = max(0, today - int(likely.high.min()))
    return Box(np.maximum(likely.low, today), np.minimum(likely.high + delay, high)), Box(low, high)


def _latest_when_held_up(tree: Tree, low: np.ndarray, today: int) -> np.ndarray:
    """Latest release dates that keep an optimum when the plan cannot move earlier, since a leaf is at its low end.

    The Newsboy upper end fails then: parts may as well come late if the product waits for another. But, as in
    `safe_low`, each arrival window still touches its parent's. From the leaf that is held up, that bounds the
    earliest start of each assembly above it, and the product's earliest start bounds every release.
    """
    spread = _widest_arrivals(tree)
    start = [-np.inf] * len(tree.names)  # a bound on the earliest start
    for leaf, date in zip(tree.leaves, low.tolist(), strict=True):
        if date == today or not tree.backlog:  # with a backlog cost, an optimum that could move earlier would
            start[leaf] = date
    for node in range(len(start) - 1, 0, -1):
        above = tree.parent[node]
        overlap = spread[node] if len(tree.children[above]) > 1 else 0
        start[above] = max(start[above], start[node] + tree.lead[node].shortest + overlap)
    latest = [int(start[0])]
    for node in range(1, len(start)):
        latest.append(latest[tree.parent[node]] - tree.lead[node].shortest)
    return np.array([latest[leaf] for leaf in tree.leaves])
