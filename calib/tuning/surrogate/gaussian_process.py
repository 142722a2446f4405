"""A Gaussian process over the factors, which steers the search within a budget.

Notation. An observation y is the mean of n runs of one setting x on some blocks; a block is an instance and a seed.

    y = level + f(x) + (the instances' own levels and surfaces) + (the blocks' levels) + noise

f is the surface that all instances share, and the one that is predicted. Its covariance K has four parts:

    K = A + Q + J + N
    A = E diag(a) E'            each factor's own effect; E holds the shapes of `Features.effects`
    Q = pairs * d^2             slanted valleys and other effects of pairs; d = sum of w p p'
    J = joint * Matern(r)       all else; r^2 = sum of w (p - p')^2 over the columns p of `Features.inputs`
    N = nugget * (x = x')       what is peculiar to one setting, so that its own runs prevail once they are many

The observations' covariance is

    C = L + K * (1 + disagreement * I) + instance * I + block * B + diag(noise / n)

where L = LEVEL + DEPARTURE * u u' leaves two things free: the level, and how costs change with the distance u from the
baseline, since settings in use tend to be good ones in all factors at once. I and B say how far two observations share
their instances, and their blocks. Because instances may disagree, an effect that only a few of them showed stays
uncertain. The weights are the mode of their posterior (Rasmussen and Williams 2006, chapter 5). After a warm start, u
has a further column for what each source of old runs predicts, and f is what those predictions miss.

What is predicted is the instances' weighted mean: level + f, plus the weighted mean of their own surfaces.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from calib.errors import JobError
from calib.tuning.surrogate.features import Features, parts
from calib.tuning.surrogate.transfer import Transfer

# These two are large beside the observations' unit variance, so that the runs alone decide the level and the trend.
_LEVEL_VARIANCE = 4.0
_DEPARTURE_VARIANCE = 9.0
_TRANSFER_VARIANCE = 1.0  # of the weight of a source of old runs; one that explains all the costs has a weight of 1
_LEAST_NOISE = 1e-5  # keeps C invertible for a deterministic target
_JITTERS = (0.0, 1e-6, 1e-4, 1e-2, 1.0)  # added in turn, as shares of the diagonal, until a matrix factorises
_PRIOR_REACH = 4.0  # weights stay within so many prior standard deviations
_SAME_SETTING = 1e-10  # a squared distance that is only rounding
_ROWS_IN_CACHE = 64  # of K are computed at once, so that its many passes stay within the processor's cache
_RANDOM_FEATURES = 200  # for drawing whole surfaces


class Weights(NamedTuple):
    """The logarithms of the weights, for observations of unit variance. The last two have an entry for each factor."""

    smooth: float  # a = exp(smooth + relevance) for a smooth shape or a level
    rough: float  # a = exp(rough + relevance) for a rough shape
    pairs: float
    joint: float
    inverse_scale: float  # w = exp(inverse_scale + relevance / 2 + own_inverse_scale)
    instance: float
    block: float
    disagreement: float
    noise: float
    nugget: float
    relevance: np.ndarray
    own_inverse_scale: np.ndarray

    @classmethod
    def of(cls, vector: np.ndarray) -> Weights:
        """The weights, from what `vector` gave."""
        shared = len(cls._fields) - 2
        return cls(*vector[:shared], *np.split(vector[shared:], 2))

    def vector(self) -> np.ndarray:
        """All in one array, for the optimiser and the journal."""
        return np.hstack(self)


def prior(factors: int) -> tuple[Weights, Weights]:
    """The means and the standard deviations of the weights.

    They are weak priors, and matter only while the runs are few. The means share out the observations' unit variance:
    most to the factors' smooth effects, the joint term and the noise, and little to the rest. A standard deviation of
    1.5 lets a weight differ from that twentyfold. The wide one for relevance lets a few factors of many take it all.
    """
    means = Weights(
        smooth=math.log(0.4 / factors),
        rough=math.log(0.03 / factors),
        pairs=math.log(0.1),
        joint=math.log(0.3),
        inverse_scale=math.log(2 / factors),
        instance=math.log(0.1),
        block=math.log(0.05),
        disagreement=math.log(0.1),
        noise=math.log(0.3),
        nugget=math.log(0.02),
        relevance=np.zeros(factors),
        own_inverse_scale=np.zeros(factors),
    )
    spreads = Weights(
        smooth=1.5,
        rough=1.5,
        pairs=2.0,
        joint=1.5,
        inverse_scale=0.7,
        instance=2.0,
        block=2.0,
        disagreement=1.0,
        noise=1.0,
        nugget=1.0,
        relevance=np.full(factors, 1.8),
        own_inverse_scale=np.full(factors, 1.0),
    )
    return means, spreads


@dataclass(frozen=True, eq=False)
class ObservationLayout:
    """Where the observations were made: coded points, their numbers of runs, and the matrices I and B."""

    coded: np.ndarray
    runs: np.ndarray
    same_instance: np.ndarray
    same_block: np.ndarray
    influence: np.ndarray  # the weight that each observation's instances have in the objective
    least_instance: float = 0.0  # a variance that is added to the weight `instance`


class _Shared(NamedTuple):
    whole: np.ndarray  # K
    product: np.ndarray  # d
    joint: np.ndarray  # J
    joint_slope: np.ndarray  # dJ / d(r^2)
    same_setting: np.ndarray


class _Covariance(NamedTuple):
    observed: np.ndarray  # C
    shared: _Shared


class GaussianProcess:
    """The process, given observations y of about unit variance."""

    def __init__(
        self,
        features: Features,
        layout: ObservationLayout,
        y: np.ndarray,
        weights: Weights,
        transfer: Transfer | None = None,
    ) -> None:
        self._features, self._layout, self._transfer = features, layout, transfer
        self._effects, self._inputs = features.effects(layout.coded), features.inputs(layout.coded)
        self._departure = self._trends(layout.coded)
        self._free = _free(self._departure, self._departure)
        self._at_one_level: np.ndarray | None = None
        self.y = y
        self._use(weights)

    def observe(self, y: np.ndarray) -> None:
        """Replace the observations' values."""
        self.y = y
        self._solved = self._inverse @ y

    def fit(self, iterations: int) -> None:
        """Move the weights towards the most probable ones."""
        means, spreads = (own.vector() for own in prior(len(self._features.factors)))
        bounds = list(zip(means - _PRIOR_REACH * spreads, means + _PRIOR_REACH * spreads, strict=True))
        found = scipy.optimize.minimize(
            self.negative_log_posterior,
            self.weights.vector(),
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options={"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-4},
        )
        self._use(Weights.of(found.x))

    def negative_log_posterior(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior of some weights, and its gradient."""
        weights = Weights.of(vector)
        covariance = self._covariance(weights)
        root = cholesky(covariance.observed)
        inverse = _inverse(root)
        solved = inverse @ self.y
        value = self.y @ solved / 2 + np.log(root.diagonal()).sum()
        gradient = self._gradient(weights, covariance.shared, pull=(inverse - np.outer(solved, solved)) / 2)
        means, spreads = (own.vector() for own in prior(len(self._features.factors)))
        surprise = (vector - means) / spreads
        return float(value + surprise @ surprise / 2), gradient.vector() + surprise / spreads

    def precision_at_one_level(self) -> np.ndarray:
        """The inverse of C as it would be if all instances had one level."""
        if self._at_one_level is None:
            own_levels = self._own_level(self.weights) * self._layout.same_instance
            self._at_one_level = _inverse(cholesky(self._observed - own_levels))
        return self._at_one_level

    def mean(self, coded: np.ndarray, as_new: bool = False) -> np.ndarray:
        """The posterior mean at some points. `as_new` leaves out the nugget that a point's own runs show."""
        return np.concatenate([self._with_observed(part, as_new) @ self._solved for part in parts(coded)])

    def posterior(self, coded: np.ndarray, as_new: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The posterior means and their covariance."""
        effects, inputs = self._features.effects(coded), self._features.inputs(coded)
        cross, departure = self._with_observed(coded, as_new), self._trends(coded)
        own = self._shared(self.weights, effects, inputs, effects, inputs).whole
        own *= 1 + math.exp(self.weights.disagreement) * self._layout.influence.max()
        own += _free(departure, departure)
        return cross @ self._solved, own - cross @ self._inverse @ cross.T

    def surfaces(self, coded: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Posterior draws at very many points, a row for each, without the nugget.

        A draw from the prior, by random features, is moved to agree with the observations (Wilson et al. 2020).
        """
        prior_at = self._prior_draws(count, rng)
        at_observed = prior_at(self._layout.coded)
        errors = cholesky(self._errors()) @ rng.normal(size=at_observed.shape)
        moves = self._inverse @ (self.y[:, None] - at_observed - errors)
        return np.vstack([prior_at(part) + self._with_observed(part, as_new=True) @ moves for part in parts(coded)]).T

    def _prior_draws(self, count: int, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
        """Random surfaces, as a function from coded points to a column for each surface."""
        weights, size = self.weights, _RANDOM_FEATURES
        projections = rng.normal(size=(3, self._inputs.shape[1], size))
        frequencies, phases = np.sqrt(5 / rng.chisquare(5, size)), rng.uniform(0, 2 * math.pi, size)
        coefficients = rng.normal(size=(self._effects.shape[1] + self._departure.shape[1] + 2 * size, count))

        def at(coded: np.ndarray) -> np.ndarray:
            first, second, normal = (self._features.inputs(coded) * np.sqrt(self._w(weights))) @ projections
            basis = [
                self._features.effects(coded) * np.sqrt(self._a(weights)),
                math.sqrt(_DEPARTURE_VARIANCE) * self._trends(coded),
                math.sqrt(math.exp(weights.pairs) / size) * first * second,
                math.sqrt(2 * math.exp(weights.joint) / size) * np.cos(normal * frequencies + phases),
            ]
            return np.hstack(basis) @ coefficients

        return at

    def log_bayes_factor(self) -> float:
        """The log Bayes factor for any effect of the factors, against none, each side at its best scale."""
        means, spreads = (own.vector() for own in prior(len(self._features.factors)))
        surprise = (self.weights.vector() - means) / spreads

        def log_likelihood(covariance: np.ndarray) -> float:
            root = cholesky(covariance)
            square = float((scipy.linalg.solve_triangular(root, self.y, lower=True) ** 2).sum())
            return -len(self.y) / 2 * math.log(square + _LEAST_NOISE) - float(np.log(root.diagonal()).sum())

        without = log_likelihood(self._errors() + _LEVEL_VARIANCE)
        return log_likelihood(self._observed) - float(surprise @ surprise) / 2 - without

    def _errors(self) -> np.ndarray:
        """C without L and K: the covariance of all that is not predicted."""
        shared = self._shared(self.weights, self._effects, self._inputs, self._effects, self._inputs)
        return self._observed - shared.whole - self._free

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """What the others predict for each observation, and the standard deviation of that prediction."""
        precision = self._inverse.diagonal()
        return self.y - self._solved / precision, 1 / np.sqrt(precision)

    def _use(self, weights: Weights) -> None:
        self.weights = weights
        self._at_one_level = None
        self._observed = self._covariance(weights).observed
        self._inverse = _inverse(cholesky(self._observed))
        self.observe(self.y)

    def _trends(self, coded: np.ndarray) -> np.ndarray:
        """The regressors u at some points."""
        departure = self._features.departure(coded)
        if not self._transfer:
            return departure
        scale = math.sqrt(_TRANSFER_VARIANCE / _DEPARTURE_VARIANCE)
        return np.hstack([departure, scale * self._transfer.regressors(coded)])

    def _a(self, weights: Weights) -> np.ndarray:
        kind = np.where(self._features.effect_is_rough, weights.rough, weights.smooth)
        return np.exp(kind + weights.relevance[self._features.effect_owner])

    def _w(self, weights: Weights) -> np.ndarray:
        return np.exp(weights.inverse_scale + weights.relevance / 2 + weights.own_inverse_scale)[
            self._features.input_owner
        ]

    def _own_level(self, weights: Weights) -> float:
        return self._layout.least_instance + math.exp(weights.instance)

    def _shared(
        self, weights: Weights, effects: np.ndarray, inputs: np.ndarray, other_effects: np.ndarray, others: np.ndarray
    ) -> _Shared:
        """Between two sets of points."""
        # Large arrays are updated in place, since allocating them takes longer than the arithmetic.
        w = self._w(weights)
        product = (inputs * w) @ others.T
        distance = product * -10.0  # becomes sqrt(5) r
        distance += 5 * (inputs**2 @ w)[:, None]
        distance += 5 * (others**2 @ w)
        same_setting = distance < _SAME_SETTING
        np.sqrt(np.maximum(distance, 0, out=distance), out=distance)
        decay = weights.joint - distance
        np.exp(decay, out=decay)
        joint_slope = distance + 1
        joint_slope *= decay
        joint = np.square(distance, out=distance)
        joint *= decay
        joint /= 3
        joint += joint_slope
        joint_slope *= -5 / 6
        whole = (effects * self._a(weights)) @ other_effects.T
        whole += joint
        pairs = np.square(product, out=decay)
        pairs *= math.exp(weights.pairs)
        whole += pairs
        whole[same_setting] += math.exp(weights.nugget)
        return _Shared(whole, product, joint, joint_slope, same_setting)

    def _with_observed(self, coded: np.ndarray, as_new: bool) -> np.ndarray:
        effects, inputs = self._features.effects(coded), self._features.inputs(coded)
        weights = self.weights._replace(nugget=-math.inf) if as_new else self.weights
        cross = _free(self._trends(coded), self._departure)
        own_surfaces = 1 + math.exp(weights.disagreement) * self._layout.influence
        for first in range(0, len(coded), _ROWS_IN_CACHE):
            rows = slice(first, first + _ROWS_IN_CACHE)
            shared = self._shared(weights, effects[rows], inputs[rows], self._effects, self._inputs).whole
            shared *= own_surfaces
            cross[rows] += shared
        return cross

    def _covariance(self, weights: Weights) -> _Covariance:
        layout = self._layout
        shared = self._shared(weights, self._effects, self._inputs, self._effects, self._inputs)
        observed = math.exp(weights.disagreement) * shared.whole
        observed += self._own_level(weights)
        observed *= layout.same_instance
        observed += shared.whole
        observed += self._free
        observed += math.exp(weights.block) * layout.same_block
        observed[np.diag_indices_from(observed)] += math.exp(weights.noise) / layout.runs + _LEAST_NOISE
        return _Covariance(observed, shared)

    def _gradient(self, weights: Weights, shared: _Shared, pull: np.ndarray) -> Weights:
        """The gradient, by the chain rule from `pull`, the derivative of the negative log posterior by C."""
        features, layout, count = self._features, self._layout, len(self._features.factors)
        instance_pull = pull * layout.same_instance
        shared_pull = pull + math.exp(weights.disagreement) * instance_pull
        by_a = self._a(weights) * ((shared_pull @ self._effects) * self._effects).sum(axis=0)
        distance_pull = shared_pull * shared.joint_slope
        squares = distance_pull.sum(axis=1) @ self._inputs**2
        pairs_pull = math.exp(weights.pairs) * shared_pull * shared.product
        products = (((pairs_pull - distance_pull) @ self._inputs) * self._inputs).sum(axis=0)
        by_w = 2 * self._w(weights) * (squares + products)
        by_own_inverse_scale = np.bincount(features.input_owner, by_w, count)
        return Weights(
            smooth=by_a[~features.effect_is_rough].sum(),
            rough=by_a[features.effect_is_rough].sum(),
            pairs=float(np.vdot(pairs_pull, shared.product)),
            joint=float(np.vdot(shared_pull, shared.joint)),
            inverse_scale=by_w.sum(),
            instance=math.exp(weights.instance) * instance_pull.sum(),
            block=math.exp(weights.block) * float(np.vdot(pull, layout.same_block)),
            disagreement=math.exp(weights.disagreement) * float(np.vdot(instance_pull, shared.whole)),
            noise=math.exp(weights.noise) * (pull.diagonal() / layout.runs).sum(),
            nugget=math.exp(weights.nugget) * shared_pull[shared.same_setting].sum(),
            relevance=np.bincount(features.effect_owner, by_a, count) + by_own_inverse_scale / 2,
            own_inverse_scale=by_own_inverse_scale,
        )


def _free(departure: np.ndarray, others: np.ndarray) -> np.ndarray:
    """L between two sets of points."""
    level, other_level = (np.full((len(own), 1), math.sqrt(_LEVEL_VARIANCE)) for own in (departure, others))
    return np.hstack([level, _DEPARTURE_VARIANCE * departure]) @ np.hstack([other_level, others]).T


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. Where rounding has spoilt the matrix, its diagonal is raised until there is one."""
    size = abs(matrix.diagonal()).mean()
    for jitter in _JITTERS:
        try:
            raised = matrix + jitter * size * np.eye(len(matrix)) if jitter else matrix
            # The transpose is the same matrix, in the order that LAPACK takes without a slow copy.
            return scipy.linalg.cholesky(raised.T, lower=True, check_finite=False)
        except scipy.linalg.LinAlgError:
            continue
    raise JobError("the search's model cannot be fitted to these costs; the runs so far are kept")


def _inverse(root: np.ndarray) -> np.ndarray:
    lower = scipy.linalg.lapack.dpotri(root, lower=True)[0]  # the upper triangle stays 0, as in `root`
    inverse = np.add(lower, lower.T, order="C")
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse
