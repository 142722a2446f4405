"""A Monte Carlo check of the expected cost, which shares no formula with it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.bom import Bom, Tree, to_offsets
from solver.errors import SolverError

MAX_DRAWS = 2_000_000_000  # samples times items
_CHUNK = 20_000


@dataclass(frozen=True)
class Simulation:
    """What simulated orders cost.

    Attributes:
        samples: The number of simulated orders.
        mean_cost: Their mean cost.
        std_error: The standard error of that mean.
        on_time_share: The share that finished by the due date.
    """

    samples: int
    mean_cost: float
    std_error: float
    on_time_share: float


def simulate(bom: Bom, release_dates: Mapping[str, int], samples: int, seed: int = 0) -> Simulation:
    """Draw every lead time, and add up what the waiting costs.

    Args:
        bom: The bill of materials.
        release_dates: A period for every purchased item.
        samples: How many orders to draw.
        seed: Of the draws.

    Returns:
        The mean cost with its standard error, and the share of orders on time.
    """
    return _averaged(_orders(bom, release_dates, samples, seed), samples)


class Change(NamedTuple):
    """What a change does to simulated orders.

    Attributes:
        saving: By how much their mean cost falls.
        std_error: Of that saving.
        on_time_gain: By how much the share on time grows.
    """

    saving: float
    std_error: float
    on_time_gain: float


def simulate_change(
    before: tuple[Bom, Mapping[str, int]], after: tuple[Bom, Mapping[str, int]], samples: int, seed: int = 0
) -> Change:
    """Compare two plans on the same draws, so that the luck of the items that did not change cancels.

    Args:
        before: A BOM and its release dates.
        after: The same tree, with other lead times or dates.
        samples: How many orders to draw.
        seed: Of the draws.

    Returns:
        The differences.
    """
    pairs = zip(_orders(*before, samples, seed), _orders(*after, samples, seed), strict=True)
    mean = _averaged((_Orders(old.cost - new.cost, new.on_time - old.on_time) for old, new in pairs), samples)
    return Change(mean.mean_cost, mean.std_error, mean.on_time_share)


def check_samples(bom: Bom, samples: int) -> None:
    """Refuse too few simulated orders for a standard error, or more than the limit."""
    most = MAX_DRAWS // len(bom.items)
    if not 2 <= samples <= most:
        raise SolverError(f"the number of simulated orders must be from 2 to {most:,} for this BOM, got {samples:,}")


class _Orders(NamedTuple):
    cost: np.ndarray  # of each
    on_time: int  # how many


def _orders(bom: Bom, release_dates: Mapping[str, int], samples: int, seed: int) -> Iterator[_Orders]:
    """Simulated orders, in chunks. Every item takes one random number for each order, whatever its lead time."""
    check_samples(bom, samples)
    released = dict(zip(bom.tree.leaves, to_offsets(bom, release_dates).tolist(), strict=True))
    rng = np.random.default_rng(seed)
    for done in range(0, samples, _CHUNK):
        finish, cost = _draw(bom.tree, 0, released, min(_CHUNK, samples - done), rng)
        cost += np.where(finish > 0, bom.tree.backlog, -bom.tree.holding[0]) * finish
        yield _Orders(cost, int((finish <= 0).sum()))


def _averaged(chunks: Iterable[_Orders], samples: int) -> Simulation:
    """Costs are summed as differences from the first, which keeps the variance's digits."""
    origin, total, squares, on_time = None, 0.0, 0.0, 0
    for chunk in chunks:
        if origin is None:
            origin = float(chunk.cost[0])
        total += float((chunk.cost - origin).sum())
        squares += float(((chunk.cost - origin) ** 2).sum())
        on_time += chunk.on_time
    variance = max(0.0, squares - total**2 / samples) / (samples - 1)
    return Simulation(samples, (origin or 0.0) + total / samples, (variance / samples) ** 0.5, on_time / samples)


def _draw(
    tree: Tree, node: int, released: dict[int, int], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """An item's arrival dates, and what its parts cost while they waited."""
    start, cost, waiting = np.full(count, released.get(node, 0)), np.zeros(count), 0.0
    for child in tree.children[node]:
        arrival, below = _draw(tree, child, released, count, rng)
        latest = arrival if child == tree.children[node][0] else np.maximum(start, arrival)
        cost += below + waiting * (latest - start) + tree.holding[child] * (latest - arrival)
        start, waiting = latest, waiting + tree.holding[child]
    lead = tree.lead[node]
    return start + rng.choice(lead.values, count, p=lead.probabilities), cost
