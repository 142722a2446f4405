"""One reading of a synthetic table of runs: its header, its rows, its columns' roles and its direction."""

import itertools

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from driving import XY, bowl, drive
from scipy import stats

import calib
from calib.analysis.comparison import rank_tests
from calib.io.commands import shell

RUNS = ROOT / "tests" / "faults" / "runs"
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("title", ["mAP", "BLEU", "IoU", "y", "Time saved", "error-free runs", "time to failure"])
def test_a_title_that_is_not_known_to_be_a_cost_draws_a_warning(title):
    for job, name, old in ((calib.fit, "fit_acc", "accuracy"), (calib.compare, "compare_mAP", "mAP")):
        table = pd.read_csv(RUNS / f"{name}.csv").rename(columns={old: title})
        assert "lower was assumed" in said(job(table, response=title))
        assert "lower was assumed" not in said(job(table, response=title, maximize=True))


@pytest.mark.parametrize("title", ["cost", "Runtime (s)", "val_loss", "RMSE", "meanRPD", "Makespan"])
def test_a_cost_is_minimised_without_a_warning(title):
    result = calib.fit(pd.read_csv(RUNS / "fit_clean_reference.csv").rename(columns={"cost": title}), title)
    assert not result.maximize and "assumed" not in said(result) and "--maximize" in result.notes[-1]


@pytest.mark.parametrize("title", ["mean_test_AUC", "mean_test_acc"])
def test_every_score_of_scikit_learn_is_maximised(title):
    assert calib.fit(RUNS / "sklearn_multi_metric.csv", title).maximize


def test_calibs_own_tables_have_the_direction_of_their_study(tmp_path):
    study = calib.Study(XY, lambda params, instance, seed: 9 - bowl(params), direction="maximize", replicates=1, jobs=1)
    calib.calibrate(study, tmp_path / "up")
    for name, response in (("runs.csv", "cost"), ("observations.csv", "response")):
        assert calib.fit(tmp_path / "up" / name, response).optimum == pytest.approx({"x": 0.15, "y": 0.8})
    assert not calib.fit(tmp_path / "up" / "runs.csv", "seconds").maximize
    pd.read_csv(RUNS / "compare_mAP.csv").rename(columns={"mAP": "cost"}).to_csv(tmp_path / "up" / "validation-2.csv")
    assert calib.compare(tmp_path / "up" / "validation-2.csv").best == ["Good"]
    warm = calib.Study(XY, None, budget=60, warm_start=[tmp_path / "up" / "runs.csv"])
    assert "turned round" in " ".join(drive(warm, bowl).to_dict()["warm_start"]["sources"][0]["assumptions"])
    (tmp_path / "up" / "runs.csv").rename(tmp_path / "runs.csv")
    assert "lower was assumed" in said(calib.fit(tmp_path / "runs.csv", "cost"))


def test_best_known_values_are_no_algorithm_and_may_be_unknown():
    titled, table = calib.compare(RUNS / "compare_bks_title.csv"), pd.read_csv(RUNS / "compare_bks_title.csv")
    assert list(titled.algorithms.index) == ["GA", "SA"] and "--best-known none" in " ".join(titled.notes)
    assert titled.algorithms.mean_rpd["GA"] == pytest.approx(100 * (table.GA / table["BKS (2020)"] - 1).mean())
    assert "Nothing beats 'Ref'" in " ".join(calib.compare(table.rename(columns={"BKS (2020)": "Ref"})).notes)
    assert len(calib.compare(table, best_known="none").algorithms) == 3
    table = pd.read_csv(RUNS / "compare_bks_minus1.csv")
    expected = 100 * (table.SA / table.BKS.mask(table.BKS < 0, table.GA) - 1).mean()
    assert calib.compare(table).algorithms.mean_rpd["SA"] == pytest.approx(expected)


def test_measures_on_separate_scales_are_not_averaged():
    path = RUNS / "stacked_measures.csv"
    with pytest.raises(calib.InputError, match=r"""'Measure' splits the results.*--where ['"]Measure == cost['"]"""):
        calib.compare(path, response="Value")
    assert calib.compare(path, where="Measure == cost").best == ["ants"]
    assert calib.compare(path, where='measure = "COVERAGE"', maximize=True).best == ["ants"]
    assert shell(["--where", "Measure == cost"]) in said(calib.fit(path, "Value"))
    assert calib.fit(path, "Value", where=["Measure != coverage", "Trial <= 2"]).optimum == {"Algorithm": "ants"}
    untitled = pd.read_csv(path).rename(columns={"Trial": "Execution"})
    assert calib.compare(untitled, where="Measure == cost").best == ["ants"]
    alike = pd.read_csv(path).assign(Value=lambda table: table.Value / table.groupby("Measure").Value.transform("mean"))
    assert "differ in the column 'Measure' were averaged" in said(calib.compare(alike))


@pytest.mark.parametrize(
    ("condition", "message"),
    [("Measure", "takes a condition"), ("Mesure == cost", "did you mean 'Measure'"), ("Measure == cots", "'cost'"),
     ("Measure < 3", "needs a number"), ("Trial > 7", "no row has Trial > 7")],
)  # fmt: skip
def test_a_faulty_condition_is_refused(condition, message):
    with pytest.raises(calib.InputError, match=message):
        calib.compare(RUNS / "stacked_measures.csv", where=condition)


@pytest.mark.parametrize("name", ["irace_test_matrix", "irace_matrix_one_na"])
def test_a_header_of_numbers_is_found(name):
    result = calib.compare(RUNS / f"{name}.csv", missing="pairs")
    assert list(result.algorithms.index) == ["33", "31", "47"] and result.to_dict()["instances"] == 12


@pytest.mark.parametrize("corner", ["", "graph"])
def test_no_row_of_results_is_taken_for_a_header_of_numbers(tmp_path, corner):
    rows = [f"{corner},33,31,47,", "a,1,2,3,", "b,NA,timeout,3,", "c,2,1,3,", "d,1,2,4,"]
    (tmp_path / "t.csv").write_text("\n".join(rows), "utf-8")
    assert sorted(calib.compare(tmp_path / "t.csv").algorithms.index) == ["31", "33", "47"]


def test_a_misspelt_algorithm_does_not_lead_by_its_one_instance():
    table = pd.read_csv(RUNS / "compare_mAP.csv")
    table.loc[0, "algorithm"] = "Good."
    with pytest.raises(calib.InputError, match=r"results are missing for Good\."):
        calib.compare(table, maximize=True)


def test_means_are_read_beside_their_spreads():
    result = calib.compare(RUNS / "mean_sd_cells.csv", maximize=True)
    assert list(result.algorithms.index) == ["Boost", "Ridge", "Forest"]
    assert result.friedman["p_value"] == pytest.approx(np.exp(-8))  # eight equal orders give a chi-square of 16
    assert calib.compare(RUNS / "plus_minus_cells.csv", maximize=True).algorithms["mean"]["U"] == pytest.approx(0.845)


def test_each_pair_is_tested_on_the_instances_that_both_have():
    table, result = pd.read_csv(RUNS / "holes.csv"), calib.compare(RUNS / "holes.csv", maximize=True, normalize="none")
    assert result.to_dict()["instances"] == 20 and result.best == ["U"]
    for pair in result.pairs.itertuples():
        gaps = (table[pair.first] - table[pair.second]).dropna().round(9)
        assert (pair.wins, pair.ties, pair.losses) == ((gaps > 0).sum(), (gaps == 0).sum(), (gaps < 0).sum())
        exact = (
            stats.wilcoxon(gaps[gaps != 0], method=stats.PermutationMethod(n_resamples=2**15))
            if len(gaps) < 10
            else None
        )
        assert exact is None or pair.p_value == pytest.approx(exact.pvalue)


def test_the_test_for_incomplete_blocks_is_durbins_where_they_are_balanced():
    rng, ranks = np.random.default_rng(1), np.full((10, 5), np.nan)
    for row, present in enumerate(itertools.combinations(range(5), 3)):
        ranks[row, list(present)] = rng.permutation(3) + 1
    durbin = 12 * 4 / (6 * 5 * 2 * 4) * ((np.nansum(ranks, axis=0) - 12) ** 2).sum()  # t = 5, k = 3, r = 6
    assert rank_tests.friedman(ranks)["statistic"] == pytest.approx(durbin)


@pytest.mark.parametrize("freedom", [2, 100])
def test_the_test_for_incomplete_blocks_keeps_its_level(freedom):
    rng = np.random.default_rng(freedom)
    values = np.where(rng.random((25, 4)) < [0, 0, 0.3, 0.5], np.nan, rng.standard_t(freedom, (1500, 25, 4)).round(1))
    ranks = stats.rankdata(values, axis=2, nan_policy="omit")
    assert 0.03 < np.mean([rank_tests.friedman(own)["p_value"] < 0.05 for own in ranks]) < 0.065


def test_labels_that_dwarf_the_settings_are_advised_as_instances():
    first = calib.fit(RUNS / "instance_as_factor.csv", "profit", maximize=True)
    assert "--instance graph_file" in said(first) and first.columns["elapsed"] == "ignored"
    assert calib.fit(RUNS / "instance_as_factor.csv", "profit", maximize=True, instance="graph_file").optimum == {
        "setting": "s3"
    }
    assert "--instance map_id" in said(calib.fit(RUNS / "hex_instances.csv", "score", maximize=True))


def test_a_row_of_totals_is_left_out_but_a_level_called_max_is_not():
    assert calib.fit(RUNS / "fit_total_row.csv", "cost").optimum["pop"] == pytest.approx(59.85, abs=0.005)
    table = pd.DataFrame({"pooling": ["max", "mean", "sum"] * 2, "loss": [3.1, 2.0, 4.2, 3.3, 2.2, 4.0]})
    assert calib.fit(table, "loss").optimum == {"pooling": "mean"}


def test_scikit_learns_resources_are_blocks_and_its_none_is_a_level():
    assert calib.fit(RUNS / "sklearn_halving.csv", "mean_test_score").columns["n_resources"] == "block"
    assert "None" in calib.fit(RUNS / "sklearn_none_level.csv", "mean_test_score").factors[0].levels
