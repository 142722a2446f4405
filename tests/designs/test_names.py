"""Factors whose names a plan's table could not hold."""

import itertools

import pytest

from designs import DesignError, Factor, design
from designs.plans.in_space import design_in
from designs.space import Space


def test_names_that_differ_in_case_are_different_factors():
    space = Space([Factor("C", 0, 1), Factor("c", 0, 1)], ["C > c"])
    assert space.allowed(space.code([{"C": 1, "c": 0}, {"C": 0, "c": 1}])).tolist() == [False, True]
    with pytest.raises(DesignError, match="'c' is given twice"):
        design(space.factors)


def test_a_design_in_a_space_keeps_every_name():
    names = ["run", "block", "replicate", "C", "c", "c_"]
    points, _ = design_in(Space([Factor(name, k, k + 1) for k, name in enumerate(names)]), {"kind": "factorial"}, 0)
    assert all(list(point) == names for point in points)
    assert {tuple(point.values()) for point in points} == set(itertools.product(*((k, k + 1) for k in range(6))))
