"""Valid lower bounds on the cost inside a box of release dates.

The cost is `convex + concave`: the terms with positive weights and the overrun, and the terms with negative weights.
Each term is an expected maximum, so delaying one leaf adds less to it the later the others are (submodularity).
A *step* delays one leaf by one period; a plan in the box is its low corner plus some steps. Then

- a step's cost lies between values read off the two corners, which rules out dates that no optimum can have;
- the convex part is at least its value at the low corner plus the steps' marginal costs along any chain of all the
  steps, and so at least any average of such sums;
- the concave part is at least its value at the high corner less the marginal costs, there, of the steps not taken.

The sum of the last two is separable, so its minimum is found leaf by leaf.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.kernels.compiler import kernel
from solver.kernels.layout import COST, ON_TIME, Layout, Tables
from solver.kernels.pricing import price, touch_all
from solver.kernels.shifts import blend, cost_of, price_shifts, sort_by
from solver.kernels.slopes import delay_cost, differentiate

# The lanes of the `corners` tables. Even lanes hold the low corner, odd lanes the high one.
CONVEX_LOW, CONVEX_HIGH, CONCAVE_LOW, CONCAVE_HIGH = range(4)
_MOST_ROUNDS = 20


class Steps(NamedTuple):
    """Scratch arrays, with room for every step of the widest box. Steps are listed by leaf, then by date."""

    ranges: np.ndarray
    order: np.ndarray
    block_start: np.ndarray
    scale: np.ndarray
    concave: np.ndarray  # the step's marginal cost in the concave part's bound
    average: np.ndarray  # and in the whole bound
    marginal: np.ndarray
    costs: np.ndarray
    keys: np.ndarray
    alarm: np.ndarray  # true once time is up


@kernel
def drop_dominated(
    layout: Layout, corners: Tables, low: np.ndarray, high: np.ndarray, service_level: float, alarm: np.ndarray
) -> bool:
    """Shrink the box past dates from which one step is always cheaper. False if no optimum is left in it.

    On success `corners` is priced and differentiated for the final box.
    """
    for attempt in range(_MOST_ROUNDS + 1):
        for leaf in range(len(low)):
            for lane in range(4):
                corners.dates[leaf, lane] = high[leaf] if lane % 2 else low[leaf]
        touch_all(corners)
        price(layout, corners)
        differentiate(layout, corners)
        if corners.totals[ON_TIME, CONVEX_LOW] < service_level:
            return False
        if attempt == _MOST_ROUNDS or alarm[0]:
            break
        changed = False
        for leaf in range(len(low)):
            while service_level <= 0 and low[leaf] <= high[leaf] and low[leaf] < layout.high[leaf]:
                most = delay_cost(layout, corners, leaf, low[leaf], CONVEX_LOW)
                if most + delay_cost(layout, corners, leaf, low[leaf], CONCAVE_HIGH) >= -layout.tie:
                    break
                low[leaf], changed = low[leaf] + 1, True
            while low[leaf] <= high[leaf] and high[leaf] > layout.low[leaf]:
                least = delay_cost(layout, corners, leaf, high[leaf] - 1, CONVEX_HIGH)
                if least + delay_cost(layout, corners, leaf, high[leaf] - 1, CONCAVE_LOW) <= layout.tie:
                    break
                high[leaf], changed = high[leaf] - 1, True
            if low[leaf] > high[leaf]:
                return False
        if not changed:
            break
    return True


@kernel
def _monotone_keys(steps: Steps, low: np.ndarray, high: np.ndarray) -> None:
    """Fit rising keys to each leaf's averages (pool adjacent violators), so that sorting keeps its steps in order."""
    keys, end = steps.keys, 0
    for leaf in range(len(low)):
        first, end = end, end + high[leaf] - low[leaf]
        for step in range(first, end):
            start, mean = step, steps.average[step] / steps.scale[step]
            while start > first and keys[start - 1] > mean:
                before = steps.block_start[start - 1]
                mean = (mean * (step + 1 - start) + keys[start - 1] * (start - before)) / (step + 1 - before)
                start = before
            steps.block_start[step] = start
            for member in range(start, step + 1):
                keys[member] = mean


@kernel
def _separable_minimum(steps: Steps, low: np.ndarray, high: np.ndarray, best: np.ndarray) -> float:
    """The least sum of averages over the box; `best` gets the dates that reach it."""
    total, step = 0.0, 0
    for leaf in range(len(low)):
        running = least = 0.0
        best[leaf] = low[leaf]
        for date in range(low[leaf], high[leaf]):
            running += steps.average[step]
            step += 1
            if running < least:
                least, best[leaf] = running, date + 1
        total += least
    return total


@kernel
def _trim(steps: Steps, low: np.ndarray, high: np.ndarray, best: np.ndarray, slack: float) -> None:
    """Cut off each leaf's dates at which the bound exceeds its minimum by `slack` or more."""
    end = 0
    for leaf in range(len(low)):
        origin = end - low[leaf]  # the step from a date is origin + date
        end += high[leaf] - low[leaf]
        earliest = latest = best[leaf]
        extra = 0.0
        for date in range(best[leaf], high[leaf]):
            extra += steps.average[origin + date]
            latest = date + 1 if extra < slack else latest
        extra = 0.0
        for date in range(best[leaf] - 1, low[leaf] - 1, -1):
            extra -= steps.average[origin + date]
            earliest = date if extra < slack else earliest
        low[leaf], high[leaf] = earliest, latest


@kernel
def lower_bound(
    layout: Layout,
    corners: Tables,
    convex: Tables,
    steps: Steps,
    scale: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    best: np.ndarray,
    cutoff: float,
    chains: int,
) -> float:
    """A bound from up to `chains` chains, after `drop_dominated`. Trims dates that cannot cost less than `cutoff`."""
    count, concave_base = 0, corners.totals[COST, CONCAVE_HIGH] - layout.constant
    for leaf in range(len(low)):
        for date in range(low[leaf], high[leaf]):
            steps.ranges[count, 0], steps.ranges[count, 1], steps.order[count] = leaf, leaf + 1, count
            steps.scale[count] = scale[leaf]
            steps.concave[count] = delay_cost(layout, corners, leaf, date, CONCAVE_HIGH)
            steps.average[count] = steps.concave[count] + delay_cost(layout, corners, leaf, date, CONVEX_HIGH)
            steps.keys[count] = (date - low[leaf] + 0.5) / (high[leaf] - low[leaf])
            concave_base -= steps.concave[count]
            count += 1
    order, convex_base = steps.order[:count], cost_of(layout, convex, low)
    bound = convex_base + concave_base + _separable_minimum(steps, low, high, best)
    for chain in range(chains):
        if bound >= cutoff:
            break
        sort_by(order, steps.keys)
        price_shifts(layout, convex, low, steps.ranges, order, np.int64(1), count >= 0, steps.costs, steps.alarm)
        if steps.alarm[0]:
            break
        for k in range(count):
            before = steps.costs[k - 1] if k else convex_base
            steps.marginal[order[k]] = steps.costs[k] - before + steps.concave[order[k]]
        if chain:
            blend(steps.average[:count], steps.marginal, steps.scale, steps.keys)
        else:
            for k in range(count):
                steps.average[k] = steps.marginal[k]
        _monotone_keys(steps, low, high)
        bound = convex_base + concave_base + _separable_minimum(steps, low, high, best)
    if bound < cutoff:
        _trim(steps, low, high, best, cutoff - bound)
    return bound
