"""Factors that are active only at some levels of another. The tables are synthetic."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import calib


def nested_table(mixed):
    """`share` is best at 0.9, where it gains 2. It is active only if `move` is mixed, which costs `mixed` more."""
    rows = [(heat, "mixed", share) for heat, share in itertools.product((10, 20, 30), (0.1, 0.5, 0.9))]
    rows += [(heat, move, np.nan) for heat, move in itertools.product((10, 20, 30), ("insert", "swap"))]
    table = pd.DataFrame(rows * 3, columns=["heat", "move", "share"])
    moves = table.move.map({"insert": 1, "swap": 0, "mixed": mixed})
    noise = np.random.default_rng(0).normal(0, 0.05, len(table))
    return table.assign(y=10 + (table.heat - 20) ** 2 / 50 + moves - 5 * (table.share.fillna(0.5) - 0.5) + noise)


@pytest.mark.slow
def test_an_inactive_factor_gains_nothing():
    table = nested_table(mixed=3)
    fit = calib.fit(table, "y", at={"heat": 20, "move": "swap"})
    assert fit.optimum == {"heat": pytest.approx(20, abs=0.3), "move": "swap", "share": None}
    assert (fit.model, fit.aliases, fit.predicted) == ("quadratic", {}, pytest.approx(10, abs=0.1))
    assert fit.asked[0]["point"]["share"] is None and "share" not in fit.next_step.command
    assert "inactive" in fit._repr_html_()
    formula = "y ~ heat * move + I(heat ** 2) + heat * x + I(x ** 2)"
    expected = smf.ols(formula, table.assign(x=table.share.fillna(0.5))).fit().fittedvalues
    assert fit.predict(table) == pytest.approx(expected.to_numpy())
    assert fit.level_means["move"]["mean"].tolist() == pytest.approx(table.groupby("move").y.mean().tolist())


def test_an_active_factor_is_set_and_needs_a_value():
    fit = calib.fit(nested_table(mixed=1), "y")
    assert (fit.optimum["move"], fit.optimum["share"]) == ("mixed", 0.9)
    assert replace(fit, maximize=True).optimum["share"] == 0.1
    with pytest.raises(calib.InputError, match="give a value for share"):
        fit.at({"heat": 20, "move": "mixed"})
