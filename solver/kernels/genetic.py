"""Algorithm 1. docs/reference/paper.md gives our reading of its operators."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solver.kernels.chance import below, bits, misses, uniform
from solver.kernels.clock import read_clock
from solver.kernels.compiler import kernel
from solver.kernels.lanes import LANES
from solver.kernels.layout import Layout, Tables
from solver.kernels.local_search import Shifts, descend, descend_by_subtrees
from solver.kernels.population import Population, contenders, copy_plan, forget, price_slots, rank, set_gene
from solver.kernels.rules import ONE_POINT, SUBTREE, HgaRules

_NONE_ORDERED = np.int64(0)  # for a plain 0, numba would compile `rank` once more


class Structure(NamedTuple):
    """The ranges of leaves that the operators work on. Each row has the first leaf, and the one after the last."""

    items: np.ndarray  # under each item, for the perturbation
    subtrees: np.ndarray  # those that the crossover "subtree" may exchange


class Watch(NamedTuple):
    """How a run is followed from outside, and stopped."""

    cost: np.ndarray  # the best so far, by iteration from 0; empty if no trace is wanted
    evaluations: np.ndarray
    alarm: np.ndarray  # once its one entry is set, the run ends


class Batch(NamedTuple):
    """Some runs on one BOM. Each array has a row for each run."""

    rules: np.ndarray  # the fields of `HgaRules`, as floats
    seeds: np.ndarray
    results: np.ndarray  # what `_evolve` returns
    times: np.ndarray  # the clock's readings before each run, and one after the last
    clock: int


@kernel
def _redraw(layout: Layout, pool: Population, rng: np.ndarray, slot: int, leaf: int) -> None:
    set_gene(pool, slot, leaf, layout.low[leaf] + below(rng, layout.high[leaf] - layout.low[leaf] + 1))


@kernel
def _cross(pool: Population, rng: np.ndarray, subtrees: np.ndarray, rules: HgaRules) -> int:
    """Cross random pairs of parents. Returns the new size of the population."""
    mates, leaves = pool.listed, pool.genes.shape[1]
    parents = size = rules.size // 2
    for position in range(parents):  # Fisher-Yates
        other = below(rng, position + 1)
        mates[position] = mates[other]
        mates[other] = pool.ranked[position]
    for position in range(0, parents - 1, 2):
        if leaves < 2 or uniform(rng) >= rules.crossover:
            continue
        mother, father = mates[position], mates[position + 1]
        daughter, son = pool.ranked[size], pool.ranked[size + 1]
        if rules.operator == ONE_POINT:
            _exchange(pool, mother, father, daughter, son, 0, 1 + below(rng, leaves - 1))
        elif rules.operator == SUBTREE:
            chosen = below(rng, len(subtrees))
            _exchange(pool, mother, father, daughter, son, subtrees[chosen, 0], subtrees[chosen, 1])
        else:
            _exchange_at_random(pool, rng, mother, father, daughter, son)
        size += 2
    return size


@kernel
def _exchange(pool: Population, mother: int, father: int, daughter: int, son: int, first: int, end: int) -> None:
    """The children are copies of the parents, with the dates of a range of leaves exchanged."""
    genes, swapped = pool.genes, 0
    for leaf in range(genes.shape[1]):
        hers, his = genes[mother, leaf], genes[father, leaf]
        change = (his - hers) * ((first <= leaf) & (leaf < end))
        genes[daughter, leaf], genes[son, leaf] = hers + change, his - change
        swapped += change * pool.salt[leaf]
    pool.key[daughter], pool.key[son] = pool.key[mother] + swapped, pool.key[father] - swapped


@kernel
def _exchange_at_random(pool: Population, rng: np.ndarray, mother: int, father: int, daughter: int, son: int) -> None:
    """The same, with each date exchanged at the toss of a coin."""
    copy_plan(pool, mother, daughter)
    copy_plan(pool, father, son)
    for leaf in range(pool.genes.shape[1]):
        if pool.genes[mother, leaf] != pool.genes[father, leaf] and below(rng, 2):
            set_gene(pool, daughter, leaf, pool.genes[father, leaf])
            set_gene(pool, son, leaf, pool.genes[mother, leaf])


@kernel
def _mutate_genes(
    layout: Layout, pool: Population, rng: np.ndarray, parents: int, size: int, probability: float
) -> int:
    """Redraw each gene of each parent with the given probability; a changed copy joins. Returns the new size."""
    leaves, log_miss = len(layout.low), math.log1p(-probability)
    leaf = misses(rng, log_miss)  # counts on through the genes of all the parents
    for position in range(parents):
        if leaf < leaves:
            parent, mutant = pool.ranked[position], pool.ranked[size]
            copy_plan(pool, parent, mutant)
            while leaf < leaves:
                _redraw(layout, pool, rng, mutant, leaf)
                leaf += 1 + misses(rng, log_miss)
            size += pool.key[mutant] != pool.key[parent]
        leaf -= leaves
    return size


@kernel
def _mutate_individuals(
    layout: Layout, pool: Population, rng: np.ndarray, parents: int, size: int, probability: float
) -> int:
    """With the given probability, redraw one gene of a parent; a changed copy joins. Returns the new size."""
    for position in range(parents):
        if uniform(rng) < probability:
            parent, mutant = pool.ranked[position], pool.ranked[size]
            copy_plan(pool, parent, mutant)
            _redraw(layout, pool, rng, mutant, below(rng, len(layout.low)))
            size += pool.key[mutant] != pool.key[parent]
    return size


@kernel
def _perturb(layout: Layout, pool: Population, rng: np.ndarray, blocks: np.ndarray, size: int) -> int:
    """In each plan that costs the same as a better-ranked one, redraw the dates under a random item.

    Lists those slots in `pool.listed`, and returns their number.
    """
    kept, count = pool.cost[pool.ranked[0]], 0
    for position in range(1, size):
        slot = pool.ranked[position]
        if pool.cost[slot] > kept + layout.tie:
            kept = pool.cost[slot]
            continue
        item = below(rng, len(blocks))
        for leaf in range(blocks[item, 0], blocks[item, 1]):
            _redraw(layout, pool, rng, slot, leaf)
        pool.listed[count] = slot
        count += 1
    return count


@kernel
def _best_unexplored(pool: Population, size: int, minima: np.ndarray) -> int:
    """The best slot that is not a known local minimum, or -1."""
    for position in range(size):
        slot, known = pool.ranked[position], False
        for key in minima:
            known |= key == pool.key[slot]
        if not known:
            return slot
    return -1


@kernel
def _due(stalled: int, stall: int, periodic: bool) -> bool:
    if periodic:
        return stall > 0 and stalled > 0 and stalled % stall == 0
    return stalled >= stall


@kernel
def _populate(layout: Layout, pool: Population, rng: np.ndarray, rules: HgaRules) -> None:
    """Draw the initial plans. Those in the first slots will descend."""
    forget(pool)
    for leaf in range(len(layout.low)):
        pool.salt[leaf] = bits(rng) | np.uint64(1)
    for slot in range(rules.size):
        pool.key[slot] = 0
        for leaf in range(len(layout.low)):
            pool.genes[slot, leaf] = 0
            _redraw(layout, pool, rng, slot, leaf)
    if rules.from_ends:
        for slot in range(min(rules.descents, 2)):
            for leaf in range(len(layout.low)):
                set_gene(pool, slot, leaf, layout.low[leaf] if slot == 0 else layout.high[leaf])


@kernel
def _search(
    layout: Layout,
    tables: Tables,
    pool: Population,
    shifts: Shifts | None,
    slots: np.ndarray,
    whole: bool,
    rules: HgaRules,
    alarm: np.ndarray,
) -> int:
    """The local search of some plans, in the neighbourhood that the rules name. Returns the number of neighbours."""
    evaluations = 0
    if shifts is not None and rules.shifting:
        for slot in slots:
            evaluations += descend_by_subtrees(layout, tables, pool, shifts, slot, whole, alarm)
    else:
        for first in range(0, len(slots), LANES):
            evaluations += descend(layout, tables, pool, slots[first : first + LANES], whole, alarm)
    return evaluations


@kernel
def _record(watch: Watch, iteration: int, cost: float, evaluations: int) -> None:
    if len(watch.cost):
        watch.cost[iteration], watch.evaluations[iteration] = cost, evaluations


@kernel
def _evolve(
    layout: Layout,
    tables: Tables,
    pool: Population,
    shifts: Shifts | None,
    structure: Structure,
    minima: np.ndarray,
    rng: np.ndarray,
    rules: HgaRules,
    watch: Watch,
) -> tuple[float, float, int, int]:
    """One run. Returns the best cost, the best initial cost, the iteration that found the best, and the evaluations.

    The best plan is left in the first ranked slot. `minima` has room for the key of every local minimum met.
    Evaluations are counted as a plain program would make them.
    """
    size, parents, descents, ranked = rules.size, rules.size // 2, rules.descents, pool.ranked
    _populate(layout, pool, rng, rules)
    price_slots(layout, tables, pool, ranked[:size])
    evaluations, known = size, descents
    evaluations += _search(layout, tables, pool, shifts, ranked[:descents], np.bool_(True), rules, watch.alarm)
    for slot in range(descents):
        minima[slot] = pool.key[slot]
    rank(pool, _NONE_ORDERED, size)
    initial = best = pool.cost[ranked[0]]
    stalled = found = 0
    _record(watch, 0, best, evaluations)

    for iteration in range(1, rules.iterations + 1):
        if watch.alarm[0]:
            break
        size = _cross(pool, rng, structure.subtrees, rules)
        if rules.by_gene:
            size = _mutate_genes(layout, pool, rng, parents, size, rules.mutation)
        else:
            size = _mutate_individuals(layout, pool, rng, parents, size, rules.mutation)
        price_slots(layout, tables, pool, ranked[parents:size])
        evaluations += size - parents
        perturbing = _due(stalled, rules.perturbation_stall, rules.periodic)
        searching = _due(stalled, rules.search_stall, rules.periodic)
        if not (perturbing or searching):
            size = contenders(pool, parents, size)
        if size > parents:
            rank(pool, parents, size)
        if perturbing:
            count = _perturb(layout, pool, rng, structure.items, size)
            price_slots(layout, tables, pool, pool.listed[:count])
            evaluations += count
            rank(pool, _NONE_ORDERED, size)
        slot = _best_unexplored(pool, size, minima[:known]) if searching else -1
        if slot >= 0:
            copy_plan(pool, slot, ranked[size])
            stepping = ranked[size : size + 1]
            evaluations += _search(layout, tables, pool, shifts, stepping, np.bool_(False), rules, watch.alarm)
            if pool.key[ranked[size]] == pool.key[slot]:
                minima[known] = pool.key[slot]
                known += 1
            else:
                rank(pool, size, size + 1)
        if pool.cost[ranked[0]] < best - layout.tie:
            stalled, found = 0, iteration
        else:
            stalled += 1
        best = min(best, pool.cost[ranked[0]])
        _record(watch, iteration, best, evaluations)
    return best, initial, found, evaluations


@kernel
def _rules_in(row: np.ndarray) -> HgaRules:
    return HgaRules(
        iterations=int(row[0]),
        size=int(row[1]),
        crossover=row[2],
        mutation=row[3],
        descents=int(row[4]),
        perturbation_stall=int(row[5]),
        search_stall=int(row[6]),
        from_ends=row[7] > 0,
        by_gene=row[8] > 0,
        periodic=row[9] > 0,
        operator=int(row[10]),
        shifting=row[11] > 0,
    )


@kernel
def evolve_each(
    layout: Layout,
    tables: Tables,
    pool: Population,
    shifts: Shifts | None,
    structure: Structure,
    minima: np.ndarray,
    rng: np.ndarray,
    batch: Batch,
    watch: Watch,
) -> None:
    """Make and time the runs of a batch. The last one's best plan is left in the first ranked slot.

    If no run shifts subtrees, `shifts` is None. numba then leaves that search out, and compiles a quarter less.
    """
    for run in range(len(batch.seeds)):
        read_clock(batch.clock, batch.times[run])
        rng[0], rules, result = batch.seeds[run], _rules_in(batch.rules[run]), batch.results[run]
        result[0], result[1], result[2], result[3] = _evolve(
            layout, tables, pool, shifts, structure, minima, rng, rules, watch
        )
    read_clock(batch.clock, batch.times[len(batch.seeds)])
