"""Measured runs decide, and what should not matter does not. All targets are synthetic, with known best settings."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from driving import XY, bowl, chance, drive, noisy_bowl
from hypothesis import given, settings
from hypothesis import strategies as st

import calib
from calib import Factor, Study
from calib.tuning.evidence.costs import ceilings

pytestmark = pytest.mark.slow
TARGETS = runpy.run_path(ROOT / "tests" / "faults" / "tuning" / "targets.py")
POOR = {"x": 0.6, "y": 0.4}
seeds = st.integers(1, 10**6)
few_studies = settings(max_examples=4, deadline=None, derandomize=True, database=None)


def test_a_candidate_that_the_confirmation_refutes_is_not_recommended(tmp_path):
    """The held-out instances are best at the baseline, which the search's instances are not."""

    def cost(params, instance, seed):
        best = POOR if instance >= 100 else {"x": 0.15, "y": 0.8}
        return 1 + sum((params[name] - best[name]) ** 2 for name in "xy") + chance(params, seed).gauss(0, 0.01)

    labels = {"instance_labels": list(range(10)), "test_instances": list(range(100, 106))}
    result = drive(Study(XY, None, budget=150, baseline=POOR, **labels), cost, tmp_path)
    assert result.recommended == POOR
    assert result.to_dict()["overruled"] == pytest.approx({"x": 0.15, "y": 0.8}, abs=0.1)
    assert any(warning.startswith("The runs contradict the search's surrogate") for warning in result.warnings)
    assert "The confirmation refuted" in (tmp_path / "methods.md").read_text("utf-8")


def test_a_design_whose_optimum_diverges_falls_back_on_what_it_measured():
    """The design has no point in the hole, so its surface leads straight into it."""

    def cost(params, instance, seed):
        in_hole = abs(params["x"] - 0.25) < 0.1 and abs(params["y"] - 0.75) < 0.1
        usual = 1 + (params["x"] - 0.25) ** 2 + (params["y"] - 0.75) ** 2 + chance(params, seed).gauss(0, 0.01)
        return 10 ** chance(seed).uniform(3, 30) if in_hole else usual

    result = drive(Study(XY, None, replicates=3), cost)
    assert cost(result.recommended, None, 1) < 1.2
    assert any(warning.startswith("The runs contradict the fitted surface") for warning in result.warnings)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_momentum_descent_is_tuned_although_high_rates_diverge(seed):
    study = Study([Factor("rate", 1e-4, 1, log=True), Factor("beta", 0, 0.9)], None, budget=150, seed=seed)
    assert TARGETS["mean_of_momentum"](drive(study, TARGETS["momentum"]).recommended) < 0.02


def diverging(top):
    """Beyond x = 0.7, a run costs from 1e3 to 10 ** top. The best is 1, and the centre 1.1."""

    def cost(params, instance, seed):
        own = chance(params, seed)
        if params["x"] > 0.7:
            return 10 ** (3 + own.random() * (top - 3))
        return 1 + (params["x"] - 0.6) ** 2 + (params["y"] - 0.8) ** 2 + own.gauss(0, 0.01)

    return cost


@few_studies
@given(seed=seeds, top=st.sampled_from([30, 99, 150, 300]))
def test_how_bad_a_bad_region_is_does_not_matter(seed, top):
    study = Study(XY, None, budget=120, seed=seed)
    mild, wild = (drive(study, diverging(own)).recommended for own in (6, top))
    excess = [(own["x"] - 0.6) ** 2 + (own["y"] - 0.8) ** 2 for own in (mild, wild)]
    assert wild["x"] <= 0.7 and excess[1] < excess[0] + 0.005 and excess[1] < 0.03


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(seed=seeds, factor=st.floats(1, 1e290))
def test_the_ceiling_on_losses_ignores_how_bad_the_worst_are(seed, factor):
    rng = np.random.default_rng(seed)
    instance, loss = np.arange(60) % 3, rng.normal(0, 5, 60)
    bad = np.arange(60) >= 30
    before, after = (ceilings(np.where(bad, own * (1e6 + loss), loss), instance) for own in (1, factor))
    assert after == pytest.approx(before) and (loss[~bad] < before[~bad]).all()


@few_studies
@given(seed=seeds, unit=st.sampled_from([2.0**-40, 2.0**-10, 2.0**20, 2.0**60]))
def test_a_change_of_units_changes_neither_the_recommendation_nor_the_gain(seed, unit):
    study = Study(XY, None, instance_labels=list(range(8)), budget=100, seed=seed, baseline=POOR)
    plain, scaled = (drive(study, lambda *call, own=own: own * noisy_bowl(*call)) for own in (1, unit))
    assert bowl(scaled.recommended) == pytest.approx(bowl(plain.recommended), abs=0.01)
    assert scaled.gain_percent == pytest.approx(plain.gain_percent, abs=2)


@few_studies
@given(seed=seeds, names=st.permutations("abcdefgh"))
def test_renaming_the_instances_changes_nothing(seed, names):
    def tuned(labels):
        study = Study(XY, None, instance_labels=labels[:6], test_instances=labels[6:], budget=80, seed=seed)
        return drive(study, lambda params, label, own: noisy_bowl(params, labels.index(label), own))

    plain, renamed = tuned(list("abcdefgh")), tuned([f"{name}z" for name in names])
    assert renamed.recommended == plain.recommended and renamed.gain_percent == plain.gain_percent


def test_an_enormous_cost_is_stored_as_it_is_and_named(tmp_path):
    result = drive(Study(XY, None, budget=80), diverging(300), tmp_path)
    assert not result.failures and pd.read_csv(tmp_path / "runs.csv")["cost"].max() > 1e200
    assert any("Each counts as 1e+100" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_setting_is_recommended_at_the_edge_where_large_instances_begin_to_fail(seed):
    factors = [Factor("bits", 1, 14, integer=True), Factor("load", 0, 1)]
    study = Study(
        factors, None, instance_labels=list(range(20)), budget=240, seed=seed, baseline={"bits": 2, "load": 0.3}
    )
    result = drive(study, TARGETS["large_instances"])
    assert result.recommended["bits"] == 5 and result.to_dict()["failing_regions"] == ["bits > 5"]


def test_a_broken_instance_is_examined_once_and_then_left_out(tmp_path):
    study = Study(XY, None, instance_labels=list(range(8)), holdout=0, budget=200)
    result = drive(study, lambda *call: None if call[1] == 3 else noisy_bowl(*call), tmp_path)
    aimed = pd.read_csv(tmp_path / "runs.csv").query("stage == 'edge'")
    assert list(aimed["instance"]) == [3] * 4
    assert any("No run finished on 3" in warning for warning in result.warnings)
    assert bowl(result.recommended) < 1.01


def test_a_larger_budget_races_more_finalists_and_runs_good_settings_again(tmp_path):
    def runs_of(budget):
        study = Study(XY, None, budget=budget)
        tuner = calib.Tuner(study, tmp_path / str(budget))
        while calls := tuner.ask(500):
            for call in calls:
                tuner.tell(call, bowl(call.params) * math.exp(chance(call.params, call.seed).gauss(0, 0.5)))
        tuner.result()
        return pd.read_csv(tmp_path / str(budget) / "runs.csv")

    small, large = runs_of(300), runs_of(1000)
    finalists = [len(own.query("stage == 'race'").groupby(["x", "y"])) for own in (small, large)]
    assert finalists[1] >= 2 * finalists[0] - 1
    inside = large[large["stage"].str.startswith("round") & large["x"].between(0.001, 0.999)]
    assert (inside.groupby(["x", "y"])["stage"].nunique() > 1).sum() >= 5


def test_a_large_budget_balances_levels_with_small_effects_but_not_those_with_large_ones(tmp_path):
    """Drawing each level anew half of the time gives the worse of two at least a quarter of the runs."""
    factors = [Factor("x", 0, 1), Factor("slight", levels=["a", "b"]), Factor("grave", levels=["a", "b"])]

    def cost(params, instance, seed):
        effects = (params["x"] - 0.3) ** 2 + 0.02 * (params["slight"] == "b") + (params["grave"] == "b")
        return 5 + effects + chance(params, seed).gauss(0, 0.2)

    drive(Study(factors, None, budget=3000, baseline={"x": 0.8, "slight": "a", "grave": "a"}), cost, tmp_path)
    runs = pd.read_csv(tmp_path / "runs.csv")[400:1300]
    assert 0.2 < (runs.slight == "b").mean() < 0.8
    assert (runs.grave == "b").mean() < 0.1
