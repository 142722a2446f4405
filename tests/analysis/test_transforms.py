"""Transformations of the response, on synthetic tables that are exactly quadratic on the transformed scale."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import calib
from calib.analysis.report.fit_files import write_report

LEVELS = np.linspace(-1, 1, 5)
GRID = pd.DataFrame([(a, b) for a in LEVELS for b in LEVELS] * 2, columns=["a", "b"])
BOWL = 0.2 + 0.3 * (GRID.a - 0.2) ** 2 + 0.3 * (GRID.b + 0.4) ** 2
INVERSES = {
    "log": np.exp,
    "sqrt": np.square,
    "reciprocal": lambda z: -1 / (z - 2),
    "logit": expit,
    "arcsine": lambda z: 100 * np.sin(z) ** 2,
    2: np.sqrt,
    "-0.5": lambda z: (2 - z) ** -2,
}


def levelling(rng, freedom=100):
    """The cost levels off at 100, and its least median is 100 + exp(1)."""
    return GRID.assign(cost=100 + np.exp(5 * BOWL + 0.1 * rng.standard_t(freedom, len(GRID))))


@pytest.mark.parametrize("name", INVERSES)
def test_a_fit_is_exact_on_its_own_scale_and_predicts_on_the_tables(name):
    result = calib.fit(GRID.assign(cost=INVERSES[name](BOWL)), "cost", transform=name)
    assert result.optimum == pytest.approx({"a": 0.2, "b": -0.4}) and result.r2 == pytest.approx(1)
    assert result.predicted == pytest.approx(INVERSES[name](0.2))
    assert result.predict(GRID) == pytest.approx(INVERSES[name](BOWL).to_numpy())


@pytest.mark.parametrize("sign", [1, -1])
def test_the_shift_is_where_the_response_levels_off(sign, tmp_path):
    table = levelling(np.random.default_rng(1)).assign(cost=lambda own: sign * own.cost)
    plain = calib.fit(table, "cost", maximize=sign < 0)
    shifted = calib.fit(table, "cost", maximize=sign < 0, transform="shifted-log")
    assert shifted.to_dict()["shift"] == pytest.approx(100 * sign, abs=0.6)
    assert shifted.predicted == pytest.approx(sign * (100 + np.e), abs=0.2)
    promised = re.search(r"shifted-log, which lowers F to ([\d.]+)\.", " ".join(plain.warnings))[1]
    assert float(promised) == pytest.approx(shifted.lack_of_fit["f"], rel=0.01)
    assert "--transform shifted-log" in shifted.next_step.command
    assert shifted.fitted_label in write_report(shifted, tmp_path).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("freedom", "least"), [(3, 0.86), (100, 0.91)])
def test_the_interval_holds_though_the_shift_is_estimated(freedom, least):
    """An interval that took the shift as known would hold in 70% of these."""
    rng = np.random.default_rng(freedom)
    fits = [calib.fit(levelling(rng, freedom), "cost", transform="shifted-log") for _ in range(300)]
    truths = [
        100 + np.exp(1 + 1.5 * (fit.optimum["a"] - 0.2) ** 2 + 1.5 * (fit.optimum["b"] + 0.4) ** 2) for fit in fits
    ]
    held = [
        fit.confidence_interval[0] <= truth <= fit.confidence_interval[1]
        for fit, truth in zip(fits, truths, strict=True)
    ]
    assert np.mean(held) >= least


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "sqr"}, "did you mean 'sqrt'"),
        ({"transform": 9}, "from -3 to 3"),
        ({"transform": "sqrt"}, "row 0, column 'cost'.*0 or more, got -0.5"),
        ({"transform": "logit"}, "row 0.*above 0, and below 100"),
        ({"transform": "sqrt", "log_response": True}, "cannot be used together"),
        ({"transform": "sqrt", "sn": "smaller"}, "cannot be used together"),
    ],
)
def test_what_cannot_be_transformed_is_refused(options, message):
    with pytest.raises(calib.InputError, match=message):
        calib.fit(GRID.assign(cost=GRID.index - 0.5), "cost", **options)
