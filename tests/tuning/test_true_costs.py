"""A number that is not the cost is never stored as one: placeholders, cut numbers and cut output."""

import enum
import re
import shutil
import sys
import tempfile
import tracemalloc

import commands
import numpy as np
import pytest
from driving import drive

import calib
from calib.errors import CalibWarning, InputError
from calib.tuning.runs.measures import WantedMeasures, outcome_of_measures
from calib.tuning.runs.target import Instance
from calib.tuning.targets.capture import Capture
from calib.tuning.targets.command import CommandTarget
from calib.tuning.targets.function import FunctionTarget

FAULTS = commands.ROOT / "tests/faults/tuning"
X = [calib.Factor("x", 0, 1)]
Ending = enum.IntEnum("Ending", "SUCCESS CRASHED")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")


def shell(folder, script, pattern=None):
    target = CommandTarget(["sh", "-c", script], folder, [], {}, {}, 60, pattern=pattern)
    return WantedMeasures().applied(target.run({}, 1, Instance("", None), 1))


def printing(folder, text, pattern=None):
    (folder / "output").write_bytes(text.encode())
    return shell(folder, "cat output", pattern)


@pytest.mark.parametrize(
    ("status", "entries"),
    [
        *(("ok", {"status": word}) for word in ("ok", "OPTIMAL", "TrialState.COMPLETE", 0, None, Ending.SUCCESS)),
        *(("error", {"Status": word}) for word in ("fail", "Crashed", "out of memory", False, Ending.CRASHED)),
        *(("error", {name: no}) for name in ("success", "is_feasible", "ok") for no in (False, 0, np.False_, "no")),
        *(("error", {name: yes}) for name in ("failed", "exit_code", "returncode") for yes in (True, -9)),
        *(("error", {"error": what}) for what in (True, "no licence", ValueError("x"))),
        *(("ok", {"error": what}) for what in (0.25, 1, None, "", False)),
        ("ok", {"success": True, "failed": 0, "exit_code": 0, "timeout": 60, "state": 3}),
        ("timeout", {"success": False, "status": "TIME_LIMIT"}),
        ("timeout", {"timed_out": True}),
        ("bad_output", {"status": "wobbly"}),
        ("bad_output", {"status": 2}),
        ("ok", {"status": 2, "success": True}),
    ],
)
def test_what_a_mapping_says_of_its_run(status, entries):
    assert WantedMeasures().applied(outcome_of_measures({"cost": 0.0} | entries, 1.0)).status == status


def test_a_limited_flag_stays_a_measure():
    outcome = outcome_of_measures({"cost": 4, "feasible": False, "status": "infeasible"}, 1.0)
    assert WantedMeasures(others=("feasible",)).applied(outcome)[:4] == ("ok", 4, 1, {"feasible": 0})


def test_every_kind_of_target_may_say_that_it_failed(tmp_path):
    pattern = r"(?P<status>\w+) (?P<cost>\S+)"
    assert printing(tmp_path, '{"cost": 0, "success": false}').status == "error"
    assert printing(tmp_path, '{"status": "timeout"}').status == "timeout"
    assert printing(tmp_path, "CRASHED 0", pattern).status == "error"
    assert printing(tmp_path, "TIMEOUT -", pattern).status == "timeout"
    assert printing(tmp_path, "SAT 7", pattern)[:2] == ("ok", 7)


def placeholder(params, instance, seed):
    if params["x"] > 0.7:
        return {"cost": 0.0, "status": "fail"}
    return {"cost": 1 + (params["x"] - 0.6) ** 2, "status": "ok"}


@pytest.mark.slow
def test_a_placeholder_cost_is_not_recommended():
    result = calib.calibrate(calib.Study(X, placeholder, budget=60), jobs=1, progress=False)
    assert result.recommended["x"] == pytest.approx(0.6, abs=0.02)


def test_an_unknown_status_is_named_and_another_tuner_takes_up_the_failure(tmp_path):
    study = calib.Study(X, None, budget=60)
    tuner = calib.Tuner(study, tmp_path)
    first, second = tuner.ask(2)
    with pytest.warns(CalibWarning, match="status = 'wobbly', and calib does not know"):
        tuner.tell(first, {"cost": 0, "status": "wobbly"})
    calib.Tuner(study, tmp_path).tell(second, 1.0)
    assert "2 calls told" in repr(calib.Tuner(study, tmp_path))


@pytest.mark.slow
def test_a_run_that_stops_itself_at_its_bound_is_capped(tmp_path):
    tuner = calib.Tuner(calib.Study(X, None, budget=60, capping=True), tmp_path)
    while not tuner.finished:
        for call in tuner.ask(100):
            cost = 1 + 100 * call.params["x"] ** 2
            stopped = call.bound is not None and cost > call.bound
            tuner.tell(call, {"cost": call.bound, "status": "timeout"} if stopped else cost)
    tuner.result()
    runs = (tmp_path / "runs.csv").read_text("utf-8")
    assert ",capped" in runs and ",timeout" not in runs


@pytest.mark.parametrize(
    ("line", "pattern", "cost"),
    [
        ("Best cost: 1.01684e+06", r"Best cost: ([0-9.]+)", 1016840),
        ("Best cost:   1.5E-3 (opt)", r"cost: +([0-9.]+)", 0.0015),
        ("cost 12.75", r"cost (\d+)", 12.75),
        ("cost 12.75", r"cost (\d+\.)", 12.75),
        ("cost 1275", r"cost (\d\d)", 1275),
        ("cost 1275", r".*(\d+)", 1275),
        ("cost 12.75 s", r"(\d+) s", 12.75),
        ("cost 2e+06 s", r"([\d.]+) s", 2e6),
        ("cost 2e-06 s", r"([-\d.]+) s", 2e-6),
        ("cost: -12", r"cost\D*(\d+)", -12),
        ("cost: -12", r"cost: -?(\d+)", -12),
        ("run 3 cost .5", r"cost \.?(\d+)", 0.5),
    ],
)
def test_a_cut_number_is_refused_with_its_line_and_a_pattern_that_works(tmp_path, line, pattern, cost):
    with pytest.raises(InputError, match=re.escape(line)) as refusal:
        printing(tmp_path, line, pattern)
    advised = re.search("pattern = '(.*)'", str(refusal.value))[1]
    assert printing(tmp_path, line, advised)[:2] == ("ok", cost)


@pytest.mark.parametrize(
    "number", ["1670,66", "1,670", "1.670,66", "1'670", "1\u202f670", "1 840 016", "\u22125", "1.5D+06"]
)
@pytest.mark.parametrize("pattern", [r"cost \D?([0-9.]+)", r"([0-9.]+)$"])
def test_a_number_in_another_notation_is_not_read_in_part(tmp_path, number, pattern):
    with pytest.raises(InputError, match="only a part of a number"):
        printing(tmp_path, f"cost {number}", pattern)


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("cost 12.", r"cost (\d+)"),
        ("cost 12, 80 MB", r"cost (\S+)"),
        ("cost 12 800", r"cost (\S+)"),
        ("cost 12elapsed", r"cost (\d+)"),
        ("cost...12", r"(\d+)"),
        ("cost-12", r"(\d+)"),
        ("gain -12", r"gain -(\d+)"),
        ("12,80", r"^([^,]+)"),
        ("3,12,80", r"\d+,(?P<cost>\d+),(?P<memory>\d+)"),
        ("12.0,80", r"^([\d.]+)"),
    ],
)
def test_a_whole_number_beside_other_text_is_read(tmp_path, line, pattern):
    assert printing(tmp_path, line, pattern)[:2] == ("ok", 12)


@pytest.mark.slow
def test_the_command_line_shows_the_line_that_was_cut(tmp_path):
    shutil.copytree(FAULTS / "pattern_exponent", tmp_path, dirs_exist_ok=True)
    errors = commands.calib("run", "s.toml", "--jobs", 1, cwd=tmp_path, status=2).stderr
    assert re.search(r"in the line 'Best cost: 1\.\d+e\+06'", errors)


def test_output_needs_no_room_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    outcome = shell(tmp_path, f"trap '' XFSZ; ulimit -f 8; sh {FAULTS}/tmp_full/f.sh 1 0.3")
    assert 1000 <= outcome.cost <= 1001


@pytest.mark.slow
def test_a_function_needs_no_room_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    target = FunctionTarget(lambda params, instance, seed: 1 / seed, tmp_path, {}, None)
    try:
        assert "ZeroDivisionError" in target.run({}, 1, Instance("", None), 0).detail
        assert target.run({}, 1, Instance("", None), 2)[:2] == ("ok", 0.5)
    finally:
        target.stop()


def test_the_end_of_a_very_long_line_is_not_a_cost(tmp_path):
    assert printing(tmp_path, "solution " + "1 " * 200_000).status == "bad_output"


def test_long_output_takes_little_memory(tmp_path):
    tracemalloc.start()
    try:
        outcome = shell(tmp_path, "echo cost 123456; yes searching | head -c 30000000", r"cost (\d+)")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcome.cost == 123456 and peak < 10e6


@pytest.mark.slow
def test_a_match_is_whole_wherever_the_blocks_end(tmp_path):
    line = "x" * 20_000 + " " + "1" * 80 + " ms "
    assert printing(tmp_path, line * 120 + "x" * 99_950, r"(\d+) ms").cost == float("1" * 80)


def test_output_is_taken_though_another_process_still_holds_the_pipe():
    capture = Capture()
    with open(capture.pipe, "wb", buffering=0, closefd=False) as stray:
        stray.write(b"7\n")
        assert capture.take().tail() == "7"
        assert capture.take().tail() == ""
    capture.close()


SVC = [calib.Factor("svc__C", 0.01, 100, log=True), calib.Factor("svc__gamma", 0.001, 1, log=True)]
NET = [calib.Factor("x", 0, 1), calib.Factor("lr", 1e-4, 1, log=True)]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", -1), ("maximize", 1)])
@pytest.mark.parametrize(
    ("name", "factors", "first"),
    [("sklearn_warm_start_upside_down.csv", SVC, 0.505), ("optuna_named_metric.csv", NET, 0.7760623197502664)],
)
def test_old_scores_run_in_the_studys_direction(name, factors, first, direction, sign):
    study = calib.Study(factors, None, budget=60, direction=direction, warm_start=[FAULTS / name])
    (source,) = calib.Tuner(study)._session.warm_start.sources
    assert source.trials.cost[0] == sign * first
    assert ("turned round" in str(source)) == (sign < 0)


@pytest.mark.slow
def test_an_unknown_direction_is_named_and_learnt(tmp_path):
    rows = [f"{k / 40},{-((k / 40 - 0.3) ** 2)}" for k in range(41)]
    (tmp_path / "old.csv").write_text("\n".join(["x,value", *rows]))
    study = calib.Study(X, None, budget=50, warm_start=[tmp_path / "old.csv"])
    result = drive(study, lambda params, instance, seed: 1 + (params["x"] - 0.3) ** 2)
    assert result.recommended["x"] == pytest.approx(0.3, abs=0.02)
    assert "does not say which way is better" in " ".join(result.notes)
