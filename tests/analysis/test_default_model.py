"""Where the quadratic cannot be estimated, the default is the richest model that can."""

import itertools

import numpy as np
import pandas as pd
import pytest
from commands import ROOT

import calib
from calib import Factor, InputError

TABLES = ROOT / "tests" / "faults" / "tables"


def terms(fit):
    return [fit.surface.model.term_name(term) for term in fit.surface.model.terms if term]


def test_a_fraction_keeps_a_residual_rather_than_its_interactions():
    fit = calib.fit(TABLES / "fraction_labels.csv", "y")
    assert terms(fit) == list("ABCDE")
    assert fit.anova_by_term.p[0] == pytest.approx(0.0003, abs=5e-5)
    assert set(fit.aliases["A"]) >= {"B:D", "C:E"}


def test_aliased_interactions_are_named_after_the_largest_effects():
    table = pd.read_csv(TABLES / "fraction_centre.csv")
    fit = calib.fit(table.assign(y=table.eval("y - 3 * A - 2 * B + 6 * C + 5 * E + 2 * C * E")), "y")
    assert (fit.model, fit.df_resid) == ("interactions", 6)
    assert "C:E" in terms(fit) and "A:B" in fit.aliases["C:E"]


def test_an_orthogonal_array_gets_its_squares_even_without_a_residual():
    rows = [(a, b, (a + b) % 3, (a + 2 * b) % 3) for a, b in itertools.product(range(3), repeat=2)]
    table = pd.DataFrame(10.5 + 2 * np.array(rows), columns=list("abcd"))
    fit = calib.fit(table.assign(y=table.eval("(a - 12.5) ** 2 + b + c + d")), "y")
    assert (fit.model, fit.df_resid, fit.optimum["a"]) == ("main-effects", 0, pytest.approx(12.5))


def test_partly_aliased_interactions_are_left_out():
    table = calib.design([Factor(name, 0, 2) for name in "abcdef"], "dsd").table[list("abcdef")]
    table = pd.concat([table, table])
    fit = calib.fit(table.assign(y=np.random.default_rng(0).normal(size=len(table))), "y")
    assert terms(fit) == [*"abcdef", *(f"{name}^2" for name in "abcdef")]


def test_a_model_that_was_named_is_still_refused():
    with pytest.raises(InputError, match="cannot estimate the quadratic model"):
        calib.fit(TABLES / "fraction_centre.csv", "y", model="quadratic")
