"""The HGA's further operators, its trace, its time limit, and the costs of users' own plans."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trees import as_oracle, boms

import solver
from solver import Hga, HgaParameters, SolverError
from solver.algorithms.genetic import _rules
from solver.kernels.genetic import _cross
from solver.kernels.population import population

pytestmark = pytest.mark.slow


def leaves_under(model, item):
    parts = model.children[item]
    return [leaf for part in parts for leaf in leaves_under(model, part)] if parts else [item]


def plain_subtree_descent(bom, end):
    """Each item's dates are shifted both ways, within the box. Returns the last cost, and the neighbours priced."""
    box, model, priced = solver.newsboy_box(bom), as_oracle(bom), 0
    dates = {leaf: ends[end] for leaf, ends in box.items()}
    while True:
        shifted = [
            dates | {leaf: int(np.clip(dates[leaf] + step, *box[leaf])) for leaf in leaves_under(model, item)}
            for item, step in itertools.product(model.children, (-1, 1))
        ]
        neighbours = [plan for plan in shifted if plan != dates]
        priced += len(neighbours)
        best = min(neighbours, key=lambda plan: oracle.cost(model, plan))
        if oracle.cost(model, best) >= oracle.cost(model, dates) - 1e-9:
            return oracle.cost(model, dates), priced
        dates = best


@pytest.mark.parametrize(("levels", "seed"), [([2, 5], 0), ([2, 5], 1), ([2, 3, 7], 2), ([6], 3), ([3, 10, 12], 4)])
def test_a_subtree_descent_makes_the_steps_and_the_evaluations_of_a_plain_program(levels, seed):
    bom = solver.generate(levels, seed, ratio=0.2)
    (low, from_low), (high, from_high) = plain_subtree_descent(bom, 0), plain_subtree_descent(bom, 1)
    options = {"descent_start": "ends", "neighbourhood": "subtree"}
    one, two = (Hga(bom).run(HgaParameters(0, 2, initial_descents=n, **options)) for n in (1, 2))
    assert (one.cost, one.evaluations) == (pytest.approx(low), 2 + from_low)
    assert (two.cost, two.evaluations) == (pytest.approx(min(low, high)), 2 + from_low + from_high)


def exchanged_dates(bom, operator, trials):
    """A row for each crossover of a parent of zeros with one of ones: which dates the children have exchanged."""
    pool, rng, found = population(8, len(bom.leaves)), np.ones(1, np.uint64), []
    pool.ranked[:], pool.salt[:], pool.genes[1] = range(8), np.arange(1, len(bom.leaves) + 1) ** 3, 1
    pool.key[:] = pool.genes @ pool.salt
    rules, subtrees = _rules(HgaParameters(1, 4, 1.0, crossover_operator=operator)), Hga(bom)._structure.subtrees
    for _ in range(trials):
        assert _cross(pool, rng, subtrees, rules) == 4
        assert (pool.genes[2] + pool.genes[3] == 1).all()
        assert (pool.key == pool.genes @ pool.salt).all()
        found.append(pool.genes[2] != pool.listed[0])
    return np.array(found)


def test_uniform_crossover_exchanges_each_date_independently_half_of_the_time():
    exchanged = exchanged_dates(solver.generate([2, 6]), "uniform", 2000)
    assert exchanged.mean(axis=0) == pytest.approx(0.5, abs=0.05)
    assert np.corrcoef(exchanged.T) == pytest.approx(np.eye(6), abs=0.1)


@pytest.mark.parametrize("levels", [[2, 4, 9], [5]])
def test_subtree_crossover_exchanges_the_dates_under_one_sub_assembly_or_else_one_date(levels):
    bom = solver.generate(levels)
    model = as_oracle(bom)
    assemblies = [item for item, parts in model.children.items() if parts and item != bom.product]
    expected = {frozenset(leaves_under(model, item)) for item in assemblies or bom.leaves}
    exchanged = exchanged_dates(bom, "subtree", 300)
    assert {frozenset(itertools.compress(bom.leaves, row)) for row in exchanged} == expected


@pytest.mark.parametrize("options", [{}, {"neighbourhood": "subtree", "crossover_operator": "uniform"}])
def test_each_entry_of_a_trace_is_the_run_that_stops_there(options):
    hga = Hga(solver.generate("B4", 2))
    trace = hga.trace(HgaParameters(30, 20, 0.9, 0.05, 0, 3, 2, **options), seed=7)
    runs = [hga.run(HgaParameters(count, 20, 0.9, 0.05, 0, 3, 2, **options), seed=7) for count in range(31)]
    assert trace.cost.tolist() == [run.cost for run in runs]
    assert trace.evaluations.tolist() == [run.evaluations for run in runs]
    assert trace[1:4] == runs[-1][1:4]
    assert trace.cost[-1] < trace.cost[0]


@pytest.mark.parametrize(
    "parameters",
    [
        HgaParameters(1_000_000, 2000),
        HgaParameters(1_000_000, 10_000, initial_descents=10_000),
        HgaParameters(1_000_000, 10_000, initial_descents=10_000, neighbourhood="subtree"),
    ],
)
def test_a_time_limit_ends_a_run_that_would_take_hours(parameters):
    bom = solver.generate([4, 16, 200])
    solution = solver.solve(bom, "hga", parameters=parameters, time_limit=0.2)
    assert solution.timed_out
    assert all(low <= solution.release_dates[leaf] <= high for leaf, (low, high) in solver.newsboy_box(bom).items())


def test_a_time_limit_that_is_not_reached_changes_nothing():
    bom = solver.generate("B3")
    solution = solver.solve(bom, "hga", seed=4, time_limit=600)
    assert (solution.release_dates, solution.timed_out) == (Hga(bom).run(seed=4).release_dates, False)


@given(boms(most_items=9), st.integers(0, 2**32))
def test_costs_are_the_oracles_for_any_dates(bom, seed):
    rng, model = np.random.default_rng(seed), as_oracle(bom)
    reaches = np.array([0, 0, 1, 1, 3, 3, 9, 20, 40, 100, 700])[:, None]
    low, high = np.array(list(solver.newsboy_box(bom).values())).T
    plans = rng.integers(low - reaches, high + reaches + 1)
    expected = [oracle.cost(model, dict(zip(bom.leaves, plan, strict=True))) for plan in plans.tolist()]
    assert Hga(bom).costs(plans) == pytest.approx(expected, rel=1e-9, abs=1e-7)


def test_costs_take_lists_floats_and_tables_and_leave_runs_as_they_are():
    bom = solver.generate([2, 5])
    hga = Hga(bom)
    run = hga.run(seed=1)
    plan = [run.release_dates[leaf] for leaf in bom.leaves]
    shuffled = pd.DataFrame([dict(reversed(run.release_dates.items()))])
    for plans in ([plan], np.array([plan], float), np.array([plan], np.int16), shuffled, np.array([plan] * 3)[::3]):
        assert hga.costs(plans) == pytest.approx([run.cost])
    assert hga.costs(np.empty((0, 5), int)).shape == (0,)
    assert hga.run(seed=1) == run


def test_threads_may_share_the_costs():
    bom = solver.generate("C3")
    hga, low = Hga(bom), np.array([low for low, _ in solver.newsboy_box(bom).values()])
    batches = low + np.random.default_rng(0).integers(0, 9, (40, 2000, len(low)))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(hga.costs, batches)), [hga.costs(batch) for batch in batches])


@pytest.mark.parametrize(
    ("plans", "message"),
    [
        (np.zeros((5, 2)), r"each of the 5 purchased items in bom.leaves, but their shape is \(5, 2\)"),
        (np.zeros(5), r"For one plan, give \[plan\]"),
        (np.zeros((1, 1, 5)), "their shape is"),
        ([[1, 2, 3, 4, 5], [1]], "rows differ in length"),
        ([[1, 2, 3, 4, 5], [1, 2.5, 3, 4, 5]], "whole number up to .* got 2.5 for .* in row 1"),
        ([[1, 2, np.nan, 4, 5]], "got nan"),
        ([[1, 2, -(2**63), 4, 5]], "whole number up to"),
        ([["1"] * 5], "values of the type"),
        (pd.DataFrame([range(5)], columns=list("abcde")), "other names"),
    ],
)
def test_plans_of_the_wrong_shape_or_kind_are_refused(plans, message):
    with pytest.raises(SolverError, match=message):
        Hga(solver.generate([2, 5])).costs(plans)
