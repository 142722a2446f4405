"""A fit's intervals and warnings against known truths. benchmarks/analysis/fit_claims.py has more cases."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import calib
from benchmarks.analysis import fit_claims as claims
from calib import Factor


def composite(replicates):
    return calib.design([Factor("a", -1, 1), Factor("b", -1, 1)], replicates=replicates, shuffle=False).table


def beyond_quadratic(table):
    return table.a**2 + table.b**2 + table.a**2 * table.b + np.pi * table.a / 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flat, 4 factors", "clear bowl, 3 common seeds"])
def test_intervals_cover_where_the_textbooks_do_not(name):
    found = claims.simulate(claims.cases()[name], 60)
    assert min(found.mean_covered, found.run_covered) >= claims.LEAST_COVERAGE > 0.6 > found.textbook_covered


@pytest.mark.slow
def test_the_interval_allows_for_a_square_that_selection_missed():
    table = claims.plan(6, "definitive-screening")
    rng, covered = np.random.default_rng(0), []
    for _ in range(12):
        result = calib.fit(table.assign(y=claims.weak(table) + rng.normal(size=len(table))), "y", select=True)
        if "a^2" in result.dropped_terms:
            low, high = result.confidence_interval
            covered.append(low <= claims.weak(result.optimum) <= high)
    assert len(covered) > 5 and np.mean(covered) > 0.75


@pytest.mark.slow
def test_warnings_are_rare_on_healthy_experiments():
    found = claims.simulate(claims.cases()["screen of 5 with centre points"], 60)
    assert max(found.false_warnings.values(), default=0) <= claims.MOST_FALSE_WARNINGS


def test_the_interval_reaches_further_on_the_worse_side():
    table = composite(2).assign(y=np.random.default_rng(0).normal(size=18))
    lowest, highest = calib.fit(table, "y"), calib.fit(table.assign(y=-table.y), "y", maximize=True)
    low, high = lowest.confidence_interval
    assert high - lowest.predicted > 1.2 * (lowest.predicted - low)
    assert highest.confidence_interval == pytest.approx((-high, -low), abs=0.1)


def test_common_seeds_leave_a_test_of_lack_of_fit():
    table = composite(3)
    table["y"] = beyond_quadratic(table) + 5 * table.replicate + np.random.default_rng(0).normal(0, 0.05, len(table))
    ours = calib.fit(table, "y", block="replicate")
    models = ("a*b + I(a**2) + I(b**2)", "C(a):C(b)")
    theirs = anova_lm(*(smf.ols(f"y ~ C(replicate) + {terms}", table).fit() for terms in models)).iloc[1]
    assert ours.lack_of_fit == pytest.approx({"f": theirs.F, "p": theirs["Pr(>F)"]})
    assert "Lack of fit" in " ".join(ours.warnings)


@pytest.mark.parametrize(("block", "shift"), [(None, 0), ("replicate", 7)])
def test_identical_replicates_count_once(block, shift):
    once, often = composite(1), composite(5)
    single = calib.fit(once.assign(y=beyond_quadratic(once)), "y")
    copied = calib.fit(often.assign(y=beyond_quadratic(often) + shift * often.replicate), "y", block=block)
    pd.testing.assert_frame_equal(copied.effects.sort_index(), single.effects.sort_index(), atol=1e-9)
    assert copied.df_resid == single.df_resid and copied.lack_of_fit["p"] == 0
    assert re.search("identical.*Lack of fit", " ".join(copied.warnings))
    if not block:
        assert [copied.adjusted_r2, copied.predicted_r2] == pytest.approx([single.adjusted_r2, single.predicted_r2])


def test_two_rounded_repeats_may_agree_by_chance():
    table = pd.concat([composite(1), composite(1).tail(1)], ignore_index=True)
    y = (table.a**2 + np.random.default_rng(0).normal(0, 0.3, 10)).round(1)
    result = calib.fit(table.assign(y=y.where(table.index < 9, y[8])), "y", ["a", "b"])
    assert result.df_resid == 4 and result.lack_of_fit is None


def test_outliers_are_those_of_statsmodels():
    table, flagged = composite(2), []
    for size in (0, 0.1, 0.15, 0.2, 0.25, 0.3):
        table["y"] = table.a**2 + np.random.default_rng(0).normal(0, 0.1, 18) + size * (table.index == 6)
        theirs = smf.ols("y ~ a*b + I(a**2) + I(b**2)", table).fit().outlier_test()["bonf(p)"].min() < 0.05
        flagged.append(("outliers" in " ".join(calib.fit(table, "y").warnings), theirs))
    assert set(flagged) == {(False, False), (True, True)}


def test_a_fit_centred_on_a_recommendation_speaks_of_that_point():
    table = composite(6)
    table["y"] = beyond_quadratic(table) + (1.1 + table.a) * np.random.default_rng(0).normal(0, 0.05, len(table))
    plain = calib.fit(table, "y", tolerance=0.1)
    centred = plain.centred_on({"a": 1.5, "b": 0.2}, "recommended setting")
    assert re.search("Confirm.*--robust", " ".join(plain.warnings))
    assert not re.search("Confirm|--", " ".join(centred.warnings)) and centred.next_step is None
    assert "The recommended setting is on the boundary for a (high)" in centred.warnings[-1]
    as_dict = centred.to_dict()
    assert as_dict["optimum"] == plain.optimum and as_dict["practically_same"]["a"] == [1.5, 1.5]
    star = centred.figures()["contours"].axes[0].lines[-1]
    assert star.get_xydata().tolist() == [[1.5, 0.2]]
