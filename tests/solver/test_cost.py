import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trees import as_oracle, boms

import solver
from solver import Bom, Item, LeadTime
from solver.bom import to_dates
from solver.box import Box
from solver.kernels.layout import COST, ON_TIME, lay_out, tables
from solver.kernels.pricing import price
from solver.kernels.slopes import delay_cost, differentiate


@given(boms(), st.sampled_from([-60, -8, 20]), st.data())
def test_cost_equals_enumeration_when_early_late_or_between(bom, shift, data):
    dates = {leaf: bom.due_date + shift + data.draw(st.integers(0, 8)) for leaf in bom.leaves}
    priced = solver.evaluate(bom, dates)
    assert priced.expected_cost == pytest.approx(oracle.enumerated_cost(as_oracle(bom), dates), abs=1e-9)
    if shift != -8:
        assert priced.on_time_probability == (shift < 0)


def check_kernels(bom, seed):
    rng = np.random.default_rng(seed)
    low = rng.integers(-14, 2, len(bom.leaves))
    high = low + rng.integers(0, 7, len(low))
    layout = lay_out(bom.tree, Box(low, high))
    work, plans = tables(layout, slopes=True), rng.integers(low, high + 1, (8, len(low)))
    work.dates[:] = plans.T
    price(layout, work)
    differentiate(layout, work)
    for lane, plan in enumerate(plans):
        plain = solver.evaluate(bom, to_dates(bom, plan))
        assert work.totals[COST, lane] == pytest.approx(plain.expected_cost, abs=1e-9, rel=1e-12)
        assert work.totals[ON_TIME, lane] == pytest.approx(plain.on_time_probability, abs=1e-12)
        for leaf in np.flatnonzero(plan < high)[:5]:
            later = solver.evaluate(bom, to_dates(bom, plan + (np.arange(len(plan)) == leaf))).expected_cost
            assert delay_cost(layout, work, leaf, plan[leaf], lane) == pytest.approx(
                later - plain.expected_cost, abs=1e-8
            )


@pytest.mark.slow
@given(boms(most_items=12), st.integers(0, 99))
def test_kernels_equal_the_plain_cost(bom, seed):
    check_kernels(bom, seed)


def test_kernels_equal_the_plain_cost_where_wide_assemblies_are_grouped():
    check_kernels(solver.generate([2, 130], 1), 0)


def test_quantities_multiply_down_the_tree():
    lead = LeadTime.uniform(1, 3)
    names = [("p", None), ("a", "p"), ("b", "a"), ("c", "a"), ("d", "p")]
    counted = Bom([Item(*pair, 2, lead, q) for pair, q in zip(names, [10, 2, 3, 1, 1], strict=True)], 7, 9)
    by_hand = Bom([Item(*pair, h, lead) for pair, h in zip(names, [20, 40, 120, 40, 20], strict=True)], 70, 9)
    dates = {"b": 2, "c": 3, "d": 5}
    expected = oracle.enumerated_cost(as_oracle(by_hand), dates)
    assert solver.evaluate(counted, dates).expected_cost == pytest.approx(expected)


def test_newsboy_box_of_one_uniform_lead_time():
    bom = Bom([Item("p", None, 1), Item("a", "p", 1, LeadTime.uniform(1, 10))], backlog_cost=3, due_date=20)
    assert solver.newsboy_box(bom) == {"a": (10, 12)}  # P(L <= 8) = 0.8 is the first to reach 3/4


@pytest.mark.slow
@given(boms(), st.integers(0, 9))
def test_simulation_agrees_with_enumeration(bom, seed):
    dates = solver.mean_plan(bom)
    simulated = solver.simulate(bom, dates, 30_000, seed)
    exact = oracle.enumerated_cost(as_oracle(bom), dates)
    assert abs(simulated.mean_cost - exact) <= 4.5 * simulated.std_error + 1e-9


@pytest.mark.parametrize("shape", solver.SHAPES)
def test_generator_follows_the_recipe(shape):
    bom = solver.generate(shape, 5, ratio=5)
    model, level, sizes = as_oracle(bom), [bom.product], []
    while level := [child for item in level for child in model.children[item]]:
        sizes.append(len(level))
    assert (sum(sizes), len(sizes), len(bom.leaves)) == (39, int(shape[1]), sizes[-1])
    assert bom.backlog_cost == pytest.approx(5 * model.holding[bom.product])
    for item in bom.items:
        parts = sum(model.holding[child] for child in model.children[item.name])
        assert (parts - 0.01 <= item.holding_cost <= 1.2 * parts + 0.01) if parts else 1 <= item.holding_cost <= 40
        assert item.parent is None or 1 <= item.lead_time.shortest < item.lead_time.longest <= 10
