import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from commands import DATA, OUTSIDE, needs_outside
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib import Factor, InputError
from calib.analysis.optimum.box_minimum import box_minimum
from designs.model import Model


def experiment(response, count=2, noise=0.1, kind="composite", **options):
    table = calib.design([Factor(name, -1, 1) for name in "abcdef"[:count]], kind, **{"replicates": 3} | options).table
    return table.assign(y=response(table) + noise * np.random.default_rng(0).normal(size=len(table)))


def by_term(rows, key):
    spelled = {"1": "Intercept", "Block[B2]": "Block2"}
    return {spelled.get(row["term"], row["term"].replace("Time", "x1").replace("Temp", "x2")): row[key] for row in rows}


def in_published_terms(as_dict, units):
    anova, shape = {row["source"]: row for row in as_dict["anova"]}, as_dict["canonical"] or {}

    def coded(point):
        return point and dict(zip(("x1", "x2"), point.values(), strict=False))

    return {
        "coefficients": by_term(as_dict[units], "estimate"),
        "std_errors": by_term(as_dict[units], "std_error"),
        "adj_r2": as_dict["adjusted_r2"],
        "lack_of_fit": {"F": as_dict["lack_of_fit"]["f"], "p": as_dict["lack_of_fit"]["p"]}
        | {
            f"{short}_{part}": anova[source][key]
            for part, source in (("lof", "lack of fit"), ("pe", "pure error"))
            for short, key in (("df", "df"), ("ss", "sum_sq"))
        },
        "stationary_point_coded": coded(shape.get("stationary_point_coded")),
        "stationary_point_natural": shape.get("stationary_point"),
        "rsm_default_threshold_point_coded": coded(shape.get("ridge_point_coded")),
        # R predicts for the first block, and calib for the mean of the two.
        "response_at_stationary_point": shape.get("stationary_response", 0)
        - by_term(as_dict[units], "estimate").get("Block2", 0) / 2,
        "eigenvalues": shape.get("eigenvalues"),
        "steepest_ascent_direction": coded(as_dict["steepest_path"]["direction"]),
    } | {key: as_dict[key] for key in ("r2", "residual_sd", "df_resid")}


def assert_same(ours, theirs, printed):
    if isinstance(theirs, dict | list):
        for key in theirs if isinstance(theirs, dict) else range(len(theirs)):
            assert_same(ours[key], theirs[key], printed)
    elif printed:
        assert round(ours, len(repr(float(theirs)).partition(".")[2])) == theirs
    else:
        assert ours == pytest.approx(theirs, rel=1e-10, abs=0)


@needs_outside
@pytest.mark.parametrize(
    ("source", "name", "rows", "options"),
    [
        ("chemreact", "second_order", slice(None), {"ranges": {"Time": (80, 90), "Temp": (170, 180)}}),
        ("chemreact", "block1_first_order", slice(7), {"model": "linear"}),
        ("codata", "second_order", slice(None), {"factors": ["x1", "x2"]}),
        ("pontius", "quadratic", slice(None), {}),
    ],
)
def test_published_values(source, name, rows, options):
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))[source]["models"][name]
    table = pd.read_csv(OUTSIDE / f"{source}.csv")[rows]
    as_dict = calib.fit(table, expected["response"], maximize=True, **options).to_dict()
    ours = in_published_terms(as_dict, "coefficients" if source == "pontius" else "coded_coefficients")
    assert_same(ours, expected["published"], printed=source != "pontius")
    assert_same(ours, expected["computed_r_lm"], printed=False)


@pytest.mark.parametrize("robust", [False, True])
def test_natural_units_equal_a_direct_regression_with_logs_categories_and_blocks(robust):
    factors = [Factor("a", 1, 100, log=True), Factor("b", 3, 8, integer=True), Factor("c", levels=list("pqr"))]
    table = calib.design(factors, replicates=2, blocks=2).table
    table["y"] = np.random.default_rng(1).normal(size=len(table))
    direct = smf.ols("y ~ (np.log(a) + b + c)**2 + I(np.log(a)**2) + I(b**2) + C(block)", table).fit(
        cov_type="HC3" if robust else "nonrobust", use_t=True
    )
    ours = calib.fit(table, "y", factors, robust=robust)
    order, theirs = np.argsort(ours.coefficients.estimate), np.argsort(direct.params.to_numpy())
    for column, values in (("estimate", direct.params), ("std_error", direct.bse), ("p_value", direct.pvalues)):
        assert ours.coefficients[column].to_numpy()[order] == pytest.approx(values.to_numpy()[theirs], rel=1e-7)
    assert ours.adjusted_r2 == pytest.approx(direct.rsquared_adj)
    assert ours.predicted_r2 == pytest.approx(1 - direct.get_influence().ess_press / direct.centered_tss)
    assert ours.anova.sum_sq[:5].sum() == pytest.approx(direct.centered_tss)


def test_intervals_at_the_optimum_equal_statsmodels():
    table = experiment(lambda t: (t.a - 0.3) ** 2 + t.b**2)
    ours = calib.fit(table, "y")
    theirs = (
        smf.ols("y ~ a*b + I(a**2) + I(b**2)", table)
        .fit()
        .get_prediction(pd.DataFrame([ours.optimum]))
        .summary_frame()
        .iloc[0]
    )
    assert ours.prediction_interval == pytest.approx((theirs.obs_ci_lower, theirs.obs_ci_upper))


@pytest.mark.parametrize(("centre", "half"), [(1e14, 4), (1e14, 5e13), (2e-9, 1e-9)])
def test_extreme_units(centre, half):
    table = experiment(lambda t: (t.a - 0.25) ** 2 + t.b**2, noise=0)
    fit = calib.fit(table.assign(a=centre + half * table.a), "y")
    assert (fit.optimum["a"] - centre) / half == pytest.approx(0.25, abs=1e-6)
    assert fit.coefficients.set_index("term").estimate["a^2"] == pytest.approx(half**-2.0, rel=1e-9, abs=0)


def test_plateau_shape_and_path_of_a_known_bowl():
    as_dict = calib.fit(experiment(lambda t: 4 * t.a**2 + (t.b - 0.5) ** 2, noise=0), "y", tolerance=0.04).to_dict()
    assert as_dict["practically_same"] == {
        "a": pytest.approx([-0.1, 0.1], abs=2e-3),
        "b": pytest.approx([0.3, 0.7], abs=2e-3),
    }
    assert (as_dict["canonical"]["shape"], as_dict["canonical"]["eigenvalues"]) == ("minimum", pytest.approx([4, 1]))
    assert as_dict["steepest_path"]["steps"][2]["point"] == pytest.approx({"a": 0, "b": 0.5}, abs=1e-7)


KINDS = {"real": {"low": 0, "high": 1}, "whole": {"low": 0, "high": 4, "integer": True}, "two": {"levels": "ab"}}
KINDS |= {"log": {"low": 1, "high": 9, "integer": True, "log": True}, "three": {"levels": "abc"}}


@given(st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=4), st.integers(0, 999), st.sampled_from([0, 1, 3]))
def test_no_point_of_a_full_grid_beats_the_optimum(kinds, seed, curvature):
    factors = [Factor(f"x{k}", **KINDS[kind]) for k, kind in enumerate(kinds)]
    model = Model.of(factors, "quadratic")
    coefficients = np.random.default_rng(seed).normal(size=len(model.names)) + curvature * np.equal(*model.pairs.T)
    axes = [f.code(f.levels or (np.arange(f.low, f.high + 1) if f.integer else np.linspace(0, 1, 17))) for f in factors]
    found = box_minimum(model, coefficients, whole=True)
    assert found.proven
    assert (
        model.matrix(found.coded[None]) @ coefficients
        <= (model.matrix(np.array(list(itertools.product(*axes)))) @ coefficients).min() + 1e-6
    )
    for kind, axis, value in zip(kinds, axes, found.coded, strict=True):
        assert abs(value) <= 1 if kind == "real" else abs(axis - value).min() < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_fifteen_factors_with_many_local_minima(seed):
    """Without upward curvature the minimum is at a corner, and all 32,768 can be listed."""
    model = Model.of([Factor(f"x{k}", -1, 1) for k in range(15)], "quadratic")
    coefficients = np.random.default_rng(seed).normal(size=136)
    coefficients[-15:] = -abs(coefficients[-15:]) / 10
    corners = model.matrix(np.array(list(itertools.product((-1.0, 1.0), repeat=15)))) @ coefficients
    assert model.matrix(box_minimum(model, coefficients, whole=False).coded[None]) @ coefficients == pytest.approx(
        corners.min()
    )


def test_reduction_keeps_the_parents_of_a_real_interaction():
    fit = calib.fit(experiment(lambda t: 3 * t.a * t.b, count=3), "y", reduce=True)
    assert {"a", "b", "a:b"} <= set(fit.coefficients.term) and len(fit.dropped_terms) >= 4
    kept = fit.coded_coefficients.set_index("term").p_value
    assert (kept[[term for term in kept.index if ":" in term or "^" in term]] < 0.05).all()


def noise(table):
    return np.random.default_rng(2).normal(size=len(table))


@pytest.mark.parametrize(
    ("response", "warning"),
    [
        (lambda t: t.a**2 + t.b**2, None),
        (lambda t: t.a**2 + t.b**2 + t.a**2 * t.b, "Lack of fit"),
        (lambda t: t.a**2 + t.b**2 + (1 + t.a) * noise(t), "Unequal variance.*--robust"),
        (lambda t: t.a**2 + t.b**2 + 3 * (t.index == 7), "outliers.*row 7"),
        (lambda t: t.a + t.b**2, r"boundary for a \(low\)"),
        (lambda t: 0 * t.a, "no more than noise"),
    ],
)
def test_warnings(response, warning):
    found = calib.fit(experiment(response, replicates=12), "y", minimize=True).warnings
    assert pd.Series(found).str.contains(warning).any() if warning else not found


def test_a_log_response_predicts_in_the_original_units():
    fit = calib.fit(experiment(lambda t: np.exp(2 + t.a**2 + t.b**2), noise=0), "y", log_response=True)
    assert fit.predicted == pytest.approx(np.exp(2))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (experiment(noise, kind="factorial", centre_points=3), r"b\^2 is aliased with a\^2.*axial points"),
        (experiment(noise).assign(c=lambda t: 2 * t.a), "c is aliased with a.*move together"),
        (experiment(noise, 3, replicates=1).head(7), "10 coefficients, and there are only 7 distinct points"),
        (experiment(noise).assign(c=5), "'c' is constant"),
    ],
)
def test_what_cannot_be_estimated_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        calib.fit(table, "y", model="quadratic")


def test_a_saturated_screening_design_gives_effects_without_intervals():
    table = calib.design([Factor(name, 0, 2) for name in "abcdefg"], "fractional", runs=8).table
    fit = calib.fit(table.assign(y=3 * table.c), "y")
    assert (fit.model, fit.effects.term.iloc[0], fit.effects.estimate.iloc[0]) == ("linear", "c", pytest.approx(3))
    assert fit.coefficients.p_value.isna().all()


def test_the_worked_example_finds_its_known_optimum():
    """make_coating.py's surface peaks at 167.9 °C and 22.3 minutes, with zinc."""
    best = calib.fit(DATA / "coating.csv", "Adhesion", maximize=True).optimum
    assert best == {
        "Temp (°C)": pytest.approx(167.9, abs=1.5),
        "Time (min)": pytest.approx(22.3, abs=1),
        "Primer": "zinc",
    }
