"""The second process that draws a run's surface."""

import subprocess
import sys

import joblib
import pandas as pd
import pytest

import calib
from calib.analysis.report import fit_files
from calib.tuning.report import painter

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fit():
    return calib.fit(pd.DataFrame({"x": [0, 0, 1, 1, 2, 2], "y": [4.0, 4.2, 1.1, 0.9, 3.0, 3.3]}), "y")


@pytest.fixture
def started(monkeypatch):
    """The processes that were started, as if on two cores and before anything was drawn."""
    processes, start = [], painter.start_python
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(painter, "_can_draw_at_once", lambda: False)
    monkeypatch.setattr(painter, "start_python", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def figures(folder):
    return {path.name: path.read_bytes() for path in (folder / "figures").iterdir()}


def test_the_painter_saves_the_very_files_that_this_process_would(fit, started, tmp_path, monkeypatch):
    here = fit_files.explanation(fit, fit.to_dict(), tmp_path / "here")
    monkeypatch.setattr(fit_files, "explanation", None)  # so that only the painter can draw
    with painter.painter_alongside(jobs=None):
        there = painter.begin_explanation(fit, fit.to_dict(), tmp_path / "there")()
    assert there == here
    assert figures(tmp_path / "there") == figures(tmp_path / "here") != {}


def test_a_painter_that_dies_costs_no_file(fit, started, tmp_path):
    with painter.painter_alongside(jobs=2):
        started[0].kill()
        started[0].wait()
        assert painter.begin_explanation(fit, fit.to_dict(), tmp_path)()
    assert {"effects.svg", "effects.pdf"} <= set(figures(tmp_path))


def test_no_painter_outlives_an_error_and_one_job_gets_none(started):
    with painter.painter_alongside(jobs=1):
        assert not started
    with pytest.raises(calib.InputError), painter.painter_alongside(jobs=2):
        raise calib.InputError("a bad study")
    assert started[0].poll() is not None


def test_the_painter_gets_its_job_before_matplotlib_is_loaded():
    code = "import sys, calib.tuning.calibration, calib.tuning.report.files; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
