"""scipy finds the continuous minimum of a surface."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import calib
from calib.analysis.fitting import fit_observations
from calib.analysis.optimum import box_minimum
from calib.analysis.tables.observations import Observations
from designs.model import Model


def test_the_optimum_is_the_answer_of_scipys_minimiser(monkeypatch):
    """A minimiser that is confined to x <= 0.2499 moves the optimum there, from its true place at 0.25."""
    x = np.linspace(-1, 1, 7)
    table = pd.DataFrame({"x": x, "y": (x - 0.25) ** 2})
    minimize = scipy.optimize.minimize
    assert calib.fit(table, "y", ["x"]).optimum == {"x": 0.25}

    def confined(function, start, *, bounds, **options):
        # The variable is a step, whose upper bound leads to x = 1. This error is too small for the proof to notice.
        return minimize(function, start, bounds=[(bounds.lb[0], bounds.ub[0] - 0.7501)], **options)

    monkeypatch.setattr(scipy.optimize, "minimize", confined)
    assert calib.fit(table, "y", ["x"]).optimum == pytest.approx({"x": 0.2499}, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_known_minimum_is_found_to_full_precision(seed):
    rng = np.random.default_rng(seed)
    model = Model.of([calib.Factor(f"x{k}", -1, 1) for k in range(7)], "quadratic")
    lowest, root, points = rng.uniform(-0.9, 0.9, 7), rng.normal(size=(12, 7)), rng.uniform(-1, 1, (200, 7))
    values = (((points - lowest) @ root.T) ** 2).sum(axis=1)
    coefficients = np.linalg.lstsq(model.matrix(points), values, rcond=None)[0]
    assert box_minimum.box_minimum(model, coefficients, whole=False).coded == pytest.approx(lowest, abs=1e-12)


def test_the_optimum_that_a_study_runs_is_found_by_the_released_method(monkeypatch):
    """A journal knows that run by its digits. The last of them vary with numpy's version, in the released code too."""
    monkeypatch.setattr(scipy.optimize, "minimize", lambda *_, **__: pytest.fail("scipy gives other last digits"))
    factors = tuple(calib.Factor(name, 0, 1) for name in "xyz")
    coded = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))
    x, y, z = ((coded + 1) / 2 - [0.3, 0.6, 0.4]).T
    cost = x * x + y * y + z * z + x * y + 0.7 * y * z
    data = Observations(factors, coded, cost, "cost", range(len(cost)), np.zeros(len(cost), int))
    assert fit_observations(data, "quadratic").optimum == pytest.approx({"x": 0.3, "y": 0.6, "z": 0.4}, abs=1e-9)
