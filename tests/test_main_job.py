"""The main job's three libraries each do their own part of it."""

import sys
import traceback

import numpy as np
import pytest
import scipy.optimize
from statsmodels.regression.linear_model import RegressionModel

import calib
from calib.analysis.optimum import box_minimum
from solver import Hga

pytestmark = pytest.mark.slow
SMALL_PROTOCOL = calib.Study(families=[calib.Family(shapes=["B2"], count=1)], replicates=1)


@pytest.mark.parametrize("jobs", [1, 2])
def test_joblib_makes_every_run(monkeypatch, jobs):
    run, within_joblib = Hga.run_batch, []

    def traced(*arguments, **options):
        modules = [frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(None)]
        within_joblib.extend(["joblib.parallel" in modules] * len(arguments[1]))
        return run(*arguments, **options)

    monkeypatch.setattr(Hga, "run_batch", traced)
    result = calib.calibrate(SMALL_PROTOCOL, jobs=jobs, progress=False)
    assert within_joblib == [True] * result.target_calls


def test_statsmodels_fits_the_36_coefficients(monkeypatch):
    fit, found = RegressionModel.fit, []

    def traced(*arguments, **options):
        found.append(fit(*arguments, **options))
        return found[-1]

    monkeypatch.setattr(RegressionModel, "fit", traced)
    result = calib.calibrate(SMALL_PROTOCOL, progress=False)
    assert any(len(own.params) == 36 and own.rsquared == pytest.approx(result.fit.r2) for own in found)


def test_scipy_finds_the_minimum_in_the_box(monkeypatch):
    found, minimize = [], scipy.optimize.minimize

    def traced(function, start, *, bounds=None, **options):
        result = minimize(function, start, bounds=bounds, **options)
        if sys._getframe(1).f_globals is vars(box_minimum):
            found.append(result.x - bounds.lb - 1)  # its variables are steps from a point in the coded box
        return result

    monkeypatch.setattr(scipy.optimize, "minimize", traced)
    fit = calib.calibrate(SMALL_PROTOCOL, progress=False).fit
    coded = [factor.code([fit.optimum_continuous[factor.name]])[0] for factor in fit.factors]
    assert any(len(own) == 7 and np.allclose(own, coded, atol=1e-6) for own in found)


def test_the_confirmations_replicates_on_one_bom_share_a_task(monkeypatch):
    run, sizes = Hga.run_batch, []

    def traced(hga, parameters, *others):
        sizes.append(len(parameters))
        return run(hga, parameters, *others)

    monkeypatch.setattr(Hga, "run_batch", traced)
    study = calib.Study(families=[calib.Family(shapes=["B8"], count=8)], replicates=5)
    result = calib.calibrate(study, jobs=2, progress=False)
    design, check, confirmation = sizes[:40], sizes[40:48], sizes[48:]
    assert design == [79] * 40 and check == [5] * 8
    assert confirmation == [5 * len(result.confirmation.candidates)] * 8
