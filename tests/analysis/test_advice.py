"""The advice of a fit is right, and following it leads somewhere. The p-values are R's, for synthetic tables."""

import json

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, split_command
from typer.testing import CliRunner

import calib
from calib.cli.app import app
from calib.io.commands import shell

RUNS = ROOT / "tests" / "faults" / "runs"
TABLES = sorted(
    path for folder in ("tables", "faults/tables", "faults/runs") for path in (ROOT / "tests" / folder).glob("*.csv")
)
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def given(command):
    return json.loads(CliRunner().invoke(app, [*split_command(command)[1:], "--json"], catch_exceptions=False).stdout)


def p_values(result):
    return {row["source"]: row["p"] for row in result["anova_by_term"]}


@pytest.mark.parametrize(
    ("name", "response", "term", "p"),
    [
        ("latin_run", "fade", "ink", 0.0011),
        ("two_way_once", "hold", "glue", 0.0017),
        ("mixture_partial", "firmness", "a:b", 0.0012),
    ],
)
def test_the_suggested_model_finds_what_r_finds(name, response, term, p):
    first = calib.fit(RUNS / f"{name}.csv", response)
    assert term in " ".join(first.warnings) and "Nothing stands out" not in first.next_step.text
    assert p_values(given(first.next_step.command))[term] == pytest.approx(p, abs=5e-5)


def test_a_screen_with_an_interaction_and_an_additive_effect_are_not_called_noise():
    found = p_values(given(calib.fit(RUNS / "screen_interaction.csv", "gloss").next_step.command))
    assert found["Q"] < 1e-4 and found["Q:U"] < 1e-4
    assert calib.fit(RUNS / "out_of_trials.csv", "opened").next_step.action == "simplify"


@pytest.mark.slow
@pytest.mark.parametrize("freedom", [3, 100])
def test_trying_simpler_models_seldom_finds_something_in_noise(freedom):
    plan, rng = pd.read_csv(RUNS / "latin_run.csv"), np.random.default_rng(freedom)
    fits = [calib.fit(plan.assign(fade=rng.standard_t(freedom, len(plan))), "fade") for _ in range(60)]
    assert np.mean([fit.modelling.lead is not None for fit in fits]) <= 0.15


def test_an_interaction_with_an_empty_cell_is_fitted_on_the_complete_levels():
    result = given(calib.fit(RUNS / "empty_cell.csv", "drips").next_step.command)
    assert p_values(result)["nozzle:paint"] < 1e-10
    assert result["optimum"] == {"nozzle": "n3", "paint": "p2", "primer": "yes"}
    chosen = calib.fit(RUNS / "empty_cell.csv", "drips", terms=["nozzle*paint", "primer"], select=True)
    assert "cannot estimate nozzle:paint" in " ".join(chosen.warnings)


def test_batches_within_a_treatment_are_whole_plots():
    table = pd.read_csv(RUNS / "nested_batches.csv")
    for options in ({}, {"block": "batch"}):
        assert "--whole-plot batch" in " ".join(calib.fit(table, "strength", **options).warnings)
    for rows in (table, table.sample(frac=1, random_state=1)):
        result = calib.fit(rows, "strength", whole_plot="batch").to_dict()
        assert p_values(result)["resin"] == pytest.approx(0.18, abs=0.005)


@pytest.mark.parametrize("freedom", [3, 100])
def test_true_blocks_are_seldom_taken_for_whole_plots(freedom):
    plan, rng = pd.read_csv(RUNS / "nested_batches.csv"), np.random.default_rng(freedom)
    tables = (
        plan.assign(strength=3 * plan.batch + plan.cure / 5 + rng.standard_t(freedom, len(plan))) for _ in range(25)
    )
    assert (
        sum("whole plots" in str(calib.fit(own, "strength", block="batch").surface.data.notes) for own in tables) <= 1
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_a_suggested_command_changes_something_and_is_not_suggested_again(path):
    """The response is the last column of numbers. A table that is no table of runs is refused, and suggests nothing."""
    titles = path.read_text("utf-8").splitlines()
    frame = pd.read_csv(path, skiprows=next(k for k, line in enumerate(titles) if not line.startswith((",", "Factor"))))
    numbers = frame.apply(pd.to_numeric, errors="coerce")
    response = (
        "seconds"
        if "finished" in frame
        else numbers.columns[numbers.notna().mean() >= numbers.notna().mean().max() / 2][-1]
    )
    commands, results = [shell(["calib", "fit", str(path), "--response", response])], []
    while commands[-1].startswith("calib fit"):
        try:
            results.append(given(commands[-1]))
        except calib.InputError:
            assert len(commands) == 1, f"the suggested command was refused: {commands[-1]}"
            return
        assert results[-1] not in results[:-1] and results[-1]["next"]["command"] not in commands
        commands.append(results[-1]["next"]["command"])
        assert len(commands) <= 5
