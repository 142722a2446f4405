"""What each format version wrote still opens."""

import json
import shutil

import pandas as pd
import pytest
from commands import ROOT, calib, calib_json

from calib import calibrate, load_study, read_run

pytestmark = pytest.mark.slow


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


@pytest.fixture(params=["v1_tuning", "v2_tuning"])
def here(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / request.param, tmp_path / "copy")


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
