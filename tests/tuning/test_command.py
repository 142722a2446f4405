"""Commands as targets: their arguments, inactive factors and bounds."""

import json
import shlex
import sys
from types import SimpleNamespace

import pytest

from calib.errors import InputError
from calib.io.commands import shell
from calib.tuning.runs.target import Instance
from calib.tuning.targets import program
from calib.tuning.targets.command import CommandTarget

INSTANCE = Instance("a", "my file.txt", number=3)
IRACE = ["{config_id}", "{instance_id}", "{seed}", "{instance}", "{switches}"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")


def command(folder, arguments, factors, code="print(1)", fixed=None, switches=None, timeout=None, **options):
    record = "import json, sys, time; json.dump(sys.argv[1:], open('arguments.json', 'w'))\n"
    (folder / "program.py").write_text(record + code)
    template = ["{python}", "-S", "program.py", *arguments]
    return CommandTarget(template, folder, factors, fixed or {}, switches or {}, timeout, **options)


def received(target, point, **bound):
    assert target.run(point, 7, INSTANCE, 11, **bound).status == "ok"
    return json.loads((target.folder / "arguments.json").read_text("utf-8"))


def test_switches_are_divided_and_numbers_have_no_exponent(tmp_path):
    switches = {"a": " ", "b": "-P cooling ", "c": "-D x=", "d": "", "e": "--e "}
    target = command(tmp_path, ["{switches}"], [*switches, "f g", "inactive"], switches=switches, fixed={"h": True})
    point = {"a": 1e-05, "b": 2.0, "c": "two words", "d": "", "e": "", "f g": 3}
    expected = ["0.00001", "-P", "cooling", "2.0", "-D", "x=two words", "--e", "", "--f g", "3", "--h", "true"]
    assert received(target, point) == expected


def test_an_inactive_factor_takes_its_flag_with_it(tmp_path):
    arguments = ["--quiet", "--a={a}", "-t", "{b}", "--set", "c={c}", "--seed", "{seed}", "d={d}", "--e", "{e}"]
    target = command(tmp_path, arguments, list("abcde"), conditional=list("abcde"))
    assert received(target, {}) == ["--quiet", "--seed", "11"]
    assert received(target, {"b": -1, "d": 2}) == ["--quiet", "-t", "-1", "--seed", "11", "d=2"]
    assert [note.partition("without ")[2] for note in target.notes] == ["-t {b}.", "--set c={c}."]


@pytest.mark.parametrize("arguments", [["{a}", "{seed}"], ["--pair={a},{seed}"], ["-c", "solve --a {a}"]])
def test_an_argument_that_cannot_be_left_out_is_refused(tmp_path, arguments):
    assert command(tmp_path, arguments, ["a"]).command_line({"a": 1})
    with pytest.raises(InputError, match="a can be inactive"):
        command(tmp_path, arguments, ["a"], conditional=["a"])


@posix
def test_the_command_line_keeps_placeholders_and_quotes_text(tmp_path):
    target = command(tmp_path, ["{instance}", "--seed={seed}", "{switches}"], ["a", "b"])
    line = target.command_line({"a": "it's $HOME; {x}"})
    assert " {instance} --seed={seed} " in line
    assert shlex.split(line)[3:] == ["{instance}", "--seed={seed}", "--a", "it's $HOME; {x}"]


def test_the_bound_is_passed(tmp_path):
    assert received(command(tmp_path, ["{bound}", "{a}"], ["a"]), {"a": 1}, bound=2.5) == ["2.5", "1"]
    assert received(command(tmp_path, ["{bound}", "{a}"], ["a"], timeout=30), {"a": 1}) == ["30", "1"]
    assert received(command(tmp_path, ["{bound}"], ["bound"]), {"bound": 4}) == ["4"]


@pytest.mark.slow
def test_a_run_is_stopped_at_its_bound_but_not_for_its_slow_start(tmp_path):
    code = "time.sleep(0.3 + float(sys.argv[1])); print(sys.argv[1])"
    target = command(tmp_path, ["{a}"], ["a"], code)
    assert target.run({"a": 0.01}, 1, INSTANCE, 1, bound=0.02)[:2] == ("ok", 0.01)
    assert target.run({"a": 600}, 1, INSTANCE, 1, bound=0.02).status == "capped"
    hurried = command(tmp_path, ["{a}"], ["a"], code, timeout=0.05)
    assert hurried.run({"a": 600}, 1, INSTANCE, 1, bound=5).status == "timeout"


def test_inf_rejects_a_setting_only_for_a_runner_of_irace(tmp_path):
    assert command(tmp_path, IRACE, ["a"], "print('Inf')").run({"a": 1}, 1, INSTANCE, 1).status == "rejected"
    assert command(tmp_path, ["{a}"], ["a"], "print('Inf')").run({"a": 1}, 1, INSTANCE, 1).status == "bad_output"


@posix
def test_a_relative_program_is_started_by_its_full_path(tmp_path):
    (tmp_path / "runner").write_text('#!/bin/sh\necho "$0" > started; echo 1\n')
    (tmp_path / "runner").chmod(0o755)
    target = CommandTarget(["./runner", "{a}"], tmp_path, ["a"], {}, {}, None)
    assert target.run({"a": 1}, 1, INSTANCE, 1).status == "ok"
    assert (tmp_path / "started").read_text("utf-8").strip() == str(tmp_path / "runner")


def test_on_windows_a_program_is_found_without_its_ending_and_on_any_drive(tmp_path, monkeypatch):
    (tmp_path / "solver.exe").touch(mode=0o755)
    monkeypatch.setattr(program, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PATHEXT", ".com;.exe")
    target = CommandTarget(["./solver", "{x}"], tmp_path, ["x"], {}, {}, None)
    assert target.files() == {"./solver": tmp_path / "solver.exe"}
    assert target.describe({"x": 1}, 1, INSTANCE, 1).startswith(f"cd {shell([tmp_path])}; ")
