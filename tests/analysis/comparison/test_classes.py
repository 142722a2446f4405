"""Comparisons by class of instances, with times. The data is synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest
from commands import calib as command

import calib
from calib.analysis.comparison.findings import mean_intervals


@pytest.fixture
def runs():
    """A is 10% behind B on the small instances, and B 20% behind A on the large ones."""
    costs = {("A", 20): 1.1, ("B", 20): 1.0, ("A", 100): 1.0, ("B", 100): 1.2}
    rows = [
        [name, f"ta{size}_{k}", size, seed, share * size * (50 + k), size * (1 + (name == "B")) + seed]
        for ((name, size), share), k, seed in itertools.product(costs.items(), range(7), (1, 2))
    ]
    return pd.DataFrame(rows, columns=["algorithm", "instance", "n", "seed", "cost", "cpu"])


def test_each_class_has_its_own_means_times_and_tests(runs):
    result = calib.compare(runs, by="n", time="cpu").to_dict()
    assert list(result["groups"]) == ["20", "100"] and all(
        own.keys() == result.keys() for own in result["groups"].values()
    )
    small, large = result["groups"].values()
    assert (small["best"], large["best"]) == (["B"], ["A"])
    assert [small["algorithms"]["A"]["mean_rpd"], large["algorithms"]["B"]["mean_rpd"]] == pytest.approx([10, 20])
    assert (small["algorithms"]["B"]["mean_time"], result["algorithms"]["A"]["mean_time"]) == (41.5, 61.5)
    assert small["pairs"][0]["p_value"] == pytest.approx(2 / 2**7)
    assert "'n'" not in " ".join(result["notes"]) and "cpu" not in " ".join(result["notes"])


def test_classes_come_from_names_from_two_columns_or_with_repeated_numbers(runs):
    assert list(calib.compare(runs.drop(columns=["n", "cpu"]), by="family").groups) == ["ta20", "ta100"]
    assert list(calib.compare(runs.assign(m=5), response="cost", by=["n", "m"]).groups) == ["20 × 5", "100 × 5"]
    numbered = calib.compare(runs.assign(instance=runs.instance.str[-1]), by="n", time="cpu")
    assert numbered.to_dict()["instances"] == 14 and "several classes" in " ".join(numbered.notes)


def test_a_wide_table_has_classes_even_of_one_instance(runs, tmp_path):
    wide = runs.pivot_table("cost", ["instance", "n"], "algorithm").reset_index()
    wide.loc[0, "n"] = 7
    result = calib.compare(wide, by="n")
    assert [own.to_dict()["instances"] for own in result.groups.values()] == [1, 7, 6]
    assert "too few to show a difference: 7." in " ".join(result.warnings)
    result.write_report(tmp_path)
    assert r"20 & $7$ & $10$ & {\bfseries\boldmath $0$}" in (tmp_path / "by_class.tex").read_text("utf-8")
    with pytest.raises(calib.InputError, match="needs a row for each run"):
        calib.compare(wide, time="n")


@pytest.mark.parametrize(
    ("column", "value", "cause"), [("n", "", "needs a class"), ("cpu", "-2", "below 0"), ("cpu", "slow", "slow")]
)
def test_a_bad_class_or_time_is_located(runs, tmp_path, column, value, cause):
    runs = runs.astype({column: str})
    runs.loc[3, column] = value
    runs.to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(calib.InputError, match=rf"runs.csv, row 5, column '{column}'.*{cause}"):
        calib.compare(tmp_path / "runs.csv", by="n", time="cpu")


def test_rounding_error_is_no_difference_but_one_in_large_whole_numbers_is():
    costs = np.random.default_rng(0).uniform(1e3, 1e4, 30)
    assert calib.compare(pd.DataFrame({"A": costs, "B": costs * (1 + 3e-13)})).pairs.ties[0] == 30
    whole = np.round(costs * 1e9)
    assert calib.compare(pd.DataFrame({"A": whole, "B": whole + 1})).best == ["A"]


@pytest.mark.parametrize(("kind", "least"), [("normal", 0.94), ("heavy", 0.94), ("skewed", 0.90)])
def test_the_interval_of_a_mean_holds_it(kind, least):
    rng, size = np.random.default_rng(0), (20, 4000)
    values = {
        "normal": rng.normal(size=size),
        "heavy": rng.standard_t(3, size),
        "skewed": rng.exponential(size=size) - 1,
    }
    low, high = mean_intervals(pd.DataFrame(values[kind]))
    assert least < ((low < 0) & (high > 0)).mean() < 0.97


@pytest.mark.slow
def test_the_screen_is_short_and_full_adds_the_pairs(runs, tmp_path):
    runs.to_csv(tmp_path / "runs.csv", index=False)
    short, full = (
        command("compare", tmp_path / "runs.csv", "--by", "n", "--time", "cpu", *more).stdout
        for more in ([], ["--full"])
    )
    assert short.splitlines()[3].startswith("Algorithm") and len(short.split()) <= 350
    assert "won/tied/lost" in full and "won/tied/lost" not in short and "mean time" in short
