"""A Gaussian process over the factors, which steers the budgeted search.

Its kernel is a sum: a smooth and a rough effect of each factor alone, one term for all their interactions, and noise.
The weights are fitted by penalised maximum likelihood. Each group of points that were run together also has a level and
a surface of its own, because instances disagree: an effect that only a few of them showed must stay in doubt.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit

from designs import Factor

_SMOOTH_LENGTH, _ROUGH_LENGTH, _JOINT_LENGTH = 1.2, 0.4, 0.8  # in coded units
_GROUP_VARIANCE = 10.0
_INSTANCE_SHARE = 3.0  # of the common surface's variance
_PRIOR_SD = 1.5  # of each log weight


class Surrogate:
    def __init__(self, factors: Sequence[Factor], points: np.ndarray, scores: np.ndarray, group: np.ndarray) -> None:
        self.categorical = [factor.categorical for factor in factors]
        self.points, self.scores = points, scores
        self.together = group[:, None] == group
        count = len(factors)
        prior = np.repeat(
            [np.log(0.7 / count), np.log(0.1 / count), -1.0, np.log(0.2), np.log(0.4)], [count] * 3 + [1, 1]
        )
        own = self._correlations(points, points)
        bounds = [(centre - 7, centre + 6) for centre in prior]
        self.weights = minimize(
            self._misfit, prior, (own, prior), "L-BFGS-B", True, bounds=bounds, options={"maxiter": 15}
        ).x
        self.root = np.linalg.cholesky(self._observed(self._kernel(self.weights, own)[0], self.weights))
        self.solved = cho_solve((self.root, True), scores)

    def _correlations(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """By kind (smooth, rough, joint), factor, left point and right point."""
        kinds = np.empty((3, len(self.categorical), len(left), len(right)), np.float32)
        for index, categorical in enumerate(self.categorical):
            (a, row), (b, column) = (np.unique(side[:, index], return_inverse=True) for side in (left, right))
            gap = abs(a[:, None] - b)
            shapes = [
                np.exp(-0.5 * (gap / _SMOOTH_LENGTH) ** 2),
                np.exp(-gap / _ROUGH_LENGTH),
                np.exp(-0.5 * (gap / _JOINT_LENGTH) ** 2),
            ]
            for kind, shape in zip(kinds, shapes, strict=True):
                kind[index] = (gap == 0 if categorical else shape).astype(np.float32)[row][:, column]
        return kinds

    def _kernel(self, weights: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariance, its interaction term, and each factor's part in that product."""
        count = len(self.categorical)
        share = expit(weights[2 * count : 3 * count]).astype(np.float32)[:, None, None]
        parts = 1 - share + share * kinds[2]
        joint = np.exp(weights[-2]) * parts.prod(axis=0)
        alone = np.tensordot(
            np.exp(weights[: 2 * count]).astype(np.float32), kinds[:2].reshape(2 * count, *joint.shape), 1
        )
        return alone + joint, joint, parts

    def _observed(self, kernel: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (
            kernel
            + self.together * (_GROUP_VARIANCE + _INSTANCE_SHARE * kernel)
            + (np.exp(weights[-1]) + 1e-4 * kernel[0, 0]) * np.eye(len(kernel))
        )

    def _misfit(self, weights: np.ndarray, kinds: np.ndarray, prior: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior of the weights, and its gradient."""
        count = len(self.categorical)
        kernel, joint, parts = self._kernel(weights, kinds)
        root = cho_factor(self._observed(kernel, weights), lower=True)
        solved, lower = cho_solve(root, self.scores), np.tril(lapack.dpotri(root[0], lower=True)[0])
        pull = (lower + np.tril(lower, -1).T - np.outer(solved, solved)) / 2  # d misfit / d covariance
        noise_pull, pull = pull.trace(), pull * (1 + _INSTANCE_SHARE * self.together)
        share, joint_pull = expit(weights[2 * count : 3 * count]), (pull * joint).astype(np.float32)
        gradient = np.concatenate(
            [
                np.exp(weights[: 2 * count]) * (kinds[:2].reshape(2 * count, -1) @ pull.astype(np.float32).ravel()),
                share * (1 - share) * (((kinds[2] - 1) / parts).reshape(count, -1) @ joint_pull.ravel()),
                [joint_pull.sum(), np.exp(weights[-1]) * noise_pull],
            ]
        )
        distance = (weights - prior) / _PRIOR_SD
        value = self.scores @ solved / 2 + np.log(root[0].diagonal()).sum() + distance @ distance / 2
        return float(value), gradient + distance / _PRIOR_SD

    def _covariance(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self._kernel(self.weights, self._correlations(left, right))[0]

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self._covariance(points, self.points) @ self.solved

    def draw(self, points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Plausible true scores at the points: a row for each draw."""
        cross, own = self._covariance(points, self.points), self._covariance(points, points)
        explained = solve_triangular(self.root, cross.T, lower=True)
        root = np.linalg.cholesky(own - explained.T @ explained + 1e-4 * own[0, 0] * np.eye(len(points)))
        return cross @ self.solved + rng.normal(size=(count, len(points))) @ root.T
