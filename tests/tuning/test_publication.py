"""methods.md and the tables for a paper, on synthetic targets."""

import functools
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from driving import XY, bowl, chance, drive, noisy_bowl
from scipy import stats
from typesetting import HOSTILE, check_paper

import calib
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.ratios import gain_in_mean
from calib.tuning.publication.outcome import p_value_of
from calib.tuning.report.paper import write_publication
from calib.tuning.verdict.gain import Gain

pytestmark = pytest.mark.slow
BASELINE = {"x": 0.9, "y": 0.1}


def methods(result, folder):
    write_publication(result.findings, folder)
    return (folder / "methods.md").read_text("utf-8")


def run(cost=noisy_bowl, factors=XY, calls=None, **options):
    return drive(calib.Study(factors, target=None, **options), cost, calls=calls)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"alpha": "inscribed"}, "an inscribed central composite design (Box and Wilson, 1951), which had 9 points"),
        ({"kind": "full", "levels": 3}, "full factorial design (Montgomery, 2017), which had 9 points"),
        ({"kind": "pb"}, "Plackett-Burman design (Plackett and Burman, 1946), which had 4 points"),
        ({"kind": "lhs", "runs": 11}, "Latin hypercube design (McKay et al., 1979), which had 11 points"),
        ({"criterion": "I", "runs": 6}, "an I-optimal design (Meyer and Nachtsheim, 1995), which had 6 points"),
    ],
)
def test_a_design_is_named_with_its_source_alone(tmp_path, design, words):
    calls = []
    text = methods(run(design=design, replicates=2, seed=7, calls=calls), tmp_path)
    assert words in text and f"made {len(calls)} calls" in text and "run 2 times" in text and "seed, 7." in text
    sources = text.split("## References")[1].strip().split("\n\n")
    assert len([source for source in sources if not source.startswith("Jansen")]) == 1


def test_a_search_names_its_budget_its_instances_and_its_failures(tmp_path):
    def cost(*call):
        return None if chance("fails", *call).random() < 0.05 else noisy_bowl(*call)

    calls, labels = [], {"instance_labels": list("abcdef"), "test_instances": list("ghijk"), "retries": 0}
    result = run(cost, calls=calls, budget=90, baseline=BASELINE, constraints=["x + y <= 1.5"], **labels)
    text = methods(result, tmp_path)
    failed = sum(cost(call.params, call.instance, call.seed) is None for call in calls)
    for words in ("budget was 90 calls", f"made {len(calls)} calls", "used 6 instances", "5 held-out instances"):
        assert words in text
    assert f"{failed} runs failed" in text and "x + y <= 1.5" in text and "Thompson, W. R." in text
    assert "synthetic" not in text and "Box" not in text
    table = pd.read_csv(tmp_path / "comparison.csv", index_col=0)["confirmation"]
    gain = table["gain in mean cost on a typical instance (%)"]
    assert f"{gain}%" in text and f"{gain}%" in str(result) and table["mean cost, tuned"] in str(result)
    assert pd.read_csv(tmp_path / "parameters.csv", index_col=0)["tuned"].to_dict() == pytest.approx(result.recommended)


def test_two_objectives_and_a_limit_are_named(tmp_path):
    def measures(params, *call):
        return {"cost": noisy_bowl(params, *call), "speed": params["x"], "memory": params["y"]}

    aims = {"objectives": {"cost": "minimize", "speed": "maximize"}, "limits": ["memory <= 0.9"]}
    text = methods(run(measures, budget=60, **aims), tmp_path)
    assert "to minimise the mean cost and to maximise the mean speed" in text and "mean memory <= 0.9" in text
    assert "Daulton, S." in text and "Thompson" not in text


def test_generated_instances_are_called_synthetic(tmp_path, monkeypatch):
    monkeypatch.setattr("calib.tuning.targets.hga.auto_cost", lambda _: 1.0)  # it would compile the solver
    study = calib.Study([calib.Factor("x3", 0.1, 0.9)], families=[calib.Family(levels=[2, 2], count=2)], replicates=1)
    text = methods(drive(study, lambda *call: 1 + chance(call[0], call[2]).random()), tmp_path)
    assert "used 2 synthetic instances" in text and "2 synthetic held-out instances" in text and "Ben-Ammar, O." in text


def test_a_deterministic_target_has_no_test(tmp_path):
    text = methods(run(bowl), tmp_path)
    assert "Each point was run once" in text and "same result with different seeds" in text
    assert "confidence interval" not in text and "test,none" in (tmp_path / "comparison.csv").read_text()


def test_an_unfinished_study_leaves_no_claim(tmp_path):
    methods(run(), tmp_path)
    tuner = calib.Tuner(calib.Study(XY, target=None))
    for call in tuner.ask(5):
        tuner.tell(call, noisy_bowl(call.params))
    write_publication(tuner.result().findings, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", ["v1_tuning", "v2_tuning"])
def test_an_older_search_is_described_as_it_was_made(tmp_path, version):
    folder = shutil.copytree(ROOT / "tests" / "stored" / version / "budgeted", tmp_path / "run")
    text = methods(calib.read_run(folder), folder)
    assert f"made {len(pd.read_csv(folder / 'runs.csv'))} calls" in text
    assert ("polynomial model of their ranks" in text) == (version == "v1_tuning")
    assert ("from a Gaussian process surrogate" in text) == (version == "v2_tuning")


def test_the_tables_compile_and_names_stay_text(tmp_path):
    factors = [*XY, calib.Factor("mode", levels=["=1+1", HOSTILE], meaning=HOSTILE)]
    methods(run(factors=factors, response_name="50% & co_st", baseline=BASELINE | {"mode": "=1+1"}), tmp_path)
    assert pd.read_csv(tmp_path / "parameters.csv")["baseline"].iloc[2] == "'=1+1"
    assert {"comparison", "parameters"} <= set(check_paper(tmp_path, ["{article}"]))


def test_the_p_value_is_students_for_a_difference():
    differences = np.array([0.3, -0.1, 0.5, 0.2, 0.4, 0.1])
    gain = Gain("baseline", amount=Estimate.of(differences, chance=0.05 / 3))
    assert p_value_of(gain, 1, 6, 3) == pytest.approx(3 * stats.ttest_1samp(differences, 0).pvalue)


@functools.cache
def null_tests(spread):
    """The p-values and the intervals of 10 pairs of equal settings, with lognormal costs of this spread."""
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        own, theirs = rng.lognormal(0, spread, (2, 10))
        amount, percent = gain_in_mean(own, theirs, 1, 0.05, 0.0)
        found.append((p_value_of(Gain("baseline", theirs.mean(), own.mean(), amount, percent), 1, 10, 1), percent))
    return found


@pytest.mark.parametrize("spread", [0.2, 1.5])
def test_the_p_value_agrees_with_the_interval(spread):
    assert all((p < 0.05) == (not gain.ci_low <= 0 <= gain.ci_high) for p, gain in null_tests(spread))


@pytest.mark.parametrize("spread", [0.2, 1.5])
def test_the_p_value_keeps_its_size(spread):
    assert 0.02 < np.mean([p < 0.05 for p, _ in null_tests(spread)]) < 0.075
