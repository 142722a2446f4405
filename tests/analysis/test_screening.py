"""Which terms are fitted, what stands out in a screen, and what to run next. tests/tables is synthetic."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from commands import OUTSIDE, ROOT, needs_outside, split_command
from scipy import stats
from statsmodels.stats.anova import anova_lm
from typer.testing import CliRunner

import calib
from calib import Factor, InputError
from calib.analysis.report.fit_parts import effects_table
from calib.cli.app import app
from calib.io.commands import shell

TABLES = ROOT / "tests" / "tables"
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def fit(name, response="y", **options):
    return calib.fit(TABLES / f"{name}.csv", response, maximize=True, **options)


def said(result):
    return " ".join(result.warnings)


def run(command):
    done = CliRunner().invoke(app, split_command(command)[1:], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def grid(levels, names="abc"):
    return pd.DataFrame(itertools.product(levels, repeat=len(names)), columns=list(names))


def noise(table, sd=0.1, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(table))


def test_the_square_of_a_two_level_factor_is_left_out_and_named():
    result = fit("two_level_numeric", "Gloss")
    assert round(result.r2, 3) == 0.988 and "Fan^2 cannot be estimated" in " ".join(result.notes)
    assert "Fan^2 cannot be estimated" in said(fit("two_level_numeric", "Gloss", terms=["Heat", "Fan", "Fan^2"]))


def test_curvature_is_the_textbook_test_and_never_called_noise():
    result, y = fit("cube_centres", "Gloss", model="interactions"), pd.read_csv(TABLES / "cube_centres.csv").Gloss
    difference = y[8:].mean() - y[:8].mean()
    f = 8 * 4 / 12 * difference**2 / y[8:].var()
    assert [result.curvature[key] for key in ("difference", "f", "p")] == pytest.approx(
        [difference, f, stats.f.sf(f, 1, 3)]
    )
    assert "Curvature" in said(result) and "no more than noise" not in said(result)
    assert result.effects.p_value.iloc[0] < 0.001 and result.next_step.action == "axial"
    assert {"Heat", "Soak"} <= set(fit("cube_centres", "Gloss", model="interactions", reduce=True).coefficients.term)


@pytest.mark.parametrize("reduce", [False, True])
@pytest.mark.parametrize(("name", "term"), [("aliased_fraction", "A:B (aliased with C:E)"), ("three_way", "A:B:C")])
def test_a_missing_term_is_named_and_the_advice_fits_it(name, term, reduce):
    result = fit(name, reduce=reduce)
    assert f"{term} is large" in said(result) and "no more than noise" not in said(result)
    assert json.loads(run(f"{result.next_step.command} --json"))["r2"] > 0.99


def test_two_missing_terms_do_not_hide_each_other():
    table = grid([-1, 1], "abcd")
    result = calib.fit(table.assign(y=table.a * table.b + table.c * table.d + noise(table)), "y", model="linear")
    assert sorted(result.to_dict()["omitted_terms"]) == ["a:b", "c:d"]


def test_reduce_does_not_hide_that_there_is_only_noise():
    table = grid([-1, 0, 1], "abcd")
    results = [calib.fit(table.assign(y=noise(table, seed=seed)), "y", reduce=True) for seed in range(8)]
    kept_some = [result for result in results if len(result.effects)]
    assert len(kept_some) >= 3 and sum("no more than noise" not in said(result) for result in kept_some) <= 1


def test_aliases_follow_from_the_generators():
    table = grid([-1, 1]).assign(d=lambda t: -t.a * t.b)
    result = calib.fit(table.assign(y=5 * table.a + noise(table)), "y")
    assert (result.aliases["a"], result.aliases["d"]) == (["-b:d"], ["-a:b"]) and "c" not in result.aliases
    assert result.next_step.action == "fold-over"


def test_a_plackett_burman_design_is_partly_aliased():
    table = calib.design([Factor(name, 0, 1) for name in "abcdefgh"], "plackett-burman").table
    assert calib.fit(table.assign(y=noise(table)), "y").to_dict()["largest_partial_alias"] == pytest.approx(
        1 / 3, abs=1e-5
    )


def test_lenths_method_reduces_a_saturated_design():
    result = fit("saturated", reduce=True)
    assert result.lenth["active"] == ["A"] and result.coefficients.term.tolist() == ["1", "A"]


@needs_outside
@pytest.mark.parametrize("terms", [(), ["A*B*C*D"]])
def test_conversion(terms):
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["conversion"]["computed_numpy"]
    found = calib.fit(OUTSIDE / "conversion.csv", "y", terms=terms).lenth
    assert {term: found["effects"][term] for term in found["active"]} == pytest.approx(expected["effects"])
    assert [found["pse"], found["margin"]] == pytest.approx(
        [expected["lenth_pse"], expected["lenth_margin_95"]], abs=1e-5
    )


@needs_outside
def test_minitab_blocked():
    expected = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))["minitab_blocked"]["computed_r_lm"]
    result = calib.fit(OUTSIDE / "minitab_blocked.csv", "Result")
    assert [result.r2, result.residual_sd] == pytest.approx([expected["r2"], expected["residual_sd"]], abs=1e-6)


def test_selection_finds_the_terms_of_a_definitive_screen():
    with pytest.raises(InputError, match="--select"):
        fit("dsd", model="quadratic")
    result = fit("dsd", select=True)
    assert result.coefficients.term.tolist() == ["1", "A", "B", "A^2"] and "not in the model" not in said(result)


def test_selection_keeps_parents_and_many_equal_effects():
    table = pd.read_csv(TABLES / "dsd.csv")
    for formula, terms in (("3 * (A + B + C + D + E)", "1 A B C D E"), ("4 * A * B + 3 * A", "1 A B A:B")):
        result = calib.fit(table.assign(y=table.eval(formula) + noise(table)), "y", select=True)
        assert result.coefficients.term.tolist() == terms.split()


def test_given_terms_and_their_anova_equal_statsmodels():
    table = grid([2, 3, 7]).assign(m=list("pqqrprrqp" * 3))[1:]
    table["y"] = noise(table, 1)
    result = calib.fit(table, "y", terms=["a*b*c", "a^2", "a^2:b"], ignore=["m"])
    direct = smf.ols("y ~ a*b*c + I(a**2) + I(a**2):b", table).fit()
    theirs = direct.params.rename(lambda term: term.replace("I(a ** 2)", "a^2").replace("Intercept", "1"))
    assert result.coefficients.set_index("term").estimate.to_dict() == pytest.approx(theirs.to_dict())
    ours = calib.fit(table, "y", terms="a, b, m, a:b").anova_by_term.set_index("source")
    theirs = anova_lm(smf.ols("y ~ a*b + m", table.assign(a=table.a - 4.5, b=table.b - 4.5)).fit(), typ=3)
    for term in ("a", "b", "m", "a:b"):
        assert ours.loc[term, ["df", "sum_sq", "p"]].tolist() == pytest.approx(
            theirs.loc[term, ["df", "sum_sq", "PR(>F)"]].tolist()
        )


def test_a_model_without_hierarchy_has_the_same_surface_in_natural_units():
    table = grid([2, 3, 7])
    result = calib.fit(table.assign(y=noise(table, 1)), "y", terms=["a", "a:b:c"])
    assert result.coded_coefficients.term.tolist() == ["1", "a", "a:b:c"]
    natural = sum(row.estimate * table.eval(row.term.replace(":", "*")) for row in result.coefficients.itertuples())
    assert natural.tolist() == pytest.approx(result.predict(table).tolist())


def test_terms_take_design_experts_names():
    terms = fit("std_column", "Gloss", terms=["A", "soak", "A:Heat:B:Soak", "A^2"]).coefficients.term
    assert terms.tolist() == ["1", "A:Heat", "B:Soak", "A:Heat:B:Soak", "A:Heat^2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": ["A:Z"]}, "'A:Z' cannot be read at 'Z'"),
        ({"terms": ["A:"]}, "cannot be read"),
        ({"terms": ["A:B", "C:E"]}, "C:E is aliased with A:B"),
        ({"terms": ["A"], "model": "linear"}, "not both"),
        ({"at": {"A": 1}}, "give a value for B, C, D, E, F"),
        ({"at": {"A": "hot"}, "terms": ["A"]}, "needs a number"),
        ({"region": "ball"}, "choose from box, sphere"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit("aliased_fraction", **options)


@pytest.mark.parametrize(("make", "power"), [(np.exp, 0), (np.square, 0.5), (np.reciprocal, -1), (np.positive, 1)])
def test_box_cox_finds_the_power_that_made_the_data(make, power):
    table = grid([-1, 0, 1])
    result = calib.fit(table.assign(y=make(3 + table.a + table.b + noise(table, 0.05))), "y", model="linear")
    assert result.box_cox["suggested"] == power and result.box_cox["power"] == pytest.approx(power, abs=0.11)
    assert ("Box-Cox" in said(result)) == (power != 1)


def test_predictions_at_a_given_point_equal_statsmodels():
    table = pd.read_csv(TABLES / "two_responses.csv")
    direct = smf.ols("Gloss ~ Heat*Soak + I(Heat**2) + I(Soak**2)", table).fit()
    theirs = direct.get_prediction(pd.DataFrame({"Heat": [145], "Soak": [40]})).summary_frame().iloc[0]
    path = shell([TABLES / "two_responses.csv"])
    (ours,) = json.loads(run(f"calib fit {path} --response Gloss --at heat=145,Soak=40 --json"))["at"]
    assert [ours["predicted"], *ours["confidence_interval"], *ours["prediction_interval"]] == pytest.approx(
        theirs.drop("mean_se").tolist()
    )
    assert "beyond the values that were run for Soak" in ours["warning"]


def test_the_screen_starts_with_the_answer_and_ends_with_a_command_that_runs():
    command = f"calib fit {shell([TABLES / 'blocks_plural.csv'])} --response Gloss --maximize"
    lines = run(f"{command} --full").splitlines()
    assert run(command).splitlines()[-1] == lines[-1]
    assert lines[3].startswith("The highest Gloss")
    roles = lines[lines.index("Columns and choices") :]
    assert [line.split()[:2] for line in roles[6:9]] == [["PtType", "ignored"], ["Blocks", "block"], ["Heat", "factor"]]
    confirmed = json.loads(run(f"{lines[-1]} --json"))
    assert confirmed["at"][0]["point"] == pytest.approx(confirmed["optimum"], abs=0.01)


def test_a_slope_is_followed_uphill():
    table = pd.concat([grid([10, 20], "ab")] * 3)
    step = calib.fit(
        table.assign(y=3 * table.a - 4 * table.b + noise(table)), "y", maximize=True, model="linear"
    ).next_step
    assert step.action == "steepest-path" and step.runs[0] == pytest.approx({"a": 18, "b": 11}, abs=0.05)
    planned = pd.DataFrame(json.loads(run(f"{step.command} --json"))["runs"])
    assert planned[["a", "b"]].mean().tolist() == pytest.approx([21, 7], abs=0.1)


def test_three_levels_are_not_folded_over(tmp_path):
    table = pd.read_csv(TABLES / "saturated.csv").drop(columns=["F", "G"])
    table = pd.concat([table.drop(columns="y").assign(kind=kind) for kind in "uvw"], ignore_index=True)
    table.assign(y=5 * table.A + noise(table)).to_csv(path := tmp_path / "t.csv", index=False)
    step = calib.fit(path, "y", model="linear").next_step
    assert step.action == "separate" and len(run(step.command).splitlines()) > len(table) + 1


def test_a_corner_is_not_offered_as_the_optimum_of_a_curved_surface():
    text = run(f"calib fit {shell([TABLES / 'cube_centres.csv'])} --response Gloss --model interactions")
    assert "Do not rely on it" in " ".join(text.split()) and "steepest" not in text


def test_a_confirmation_is_told_how_far_the_blocks_differ():
    table = pd.concat([grid([-1, 0, 1], "ab").assign(block=block) for block in (1, 2)], ignore_index=True)
    bowl = table.a**2 + table.b**2 + noise(table, 0.001)
    assert "blocks differ by up to 4," in calib.fit(table.assign(y=bowl + 4 * table.block), "y").next_step.text
    level = bowl - bowl.groupby(table.block).transform("mean")
    assert "blocks differ" not in calib.fit(table.assign(y=level), "y").next_step.text


def test_a_factor_of_two_labels_is_shown_with_its_aliases():
    table = pd.read_csv(TABLES / "aliased_fraction.csv")
    result = calib.fit(table.assign(A=table.A.map({-1: "old", 1: "new"})), "y")
    rows = {row[0]: row[1] for row in effects_table(result, 10).rows}
    assert rows["A[new]"] == ", ".join(result.aliases["A"]) != ""
