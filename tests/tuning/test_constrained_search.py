"""Whole studies in spaces with steps, constraints and a 0 beside a log range. Each optimum is known in closed form."""

import json
import math

import pytest
from driving import chance, drive

import calib
from calib import Factor

pytestmark = pytest.mark.slow


def tuned(factors, loss, out=None, **options):
    """The result, and every setting that was run."""
    calls = []
    study = calib.Study(factors, None, **options)
    result = drive(study, lambda *call: 1 + loss(call[0]) + chance(*call).gauss(0, 0.002), out, calls)
    return result, [call.params for call in calls]


def distance_to(goal, unit=1):
    return lambda point: sum(((point[name] - value) / unit) ** 2 for name, value in goal.items())


def test_shares_that_sum_to_one():
    """The nearest point of the plane to (0.7, 0.4, 0.2) is 0.1 lower in each share, at a squared distance of 0.03."""
    loss, baseline = distance_to({"a": 0.7, "b": 0.4, "c": 0.2}), {"a": 0.1, "b": 0.1, "c": 0.8}
    factors = [Factor(name, 0, 1) for name in "abc"]
    result, run = tuned(factors, loss, budget=150, constraints=["a + b + c == 1"], baseline=baseline)
    assert all(sum(point.values()) == pytest.approx(1, abs=1e-9) for point in [*run, result.recommended])
    assert loss(result.recommended) < 0.03 + 0.005


def test_ten_factors_that_sum_to_at_most_one():
    """The goal is inside a region that holds one part in 10! of the box. An even sample has a mean loss of 0.2."""
    goal = {f"x{k}": 0.0 for k in range(10)} | {"x0": 0.4, "x1": 0.2}
    factors, loss = [Factor(name, 0, 1) for name in goal], distance_to(goal)
    result, run = tuned(factors, loss, budget=250, constraints=[f"{' + '.join(goal)} <= 1"])
    assert all(sum(point.values()) <= 1 + 1e-9 for point in [*run, result.recommended])
    assert loss(result.recommended) < 0.02


def test_steps_that_sum_to_a_fixed_value():
    goal = {"a": 60, "b": 25, "c": 15}
    factors = [Factor(name, 0, 100, step=5) for name in goal]
    options = {"fixed": {"total": 100}, "constraints": ["a + b + c == total"], "budget": 150}
    result, run = tuned(factors, distance_to(goal, 30), **options)
    assert all(sum(point[name] for name in goal) == 100 and all(point[name] % 5 == 0 for name in goal) for point in run)
    assert {name: result.recommended[name] for name in goal} == goal


def test_a_design_finds_the_optimum_on_its_constraint():
    """Lagrange's condition for (a - 1)^2 + 3 (b - 1)^2 on a + b = 1 gives (0.25, 0.75)."""
    factors = [Factor("a", 0, 1), Factor("b", 0, 1)]
    result, run = tuned(factors, lambda p: (p["a"] - 1) ** 2 + 3 * (p["b"] - 1) ** 2, constraints=["a + b <= 1"])
    assert all(point["a"] + point["b"] <= 1 + 1e-9 for point in run)
    assert result.recommended == pytest.approx({"a": 0.25, "b": 0.75}, abs=0.02)


@pytest.mark.parametrize(("budget", "zero_is_best"), [(100, True), (100, False), (None, True)])
def test_a_baseline_of_zero_beside_a_log_range(tmp_path, budget, zero_is_best):
    def loss(point):
        if point["decay"] == 0:
            return (point["x"] - 0.5) ** 2 + (0 if zero_is_best else 1)
        return (point["x"] - 0.5) ** 2 + 0.2 + (math.log10(point["decay"]) + 3) ** 2 / 10

    factors, baseline = [Factor("decay", 1e-6, 0.1, log=True), Factor("x", 0, 1)], {"decay": 0, "x": 0.5}
    result, run = tuned(factors, loss, tmp_path / "out", budget=budget, baseline=baseline)
    assert baseline in run
    assert result.recommended == baseline if zero_is_best else 3e-4 < result.recommended["decay"] < 3e-3
    json.loads((tmp_path / "out/result.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)
