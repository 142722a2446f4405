"""Linear constraints in a space."""

import itertools

import numpy as np
import pytest
from scipy import stats

from designs import DesignError, Factor
from designs.plans.in_space import design_in
from designs.space import Space

ABC = [Factor(name, 0, 1) for name in "abc"]
TEN = [Factor(f"x{k}", 0, 1) for k in range(10)]
SUM = " + ".join(factor.name for factor in TEN)
WHOLE = [Factor(name, 0, 100, integer=True) for name in "abcde"]
MIXED = [Factor("a", 0, 10, integer=True), Factor("b", 1e-6, 1, log=True), Factor("c", 0, 1, step=0.05)]
OPTIONAL = [Factor("on", levels=[True, False]), *ABC[:2], Factor("c", 0.2, 1, when="on")]
BOUNDED = [*ABC[:2], Factor("c", 0, 1, bounds=(0, "a"))]


def is_one(total):
    return abs(total - 1) < 1e-9


CASES = {
    "ten below one": (TEN, [f"{SUM} <= 1"], lambda p: sum(p.values()) <= 1 + 1e-9),
    "simplex": (ABC, ["a + b + c == 1"], lambda p: is_one(sum(p.values()))),
    "slab": (ABC, ["0.9999 <= a + b <= 1"], lambda p: 0.9999 - 1e-9 <= p["a"] + p["b"] <= 1 + 1e-9),
    "two-sided": (ABC, ["a <= b", "b <= a"], lambda p: abs(p["a"] - p["b"]) < 1e-9),
    "line": (ABC, ["a + b + c == 1", "7*a == 3*b"], lambda p: is_one(sum(p.values()) + 7 * p["a"] - 3 * p["b"])),
    "whole": (WHOLE, ["a + b + c + d + e == 100"], lambda p: sum(p.values()) == 100),
    "knapsack": (WHOLE, ["3*a + 5*b + 7*c == 200"], lambda p: 3 * p["a"] + 5 * p["b"] + 7 * p["c"] == 200),
    "mixed": (MIXED, ["a/10 + b + c == 1"], lambda p: is_one(p["a"] / 10 + p["b"] + p["c"])),
    "fixed": (ABC, ["a + b <= cap"], lambda p: p["a"] + p["b"] <= 0.01 + 1e-9),
    "inactive": (OPTIONAL, ["a + b + c == 1"], lambda p: is_one(p["a"] + p["b"] + p.get("c", 0))),
    "bounded": (BOUNDED, ["a + b + c == 1"], lambda p: is_one(sum(p.values())) and p["c"] <= p["a"] + 1e-9),
    "levels": ([*ABC, Factor("n", levels=[1, 2, 9])], ["a + b == n"], lambda p: is_one((p["a"] + p["b"]) / p["n"])),
}


@pytest.mark.parametrize("case", CASES)
def test_every_point_meets_the_constraints(case):
    factors, constraints, holds = CASES[case]
    space, rng = Space(factors, fixed={"cap": 0.01}, constraints=constraints), np.random.default_rng(0)
    drawn, settled = space.sample(100, rng), space.settle(space.from_unit(rng.random((100, len(factors)))))
    allowed = space.allowed(settled)
    points = [*space.decode(drawn), *space.decode(settled[allowed]), space.centre]
    assert all(map(holds, points)) and space.allowed(space.code(points)).all()
    assert not space.beyond_ranges(space.code(points)).any()
    assert allowed.mean() > (0.25 if case in ("knapsack", "levels", "bounded") else 0.99)
    assert len(np.unique(np.nan_to_num(drawn), axis=0)) > 50  # "mixed" has only 110 solutions
    np.testing.assert_array_equal(space.settle(drawn), drawn)


def test_a_thin_region_is_sampled_evenly():
    """In the simplex, the sum of ten is Beta(10, 1) and each share Beta(1, 10)."""
    space = Space(TEN, constraints=[f"{SUM} <= 1"])
    values = (space.sample(500, np.random.default_rng(0)) + 1) / 2
    assert stats.kstest(values.sum(axis=1), stats.beta(10, 1).cdf).pvalue > 0.01
    assert stats.kstest(values[:, 0], stats.beta(1, 10).cdf).pvalue > 0.01


def test_every_whole_solution_is_drawn():
    space = Space([Factor(name, 0, 8, step=2) for name in "abc"], constraints=["a + b + c == 8"])
    drawn = {tuple(point.values()) for point in space.decode(space.sample(400, np.random.default_rng(0)))}
    assert drawn == {point for point in itertools.product(range(0, 9, 2), repeat=3) if sum(point) == 8}


def test_a_point_moves_to_the_nearest_and_given_values_stay():
    space = Space(ABC, constraints=["a + b + c == 1"])
    assert space.decode(space.settle(space.code([{"a": 0.9, "b": 0.5, "c": 0.1}]))) == [{"a": 0.7, "b": 0.3, "c": 0}]
    assert space.complete({"a": 0.6}, "the baseline")[0] == {"a": 0.6, "b": 0.2, "c": 0.2}
    with pytest.raises(DesignError, match=r"the baseline cannot be run: it breaks the constraint 'a \+ b \+ c == 1'"):
        space.complete({"a": 0.6, "b": 0.6, "c": 0}, "the baseline")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + b >= 3", "no setting within the ranges meets"),
        ("a - b >= 0.5", "together with 'a <= b'"),
        ("2*n == 5", "steps and whole numbers"),
        ("a * b <= 1", "not linear"),
        ("a + z <= 1", "'z' is not one of the numeric factors"),
        ("cap >= 2", "the fixed values break"),
    ],
)
def test_a_faulty_constraint_is_named_by_its_position(text, message):
    with pytest.raises(DesignError, match=message) as caught:
        Space([*ABC, Factor("n", 0, 9, integer=True)], fixed={"cap": 1}, constraints=["a <= b", text])
    assert caught.value.constraint == 1


def test_a_design_keeps_to_inequalities_and_refuses_an_equation():
    factors = [Factor(name, 0, 1) for name in ("C", "c", "block")]
    points, plan = design_in(Space(factors, fixed={"cap": 1}, constraints=["C + 2*c - block <= cap"]), {}, 0)
    assert plan.kind == "d-optimal" and max(p["C"] + 2 * p["c"] - p["block"] for p in points) == pytest.approx(1)
    with pytest.raises(DesignError, match="set budget"):
        design_in(Space(factors, constraints=["C + c == 1"]), {}, 0)
