"""Factors with a step, and 0 beside a log range."""

from collections import Counter

import numpy as np
import pytest

from designs import DesignError, Factor, design
from designs.factors import describe_factor
from designs.space import Space


def sampled(*factors, count=600):
    space = Space(factors)
    return space.decode(space.sample(count, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (Factor("x", 16, 96, step=16), [16, 32, 48, 64, 80, 96]),
        (Factor("x", 1, 12, step=4), [1, 5, 9]),
        (Factor("x", 0, 0.3, step=0.1), [0.0, 0.1, 0.2, 0.3]),
        (Factor("x", -0.35, 0.4, step=0.15), [-0.35, -0.2, -0.05, 0.1, 0.25, 0.4]),
        (Factor("x", 0, 4, step=2.0), [0.0, 2.0, 4.0]),
        (Factor("x", 1e-7, 3e-7, step=1e-7), [1e-7, 2e-7, 3e-7]),
    ],
)
def test_each_step_is_drawn_equally_often_and_exactly(factor, expected):
    counts = Counter(repr(point["x"]) for point in sampled(factor))
    assert counts == {repr(value): 600 // len(expected) for value in expected}
    assert sorted(set(factor.decode(np.linspace(-1, 1, 101)))) == expected


def test_steps_on_a_log_scale_and_within_bounds():
    points = sampled(Factor("n", 1, 1001, step=10, log=True), Factor("k", 0, 50, step=5, bounds=(0, "n")))
    assert all(point["n"] % 10 == 1 and point["k"] % 5 == 0 and point["k"] <= point["n"] for point in points)
    assert np.median([point["n"] for point in points]) < 50


def test_a_high_end_between_steps_is_named():
    assert Space([Factor("x", 1, 12, step=4), Factor("y", 0, 0.3, step=0.1)]).notes == [
        "The steps of x from 1 do not reach 12, so its greatest value is 9."
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0}, "above 0"),
        ({"step": "2"}, "above 0"),
        ({"step": 11}, "fewer than two"),
        ({"step": 0.5, "integer": True}, "whole step"),
        ({"step": 0.5, "digits": 1}, "either step or digits"),
        ({"step": 1e-12}, "leave it out"),
    ],
)
def test_a_step_that_makes_no_sense(options, message):
    with pytest.raises(DesignError, match=message):
        Factor("x", 0, 10, **options)


def test_a_step_is_described_only_where_there_is_one():
    assert describe_factor(Factor("x", 0, 4, step=2))["step"] == 2
    assert "step" not in f"{describe_factor(Factor('x', 0, 4))} {Factor('x', 0, 4)}"


@pytest.mark.parametrize(
    "options", [{}, {"kind": "latin-hypercube"}, {"kind": "d-optimal"}, {"constraints": "a <= 60 + b"}]
)
def test_a_design_keeps_to_the_steps(options):
    table = design(
        [Factor("a", 16, 100, step=16), Factor("b", 0, 0.3, step=0.1), Factor("c", 0, 5, step=5)], **options
    ).table
    assert set(table["a"]) <= set(range(16, 97, 16)) and set(table["b"]) <= {0, 0.1, 0.2, 0.3}
    assert set(table["c"]) == {0, 5}


def test_a_given_point_keeps_a_zero_and_a_value_between_steps():
    factors = [Factor("decay", 1e-6, 0.1, log=True), Factor("n", 1, 64, integer=True, log=True)]
    space = Space([*factors, Factor("batch", 16, 512, step=16), Factor("w", 0, 1, when="decay > 0")])
    given = {"decay": 0.0, "n": 0, "batch": 100}
    coded = space.code([space.complete(given, "the baseline")[0]])
    assert space.decode(coded) == [given] and np.isfinite(coded[0, :3]).all()
    assert space.decode(space.settle(coded)) == [given | {"batch": 96}]
    with pytest.raises(DesignError, match="0 or above"):
        space.complete({"decay": -1}, "the baseline")
