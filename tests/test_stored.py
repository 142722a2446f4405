"""What each format version wrote still opens."""

import json
import shutil

import pandas as pd
import pytest
from commands import ROOT, calib, calib_json


@pytest.mark.parametrize("stored", [ROOT / "tests" / "stored" / "v1"], ids=lambda path: path.name)
def test_a_stored_study_resumes_with_its_runs(tmp_path, stored):
    here = shutil.copytree(stored, tmp_path / "copy")
    assert calib_json("solve", "bike.csv", "--params", "run/result.json", cwd=here)["method"] == "hga"
    calib("run", "study.toml", "--out", "run", cwd=here)
    before, after = (pd.read_csv(folder / "run" / "runs.csv").query("stage == 'design'") for folder in (stored, here))
    assert after[before.columns].equals(before)  # the seconds too, so nothing was run again


def test_a_newer_folder_is_refused_untouched(tmp_path):
    here = shutil.copytree(ROOT / "tests" / "stored" / "v1", tmp_path / "copy")
    newer = json.dumps(json.loads((here / "run" / "study.json").read_text()) | {"format_version": 99})
    (here / "run" / "study.json").write_text(newer)
    assert "newer calib" in calib("run", "study.toml", "--out", "run", cwd=here, status=2).stderr
    assert (here / "run" / "study.json").read_text() == newer
