"""The tests and effect sizes, against enumeration, scipy and published critical values."""

import itertools

import numpy as np
import pytest
from scipy import stats

from calib.analysis.comparison import rank_tests


def test_friedman_with_ties_equals_scipy():
    values = np.random.default_rng(1).integers(0, 4, (15, 4))
    found, expected = rank_tests.friedman(stats.rankdata(values, axis=1)), stats.friedmanchisquare(*values.T)
    assert (found["statistic"], found["p_value"]) == pytest.approx(tuple(expected))


def test_friedman_for_two_is_the_sign_test():
    ranks = np.array([[1, 2]] * 9 + [[2, 1]] * 2 + [[1.5, 1.5]] * 3)
    assert rank_tests.friedman(ranks)["statistic"] == pytest.approx((9 - 2) ** 2 / 11)


@pytest.mark.parametrize("seed", range(5))
def test_wilcoxon_with_ties_and_zeros_equals_enumeration(seed):
    differences = np.random.default_rng(seed).integers(-2, 5, 11).astype(float)
    signed = differences[differences != 0]
    ranks = stats.rankdata(abs(signed))
    sums = np.array(list(itertools.product((-1, 1), repeat=len(signed)))) @ ranks
    observed = np.sign(signed) @ ranks
    assert rank_tests.wilcoxon(differences[None])[0] == pytest.approx(np.mean(abs(sums) >= abs(observed)))
    assert rank_tests.leans_negative(differences[None])[0] == (observed < 0)


def test_the_normal_approximation_is_close_to_the_exact_test():
    differences = np.random.default_rng(3).normal(0.2, 1, (3, 60))
    exact = [stats.wilcoxon(row, method="exact").pvalue for row in differences]
    assert rank_tests.wilcoxon(differences) == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("count, critical", [(6, 0), (10, 8), (20, 52), (30, 137), (60, 648)])
@pytest.mark.parametrize("decimals", [0, 9])
def test_hodges_lehmann_equals_the_listed_walsh_averages(count, critical, decimals):
    """The critical values are those of the two-sided signed-rank test at 5%."""
    differences = np.random.default_rng(count).standard_cauchy(count).round(decimals)
    walsh = sorted((a + b) / 2 for a, b in itertools.combinations_with_replacement(differences, 2))
    expected = np.median(walsh), walsh[critical], walsh[-1 - critical]
    assert rank_tests.hodges_lehmann(differences) == pytest.approx(expected)


def test_five_instances_give_no_interval():
    assert rank_tests.hodges_lehmann(np.arange(5.0)) == (2, -np.inf, np.inf)


def test_the_interval_for_winning_equals_scipy():
    expected = [tuple(stats.binomtest(wins, 12).proportion_ci()) for wins in (0, 5, 12)]
    assert np.transpose(rank_tests.win_interval(np.array([0, 5, 12]), 12)) == pytest.approx(np.array(expected))
