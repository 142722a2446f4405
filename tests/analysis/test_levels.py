"""Adjusted means, Tukey's comparisons and Taguchi's tables. The tables are synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from scipy import stats

import calib
from calib.analysis.models import studentised_range

TABLES = ROOT / "tests" / "faults" / "tables"


@pytest.mark.parametrize(("count", "q", "df"), [(2, 3, 4), (3, 3.5, 1), (8, 5, 28), (50, 6, 2.5), (50, 7, 1e4)])
def test_the_studentised_range_is_scipys(count, q, df):
    df = np.array([df], float)
    expected = stats.studentized_range.sf(q, count, df)
    assert studentised_range.tail(np.array([q]), count, df) == pytest.approx(expected, rel=1e-5)
    assert studentised_range.critical_value(expected[0], count, df) == pytest.approx(q, rel=1e-5)


def test_unequal_groups_get_tukey_and_kramers_test():
    rng = np.random.default_rng(0)
    groups = [rng.normal(mean, 1, size) for mean, size in ((0, 4), (1, 7), (2.5, 5))]
    table = pd.DataFrame({"method": np.repeat(list("abc"), [4, 7, 5]), "y": np.concatenate(groups)})
    pairs, expected = calib.fit(table, "y").comparisons["method"], stats.tukey_hsd(*groups)
    later = ([1, 2, 2], [0, 0, 1])
    assert pairs.difference.to_numpy() == pytest.approx(expected.statistic[later])
    assert pairs.p_adjusted.to_numpy() == pytest.approx(expected.pvalue[later], rel=1e-5)
    assert pairs.ci_low.to_numpy() == pytest.approx(expected.confidence_interval().low[later], rel=1e-5)


def test_adjusted_means_weigh_the_other_levels_equally():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"a": rng.choice(list("pqr"), 60), "b": rng.choice(list("uv"), 60, p=[0.7, 0.3])})
    table["y"] = 5 * (table.b == "v") + rng.normal(size=60)
    expected = table.groupby(["a", "b"]).y.mean().groupby("a").mean()
    assert calib.fit(table, "y").level_means["a"]["mean"].to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.slow
def test_each_comparison_of_a_split_plot_has_the_error_of_its_stratum():
    fit, table = calib.fit(TABLES / "split_plot.csv", "y", whole_plot="Load"), pd.read_csv(TABLES / "split_plot.csv")
    loads = table.groupby(["oven", "Load"]).y.mean()
    expected = stats.tukey_hsd(loads["low"], loads["mid"], loads["high"]).pvalue[[0, 0, 1], [1, 2, 2]]
    assert fit.comparisons["oven"].p_adjusted.to_numpy() == pytest.approx(expected, rel=1e-3)
    assert fit.comparisons["glaze"].df.to_numpy() == pytest.approx(9, abs=1e-3)
    assert fit.practically_same["glaze"] == ["P", "Q", "R"]
    assert {"level_means", "interactions"} <= set(fit.figures())


@pytest.mark.slow
def test_taguchis_tables_are_the_means_of_each_level():
    table, repeats = pd.read_csv(TABLES / "l9_wide.csv"), ["Y1", "Y2", "Y3"]
    table["means"], table["sn"] = table[repeats].mean(axis=1), -10 * np.log10((table[repeats] ** 2).mean(axis=1))
    fit = calib.fit(TABLES / "l9_wide.csv", repeats=repeats, sn="smaller")
    for kind in ("means", "sn"):
        for row in fit.response_table[kind]:
            assert row.means == pytest.approx(table.groupby(row.factor)[kind].mean().tolist())
        assert [float(row.best) for row in fit.response_table[kind]] == [2, 3, 1, 2]
    assert {"response_sn", "response_means"} <= set(fit.figures())


def test_with_instances_each_pair_is_a_paired_t_test_with_sidaks_correction():
    costs = 50 + np.random.default_rng(2).normal(size=(6, 3)) + [0, 1, 3]
    table = pd.DataFrame(itertools.product("uvwxyz", "abc"), columns=["instance", "method"]).assign(y=costs.ravel())
    plain = stats.ttest_rel(costs[:, [0, 0, 1]], costs[:, [1, 2, 2]]).pvalue
    pairs = calib.fit(table, "y", normalize="none").comparisons["method"]
    assert pairs.p_adjusted.to_numpy() == pytest.approx(1 - (1 - plain) ** 3, rel=1e-4)
