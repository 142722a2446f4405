import itertools

import numpy as np
import pytest

from designs import DesignError, Factor, check, design

ABC = ["A", "B", "C"]
SQUARE = [Factor("A", 0, 10), Factor("B", 0, 10)]


def blends(plan):
    return sorted(plan.table[list(plan.mixture)].round(9).values.tolist())


def test_a_lattice_has_every_blend_in_its_steps():
    expected = [[round(part / 3, 9) for part in own] for own in itertools.product(range(4), repeat=4) if sum(own) == 3]
    assert blends(design(mixture=[*ABC, "D"], degree=3)) == expected


def test_a_centroid_design_has_equal_parts_of_every_set():
    sets = [own for own in itertools.product((0, 1), repeat=4) if any(own)]
    plan = design(kind="centroid", mixture=[*ABC, "D"], total=12, model="special-cubic")
    assert blends(plan) == sorted([12 * part / sum(own) for part in own] for own in sets)
    assert check(plan.table, plan.factors, "special-cubic", mixture=plan.mixture) == plan.quality
    assert len(design(kind="centroid", mixture=[*ABC, "D"], degree=2).table) == 4 + 6 + 1


def test_lower_limits_shrink_the_simplex():
    plan = design([Factor("B", 20, 100)], mixture=ABC, degree=1)
    assert blends(plan) == [[0, 20, 80], [0, 100, 0], [80, 20, 0]]
    assert "add up to 100. Use --total" in plan.summary()


@pytest.mark.parametrize("kind", ["centroid", "d-optimal"])
@pytest.mark.parametrize("steps", [{"integer": True}, {"digits": 1}])
def test_rounded_proportions_still_add_up(kind, steps):
    table = design([Factor(name, 0, 100, **steps) for name in ABC], kind, mixture=ABC, centre_points=1).table[ABC]
    assert table.sum(axis=1).tolist() == pytest.approx([100] * len(table), abs=1e-9)
    assert table.equals(table.round(steps.get("digits", 0)))
    assert (abs(table - 100 / 3) < 1).all(axis=1).any()


def test_d_optimal_blends_reach_the_known_optima():
    """Kiefer (1961) for the quadratic model, and Uranisi (1964) for the special cubic."""
    assert blends(design(mixture=ABC, runs=6)) == blends(design(kind="lattice", mixture=ABC))
    assert blends(design(mixture=ABC, runs=7, model="special-cubic")) == blends(design(kind="centroid", mixture=ABC))


def test_bounded_blends_are_as_good_as_the_best_corners():
    limits = [Factor("A", 0.1, 0.6), Factor("B", 0.2, 0.5), Factor("C", 0.1, 0.55)]
    found = design(limits, mixture=ABC, runs=4, model="linear").table[ABC].to_numpy()
    corners = [(0.1, 0.35, 0.55), (0.1, 0.5, 0.4), (0.4, 0.5, 0.1), (0.6, 0.3, 0.1), (0.6, 0.2, 0.2), (0.25, 0.2, 0.55)]
    rivals = map(np.array, itertools.combinations_with_replacement(corners, 4))
    assert np.linalg.det(found.T @ found) == pytest.approx(max(np.linalg.det(own.T @ own) for own in rivals))
    assert all(np.isclose(corners, blend).all(axis=1).any() for blend in found)


def test_a_constraint_that_leaves_a_triangle_gives_its_corners_and_midpoints():
    found = design(SQUARE, constraints="A + 2*B <= 10", runs=6).table[["A", "B"]].values.tolist()
    assert sorted(found) == [[0, 0], [0, 2.5], [0, 5], [5, 0], [5, 2.5], [10, 0]]


def test_constraints_hold_for_every_type_of_factor():
    factors = [
        Factor("A", 0, 10, digits=1),
        Factor("n", 1, 9, integer=True),
        Factor("rate", 0.01, 10, log=True),
        Factor("tool", levels="abc"),
    ]
    table = design(factors, constraints=["3*A + n <= 17.5", "2 <= A + rate <= 9"], centre_points=1, blocks=2).table
    assert (3 * table.A + table.n).max() <= 17.5 + 1e-9
    assert (table.A + table.rate).between(2 - 1e-9, 9 + 1e-9).all()
    assert table.A.equals(table.A.round(1)) and table.n.between(1, 9).all() and table.rate.between(0.01, 10).all()


def test_a_textbook_plan_may_have_a_constraint_that_it_meets():
    assert len(design(SQUARE, "factorial", constraints="A + B <= 20").table) == 4


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        (SQUARE, {"kind": "composite", "constraints": "A + B <= 15"}, "1 of the 8 points break"),
        (SQUARE, {"constraints": "A + B >= 21"}, "no point within the ranges"),
        (SQUARE, {"constraints": "A + B >= 20"}, "no room"),
        (SQUARE, {"constraints": "A + B = 10"}, "--mixture"),
        ([Factor(name, 0, 9, integer=True) for name in "AB"], {"constraints": "0.2 <= A - B <= 0.8"}, "whole numbers"),
        (SQUARE, {"mixture": ["A", "B"]}, "between 0 and 20"),
        (SQUARE, {"kind": "lattice"}, "--mixture"),
        (SQUARE, {"total": 10}, "--mixture"),
        (SQUARE, {"mixture": ABC, "total": 1}, "goes up to 10"),
        ([Factor("A", 0, 0.5)], {"kind": "lattice", "mixture": ABC}, "upper limit of A"),
        ([Factor("A", 0.1, 1, log=True)], {"mixture": ABC}, "plain scale"),
        ([], {"mixture": ["A"]}, "two components"),
        ([], {"mixture": ABC, "kind": "composite"}, "is for kind d-optimal or i-optimal or lattice or centroid"),
        ([], {"mixture": ABC, "model": "special-cubic"}, "A:B:C never varies"),
        ([], {"mixture": [f"x{n}" for n in range(30)], "kind": "centroid"}, "limit is 100,000"),
        ([*SQUARE, Factor("C", 0, 1, when="A > 5")], {}, "exists only when A > 5"),
        ([*SQUARE, Factor("C", 0, 10, bounds=("0", "A"))], {}, "depend on other factors"),
    ],
)
def test_refusals(factors, options, message):
    with pytest.raises(DesignError, match=message):
        design(factors, **options)
