"""Several responses, against a published example, closed forms and enumeration. All other tables are synthetic."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from commands import OUTSIDE, needs_outside, split_command
from scipy import stats
from typer.testing import CliRunner

import calib
from calib.analysis.responses.desirability import read_goals
from calib.cli.app import app

LEVELS = (-1, -0.5, 0, 0.5, 1)


def grid(levels=LEVELS, **responses):
    table = pd.DataFrame(itertools.product(levels, repeat=2), columns=["x", "z"])
    return table.assign(**{name: table.eval(formula) for name, formula in responses.items()})


def noisy(table, names, sd=0.05, seed=0):
    rng = np.random.default_rng(seed)
    return table.assign(**{name: table[name] + rng.normal(0, sd, len(table)) for name in names})


def joint(table, *goals, **options):
    return calib.fit(table, [goal.partition("=")[0] for goal in goals], goals=goals, **options)


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@needs_outside
@pytest.mark.slow
def test_derringer_and_suichs_tyre():
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["tyre"]
    words = [word for goal in expected["goals"] for word in ("--response", goal.partition("=")[0], "--goal", goal)]
    found = json.loads(command("fit", OUTSIDE / expected["file"], *words, "--json"))
    assert list(found["optimum"].values()) == pytest.approx(expected["computed_numpy"]["optimum"], abs=1e-4)
    assert found["desirability"] == pytest.approx(expected["computed_numpy"]["desirability"], abs=1e-5)
    assert list(found["columns"].values()) == ["factor"] * 3 + ["response"] * 4
    assert [own["maximize"] for own in found["responses"].values()] == [True, True, False, False]


def test_desirabilities_are_straight_lines_between_their_limits():
    observed = dict.fromkeys("abc", np.array([1.0, 9.0]))
    a, b, c = read_goals(["a=max:2:6", "B = minimise", "c=target:0:2:10"], observed, maximized=()).values()
    values = np.array([0.0, 1, 2, 3, 6, 11])
    assert a.merit(values).clip(0, 1).tolist() == [0, 0, 0, 0.25, 1, 1]
    assert b.merit(values).clip(0, 1).tolist() == [1, 1, 0.875, 0.75, 0.375, 0]
    assert c.merit(values).clip(0, 1).tolist() == [0, 0.5, 1, 0.875, 0.5, 0]
    assert (a.from_data, b.from_data) == ((), ("low", "high"))


def test_two_opposed_lines_meet_where_their_product_is_greatest():
    # D² = (x + 1 - z²)/2 × (0.5 - x)/1.5 is greatest at z = 0 and x = -1/4.
    found = joint(grid(a="x - z**2", b="x + 0*z"), "a=max:-1:1", "b=min:-1:0.5")
    assert found.optimum == pytest.approx({"x": -0.25, "z": 0}, abs=1e-4)
    assert found.desirability == pytest.approx((0.375 * 0.5) ** 0.5)
    assert found.predict(pd.DataFrame({"x": [0.5], "z": [1]})).iloc[0].tolist() == pytest.approx([-0.5, 0.5])


def test_two_narrow_targets_are_hit_although_almost_no_point_is_acceptable():
    found = joint(grid(a="x + z", b="x - z"), "a=target:0.6999:0.7:0.7001", "b=target:0.0999:0.1:0.1001")
    assert found.optimum == pytest.approx({"x": 0.4, "z": 0.3}, abs=1e-7)
    assert any("fully met" in warning for warning in found.warnings)


def test_a_constraint_holds_at_the_optimum():
    # (x + 1)(z + 1) on x + 2z = 0.5 is greatest where x + 1 = 2(z + 1).
    found = joint(grid(a="x + 0*z", b="z + 0*x"), "a=max:-1:1", "b=max:-1:1", constraints=["x + 2*z <= 0.5"])
    assert found.optimum == pytest.approx({"x": 0.75, "z": -0.125}, abs=1e-4)


def test_the_optimum_keeps_to_the_sphere_that_was_run():
    runs = calib.design([calib.Factor(name, -1, 1) for name in "xyz"], "bbd").table[list("xyz")]
    table, goals = runs.assign(a=runs.x + runs.y, b=runs.z), ("a=max:0:9", "b=max:0:9")
    assert list(joint(table, *goals).optimum.values()) == pytest.approx([0.5**0.5, 0.5**0.5, 1], abs=1e-4)
    boxed = joint(table, *goals, region="box")
    assert list(boxed.optimum.values()) == pytest.approx([1, 1, 1])
    assert any("extrapolates" in warning for warning in boxed.warnings)
    assert any("boundary for x (high), y (high), z (high)" in warning for warning in boxed.warnings)


def blends():
    table = pd.DataFrame([own for own in itertools.product(range(5), repeat=3) if sum(own) == 4], columns=list("pqr"))
    return (25 * table).eval("a = p * q / 100\nb = r + 0")


def test_a_mixtures_optimum_is_a_blend():
    # p × q × r is greatest for equal proportions.
    found = joint(blends(), "a=max:0:100", "b=max:0:100")
    assert list(found.optimum.values()) == pytest.approx([100 / 3] * 3, abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_whole_numbers_and_levels_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    every = pd.DataFrame(itertools.product(range(41), range(31), "uvw"), columns=["n", "m", "tool"])
    n, m, tool = every.n / 20 - 1, every.m / 15 - 1, every.tool.map("uvw".index).to_numpy()
    for name in "abc":
        every[name] = np.column_stack([n, m, n * m, n**2, m**2]) @ rng.normal(size=5)
        every[name] += rng.normal(size=3)[tool] + rng.normal(size=3)[tool] * n
    allowed = every[every.n + every.m <= 50]
    low, middle, high = np.quantile(allowed.c, [0.1, 0.5, 0.9])
    met = [
        np.interp(allowed.a, [every.a.min(), every.a.max()], [0, 1]),
        np.interp(allowed.b, [every.b.min(), every.b.max()], [1, 0]),
        np.interp(allowed.c, [low, middle, high], [0, 1, 0]),
    ]
    goals = f"a=max:{every.a.min()}:{every.a.max()}", f"b=min:{every.b.min()}:{every.b.max()}"
    runs = every[(every.n % 10 == 0) & (every.m % 15 == 0)]
    found = joint(runs, *goals, f"c=target:{low}:{middle}:{high}", integer=["n", "m"], constraints=["n + m <= 50"])
    assert found.desirability == pytest.approx(np.prod(met, axis=0).max() ** (1 / 3))


def test_the_trade_off_between_two_bowls_is_the_line_between_their_centres():
    table = grid(a="(x - 0.5)**2 + z**2", b="(x + 0.5)**2 + z**2")
    steps = joint(table, "a=min:0:2", "b=min:0:2").trade_off("a", "b")
    a, b = (np.array([step["predicted"][name] for step in steps]).clip(0) for name in "ab")
    assert b == pytest.approx(np.linspace(1, 0, 9), abs=2e-3)
    assert a**0.5 + b**0.5 == pytest.approx(np.ones(9), abs=1e-3)


def test_a_trade_off_keeps_the_other_responses_acceptable_and_may_be_no_conflict():
    table = grid(a="x + z", b="x - z", c="x + 0*z")
    found = joint(table, "a=max:-2:2", "b=max:-2:2", "c=min:-1:0.25")
    assert [step["point"]["x"] for step in found.trade_off("a", "b")] == pytest.approx([0.25] * 9, abs=1e-5)
    (only,) = joint(table, "a=max", "b=none", "c=max").trade_off("a", "c")
    assert only["point"] == pytest.approx({"x": 1, "z": 1}, abs=1e-5)


def test_a_response_that_lacks_the_outermost_runs_is_still_predicted_rightly():
    table = grid(a="x - z**2", b="x + 0*z")
    table.loc[table.x == 1, "a"] = np.nan
    with pytest.warns(calib.CalibWarning):
        found = joint(table, "a=max:-1:1", "b=min:-1:0.5")
    assert found.predicted == pytest.approx({"a": -0.25, "b": -0.25}, abs=1e-4)
    assert found.optimum == pytest.approx({"x": -0.25, "z": 0}, abs=1e-4)


def test_a_log_response_is_judged_in_its_own_units():
    found = joint(grid(a="exp(x + z)", b="exp(x - z)"), "a=target:1:2:3", "b=target:0.5:1:2", log_response=True)
    assert found.optimum == pytest.approx(dict.fromkeys("xz", np.log(2) / 2), abs=1e-6)


def test_goals_that_were_not_given_are_named():
    table = noisy(grid(a="x - z**2", b="x + z", c="z + 0*x"), "abc")
    found = calib.fit(table, ["a", "b", "c"], goals=["a=max:-1:1", "c=none"])
    assert found.goals["b"].text == f"b=min:{table.b.min():.15g}:{table.b.max():.15g}"
    assert any(note.startswith("No goal was given for b, so the lowest") for note in found.notes)
    assert any(note.startswith("For b, the least or greatest value observed") for note in found.notes)
    assert found.predictions["c"]["desirability"] is None


@pytest.mark.parametrize(
    ("goals", "message"),
    [
        (["a"], "write it as"),
        (["a=best"], "write it as"),
        (["a=max:1"], "write it as"),
        (["a=max:1,5:2"], "'1,5' is not a number"),
        (["a=max:nan:2"], "not a number"),
        (["a=min:2:1"], "must rise"),
        (["a=target:7"], "the data, which run from -2 to 2"),
        (["a=target:1::3"], "needs its best value"),
        (["x=max"], "not among the responses"),
        (["a=max", "A=min"], "two goals"),
        (["a=none", "b=none"], "nothing to seek"),
    ],
)
def test_a_faulty_goal_is_refused(goals, message):
    with pytest.raises(calib.InputError, match=message):
        calib.fit(grid(a="x + z", b="x - z"), ["a", "b"], goals=goals)


@pytest.mark.slow
def test_goals_that_cannot_be_met_are_loosened_and_then_confirmed(tmp_path):
    noisy(grid(a="x - z**2", b="x + z**2"), "ab").to_csv(tmp_path / "runs.csv", index=False)
    goals = ["--goal", "a=max:0.5:1", "--goal", "b=min:-1:0"]
    first = json.loads(command("fit", tmp_path / "runs.csv", "--response", "a", "--response", "b", *goals, "--json"))
    assert (first["desirability"], first["next"]["action"]) == (0, "loosen-goals")
    assert first["optimum"] == pytest.approx({"x": 1 / 3, "z": 0}, abs=0.05)  # where 2x - 1 = -x
    assert any("No setting was found" in warning for warning in first["warnings"])
    second = json.loads(command(*split_command(first["next"]["command"])[1:], "--json"))
    assert second["desirability"] > 0 and second["next"]["action"] == "confirm"
    third = json.loads(command(*split_command(second["next"]["command"])[1:], "--json"))
    assert third["at"][0]["desirability"] == pytest.approx(second["desirability"], abs=0.01)


def test_curvature_in_one_response_comes_before_a_confirmation():
    table = grid((-1, 1), a="x + z", b="x - z")
    centre = pd.DataFrame({"x": [0] * 4, "z": 0, "a": 0, "b": 5})
    step = joint(noisy(pd.concat([table, table, centre]), "ab"), "a=max", "b=max", model="interactions").next_step
    assert (step.action, step.text[:6]) == ("axial", "For b:")


def test_where_noise_cannot_move_the_optimum_the_intervals_are_the_textbooks():
    table = noisy(grid(a="x + z", b="x + 2*z"), "ab")
    found = joint(table, "a=max:0:9", "b=max:0:9", model="linear")
    matrix, corner = np.column_stack([np.ones(25), table.x, table.z]), np.ones(3)
    estimates, (squares,), *_ = np.linalg.lstsq(matrix, table.b, rcond=None)
    leverage = corner @ np.linalg.inv(matrix.T @ matrix) @ corner
    for key, own in (("confidence_interval", 0), ("prediction_interval", 1)):
        expected = stats.t.interval(0.95, 22, corner @ estimates, (squares / 22 * (leverage + own)) ** 0.5)
        assert found.predictions["b"][key] == pytest.approx(expected)


@pytest.mark.slow
def test_intervals_cover_the_truth_where_noise_chooses_the_optimum():
    """Both surfaces are 0 everywhere. The second has no goal, but shares most of its noise with the first."""
    rng, repeats = np.random.default_rng(1), 100
    runs = pd.DataFrame(itertools.product((-1, 1), repeat=5), columns=list("vwxyz"))
    covered, plain = np.zeros(2), np.zeros(2)
    for _ in range(repeats):
        noise = rng.normal(size=(2, len(runs)))
        found = joint(runs.assign(a=noise[0], b=-noise[0] + 0.3 * noise[1]), "a=max:-9:9", "b=none", model="linear")
        for counts, predictions in ((covered, found.predictions), (plain, found.at(found.optimum)["predictions"])):
            counts += [np.prod(own["confidence_interval"]) < 0 for own in predictions.values()]
    least = stats.binom.ppf(0.005, repeats, 0.95)
    assert plain.max() < least <= covered.min()


@pytest.mark.slow
def test_the_overlay_draws_each_limit_where_the_response_reaches_it():
    (axes,) = joint(grid(a="x + z", b="x - z"), "a=max:0.5:1", "b=min:-1:0.25").figures()["overlay"].axes
    _, of_a, of_b = axes.collections
    assert (list(of_a.levels), list(of_b.levels)) == ([0.5, 1], [-1, 0.25])
    for path, level in zip(of_b.get_paths(), of_b.levels, strict=True):
        assert path.vertices @ [1, -1] == pytest.approx(level)


@pytest.mark.slow
def test_the_report_the_notebook_and_the_figures(tmp_path):
    table = noisy(grid(a="x - z**2", b="x + z"), "ab").rename(columns={"b": "<b>$1"})
    table.to_csv(tmp_path / "runs.csv", index=False)
    words = ["--response", "a", "--response", "<b>$1", "--goal", "a=max:-1:1", "--out", tmp_path / "out"]
    screen = command("fit", tmp_path / "runs.csv", *words)
    assert screen.startswith("Joint optimum") and screen.splitlines()[-1].startswith("calib fit")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;$1" in page and "<b>$1" not in page
    drawn = {path.stem for path in (tmp_path / "out" / "figures").glob("*.svg")}
    assert drawn == {"overlay", "profiles", "trade_off", "residuals_1", "residuals_2"}
    assert pd.read_csv(tmp_path / "out" / "coefficients.csv").response.tolist() == ["a"] * 6 + ["<b>$1"] * 6

    found = joint(blends(), "a=max:0:100", "b=max:0:100")
    assert repr(found) == f"<JointFit of a, b: desirability {27**-0.5:.4g}>"
    assert "33.33" in found._repr_html_()
    assert list(found.figures()) == ["triangle", "trade_off", "profiles"]
