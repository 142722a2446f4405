"""Spaces: which points exist, checked against enumeration."""

import itertools
import json
import pickle
from collections import Counter

import numpy as np
import pytest

from designs import DesignError, Factor
from designs.factors import describe_factor
from designs.space import Space

NESTED = [  # children stand before their parents
    Factor("depth", 1, 3, integer=True, when="aspiration"),
    Factor("aspiration", levels=[False, True], when="method == 'tabu'"),
    Factor("method", levels=["tabu", "anneal", "descent"]),
    Factor("heat", 0, 0.2, digits=1, when="method in ['anneal']"),
]


def sample(space, count, seed=0):
    return space.decode(space.sample(count, np.random.default_rng(seed)))


def as_set(points):
    return {frozenset(point.items()) for point in points}


def test_samples_are_exactly_the_points_that_exist():
    space = Space(NESTED, ["depth == 2", "heat == 0.1"])
    expected = [{"method": "descent"}, {"method": "tabu", "aspiration": False}]
    expected += [{"method": "tabu", "aspiration": True, "depth": depth} for depth in (1, 3)]
    expected += [{"method": "anneal", "heat": heat} for heat in (0.0, 0.2)]
    assert as_set(sample(space, 300)) == as_set(expected)
    assert space.decode(space.code(expected)) == expected
    assert (space.conditional, space.restricted, space.parents("depth")) == (True, True, {"aspiration"})
    assert as_set(sample(pickle.loads(pickle.dumps(space)), 300)) == as_set(expected)


def test_a_plain_space_is_sampled_as_a_latin_hypercube():
    space = Space([Factor("x", 0, 1), Factor("n", 1, 5, integer=True), Factor("k", levels="abcd")])
    points = sample(space, 20)
    assert sorted(int(20 * point["x"]) for point in points) == list(range(20))
    assert set(Counter(point["n"] for point in points).values()) == {4}
    assert set(Counter(point["k"] for point in points).values()) == {5}
    assert not space.restricted and space.centre == {"x": 0.5, "n": 3, "k": "a"}


def test_dependent_bounds_are_filled_evenly_and_never_left():
    space = Space([Factor("elite", 1, 9, integer=True, bounds=("2", "size / 2")), Factor("size", 1, 9, integer=True)])
    points = sample(space, 3000)
    pairs = Counter((point["size"], point["elite"]) for point in points)
    assert set(pairs) == {(s, e) for s, e in itertools.product(range(1, 10), repeat=2) if 2 <= e <= s / 2}
    assert [pairs[9, elite] for elite in (2, 3, 4)] == pytest.approx([3000 / 6 / 3] * 3, rel=0.2)
    moved = space.settle(space.code([{"elite": 9, "size": 7}, {"elite": 1, "size": 7}, {"elite": 2, "size": 3}]))
    assert [point["elite"] for point in space.decode(moved)[:2]] == [3, 2]
    assert space.allowed(moved).tolist() == [True, True, False]


def test_a_factor_whose_bounds_name_an_inactive_one_is_inactive():
    space = Space([*NESTED, Factor("step", 0.001, 3, log=True, digits=3, bounds=("0", "depth / 7"))])
    points = sample(space, 200)
    assert all(("step" in point) == ("depth" in point) for point in points)
    assert all(0.001 <= p["step"] == round(p["step"], 3) <= p["depth"] / 7 for p in points if "step" in p)


def test_settling_twice_changes_nothing_and_500_factors_work():
    factors = [Factor("x0", 1e-3, 10, log=True)]
    for k in range(1, 500):
        kind = [{"digits": 2}, {"integer": True}, {"log": True}, {"bounds": ("1", "x0 + 1")}][k % 4]
        factors.append(Factor(f"x{k}", 1, 20, when=f"x{k // 2} > 1.5" if k % 3 else "", **kind))
    space = Space(factors)
    points = space.sample(20, np.random.default_rng(0))
    assert np.array_equal(space.settle(points), points, equal_nan=True)
    assert np.allclose(space.code(space.decode(points)), points, equal_nan=True)
    with pytest.raises(DesignError, match="from 1 to 500 factors"):
        Space([*factors, Factor("more", 0, 1)])


@pytest.mark.parametrize(
    ("factor", "values"),
    [
        (Factor("x", 0.07, 0.1, digits=2), [0.07, 0.08, 0.09, 0.1]),
        (Factor("x", 0.004, 0.036, digits=2), [0.01, 0.02, 0.03]),
        (Factor("x", 1e-5, 0.29, digits=1, log=True), [0.1, 0.2]),
        (Factor("x", -1.6, 0.6, digits=0), [-1, 0]),
    ],
)
def test_digits_stay_within_the_range(factor, values):
    assert sorted({point["x"] for point in sample(Space([factor]), 200)}) == values
    assert sorted(set(factor.decode(np.linspace(-1, 1, 200)))) == values


def test_the_centre_is_the_nearest_allowed_point():
    factors = [
        Factor("a", 0, 10),
        Factor("b", 0, 10),
        Factor("e", levels="lmh", ordered=True),
        Factor("k", levels="pq"),
    ]
    assert Space(factors).centre == {"a": 5, "b": 5, "e": "m", "k": "p"}
    assert Space(factors, ["a > 3"]).centre == {"a": 3, "b": 5, "e": "m", "k": "p"}
    assert Space(factors, ["k == 'p'"]).centre == {"a": 5, "b": 5, "e": "m", "k": "q"}


def test_a_narrow_space_is_sampled_and_an_empty_one_refused():
    factors = [Factor("a", 0, 1), Factor("b", 0, 1)]
    assert all(point["a"] <= 0.002 for point in sample(Space(factors, ["a > 0.002"]), 300))
    with pytest.raises(DesignError, match="nearly every point is forbidden"):
        sample(Space(factors, ["a != b"]), 3)


def test_a_users_point_is_completed_and_each_choice_named():
    space = Space(NESTED, ["depth == 3"], fixed={"threads": 2})
    point, notes = space.complete({"aspiration": True, "heat": 0.1, "threads": 2}, "the baseline")
    assert point == {"depth": 2, "aspiration": True, "method": "tabu"}
    assert "depth = 2, method = 'tabu'" in notes[0] and notes[1].endswith("not used: heat.")
    outside = {"method": "anneal", "heat": 7.125}
    assert space.complete(outside, "it") == (outside, [])
    assert space.decode(space.code([outside])) == [outside]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"metod": "tabu"}, "did you mean 'method'"),
        ({"method": "taboo"}, "no level 'taboo'"),
        ({"depth": 1.5}, "whole number"),
        ({"heat": "hot"}, "finite number"),
        ({"heat": float("nan")}, "finite number"),
        ({"threads": 4}, "fixed at 2"),
        ({"aspiration": True, "depth": 3}, "with method = 'tabu' from the centre.*'depth == 3' is forbidden"),
    ],
)
def test_a_point_that_cannot_be_run_is_refused(given, message):
    with pytest.raises(DesignError, match=f"the baseline.*{message}"):
        Space(NESTED, ["depth == 3"], fixed={"threads": 2}).complete(given, "the baseline")


def test_errors_say_what_they_are_about():
    ring = [Factor("a", 0, 1, when="b > 0"), Factor("b", 0, 1, when="c > 0"), Factor("c", 0, 1, bounds=("0", "a"))]
    with pytest.raises(DesignError, match="a depends on b, which depends on c, which depends on a") as cycle:
        Space(ring)
    with pytest.raises(DesignError, match="'b' is not a factor") as unknown:
        Space(ring[:1])
    with pytest.raises(DesignError, match="forbidden rule 'z > 1'") as rule:
        Space(NESTED, ["depth > 2", "z > 1"])
    places = [(error.value.factor, error.value.key, error.value.rule) for error in (cycle, unknown, rule)]
    assert places == [("a", "when", None), ("a", "when", None), (None, "", 1)]


def test_levels_come_back_as_they_were_given_also_from_json():
    levels = [None, (64, 64), [1, [2]], np.int64(7), 2, 0.5, True, 1, {"a": 1}, max, np.array([1.5, 2])]
    factor = Factor("k", levels=levels)
    space = Space([factor])
    stored = json.loads(json.dumps(describe_factor(factor), allow_nan=False))["levels"]
    assert stored == [None, [64, 64], [1, [2]], 7, 2, 0.5, True, 1, {"a": 1}, "max", [1.5, 2]]
    for spelled in (levels, stored):
        points = space.decode(space.code([{"k": level} for level in spelled]))
        assert all(point["k"] is level for point, level in zip(points, levels, strict=True))
    assert factor in {factor}


def test_descriptions_gain_keys_only_for_what_is_new():
    assert describe_factor(Factor("k", levels=["a", 2])) == {"name": "k", "levels": ["a", 2]}
    plain = {"name": "x", "low": 0.0, "high": 1.0, "type": "real", "log": False}
    assert describe_factor(Factor("x", 0, 1)) == plain
    new = {"digits": 0, "bounds": ["0", "y"], "when": "y > 0"}
    assert describe_factor(Factor("x", 0, 1, **new)) == plain | new
    assert repr(Factor("x", 0, 1, digits=0)) == "Factor('x', 0, 1, digits=0)"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"levels": "ab", "digits": 2}, "not for levels"),
        ({"levels": ["a"]}, "from 2 to"),
        ({"levels": [lambda: 1, lambda: 2]}, "stored under one name"),
        ({"levels": [1, 1.0]}, "repeated"),
        ({"levels": [[1], (1,)]}, "repeated"),
        ({"low": 0, "high": 1, "ordered": True}, "ordered is for levels"),
        ({"low": 0, "high": 9, "integer": True, "digits": 1}, "a whole number has none"),
        ({"low": 0, "high": 1, "digits": -1}, "from 0 to 15"),
        ({"low": 0.001, "high": 0.011, "digits": 2}, "fewer than two values"),
        ({"low": 0, "high": 1, "bounds": "ab"}, "two expressions"),
        ({"low": 0, "high": 1, "when": True}, "`when` must be an expression"),
        ({"low": ["a", "b"]}, "must be numbers"),
    ],
)
def test_contradictory_factors(keywords, message):
    with pytest.raises(DesignError, match=f"factor 'x': .*{message}"):
        Factor("x", **keywords)
