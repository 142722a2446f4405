"""The default method: descents from several starts, in a box that grows until it no longer binds."""

from __future__ import annotations

import functools

import numpy as np

from solver.bom import Tree
from solver.box import Box, newsboy, safe_low
from solver.descent import Descent
from solver.exact import Proof, branch_and_bound
from solver.generator import generate
from solver.kernels.layout import LATE_PENALTY, SERVICE_LEVEL, SHORTFALL_PENALTY

_FIRST_MARGIN = 32  # periods before the Newsboy box, for leaves where that box is not safe
_SMALL = 25  # items; up to here a proof is cheap


@functools.cache
def load_kernels() -> None:
    """Compile or load everything, so that this does not eat into a time limit."""
    optimise(generate([2, 5], ratio=0.1)._tree, 0, 0.0, np.inf, prove=True)


def optimise(tree: Tree, seed: int, service_level: float, deadline: float, prove: bool) -> Proof:
    """The best plan found. With `prove`, branch and bound goes on until the deadline; otherwise only briefly."""
    box = newsboy(tree, service_level)
    safe = safe_low(tree, box.low)
    search, dates = _widening_search(tree, box, safe, np.random.default_rng(seed), deadline)
    level, late_price = max(0.0, service_level - 1e-12), 0.0
    if search.on_time(dates) < level:
        dates, late_price = _meet_service_level(search, dates, level)
    if prove:
        most_boxes = np.inf
    elif len(tree.names) <= _SMALL or (len(tree.names) <= 200 and (level or (safe < box.low).any())):
        most_boxes = 3000
    elif len(tree.names) <= 200:
        most_boxes = 4
    else:
        return Proof(dates, 0.0, False)
    if (search.box.low > safe).any():
        if not prove and int((box.high - safe).sum()) > 20_000:
            return Proof(dates, 0.0, False)
        search = Descent(tree, Box(safe, box.high), deadline)
    return branch_and_bound(
        search, dates, service_level=level, late_price=late_price, deadline=deadline, most_boxes=most_boxes
    )


def _widening_search(
    tree: Tree, box: Box, safe: np.ndarray, rng: np.random.Generator, deadline: float
) -> tuple[Descent, np.ndarray]:
    margin, leaves = _FIRST_MARGIN, len(safe)
    starts = [box.high, (box.low + box.high) // 2, box.low][: 3 if leaves <= 12_000 else 1]
    starts += list(rng.integers(box.low, box.high + 1, (1 if leaves <= 40 else 400 // leaves, leaves)))
    stride = 1 << max(0, int((box.high - box.low).max()).bit_length() - 5)
    while True:
        search = Descent(tree, Box(np.maximum(safe, box.low - margin), box.high), deadline)
        _, dates = min((search.run(start, stride) for start in starts), key=lambda found: found[0])
        if not ((dates == search.box.low) & (dates > safe)).any():
            return search, dates
        margin, starts = 4 * margin, [dates]


def _meet_service_level(search: Descent, dates: np.ndarray, level: float) -> tuple[np.ndarray, float]:
    """Bisect on a price for being late. Returns the cheapest plan that met the level, and about the right price."""
    totals, scale = search.tables.totals, search.layout.lateness_cost + np.abs(search.layout.weight).sum() + 1e-300
    totals[SERVICE_LEVEL] = level
    cheap, dear, price, found = 0.0, np.inf, float(scale), []
    for _ in range(12):
        totals[LATE_PENALTY], totals[SHORTFALL_PENALTY] = price, 0.0
        dates = search.run(dates)[1]
        cheap, dear = (price, dear) if search.on_time(dates) < level else (cheap, price)
        totals[LATE_PENALTY], totals[SHORTFALL_PENALTY] = 0.0, 1e9 * scale
        plan = _early_enough(search, search.run(_early_enough(search, dates, level))[1], level)
        found.append((search.cost(plan), plan))
        price = 8 * price if dear == np.inf else (cheap + dear) / 2
    totals[SHORTFALL_PENALTY] = 0.0
    return min(found, key=lambda pair: pair[0])[1], min(price, dear)


def _early_enough(search: Descent, dates: np.ndarray, level: float) -> np.ndarray:
    """Move the whole plan earlier until it meets the level. The box's low corner is never late."""
    while search.on_time(dates) < level and (dates > search.box.low).any():
        dates = np.maximum(dates - 1, search.box.low)
    return dates
