"""The search's model: its gradient against finite differences, and its parts against truths that are known."""

import numpy as np
import pytest
from scipy import optimize

from calib import Factor
from calib.tuning.surrogate.features import Features
from calib.tuning.surrogate.gaussian_process import GaussianProcess, ObservationLayout, cholesky, prior
from calib.tuning.surrogate.tail_risk import fit_risk
from calib.tuning.surrogate.warping import Warping
from designs.space import Space

FACTORS = [
    Factor("method", levels=["a", "b", "c"]),
    Factor("own", 0, 1, when="method == 'a'"),
    Factor("effort", levels=["low", "mid", "high"], ordered=True),
    Factor("x", 0, 1),
]


def process(keep=slice(None)):
    rng = np.random.default_rng(1)
    coded, y, runs = Space(FACTORS).sample(25, rng), rng.normal(size=25), rng.integers(1, 4, 25)
    instance, block = np.arange(25)[keep] % 3, np.arange(25)[keep] % 6
    same = [(own[:, None] == own).astype(float) for own in (instance, block)]
    layout = ObservationLayout(coded[keep], runs[keep], *same, least_instance=0.3)
    return GaussianProcess(Features(FACTORS, baseline=coded[0]), layout, y[keep], prior(len(FACTORS))[0])


def test_the_gradient_matches_finite_differences():
    model = process()
    weights = model.weights.vector() + np.random.default_rng(2).normal(0, 0.5, len(model.weights.vector()))
    expected = optimize.approx_fprime(weights, lambda own: model.negative_log_posterior(own)[0], 1e-6)
    assert model.negative_log_posterior(weights)[1] == pytest.approx(expected, abs=1e-4)


def test_fitting_raises_the_posterior():
    model = process()
    before = model.negative_log_posterior(model.weights.vector())[0]
    model.fit(20)
    assert model.negative_log_posterior(model.weights.vector())[0] < before - 1


def test_a_matrix_that_rounding_has_spoilt_is_still_factorised():
    matrix = np.ones((3, 3)) - 1e-12 * np.eye(3)
    root = cholesky(matrix)
    assert root @ root.T == pytest.approx(matrix, abs=1e-5)


def test_an_inactive_factor_has_no_effect_and_no_distance():
    features, space = Features(FACTORS), Space(FACTORS)
    coded = space.code([{"method": method, "effort": "low", "x": 0.5} for method in "bc"])
    assert not features.effects(coded)[:, features.effect_owner == 1].any()
    first, second = features.inputs(coded)[:, features.input_owner == 1]
    assert first.tolist() == second.tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_surcharge_is_a_share_of_the_loss(sign):
    loss, group = sign * np.array([10.0, 12, 15, 100, 130, 140]), np.array([0, 0, 0, 1, 1, 1])
    scale = Warping.of(loss, group, relative=True)
    warped = scale.warped(loss)
    assert scale.losses(warped) == pytest.approx(loss)
    costlier = scale.surcharged(warped, np.full(6, 0.25))
    assert scale.losses(costlier) == pytest.approx(loss + 0.25 * abs(loss))
    assert scale.surcharges(costlier, warped) == pytest.approx(0.25)


def test_offsets_are_found_where_a_likelihood_wants_them():
    offsets, group = np.array([3.0, 40.0]), np.array([0, 0, 0, 1, 1, 1])
    wanted = np.array([0.0, 0.5, 1.0, 1.0, 1.4, 1.6])
    loss = offsets[group] + np.exp(wanted)
    scale = Warping.of(loss, group, relative=False)
    scale = scale.fitted(loss, lambda warped: (((warped - wanted) ** 2).sum(), 2 * (warped - wanted)))
    assert scale.least - scale.depth == pytest.approx(offsets, abs=0.02)


def test_a_ramp_of_tail_events_is_found_and_none_is_invented():
    rng, factors = np.random.default_rng(0), [Factor("x", 0, 1), Factor("y", 0, 1)]
    coded, ends = rng.uniform(-1, 1, (2000, 2)), np.array([[-0.5, 0.0], [0.9, 0.0]])
    risk = fit_risk(factors, coded, rng.random(2000) < 0.3 * coded[:, 0].clip(0))
    assert risk.causes == ["x is high"] and risk.chance(ends) == pytest.approx([0, 0.27], abs=0.06)
    even = fit_risk(factors, coded, rng.random(2000) < 0.04)
    assert even.causes == [] and even.chance(ends) == pytest.approx([0.04, 0.04], abs=0.01)
