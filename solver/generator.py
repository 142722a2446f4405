"""Synthetic instances by the recipe of the paper's section 6.1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from solver.bom import Bom, Item, check_total_span
from solver.errors import SolverError
from solver.lead_time import LeadTime
from solver.limits import MAX_DEPTH, MAX_ITEMS

# Components at each level: Table 2 of Ben-Ammar et al. (2020).
SHAPES: dict[str, tuple[int, ...]] = {
    **{f"B{depth}": (2,) * (depth - 1) + (41 - 2 * depth,) for depth in range(2, 9)},
    "C2": (4, 35),
    "C3": (2, 4, 33),
    "C4": (4, 7, 9, 19),
    "C5": (2, 4, 8, 9, 16),
    "C6": (2, 4, 8, 8, 8, 9),
    "C7": (2, 3, 4, 5, 7, 8, 10),
    "C8": (2, 3, 3, 4, 5, 5, 6, 11),
}


def generate(
    levels: str | Sequence[int],
    seed: int | Sequence[int] = 0,
    *,
    ratio: float = 1.0,
    lead_times: tuple[int, int] = (1, 10),
    holding_costs: tuple[int, int] = (1, 40),
    markup: tuple[float, float] = (1.0, 1.2),
) -> Bom:
    """Make a synthetic BOM.

    Args:
        levels: The number of components at each level, or a shape of Table 2 such as "C4".
        seed: The seed for all random numbers.
        ratio: The backlog cost divided by the product's holding cost, b/r.
        lead_times: Each lead time is uniform between two limits drawn from this range.
        holding_costs: The range of the purchased items' holding costs.
        markup: An assembly's holding cost is that of its parts times a factor from this range.

    Returns:
        A BOM whose due date is its longest possible total lead time.
    """
    sizes = _level_sizes(levels)
    if not 0 <= lead_times[0] < lead_times[1]:
        raise SolverError(f"the lead-time range needs 0 <= low < high, got {lead_times}")
    LeadTime.fixed(lead_times[1])
    for name, (low, high) in {"holding-cost": holding_costs, "markup": markup}.items():
        if not 0 <= low <= high < 1e9:
            raise SolverError(f"the {name} range needs 0 <= low <= high, got {(low, high)}")
    if not 0 < ratio < 1e9:
        raise SolverError(f"the ratio b/r of backlog cost to holding cost must be above 0, got {ratio}")
    check_total_span(sum(sizes) * (lead_times[1] - lead_times[0]) / 4)  # an item's own span averages a third
    rng = np.random.default_rng(seed)
    parent = _parents(sizes, rng)
    lead, longest = [LeadTime.fixed(0)], [0]
    for above in parent[1:]:
        limits = lead_times[0] + np.sort(rng.choice(lead_times[1] - lead_times[0] + 1, 2, replace=False))
        lead.append(LeadTime.uniform(*limits.tolist()))
        longest.append(longest[above] + lead[-1].longest)
    assemblies = set(parent)
    holding = [0.0] * len(parent)
    for node in reversed(range(len(parent))):
        if node in assemblies:
            holding[node] = round(holding[node] * float(rng.uniform(*markup)), 2)
        else:
            holding[node] = float(rng.integers(*holding_costs, endpoint=True))
        if node:
            holding[parent[node]] += holding[node]
    items = [Item(f"c{n}", f"c{parent[n]}" if n else None, holding[n], lead[n]) for n in range(len(parent))]
    return Bom(items, backlog_cost=float(f"{ratio * holding[0]:.12g}"), due_date=max(longest))


def _level_sizes(levels: str | Sequence[int]) -> Sequence[int]:
    if isinstance(levels, str):
        if levels.upper() not in SHAPES:
            raise SolverError(f"unknown shape {levels!r}; the paper's are {', '.join(SHAPES)}")
        return SHAPES[levels.upper()]
    if not levels or min(levels) < 1:
        raise SolverError(f"every level needs at least one component, got {list(levels)}")
    if sum(levels) >= MAX_ITEMS or len(levels) > MAX_DEPTH:
        raise SolverError(f"a BOM is limited to {MAX_ITEMS:,} items and {MAX_DEPTH} levels")
    return levels


def _parents(sizes: Sequence[int], rng: np.random.Generator) -> list[int]:
    """Each item of a level gets one part while parts last; the other parts go to random parents."""
    parent, first, count = [-1], 0, 1
    for size in sizes:
        chosen = np.concatenate([rng.permutation(count)[:size], rng.integers(count, size=max(0, size - count))])
        parent += (first + np.sort(chosen)).tolist()
        first, count = first + count, size
    return parent
