"""Risk figures against enumeration of every joint outcome, and the lead times that a mean and a deviation give."""

import dataclasses
import itertools

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from trees import as_oracle, boms

import solver
from solver import Bom, Item, LeadTime
from solver.random_dates import convolve
from solver.risk import risks, windows


def outcomes(bom):
    """The chance of each joint outcome, and each item's lead time in it."""
    lead = as_oracle(bom).lead
    chance = np.prod(list(itertools.product(*(pmf.values() for pmf in lead.values()))), axis=1)
    return chance, dict(zip(lead, np.array(list(itertools.product(*lead.values()))).T, strict=True))


def with_steady(bom, leaf, periods):
    items = [dataclasses.replace(i, lead_time=LeadTime.fixed(periods)) if i.name == leaf else i for i in bom.items]
    return Bom(items, bom.backlog_cost, bom.due_date)


@pytest.mark.slow
@given(boms(), st.data())
def test_figures_equal_enumeration(bom, data):
    dates = {leaf: date + data.draw(st.integers(-2, 1)) for leaf, date in solver.mean_plan(bom).items()}
    today = data.draw(st.sampled_from([None, min(dates.values())]))
    item, (chance, drawn) = {item.name: item for item in bom.items}, outcomes(bom)

    def chain(name):
        return drawn[name] + chain(item[name].parent) if name else 0

    def start(name):
        parts = [start(part.name) + drawn[part.name] for part in bom.items if part.parent == name]
        return np.max(parts, axis=0) if parts else np.full(len(chance), dates[name])

    late = {leaf: dates[leaf] + chain(leaf) > bom.due_date for leaf in dates}
    for leaf, risk in risks(bom, dates, today).items():
        assert risk.makes_late == pytest.approx(chance @ late[leaf], abs=1e-9)
        assert risk.sole_cause == pytest.approx(chance @ (late[leaf] & (sum(late.values()) == 1)), abs=1e-9)
        lead = item[leaf].lead_time
        steady = int(np.ceil(lead.mean - 1e-9))
        tried = range(dates[leaf] + lead.shortest - steady, dates[leaf] + lead.longest - steady + 1)
        model = as_oracle(with_steady(bom, leaf, steady))
        costs = {d: oracle.cost(model, {**dates, leaf: d}) for d in tried if today is None or d >= today}
        saving = oracle.cost(as_oracle(bom), dates) - min(costs.values())
        assert risk.steady_saving == pytest.approx(max(0, saving), abs=1e-8)
        assert costs[risk.steady_release_date] == pytest.approx(min(costs.values()), abs=1e-8)
    for name, window in windows(bom, dates)[0].items():
        assert window.mean == pytest.approx(chance @ start(name), abs=1e-8)
        assert chance @ (start(name) < window.late) < 0.95 <= chance @ (start(name) <= window.late) + 1e-9
        assert chance @ (start(name) < window.early) < 0.05 <= chance @ (start(name) <= window.early) + 1e-9


@pytest.mark.slow
def test_figures_agree_with_simulation_on_a_deep_bom():
    bom = solver.generate("C5", 3, ratio=3)
    plan = solver.solve(bom)
    found, dates, samples = risks(bom, plan.release_dates), plan.release_dates, 40_000
    for leaf in sorted(found, key=lambda name: -found[name].steady_saving)[:3]:
        risk, lead = found[leaf], next(item.lead_time for item in bom.items if item.name == leaf)
        steady = with_steady(bom, leaf, lead.whole_mean)
        simulated = solver.simulate(steady, {**dates, leaf: risk.steady_release_date}, samples)
        assert risk.steady_saving > 10 * simulated.std_error
        assert plan.expected_cost - simulated.mean_cost == pytest.approx(
            risk.steady_saving, abs=4 * simulated.std_error
        )
        in_stock = solver.simulate(bom, {**dates, leaf: -99}, samples).on_time_share
        assert in_stock - plan.on_time_probability == pytest.approx(risk.sole_cause, abs=4 * 0.5 / samples**0.5)


def test_a_newsvendor_saves_its_whole_cost_with_a_steady_supplier():
    bom = Bom([Item("p", None, 1), Item("a", "p", 1, LeadTime.uniform(1, 4))], 9, 10)
    assert risks(bom, {"a": 7}) == {"a": pytest.approx((0.25, 0.25, 0.75 + 2.25, 7))}


@pytest.mark.parametrize(("mean", "sd"), [(10, 3), (6, 2), (2.5, 0.6), (1, 3), (0.3, 0.5), (400, 90), (7, 0.2)])
def test_a_mean_and_a_deviation_are_kept(mean, sd):
    lead = LeadTime.from_mean_and_sd(mean, sd)
    assert lead.mean == pytest.approx(mean, abs=1e-4)
    assert np.dot(lead.probabilities, (np.array(lead.values) - mean) ** 2) ** 0.5 == pytest.approx(sd, rel=1e-4)


def test_the_shape_is_a_gamma():
    lead = LeadTime.from_mean_and_sd(40, 10)
    expected = stats.gamma(16, scale=2.5).cdf(np.array(lead.values) + 0.5)
    assert np.cumsum(lead.probabilities) == pytest.approx(expected, abs=1e-3)


def test_too_small_a_deviation_gives_the_two_periods_beside_the_mean():
    assert LeadTime.from_mean_and_sd(4.25, 0.1) == LeadTime((4, 5), (0.75, 0.25))


def test_long_convolutions_equal_short_ones():
    first, second = np.random.default_rng(0).normal(size=(2, 2100))
    assert convolve(first, second) == pytest.approx(np.convolve(first, second), abs=1e-10)
