import csv
import io
import json
import re

import oracle
import pytest
from commands import CASES, DATA, OUTSIDE, needs_outside
from trees import as_oracle
from typer.testing import CliRunner

import solver
from calib import CalibWarning, InputError, read_bom
from calib.cli.app import app
from calib.planning import planner
from calib.planning.checks import check_risks
from calib.planning.readers.boms import PLAN_COLUMNS, bom_text
from calib.planning.report.timeline import timeline_html
from solver import Bom, Item, LeadTime

EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_cases_found_by_enumeration(name):
    bom, case = read_bom(CASES / name), EXPECTED[name]
    for plan in [*case["plans"], case["optimum"]]:
        assert solver.evaluate(bom, plan["release"]).expected_cost == pytest.approx(plan["cost"], abs=1e-9)
    for method in ("auto", "exact"):
        assert solver.solve(bom, method).expected_cost == pytest.approx(case["optimum"]["cost"], abs=1e-9)


@pytest.mark.slow
def test_the_hga_stays_in_the_newsboy_box():
    found = solver.solve(read_bom(CASES / "outside_the_box.csv"), "hga")
    assert (found.expected_cost, found.proven_optimal) == (pytest.approx(69.75), False)


@pytest.mark.slow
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


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def as_json(*arguments):
    return json.loads(printed(*arguments, "--json"))


@pytest.mark.slow
def test_a_planners_figures_for_a_newsvendor(tmp_path):
    """One part, 1 to 4 periods, b = 9 and r = 1: release 4 early and hold 1.5. The mean plan is 3 early."""
    (tmp_path / "b.csv").write_text(
        "item,parent,holding_cost,lead_time,backlog_cost,due_date\np,,1,,9,3\na,p,1,1..4,,\n"
    )
    with pytest.warns(CalibWarning, match="before period 0"):
        plan = as_json("solve", tmp_path / "b.csv")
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
    order = plan["orders"][0]
    assert (order["mrp_lead_time"], order["safety_coefficient"], order["steady_saving"]) == (4, 4 / 2.5, 1.5)
    assert (plan["assemblies"][0]["expected_start"], plan["assemblies"][0]["start_by"]) == (1.5, 3)

    from_today = as_json("solve", tmp_path / "b.csv", "--today", 0)
    assert (from_today["release_dates"], from_today["expected_cost"]) == ({"a": 0}, 0.75 + 2.25)
    assert from_today["orders"][0]["makes_late"] == 0.25


@pytest.mark.slow
def test_a_solved_plan_goes_straight_into_evaluate(tmp_path):
    (tmp_path / "plan.csv").write_text(printed("solve", DATA / "bike.csv", "--service-level", 0.99, "--csv"))
    priced = as_json("evaluate", DATA / "bike.csv", tmp_path / "plan.csv", "--simulate", 50_000)
    assert priced["on_time_probability"] >= 0.99 and priced["simulation"]["agrees"]
    assert [check["agrees"] for check in priced["simulation"]["risks"]] == [True] * 3
    with pytest.raises(InputError, match="would replace"):
        printed("evaluate", DATA / "bike.csv", tmp_path / "plan.csv", "--out", tmp_path)


EXPORT = [
    DATA / "bike_export.csv",
    "--deliveries",
    DATA / "bike_receipts.csv",
    "--holidays",
    DATA / "bike_holidays.csv",
]
EXPORT += ["--due-date", "2027-06-01", "--backlog-cost", 15, "--holding-rate", 0.001, "--today", "2027-05-08"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
def test_a_plan_in_working_days_from_today(tmp_path):
    solved = as_json("solve", *EXPORT, "--save-bom", tmp_path / "saved.csv")
    days = [f"2027-05-{day}" for day in (10, 11, 12, 13, 14, 18, 19, 20, 21, 24, 25, 26, 27, 28, 31)] + ["2027-06-01"]
    assert solved["today"] == min(solved["release_dates"].values()) == days[0]
    assemblies = {row["item"]: row for row in solved["assemblies"]}
    for order in solved["orders"]:
        periods, above = order["mrp_lead_time"], order["parent"]
        while above:
            periods, above = periods + assemblies[above]["mrp_lead_time"], assemblies[above]["parent"]
        assert days[-1 - periods] == order["release_date"]  # MRP schedules backwards to the same date
    gears = next(order for order in solved["orders"] if order["item"] == "GR-08")
    assert (gears["nominal_lead_time"], gears["deliveries"]) == (12, 6)  # the contract's, not the history's
    assert gears["safety_coefficient"] == pytest.approx(14 / 12)

    (tmp_path / "plan.csv").write_text(printed("solve", *EXPORT, "--csv"))
    priced = as_json("evaluate", EXPORT[0], tmp_path / "plan.csv", *EXPORT[1:])
    assert (priced["release_dates"], priced["expected_cost"]) == (solved["release_dates"], solved["expected_cost"])
    assert not any("plan.csv" in warning for warning in priced["warnings"])
    saved = solver.solve(read_bom(tmp_path / "saved.csv"), today=1 - len(days))
    assert saved.expected_cost == pytest.approx(solved["expected_cost"])


def test_the_simulation_resolves_a_small_saving_beside_a_large_risk():
    """The screw always waits for the motor, so a steady one saves its mean wait of a period, at 0.01."""
    motor = Item("motor", "p", 5, LeadTime.from_probabilities({20: 0.5, 40: 0.5}))
    bom = Bom([Item("p", None, 9), motor, Item("screw", "p", 0.01, LeadTime.uniform(1, 3))], 1000, due_date=20)
    schedule = planner.plan(bom, release_dates={"motor": 0, "screw": 17}, simulate=10_000)
    check = schedule.risk_checks[1]
    assert (check.item, check.sole_cause, check.agrees) == ("screw", 0, True)
    assert check.steady_saving == pytest.approx(0.01, rel=0.05) and check.std_error < 1e-4
    assert (schedule.risk_checks[0].sole_cause, schedule.risk_checks[0].agrees) == (pytest.approx(0.5, abs=0.02), True)
    wrong = {"screw": schedule.risks["screw"]._replace(steady_saving=0.011)}
    assert not check_risks(bom, schedule.plan, wrong, 10_000, seed=0)[0].agrees


def test_the_plan_to_compare_with_is_not_released_in_the_past_either():
    """Mean lead times would release in period 6. From period 7, the order is one period late."""
    bom = Bom([Item("p", None, 1), Item("a", "p", 1, LeadTime.fixed(4))], backlog_cost=9, due_date=10)
    with pytest.warns(CalibWarning, match="Even if ordered at once"):
        schedule = planner.plan(bom, release_dates={"a": 7}, today=7)
    assert (schedule.baseline.expected_cost, schedule.saving) == (9, 0)


def test_the_timelines_bars_span_the_order_and_the_wait():
    """The axis runs from -0.5 to 9.5, so a period is 10% of it."""
    parts = [Item("quick", "p", 1, LeadTime.fixed(2)), Item("slow", "p", 1, LeadTime.fixed(6))]
    bom = Bom([Item("p", None, 1, LeadTime.fixed(3)), *parts], backlog_cost=9, due_date=9)
    page = timeline_html(planner.plan(bom, release_dates={"quick": 1, "slow": 0}))
    bars = re.findall(r'class="(\w+)" style="left: ([\d.]+)%; width: ([\d.]+)%', page)
    assert [(kind, float(left), float(width)) for kind, left, width in bars] == [
        ("assembly", 65, 30),
        ("parts", 5, 60),
        ("purchase", 15, 20),
        ("wait", 35, 30),
        ("purchase", 5, 60),
    ]


def test_a_part_whose_uses_need_different_lead_times_is_named(tmp_path):
    rows = "p,,1,0,9,30\ns,p,1,2,,\nbolt,s,1,3,,\nbolt,p,1,3,,\n"
    (path := tmp_path / "b.csv").write_text(f"item,parent,holding_cost,lead_time,backlog_cost,due_date\n{rows}")
    with pytest.warns(CalibWarning, match="several places"), pytest.warns(CalibWarning, match=r"bolt \(3 to 5\)"):
        planner.plan(path, release_dates={"s/bolt": 25, "p/bolt": 25})


@pytest.mark.slow
def test_the_csv_begins_with_the_columns_of_items():
    header = next(csv.reader(io.StringIO(printed("solve", DATA / "bike.csv", "--csv"))))
    assert header[:6] == list(as_json("solve", DATA / "bike.csv")["items"][0])
    assert tuple(header) == PLAN_COLUMNS


@pytest.mark.slow
def test_a_hopeless_date_is_said_and_no_lead_time_is_negative():
    slow, quick = Item("slow", "p", 1, LeadTime.fixed(20)), Item("quick", "p", 1, LeadTime.fixed(1))
    with pytest.warns(CalibWarning) as issued:
        schedule = planner.plan(Bom([Item("p", None, 2), slow, quick], backlog_cost=9, due_date=5), today=0)
    assert schedule.release_dates == {"slow": 0, "quick": 19}
    assert [order.mrp_lead_time for order in schedule.orders] == [5, None]
    assert [str(warning.message).split(": ")[-1] for warning in issued] == ["slow.", "quick."]


@pytest.mark.slow
def test_options_of_the_hga_come_inline_or_from_a_result(tmp_path):
    numbers = {"iterations": 20, "population_size": 10, "mutation_probability": 0.2, "initial_descents": 0}
    (path := tmp_path / "bom.csv").write_text(bom_text(solver.generate("B2")))
    by_gene, by_individual = (
        solver.solve(read_bom(path), "hga", parameters=solver.HgaParameters(**numbers, mutation_unit=unit))
        for unit in ("gene", "individual")
    )
    assert by_gene.release_dates != by_individual.release_dates
    result = {"recommended": numbers, "fixed": {"mutation_unit": "individual"}}
    (tmp_path / "result.json").write_text(json.dumps(result))
    for params in (tmp_path, tmp_path / "result.json", "x1=20, x2=10,x4=0.2,x5=0,mutation_unit=individual"):
        assert as_json("solve", path, "--params", params)["release_dates"] == by_individual.release_dates


@pytest.mark.parametrize(
    ("params", "message"),
    [("stall_rule=often", "'periodic' or 'continuous'"), ("x1=2,x1=3", "once"), ("x1=2,x2", "'x2'"), ("x9=1", "x9")],
)
def test_bad_parameters_are_refused(params, message):
    with pytest.raises(InputError, match=message):
        printed("solve", DATA / "bike.csv", "--params", params)


@pytest.mark.slow
def test_the_timeline_nests_every_item_under_its_assembly(tmp_path):
    bom = solver.generate([4, 20, 100, 375], 1, ratio=5)
    schedule = planner.plan(bom)
    page = schedule.write(tmp_path).read_text("utf-8")
    path, parents = [None], {}
    for kind, name in re.findall(r'<(/details|summary|div)(?: class="row" title="(c\d+):|(?<=/details)>)', page):
        if kind == "/details":
            path.pop()
        else:
            parents[name] = path[-1]
        if kind == "summary":
            path.append(name)
    assert parents == {item.name: item.parent for item in bom.items} and path == [None]
    assert len(repr(schedule)) < 120 and "Release dates" in schedule._repr_html_()
