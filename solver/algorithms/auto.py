"""The default method: descents from several starts, in a box that grows until it no longer binds."""

from __future__ import annotations

import functools

import numpy as np

from solver.algorithms.deadline import Deadline
from solver.algorithms.descent import Descent, pricing_seconds
from solver.algorithms.exact import Proof, branch_and_bound
from solver.bom import Tree
from solver.box import Box, search_boxes
from solver.errors import SolverError
from solver.generator import generate
from solver.kernels.layout import LATE_PENALTY, SERVICE_LEVEL, SHORTFALL_PENALTY

_FIRST_MARGIN = 32  # periods around the likely box, for leaves where that box is not safe
_SMALL = 25  # items; up to here a proof is cheap
_MEDIUM = 200  # items; up to here a proof is tried
_BOXES_FOR_A_PROOF = 3000
_BOXES_FOR_A_TRY = 4
_MOST_STEPS_FOR_A_PROOF = 20_000  # the summed widths of a box
_MOST_LEAVES_FOR_THREE_STARTS = 12_000
_RANDOM_DATES = 400  # shared among the random starts of a BOM that has more than `_FEW_LEAVES`
_FEW_LEAVES = 40
_PRICE_ROUNDS = 12
_PRICINGS_TO_STOP = 3  # a search cannot be stopped within a pricing, and needs about so many to wind up
_GRACE_SECONDS = 1.0  # by which that may pass the time limit


@functools.cache
def load_kernels() -> None:
    """Compile or load everything, so that this does not eat into a time limit."""
    optimise(generate([2, 5], ratio=0.1).tree, Deadline(), prove=True)


def optimise(
    tree: Tree,
    deadline: Deadline,
    *,
    prove: bool,
    seed: int = 0,
    service_level: float = 0.0,
    today: int | None = None,
) -> Proof:
    """The best plan found. With `prove`, branch and bound goes on until the deadline; otherwise only briefly.

    No release falls before `today`, which counts from the due date. The service level must be within reach.
    """
    likely, safe = search_boxes(tree, service_level, today)
    level = max(0.0, service_level - 1e-12)
    with deadline.watched(reserve=_PRICINGS_TO_STOP * pricing_seconds(tree, likely) - _GRACE_SECONDS):
        if deadline.passed:
            return Proof(likely.low if level else likely.high, 0.0, False)
        search, dates = _widening_search(tree, likely, safe, np.random.default_rng(seed), deadline)
        late_price = 0.0
        if level and search.on_time(dates) < level:
            dates, late_price = _meet_service_level(search, dates, level)
        most_boxes = np.inf if prove else _boxes_to_try(len(tree.names), hard=bool(level) or not likely.holds(safe))
        if deadline.passed or not most_boxes:
            return Proof(dates, 0.0, False)
        if not search.box.holds(safe):
            if not prove and int((safe.high - safe.low).sum()) > _MOST_STEPS_FOR_A_PROOF:
                return Proof(dates, 0.0, False)
            try:
                search = Descent(tree, safe, deadline)
            except SolverError:  # the tables for a proof are past the size limit, but there is a plan
                return Proof(dates, 0.0, False)
        return branch_and_bound(search, dates, service_level=level, late_price=late_price, most_boxes=most_boxes)


def _boxes_to_try(items: int, hard: bool) -> int:
    """Descents are least sure of the optimum where there is a constraint, or the likely box is not safe."""
    if items > _MEDIUM:
        return 0
    return _BOXES_FOR_A_PROOF if items <= _SMALL or hard else _BOXES_FOR_A_TRY


def _widening_search(
    tree: Tree, likely: Box, safe: Box, rng: np.random.Generator, deadline: Deadline
) -> tuple[Descent, np.ndarray]:
    margin, leaves = _FIRST_MARGIN, len(likely.low)
    starts = [likely.high]
    if leaves <= _MOST_LEAVES_FOR_THREE_STARTS:
        starts += [(likely.low + likely.high) // 2, likely.low]
    random_starts = 1 if leaves <= _FEW_LEAVES else _RANDOM_DATES // leaves
    starts += list(rng.integers(likely.low, likely.high + 1, (random_starts, leaves)))
    stride = 1 << max(0, int((likely.high - likely.low).max()).bit_length() - 5)  # crosses the box in 32 shifts
    while True:
        box = Box(np.maximum(safe.low, likely.low - margin), np.minimum(safe.high, likely.high + margin))
        search = Descent(tree, box, deadline)
        found = [search.run(starts[0], stride)]
        found += [search.run(start, stride) for start in starts[1:] if not deadline.passed]
        _, dates = min(found, key=lambda pair: pair[0])
        held_back = ((dates == box.low) & (dates > safe.low)) | ((dates == box.high) & (dates < safe.high))
        if deadline.passed or not held_back.any():
            return search, dates
        margin, starts = 4 * margin, [dates]


def _meet_service_level(search: Descent, dates: np.ndarray, level: float) -> tuple[np.ndarray, float]:
    """Bisect on a price for being late. Returns the cheapest plan that met the level, and about the right price."""
    totals, scale = search.tables.totals, search.layout.lateness_cost + np.abs(search.layout.weight).sum() + 1e-300
    totals[SERVICE_LEVEL] = level
    cheap, dear, price = 0.0, np.inf, float(scale)
    found: list[tuple[float, np.ndarray]] = []
    for _ in range(_PRICE_ROUNDS):
        if found and search.deadline.passed:
            break
        totals[LATE_PENALTY], totals[SHORTFALL_PENALTY] = price, 0.0
        dates = search.run(dates)[1]
        if search.on_time(dates) < level:
            cheap = price
        else:
            dear = price
        totals[LATE_PENALTY], totals[SHORTFALL_PENALTY] = 0.0, 1e9 * scale
        plan = _early_enough(search, search.run(_early_enough(search, dates, level))[1], level)
        found.append((search.cost(plan), plan))
        price = 8 * price if dear == np.inf else (cheap + dear) / 2
    totals[SHORTFALL_PENALTY] = 0.0
    return min(found, key=lambda pair: pair[0])[1], min(price, dear)


def _early_enough(search: Descent, dates: np.ndarray, level: float) -> np.ndarray:
    """Move the whole plan earlier by the fewest periods that meet the level. The box's low corner does meet it."""
    if search.on_time(dates) >= level:
        return dates
    too_few, enough = 0, int((dates - search.box.low).max())
    while enough - too_few > 1 and not search.too_late_to_price:
        periods = min(2 * too_few + 1, (too_few + enough) // 2)
        if search.on_time(np.maximum(dates - periods, search.box.low)) < level:
            too_few = periods
        else:
            enough = periods
    return np.maximum(dates - enough, search.box.low)
