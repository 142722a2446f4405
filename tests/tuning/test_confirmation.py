"""The confirmation's figures against textbook formulas on runs.csv, and the rules by which a winner is chosen."""

import math

import numpy as np
import pandas as pd
import pytest
from driving import XY, bowl, chance, drive, noisy_bowl
from scipy import stats

import calib
from calib import Factor, Study
from calib.tuning.surrogate.surrogate import Surrogate

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gain_is_paired_by_instance_and_allows_for_the_choice(tmp_path, sign):
    def cost(params, instance, seed):
        return instance * (5 + sign * bowl(params)) + chance(params, instance, seed).gauss(0, 0.05)

    direction = "minimize" if sign > 0 else "maximize"
    labels = {"instance_labels": [1, 2], "test_instances": [3, 4, 5, 6, 7, 8]}
    result = drive(Study(XY, None, direction=direction, replicates=3, **labels), cost, tmp_path)
    runs = pd.read_csv(tmp_path / "runs.csv").query("stage == 'confirmation'")

    def means(point):
        own = np.isclose(runs.x, point["x"]) & np.isclose(runs.y, point["y"])
        return runs[own].groupby("instance").cost.mean().to_numpy()

    best, centre = means(result.recommended), means({"x": 0.5, "y": 0.5})
    level = 1 - 0.05 / 2  # the optimum and the best design point could both have won
    expected = stats.ttest_rel(sign * centre, sign * best).confidence_interval(level)
    amount, percent = result.gain.amount, result.gain.percent
    assert len(result.confirmation.candidates) == 3 and amount.mean > 0
    assert (amount.ci_low, amount.ci_high) == pytest.approx(expected)

    whole = math.log(best.mean() / centre.mean())
    tukey = [6 * whole - 5 * math.log(np.delete(best, k).mean() / np.delete(centre, k).mean()) for k in range(6)]
    ends = stats.t.interval(level, 5, whole, stats.sem(tukey))
    assert (percent.ci_low, percent.ci_high) == pytest.approx(sorted(100 * sign * (1 - np.exp(ends))))


def test_a_few_confirmation_runs_do_not_overrule_the_search():
    """The finalist halves the cost on the tuning instances, and is behind by far less than the noise on six others."""
    baseline = {"x": 0.9, "y": 0.1}

    def cost(params, instance, seed):
        if not instance.startswith("new"):
            return noisy_bowl(params, instance, seed)
        return 2.0 if params == baseline else 2.1 + 0.5 * (-1) ** int(instance[-1])

    labels = {"instance_labels": [f"old{k}" for k in range(20)], "test_instances": [f"new{k}" for k in range(6)]}
    result = drive(Study(XY, None, budget=200, baseline=baseline, **labels), cost)
    assert result.recommended != baseline and bowl(result.recommended) < 1.05
    assert result.gain.percent.ci_low < 0 < result.gain.percent.ci_high


@pytest.mark.parametrize(("gap", "heats"), [(1.0, "one"), (0.0, "several")])
def test_the_race_drops_a_clear_loser_and_keeps_a_close_call(tmp_path, gap, heats):
    def cost(params, instance, seed):
        own = params["method"] == "b"
        return 2 + gap * own + chance(params, seed).gauss(0, 0.1)

    drive(Study([Factor("method", levels=["a", "b"])], None, budget=300), cost, tmp_path)
    race = pd.read_csv(tmp_path / "runs.csv").query("stage == 'race'")
    assert (race.method == "b").any()
    assert ((race.method == "b").sum() > 5) == (heats == "several")


def timed_study(longest, **options):
    """A run takes from 1 second to the longest, rising with x."""
    tuner = calib.Tuner(Study(XY[:1], None, budget=80, **options))
    while not tuner.finished:
        for call in tuner.ask(100):
            seconds = longest ** call.params["x"] * math.exp(chance(call.params, call.seed).gauss(0, 0.02))
            stopped = call.bound is not None and seconds >= call.bound
            tuner.tell(call, None if stopped else seconds, timed_out=stopped)
    return tuner.result()


def test_a_run_that_reaches_max_bound_counts_as_the_study_says():
    result = timed_study(20, max_bound=3, bound_penalty=10)
    assert result.gain.reference_mean == 30  # the centre needs 4.5 seconds
    assert any("penalised" in warning for warning in result.warnings)


def test_the_plain_mean_that_max_bound_implies_is_named():
    result = timed_study(20, max_bound=3, instance_labels=["p", "q"])
    assert not result.to_dict()["relative"] and any('response = "relative"' in note for note in result.notes)


def test_the_model_expects_capped_settings_to_take_longer_than_their_bounds():
    model = Surrogate(timed_study(100, capping=True).findings.verdict.evidence)
    cut = model.costs.censored
    assert cut.sum() > 2 and np.median(model.usual[cut] / model.costs.at_least[cut]) > 1.1
