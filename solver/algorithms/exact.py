"""Branch and bound over boxes of release dates. `kernels.bounds` has the bounds and why they hold."""

from __future__ import annotations

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from solver.algorithms.descent import Descent
from solver.kernels import bounds
from solver.kernels.layout import LATE_PENALTY, LATENESS_COST, tables

_CHAINS = 4
_MOST_CHAIN_WORK = 2e8  # table rows priced for one box
_MOST_OPEN_DATES = 20_000_000  # past this, boxes are closed depth first


class Proof(NamedTuple):
    """The best plan found, a cost that no plan is below, and whether the two are shown to meet."""

    dates: np.ndarray
    lower_bound: float
    complete: bool


class _Bounder:
    def __init__(self, search: Descent, service_level: float, late_price: float) -> None:
        self.layout = layout = search.layout
        self.service_level = service_level
        self.corners, self.convex = tables(layout, slopes=True), tables(layout)
        is_convex = np.arange(self.corners.weight.shape[1]) < bounds.CONCAVE_LOW
        self.corners.weight[:] = np.where((layout.weight[:, None] > 0) == is_convex, layout.weight[:, None], 0)
        self.corners.totals[LATENESS_COST] *= is_convex
        self.convex.weight[:] = self.corners.weight[:, :1]
        # Charging for the chance of being late, less the chance allowed, never adds to a feasible plan's cost.
        self.convex.totals[LATE_PENALTY] = late_price
        self.allowance = late_price * (1 - service_level)
        self.scale = np.maximum(-layout.weight[layout.leaf_node], 100 * layout.tie)
        room = int((layout.high - layout.low).sum())
        self.steps = bounds.Steps(
            ranges=np.empty((room, 2), np.int64),
            order=np.empty(room, np.int64),
            block_start=np.empty(room, np.int64),
            scale=np.empty(room),
            concave=np.empty(room),
            average=np.empty(room),
            marginal=np.empty(room),
            costs=np.empty(room),
            keys=np.empty(room),
            alarm=search.deadline.alarm,
        )
        self.best = layout.low.copy()

    def bound(self, low: np.ndarray, high: np.ndarray, cutoff: float) -> float:
        """Shrinks the box in place, and leaves a promising plan in `best`."""
        if not bounds.drop_dominated(self.layout, self.corners, low, high, self.service_level, self.steps.alarm):
            return np.inf
        if self.steps.alarm[0]:
            return 0.0
        steps = int((high - low).sum())
        chains = min(_CHAINS, int(_MOST_CHAIN_WORK / (1 + steps * (steps + self.layout.arrival_rows / 8))))
        work = (self.layout, self.corners, self.convex, self.steps, self.scale)
        return bounds.lower_bound(*work, low, high, self.best, cutoff + self.allowance, chains) - self.allowance


def branch_and_bound(
    search: Descent,
    incumbent: np.ndarray,
    *,
    service_level: float = 0.0,
    late_price: float = 0.0,
    most_boxes: float = np.inf,
) -> Proof:
    """The best plan in the search's box that meets the service level, starting from one that meets it."""
    bounder, tie = _Bounder(search, service_level, late_price), 10 * search.layout.tie
    best_cost, ticket = search.cost(incumbent), itertools.count()
    heap = [(0.0, next(ticket), search.box.low.copy(), search.box.high.copy())]
    stack: list[tuple[float, int, np.ndarray, np.ndarray]] = []
    while (heap or stack) and most_boxes > 0 and not search.deadline.passed:
        bound, _, low, high = stack.pop() if stack else heapq.heappop(heap)
        if bound >= best_cost - tie:
            continue
        most_boxes -= 1
        before = (high - low).sum()
        bound = max(bound, bounder.bound(low, high, best_cost - tie))
        if bound >= best_cost - tie:
            continue
        if search.deadline.passed:
            stack.append((bound, next(ticket), low, high))
            break
        if (cost := search.cost(bounder.best)) < best_cost - tie and search.on_time(bounder.best) >= service_level:
            best_cost, incumbent = cost, bounder.best.copy()
        width = high - low
        if not width.any():
            continue
        boxes = [(low, high)]
        if width.sum() > 0.8 * before:  # otherwise it shrank enough to deserve a new bound
            leaf = int(np.argmax(width * bounder.scale))
            early_high, late_low = high.copy(), low.copy()
            early_high[leaf] = (low[leaf] + high[leaf]) // 2
            late_low[leaf] = early_high[leaf] + 1
            boxes = [(low, early_high), (late_low, high)]
        for box in boxes:
            if len(heap) * (2 * len(low) + 60) < _MOST_OPEN_DATES:
                heapq.heappush(heap, (bound, next(ticket), *box))
            else:
                stack.append((bound, next(ticket), *box))
    remaining = [box[0] for box in heap + stack if box[0] < best_cost - tie]
    return Proof(incumbent, min(remaining, default=best_cost), not remaining)
