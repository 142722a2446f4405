"""The HGA's population: plans in slots, ranked by cost, with a memory of the costs seen in this run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.kernels.compiler import kernel, subroutine
from solver.kernels.lanes import LANES, private
from solver.kernels.layout import COST, Layout, Tables
from solver.kernels.pricing import price_afresh

MEMORY_BITS = 12
_NO_KEY = -0x61C8864680B583EB  # an arbitrary number; 0 is the key of a real plan
_SORT_BLOCK = 16
_POSITION_BITS = 2**14 - 1  # enough for the largest population


class Population(NamedTuple):
    """What one run writes to, besides its tables."""

    genes: np.ndarray  # by slot and leaf: the release dates
    key: np.ndarray  # by slot: the sum of genes times `salt`, modulo 2**64, which stands for the plan
    cost: np.ndarray  # by slot
    ranked: np.ndarray  # every slot once: the living first
    salt: np.ndarray  # by leaf: a random 64-bit number
    seen_key: np.ndarray  # a cache, in which a new plan overwrites the one in its place
    seen_cost: np.ndarray
    listed: np.ndarray  # scratch: slots to work on
    sort_key: np.ndarray  # scratch
    sort_position: np.ndarray  # scratch
    unseen: np.ndarray  # scratch: slots whose costs the cache lacks


def population(slots: int, leaves: int) -> Population:
    """Room for so many plans."""
    return Population(
        genes=private(slots * leaves, np.int32).reshape(slots, leaves),
        key=private(slots, np.int64),
        cost=private(slots),
        ranked=private(slots, np.int64),
        salt=private(leaves, np.int64),
        seen_key=private(1 << MEMORY_BITS, np.int64),
        seen_cost=private(1 << MEMORY_BITS),
        listed=private(slots, np.int64),
        sort_key=private(slots + _SORT_BLOCK, np.int64),
        sort_position=private(slots + _SORT_BLOCK, np.int64),
        unseen=private(slots, np.int64),
    )


@kernel
def forget(pool: Population) -> None:
    """Make a used population as good as new, so that nothing carries over from one run to the next."""
    for slot in range(len(pool.ranked)):
        pool.ranked[slot] = slot
    for place in range(len(pool.seen_key)):
        pool.seen_key[place] = _NO_KEY


@kernel
def set_gene(pool: Population, slot: int, leaf: int, date: int) -> None:
    """Change one date, and the plan's key with it."""
    pool.key[slot] += (date - pool.genes[slot, leaf]) * pool.salt[leaf]
    pool.genes[slot, leaf] = date


@kernel
def copy_plan(pool: Population, source: int, slot: int) -> None:
    """Copy the dates and the key, but not the cost."""
    for leaf in range(pool.genes.shape[1]):
        pool.genes[slot, leaf] = pool.genes[source, leaf]
    pool.key[slot] = pool.key[source]


@kernel
def _place(key: int) -> int:
    return (key >> 32) & ((1 << MEMORY_BITS) - 1)


@subroutine
def price_slots(layout: Layout, tables: Tables, pool: Population, slots: np.ndarray) -> None:
    """Set the cost of each slot: from memory, or by pricing new plans eight at a time."""
    unseen, count = pool.unseen, 0
    for slot in slots:  # without a branch, which the processor would often guess wrong
        place = _place(pool.key[slot])
        pool.cost[slot], unseen[count] = pool.seen_cost[place], slot
        count += pool.seen_key[place] != pool.key[slot]
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        for lane in range(lanes):
            slot = unseen[first + lane]
            for leaf in range(pool.genes.shape[1]):
                tables.dates[leaf, lane] = pool.genes[slot, leaf]
        price_afresh(layout, tables)
        for lane in range(lanes):
            slot = unseen[first + lane]
            place = _place(pool.key[slot])
            pool.cost[slot] = pool.seen_cost[place] = tables.totals[COST, lane]
            pool.seen_key[place] = pool.key[slot]


@subroutine
def rank(pool: Population, ordered: int, size: int) -> None:
    """Sort the first `size` slots by cost, of which the first `ordered` are in order already.

    A new slot's position follows from the number of dearer ones, and each of those moves back by one. Counting has no
    branches, so it beats a clever sort.
    """
    keys, slots, positions = pool.sort_key, pool.listed, pool.sort_position
    padded = (size + _SORT_BLOCK - 1) // _SORT_BLOCK * _SORT_BLOCK
    for position in range(size):
        slots[position], positions[position] = pool.ranked[position], position
        # Floats from 0 up are ordered as their bits are. The last few bits give way to the position, to break ties.
        bits = np.float64(max(0.0, pool.cost[slots[position]])).view(np.int64)
        keys[position] = (bits & ~_POSITION_BITS) | position
    for position in range(size, padded):
        keys[position] = 2**63 - 1
    for position in range(ordered, size):
        key, dearer = keys[position], 0
        for other in range(padded):
            is_dearer = keys[other] > key
            positions[other] += is_dearer
            dearer += is_dearer
        pool.ranked[padded - 1 - dearer] = slots[position]
    for position in range(ordered):
        pool.ranked[positions[position]] = slots[position]


@kernel
def contenders(pool: Population, parents: int, size: int) -> int:
    """Move up the children that beat the worst parent, in their order; no other can survive. Returns the new size."""
    ranked, kept, worst = pool.ranked, parents, 0.0
    for position in range(parents):
        worst = max(worst, pool.cost[ranked[position]])
    for position in range(parents, size):
        slot = ranked[position]
        ranked[position], ranked[kept] = ranked[kept], slot
        kept += pool.cost[slot] < worst
    return kept
