import json

import oracle
import pytest
from commands import CASES, DATA, OUTSIDE, calib, calib_json, needs_outside
from trees import as_oracle

import solver
from calib import read_bom

EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_cases_found_by_enumeration(name):
    bom, case = read_bom(CASES / name), EXPECTED[name]
    for plan in [*case["plans"], case["optimum"]]:
        assert solver.evaluate(bom, plan["release"]).expected_cost == pytest.approx(plan["cost"], abs=1e-9)
    for method in ("auto", "exact"):
        assert solver.solve(bom, method).expected_cost == pytest.approx(case["optimum"]["cost"], abs=1e-9)


def test_the_hga_stays_in_the_newsboy_box():
    found = solver.solve(read_bom(CASES / "outside_the_box.csv"), "hga")
    assert (found.expected_cost, found.proven_optimal) == (pytest.approx(69.75), False)


@needs_outside
@pytest.mark.filterwarnings("ignore:.*rounded up")
@pytest.mark.parametrize("name", ["willems_05.csv", "willems_08.csv"])
def test_real_chains(name):
    bom = read_bom(OUTSIDE / name)
    found, proven, model = solver.solve(bom), solver.solve(bom, "exact"), as_oracle(bom)
    assert proven.proven_optimal and found.expected_cost == pytest.approx(proven.expected_cost)
    dates = found.release_dates
    assert found.expected_cost == pytest.approx(oracle.cost(model, dates), abs=1e-9)
    moves = [{**dates, leaf: dates[leaf] + step} for leaf in dates for step in range(-10, 11)]
    assert min(oracle.cost(model, moved) for moved in moves) >= found.expected_cost - 1e-9


def test_a_planners_figures_for_a_newsvendor(tmp_path):
    """One part, 1 to 4 periods, b = 9 and r = 1: release 4 early and hold 1.5. The mean plan is 3 early."""
    (tmp_path / "b.csv").write_text(
        "item,parent,holding_cost,lead_time,backlog_cost,due_date\np,,1,,9,3\na,p,1,1..4,,\n"
    )
    done = calib("solve", tmp_path / "b.csv", "--json")
    plan = json.loads(done.stdout)
    assert plan["items"] == [
        {
            "item": "a",
            "release_date": -1,
            "planned_lead_time": 4,
            "mean_lead_time": 2.5,
            "safety_time": 1.5,
            "quantity": 1,
        }
    ]
    assert plan["costs"] == {"component_holding": 0, "product_holding": 1.5, "backlog": 0}
    assert (plan["saving"], plan["on_time_probability"], plan["proven_optimal"]) == (0.75 + 2.25 - 1.5, 1, True)
    assert "before period 0" in done.stderr


def test_a_solved_plan_goes_straight_into_evaluate(tmp_path):
    (tmp_path / "plan.csv").write_text(calib("solve", DATA / "bike.csv", "--service-level", 0.99, "--csv").stdout)
    priced = calib_json("evaluate", DATA / "bike.csv", tmp_path / "plan.csv", "--simulate", 50_000)
    assert priced["on_time_probability"] >= 0.99 and priced["simulation"]["agrees"]
    assert (
        "would replace"
        in calib("evaluate", DATA / "bike.csv", tmp_path / "plan.csv", "--out", tmp_path, status=2).stderr
    )
