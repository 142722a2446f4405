"""The paper's protocol and tables."""

import io
import json
import os

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trees import as_oracle, boms
from typer.testing import CliRunner

import solver
from calib.cli.app import app
from calib.errors import InputError
from calib.paper import published, readings
from calib.paper.experiment import paper_instances
from calib.paper.reading import READINGS, parse
from calib.paper.table4 import published_fit
from calib.tuning.runs.records import Calls
from calib.tuning.study.instances import study_instances
from calib.tuning.study.study import Study
from calib.tuning.targets.hga_factors import PAPER_FACTORS
from designs import design
from solver.bom import to_offsets
from solver.recursion import as_plan, recursive_cost

NAMES = [f"x{k}" for k in range(1, 8)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calib(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def calib_json(*arguments):
    return json.loads(calib(*arguments, "--json").stdout)


def column(table, term):
    return np.ones(len(table)) if term == "1" else table.eval(term.replace(":", "*").replace("^", "**"))


@pytest.mark.slow
def test_fit_returns_table_4_from_synthetic_observations(tmp_path):
    paper, table = published("table4"), pd.read_csv(io.StringIO(calib("design", "--replicates", 5).stdout))
    basis = np.linalg.qr(np.column_stack([column(table[NAMES] - table[NAMES].mean(), term) for term in paper.term]))[0]
    noise = np.random.default_rng(7).normal(size=395)
    noise -= basis @ (basis.T @ noise)
    surface = sum(value * column(table, term) for term, value in zip(paper.term, paper.coefficient, strict=True))
    table.assign(y=surface + noise * 22.2105 * np.sqrt(359 / (noise @ noise))).to_csv(tmp_path / "t.csv", index=False)
    fit = calib_json("fit", tmp_path / "t.csv", "--response", "y", "--integer", "x1,x2,x5,x6,x7")
    ours, width = pd.DataFrame(fit["coefficients"]), paper.ci_high - paper.ci_low
    assert ours.term.tolist() == paper.term.tolist()
    assert ours.estimate.to_numpy() == pytest.approx(paper.coefficient.to_numpy(), rel=1e-7)
    assert max((abs(ours[end] - paper[end]) / width).max() for end in ("ci_low", "ci_high")) < 1e-4
    assert ours.p_value.to_numpy() == pytest.approx(paper.p_value.to_numpy(), abs=2e-5)
    assert (round(fit["r2"], 5), fit["df_resid"]) == (0.98216, 359)
    rounded = [
        round(value, places)
        for value, places in zip(fit["optimum_continuous"].values(), (0, 0, 4, 4, 1, 2, 2), strict=True)
    ]
    assert rounded == [150, 80, 0.9057, 0.0141, 1.2, 11.87, 10.93]
    assert [round(value, 4) for value in fit["optimum"].values()] == [150, 80, 0.9078, 0.0148, 1, 13, 11]
    assert [fit[f"predicted{key}"] for key in ("_continuous", "_rounded", "")] == pytest.approx(
        [1175.47, 1179.65, 1179.44], abs=0.01
    )


@pytest.mark.slow
def test_the_full_protocol_agrees_with_table_4(tmp_path):
    screen = calib("run").stdout
    assert "Table 4 beside ours" in screen and "-638.405" in screen and len(screen.split()) <= 900
    assert "population size" in screen.rpartition("Tuned parameters")[2] and "x1=72,x2=72," in screen
    assert os.path.join("runs", "paper") in screen.splitlines()[-1]
    runs, observed = (pd.read_csv(tmp_path / "runs" / "paper" / f"{name}.csv") for name in ("runs", "observations"))
    design = runs[runs.stage == "design"]
    assert len(design) == 16_590 and not set(design.instance) & set(runs[runs.stage == "confirmation"].instance)
    means = design.groupby([*NAMES, "replicate"], sort=False).cost.mean()
    assert observed.response.to_numpy() == pytest.approx(means.to_numpy())

    table = calib_json("paper", "table4")
    assert table["reproduced"]["residual_sd"] == pytest.approx(22.2105, abs=5e-4)
    assert table["ours"]["correlation"] >= 0.9
    coded = {row["term"]: row["estimate"] for row in table["ours"]["coded_coefficients"]}
    assert [np.sign(coded[term]) for term in ("x1", "x2", "x5", "x1:x5", "x2:x5")] == [-1, -1, -1, 1, 1]

    # Any number of workers gives the same costs, and `solve` repeats a run from its row.
    calib("run", "--replicates", 1, "--jobs", 1, "--out", "one")
    alone = pd.read_csv(tmp_path / "one" / "runs.csv").query("stage == 'design'")
    assert alone.cost.tolist() == design[design.replicate == 1].cost.tolist()
    calib("generate", "--out", "boms")
    row = runs[runs.stage == "prediction check"].iloc[0]
    (tmp_path / "point.json").write_text(f'{{"recommended": {row[NAMES].to_json(double_precision=15)}}}')
    again = calib_json("solve", f"boms/{row.instance}.csv", "--params", "point.json", "--seed", row.seed)
    assert again["expected_cost"] == pytest.approx(row.cost, rel=1e-12)


@pytest.mark.slow
def test_tables_5_to_9_share_their_runs():
    seven = pd.DataFrame(calib_json("paper", "table7", "--tests", 3)["cells"])
    assert len(seven) == 140 and (seven.ours >= 0).all() and seven.ours.max() > 0
    assert seven.query("bom == 'C' and b_over_r == 0.1 and levels == 2").paper.item() == 3.60
    nine = calib_json("paper", "table9", "--tests", 3)
    ours = pd.DataFrame(nine["ours"])
    assert ours.gap_star_percent.tolist() == pytest.approx(seven.groupby("b_over_r").ours.mean().tolist())
    assert (ours.auto_gap_percent <= 1e-9).all()
    assert "Made 0 runs" in calib("paper", "table8", "--tests", 3).stderr

    with pytest.raises(InputError, match="different study: descent_start is new"):
        calib("paper", "table7", "--tests", 3, "--reading", "ends", "--out", "runs/section6.4-tests3")
    ends = calib_json("paper", "table7", "--tests", 3, "--reading", "ends")
    assert pd.DataFrame(ends["cells"]).ours.mean() < seven.ours.mean() / 2  # its descent is the same in every test


@pytest.mark.slow
def test_table_4_takes_a_reading(tmp_path):
    table = calib_json("paper", "table4", "--quick", "--tests", 1, "--reading", "individual")
    assert table["reading"] == {"descent_start": "random", "mutation_unit": "individual", "stall_rule": "periodic"}
    coded = {row["term"]: row["estimate"] for row in table["ours"]["coded_coefficients"]}
    assert abs(coded["x4"]) < abs(coded["x5"]) / 12  # about one mutant in a hundred parents can do little
    out = tmp_path / "runs" / "paper-individual-quick-tests1"
    page = (out / "table4.md").read_text("utf-8")
    assert '"= 0" is' in page and "random,individual,periodic" in page and "The two minima lie" in page
    assert (out / "table4.svg").exists() and (out / "table4.pdf").exists()


@pytest.mark.slow
def test_readings_are_run_on_their_own_instances_and_set_beside_the_paper(tmp_path, monkeypatch):
    """On the first instance of each set, whose runs the test makes again."""
    sets, generated = [], readings.generated
    monkeypatch.setattr(readings, "generated", lambda *given: sets.append(generated(*given)) or sets[-1][:1])
    result = calib_json("paper", "readings", "--quick", "--tests", 4)
    assert [row["reading"] for row in result["ours"]] == READINGS and len(READINGS) == 8
    usual = [*study_instances(Study())[0], *study_instances(Study())[1], *paper_instances(1)]
    assert not {i.fingerprint for i in usual} & {i.fingerprint for own in sets for i in own}

    paper, last = result["paper"], result["ours"][-1]
    means = ("iterations", "gap_percent", "gap_star_percent")
    assert [round(paper[key], 2) for key in means] == [10.72, 0.85, 0.13]
    seeds = Calls.grid("ends,individual,continuous: tests", [{}], 4, sets[1][:1], 1, False).seed
    runs = [solver.Hga(sets[1][0].data).run(solver.HgaParameters(**READINGS[-1]), seed) for seed in seeds]
    best = min(run.cost for run in runs)
    expected = [
        (max(1, run.best_iteration), 100 * (run.initial_cost - run.cost) / run.cost, 100 * (run.cost - best) / best)
        for run in runs
    ]
    assert [last[key] for key in means] == pytest.approx(np.mean(expected, axis=0))
    table = design(PAPER_FACTORS, shuffle=False).table[NAMES]
    calls = Calls.grid("ends,individual,continuous: design", table.to_dict("records"), 2, sets[0][:1], 1, False)
    search = solver.Hga(sets[0][0].data)
    costs = [
        search.run(solver.HgaParameters(*calls.points[point].values(), **READINGS[-1]), seed).cost
        for point, seed in zip(calls.point, calls.seed, strict=True)
    ]
    x5 = table.x5.to_numpy()[calls.point] - 1  # coded; it is orthogonal to every other term
    assert last["coded_coefficients"][5]["estimate"] == pytest.approx(x5 @ costs / (x5 @ x5))
    assert (tmp_path / "runs" / "readings-quick-tests4" / "readings.svg").exists()


def test_only_figures_that_every_reading_misses_are_unexplained():
    def row(*means):
        return readings.Row("", published_fit(), dict(zip(readings._MEANS, means, strict=True)))

    misses = readings._unexplained(row(10, 1, 1), [row(4, 0.1, 2), row(14, 0.6, 0.7)])
    assert misses == [{"figure": "the mean of Table 6", "paper": 1, "lowest": 0.1, "highest": 0.6}]


def test_readings_are_named_in_any_order():
    assert parse("Continuous, ends") == {"descent_start": "ends", "mutation_unit": "gene", "stall_rule": "continuous"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table4 --reading end", "no choice 'end'.*ends"),
        ("table5 --reading ends,random", "ends or random, not both"),
        ("readings --reading ends", "--reading does not apply"),
        ("readings --tests 0", "tests must be from 1"),
        ("figure4 --tests 3", "--tests does not apply"),
        ("figure4 --count 0", "count of at least 1"),
        ("figure4 --seed -1", "seed must be"),
        ("reading", "unknown table.*readings"),
    ],
)
def test_wrong_requests_are_refused(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        calib("paper", *arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@given(boms(most_items=6), st.data())
def test_the_plain_recursion_gives_the_enumerated_cost(bom, data):
    dates = {leaf: data.draw(st.integers(-10, 40)) for leaf in bom.leaves}  # also always early, or always late
    cost = recursive_cost(as_plan(bom.tree, to_offsets(bom, dates)))
    assert cost == pytest.approx(oracle.enumerated_cost(as_oracle(bom), dates), abs=1e-9)


@pytest.mark.slow
def test_figure_4_prices_each_shape_alike_in_both_forms(tmp_path):
    result = calib_json("paper", "figure4", "--quick")
    assert [(cell["bom"], cell["levels"]) for cell in result["cells"]] == [(b, m) for b in "BC" for m in range(2, 6)]
    assert result["cost_difference"] < 1e-9
    assert "Our reconstruction" in (tmp_path / "runs" / "figure4-quick" / "figure4.svg").read_text("utf-8")
