"""The error model, against lmerTest's answers, classical tables and dense matrices. Tables made here are synthetic."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commands import OUTSIDE, ROOT, needs_outside
from scipy import stats
from scipy.linalg import fractional_matrix_power
from scipy.optimize import approx_fprime

from calib.analysis.diagnostics.checks import Checks
from calib.analysis.models.anova import anova, anova_by_term
from calib.analysis.models.reduction import reduce_model
from calib.analysis.models.selection import select_model
from calib.analysis.models.strata.effects import random_effects
from calib.analysis.models.strata.reml import Likelihood, Whitener
from calib.analysis.models.surface import confounding, fit_surface
from calib.analysis.optimum.intervals import interval
from calib.analysis.tables.observations import Grouping, Observations
from calib.errors import InputError
from designs import Factor
from designs.factors import code
from designs.model import Model


def grouping(column):
    codes, labels = pd.factorize(column)
    return Grouping(column.name, [*map(str, labels)], codes)


def observe(table, names, response="y", **strata):
    factors = tuple(
        Factor(name, -1, 1) if table[name].dtype.kind in "if" else Factor(name, levels=tuple(table[name].unique()))
        for name in names
    )
    y, rows = table[response].to_numpy(float), len(table)
    groups = {role: grouping(table[column]) for role, column in strata.items()}
    return Observations(factors, code(factors, table), y, response, range(rows), np.zeros(rows, int), **groups)


def fitted(data, kind="quadratic", robust=False):
    return fit_surface(Model.of(data.factors, kind), data, data.response, robust)


def crossed(instances=6, seeds=2, varying=1.0, seed=0):
    """x has a mean effect of 3, and the effects of x, z and method vary between the instances."""
    rng = np.random.default_rng(seed)
    runs = itertools.product(range(instances), [-1, 0, 1], [-1, 0, 1], "abc", range(seeds))
    table = pd.DataFrame(runs, columns=["instance", "x", "z", "method", "seed"])
    own = rng.normal(size=(instances, 6))[table.instance]
    by_method = own[np.arange(len(table)), 3 + pd.factorize(table.method)[0]]
    varied = own[:, 1] * table.x + own[:, 2] * table.z + by_method
    return table.assign(y=100 * own[:, 0] + 3 * table.x + varying * varied + rng.normal(size=len(table)))


def on_instances(table, kind="quadratic"):
    return fitted(observe(table, ["x", "z", "method"], instances="instance"), kind)


@needs_outside
def test_corrosion_matches_lmertest():
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["corrosion"]["computed_r_lmertest"]
    data = observe(pd.read_csv(OUTSIDE / "corrosion.csv"), ["heats", "coating"], "resistance", whole_plots="run")
    table = anova_by_term(fitted(data)).set_index("source")
    for term in ("heats", "coating", "heats:coating"):
        own = expected[term]
        found = table.loc[term, ["f", "df", "df_error", "p"]].tolist()
        assert found == pytest.approx([own["F"], *own["df"], own["p"]], rel=3e-4)


@needs_outside
def test_pipe_matches_lmertest():
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["pipe"]["computed_r_lmertest"]
    table = fitted(observe(pd.read_csv(OUTSIDE / "pipe.csv"), "ABPQ", whole_plots="WP")).table(False).set_index("term")
    for term, own in expected["estimate_se_df"].items():
        assert table.loc[term, ["estimate", "std_error", "df"]].tolist() == pytest.approx(own, abs=2e-4)


def split_plot():
    return pd.read_csv(next((ROOT / "tests").rglob("split_plot.csv")))


def test_a_split_plot_tests_each_factor_in_its_stratum():
    table = anova_by_term(fitted(observe(split_plot(), ["oven", "glaze"], whole_plots="Load"))).set_index("source")
    assert table.p[["oven", "glaze"]].tolist() == pytest.approx([0.0609, 0.00083], rel=5e-3)


def test_a_factor_that_uses_up_the_whole_plots_is_aliased_with_them():
    data = observe(split_plot().query("Load in ['L1', 'L2', 'L3']"), ["oven", "glaze"], whole_plots="Load")
    assert list(confounding(Model.of(data.factors, "linear"), data).values()) == [["Load"]]


@pytest.mark.parametrize(("instances", "seeds", "varying"), [(6, 2, 1.0), (6, 2, 0.0), (2, 3, 1.0), (5, 1, 1.0)])
def test_balanced_instances_give_the_classical_tests(instances, seeds, varying):
    table = crossed(instances, seeds, varying)
    found = anova_by_term(on_instances(table)).set_index("source")
    means = table.pivot_table("y", "instance", "method").to_numpy()
    effects = means.mean(axis=0) - means.mean()
    interaction = means - means.mean(axis=1, keepdims=True) - effects
    f = instances * (effects**2).sum() / ((interaction**2).sum() / (instances - 1))
    expected = [f, 2 * (instances - 1), 9 * seeds * instances * (effects**2).sum()]
    assert found.loc["method", ["f", "df_error", "sum_sq"]].tolist() == pytest.approx(expected, rel=1e-6)
    ends = table.pivot_table("y", "instance", "z")
    assert found.p["z"] == pytest.approx(stats.ttest_rel(ends[1], ends[-1]).pvalue, rel=1e-6)


def test_one_row_for_each_instance_and_level_gives_the_paired_t_test():
    table = crossed(seeds=1).query("x == 0 and z == 0 and method != 'c'")
    surface = fitted(observe(table, ["method"], instances="instance"))
    pairs = table.pivot_table("y", "instance", "method")
    assert surface.table(False).p_value[1] == pytest.approx(stats.ttest_rel(pairs.a, pairs.b).pvalue)


def test_the_likelihood_and_the_whitening_match_dense_matrices_in_an_incomplete_table():
    table = crossed(4, 3).sample(120, random_state=1)
    table["plot"] = 3 * table.instance + table.z
    data = observe(table, ["x", "z", "method"], instances="instance", whole_plots="plot")
    model = Model.of(data.factors, "linear")
    x, effects = model.matrix(data.coded), random_effects(model, data, 5)
    likelihood = Likelihood(effects, x, data.response)

    def covariance(parameters):
        ratios, z = likelihood.ratios(parameters), effects.columns
        same_group, same_cell = (np.equal.outer(own.codes, own.codes) for own in (effects.groups, effects.cells))
        return np.eye(len(x)) + same_group * ((z * ratios.columns) @ z.T) + ratios.cell * same_cell

    def deviance(parameters):
        inverse = np.linalg.inv(covariance(parameters))
        information, y = x.T @ inverse @ x, data.response / likelihood.scale
        rest = y - x @ np.linalg.solve(information, x.T @ inverse @ y)
        determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return determinants + (len(x) - 5) * np.log(rest @ inverse @ rest)

    parameters = np.linspace(2, 0.5, 6)
    assert likelihood.at(parameters).deviance == pytest.approx(deviance(parameters))
    assert likelihood.at(parameters).gradient == pytest.approx(approx_fprime(parameters, deviance, 1e-6), abs=1e-3)
    whiten = Whitener(effects, likelihood.ratios(parameters))
    assert whiten(whiten(covariance(parameters)).T) == pytest.approx(np.eye(len(x)), abs=1e-9)


def test_variance_components_recover_the_truth():
    found = on_instances(crossed(200).sample(frac=0.6, random_state=0), "linear").variance_components
    truth = {"instance": 1e4, "instance:x": 2 / 3, "instance:z": 2 / 3, "instance:method": 2 / 3, "residual": 1}
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.25)
    assert found["instance:setting"] < 0.05


def test_the_levels_of_the_instances_change_neither_r2_nor_the_residuals():
    table = crossed()
    one, other = on_instances(table), on_instances(table.assign(y=table.y + 1e4 * table.instance))
    assert other.residuals == pytest.approx(one.residuals, abs=1e-6)
    assert other.total_ss == pytest.approx(one.total_ss)


def test_the_interval_of_a_mean_is_the_t_interval_over_the_instances():
    table = crossed()
    means = table.query("method == 'a'").groupby("instance").y.mean()
    found = interval(on_instances(table, "linear"), np.zeros(3))
    assert found == pytest.approx(tuple(stats.ttest_1samp(means, 0).confidence_interval()))


def test_reduction_and_selection_drop_effects_that_only_vary():
    whole = on_instances(crossed(12, 3), "linear")
    empty = fit_surface(whole.model.with_terms([()]), whole.data, whole.y)
    assert reduce_model(whole).terms == select_model(whole.model, empty).terms == ((), (0,))


def test_lack_of_fit_and_omitted_terms_are_about_the_mean_over_the_instances():
    table = crossed(8)
    signs = np.where(table.instance % 2, 2, -2)
    varying = on_instances(table.assign(y=table.y + signs * table.x * table.z + 0.3 * table.x * table.z), "linear")
    common = on_instances(table.assign(y=table.y + 2 * table.x * table.z), "linear")
    assert not Checks(varying, varying, False).omitted
    assert anova(varying).set_index("source").p["lack of fit"] > 0.05
    assert Checks(common, common, False).omitted == [(0, 1)]
    assert anova(common).set_index("source").p["lack of fit"] < 1e-6


def test_identical_seeds_count_once():
    once = crossed(seeds=1)
    twice = anova_by_term(on_instances(pd.concat([once, once])))
    assert twice.p[:-1].tolist() == pytest.approx(anova_by_term(on_instances(once)).p[:-1].tolist(), rel=1e-4)


def test_two_blocking_factors_give_the_latin_squares_table():
    table = pd.DataFrame(itertools.product(range(4), repeat=2), columns=["strip", "lane"])
    table["method"] = [*("abcd"[k] for k in (table.strip + table.lane) % 4)]
    table["y"] = table.strip + 2 * table.lane + np.random.default_rng(0).normal(size=16)
    squares = {name: 4 * 3 * table.groupby(name).y.mean().var() for name in ("strip", "lane", "method")}
    error = (15 * table.y.var() - sum(squares.values())) / 6
    data = replace(observe(table, ["method"]), further_blocks=[grouping(table.strip), grouping(table.lane)])
    surface = fitted(data)
    assert anova_by_term(surface).set_index("source").f["method"] == pytest.approx(squares["method"] / 3 / error)
    assert surface.predict(np.zeros((1, 1)))[0] == pytest.approx(table.query("method == 'a'").y.mean())
    assert surface.overall_p == pytest.approx(stats.f.sf(squares["method"] / 3 / error, 3, 6))


def test_whole_plots_across_instances_are_refused():
    with pytest.raises(InputError, match="within one instance"):
        fitted(observe(crossed(), ["x"], instances="instance", whole_plots="z"))


def test_a_factor_that_does_nothing_on_any_instance_is_not_tested_against_rounding_error():
    table = crossed(seeds=1)
    found = anova_by_term(on_instances(table.assign(y=1.1 * table.instance * (table.x + 2)))).set_index("source")
    assert found.p.drop(["x", "residual"]).min() > 0.9


def test_a_response_that_differs_only_between_the_instances_is_constant():
    table = crossed()
    assert np.isnan(on_instances(table.assign(y=1.1 * table.instance)).total_ss)


def test_errors_and_degrees_of_freedom_follow_bell_and_mccaffrey_in_an_incomplete_table():
    surface = on_instances(crossed(5).sample(70, random_state=2), "linear")
    x, y, contrast = surface.weighted(surface.matrix), surface.weighted(surface.y), np.eye(5)[1]
    to_residuals, vectors = np.eye(70) - x @ np.linalg.pinv(x), []
    for instance in range(5):
        own = surface.data.instances.codes == instance
        adjustment = fractional_matrix_power(to_residuals[np.ix_(own, own)], -0.5).real
        vectors.append(contrast @ np.linalg.pinv(x)[:, own] @ adjustment @ to_residuals[own])
    values = np.linalg.eigvalsh(np.inner(vectors, vectors))
    expected = [np.linalg.norm(vectors @ y), values.sum() ** 2 / (values**2).sum()]
    assert surface.table(False).loc[1, ["std_error", "df"]].tolist() == pytest.approx(expected)


def test_curvature_is_tested_against_how_it_varies_between_the_instances():
    table = crossed().query("x * x == z * z")
    surface = fitted(observe(table, ["x", "z"], instances="instance"), "interactions")
    means = table.assign(centre=table.x == 0).pivot_table("y", "instance", "centre")
    assert Checks(surface, surface, False).curvature.p == pytest.approx(stats.ttest_rel(*means.T.to_numpy()).pvalue)
