import io
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from commands import split_command
from typer.testing import CliRunner

import calib
from calib.analysis.augmenting import augment
from calib.cli.app import app
from calib.io.commands import shell
from designs import DesignError, Factor, design

pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")
ABC = ["A", "B", "C"]


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def measured(table, seed=0):
    """With a synthetic response wherever there is none."""
    noise = pd.Series(np.random.default_rng(seed).normal(50, 3, len(table)).round(2), table.index)
    return table.assign(y=table.y.fillna(noise) if "y" in table else noise)


def screen(names, kind="factorial", **options):
    return measured(design([Factor(name, -1, 1) for name in names], kind, **options).table)


def new_runs(plan, names):
    return sorted(plan.table[list(names)][plan.earlier_runs :].values.tolist())


def test_a_fold_over_frees_the_main_effects_and_keeps_the_table():
    first = screen("ABCDEFG", "fractional", runs=8).assign(note=["ok"] * 7 + ["=spilt"])
    plan = augment(first, kind="foldover")
    assert new_runs(plan, "ABCDEFG") == sorted((-first[list("ABCDEFG")]).values.tolist())
    pd.testing.assert_frame_equal(plan.table[:8].drop(columns="block"), first, check_dtype=False)
    assert plan.table.block.tolist() == [1] * 8 + [2] * 8 and plan.table.run.tolist() == list(range(1, 17))
    assert plan.table.y[8:].isna().all() and plan.columns["y"] == "response"
    assert all(":" in term for term in plan.quality.aliases)


def test_folding_one_factor_frees_its_interactions():
    first = screen("ABCD", generators="D=ABC", kind=None)
    assert "separates no aliased effects" in augment(first, kind="foldover").summary()
    plan = augment(first, kind="foldover", fold=["a"])
    assert (plan.quality.model, plan.quality.aliases) == ("interactions", {})


def test_a_fold_over_swaps_labels_and_keeps_an_uneven_centre():
    first = pd.DataFrame({"n": [2, 7, 5, 2], "tool": list("aabb"), "y": [1.0, 2, 3, 4]})
    assert new_runs(augment(first, "y", kind="foldover"), ["n", "tool"]) == [[2, "b"], [5, "a"], [7, "a"], [7, "b"]]


@pytest.mark.parametrize("alpha", ["face", "rotatable", "orthogonal"])
def test_axial_points_complete_the_blocked_composite(alpha):
    plan = augment(screen(ABC, centre_points=2), alpha=alpha)
    whole = design([Factor(name, -1, 1) for name in ABC], alpha=alpha, blocks=2, centre_points=2)
    assert new_runs(plan, ABC) == sorted(whole.table[whole.table.block == 2][ABC].values.tolist())
    assert plan.quality.d_efficiency == pytest.approx(whole.quality.d_efficiency)
    if alpha == "orthogonal":
        assert np.ptp((plan.table.A**2).groupby(plan.table.block).mean()) == pytest.approx(0, abs=1e-9)


def test_axial_points_go_around_the_centre_that_was_run():
    first = measured(design([Factor("rate", 1, 100, log=True), Factor("B", 0, 2)], "factorial", centre_points=2).table)
    plan = augment(first, centre_points=0)
    assert new_runs(plan, ["rate", "B"]) == [[1, 1], [10, 0], [10, 2], [100, 1]]
    assert "give --log" in plan.summary()


def test_d_optimal_runs_are_the_best_that_enumeration_finds():
    first = screen("AB", centre_points=1)

    def determinant(added):
        a, b = np.vstack([first[["A", "B"]], added]).T
        x = np.column_stack([a * 0 + 1, a, b, a * b, a * a, b * b, np.arange(len(a)) >= len(first)])
        return np.linalg.det(x.T @ x)

    rivals = itertools.combinations_with_replacement(itertools.product((-1, 0, 1), repeat=2), 4)
    assert determinant(new_runs(augment(first, runs=4), "AB")) == pytest.approx(max(map(determinant, rivals)))


def test_runs_are_searched_for_where_axial_points_will_not_do():
    aliased = augment(screen("ABCD", "fractional", runs=8))
    assert (aliased.kind, aliased.quality.model) == ("d-optimal", "quadratic")
    limited = augment(screen("AB"), constraints="A + B <= 0.5")
    assert max(map(sum, new_runs(limited, "AB"))) <= 0.5 + 1e-9


def test_a_lost_run_is_kept_and_made_again():
    first = screen(ABC, "fractional", runs=4)
    first.loc[2, "y"] = np.nan
    plan = augment(first, "y", model="linear", runs=2)
    assert first.loc[2, ABC].tolist() in new_runs(plan, ABC)
    assert (len(plan.table), plan.quality.runs) == (6, 5) and "row 2" in plan.summary()


def test_a_factor_that_is_dropped_is_held():
    plan = augment(screen("ABCD"), "y", ["A", "B"])
    assert new_runs(plan, "CD") == [[0, 0]] * 6 and "C = 0, D = 0" in plan.summary()


def test_a_users_file_is_read_as_fit_reads_it(tmp_path):
    rows = ["Oven trial", "Std;Lot;Blocks;Heat;Soak;Gloss;Haze", ";;;°C;min;GU;%"]
    rows += ["1;007;Day 1;140,5;25;51,4;3,1", "2;008;Day 1;160,5;25;55,25;*", "3;009;Day 1;140,5;35;52;2,7"]
    rows += ["4;010;Day 1;160,5;35;58,1;3,3"]
    (tmp_path / "oven.csv").write_bytes("\r\n".join(rows).encode("utf-16"))
    words = ["--response", "Gloss", "--response", "Haze", "--ignore", "Lot", "--no-shuffle"]
    assert run("design", "--augment", tmp_path / "oven.csv", *words).stdout.splitlines()[:6] == [
        "Std,Lot,Blocks,Heat,Soak,Gloss,Haze",
        "1,007,Day 1,140.5,25,51.4,3.1",
        "2,008,Day 1,160.5,25,55.25,",
        "3,009,Day 1,140.5,35,52,2.7",
        "4,010,Day 1,160.5,35,58.1,3.3",
        "5,,Day 2,140.5,30,,",
    ]


@pytest.mark.parametrize(
    ("table", "options", "error", "message"),
    [
        (lambda: screen(ABC, "lhs"), {}, calib.InputError, "--response"),
        (lambda: screen(ABC).assign(y=[0, 0, 0, 1, 1, 1, 1, 1]), {}, calib.InputError, "unclear which of"),
        (lambda: screen(ABC), {"runs": 3, "model": "quadratic"}, DesignError, "at least 4 more runs"),
        (lambda: screen(ABC), {"kind": "foldover", "runs": 8}, calib.InputError, "not foldover"),
        (lambda: screen(ABC), {"kind": "foldover", "fold": ["Z"]}, calib.InputError, "no factor 'Z'"),
        (lambda: screen(ABC), {"fold": ["A"]}, calib.InputError, "is for kind foldover"),
        (lambda: screen(ABC), {"alpha": 2, "constraints": "A <= 1"}, DesignError, "break 'A <= 1'"),
        (lambda: screen(ABC, "bbd"), {"kind": "axial"}, DesignError, "follow a two-level design"),
        (lambda: screen(ABC, "rotatable"), {"kind": "foldover"}, DesignError, "'A' has 5"),
        (lambda: screen("ABCD", "fractional", runs=8), {"kind": "axial"}, DesignError, "cannot be estimated"),
    ],
)
def test_refusals(table, options, error, message):
    with pytest.raises(error, match=message):
        augment(table(), **options)


@pytest.mark.parametrize(
    "line", ["--augment a.csv --foldover a.csv", "--augment a.csv --replicates 2", "--integer x1", "--fold x1"]
)
def test_an_option_that_would_not_be_used_is_refused(line):
    with pytest.raises(calib.InputError, match=line.split()[-2]):
        run("design", *line.split())


THREE = "--factor Seed=1:5 --factor 'Std (mm)=0.1:10:log' --factor n=2:9:int"


def round_trip(line, path):
    """Plan, add a response, and fit with no options and with the command that the plan advised."""
    done = run("design", *split_command(line))
    planned = json.loads(run("design", *split_command(line), "--json").stdout)
    measured(pd.read_csv(io.StringIO(done.stdout), dtype={"y": float})).to_csv(path, index=False)
    advised = split_command(done.stderr.splitlines()[-1].partition("then: calib ")[2])
    fitted = json.loads(run(*({"FILE": path, "COLUMN": "y"}.get(word, word) for word in advised), "--json").stdout)
    roles = planned["columns"] | {"y": "response"}
    assert fitted["columns"] == calib.fit(path, "y", model="linear").columns == roles
    assert fitted["df_resid"] == planned["quality"]["runs"] - planned["quality"]["coefficients"]
    assert fitted["region"].get("mixture", []) == planned["mixture"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        *(f"{THREE} --kind {kind}" for kind in ("bbd", "pb --runs 12", "dsd", "lhs", "rotatable --blocks 2")),
        f"{THREE} --factor tool=1,2,3 --kind d-optimal",
        f"{THREE} --constraint 'Seed + 0.7*n + Std (mm) <= 11'",
        "--mixture A,B,C --degree 3",
        "--mixture A,B,C --kind centroid --total 100 --factor heat=100:200",
        "--mixture A,B,C --factor A=0.1:0.6 --factor B=0.15:0.5",
    ],
)
def test_plans_come_back_from_fit_with_their_roles(line, tmp_path):
    round_trip(line, tmp_path / "plan.csv")


@pytest.mark.slow
def test_continued_tables_come_back_from_fit_with_their_roles(tmp_path):
    path = tmp_path / "plan.csv"
    round_trip(f"{THREE} --generators C=AB --centre-points 1", path)
    for step in ("--foldover {}", "--augment {} --log 'Std (mm)' --integer n", "--augment {} --runs 3 --response y"):
        round_trip(step.format(shell([path])), path)
    assert pd.read_csv(path).block.value_counts().sort_index().tolist() == [5, 5, 8, 3]
