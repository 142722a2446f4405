"""A designed study tests its effects against the variation between its instances."""

import numpy as np
import pytest
from driving import drive
from scipy import stats

import calib

SLOPES = [3.0, -2.0, 1.5, -1.0, 0.5]


def cost(params, instance, seed):
    return 100 * (1 + instance) + SLOPES[instance] * params["a"] + np.random.default_rng(seed).normal(0, 0.01)


def test_an_effect_that_differs_between_instances_gets_the_t_test_of_their_slopes():
    study = calib.Study(
        [calib.Factor("a", -1, 1), calib.Factor("b", -1, 1)],
        None,
        instance_labels=range(5),
        holdout=0,
        design={"kind": "factorial"},
    )
    fit = drive(study, cost).fit
    effect = fit.coded_coefficients.set_index("term").loc["a"]
    assert effect.estimate == pytest.approx(np.mean(SLOPES), abs=0.01)
    assert effect.p_value == pytest.approx(stats.ttest_1samp(SLOPES, 0).pvalue, abs=0.01)
