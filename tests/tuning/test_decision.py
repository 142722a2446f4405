"""One objective, one decision rule and the fewest changes, on synthetic targets whose best settings are known."""

import math
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from driving import XY, bowl, chance, drive, noisy_bowl

import calib
from calib import Factor, Study

pytestmark = pytest.mark.slow
STUDIES = ROOT / "tests" / "faults" / "studies"


def normal(*keys):
    return chance(*keys).gauss(0, 1)


def fault_study(name, target, **changes):
    function = runpy.run_path(STUDIES / "targets.py")[target]

    def cost(*call):
        try:
            return function(*call)
        except MemoryError:
            return None

    return drive(replace(calib.load_study(STUDIES / f"{name}.toml"), **changes), cost)


def test_a_baseline_that_is_twice_as_costly_does_not_come_back_by_noise():
    baseline = {"x": 0.8, "y": 0.1}
    for seed in range(1, 6):

        def cost(params, instance, run_seed, seed=seed):
            return bowl(params) * math.exp(normal(seed, instance) + normal(params, run_seed))

        study = Study(XY, None, instance_labels=list(range(60)), budget=200, seed=seed, baseline=baseline)
        assert drive(study, cost).recommended != baseline


@pytest.mark.parametrize(("gain", "is_kept"), [(1e-4, True), (0.1, False)])
def test_a_baseline_that_ties_on_every_held_out_instance_is_left_only_for_a_gain_that_matters(gain, is_kept):
    def cost(params, instance, seed):
        return 100 + instance if instance >= 8 else (100 + instance) * (1 - gain * params["x"])

    labels = {"instance_labels": list(range(8)), "test_instances": list(range(8, 16))}
    study = Study(XY[:1], None, budget=150, baseline={"x": 0.2}, **labels)
    assert (drive(study, cost).recommended == {"x": 0.2}) == is_kept


@pytest.mark.parametrize(("response", "best"), [(None, 0.75), ("cost", 0.11)])
def test_the_search_and_the_gain_follow_the_stated_objective(response, best):
    """Three large instances want x = 0.1, and nine small ones x = 0.8."""

    def means(x):
        return np.array([1000 * (1 + (x - 0.1) ** 2), *3 * [1 + 3 * (x - 0.8) ** 2]])

    labels = {"instance_labels": list(range(12)), "test_instances": list(range(12, 24))}
    study = Study(XY[:1], None, budget=260, baseline={"x": 0.3}, response=response, **labels)
    result = drive(study, lambda p, instance, seed: means(p["x"])[instance % 4] * math.exp(0.02 * normal(p, seed)))
    own, theirs = means(result.recommended["x"]), means(0.3)
    ratio = own.mean() / theirs.mean() if response else np.exp(np.log(own / theirs).mean())
    assert result.recommended["x"] == pytest.approx(best, abs=0.1)
    assert result.gain_percent == pytest.approx(100 * (1 - ratio), abs=3)
    assert any("Two measures disagree" in warning for warning in result.warnings) == (response is None)
    assert ("relative to each instance" in result.notes[0]) == (response is None)


def test_relative_costs_are_not_used_where_costs_have_both_signs():
    study = Study(XY, None, budget=100, instance_labels=list(range(8)))
    result = drive(study, lambda p, instance, seed: noisy_bowl(p, seed) + instance - 4.1)
    assert not result.to_dict()["relative"] and any("Relative costs were not used" in note for note in result.notes)
    assert bowl(result.recommended) < 1.02


@pytest.mark.parametrize("objective", ["geometric-mean", "median", "rank"])
def test_the_gain_is_measured_by_the_objective(tmp_path, objective):
    study = Study(XY[:1], None, objective=objective, replicates=15, design={"kind": "factorial"})
    result = drive(study, lambda p, _, seed: (1 + 4 * p["x"]) * math.exp(0.5 * normal(p, seed)), tmp_path)
    runs = pd.read_csv(tmp_path / "runs.csv").query("stage == 'confirmation'")
    own, centre = (runs[runs.x == x].sort_values("seed").cost.to_numpy() for x in (result.recommended["x"], 0.5))
    expected = {
        "geometric-mean": 1 - np.exp(np.log(own / centre).mean()),
        "median": 1 - np.median(own) / np.median(centre),
        "rank": np.mean(own < centre) - np.mean(own > centre),
    }
    assert result.gain_percent == pytest.approx(100 * expected[objective])


def test_only_the_changes_that_gain_are_made_unless_simplify_is_off():
    """Two of 24 options matter, and leaving the default of any other costs 1%."""
    numbers, choices = [f"r{k}" for k in range(10)], [f"c{k}" for k in range(14)]
    baseline = dict.fromkeys(numbers, 0.2) | dict.fromkeys(choices, "a")
    factors = [*(Factor(name, 0, 1) for name in numbers), *(Factor(name, levels=list("abc")) for name in choices)]

    def changes(point):
        return {name for name in point if point[name] != baseline[name]}

    def cost(p, _, seed):
        useful = 0.5 * (p["r0"] - 0.85) ** 2 + 0.2 * (p["c0"] != "c")
        return math.exp(useful + 0.01 * len(changes(p) - {"r0", "c0"}) + 0.05 * normal(p, seed))

    study = Study(factors, None, budget=200, baseline=baseline)
    simple = drive(study, cost)
    assert {"r0", "c0"} <= changes(simple.recommended) and len(changes(simple.recommended)) <= 4
    assert any("simplify = false" in note for note in simple.notes)
    assert not any("simplify" in note for note in drive(replace(study, simplify=False, budget=70), cost).notes)


def test_a_level_without_parameters_of_its_own_is_not_starved():
    def mean(p):
        if p["method"] == "plain":
            return 1 + 9 * (1 - math.exp(-((p["x"] - 0.8) ** 2 + (p["y"] - 0.25) ** 2) / 0.4))
        shared = 3 * (p["x"] - 0.3) ** 2 + 3 * (p["y"] - 0.7) ** 2
        return (1.3 if p["method"] == "fancy" else 2) + shared + (p["w"] - 0.5) ** 2

    factors = [Factor("method", levels=["other", "fancy", "plain"]), *XY, Factor("w", 0, 1, when="method != 'plain'")]
    studies = [Study(factors, None, instance_labels=list(range(20)), budget=300, seed=seed) for seed in (1, 2, 3)]
    results = [drive(own, lambda p, _, seed: mean(p) * math.exp(0.1 * normal(p, seed))) for own in studies]
    assert sum(mean(result.recommended) < 1.1 for result in results) >= 2


def test_a_penalty_constant_counts_as_a_failure():
    def cost(p, _, seed):
        return (
            1e6
            if p["x"] > 0.75 or p["y"] < 0.2
            else 1 + (p["x"] - 0.7) ** 2 + (p["y"] - 0.3) ** 2 + normal(p, seed) / 50
        )

    result = drive(Study(XY, None, instance_labels=[1, 2, 3], budget=150), cost)
    assert (result.recommended["x"] - 0.7) ** 2 + (result.recommended["y"] - 0.3) ** 2 < 0.02
    assert result.failures["penalty"] > 5 and any("took that value for a penalty" in own for own in result.warnings)


@pytest.mark.parametrize("budget", [None, 100])
def test_factors_are_not_ranked_when_all_is_noise(budget):
    factors = [Factor(name, 0, 1) for name in "abcd"]
    result = drive(Study(factors, None, budget=budget), lambda p, _, seed: 100 + 3 * normal(p, seed))
    assert result.importance == {} and any("none of them explains more than noise" in note for note in result.notes)


def test_the_ablation_ends_at_the_confirmed_gain_and_a_misfit_surface_raises_no_warning():
    factors = [*XY, Factor("z", 0, 1)]

    def cost(p, instance, seed):
        return instance * (bowl(p) + abs(math.sin(5 * p["z"] - 1))) * math.exp(0.02 * normal(p, seed))

    result = drive(Study(factors, None, budget=300, instance_labels=list(range(1, 31))), cost)
    assert len(result.ablation) == 3 and not any(step.harmful for step in result.ablation)
    assert (result.ablation[-1].gain_percent, result.ablation[-1].cost) == (result.gain.percent, result.gain.mean)
    assert not any("Lack of fit" in warning for warning in result.warnings)
    assert all(low <= result.importance[name] <= high for name, (low, high) in result.importance_intervals.items())


def test_a_setting_that_crashes_on_the_large_instances_is_not_recommended():
    result = fault_study("out_of_memory", "out_of_memory")
    assert 30 < result.recommended["pool"] <= 60
    assert any(own.startswith("Runs fail on n500_") and "pool >" in own for own in result.warnings)
    assert result.confirmation.find("baseline").cost.mean == pytest.approx(result.gain.reference_mean)


def test_a_gradual_rise_in_failures_is_named_and_kept_within_the_limit():
    strict = fault_study("infeasible", "infeasible", seed=3)
    assert 0.5 * (1 - strict.recommended["penalty"]) <= 0.02
    assert any("grows gradually as penalty falls" in warning for warning in strict.warnings)
    lenient = fault_study("infeasible", "infeasible", seed=3, max_failure_rate=0.25)
    assert 0.5 * (1 - lenient.recommended["penalty"]) <= 0.25
    assert fault_study("infeasible", "infeasible", seed=3, max_failure_rate=1).recommended["penalty"] < 0.1


def test_an_axial_point_outside_its_range_is_not_recommended():
    assert fault_study("rotatable", "slope").recommended["pm"] == 0
