"""Programs as people have them: their output, their measures and the names of their parameters."""

import csv
import dataclasses
import json
import math
import shutil
import sys

import commands
import pytest
from commands import ROOT
from driving import chance, drive

import calib
from calib.cli.init import init
from calib.errors import InputError, JobError
from calib.tuning.runs.measures import WantedMeasures, outcome_of_measures
from calib.tuning.runs.target import Instance, Outcome
from calib.tuning.targets.command import CommandTarget
from calib.tuning.targets.function import FunctionTarget

BEST = r"Best makespan: (\S+)"
INSTANCE = Instance("a", "a.txt")
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")


def printing(folder, text, pattern=None, stream=""):
    (folder / "output").write_bytes(text.encode())
    target = CommandTarget(["sh", "-c", f"cat output {stream}"], folder, [], {}, {}, None, pattern=pattern)
    return target.run({}, 1, INSTANCE, 1)


@posix
@pytest.mark.parametrize(
    "text",
    [
        "Best makespan: 2127\n15000 iterations done\n",
        "Best makespan: 2300\rBest makespan: 2200\rBest makespan: 2127.\r\n",
        "\x1b[1mBest makespan: \x1b[32m2.127e3\x1b[0m, found early\n",
        "Best makespan: 2127\n" + "still searching\n" * 200_000,
    ],
    ids=["plain", "overwritten", "coloured", "chatty"],
)
def test_a_pattern_reads_its_last_match(tmp_path, text):
    outcome = printing(tmp_path, text, BEST)
    assert (outcome.status, outcome.cost) == ("ok", 2127)
    assert "the cost 2127 from the line 'Best makespan: 2" in outcome.detail


@posix
def test_a_pattern_also_reads_error_output_and_named_groups(tmp_path):
    outcome = printing(tmp_path, "makespan 21 in 80 MB", r"makespan (?P<cost>\S+) in (?P<memory>\S+)", ">&2")
    assert WantedMeasures().applied(outcome)[:2] == ("ok", 21)
    assert outcome.measures["memory"] == 80


@posix
@pytest.mark.parametrize(
    ("text", "pattern", "cause"),
    [
        ("Best makespan: 2,127", BEST, "found '2,127'"),
        ("no luck", BEST, "matches nothing that it printed. Its last line is 'no luck'"),
        ("Best makespan: 2127", None, "set pattern under [target]"),
        ('{"cost": 3', None, "not valid JSON"),
        ('{"cost": "3"}', None, "0 measures"),
    ],
)
def test_output_without_a_clear_cost_is_a_failure_that_says_why(tmp_path, text, pattern, cause):
    outcome = printing(tmp_path, text, pattern)
    assert outcome.status == "bad_output" and cause in outcome.detail


@posix
def test_a_number_before_other_words_is_shown_with_its_line(tmp_path):
    outcome = printing(tmp_path, "Best makespan: 2127\n15000 iterations done\n")
    assert "the cost 15000 from the line '15000 iterations done'. The rest of that line" in outcome.detail


@pytest.mark.parametrize(
    ("pattern", "cause"), [("cost: (", "not a regular"), ("cost: .*", "it has 0"), ("(a)(b)", "it has 2")]
)
def test_a_faulty_pattern_is_refused_with_its_line(tmp_path, pattern, cause):
    text = f"[target]\ncommand = ['echo', '{{x}}']\npattern = '{pattern}'\n[factors]\nx = {{ low = 0, high = 1 }}\n"
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        calib.load_study(tmp_path / "study.toml")


@posix
@pytest.mark.parametrize(
    ("options", "cause"),
    [({"pattern": BEST}, "matches nothing"), ({"limits": ["memory <= 5"]}, "no finite value for the measure 'memory'")],
)
def test_what_is_never_printed_stops_the_study_and_costs_no_budget(tmp_path, options, cause):
    study = calib.Study([calib.Factor("x", 0, 1)], ["echo", "{x}"], budget=200, **options)
    with pytest.raises(JobError, match=f"(?s)the first \\d\\d calls all failed.*{cause}"):
        calib.calibrate(study, tmp_path, jobs=1, progress=False)
    assert not (tmp_path / "journal.jsonl").exists()


@posix
def test_a_line_of_json_gives_measures_and_the_programs_own_time(tmp_path):
    outcome = printing(tmp_path, 'done\n{"cost": 3, "memory": 80, "seconds": 0.5, "status": "optimal"}\n')
    assert WantedMeasures().applied(outcome)[:4] == ("ok", 3, 0.5, {"memory": 80})


@pytest.mark.slow
def test_a_function_may_return_measures(tmp_path):
    target = FunctionTarget(lambda params, instance, seed: {"error": 0.25, "size": seed}, tmp_path, {}, None)
    try:
        outcome = target.run({}, 1, INSTANCE, 7)
    finally:
        target.stop()
    chosen = WantedMeasures("error", others=("size",)).applied(outcome)
    assert (chosen.cost, chosen.measures) == (0.25, {"size": 7})


@pytest.mark.parametrize(
    ("wanted", "returned", "cost", "measures"),
    [
        (WantedMeasures("makespan", others=("seconds",)), 5.0, 5, {}),
        (WantedMeasures("seconds", others=("cost",)), 5.0, 2, {"cost": 5}),
        (WantedMeasures(response_name="seconds"), 5.0, 5, {}),
        (WantedMeasures(response_name="error"), {"error": 1, "cost": 3}, 1, {"cost": 3}),
        (WantedMeasures(response_name="error"), {"size": 1, "cost": 3, "gap": math.nan}, 3, {"size": 1}),
    ],
)
def test_which_measure_is_the_cost(wanted, returned, cost, measures):
    outcome = outcome_of_measures(returned, 2.0) if isinstance(returned, dict) else Outcome("ok", returned, 2.0)
    assert wanted.applied(outcome)[:4] == ("ok", cost, 2, measures)


@pytest.mark.parametrize(
    ("arguments", "expected", "note"),
    [
        (["{seed}", "{calib_seed}"], "5 11", "{seed} is your parameter"),
        (["{seed}", "{switches}"], "11 --seed 5", "{seed} is calib's own value"),
    ],
)
def test_a_parameter_named_seed_and_the_calls_seed_both_reach_a_command(tmp_path, arguments, expected, note):
    target = CommandTarget(["{python}", *arguments], tmp_path, ["seed"], {}, {}, None)
    assert target.describe({"seed": 5}, 1, INSTANCE, 11).endswith(expected)
    assert note in target.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"budget": 80}, {"replicates": 1}])
def test_parameters_may_have_the_names_of_calibs_columns(tmp_path, method):
    names = ["seed", "block", "cost", "C", "c"]

    def cost(params, instance, seed):
        return 9 + sum(params[name] for name in names[:-1]) - params["c"] + chance(params, seed).gauss(0, 0.01)

    result = drive(calib.Study([calib.Factor(name, 0, 1) for name in names], None, **method), cost, tmp_path)
    assert [round(result.recommended[name]) for name in names] == [0, 0, 0, 0, 1]
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig") as file:
        header = next(csv.reader(file))
    assert header[:5] == ["param_seed", "param_block", "param_cost", "C", "c"]
    assert len(set(header)) == len(header)


@posix
@pytest.mark.slow
def test_a_pcs_parameter_named_block_runs(tmp_path):
    for path in (ROOT / "tests/faults/studies").glob("reserved_name.*"):
        shutil.copy(path, tmp_path)
    result = calib.calibrate(calib.load_study(tmp_path / "reserved_name.toml"), jobs=1, progress=False)
    assert "--block " in result.command_line


@pytest.mark.slow
@pytest.mark.parametrize("template", ["command", "python"])
def test_a_template_runs_and_finds_the_greedy_start(tmp_path, capsys, template):
    init(tmp_path, True, template)
    study = calib.load_study(json.loads(capsys.readouterr().out)["study"])
    result = calib.calibrate(dataclasses.replace(study, budget=60), jobs=1, progress=False)
    assert result.recommended["start"] == "greedy" and result.gain_percent > 5


def test_a_template_never_replaces_a_file(tmp_path):
    (tmp_path / "program.py").write_text("mine")
    with pytest.raises(InputError, match=r"program\.py exists already"):
        init(tmp_path, False, "command")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_constraint_that_nothing_meets_is_refused_with_its_line(tmp_path):
    text = "budget = 50\nconstraints = ['x >= 2']\n"
    text += "[target]\ncommand = ['echo', '{x}']\n[factors]\nx = { low = 0, high = 1 }"
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=r"line 2: .*x >= 2"):
        calib.load_study(tmp_path / "study.toml")


@pytest.mark.slow
def test_a_users_file_named_like_one_of_calibs_packages_is_not_imported(tmp_path):
    for name in ("solver.py", "designs.py"):
        (tmp_path / name).write_text("raise SystemExit(7)")
    assert commands.calib("design", cwd=tmp_path).stdout.startswith("run,")
