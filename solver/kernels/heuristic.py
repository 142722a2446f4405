"""The inner loop of Algorithm 2."""

from __future__ import annotations

import numpy as np

from solver.kernels.compiler import kernel
from solver.kernels.layout import COST, Layout, Tables
from solver.kernels.pricing import price
from solver.kernels.shifts import cost_of, set_dates


@kernel
def push_each(layout: Layout, tables: Tables, dates: np.ndarray, order: np.ndarray, direction: int) -> float:
    """Move each leaf in turn, one period at a time, for as long as the cost falls. Returns the last cost."""
    cost = cost_of(layout, tables, dates)
    for leaf in order:
        while layout.low[leaf] <= dates[leaf] + direction <= layout.high[leaf]:
            dates[leaf] += direction
            set_dates(layout, tables, dates, leaf, leaf + 1)
            price(layout, tables)
            if tables.totals[COST, 0] >= cost - layout.tie:
                dates[leaf] -= direction
                set_dates(layout, tables, dates, leaf, leaf + 1)
                break
            cost = tables.totals[COST, 0]
    return cost
