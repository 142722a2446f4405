"""The search's model: its gradient against finite differences, and its parts against truths that are known."""

import numpy as np
import pytest
from scipy import optimize

from calib import Factor
from calib.tuning.surrogate.dispersion import Dispersion
from calib.tuning.surrogate.features import Features
from calib.tuning.surrogate.gaussian_process import GaussianProcess, ObservationLayout, cholesky, prior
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
    layout = ObservationLayout(coded[keep], runs[keep], *same, np.zeros(len(instance)), least_instance=0.3)
    return GaussianProcess(Features(FACTORS, baseline=coded[0]), layout, y[keep], prior(len(FACTORS))[0])


def test_the_gradient_matches_finite_differences():
    model = process()
    weights = model.weights.vector() + np.random.default_rng(2).normal(0, 0.5, len(model.weights.vector()))
    expected = optimize.approx_fprime(weights, lambda own: model.negative_log_posterior(own)[0], 1e-6)
    assert model.negative_log_posterior(weights)[1] == pytest.approx(expected, abs=1e-4)


def test_fitting_reaches_a_mode_of_the_posterior():
    model = process()
    before = model.negative_log_posterior(model.weights.vector())[0]
    model.fit(20)
    after, gradient = model.negative_log_posterior(model.weights.vector())
    assert after < before and abs(gradient).max() < 0.1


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


def test_a_gap_is_the_extra_loss_over_the_losss_slope():
    loss, group = np.array([10.0, 12, 15, 100, 130, 140]), np.array([0, 0, 0, 1, 1, 1])
    warping = Warping.of(loss, group, logarithm=True)
    usual, step = warping.warped(loss), 1e-6
    slope = (warping.losses(usual + step) - loss) / step
    assert warping.losses(usual) == pytest.approx(loss)
    assert warping.gaps(warping.warped(1.25 * loss), usual) == pytest.approx(0.25 * loss / slope, rel=1e-4)
    assert warping.losses(warping.with_gaps(usual, 0.25 * loss / slope)) == pytest.approx(1.25 * loss, rel=1e-4)


def test_drawn_surfaces_have_the_posteriors_mean_and_spread():
    model, points = process(), Space(FACTORS).sample(6, np.random.default_rng(3))
    mean, covariance = model.posterior(points)
    drawn = np.vstack([model.surfaces(points, 200, np.random.default_rng(seed)) for seed in range(20)])
    contrast = np.array([1, -1, 0, 0, 0, 0])
    assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert (drawn @ contrast).std() == pytest.approx(np.sqrt(contrast @ covariance @ contrast), rel=0.15)


def test_offsets_are_found_where_a_likelihood_wants_them():
    offsets, group = np.array([3.0, 40.0]), np.array([0, 0, 0, 1, 1, 1])
    wanted = np.array([0.0, 0.5, 1.0, 1.0, 1.4, 1.6])
    loss = offsets[group] + np.exp(wanted)
    scale = Warping.of(loss, group, logarithm=False)
    scale = scale.fitted(loss, lambda warped: (((warped - wanted) ** 2).sum(), 2 * (warped - wanted)))
    assert scale.least - scale.depth == pytest.approx(offsets, abs=0.02)


def test_the_dispersion_follows_a_factor_that_causes_bad_runs_and_invents_none():
    rng, features = np.random.default_rng(0), Features([Factor("x", 0, 1), Factor("y", 0, 1)])
    coded, ends = rng.uniform(-1, 1, (3000, 2)), np.array([[-0.5, 0.0], [0.8, 0.0]])

    def fitted(chance):
        gap = rng.exponential(0.1, 3000) + 10 * (rng.random(3000) < chance)
        return Dispersion(features, coded, np.zeros(3000), gap, np.ones(3000), gap**2).gap(ends, np.zeros(2))

    assert fitted(0.3 * coded[:, 0].clip(0)) == pytest.approx([0.1, 2.5], rel=0.35)
    assert fitted(0.04) == pytest.approx([0.5, 0.5], rel=0.2)


def test_gaps_that_rise_with_the_usual_cost_are_not_blamed_on_a_factor():
    """Only one corner is bad, so the points beside it share a value of each factor with it, but not its gaps."""
    rng, features = np.random.default_rng(0), Features([Factor("x", 0, 1), Factor("y", 0, 1)])
    coded = rng.uniform(-1, 1, (3000, 2))
    usual = 3.0 * (coded > 0.3).all(axis=1)
    gap = rng.exponential(0.1 * np.exp(usual))
    model = Dispersion(features, coded, usual, gap, np.ones(3000), gap**2)
    found = model.gap(np.array([[0.8, 0.0], [0.8, 0.8]]), np.array([0.0, 3.0]))
    assert found == pytest.approx([0.1, 0.1 * np.exp(3)], rel=0.25)


def test_a_setting_that_is_rated_as_new_gets_no_credit_for_its_own_luck():
    model = process()
    tried = Space(FACTORS).sample(25, np.random.default_rng(1))
    beside = tried + np.array([0, 0, 0, 1e-4])
    assert model.mean(tried[1:], as_new=True) == pytest.approx(model.mean(beside[1:]), abs=1e-3)
    assert abs(model.mean(tried[1:]) - model.mean(beside[1:])).max() > 0.01
