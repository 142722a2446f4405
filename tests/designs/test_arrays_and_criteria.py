"""Taguchi's arrays, Sobol samples and I-optimal plans, against published tables and closed forms."""

import itertools

import numpy as np
import pytest

from designs import DesignError, Factor, design
from designs.feasible.limits import Limits

L9 = ["1111", "1222", "1333", "2123", "2231", "2312", "3132", "3213", "3321"]  # Taguchi's published table


def numbers(count, low=-1, high=1, **options):
    return [Factor(f"x{index}", low, high, **options) for index in range(count)]


def test_four_factors_at_three_levels_give_the_published_l9():
    plan = design(numbers(4, 1, 3, integer=True), "taguchi", shuffle=False)
    assert ["".join(map(str, row)) for row in plan.table.iloc[:, 2:].to_numpy()] == L9
    assert plan.quality.df_resid == 0


@pytest.mark.parametrize(
    ("levels", "runs"), [([2] * 7, 8), ([2] * 8, 12), ([3, 3, 2, 3], 18), ([3] * 8, 27), ([4] * 5, 16), ([5] * 3, 25)]
)
def test_the_smallest_array_is_taken_and_every_pair_of_levels_is_equally_frequent(levels, runs):
    factors = [Factor(f"x{index}", levels=list("abcde"[:count])) for index, count in enumerate(levels)]
    table = design(factors, "taguchi").table
    assert len(table) == runs
    for first, second in itertools.combinations(factors, 2):
        counts = table.value_counts([first.name, second.name])
        assert set(counts) == {runs / len(first.levels) / len(second.levels)}


def test_an_array_that_does_not_exist_is_refused_with_those_that_do():
    with pytest.raises(DesignError, match="can be one of 9, 18, 27"):
        design(numbers(4), "taguchi", runs=10)
    with pytest.raises(DesignError, match="2 at 7 levels"):
        design(numbers(2), "taguchi", levels=7)


def test_a_sobol_sample_has_one_point_in_each_square_of_a_grid():
    table = design(numbers(2, 0, 4), "sobol", runs=16).table
    assert len({(int(first), int(second)) for first, second in zip(table.x0, table.x1, strict=True)}) == 16


def test_the_i_optimal_plan_for_a_parabola_has_half_of_its_runs_at_the_centre():
    table = design(numbers(1), criterion="I", runs=12).table  # the D-optimal one has a third (Studden 1977)
    assert table.x0.value_counts().to_dict() == {-1: 3, 0: 6, 1: 3}


def average_variance(plan, region):
    def quadratic(points):
        first, second = points.T
        return np.column_stack([first**0, first, second, first * second, first**2, second**2])

    matrix, rows = quadratic(plan.table[["x0", "x1"]].to_numpy()), quadratic(region)
    return ((rows @ np.linalg.inv(matrix.T @ matrix)) * rows).sum(axis=1).mean()


@pytest.mark.parametrize("constraints", [[], ["x0 + x1 <= 0.5"]])
def test_an_i_optimal_plan_predicts_better_than_a_d_optimal_one(constraints):
    region = np.array(list(itertools.product(np.linspace(-0.99, 0.99, 100), repeat=2)))
    region = region[region.sum(axis=1) <= (0.5 if constraints else 2)]
    plans = [design(numbers(2), criterion=criterion, runs=14, constraints=constraints) for criterion in "ID"]
    assert average_variance(plans[0], region) < 0.95 * average_variance(plans[1], region)
    assert (plans[0].table.x0 + plans[0].table.x1).max() <= (0.5 if constraints else 2) + 1e-9


def test_uniform_blends_have_the_moments_of_the_flat_dirichlet_distribution():
    limits = Limits.of(numbers(4, 0, 1), (), ["x0", "x1", "x2", "x3"])
    proportions = (limits.uniform(8000, np.random.default_rng(0)) + 1) / 2
    assert proportions.sum(axis=1) == pytest.approx(1)
    assert proportions.var(axis=0) == pytest.approx(3 / 80, rel=0.06)


def test_a_criterion_is_refused_beside_a_kind_that_is_not_searched_for():
    with pytest.raises(DesignError, match="leave out kind factorial"):
        design(numbers(2), "factorial", criterion="I")
