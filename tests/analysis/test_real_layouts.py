"""Each table in a layout that people really have gets its right answer, or a message with the one option needed.

The tables under faults/ are synthetic. The public ones are read in place, with the answers that R gave for them.
"""

import json

import pandas as pd
import pytest
from commands import OUTSIDE, ROOT, needs_outside
from typer.testing import CliRunner

from calib.cli.app import app
from calib.io.commands import shell

TABLES = ROOT / "tests" / "faults" / "tables"
BEST_OF_L9 = {"Npop": "2", "Pc": "3", "Pm": "1", "MaxIt": "2"}

pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def fit(line, folder=TABLES):
    name, *options = line.split()
    done = CliRunner().invoke(app, ["fit", str(folder / name), *options, "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def by_term(result):
    return {row["source"]: row for row in result["anova_by_term"]}


def real(result):
    return {name for name, row in by_term(result).items() if row["p"] is not None and row["p"] < 0.05}


def said(result):
    return " ".join(result["warnings"])


def effect(result, term):
    return 2 * next(row["estimate"] for row in result["effects"] if row["term"] == term)


def logged(result):
    return [factor["name"] for factor in result["factors"] if factor.get("log")]


@pytest.mark.parametrize("name", ["ga_named_instances", "ga_numbered_instances"])
def test_the_optimum_is_over_the_instances(name):
    result = fit(f"{name}.csv --response cost")
    assert (result["columns"]["instance"], result["scale"]) == ("instance", "rpd")
    assert list(result["optimum"]) == ["pop", "pc", "pm"]
    assert result["optimum"]["pop"] == pytest.approx(118, abs=1)
    assert result["optimum"]["pc"] == pytest.approx(0.79, abs=0.005)
    assert "RPD of cost" in result["next"]["text"] and "outliers" not in said(result)


@pytest.mark.parametrize(("name", "term"), [("numeric", "A"), ("plusminus", "A[+]"), ("lowhigh", "A[high]")])
def test_an_effect_runs_from_low_to_high(name, term):
    result = fit(f"signs_{name}.csv --response y")
    assert [effect(result, term), result["lenth"]["effects"]["A"]] == pytest.approx([10.08, 10.08], abs=0.005)


def test_numbers_that_are_names():
    result = fit("numbered_algorithm.csv --response score --maximize")
    assert result["optimum"] == {"algorithm": "2"}
    assert by_term(result)["algorithm"]["f"] == pytest.approx(124.5, abs=0.05)
    assert fit("numbered_treatment.csv --response y --maximize")["optimum"] == {"treatment": "5"}


def test_a_geometric_grid():
    result = fit("log_grid.csv --response accuracy --maximize")
    assert "rate" in logged(result) and "far above every run" in said(result)


def test_two_blocking_factors():
    result = fit("latin_square.csv --response y --block strip --block lane")
    assert (result["columns"]["strip"], result["columns"]["lane"], result["df_resid"]) == ("block", "block", 6)


@pytest.mark.parametrize("option", ["", "--whole-plot Load"])
def test_a_split_plot(option):
    rows = by_term(fit(f"split_plot.csv --response y {option}"))
    assert [rows["oven"]["p"], rows["glaze"]["p"]] == pytest.approx([0.0609, 0.00083], rel=5e-3)


@pytest.mark.parametrize(("name", "effects"), [("wide_replicates", {"A", "B"}), ("l9_wide", set(BEST_OF_L9))])
def test_repeats_side_by_side(name, effects):
    assert shell(["--repeats", "Y1,Y2,Y3"]) in said(fit(f"{name}.csv --response Y1"))
    assert real(fit(f"{name}.csv --response Y1 --repeats Y1,Y2,Y3")) >= effects


@pytest.mark.slow
def test_orthogonal_arrays_are_read_by_level():
    assert fit("l9_wide.csv --repeats Y1,Y2,Y3")["optimum"] == BEST_OF_L9
    assert fit("l27_rpd.csv --response RPD")["optimum"]["A"] == "2"
    result = fit("l9_rpd.csv --response RPD")
    assert (result["optimum"], result["comparisons"]) == (BEST_OF_L9, {})
    expected = pd.read_csv(TABLES / "l9_rpd.csv").groupby("Npop").RPD.mean().tolist()
    assert [row["mean"] for row in result["level_means"]["Npop"]] == pytest.approx(expected)


@pytest.mark.parametrize(("name", "effects"), [("fraction_centre", {"A", "B"}), ("fraction_labels", {"A"})])
def test_a_fraction_gets_an_answer_with_its_aliases(name, effects):
    result = fit(f"{name}.csv --response y")
    assert real(result) == effects and result["aliases"]["A"]


def test_optunas_trials():
    result = fit("optuna_trials.csv --response value")
    assert (list(result["optimum"]), logged(result)) == (["params_depth", "params_lr", "params_rule"], ["params_lr"])


@pytest.mark.slow
def test_a_studys_own_runs():
    result = fit("conditional_runs.csv --response cost --factors t0,alpha,chain,move,p_swap")
    assert (result["columns"]["instance"], result["model"]) == ("instance", "quadratic")
    assert "p_swap" in by_term(result) and "move:p_swap" not in by_term(result)
    assert (result["optimum"]["p_swap"] is None) == (result["optimum"]["move"] != "mixed")


def test_counts():
    assert "Fit the square root" in said(fit("counts.csv --response defects"))


def test_columns_separated_by_spaces():
    table = pd.read_csv(TABLES / "spaces.txt", sep=" ")
    assert effect(fit("spaces.txt --response y"), "A") == pytest.approx(table.groupby("A").y.mean().diff().iloc[1])


def expected(name):
    return json.loads((OUTSIDE / "expected.json").read_text("utf-8"))[name]


@needs_outside
def test_plasma():
    effects = expected("plasma")["computed_r_lm"]["effects_minus_to_plus"]
    found = fit("plasma.csv --response y", OUTSIDE)["lenth"]["effects"]
    assert {term: found[term] for term in effects} == pytest.approx(effects)


@needs_outside
def test_oats():
    answer, result = expected("oats")["computed_r_lm"], fit("oats.csv --response yield", OUTSIDE)
    assert by_term(result)["variety"]["f"] == pytest.approx(answer["variety"]["F"], abs=1e-4)
    assert [row["mean"] for row in result["level_means"]["variety"]] == pytest.approx(answer["level_means"])


@needs_outside
@pytest.mark.slow
def test_algorithms():
    answer, line = expected("algorithms")["computed_r_lm"], "algorithms.csv --response Mean_Performance"
    assert fit(line, OUTSIDE)["optimum"] == {"Algorithm": str(answer["best"])}
    row = by_term(fit(f"{line} --normalize log", OUTSIDE))["Algorithm"]
    assert row["f"] == pytest.approx(answer["Algorithm"]["F"], abs=0.01)


@needs_outside
def test_cv_results():
    best, result = expected("cv_results")["best_run"], fit("cv_results.csv --response mean_test_r2", OUTSIDE)
    assert result["maximize"] and set(result["optimum"]) == set(best) - {"mean_test_r2"}
    assert f"far above every run: the highest was {best['mean_test_r2']:.4f}" in said(result)
