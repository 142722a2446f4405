"""`calib.compare` and `calib compare`, on synthetic tables and on public ones."""

import itertools
import json
from importlib import metadata

import numpy as np
import pandas as pd
import pytest
from commands import OUTSIDE, ROOT, needs_outside
from scipy import stats
from typer.testing import CliRunner
from typesetting import check_paper

import calib
from calib.analysis.comparison import plots
from calib.cli.app import app

FIVE = ROOT / "tests" / "faults" / "tables" / "five_algorithms.csv"
ORDER = ["ILS", "TS", "SA", "ACO", "GA"]


@pytest.fixture
def long():
    return pd.read_csv(FIVE)


@pytest.fixture
def wide(long):
    return long.pivot(index="instance", columns="algorithm", values="cost")


def said(result):
    return " ".join([*result.notes, *result.warnings])


def test_five_algorithms_against_scipy_and_the_definitions(wide):
    found = json.loads(CliRunner().invoke(app, ["compare", str(FIVE), "--json"]).stdout)
    rpd = 100 * (wide.div(wide.min(axis=1), axis=0) - 1)
    assert list(found["algorithms"]) == ORDER and found["best"] == ["ILS"]
    assert [found["algorithms"][name]["mean_rpd"] for name in ORDER] == pytest.approx(list(rpd[ORDER].mean()))
    assert found["friedman"]["statistic"] == pytest.approx(stats.friedmanchisquare(*wide.to_numpy().T).statistic)
    pairs = sorted(found["pairs"], key=lambda pair: pair["p_value"])
    p_values = [stats.wilcoxon(rpd[pair["first"]], rpd[pair["second"]]).pvalue for pair in pairs]
    assert [pair["p_value"] for pair in pairs] == pytest.approx(p_values)
    holm = np.maximum.accumulate(np.arange(10, 0, -1) * p_values)
    assert [pair["p_adjusted"] for pair in pairs] == pytest.approx(holm)
    assert all(0 < pair["advantage_low"] < pair["advantage"] < pair["advantage_high"] for pair in pairs)


@needs_outside
@pytest.mark.parametrize("name", ["classifiers_long", "classifiers_wide"])
def test_public_tables_equal_r(name):
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))[name]["computed_r"]
    result = calib.compare(OUTSIDE / f"{name}.csv", maximize=True)
    assert result.algorithms["mean_rank"].to_dict() == pytest.approx(expected["mean_ranks"], abs=1e-6)
    found = result.friedman["statistic"], result.friedman["p_value"]
    assert found == pytest.approx((expected["friedman"]["statistic"], expected["friedman"]["p"]), rel=1e-3)


@needs_outside
def test_numbered_algorithms_and_instances():
    assert calib.compare(OUTSIDE / "algorithms.csv").best == ["2"]


def test_every_layout_gives_the_same_pairs(long, wide, tmp_path):
    seeds = pd.concat([long.assign(seed=seed, cost=long["cost"] + shift) for seed, shift in enumerate((-3, 1, 2))])
    seeds.to_csv(tmp_path / "validation.csv", index=False)
    with_average = pd.concat([wide, wide.mean().to_frame("Average").T]).reset_index(names="Problem").assign(n=50)
    unusual = long.set_axis(["instance", "Verfahren", "Wert"], axis=1)
    expected = calib.compare(long).pairs
    for table in (wide, wide.reset_index(drop=True), with_average, unusual, long[::-1], seeds, tmp_path):
        pd.testing.assert_frame_equal(calib.compare(table).pairs, expected)
    assert "The 3 runs of each algorithm" in said(calib.compare(tmp_path))
    assert "'Average'" in said(calib.compare(with_average)) and "not used: 'n'" in said(calib.compare(with_average))


def test_a_slip_in_letter_case_is_mended(long):
    result = calib.compare(long.assign(algorithm=["ga", *long["algorithm"][1:]]))
    pd.testing.assert_frame_equal(result.pairs, calib.compare(long).pairs)
    assert "ga to GA" in said(result)


def test_a_row_of_dashes_is_left_out(tmp_path):
    (tmp_path / "wide.csv").write_text("instance,A,B\n,-,-\np,11,12\nq,23,25\n", "utf-8")
    assert list(calib.compare(tmp_path / "wide.csv").algorithms["mean"]) == [17, 18.5]


def test_an_algorithm_of_a_wide_table_may_be_called_heuristic(wide):
    assert calib.compare(wide.rename(columns={"ILS": "Heuristic"})).best == ["Heuristic"]


def test_the_folder_of_a_study_that_maximises(long, tmp_path):
    long.to_csv(tmp_path / "validation.csv", index=False)
    (tmp_path / "study.json").write_text(json.dumps({"study": {"direction": "maximize"}}), "utf-8")
    assert calib.compare(tmp_path).best == ["GA"]
    assert calib.compare(tmp_path, maximize=False).best == ["ILS"]


@pytest.mark.parametrize(
    "change, options, message",
    [
        (lambda table: table.rename(columns={"cost": "test_accuracy"}), {}, "--maximize"),
        (lambda table: table.rename(columns={"cost": "a"}).assign(b=1.5), {}, "--response"),
        (lambda table: table.assign(algorithm=[1, 2, 3, 4, 5] * 30).rename(columns={"algorithm": "x"}), {}, "--algo"),
        (lambda table: table.drop(columns="instance"), {}, "--instance"),
        (lambda table: table.assign(cost=["later", *table["cost"][1:]]), {}, "row 0, column 'cost'.*empty"),
        (lambda table: table[:5], {}, "two instances"),
        (lambda table: table.assign(bks=range(150)), {}, "another best known"),
        (lambda table: table.assign(algorithm=range(150), instance="a"), {}, "--algorithm"),
        (lambda table: pd.DataFrame(np.ones((2, 251)) / 2), {}, "limited to 250"),
        (lambda table: table.assign(cost=0), {"normalize": "rpd"}, "best value is 0"),
        (lambda table: table, {"control": "ILZ"}, "did you mean 'ILS'"),
        (lambda table: table, {"ignore": ["nothing"]}, "no algorithm 'nothing'"),
        (lambda table: table, {"missing": "mean"}, "--missing"),
    ],
)
def test_what_is_unclear_is_refused(long, change, options, message):
    with pytest.raises(calib.InputError, match=message):
        calib.compare(change(long), **options)


def test_a_folder_without_validation_runs_is_refused(tmp_path):
    with pytest.raises(calib.InputError, match=r"no validation\.csv"):
        calib.compare(tmp_path)


def test_a_control_makes_a_smaller_family(long):
    result = calib.compare(long, control="ga")
    assert list(result.pairs["first"]) == ["GA"] * 4 and list(result.pairs["better"]) == ORDER[:4]
    assert result.pairs["p_adjusted"].min() == pytest.approx(4 * 2 / 2**30)
    assert (result.pairs["advantage"] < 0).all() and result.best == ["ILS"]


def test_missing_results_are_dropped_or_ranked_last(wide):
    gaps = wide.copy()
    gaps.loc[gaps.index[:25], "ILS"] = np.nan
    dropped, worst = calib.compare(gaps), calib.compare(gaps, missing="worst")
    pd.testing.assert_frame_equal(dropped.pairs, calib.compare(wide[25:]).pairs)
    assert dropped.to_dict()["missing"] == {"ILS": list(wide.index[:25])} and "ILS (on inst00" in said(dropped)
    assert worst.algorithms["mean_rank"].to_dict() == pytest.approx(gaps.fillna(1e9).rank(axis=1).mean().to_dict())
    pair = worst.pairs.set_index(["first", "second"]).loc["TS", "ILS"]
    assert pair["better"] == "TS" and pair["advantage"] == np.inf


def test_runs_that_are_empty_or_may_not_be_repeats_are_named(long):
    twice = pd.concat([long, long], ignore_index=True)
    twice.loc[0, "cost"] = np.nan
    assert "GA in row 0" in said(calib.compare(twice)) and "check that they are repeats" in said(calib.compare(twice))


def test_best_known_values_and_zeros():
    table = pd.DataFrame({"instance": ["p", "q"], "BKS": [100, 200], "A": [110, 210], "B": [120, 260]})
    assert list(calib.compare(table).algorithms["mean_rpd"]) == pytest.approx([7.5, 25])
    with_zero = calib.compare(table.assign(BKS=[0, 200])).to_dict()
    assert with_zero["normalize"] == "none" and with_zero["algorithms"]["A"]["mean_rpd"] is None


def test_ties_and_too_few_instances_are_named(wide):
    equal = calib.compare(pd.DataFrame({"A": [0.3] * 8, "B": [0.1 + 0.2] * 8}))
    assert equal.best == ["A", "B"] and equal.friedman["p_value"] == 1 and "ties on 8 of 8" in said(equal)
    assert "at least 9" in said(calib.compare(wide[:8]))  # 10 pairs: 10 * 2 / 2**9 is the first below 0.05
    assert "at least" not in said(calib.compare(wide[:9]))


@pytest.mark.parametrize("seed", range(4))
def test_bars_join_exactly_the_pairs_that_do_not_differ(seed):
    random = np.random.default_rng(seed)
    values = 100 + np.arange(8) * 0.3 + random.normal(size=(25, 8)) * random.choice([0.1, 3], 8)
    result = calib.compare(pd.DataFrame(values, columns=list("ABCDEFGH")))
    names = result.algorithms.index
    joined = {pair for bar in plots.bars(result._findings) for pair in itertools.combinations(names[bar], 2)}
    assert joined == {(pair.first, pair.second) for pair in result.pairs.itertuples() if not pair.significant}


def test_the_profile_counts_the_instances_within_each_ratio():
    table = pd.DataFrame({"A": [10.0, 10, 30, 10], "B": [20.0, 15, 10, np.nan]})
    _, second = calib.compare(table, missing="worst").figures()["performance_profile"].axes[0].lines
    assert second.get_xydata()[:3].tolist() == [[1, 0.25], [1.5, 0.5], [2, 0.75]] and second.get_ydata()[-1] == 0.75


@pytest.mark.slow
def test_the_files_keep_names_as_text(wide, tmp_path):
    hostile = ["=1+1", "<b>x</b>", r"\input{x}_$%&#", "_α [1]", "$x^$"]
    page = calib.compare(wide.set_axis(hostile, axis=1)).write_report(tmp_path).read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;x" in page and f"hga-calib {metadata.version('hga-calib')}" in page
    assert "'=1+1" in list(pd.read_csv(tmp_path / "algorithms.csv")["algorithm"])
    assert r"\input" not in (tmp_path / "pairs.tex").read_text("utf-8")
    assert len(list((tmp_path / "figures").glob("*.pdf"))) == 3
    check_paper(tmp_path, ["{article}"])


def test_the_report_does_not_replace_the_table(long, tmp_path):
    long.to_csv(tmp_path / "algorithms.csv", index=False)
    with pytest.raises(calib.InputError, match="would replace your table"):
        calib.compare(tmp_path / "algorithms.csv").write_report(tmp_path)
