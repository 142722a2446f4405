"""The paper's protocol and tables."""

import io

import numpy as np
import pandas as pd
import pytest
from commands import calib, calib_json

from calib.paper import published

NAMES = [f"x{k}" for k in range(1, 8)]


def column(table, term):
    return np.ones(len(table)) if term == "1" else table.eval(term.replace(":", "*").replace("^", "**"))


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


def test_the_full_protocol_agrees_with_table_4(tmp_path):
    screen = calib("run", cwd=tmp_path).stdout
    assert "population size" in screen[-900:] and "runs/paper" in screen.splitlines()[-1]
    runs, observed = (pd.read_csv(tmp_path / "runs" / "paper" / f"{name}.csv") for name in ("runs", "observations"))
    design = runs[runs.stage == "design"]
    assert len(design) == 16_590 and not set(design.instance) & set(runs[runs.stage == "confirmation"].instance)
    means = design.groupby([*NAMES, "replicate"], sort=False).cost.mean()
    assert observed.response.to_numpy() == pytest.approx(means.to_numpy())

    table = calib_json("paper", "table4", cwd=tmp_path)
    assert table["reproduced"]["residual_sd"] == pytest.approx(22.2105, abs=5e-4)
    assert table["ours"]["correlation"] >= 0.9
    coded = {row["term"]: row["estimate"] for row in table["ours"]["coded_coefficients"]}
    assert [np.sign(coded[term]) for term in ("x1", "x2", "x5", "x1:x5", "x2:x5")] == [-1, -1, -1, 1, 1]

    # Any number of workers gives the same costs, and `solve` repeats a run from its row.
    calib("run", "--replicates", 1, "--jobs", 1, "--out", "one", cwd=tmp_path)
    alone = pd.read_csv(tmp_path / "one" / "runs.csv").query("stage == 'design'")
    assert alone.cost.tolist() == design[design.replicate == 1].cost.tolist()
    calib("generate", "--out", "boms", cwd=tmp_path)
    row = runs[runs.stage == "prediction check"].iloc[0]
    (tmp_path / "point.json").write_text(f'{{"recommended": {row[NAMES].to_json(double_precision=15)}}}')
    again = calib_json("solve", f"boms/{row.instance}.csv", "--params", "point.json", "--seed", row.seed, cwd=tmp_path)
    assert again["expected_cost"] == pytest.approx(row.cost, rel=1e-12)


def test_tables_5_to_9_share_their_runs(tmp_path):
    seven = pd.DataFrame(calib_json("paper", "table7", "--tests", 3, cwd=tmp_path)["cells"])
    assert len(seven) == 140 and (seven.ours >= 0).all() and seven.ours.max() > 0
    assert seven.query("bom == 'C' and b_over_r == 0.1 and levels == 2").paper.item() == 3.60
    nine = calib_json("paper", "table9", "--tests", 3, cwd=tmp_path)
    ours = pd.DataFrame(nine["ours"])
    assert ours.gap_star_percent.tolist() == pytest.approx(seven.groupby("b_over_r").ours.mean().tolist())
    assert (ours.auto_gap_percent <= 1e-9).all()
    assert "Made 0 runs" in calib("paper", "table8", "--tests", 3, cwd=tmp_path).stderr
