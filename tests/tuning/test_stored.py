"""What each format version wrote still opens."""

import json
import runpy
import shutil

import pandas as pd
import pytest
from commands import ROOT, calib, calib_json

from calib import Tuner, calibrate, load_study, read_run

pytestmark = pytest.mark.slow

CALLS_BEFORE_THE_CUT = 26  # in the folders of formats 3 and 4
CALLS_TOLD = 22  # to the tuner that wrote v4_tuning/asked


@pytest.mark.parametrize("stored", [ROOT / "tests" / "stored" / "v1"], ids=lambda path: path.name)
def test_a_stored_study_resumes_with_its_runs(tmp_path, stored):
    here = shutil.copytree(stored, tmp_path / "copy")
    assert calib_json("solve", "bike.csv", "--params", "run/result.json", cwd=here)["method"] == "hga"
    calib("run", "study.toml", "--out", "run", cwd=here)
    before, after = (pd.read_csv(folder / "run" / "runs.csv").query("stage == 'design'") for folder in (stored, here))
    assert after[before.columns].equals(before)  # the seconds too, so nothing was run again


def test_a_newer_folder_is_refused_untouched(tmp_path):
    here = shutil.copytree(ROOT / "tests" / "stored" / "v1", tmp_path / "copy")
    newer = json.dumps(json.loads((here / "run" / "study.json").read_text("utf-8")) | {"format_version": 99})
    (here / "run" / "study.json").write_text(newer)
    assert "newer calib" in calib("run", "study.toml", "--out", "run", cwd=here, status=2).stderr
    assert (here / "run" / "study.json").read_text("utf-8") == newer


@pytest.fixture(params=["v1_tuning", "v2_tuning", "v3_tuning", "v4_tuning"])
def here(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / request.param, tmp_path / "copy")


@pytest.fixture
def fourth(tmp_path):
    """Format 4 also has folders with a warm start, with two objectives, and with a tuner's open calls."""
    return shutil.copytree(ROOT / "tests" / "stored" / "v4_tuning", tmp_path / "copy")


def study_of(here, name):
    return load_study(here / f"{name.removesuffix('_cut')}.toml")


def calls_made(here):
    return (here / "calls.log").read_text("utf-8").splitlines() if (here / "calls.log").exists() else []


@pytest.mark.parametrize("name", ["designed", "budgeted"])
def test_a_finished_folder_keeps_every_run_and_makes_none(here, name):
    study = study_of(here, name)
    before = pd.read_csv(here / name / "runs.csv")
    assert read_run(here / name).target_calls == len(before)
    result = calibrate(study, here / name, jobs=1, progress=False)
    after = pd.read_csv(here / name / "runs.csv")
    assert result.finished and calls_made(here) == []
    assert after[before.columns].equals(before)


@pytest.mark.parametrize("name", ["designed_cut", "budgeted_cut"])
def test_a_folder_that_was_cut_short_goes_on_within_its_budget(here, name):
    study = study_of(here, name)
    midway = read_run(here / name)
    result = calibrate(study, here / name, jobs=1, progress=False)
    assert not midway.finished and 20 < midway.target_calls == result.target_calls - len(calls_made(here))
    assert result.target_calls <= (study.budget or 10**6)
    assert result.recommended == {"a": pytest.approx(0.3, abs=0.15), "n": pytest.approx(7, abs=1), "mode": "fast"}


def test_a_stored_budget_can_be_raised(here):
    kept = len(pd.read_csv(here / "budgeted" / "runs.csv"))
    result = calib_json("run", "budgeted.toml", "--budget", 200, "--out", "budgeted", cwd=here)
    assert 180 < result["target_calls"] == kept + len(calls_made(here)) <= 200
    assert calib_json("report", "budgeted", cwd=here)["recommended"] == result["recommended"]


def test_a_warm_start_goes_on_without_its_source(fourth):
    study = study_of(fourth, "warm_cut")
    shutil.rmtree(fourth / "budgeted")
    copied = (fourth / "warm_cut" / "warm_start.json").read_bytes()
    assert read_run(fourth / "warm_cut").target_calls == CALLS_BEFORE_THE_CUT
    result = calibrate(study, fourth / "warm_cut", jobs=1, progress=False)
    assert result.finished and CALLS_BEFORE_THE_CUT + len(calls_made(fourth)) == result.target_calls <= study.budget
    assert result.to_dict()["study"]["warm_start"]
    assert (fourth / "warm_cut" / "warm_start.json").read_bytes() == copied


def test_two_objectives_go_on_with_their_measures_and_their_limit(fourth):
    study = study_of(fourth, "front_cut")
    assert read_run(fourth / "front_cut").target_calls == CALLS_BEFORE_THE_CUT
    result = calibrate(study, fourth / "front_cut", jobs=1, progress=False)
    assert result.finished and CALLS_BEFORE_THE_CUT + len(calls_made(fourth)) == result.target_calls <= study.budget
    runs = pd.read_csv(fourth / "front_cut" / "runs.csv").query("status == 'ok'")
    assert list(runs["size"]) == list(runs["n"])
    assert list(runs["memory"]) == pytest.approx(list(100 * runs["a"]))
    assert 100 * result.recommended["a"] <= 60


def test_a_tuner_takes_the_calls_that_were_open_and_goes_on(fourth, monkeypatch):
    monkeypatch.chdir(fourth)
    cost = runpy.run_path("target.py")["cost"]
    were_open = json.loads((fourth / "asked_calls.json").read_text("utf-8"))
    study = study_of(fourth, "asked")
    assert read_run(fourth / "asked").target_calls == CALLS_TOLD
    tuner = Tuner(study, fourth / "asked")
    calls = tuner.ask(len(were_open))
    assert [vars(call) for call in calls] == were_open
    while calls:
        for call in calls:
            tuner.tell(call.id, cost(call.params, call.instance, call.seed))
        calls = tuner.ask()
    assert tuner.finished and CALLS_TOLD + len(calls_made(fourth)) == tuner.result().target_calls <= study.budget
