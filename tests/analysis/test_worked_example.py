"""The worked example of docs/how-to/analysis.md follows calib's advice, and its figures are what its commands give."""

import importlib
import io
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import DATA, ROOT, split_command
from typer.testing import CliRunner

from calib.cli.app import app

PAGE = (ROOT / "docs" / "how-to" / "analysis.md").read_text("utf-8")


def run(words):
    done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def follow_the_page(measure):
    """Its fits, its design commands, and the tables that it shows on the screen."""
    fits, designs, shown = [], [], []
    for line in "".join(re.findall(r"^```sh\n(.*?)^```", PAGE, re.M | re.S)).replace("\\\n", "").splitlines():
        match split_command(line):
            case [*design, "|", "python", "data/make_coating.py", ">", file]:
                designs.append(design)
                Path(file).write_text(measure(run(design)), "utf-8")
            case ["python", "data/make_coating.py", "<", file]:
                shown.append(pd.read_csv(io.StringIO(measure(Path(file).read_text("utf-8")))))
            case words:
                fits.append(json.loads(run([*words, "--json"])))
    return fits, designs, shown


@pytest.mark.slow
def test_from_the_screen_to_a_confirmed_optimum(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "data")
    laboratory = importlib.import_module("make_coating")
    (screen, folded, cube, composite, _), designs, (path, confirmation) = follow_the_page(laboratory.measure)

    steps = [fit["next"] for fit in (screen, folded, cube, composite)]
    assert [step["action"] for step in steps] == ["fold-over", "steepest-path", "axial", "confirm"]
    assert [split_command(steps[0]["command"]), split_command(steps[2]["command"])] == [designs[1], designs[3]]
    assert folded["lenth"]["active"] == ["Temp (°C)", "Time (min)"]
    for advised, (_, made) in zip(steps[1]["runs"][::2], path.iterrows(), strict=False):
        assert made.iloc[:2].tolist() == [round(advised["Temp (°C)"]), round(advised["Time (min)"])]

    ours, stored = (pd.read_csv(file).drop(columns="run") for file in ("coating.csv", "data/coating.csv"))
    assert sorted(ours.to_numpy().tolist()) == sorted(stored.to_numpy().tolist())

    best = composite["optimum"]
    assert laboratory.adhesion(best) == pytest.approx(44.86, abs=0.1)
    low, high = map(float, re.search(r"between (\S+) and (\S+)", steps[3]["text"]).groups())
    assert low < confirmation.Adhesion[:3].mean() < high

    coolest, hottest = composite["practically_same"]["Temp (°C)"]
    for sentence in (
        f"The best of them is {path.Adhesion.max()}",
        f"lie {cube['curvature']['difference']:.2f} above",
        f"{composite['predicted']:.1f}, at {best['Temp (°C)']:.0f} °C and {best['Time (min)']:.1f} minutes",
        f"from {coolest:.0f} to {hottest:.0f} °C",
        f"between {low:.1f} and {high:.1f}",
        "give {}, {} and {}".format(*confirmation.Adhesion),
    ):
        assert sentence in " ".join(PAGE.split())
