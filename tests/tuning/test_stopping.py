"""Ending a study early: on request, by a callback or at a deadline; and budgets of a few calls."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from commands import calib as command
from commands import calib_json
from driving import XY, bowl, chance, drive, noisy_bowl

import calib
from calib import CalibWarning, Factor, InputError, Study, Tuner
from calib.tuning.runs import deadline

pytestmark = pytest.mark.slow
POOR = {"x": 0.6, "y": 0.4}
SEARCH = Study(XY, None, budget=2000, baseline=POOR)


def tell_some(tuner, count):
    for _ in range(count):
        (call,) = tuner.ask()
        tuner.tell(call, noisy_bowl(call.params, call.instance, call.seed))


def tell_the_rest(tuner):
    while not tuner.finished:
        tell_some(tuner, 1)
    return tuner.result()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_finished_search_is_confirmed_in_proportion_and_stays_finished(tmp_path, asynchronous):
    study = replace(SEARCH, asynchronous=asynchronous)
    tuner = Tuner(study, tmp_path)
    tell_some(tuner, 207)
    tuner.finish()
    result = tell_the_rest(tuner)
    assert result.finished and 207 * 1.1 < result.target_calls < 207 * 1.2
    assert result.gain.percent.ci_low > 0 and bowl(result.recommended) < 1.01
    assert json.loads((tmp_path / "result.json").read_text("utf-8"))["ended_early"] == "request"
    assert "ended early on request, after 207 calls" in (tmp_path / "methods.md").read_text("utf-8").replace("\n", " ")
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert not set(runs["seed"][:207]) & set(runs.query("stage == 'confirmation'")["seed"])
    again = calib.read_run(tmp_path)
    assert Tuner(study, tmp_path).finished and again.finished
    assert (again.recommended, again.gain_percent) == (result.recommended, result.gain_percent)


def test_a_finished_search_goes_on_when_its_budget_is_raised(tmp_path):
    tuner = Tuner(replace(SEARCH, budget=150), tmp_path)
    tell_some(tuner, 40)
    tuner.finish()
    assert tell_the_rest(tuner).target_calls <= 60
    result = drive(replace(SEARCH, budget=160), noisy_bowl, tmp_path)
    assert 150 < result.target_calls <= 160 and result.to_dict()["ended_early"] is None


def test_a_call_that_is_open_at_the_finish_is_withdrawn_and_may_still_be_told(tmp_path):
    tuner = Tuner(SEARCH, tmp_path)
    tell_some(tuner, 30)
    late = tuner.ask(2)
    tuner.finish()
    for own, call in zip((tuner, Tuner(SEARCH, tmp_path)), late, strict=True):
        with pytest.warns(CalibWarning, match="is not used, because the search was finished"):
            own.tell(call, -1e9)
    assert tell_the_rest(tuner).confirmation and pd.read_csv(tmp_path / "runs.csv")["cost"].min() > 0


def test_finishing_during_the_confirmation_changes_nothing():
    study, calls = replace(SEARCH, budget=100), []
    whole = drive(study, noisy_bowl, calls=calls)
    tuner = Tuner(study)
    tell_some(tuner, len(calls) - 8)
    tuner.finish()
    result = tell_the_rest(tuner)
    assert (result.recommended, result.gain_percent) == (whole.recommended, whole.gain_percent)
    assert result.target_calls == whole.target_calls and result.to_dict()["ended_early"] is None


@pytest.mark.parametrize("told", [1, 4, 12, 25])
def test_a_design_can_be_finished_at_any_point_and_completed_later(tmp_path, told):
    study = Study(XY, None, replicates=10, deterministic=False)
    tuner = Tuner(study, tmp_path)
    tell_some(tuner, told)
    tuner.finish()
    result = tell_the_rest(tuner)
    assert result.finished and result.confirmation and calib.read_run(tmp_path).finished
    assert len(pd.read_csv(tmp_path / "runs.csv").query("stage == 'design'")) == told
    drive(replace(study, replicates=11), noisy_bowl, tmp_path)
    assert len(pd.read_csv(tmp_path / "runs.csv").query("stage == 'design'")) == 9 * 11


def test_two_objectives_can_be_finished():
    tuner = Tuner(Study(XY, None, budget=2000, objectives={"a": "minimize", "b": "minimize"}))
    for number in range(2000):
        if number == 120:
            tuner.finish()
        if not (calls := tuner.ask()):
            break
        x = calls[0].params["x"] + chance(calls[0].seed).gauss(0, 0.01)
        tuner.tell(calls[0], {"a": 1 + x, "b": 2 - x})
    result = tuner.result()
    assert result.finished and len(result.pareto) > 1 and result.target_calls <= 145


def test_there_is_nothing_to_finish_before_the_first_cost(tmp_path):
    with pytest.raises(InputError, match="nothing to finish"):
        Tuner(SEARCH).finish()
    with pytest.raises(InputError, match="holds no runs"):
        calib.calibrate(replace(SEARCH, target=noisy_bowl), tmp_path / "new", finish=True)
    assert not (tmp_path / "new").exists()


def test_a_callback_sees_every_stage_and_can_finish_the_study():
    seen = []

    def enough(progress):
        seen.append(progress)
        return progress.stage == "round 4"

    result = calib.calibrate(replace(SEARCH, target=noisy_bowl), jobs=1, progress=False, callback=enough)
    stages = [own.stage for own in seen if own.stage != "repeat check"]
    assert stages[:6] == ["baseline", "round 1", "round 2", "round 3", "round 4", "confirmation"]
    assert seen[-1].calls == result.target_calls < 120 and seen[-1].most_calls == 2000
    assert seen[-1].best_cost == pytest.approx(bowl(seen[-1].best), abs=0.05)
    assert result.finished and result.to_dict()["ended_early"] == "callback"


def within_deadline(monkeypatch, study, seconds_of_call, out=None):
    """Drives a study on a clock that only its calls advance. Gives the result, and the time of the last call's end."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: clock.now))
    tuner = Tuner(study, out)
    while not tuner.finished:
        for call in tuner.ask():
            seconds = seconds_of_call(call.params, clock.now)
            clock.now += seconds
            tuner.tell(call, noisy_bowl(call.params, call.instance, call.seed), seconds=seconds)
    return tuner.result(), clock.now


def test_a_search_is_planned_for_its_deadline_with_a_race_and_a_confirmation(tmp_path, monkeypatch):
    result, end = within_deadline(monkeypatch, replace(SEARCH, deadline="2h"), lambda *_: 30, tmp_path)
    assert 0.9 * 7200 < end <= 7200
    assert {"race", "confirmation"} <= set(pd.read_csv(tmp_path / "runs.csv")["stage"])
    assert result.gain.percent.ci_low > 0 and result.to_dict()["ended_early"] == "deadline"
    assert calib.read_run(tmp_path).finished and Tuner(SEARCH, tmp_path).finished


@pytest.mark.parametrize("study", [SEARCH, Study(XY, None, replicates=100, baseline=POOR)], ids=["search", "design"])
def test_a_deadline_is_kept_when_the_calls_get_slower(tmp_path, monkeypatch, study):
    result, end = within_deadline(monkeypatch, replace(study, deadline="2h"), lambda _, now: 10 + now / 240, tmp_path)
    assert 0.7 * 7200 < end <= 7200 + 40  # the last call was expected to take as long as those before it
    assert result.finished and result.confirmation and calib.read_run(tmp_path).finished


def test_a_deadline_that_leaves_no_confirmation_leaves_the_study_to_be_resumed(tmp_path, monkeypatch):
    result, end = within_deadline(monkeypatch, replace(SEARCH, deadline=100), lambda *_: 30, tmp_path)
    assert end <= 100 and not result.finished and any("--finish" in warning for warning in result.warnings)
    assert drive(SEARCH, noisy_bowl, tmp_path).confirmation


def test_a_distant_deadline_changes_nothing(monkeypatch):
    study = replace(SEARCH, budget=100)
    result, _ = within_deadline(monkeypatch, replace(study, deadline="9d"), lambda *_: 30)
    assert result.recommended == drive(study, noisy_bowl).recommended and result.to_dict()["ended_early"] is None


@pytest.mark.parametrize("budget", [15, 16, 23, 35, 49])
@pytest.mark.parametrize("factors", [2, 40])
def test_a_few_calls_are_accepted_and_the_result_says_what_they_could_not_confirm(budget, factors):
    idle = [Factor(f"idle{k}", 0, 1) for k in range(factors - 2)]
    result = drive(Study([*XY, *idle], None, budget=budget, baseline=POOR | {f.name: 0.5 for f in idle}), noisy_bowl)
    assert result.finished and budget - 3 <= result.target_calls <= budget and result.confirmation.runs_each >= 2
    assert any(re.search("So few runs could not confirm (that|whether)", warning) for warning in result.warnings)
    assert bowl(result.recommended) <= bowl(POOR)


def test_the_command_finishes_an_interrupted_study_and_reads_durations(tmp_path):
    (tmp_path / "target.py").write_text(
        "import random\n"
        "def cost(params, instance, seed):\n"
        "    return 1 + (params['x'] - 0.2) ** 2 + random.Random(seed).gauss(0, 0.01)\n"
    )
    (tmp_path / "study.toml").write_text(
        'budget = 5000\n[target]\npython = "target.py:cost"\n[factors]\n'
        "x = { low = 0.0, high = 1.0 }\ny = { low = 0.0, high = 1.0 }\n"
    )
    tell_some(Tuner(calib.load_study(tmp_path / "study.toml"), tmp_path / "run"), 60)
    result = calib_json("run", "study.toml", "--out", "run", "--finish", "--deadline", "1h30m", cwd=tmp_path)
    assert result["finished"] and result["target_calls"] <= 80 and (tmp_path / "run" / "report.html").exists()
    refusal = command("run", "study.toml", "--time-budget", "2 weeks", cwd=tmp_path, status=2)
    assert "--time-budget must be a number of seconds, or a duration" in refusal.stderr
