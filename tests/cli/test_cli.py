import io
import subprocess
import sys

import pandas as pd
import pytest
from commands import DATA, calib, calib_json

pytestmark = pytest.mark.slow


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "calib", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_light_commands_leave_heavy_libraries_alone(tmp_path):
    assert imported("--help") & {"typer", "numpy", "pandas"} == {"typer"}
    calib("init", tmp_path)
    assert imported("design", tmp_path / "study.toml") & {"pandas", "numba"} == {"pandas"}
    assert imported("fit", DATA / "coating.csv", "--response", "Adhesion", "--out", tmp_path / "fit") & {
        "pandas",
        "numba",
    } == {"pandas"}


def test_a_design_with_a_response_goes_straight_into_fit(tmp_path):
    plan = calib(
        "design",
        "--factor",
        "Temp (°C, dry)=20:40",
        "--factor",
        "n=1:5:int",
        "--factor",
        "mode=a,b",
        "--replicates",
        2,
        "--blocks",
        2,
    )
    table = pd.read_csv(io.StringIO(plan.stdout))
    table["y"] = (table["Temp (°C, dry)"] - 33) ** 2 + (table.n - 2) ** 2 + (table["mode"] == "a") + 5 * table.block
    table.to_csv(tmp_path / "t.csv", index=False)
    for named in ((), ("--factors", "Temp (°C, dry),n,mode")):
        fit = calib_json("fit", tmp_path / "t.csv", "--response", "y", *named)
        assert fit["optimum"] == {"Temp (°C, dry)": pytest.approx(33), "n": pytest.approx(2), "mode": "b"}
        assert (fit["coefficients"][-1]["term"], fit["coefficients"][-1]["estimate"]) == ("block[2]", pytest.approx(5))


def test_own_instances_as_files_and_folders(tmp_path):
    calib("generate", "--out", "boms", "--family", "B2", "--levels", "2,5", "--count", 1, cwd=tmp_path)
    result = calib_json("run", "--instances", DATA / "bike.csv", "boms", "--quick", cwd=tmp_path)
    assert sorted(name.rpartition("/")[2] for name in result["study"]["instance"]) == [
        "2x5_1.csv",
        "B2_1.csv",
        "bike.csv",
    ]


def test_a_broken_bom_is_refused_before_any_run(tmp_path):
    (tmp_path / "bad.csv").write_text((DATA / "bike.csv").read_text("utf-8").replace("rim,wheel", "rim,nothing"))
    assert "bad.csv, row 7" in calib("run", "--instances", DATA / "bike.csv", "bad.csv", cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv", "--response", "y"], "absent.csv: cannot be read"),
        (["fit", DATA / "coating.csv", "--response", "Adhesoin"], "did you mean 'Adhesion'"),
        (["design", "--factor", "a=1"], "NAME=LOW:HIGH"),
        (["design", "--kind", "spiral"], "choose from"),
        (["generate", "--out", "g", "--family", "Z9"], "unknown shape"),
        (["solve", DATA / "bike.csv", "--params", DATA / "bike.csv"], "not the result.json"),
        (["run", "--jobs", "0"], "jobs must be"),
        (["paper", "table3"], "table4"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, arguments, message):
    done = calib(*arguments, cwd=tmp_path, status=2)
    assert message in done.stderr and not done.stdout
