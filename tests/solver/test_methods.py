import dataclasses

import numpy as np
import oracle
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from trees import as_oracle, boms, enumerated_optimum

import solver
from solver import Bom, Hga, HgaParameters, Item, LeadTime, SolverError
from solver.algorithms.deadline import Deadline
from solver.algorithms.descent import Descent
from solver.algorithms.exact import branch_and_bound
from solver.algorithms.genetic import RANGES
from solver.bom import to_dates
from solver.box import Box, newsboy, safe_low
from solver.kernels.descent import sweep

pytestmark = pytest.mark.slow  # the methods need compiled kernels

LEVELS = st.sampled_from([None, None, 0.6, 0.9, 1.0])


@settings(max_examples=120)
@given(boms(most_items=6), LEVELS)
def test_exact_and_auto_equal_enumeration(bom, level):
    assume(len(bom.leaves) <= 3)
    optimum = enumerated_optimum(bom, level or 0)
    for method in ("exact", "auto"):
        found = solver.solve(bom, method, service_level=level)
        assert found.proven_optimal
        assert found.expected_cost == pytest.approx(optimum, abs=1e-7)
        assert found.on_time_probability >= (level or 0) - 1e-9


@settings(max_examples=120)
@given(boms(most_items=6), LEVELS, st.sampled_from([1, 3, np.inf]), st.sampled_from([0.0, 50.0]))
def test_bounds_hold_without_a_good_incumbent(bom, level, most_boxes, price):
    assume(len(bom.leaves) <= 3)
    box = newsboy(bom.tree, level or 0)
    search = Descent(bom.tree, Box(safe_low(bom.tree, box.low), box.high))
    terms = {"service_level": level - 1e-12, "late_price": price} if level else {}
    proof = branch_and_bound(search, search.box.low.copy(), most_boxes=most_boxes, **terms)
    optimum = enumerated_optimum(bom, level or 0)
    assert proof.lower_bound <= optimum + 1e-7
    assert proof.complete or most_boxes < np.inf
    if proof.complete:
        assert solver.evaluate(bom, to_dates(bom, proof.dates)).expected_cost == pytest.approx(optimum, abs=1e-7)


@settings(max_examples=150)
@given(boms(most_items=6), LEVELS, st.integers(-2, 11))
def test_planning_from_today_equals_enumeration(bom, level, periods_left):
    assume(len(bom.leaves) <= 3)
    today = bom.due_date - periods_left
    optimum = enumerated_optimum(bom, level or 0, today)
    if optimum == np.inf:
        with pytest.raises(SolverError, match="out of reach"):
            solver.solve(bom, service_level=level, today=today)
        return
    found = solver.solve(bom, service_level=level, today=today)
    assert found.proven_optimal
    assert found.expected_cost == pytest.approx(optimum, abs=1e-7)
    assert min(found.release_dates.values()) >= today


def test_a_dear_part_is_ordered_to_meet_one_that_cannot_be_on_time():
    """The slow part comes in period 10 to 14. Lateness is nearly free, so the dear one should never wait for it."""
    slow, dear = Item("slow", "p", 0, LeadTime.uniform(10, 14)), Item("dear", "p", 100, LeadTime.fixed(1))
    found = solver.solve(Bom([Item("p", None, 100), slow, dear], backlog_cost=1, due_date=5), today=0)
    assert (found.release_dates["dear"], found.expected_cost) == (13, pytest.approx(9))


def test_the_kernels_stop_at_the_alarm():
    tree, deadline = solver.generate("C4").tree, Deadline()
    search = Descent(tree, newsboy(tree), deadline)
    dates = search.box.low.copy()
    search.cost(dates)
    with deadline.watched(reserve=np.inf):
        assert not sweep(search.layout, search.tables, search.moves, dates, 0, 1, 1, 30)
    deadline.alarm[0] = False
    assert sweep(search.layout, search.tables, search.moves, dates, 0, 1, 1, 30)


def test_a_plan_meets_its_constraints_when_there_is_no_time_to_search():
    bom = solver.generate("C4")
    found = solver.solve(bom, service_level=0.9, today=1, time_limit=1e-9)
    assert found.timed_out and not found.proven_optimal
    assert found.on_time_probability >= 0.9 and min(found.release_dates.values()) >= 1


def test_results_are_short_to_print_and_keep_names_as_text():
    bom = Bom([Item("<p>", None, 1), *(Item(f"<b>{k}", "<p>", 1, LeadTime.uniform(1, 3)) for k in range(99))], 5, 9)
    for result in (bom, solver.solve(bom, "heuristic"), solver.evaluate(bom, solver.mean_plan(bom))):
        assert "99" in repr(result) and len(repr(result)) < 120
        assert "&lt;b&gt;0" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_exact_out_of_time_reports_a_gap_and_no_proof():
    found = solver.solve(solver.generate([2, 2, 2, 2, 200], 0, ratio=0.1), "exact", time_limit=0.3)
    assert not found.proven_optimal
    assert 0 < found.gap <= 1


def neighbours(bom, dates):
    for leaf, (low, high) in solver.newsboy_box(bom).items():
        yield from ({**dates, leaf: d} for d in (dates[leaf] - 1, dates[leaf] + 1) if low <= d <= high)


@given(boms(most_items=10), st.integers(2, 21), st.sampled_from([0, 0.1, 1]), st.integers(0, 12), st.integers(0, 3))
def test_hga_returns_the_true_cost_of_a_plan_in_the_box(bom, size, chance, descents, stall):
    run = Hga(bom).run(HgaParameters(12, size, chance, chance, descents, stall, stall), seed=size)
    assert run.cost == pytest.approx(oracle.cost(as_oracle(bom), run.release_dates), abs=1e-9)
    assert all(low <= run.release_dates[leaf] <= high for leaf, (low, high) in solver.newsboy_box(bom).items())
    assert run.cost <= run.initial_cost


def test_initial_descents_end_in_a_local_minimum():
    bom = solver.generate("C4", 2)
    run = Hga(bom).run(HgaParameters(iterations=0, population_size=10, initial_descents=10))
    assert min(oracle.cost(as_oracle(bom), dates) for dates in neighbours(bom, run.release_dates)) >= run.cost - 1e-6


def test_evaluations_count_every_child():
    run = Hga(solver.generate("B3")).run(HgaParameters(7, 20, 1.0, 0.0, 0, 0, 0))
    assert run.evaluations == 20 + 7 * 10


@pytest.mark.parametrize("name", RANGES)
def test_every_parameter_changes_the_search(name):
    hga, base = Hga(solver.generate("B4")), HgaParameters(40, 20, 0.9, 0.02, 1, 3, 3)
    changed = dataclasses.replace(base, **{name: 2 if name == "population_size" else 0})
    assert hga.run(base, 1) == hga.run(base, 1)
    assert hga.run(changed, 1).evaluations < hga.run(base, 1).evaluations


@pytest.mark.parametrize("shape", ["B2", "B6", "C5"])
def test_heuristic_equals_algorithm_2_on_the_oracle(shape):
    bom = solver.generate(shape, 4, ratio=0.5)
    model, box, parent = as_oracle(bom), solver.newsboy_box(bom), {item.name: item.parent for item in bom.items}

    def chain_cost(item):
        return model.holding[item] + chain_cost(parent[item]) if parent[item] else 0

    results = []
    for side, step in ((0, 1), (1, -1)):
        dates = {leaf: ends[side] for leaf, ends in box.items()}
        for leaf in sorted(box, key=chain_cost, reverse=True):
            while dates[leaf] != box[leaf][1 - side]:
                moved = {**dates, leaf: dates[leaf] + step}
                if oracle.cost(model, moved) >= oracle.cost(model, dates) - 1e-7:
                    break
                dates = moved
        results.append(oracle.cost(model, dates))
    assert solver.solve(bom, "heuristic").expected_cost == pytest.approx(min(results))


def test_auto_on_a_large_bom_beats_the_hga_and_meets_a_service_level():
    bom = solver.generate([3, 12, 300], 1)
    free, served = solver.solve(bom), solver.solve(bom, service_level=0.95)
    assert free.expected_cost < solver.solve(bom, "hga").expected_cost
    assert free.on_time_probability < 0.95 <= served.on_time_probability


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HgaParameters(population_size=1), "population_size"),
        (lambda: HgaParameters(iterations=2.5), "whole number"),
        (lambda: solver.solve(solver.generate("B2"), service_level=95), "such as 0.95"),
        (lambda: solver.solve(solver.generate("B2"), "hga", service_level=0.9), "auto or exact"),
        (lambda: solver.generate([60_000]), "50,000"),
        (lambda: solver.generate([1] * 300), "200 levels"),
        (lambda: solver.LeadTime.uniform(0, 10**12), "5000 periods"),
        (lambda: solver.generate([1] * 30, lead_times=(0, 5000)), "span"),
        (lambda: solver.generate([40_000], lead_times=(0, 5000)), "3,000,000"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SolverError, match=message):
        call()
