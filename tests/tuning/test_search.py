"""Searches within a budget, on synthetic targets whose best settings are known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from driving import XY, bowl, chance, drive, noisy_bowl

import calib
from calib import Factor, InputError, Study

pytestmark = pytest.mark.slow


def gamble(params, instance, seed):
    """A larger x makes most runs cheaper, and above 0.6 a growing share of them 25 times costlier."""
    own = chance(params, instance, seed)
    unlucky = own.random() < 0.6 * max(0, params["x"] - 0.6)
    return (2 - params["x"]) * (1 + (params["y"] - 0.8) ** 2) * math.exp(own.gauss(0, 0.05)) * (25 if unlucky else 1)


def test_rare_tail_events_count_in_full_unless_the_median_is_asked_for():
    study = Study(XY, None, budget=400)
    x, y = np.array([list(drive(replace(study, seed=seed), gamble).recommended.values()) for seed in (1, 2, 3)]).T
    means = (2 - x) * (1 + (y - 0.8) ** 2) * (1 + 24 * 0.6 * (x - 0.6).clip(0))
    assert np.median(means) < 1.55 and means.max() < 1.8  # the best is 1.4, the centre 1.635, and the boldest 6.8
    bold = drive(replace(study, objective="median", budget=200), gamble)
    assert bold.recommended["x"] > 0.85 and any("A few runs dominate" in warning for warning in bold.warnings)


def test_a_method_that_is_poor_until_tuned_is_found_and_inactive_factors_are_never_passed(tmp_path):
    factors = [
        Factor("method", levels=["steady", "sharp", "poor"]),
        Factor("pace", 0, 1, when="method == 'steady'"),
        *(Factor(name, 0, 1, when="method == 'sharp'") for name in "ab"),
        Factor("cache", levels=["on", "off"]),
    ]

    def cost(params, instance, seed):
        own = {"steady": 1.5 + params.get("pace", 0), "poor": 3.0}.get(params["method"])
        own = own or 0.2 + 40 * ((params["a"] - 0.2) ** 2 + (params["b"] - 0.75) ** 2)
        return own * math.exp(chance(params, seed).gauss(0, 0.05))

    calls = []
    study = Study(factors, None, budget=200, forbidden=["method == 'poor' and cache == 'off'"])
    result = drive(study, cost, tmp_path, calls)
    active = {"steady": {"pace"}, "sharp": {"a", "b"}, "poor": set()}
    assert all(set(call.params) == {"method", "cache", *active[call.params["method"]]} for call in calls)
    assert {"method": "poor", "cache": "off"} not in [call.params for call in calls]
    assert [result.recommended[name] for name in "ab"] == pytest.approx([0.2, 0.75], abs=0.06)
    assert pd.read_csv(tmp_path / "runs.csv").query("method == 'sharp'").pace.isna().all()
    assert any("within the recommended branch (method = sharp)" in note for note in result.notes)


def test_a_hundred_factors_of_which_two_matter():
    factors = [
        *XY,
        *(Factor(f"n{k}", 0, 1) for k in range(78)),
        *(Factor(f"c{k}", levels=list("pqrs")) for k in range(20)),
    ]
    result = drive(Study(factors, None, budget=260), lambda *call: 5 * bowl(*call) + chance(*call).gauss(0, 0.02))
    assert bowl(result.recommended) < 1.03
    assert set(list(result.importance)[:2]) == {"x", "y"} and result.importance["x"] + result.importance["y"] > 0.7
    assert {step.factor for step in result.ablation[:2]} == {"x", "y"} and result.ablation[1].share > 0.9


def test_importance_and_the_ablation_match_a_closed_form():
    """A factor's variance in 10 + 3x + y goes with its slope squared, and its part of the gain with its slope."""
    result = drive(
        Study(XY, None, budget=120), lambda p, *call: 10 + 3 * p["x"] + p["y"] + chance(p, *call).gauss(0, 0.01)
    )
    assert result.importance == pytest.approx({"x": 0.9, "y": 0.1}, abs=0.03)
    assert [(step.factor, step.share) for step in result.ablation] == [("x", pytest.approx(0.75, abs=0.02)), ("y", 1)]
    assert result.gain_percent == pytest.approx(100 * 2 / 12, abs=0.2)


def test_the_baseline_runs_first_and_wins_if_nothing_beats_it():
    calls, narrow = [], [Factor("x", 0.4, 1), Factor("y", 0, 1)]
    result = drive(Study(narrow, None, budget=80, baseline={"x": 0.15, "y": 0.8}), noisy_bowl, calls=calls)
    assert calls[0].params == result.recommended == result.baseline == {"x": 0.15, "y": 0.8}
    assert result.gain_percent == 0


def test_the_gain_is_over_the_baseline_on_the_test_instances():
    def cost(params, instance, seed):
        return noisy_bowl(params, instance, seed) * (100 if instance.startswith("new") else 1)

    labels = {"instance_labels": ["old1", "old2"], "test_instances": ["new1", "new2"]}
    result = drive(Study(XY, None, budget=100, baseline={"x": 0.95, "y": 0.2}, **labels), cost)
    assert (result.gain.over, result.gain.reference_mean) == ("baseline", pytest.approx(200, abs=2))
    assert result.gain_percent == pytest.approx(50, abs=1.5)
    assert any("only 2 held-out instances" in warning for warning in result.warnings)


def test_a_deterministic_target_is_noticed_and_not_repeated():
    calls = []
    result = drive(Study(XY, None, budget=120), bowl, calls=calls)
    assert result.to_dict()["deterministic"] and bowl(result.recommended) < 1.001
    assert len(calls) - len({tuple(call.params.values()) for call in calls}) <= 8  # those that told it


def test_a_raised_budget_goes_on_from_the_runs_that_were_made(tmp_path):
    first, second = [], []
    drive(Study(XY, None, budget=60), noisy_bowl, tmp_path, first)
    before = pd.read_csv(tmp_path / "runs.csv")
    result = drive(Study(XY, None, budget=150), noisy_bowl, tmp_path, second)
    assert 135 <= len(first) + len(second) == result.target_calls <= 150
    assert pd.read_csv(tmp_path / "runs.csv").cost[: len(before)].tolist() == before.cost.tolist()
    with pytest.raises(InputError, match="budget"):
        calib.Tuner(Study(XY, None, budget=60), tmp_path)


def test_the_order_of_telling_and_a_restart_change_nothing(tmp_path):
    study = Study(XY, None, budget=70)
    tuner, told = calib.Tuner(study, tmp_path), 0
    while not tuner.finished:
        for call in reversed(tuner.ask(7)):
            tuner.tell(call, noisy_bowl(call.params, call.instance, call.seed))
            told += 1
        if 30 <= told < 37:
            midway = calib.read_run(tmp_path)
            assert not midway.finished and midway.target_calls == told and math.isnan(midway.gain_percent)
            tuner.ask(3)  # never told
            tuner = calib.Tuner(study, tmp_path)
    assert tuner.result().recommended == drive(study, noisy_bowl).recommended == calib.read_run(tmp_path).recommended
    with pytest.raises(InputError, match="not open"):
        tuner.tell(call, 1.0)


def test_an_asynchronous_search_goes_on_past_a_call_that_is_never_told():
    tuner = calib.Tuner(Study(XY, None, budget=100, asynchronous=True))
    tuner.ask(5)  # a slow worker has these
    told = 0
    while calls := tuner.ask(4):
        for call in calls:
            tuner.tell(call, noisy_bowl(call.params, call.instance, call.seed))
            told += 1
    assert 85 <= told <= 95 and not tuner.finished
    assert bowl(tuner.result().recommended) < 1.02


def timed(study):
    """The result of tuning a run time from 1 to 100 seconds, and the seconds that it took."""
    tuner, spent = calib.Tuner(study), 0.0
    while not tuner.finished:
        for call in tuner.ask(100):
            seconds = 30 ** (bowl(call.params) - 1) * math.exp(chance(call.params, call.seed).gauss(0, 0.05))
            stopped = call.bound is not None and seconds >= call.bound
            spent += call.bound if stopped else seconds
            tuner.tell(
                call, None if stopped else seconds, seconds=call.bound if stopped else seconds, timed_out=stopped
            )
    return tuner.result(), spent


def test_capping_saves_time_and_invents_no_cost():
    study = Study(XY, None, budget=100)
    (capped, less), (_, more) = timed(replace(study, capping=True)), timed(study)
    assert less < 0.8 * more and bowl(capped.recommended) < 1.02 and capped.failures == {}
    assert capped.gain.reference_mean == pytest.approx(30 ** (bowl({"x": 0.5, "y": 0.5}) - 1), rel=0.06)


def test_a_budget_of_time_is_kept_and_used():
    result, spent = timed(Study(XY, None, time_budget=600))
    assert 500 < spent <= 600 and result.confirmation and bowl(result.recommended) < 1.03


@pytest.mark.parametrize("budget", [None, 60])
def test_levels_and_labels_reach_the_target_as_they_were_given(budget):
    levels = [None, (1, 2), np.int64(3), 2, 0.5]
    calls = []
    study = Study([Factor("kind", levels=levels), XY[0]], None, instance_labels=[7, 8], holdout=0, budget=budget)
    result = drive(
        study, lambda p, *call: 1 + (p["kind"] is not None) + p["x"] + chance(p, *call).gauss(0, 0.01), calls=calls
    )
    assert {repr(call.params["kind"]) for call in calls} == set(map(repr, levels))
    assert {call.instance for call in calls} == {7, 8} and result.recommended["kind"] is None
