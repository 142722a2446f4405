"""The commands under "How to repeat" give the result again, and the screen is short. The target is synthetic."""

import html
import json
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from commands import split_command
from typer.testing import CliRunner

import calib
from calib.cli.app import app
from calib.tuning.runs.stop_point import StopPoint

pytestmark = pytest.mark.slow
MODEL = """
import random

def cost(params, instance, seed):
    return 1 + (params["x"] - 0.3) ** 2 + params["y"] + random.Random(seed).random() / 20
"""
STUDY = """
deterministic = false
instance_labels = ["a", "b", "c"]
test_instances = ["d", "e", "f", "g", "h"]
target = { python = "repeated_model.py:cost" }
factors = { x = { low = 0, high = 1 }, y = { low = 0, high = 1 } }
baseline = { x = 0.9, y = 0.5 }
"""


@pytest.fixture
def give(tmp_path, monkeypatch):
    def give(line):
        monkeypatch.setattr(sys, "argv", split_command(line))
        result = CliRunner().invoke(app, sys.argv[1:], catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout, result.stderr

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("calib.tuning.report.page.run_plots", lambda _: {})  # drawing would take most of the time
    monkeypatch.setattr("calib.analysis.report.fit_files.plots", lambda _: {})
    Path("repeated_model.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)
    return give


def outcome(folder):
    result = json.loads(Path(folder, "result.json").read_text("utf-8"))
    runs = pd.read_csv(Path(folder, "runs.csv")).drop(columns="seconds")
    return result["recommended"], result["gain"], result["ended_early"], runs.to_csv()


def repeat(give, folder):
    """Runs the report's commands without the folders of the first time, checks the result, and returns them."""
    section = Path(folder, "report.html").read_text("utf-8").partition("How to repeat this study")[2]
    commands, first = [html.unescape(line) for line in re.findall("<pre>(.*)</pre>", section)], outcome(folder)
    shutil.rmtree("runs")
    for command in commands:
        give(command)
    assert outcome(folder) == first
    return commands


def test_a_raised_budget_and_a_warm_start_are_repeated(give):
    give("calib run study.toml --budget 50 --out runs/old")
    Path("study.toml").write_text(f"budget = 60\n{STUDY}")
    give("calib run study.toml --warm-start runs/old --out runs/new")
    Path("study.toml").write_text(f"budget = 120\n{STUDY}")
    give("calib run study.toml --warm-start runs/old --out runs/new")
    give("calib report runs/new")
    assert [re.search(r"--budget (\d+)", own)[1] for own in repeat(give, "runs/new")] == ["50", "60", "120"]
    methods = Path("runs/new/methods.md").read_text("utf-8")
    assert "under a budget of 60 calls, the budget was raised to 120 calls" in methods and "warm-started" in methods


@pytest.mark.parametrize("options", ["--budget 200", "--replicates 3"])
def test_an_early_finish_is_repeated_after_the_same_calls(give, options):
    command = f"calib run study.toml {options} --out runs/early"
    give(f"{command} --stop-after 70")
    assert not calib.read_run("runs/early").finished and calib.read_run("runs/early").target_calls == 70
    journal = Path("runs/early/journal.jsonl")
    lines = journal.read_text().splitlines(keepends=True)
    del lines[[place for place, line in enumerate(lines) if '"outcomes"' in line][-3]]  # as if it had been under way
    journal.write_text("".join(lines))
    give(f"{command} --finish")
    stop, finish = repeat(give, "runs/early")
    assert re.fullmatch(rf"{command} --stop-after 69:\w+", stop) and finish == f"{command} --finish"
    assert "ended early on request, after 69 calls" in Path("runs/early/methods.md").read_text("utf-8")


def test_a_budget_that_was_raised_after_an_interrupt_is_repeated(give):
    give("calib run study.toml --budget 100 --stop-after 30")
    give("calib run study.toml --budget 130")
    assert "--stop-after" in repeat(give, "runs/study-budget130")[0]


@pytest.mark.parametrize("text", ["0", "many", "5:!", "5:aaaa", "-3"])
def test_a_bad_stop_point_is_refused(text):
    with pytest.raises(calib.InputError, match="--stop-after takes"):
        StopPoint.parse(text)


def test_the_screens_are_short_and_free_of_noise(give):
    screen, said = give("calib run study.toml --budget 120 --out runs/short")
    assert screen.startswith("Tuned parameters") and "matter" in screen and len(screen.split()) <= 350
    assert calib.read_run("runs/short").recommended["y"] == 0 and "boundary" not in said
    assert "Confirmation\n" in give("calib report runs/short --full")[0] and "Confirmation\n" not in screen
    validation = give("calib validate runs/short")[0]
    assert len(validation.split()) <= 350 and "gain (%)" not in validation
    assert "gain (%)" in give("calib validate runs/short --full")[0]


def test_a_baseline_that_is_validated_against_itself_takes_one_sentence(give):
    Path("study.toml").write_text(STUDY.replace("x = 0.9, y = 0.5", "x = 0.3, y = 0"))
    give("calib run study.toml --budget 60 --out runs/same")
    _, sentence, _ = give("calib validate runs/same --full")[0].split("\n\n")
    assert sentence.startswith("The study recommends the baseline itself") and ". " not in sentence
