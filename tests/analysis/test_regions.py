"""Where the optimum is sought: spheres, mixtures and constraints. tests/tables is synthetic."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from commands import OUTSIDE, ROOT, needs_outside

import calib
from calib import Factor, InputError
from designs.factors import code

TABLES = ROOT / "tests" / "tables"
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def lift(table=TABLES / "axial_corner.csv", **options):
    return calib.fit(table, "Lift", maximize=True, **options)


def distance(result):
    return np.linalg.norm(list(result.optimum.values()))


def blends(parts, names="abc"):
    rows = [row for row in itertools.product(range(parts + 1), repeat=len(names)) if sum(row) == parts]
    return pd.DataFrame(rows, columns=list(names)) / parts


def test_the_optimum_keeps_to_the_radius_of_the_runs():
    result = lift()
    assert distance(result) == pytest.approx(2) and result.predicted == pytest.approx(58.7, abs=0.3)
    assert "sphere" in " ".join(result.notes) and "extrapolates" not in " ".join(result.warnings)


def test_a_lost_axial_run_does_not_move_the_sphere():
    assert distance(lift(pd.read_csv(TABLES / "axial_corner.csv").query("P > -2"))) == pytest.approx(2)


@pytest.mark.parametrize("options", [{"region": "box"}, {"ranges": dict.fromkeys("PQRS", (-2, 2))}])
def test_the_users_box_rules_with_a_warning(options):
    result = lift(**options)
    assert distance(result) == 4 and "2.00 times as far" in " ".join(result.warnings)


@pytest.mark.parametrize(("kind", "reach"), [("box-behnken", 2**0.5), ("composite", 3**0.5)])
def test_corners_count_only_if_they_were_run(kind, reach):
    table = calib.design([Factor(name, -1, 1) for name in "abc"], kind).table
    result = calib.fit(table.assign(y=table.a + table.b + table.c), "y")
    assert result.predicted == pytest.approx(-reach * 3**0.5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "options",
    [
        {"region": "sphere"},
        {"constraints": ["a + 2*n <= 3", "b >= a"], "integer": ["n"], "region": "box"},
        {"terms": ["a*b*n", "a^2", "m", "m:a"], "region": "box"},
    ],
    ids=["sphere", "constraints", "three-way"],
)
def test_no_point_of_a_grid_in_the_region_beats_the_optimum(options, seed):
    factors = [Factor("a", -1, 1), Factor("b", -1, 1), Factor("n", 0, 4, integer=True), Factor("m", levels="pq")]
    table = calib.design(factors, alpha="inscribed").table
    result = calib.fit(table.assign(y=np.random.default_rng(seed).normal(size=len(table))), "y", **options)
    axis = np.linspace(-1, 1, 21)
    points = pd.DataFrame(itertools.product(axis, axis, range(5), "pq"), columns=["a", "b", "n", "m"])
    points = pd.concat([pd.DataFrame([result.optimum]), points], ignore_index=True)
    if "constraints" in options:
        points = points.query("a + 2*n <= 3 + 1e-6 and b >= a - 1e-6 and n % 1 == 0")
    elif options["region"] == "sphere":
        reach = table.eval("a**2 + b**2 + (n / 2 - 1)**2").max()
        points = points[points.eval("a**2 + b**2 + (n / 2 - 1)**2") <= reach + 1e-6]
    assert points.index[0] == 0 and result.predicted <= result.predict(points).min() + 1e-7


def test_a_constraint_gives_the_nearest_point_of_its_line():
    table = calib.design([Factor("a", 0, 10), Factor("b", 0, 10)]).table
    table["y"] = (table.a - 6) ** 2 + (table.b - 7) ** 2
    for text in ("a + 2*b <= 10", "a + 2*b = 10"):
        result = calib.fit(table, "y", constraints=[text])
        assert result.optimum == pytest.approx({"a": 4, "b": 3}, abs=1e-5)
        a, b = result.region.natural(result.region.sample(200, np.random.default_rng(0))).T
        assert (a + 2 * b).max() < 10 + 1e-5 and np.ptp(a) > 8
    with pytest.raises(InputError, match="no point of the ranges meets 'a \\+ b >= 30'"):
        calib.fit(table, "y", constraints=["a + b >= 30"])


@needs_outside
def test_pesticide():
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["pesticide"]["computed_numpy"]
    result = calib.fit(OUTSIDE / "pesticide.csv", "y", maximize=True)
    assert result.coefficients.set_index("term").estimate.round(4).to_dict() == expected["scheffe_quadratic"]
    assert list(result.optimum.values()) == pytest.approx(expected["maximum"], abs=1e-9)


def test_a_mixtures_optimum_is_a_blend():
    result = calib.fit(TABLES / "mixture.csv", "Tack", maximize=True)
    assert sum(result.optimum.values()) == pytest.approx(1) and result.predicted == pytest.approx(17.4, abs=0.2)
    assert result.region.contains(result.region.sample(50, np.random.default_rng(0))).all()
    assert not result.region.contains(code(result.factors, dict.fromkeys(result.optimum, (1,))))[0]


@pytest.mark.parametrize(("total", "places"), [(1, 2), (100, 0), (100, 1), (60, 6)])
def test_rounded_proportions_and_percentages_give_the_same_surface(total, places):
    exact = blends(3)
    y = exact.eval("a + 2*b + 3*c + 8*a*b + 27*a*b*c")
    result = calib.fit((total * exact).round(places).assign(y=y), "y", model="special-cubic")
    assert result.coefficients.estimate.tolist() == pytest.approx([1, 2, 3, 8, 0, 0, 27], rel=0.01, abs=0.1)


def test_a_mixture_with_a_process_factor_and_blocks_equals_statsmodels():
    table = blends(3).merge(pd.DataFrame({"heat": [100, 120, 150]}), how="cross").assign(block=[1, 2] * 15)
    table["y"] = table.a + np.random.default_rng(0).normal(size=30)
    ours = calib.fit(table, "y")
    theirs = smf.ols("y ~ a + b + a:b + a:c + b:c + heat + a:heat + b:heat + I(heat**2) + C(block)", table).fit()
    assert [ours.r2, ours.residual_sd**2] == pytest.approx([theirs.rsquared, theirs.mse_resid])
    assert ours.anova.sum_sq.sum() == pytest.approx(theirs.centered_tss)
    assert ours.anova.set_index("source").df["linear"] == 2


def test_a_blend_keeps_its_bounds_and_constraints():
    table = 0.1 + 0.6 * blends(2, "abcd")
    table["y"] = table.eval("4*a + 3*b + 2*c + d")
    result = calib.fit(table, "y", maximize=True, model="linear", constraints=["a <= 2*c"])
    assert result.optimum == pytest.approx({"a": 8 / 15, "b": 0.1, "c": 4 / 15, "d": 0.1}, abs=1e-6)


def test_a_row_that_does_not_add_up_is_refused():
    table = blends(3).assign(y=range(10))
    table.loc[4, "a"] += 0.2
    with pytest.raises(InputError, match=r"row 4: a, b, c add up to 1\.2.*--mixture none"):
        calib.fit(table, "y")
    assert calib.fit(table, "y", mixture=[], model="linear").region.kind != "simplex"


def test_settings_as_they_were_measured_keep_the_sphere():
    rng = np.random.default_rng(0)
    table = calib.design([calib.Factor(name, -1, 1) for name in "abc"], "box-behnken", centre_points=3).table
    table[list("abc")] += rng.normal(0, 0.01, (len(table), 3))
    result = calib.fit(table.assign(y=table.a + table.b + table.c + rng.normal(0, 0.01, len(table))), "y")
    assert np.linalg.norm(list(result.optimum.values())) == pytest.approx(2**0.5, abs=0.05)
