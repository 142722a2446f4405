"""A Fit can be copied with changes, built again from its parts, and pickled."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib


@pytest.fixture
def fit():
    """Synthetic and exact: the minimum is 1 at x = 0.25, and the maximum is 2.5625 at x = -1."""
    x = np.linspace(-1, 1, 7)
    return calib.fit(pd.DataFrame({"x": x, "y": 1 + (x - 0.25) ** 2}), "y", ["x"], model="quadratic")


def test_maximize_seeks_the_other_optimum_and_can_be_undone(fit):
    assert fit.optimum == pytest.approx({"x": 0.25})
    highest = replace(fit, maximize=True)
    assert (highest.optimum, highest.predicted) == ({"x": -1}, pytest.approx(2.5625))
    assert highest.to_dict()["maximize"] and highest.request.maximize and not fit.maximize
    assert replace(highest, model="mine").optimum == {"x": -1}
    assert replace(highest, maximize=False).optimum == fit.optimum


def test_log_response_undoes_a_logarithm_without_fitting_again(fit):
    logged = replace(fit, log_response=True)
    assert logged.predicted == pytest.approx(np.e)
    assert logged.coefficients.equals(fit.coefficients)


def test_labels_and_the_tolerance_reach_the_json(fit):
    found = replace(fit, model="mine", dropped_terms=("z",), _tolerance=0.25).to_dict()
    assert (found["model"], found["dropped_terms"]) == ("mine", ["z"])
    assert found["practically_same"]["x"] == pytest.approx([-0.25, 0.75], abs=2e-3)


def test_a_new_request_or_modelling_is_not_overruled_by_unchanged_fields(fit):
    highest = replace(fit, request=replace(fit.request, maximize=True))
    assert highest.maximize and highest.optimum == {"x": -1}
    assert not replace(highest, request=fit.request).maximize
    assert replace(fit, modelling=replace(fit.modelling, kind="mine")).model == "mine"


def test_a_fit_can_be_built_from_its_parts(fit):
    request, asked = replace(fit.request, maximize=True), (fit.at({"x": 0}),)
    focus = fit.centred_on({"x": 0.5}, "choice").recommended
    from_parts = calib.Fit(fit.modelling, fit.region, request, asked, focus)
    assert (from_parts.asked, from_parts.focus.point) == (asked, {"x": 0.5})
    by_name = calib.Fit(fit.modelling, region=fit.region, request=request)
    for built in (from_parts, by_name):
        assert (built.model, built.log_response, built.optimum) == ("quadratic", False, {"x": -1})


def test_a_pickled_fit_can_still_be_changed(fit):
    copy = pickle.loads(pickle.dumps(replace(fit, maximize=True)))
    assert copy.optimum == {"x": -1}
    assert replace(copy, maximize=False).optimum == fit.optimum
