"""Synthetic scenarios on which calib once differed from irace 4, each with others of its kind."""

import shutil
import sys
from dataclasses import replace

import pandas as pd
import pytest
from commands import ROOT
from test_irace import RECORDER, calls, scenario, space_of

import calib
from calib.errors import InputError
from calib.tuning.study.irace import load_scenario

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the runners are shell scripts")

FAULTS = ROOT / "tests" / "faults" / "spaces"


def fault(name, **budget):
    return load_scenario(FAULTS / name / "scenario.txt", **budget)


def recording(name, folder):
    """A copy of the scenario with a small budget, whose runner writes down its arguments."""
    shutil.copytree(FAULTS / name, folder, dirs_exist_ok=True)
    (folder / "target-runner").write_text(RECORDER)
    return load_scenario(folder / "scenario.txt", budget=50)


def recorded(name, folder):
    """The result of a short tuning, and the arguments of each call from the instance on."""
    result = calib.calibrate(recording(name, folder), progress=False)
    return result, [call[4:] for call in calls(folder)]


def arguments(study, point, folder):
    assert study.target.run(point, 1, study.instances[0], 1).status == "ok"
    return calls(folder)[0][4:]


@pytest.mark.slow
def test_cost_is_not_time(tmp_path):
    result = calib.calibrate(fault("cost_is_not_time"), tmp_path, progress=False)
    assert 0.5 - 0.4 * result.recommended["effort"] + 0.01 < 0.14
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs["bound"].min() >= 3  # no run takes less than 1, and no cost is above 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cost", "text"), [("2000 - 900 * e", ""), ("-e", ""), ("1 - e", "boundPar = 10")], ids=["large", "negative", "PAR"]
)
def test_bounds_follow_the_time_whatever_the_scale_of_the_cost(tmp_path, cost, text):
    """The best effort takes ten times as long as the worst, and a run that is stopped keeps what it has reached."""
    program = f"BEGIN {{ t = 1 + 9 * e; if (t > b) {{ t = b; e = (b - 1) / 9 }}; print {cost}, t }}"
    runner = f"""#!/bin/sh\necho "$5|" >> calls.log\nawk -v b="$5" -v e="$7" '{program}'\n"""
    path = scenario(tmp_path, f"capping = 1; boundMax = 100\n{text}", runner=runner, budget="maxExperiments = 60")
    result = calib.calibrate(replace(load_scenario(path), deterministic=False), progress=False)
    assert result.recommended["x"] > 0.9 and not result.failures
    bounds = [float(bound) for (bound,) in calls(tmp_path)]
    assert 3 <= min(bounds) <= 30


@pytest.mark.parametrize(
    ("answer", "is_apart"),
    [
        ("2 2", 0),
        ("1.9 2", 0),
        ("0 0", 0),
        ("2", 0),
        ("40 8", 0),
        ("80 0.3", 0),
        ("0.3 2", 1),
        ("0.9 8", 1),
        ("97 2", 1),
    ],
)
def test_a_penalty_in_place_of_a_time_is_no_sign_of_another_cost(tmp_path, answer, is_apart):
    study = load_scenario(scenario(tmp_path, "capping = 1; boundMax = 8", runner=f"echo {answer}"))
    assert len(study.target.run({"x": 0.5}, 1, study.instances[0], 1).measures) == is_apart


@pytest.mark.slow
def test_a_bound_may_be_a_whole_number(tmp_path):
    study = load_scenario(scenario(tmp_path, budget="maxExperiments = 50"))
    calib.calibrate(replace(study, max_bound=500), tmp_path / "out", progress=False)
    assert set(pd.read_csv(tmp_path / "out" / "runs.csv")["bound"]) == {500}


def test_capping_is_off_by_default_without_elitism(tmp_path):
    assert not load_scenario(scenario(tmp_path, "boundMax = 5; elitist = 0", budget="maxTime = 99")).capping


@pytest.mark.slow
def test_empty_value(tmp_path):
    _, made = recorded("empty_value", tmp_path)
    assert {("-m", "a"), ("-m", "b", "-u", "0.7")} <= {tuple(call[1:]) for call in made}


@pytest.mark.parametrize("cell", ['""', "''", "-", "NaN"])
def test_any_text_stands_for_an_inactive_number(tmp_path, cell):
    parameters = 'm "" c (a, b)\nu "" i (0, 9) | m == "b"\nk "" c (p, q) | m == "b"'
    path = scenario(tmp_path, "configurationsFile = 't.txt'", parameters, t=f'm u k\na {cell} ""')
    assert load_scenario(path).baseline == {"m": "a"}


@pytest.mark.slow
def test_time_on_stderr(tmp_path):
    result = calib.calibrate(fault("time_on_stderr", time_budget=90), tmp_path, progress=False)
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert not result.failures and set(runs["cost"]) == {7} and set(runs["seconds"]) == {1.5}


@pytest.mark.parametrize("script", ["echo 7 1.5 >&2", "echo 7 1.5; echo warning >&2", "echo 7 1.5; echo 3 >&2"])
def test_either_stream_may_hold_the_answer(tmp_path, script):
    study = load_scenario(scenario(tmp_path, runner=script, budget="maxTime = 99"))
    assert study.target.run({"x": 0.5}, 1, study.instances[0], 1)[:3] == ("ok", 7, 1.5)


@pytest.mark.slow
def test_min_experiments():
    study = fault("min_experiments")
    assert "raised to 50 calls" in " ".join(study.notes)
    assert 10 <= calib.calibrate(study, progress=False).target_calls <= 50
    with pytest.raises(InputError, match="too small"):
        calib.calibrate(replace(study, budget=14))


def test_min_experiments_overrules_max_experiments_but_not_max_time(tmp_path):
    study = load_scenario(scenario(tmp_path, "minExperiments = 70", budget="maxExperiments = 500"))
    assert study.budget == 70 and "maxExperiments" in study.notes[0]
    study = load_scenario(scenario(tmp_path, "minExperiments = 70", budget="maxTime = 500"))
    assert study.budget is None and "minExperiments" in study.notes[0]


def test_capping_after_first_test():
    study = fault("capping_after_first_test")
    assert study.budget == 120 and "cappingAfterFirstTest" in study.notes[0]


@pytest.mark.slow
def test_nested_bound(tmp_path):
    _, made = recorded("nested_bound", tmp_path)
    assert made and all(1 <= int(b) <= min(8, int(a) // 2) for _, _, a, _, b in made)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ("1, 'a / 2'", (1, 10)),
        ("'max(1, a - 9)', \"min(a, 12)\"", (1, 12)),
        ("(1 + 1), max(3, min(a, round(a / 3)))", (2, 7)),
        ("2L, 2^3", (2, 8)),
    ],
)
def test_a_bound_is_an_r_expression(tmp_path, bounds, expected):
    factor = load_scenario(scenario(tmp_path, parameters=f'a "" i (4, 20)\nb "" i ({bounds})')).factors[1]
    assert (factor.low, factor.high) == expected


def test_quoted_levels(tmp_path):
    study = recording("quoted_levels", tmp_path)
    given = [arguments(study, {"x": 1, "on": level}, tmp_path)[-1] for level in study.factors[1].levels]
    assert given == ['on="true"', 'on="false"']


@pytest.mark.slow
def test_many_levels(tmp_path):
    assert len(space_of(fault("many_levels")).factors[0].levels) == 60
    result, made = recorded("many_levels", tmp_path)
    assert {result.recommended["k"]} < {call[-1] for call in made} <= {str(k) for k in range(1, 61)}


def test_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", home := str(tmp_path / "it's home"))
    expected = ["a", "--best", f"{home}/a.sol", "--table", f"{home}/t.dat", "--x", "1"]
    assert arguments(recording("tilde", tmp_path), {"x": 1}, tmp_path) == expected


def test_a_tilde_stays_where_a_shell_leaves_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    study = load_scenario(scenario(tmp_path, parameters=r"""x "~ '~/a' \~/b c=~/c d\ ~/d ~no-such-user/e " r (0, 1)"""))
    expected = ["/home/me", "~/a", "~/b", "c=~/c", "d ~/d", "~no-such-user/e", "1"]
    assert arguments(study, {"x": 1}, tmp_path)[1:] == expected


@pytest.mark.slow
def test_initial_digits(tmp_path):
    _, made = recorded("initial_digits", tmp_path)
    assert made[0][1:] == ["--x", "0.13"]
    assert any("rounds x to 0.13" in note for note in fault("initial_digits").notes)


def test_mpi_processes_are_not_local_workers(tmp_path):
    study = load_scenario(scenario(tmp_path, "mpi = 1; parallel = 64"))
    assert study.jobs == 1 and "does not use MPI" in study.notes[0] and "--scheduler" in study.notes[0]
    assert load_scenario(scenario(tmp_path, "mpi = 0; batchmode = 0; parallel = 3")).jobs == 3
    with pytest.raises(InputError, match="batchmode is not supported"):
        load_scenario(scenario(tmp_path, "batchmode = 'slurm'; parallel = 64"))


@pytest.mark.slow
def test_parameters_may_have_the_names_of_columns(tmp_path):
    names = ["seed", "block", "cost", "C", "c"]
    parameters = "\n".join(f'{name} "--{name} " i (1, 9)' for name in names)
    study = load_scenario(scenario(tmp_path, parameters=parameters, budget="maxExperiments = 50"))
    assert len(calib.calibrate(study, progress=False).recommended) == len(names)
    assert {tuple(call[5::2]) for call in calls(tmp_path)} == {tuple(f"--{name}" for name in names)}
