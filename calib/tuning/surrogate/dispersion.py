"""How far a setting's mean cost lies above its usual cost, because its runs vary.

The Gaussian process predicts a warped cost, and so misses the rare runs that are far worse than usual. Each run's
*gap* is the part of its loss that the warped scale hides, and the mean of the gaps is what must be added to the usual
cost to get the mean cost: Duan's (1983) smearing estimate. That mean gets a model of its own, as the dispersion does
in a double generalised linear model (Smyth 1989): a Gamma regression with a log link, additive in the factors. Each
factor's effect is weighed by the posterior probability that it has one.

A smooth model places a cliff too far out. So the chance of the very worst runs is also modelled as that of a failure
is, and the larger of the two predictions counts.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from calib.tuning.evidence.failures import FailureModel, FailureModels, Tally
from calib.tuning.surrogate.features import Features, row_keys
from designs import Factor

_EFFECT_VARIANCE = 2.0  # of a factor's effect on the log gap: one that matters may well change the gap tenfold
_ROUGH_SHARE = 0.1  # of that variance, for the rough shapes, as in the Gaussian process's prior
_LEAST_WEIGHT = 0.05  # a factor that is less likely to matter is not fitted, which saves time
_LEAST_DISPERSION = 2.0  # that of the gaps when the warped costs are normal: a chi-squared with one degree of freedom
_TAIL_EVENT = 10.0  # the gap of a run that is an order of magnitude worse than usual
_PASSES = 2  # the dispersion is estimated again once the effects are known
_PRIOR_RUNS = 4.0  # times the dispersion; it says that a setting's own gap differs from the model's by about half


class Dispersion:
    """The mean gap of a run, as a function of its setting.

    Args:
        features: Those of the space.
        coded: The setting of each observation.
        gap: Each observation's mean gap.
        runs: The effective number of its runs.
        squares: The sum of the squares of its runs' gaps.
    """

    def __init__(
        self, features: Features, coded: np.ndarray, gap: np.ndarray, runs: np.ndarray, squares: np.ndarray
    ) -> None:
        self._features, self._gap, self._runs, self._squares = features, gap, runs, squares
        self._scale = np.sqrt(_EFFECT_VARIANCE * np.where(features.effect_is_rough, _ROUGH_SHARE, 1.0))
        effects = features.effects(coded) * self._scale
        self._centre = runs @ effects / runs.sum()
        self._effects = effects - self._centre
        self._level = float(np.log(runs @ gap / runs.sum()))
        self._slopes = np.zeros(effects.shape[1])
        self._dispersion = self._pearson(np.full(len(runs), np.exp(self._level)))
        for _ in range(_PASSES):
            self._fit()
        self._own: dict[bytes, np.ndarray] = {}
        for key, count, mean in zip(row_keys(coded), runs, gap, strict=True):
            self._own[key] = self._own.get(key, 0) + np.array([count, count * mean])

    def gap(self, coded: np.ndarray) -> np.ndarray:
        """At some points. A setting's own runs count too, by their credibility (Bühlmann 1967)."""
        effects = self._features.effects(coded) * self._scale - self._centre
        expected = np.exp(self._level + effects @ self._slopes)
        runs, total = np.array([self._own.get(key, (0.0, 0.0)) for key in row_keys(coded)]).reshape(-1, 2).T
        prior_runs = _PRIOR_RUNS * self._dispersion
        return (total + prior_runs * expected) / (runs + prior_runs)

    def _pearson(self, mean: np.ndarray) -> float:
        squares = self._squares / mean**2 - 2 * self._runs * self._gap / mean + self._runs
        return max(_LEAST_DISPERSION, float(squares.sum() / self._runs.sum()))

    def _fit(self) -> None:
        """Each factor's Bayes factor comes from its own fit, by Laplace's approximation."""
        owner, count = self._features.effect_owner, len(self._features.factors)
        weight = self._runs / self._dispersion
        residual = weight * (self._gap / (weight @ self._gap / weight.sum()) - 1)
        log_bayes_factors = np.empty(count)
        for factor in range(count):
            own = self._effects[:, owner == factor]
            precision, score = (own.T * weight) @ own + np.eye(own.shape[1]), own.T @ residual
            log_bayes_factors[factor] = (
                score @ np.linalg.solve(precision, score) - np.linalg.slogdet(precision)[1]
            ) / 2
        inclusion = expit(log_bayes_factors - np.log(count))  # beforehand, about one factor is expected to matter
        used = inclusion[owner] > _LEAST_WEIGHT
        matrix = np.column_stack([np.ones(len(weight)), self._effects[:, used]])
        penalty = np.append(0.0, 1 / inclusion[owner][used])

        def negative_log_posterior(values: np.ndarray) -> tuple[float, np.ndarray]:
            log_mean = matrix @ values
            relative = self._gap * np.exp(-log_mean.clip(-50, 50))
            value = weight @ (relative + log_mean) + penalty @ values**2 / 2
            return float(value), matrix.T @ (weight * (1 - relative)) + penalty * values

        start = np.append(self._level, self._slopes[used])
        found = minimize(negative_log_posterior, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}).x
        self._level, self._slopes = float(found[0]), np.zeros(len(owner))
        self._slopes[used] = found[1:]
        self._dispersion = self._pearson(np.exp(matrix @ found))


class TailEvents(NamedTuple):
    """The chance of a run that is far worse than usual, and the mean gap of such runs."""

    chance: FailureModel
    size: float

    @classmethod
    def of(cls, factors: Sequence[Factor], coded: np.ndarray, cell: np.ndarray, gaps: np.ndarray) -> TailEvents | None:
        """From each observation's setting, and each run's observation and gap. None if there is no such run."""
        event = gaps > _TAIL_EVENT
        if not event.any():
            return None
        one_unit = np.zeros(len(coded), int)
        tally = Tally(coded, one_unit, one_unit, one_unit, np.bincount(cell, event), np.bincount(cell, ~event))
        return cls(FailureModels.of(factors, tally, max_rate=1.0).suspected, float(gaps[event].mean()))

    def gap(self, coded: np.ndarray) -> np.ndarray:
        """What they add to the mean gap at some points, beyond what they add everywhere."""
        return self.size * self.chance.excess(coded)
