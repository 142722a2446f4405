"""Limits that are relative to the baseline, and a baseline that noise cannot rule out. All targets are synthetic."""

import math

import numpy as np
import pytest
from driving import chance, drive

import calib
from calib import Factor, Study
from calib.errors import InputError
from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.preparation import prepare
from calib.tuning.runs.history import History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import Calls
from calib.tuning.study.limits import Limit

WORK = [Factor("work", 1, 10, log=True), Factor("x", 0, 1)]
BASELINE = {"work": 4.0, "x": 0.7}


def diligent(params, instance, seed):
    """More work is always better, and memory is the work times the instance's size. The best x is 0.2."""
    noise = chance(params, instance, seed)
    cost = 1 + 1 / params["work"] + (params["x"] - 0.2) ** 2 + noise.gauss(0, 0.01)
    return {"cost": cost, "memory": params["work"] * 2 ** (instance % 7) * math.exp(noise.gauss(0, 0.03))}


def study(*limits, **options):
    return Study(WORK, None, baseline=BASELINE, limits=limits, instance_labels=list(range(28)), **options)


@pytest.mark.parametrize(
    ("text", "normal"),
    [
        ("memory<=baseline", "memory <= baseline"),
        ("memory <= 1.5*Baseline", "memory <= 1.5 * baseline"),
        (" score ≥ baseline × 0.9 ", "score >= 0.9 * baseline"),
        ("baseline error <= 2", "baseline error <= 2"),
    ],
)
def test_a_relative_limit_is_read_as_people_write_it(text, normal):
    assert str(Limit.parse(text)) == normal


@pytest.mark.parametrize(
    "bound", ["baseline + 1", "-1 * baseline", "0 * baseline", "2 * 3 * baseline", "nan * baseline"]
)
def test_a_bound_that_is_no_multiple_of_the_baseline_is_refused(bound):
    with pytest.raises(InputError, match=r"1\.5 \* baseline"):
        study(f"memory <= {bound}")
    with pytest.raises(InputError, match="max_evaluations must be a number"):
        Study(max_evaluations=bound, baseline={"x1": 100})


@pytest.mark.parametrize("key", ["max_evaluations", "max_seconds", "limits"])
def test_a_relative_limit_needs_a_baseline(key, tmp_path):
    value = "seconds <= baseline" if key == "limits" else "baseline"
    (tmp_path / "s.toml").write_text(f'budget = 100\n{key} = "{value}"\n', "utf-8")
    with pytest.raises(InputError, match=rf's.toml, line 2: {key} refers to "baseline", but the study has no baseline'):
        calib.load_study(tmp_path / "s.toml")


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"budget": 300}, {"replicates": 1}])
@pytest.mark.parametrize("multiple", [0.5, 1, 1.5])
def test_the_recommendation_lies_just_within_a_relative_limit(method, multiple, tmp_path):
    """The instances differ 64-fold in size, so only paired runs can tell."""
    result = drive(study(f"memory <= {multiple} * baseline", **method), diligent, tmp_path)
    assert 0.8 * multiple * 4 < result.recommended["work"] <= 1.01 * multiple * 4
    assert result.recommended["x"] == pytest.approx(0.2, abs=0.15)
    (check,) = result.limits
    assert check.bound == pytest.approx(multiple * check.reference.mean)
    assert check.kept_by_reference == (multiple >= 1)
    assert ("These values trade cost for memory." in str(result)) == (multiple < 1)
    assert repr(calib.read_run(tmp_path).limits) == repr(result.limits)


@pytest.mark.slow
def test_a_baseline_that_clearly_breaks_a_limit_is_named_before_any_value():
    def cost(params, instance, seed):
        return 1 + 1 / params["work"] + chance(params, seed).gauss(0, 0.01), params["work"]

    tuner = calib.Tuner(Study(WORK, None, baseline=BASELINE, budget=100, max_seconds=2))
    while calls := tuner.ask(100):
        for call in calls:
            value, seconds = cost(call.params, None, call.seed)
            tuner.tell(call, value, seconds=seconds)
    first_paragraph = " ".join(str(tuner.result()).split("\n\n")[1].split())
    assert first_paragraph.startswith("These values trade cost for effort. The baseline breaks the limit seconds <= 2")
    assert "worse than the baseline" in first_paragraph and 'max_seconds = "baseline"' in first_paragraph


def breaches(limit, memories):
    """Which of the baseline and a rival break a limit, given the memory of each on 14 instances."""
    settings = prepare(
        Study(WORK, None, baseline=BASELINE, limits=[limit], instance_labels=range(14), holdout=0)
    ).settings
    points, found = [BASELINE, {"work": 5.0, "x": 0.1}], []
    for memory in memories:
        history = History(Journal(None), WORK, settings.instances)
        runs = history.add(Calls.grid("confirmation", points, 1, settings.instances, seed=1, paired=True))
        runs.status[:], runs.cost[:], runs.measures["memory"] = 0, 1.0, memory.ravel()
        comparison = Comparison(Evidence(history, settings), [runs], points)
        plain, means = comparison.against(Limit.parse(limit), 0.05)
        found.append([comparison.excess[0] > 0, not means[1].ci_low <= plain.value <= means[1].ci_high])
    return np.mean(found, axis=0)


@pytest.mark.parametrize("freedom", [3, 100])
def test_noise_seldom_rules_out_a_baseline_at_the_limit_and_paired_intervals_cover(freedom):
    """Both settings have a true mean of exactly 100. The interval for the baseline misses upwards in 1.25% of cases."""
    rng = np.random.default_rng(freedom)
    memories = 100 + 10 * rng.standard_t(freedom, (400, 1, 14)) + 3 * rng.standard_t(freedom, (400, 2, 14))
    assert breaches("memory <= 100", memories)[0] < 0.035
    assert breaches("memory <= 70", memories[:50])[0] > 0.9
    ruled_out, missed = breaches("memory <= baseline", memories)
    assert ruled_out == 0 and 0.02 < missed < 0.08
