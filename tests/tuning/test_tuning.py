"""Calibration of targets whose best parameters are known in closed form."""

import random
import uuid
from dataclasses import replace

import pandas as pd
import pytest

import calib
from calib import Factor, Family, InputError, Study

pytestmark = pytest.mark.slow

FACTORS = [Factor("a", 0, 1), Factor("n", 1, 9, integer=True), Factor("mode", levels=["slow", "fast"])]


def bowl(params, instance, seed):
    noise = random.Random(seed).gauss(0, 0.01)
    return 1 + 4 * (params["a"] - 0.3) ** 2 + 0.05 * (params["n"] - 7) ** 2 + (params["mode"] == "slow") + noise


def calibrate(study, out=None):
    return calib.calibrate(study, out, jobs=2, progress=False)


@pytest.mark.parametrize("budget", [None, 200])
def test_finds_the_bottom_of_a_bowl(budget):
    result = calibrate(Study(FACTORS, bowl, budget=budget))
    assert result.recommended == {"a": pytest.approx(0.3, abs=0.08), "n": 7, "mode": "fast"}
    assert result.confirmation.candidates[0].gain_over_centre.mean == pytest.approx(0.16 + 0.2 + 1, abs=0.03)
    assert result.prediction.met


def test_maximises():
    result = calibrate(Study(FACTORS, lambda *call: -bowl(*call), direction="maximize", common_seeds=True))
    assert result.recommended == {"a": pytest.approx(0.3), "n": 7, "mode": "fast"}
    assert result.fit.residual_sd == pytest.approx(0, abs=1e-9)  # the blocks take up all the noise


def test_says_when_the_prediction_is_not_met():
    result = calibrate(Study([Factor("a", -1, 1), Factor("b", -1, 1)], lambda p, *_: max(0, p["a"] + p["b"]) ** 3))
    assert result.prediction.predicted < -0.1 and not result.prediction.met


def test_a_relative_response_gives_small_instances_their_say_and_a_design_gives_them_no_setting_that_it_never_ran():
    def target(params, instance, seed):
        scale, best = (1e6, 0.2) if instance.startswith("large") else (1, 0.8)
        return scale * (1 + (params["a"] - best) ** 2 + random.Random(seed).gauss(0, 0.002))

    study = Study([Factor("a", 0, 1)], target, instance_labels=["large1", "large2", "small1", "small2"], holdout=0)
    raw, relative = calibrate(study), calibrate(replace(study, response="relative"))
    assert raw.fit.optimum["a"] == pytest.approx(0.2, abs=0.02) and "drown" in raw.warnings[-1]
    assert relative.fit.optimum["a"] == pytest.approx(0.5, abs=0.02)
    assert [(f.name, f.optimum, f.differs, f.withheld) for f in relative.subfamilies] == [
        (name, relative.recommended, False, "a design proposes none") for name in ("large", "small")
    ]


def test_alike_families_are_not_told_apart_and_held_out_instances_stay_out(tmp_path):
    labels = [f"{family}{k}" for family in "pq" for k in range(4)]
    result = calibrate(Study(FACTORS, bowl, instance_labels=labels, replicates=2), tmp_path)
    assert [family.differs for family in result.subfamilies] == [False, False]
    used = pd.read_csv(tmp_path / "runs.csv").groupby("stage").instance.agg(set)
    assert sorted(name[0] for name in used["confirmation"]) == ["p", "q"]
    assert used["design"] == set(labels) - used["confirmation"]


@pytest.mark.parametrize("budget", [70, 131, 460])
def test_a_budget_counts_every_call(tmp_path, budget):
    def target(*call):
        (tmp_path / uuid.uuid4().hex).touch()
        return bowl(*call)

    result = calibrate(Study(FACTORS, target, budget=budget))
    assert 0.85 * budget <= len(list(tmp_path.iterdir())) == result.target_calls <= budget


def test_the_largest_budget_still_ends_with_a_surface():
    study = Study([Factor("x1", 0, 4), Factor("x2", 2, 8)], fixed={"x5": 0}, families=[Family(["C2"])], budget=30_000)
    result = calibrate(study)
    assert result.recommended == {"x1": 4, "x2": 8} and 29_000 < result.target_calls <= 30_000


def test_the_least_budget_that_is_named_works():
    with pytest.raises(InputError, match="the least that would do") as refusal:
        calibrate(Study(budget=5))
    least = int(str(refusal.value).split()[-1])
    result = calibrate(Study(budget=least))
    assert result.confirmation and result.target_calls <= least
    with pytest.raises(InputError):
        calibrate(Study(budget=least - 1))


@pytest.mark.parametrize("budget", [None, 300])
def test_a_limit_on_effort_is_kept(budget):
    """With every pair crossed and no mutation, a run takes exactly size + iterations * size / 2 evaluations."""
    fixed = {"x2": 40, "x3": 1.0, "x4": 0.0, "x5": 0, "x6": 0, "x7": 0}
    study = Study([Factor("x1", 1, 21, log=True)], fixed=fixed, families=[Family(["B2"], count=6)], budget=budget)
    assert calibrate(study).recommended["x1"] > 10
    assert 7 <= calibrate(replace(study, max_evaluations=40 + 10 * 20)).recommended["x1"] <= 10


@pytest.mark.parametrize("budget", [None, 150])
def test_a_region_that_fails_never_wins_and_is_not_left_out(tmp_path, budget):
    def target(params, instance, seed):
        if params["a"] > 0.8 and seed % 2:
            raise RuntimeError("too hot")
        return 1 - params["a"] + params["b"] ** 2

    result = calibrate(Study([Factor("a", 0, 1), Factor("b", -1, 1)], target, budget=budget), tmp_path)
    assert 0.5 <= result.recommended["a"] <= 0.8
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert (
        result.failures == {"error": runs.cost.isna().sum()}
        and runs[runs.status == "error"].detail.str.contains("too hot").all()
    )
    assert pd.read_csv(tmp_path / "observations.csv").response.max() <= runs.cost.max()
    [region] = result.to_dict()["failing_regions"]
    assert "a &gt; 0." in (tmp_path / "report.html").read_text("utf-8"), region


@pytest.mark.parametrize("budget", [None, 80])
def test_a_target_that_ignores_its_parameters(tmp_path, budget):
    result = calibrate(Study(FACTORS, lambda *_: 0.0, budget=budget), tmp_path)
    assert "same in every run" in result.warnings[0]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (lambda: Study([Factor("x8", 0, 1)]), "no parameter 'x8'"),
        (lambda: Study([Factor("x3", 0, 2)]), "crossover_probability"),
        (lambda: Study(design={"alpha": "rotatable"}), "must be a whole number"),
        (lambda: Study(FACTORS, ["echo", "{a}", "{n}", "{mod}"]), "did you mean 'mode'"),
        (lambda: Study(FACTORS, ["echo", "{a}"]), "never uses the factor 'n'"),
        (lambda: Study(FACTORS, ["./absent", "{switches}"]), "not found"),
        (lambda: Study(instances=["absent/*.csv"]), "no instance file matches"),
        (lambda: Study(families=[Family(count=10**9)]), "limited to"),
        (lambda: Study(families=[Family(count=30)], replicates=1000), "limit is 20,000,000"),
    ],
)
def test_refusals(study, message):
    with pytest.raises(InputError, match=message):
        calibrate(study())
