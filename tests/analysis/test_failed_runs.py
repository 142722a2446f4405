"""A run that failed is never crowned, by a fit, a comparison or a warm start. All tables are synthetic."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from driving import XY

import calib
from calib.analysis.report.methods import fit_methods

RUNS = ROOT / "tests" / "faults" / "runs"
CLEAN = pd.read_csv(RUNS / "fit_clean_reference.csv")
CORNER = (CLEAN["pop"] == 100) & (CLEAN.mut == 0.3)
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("name", ["status", "status_before", "feasible", "minus1", "cap"])
def test_a_fit_finds_the_optimum_of_the_runs_that_worked(name):
    result = calib.fit(RUNS / f"fit_{name}.csv", "cost")
    assert result.optimum == pytest.approx({"pop": 60, "mut": 0.2}, rel=0.01)
    assert {"pop": "100", "mut": "0.3"} in [own["setting"] for own in result.to_dict()["failed_settings"]]


MARKED = {
    "words under any title": ({"Ergebnis": np.where(CORNER, "Segfault", "done")}, {}),
    "a column that is empty unless something went wrong": ({"remark": np.where(CORNER, "out of memory", "")}, {}),
    "an exit code": ({"exit_code": np.where(CORNER, 139, 0)}, {}),
    "a flag of failure": ({"is_crashed": CORNER.astype(int)}, {}),
    "a word in place of the cost": ({"cost": CLEAN.cost.astype(object).mask(CORNER, "ERROR")}, {}),
    "an infinite cost": ({"cost": CLEAN.cost.mask(CORNER, np.inf)}, {}),
    "a penalty": ({"cost": CLEAN.cost.mask(CORNER, 999999999)}, {}),
    "a marker that the user names": ({"cost": CLEAN.cost.mask(CORNER, 0)}, {"failed": 0}),
    "codes that the user explains": ({"kod": np.where(CORNER, 3, 2)}, {"status": "kod", "failed": ["3.0"]}),
    "an unknown word for success": ({"status": np.where(CORNER, "error", "fertig")}, {}),
    "an unknown status": ({"status": np.where(CORNER, "kaputt", "ok")}, {}),
}


@pytest.mark.parametrize("name", MARKED)
def test_every_way_of_marking_a_failure_gives_the_fit_without_those_runs(name):
    columns, options = MARKED[name]
    result = calib.fit(CLEAN.assign(cost=CLEAN.cost.mask(CORNER, 1.5)).assign(**columns), "cost", **options)
    pd.testing.assert_frame_equal(result.coefficients, calib.fit(CLEAN[~CORNER], "cost").coefficients)
    assert "pop = 100, mut = 0.3 (5 of 5)" in said(result) and "left out 5 runs" in " ".join(fit_methods(result))


@pytest.mark.parametrize(
    "column", [{"start": ["feasible", "infeasible"]}, {"timeout": [True, False]}, {"tree": ["pruned", "normal"]}]
)
def test_a_factor_with_the_words_of_a_status_stays_a_factor(column):
    table = CLEAN.merge(pd.DataFrame(column), how="cross")[["instance", "pop", "mut", *column, "cost"]]
    result = calib.fit(table, "cost")
    assert result.columns[next(iter(column))] == "factor" and not result.to_dict()["failed_settings"]


@pytest.mark.parametrize("values", [[-1, 0, 2, 3, 5, 1, 4, 2], [-1.0, 0.4, 2.2, 3.1, 5.3, 1.8, 4.4, 2.6]])
def test_minus_one_among_results_near_zero_is_a_result(values):
    assert len(calib.fit(pd.DataFrame({"x": [1, 2, 3, 4] * 2, "y": values}), "y").surface.y) == 8


def test_the_options_turn_the_detection_off():
    assert len(calib.fit(RUNS / "fit_minus1.csv", "cost", failed="none", normalize="none").surface.y) == 45
    assert calib.fit(RUNS / "fit_status_before.csv", "cost", status="none").columns["status"] == "factor"
    assert "no run has the status or result 'lost'" in said(calib.fit(RUNS / "fit_status.csv", "cost", failed="lost"))


def test_codes_of_unknown_meaning_are_asked_about():
    table = CLEAN.assign(status=np.where(CORNER, 9, 2))
    assert "unclear which of the values 2, 9" in said(calib.fit(table, "cost"))
    with pytest.raises(calib.InputError, match="list them with --failed"):
        calib.fit(table, "cost", status="status")


def test_a_setting_that_failed_is_not_recommended_though_the_surface_is_best_there():
    result = calib.fit(RUNS / "fit_emptybest.csv", "cost")
    worked = CLEAN[(CLEAN["pop"] != 60) | (CLEAN.mut != 0.2)]
    assert result.optimum in worked[["pop", "mut"]].to_dict("records") and result.next_step.action == "confirm"
    assert "best where runs failed" in said(result) and "ran reliably" in " ".join(fit_methods(result))
    joint = calib.fit(pd.read_csv(RUNS / "fit_emptybest.csv").eval("loss = 2 * cost"), ["cost", "loss"])
    assert joint.optimum in worked[["pop", "mut"]].to_dict("records") and "best where runs failed" in said(joint)


def test_a_level_that_always_fails_is_no_optimum_and_leaves_the_others_theirs():
    table = pd.concat([CLEAN.assign(mode="safe", status="ok"), CLEAN.assign(mode="fast", status="crashed", cost=1.0)])
    result = calib.fit(table.reset_index(drop=True), "cost")
    assert result.optimum == calib.fit(CLEAN, "cost").optimum and "mode = fast" in said(result)


def test_runs_that_timed_out_are_bounds_and_do_not_flatten_the_surface():
    result = calib.fit(RUNS / "outcome_as_factor.csv", "seconds")
    assert result.optimum["tenure"] == pytest.approx(25, abs=0.5)
    assert (result.columns["finished"], result.columns["config_id"]) == ("status", "ignored")
    assert "misspelling" not in said(result)


def test_a_bound_still_counts_against_a_surface_that_is_better_than_it():
    table = pd.DataFrame({"x": np.repeat(np.arange(10.0), 2), "status": "ok"})
    table["seconds"] = 20 - table.x + np.tile([0.1, -0.1], 10)
    table.loc[table.x == 9, ["status", "seconds"]] = "timeout", 30.0
    result = calib.fit(table, "seconds")
    assert len(result.surface.y) == 20 and result.optimum["x"] < 8


def test_infeasible_trials_of_optuna_do_not_count():
    assert 0.3 < calib.fit(RUNS / "optuna_constraints.csv", "value").optimum["params_x"] <= 0.4


@pytest.mark.parametrize(("name", "failures"), [("status_crashed", 14), ("minus1", 13)])
def test_an_algorithm_that_fails_quickly_ranks_last(name, failures):
    result = calib.compare(RUNS / f"compare_{name}.csv")
    assert result.best == ["Good"] and result.algorithms["failures"].to_dict() == {"Good": 0, "Bad": failures}
    assert result.pairs.p_value[0] == pytest.approx(2 / 2**15) and "failed runs" in str(result)


def test_lost_runs_count_before_results_and_timeouts_tie():
    cells = {"A": ["timeout", 5, 9, 9], "B": ["T.O.", 7, "crash", 2], "C": [50, 6, 20, "oom"]}
    wide = calib.compare(pd.DataFrame(cells))
    assert wide.algorithms["mean_rank"].to_dict() == {"A": 6.5 / 4, "C": 8 / 4, "B": 9.5 / 4}
    assert wide.algorithms["timeouts"].to_dict() == {"A": 1, "C": 0, "B": 1}
    long = pd.MultiIndex.from_product(
        [range(8), ["A", "B"], [1, 2]], names=["instance", "algorithm", "seed"]
    ).to_frame()
    is_lost = (long.algorithm == "A") & (long.seed == 1)
    long = long.assign(time=np.where(long.algorithm == "A", 1.5, 9.5), status=np.where(is_lost, "error", "ok"))
    assert calib.compare(long.reset_index(drop=True)).best == ["B"]


def test_a_time_limit_leaves_a_bound_on_a_time_but_a_result_of_a_search():
    table = pd.read_csv(RUNS / "compare_status_crashed.csv").replace("crashed", "time limit")
    assert calib.compare(table).best == ["Good"]
    found = table.rename(columns={"time": "cost"}).assign(cost=lambda own: own.cost + own.index / 100)
    assert calib.compare(found).best == ["Bad"] and "best results found by then" in said(calib.compare(found))
    assert calib.compare(found, failed="time limit").best == ["Good"]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"solved": lambda table: table.x < 0.8}, {}),
        ({"cost": lambda table: table.cost.mask(table.x >= 0.8, -1)}, {}),
        ({"kod": lambda table: 2 + (table.x >= 0.8)}, {"status": "kod", "failed": 3}),
        ({}, {"where": "x < 0.8"}),
    ],
)
def test_a_warm_start_reads_failures_as_a_fit_does(tmp_path, columns, options):
    x = np.arange(20) / 20
    pd.DataFrame({"x": x, "y": x[::-1], "cost": 5.123 + x}).assign(**columns).to_csv(tmp_path / "old.csv", index=False)
    tuner = calib.Tuner(calib.Study(XY, None, budget=60, warm_start=[tmp_path / "old.csv"], **options))
    for call in tuner.ask(2):
        tuner.tell(call, 1.0)
    assert tuner.result().to_dict()["warm_start"]["used"] == 16
