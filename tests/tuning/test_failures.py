"""Three kinds of failure, timeouts, and figures that mean what they say. The targets are synthetic."""

import math

import pandas as pd
import pytest
from driving import XY, bowl, chance, drive, noisy_bowl

import calib
from benchmarks.tuning import claims
from calib import Factor, JobError, Study

BEST = pytest.approx({"x": 0.15, "y": 0.8}, abs=0.06)
BOTH_WAYS = pytest.mark.parametrize("budget", [None, pytest.param(150, marks=pytest.mark.slow)])


@BOTH_WAYS
def test_failures_without_a_pattern_bend_nothing(budget):
    def flaky(*call):
        return None if chance("down", *call).random() < 0.08 else noisy_bowl(*call)

    result = drive(Study(XY, None, budget=budget), flaky)
    assert result.recommended == BEST and result.failures["error"] > 0
    assert result.to_dict()["failing_regions"] == [] and result.fit.r2 > 0.98


def test_a_retry_repeats_the_call_and_takes_its_place():
    seen = []

    def fails_once(params, instance, seed):
        seen.append((params, seed))
        return None if len(seen) == 9 else noisy_bowl(params, instance, seed)

    result = drive(Study(XY, None, replicates=2), fails_once)
    assert seen.count(seen[8]) == 2 and result.to_dict()["observations"] == 18
    seen.clear()
    result = drive(Study(XY, None, replicates=2, retries=0), fails_once)
    assert seen.count(seen[8]) == 1 and result.to_dict()["observations"] == 17


@pytest.mark.slow
def test_a_target_that_works_on_a_third_of_the_box():
    result = drive(Study(XY, None, budget=150), lambda params, *_: bowl(params) if params["x"] <= 0.3 else None)
    [region] = result.to_dict()["failing_regions"]
    assert result.recommended == BEST
    assert region.startswith("x >") and float(region.split()[-1]) == pytest.approx(0.3, abs=0.1)


@pytest.mark.slow
def test_an_outage_stops_the_study_and_its_runs_are_made_again(tmp_path):
    study, calls = Study(XY, None, budget=120), []
    tuner = calib.Tuner(study, tmp_path)
    with pytest.raises(JobError, match="outage"):
        while True:
            [call] = tuner.ask()
            calls.append(call)
            tuner.tell(call, noisy_bowl(call.params, call.instance, call.seed) if len(calls) <= 50 else None)
    assert len(calls) < 65
    resumed = drive(study, noisy_bowl, tmp_path)
    assert resumed.failures == {} and resumed.recommended == drive(study, noisy_bowl).recommended


@pytest.mark.parametrize("response", ["cost", "relative"])
def test_the_gain_is_in_the_users_own_costs(response):
    """10 at the centre and 1 at x = 0, on every instance."""
    study = Study(XY, None, instance_labels=list("abcdefgh"), response=response, response_name="minutes")
    result = drive(study, lambda params, *_: 1 + 18 * params["x"])
    assert (result.gain.reference_mean, result.gain.mean, result.gain_percent) == pytest.approx((10, 1, 90))
    assert result.prediction.met and "mean minutes is 1" in " ".join(str(result).split())


@pytest.mark.slow
def test_a_timeout_is_never_given_a_cost(tmp_path):
    tuner = calib.Tuner(Study([Factor("x", 0, 1)], None, replicates=4, timeout=0.5), tmp_path)
    while not tuner.finished:
        for call in tuner.ask(100):
            seconds = 0.1 + chance(call.seed).random() / 1000
            slow = call.params["x"] >= 0.4
            tuner.tell(call, None if slow else seconds, seconds=0.5 if slow else seconds, timed_out=slow)
    result = tuner.result()
    assert math.isnan(result.gain_percent) and math.isnan(result.confirmation.find("centre").cost.mean)
    assert result.gain.percent_at_least == pytest.approx(80, abs=0.3)
    assert pd.read_csv(tmp_path / "runs.csv").query("x >= 0.4").cost.isna().all()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_gross_lack_of_fit_is_reported_without_noise_and_with_common_seeds(noise):
    def wavy(params, instance, seed):
        return 5 + (4 * (params["x"] - 0.5) * (params["y"] - 0.5)) ** 2 + chance(seed).gauss(0, noise)

    result = drive(Study(XY, None, common_seeds=bool(noise)), wavy)
    assert any(warning.startswith("Lack of fit") for warning in result.warnings)


def test_a_design_keeps_the_centre_points_that_its_alpha_was_computed_for():
    design = {"alpha": "orthogonal", "centre_points": 4}
    result = drive(Study(XY, None, design=design, replicates=1), noisy_bowl)
    assert result.to_dict()["observations"] == 4 + 4 + 4


@pytest.mark.slow
@pytest.mark.parametrize("case", ["design, much noise", "design, common seeds"])
def test_intervals_cover_and_warnings_are_rare(case):
    """benchmarks/tuning/claims.py has more cases and studies. With 60, the bounds allow for the simulation's noise."""
    coverage, warnings = claims.simulate(claims.CASES[case], studies=60)
    assert min(coverage.values()) >= 0.88 and max(warnings.values(), default=0) <= 0.12


@pytest.mark.slow
@pytest.mark.parametrize(("edge", "regions"), [(0.8, 1), (-1, 0)])
def test_failures_that_need_a_certain_seed_make_a_region_only_if_they_need_a_setting_too(edge, regions):
    def cost(params, instance, seed):
        fails = params["x"] > edge and seed % (2 if regions else 5) == 0
        return None if fails else 2 - params["x"] + params["y"] ** 2 + chance(params, seed).gauss(0, 0.01)

    result = drive(Study(XY, None, budget=150), cost)
    assert len(result.to_dict()["failing_regions"]) == regions
    assert result.recommended["x"] == pytest.approx(0.77 if regions else 1, abs=0.04)
