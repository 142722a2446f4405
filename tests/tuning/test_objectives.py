"""Limits on measures, and the Pareto front of two objectives, on synthetic targets whose answers are known."""

import csv
import itertools
import json

import numpy as np
import pytest
from driving import XY, chance, drive

import calib
from calib.tuning.search import hypervolume

TWO = {"cost": "minimize", "time": "minimize"}


def study(**options):
    return calib.Study(**{"factors": XY, "target": None, "budget": 80, "seed": 1} | options)


def trade_off(params, instance=None, seed=None):
    """The front is y = 0.3, where cost + time = 3."""
    detour, noise = 2 * (params["y"] - 0.3) ** 2, chance(params, instance, seed)
    return {
        "cost": 2 - params["x"] + detour + noise.gauss(0, 0.01),
        "time": 1 + params["x"] + detour + noise.gauss(0, 0.01),
    }


def limited(params, instance=None, seed=None):
    """The cost falls as x and y rise, and each other measure bounds one of them."""
    x, y, noise = params["x"], params["y"], chance(params, instance, seed)
    return {
        "cost": 3 - x - y + noise.gauss(0, 0.01),
        "memory": 100 + 800 * x + noise.gauss(0, 5),
        "slack": 0.4 - y + noise.gauss(0, 0.005),
        "violations": max(0, round(20 * (x - 0.5))),
    }


def cells_dominated(points, side=12):
    return sum(any(x <= i and y <= j for x, y in points) for i in range(side) for j in range(side))


@pytest.mark.parametrize("seed", range(5))
def test_improvements_are_those_of_counting_cells(seed):
    known, new = np.random.default_rng(seed).integers(0, 14, (2, 6, 2))
    expected = [cells_dominated([*known, point]) - cells_dominated(known) for point in new]
    assert hypervolume.improvements(new, known, np.array([12, 12])).tolist() == expected


def test_the_best_subset_is_that_of_enumeration():
    points = np.column_stack([[0, 1, 2, 4, 5, 8, 10, 9], [10, 9, 6, 5, 2, 1, 0, 9]])  # the reference point is (12, 12)
    for count in range(1, 6):
        best = max(map(cells_dominated, itertools.combinations(points, count)))
        assert cells_dominated(points[hypervolume.best_subset(points, count)]) == best


@pytest.mark.slow
@pytest.mark.parametrize("method", [{}, {"seed": 10}, {"budget": None, "replicates": 2}])
def test_an_upper_and_a_lower_limit_are_kept(method):
    """In both searches, the first round's blocks happen to differ as if the seed shifted the memory."""
    result = drive(study(limits=["memory <= 500", "slack >= 0"], baseline={"x": 0.9, "y": 0.1}, **method), limited)
    assert 0.42 < result.recommended["x"] <= 0.505
    assert 0.33 < result.recommended["y"] <= 0.405
    memory, slack = result.to_dict()["limits"]
    assert (memory["kept"], memory["kept_by_reference"], slack["kept_by_reference"]) == (True, False, True)
    assert memory["reference"]["ci_low"] < 820 < memory["reference"]["ci_high"]
    assert "The baseline breaks that limit" in " ".join(str(result).split())
    assert result.pareto == result.to_dict()["pareto"] == []


@pytest.mark.slow
def test_a_limit_that_every_run_must_keep():
    result = drive(study(limits=["violations <= 0"], baseline={"x": 0.1, "y": 0.1}), limited)
    assert 0.35 < result.recommended["x"] < 0.525
    assert result.recommended["y"] > 0.9


@pytest.mark.slow
def test_a_limit_is_on_the_plain_mean_over_instances_of_different_sizes():
    def sized(params, instance, seed):
        return {name: value * float(instance) for name, value in limited(params, instance, seed).items()}

    options = {"instance_labels": ["1", "1.5", "2", "15.5"], "holdout": 0, "baseline": {"x": 0.1, "y": 0.1}}
    assert 0.4 < drive(study(limits=["memory <= 2500"], **options), sized).recommended["x"] < 0.51


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [{}, {"cost": "minimize", "slack": "maximize"}])
def test_a_limit_that_nothing_meets_is_said(objectives):
    result = drive(study(limits=["memory <= 50"], objectives=objectives, budget=50), limited)
    assert result.recommended["x"] < 0.05
    assert "No setting that was confirmed meets this limit" in " ".join(result.warnings)
    assert not result.pareto


@pytest.mark.slow
def test_the_front_is_found_confirmed_and_reported(tmp_path):
    calls = []
    result = drive(study(objectives=TWO, baseline={"x": 0.5, "y": 0.7}), trade_off, tmp_path, calls)
    xs = [point.parameters["x"] for point in result.pareto]
    assert len(calls) <= 80
    assert len(xs) >= 4
    assert xs[0] > 0.8 > 0.2 > xs[-1]
    assert all(abs(point.parameters["y"] - 0.3) < 0.12 for point in result.pareto)
    assert abs(result.recommended["x"] - 0.5) < 0.25
    stored = json.loads((tmp_path / "result.json").read_text())["pareto"]
    confirming = calls[-result.confirmation.runs_each * len(result.confirmation.candidates) :]
    for point in stored:
        own = [trade_off(c.params, c.instance, c.seed)["time"] for c in confirming if c.params == point["parameters"]]
        assert point["means"]["time"]["mean"] == pytest.approx(np.mean(own))
    rows = csv.DictReader((tmp_path / "pareto.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["x"]) for row in rows] == xs
    assert "Pareto front" in (tmp_path / "report.html").read_text()
    assert "pareto" in result.figures()
    raised = drive(study(objectives=TWO, baseline={"x": 0.5, "y": 0.7}, budget=130), trade_off, tmp_path, calls)
    assert 120 < len(calls) == raised.target_calls <= 130
    assert raised.pareto


@pytest.mark.slow
def test_a_front_with_a_maximum_a_limit_a_condition_and_failures():
    factors = [
        calib.Factor("x", 0, 1),
        calib.Factor("mode", levels=["plain", "tuned"]),
        calib.Factor("y", 0, 1, when="mode == 'tuned'"),
    ]

    def target(params, instance, seed):
        own = trade_off({"y": 0.9} | params, instance, seed)
        return None if params["x"] < 0.2 else {"cost": own["cost"], "speed": -own["time"], "size": params["x"]}

    objectives = {"speed": "maximize", "cost": "minimize"}
    result = drive(study(factors=factors, objectives=objectives, limits=["size <= 0.7"], budget=120), target)
    xs = [point.parameters["x"] for point in result.pareto]
    assert xs == sorted(xs)
    assert 0.2 <= xs[0] < 0.4 < 0.55 < xs[-1] <= 0.7
    assert {point.parameters["mode"] for point in result.pareto} == {"tuned"}


@pytest.mark.slow
@pytest.mark.parametrize("noisy_time", [False, True])
def test_a_target_is_deterministic_only_if_both_objectives_are(noisy_time):
    def target(params, instance, seed):
        return trade_off(params) | ({"time": trade_off(params, instance, seed)["time"]} if noisy_time else {})

    result = drive(study(objectives=TWO, budget=60), target)
    time = result.pareto[0].means["time"]
    assert (time.ci_low < time.ci_high) == noisy_time != result.to_dict()["deterministic"]


@pytest.mark.slow
def test_a_front_within_a_budget_of_time_with_calls_left_open():
    options = {"objectives": {"cost": "minimize", "seconds": "minimize"}, "asynchronous": True}
    tuner, waiting, spent = calib.Tuner(study(budget=None, time_budget=150, **options)), [], 0.0
    while not tuner.finished:
        waiting += tuner.ask(4 - len(waiting))
        call = waiting.pop(0)
        own = trade_off(call.params, call.instance, call.seed)
        tuner.tell(call, own["cost"], seconds=own["time"])
        spent += own["time"]
    assert 130 < spent <= 150
    assert len(tuner.result().pareto) >= 3
