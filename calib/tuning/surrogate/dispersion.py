"""How far a setting's mean cost lies above its usual cost, because its runs vary.

The Gaussian process predicts a warped cost, and so misses the rare runs that are far worse than usual. Each run's
*gap* is the part of its loss that the warped scale hides, and the mean of the gaps is what must be added to the usual
cost to get the mean cost: Duan's (1983) smearing estimate. That mean gets a model of its own, as the dispersion does
in a double generalised linear model (Smyth 1989): a Gamma regression with a log link, additive in the factors. Each
factor's effect is weighed by the posterior probability that it has one.

The usual cost is a regressor too, since bad settings also vary most. Otherwise a region that diverges would be blamed
on whole factors, and the best settings, which often lie just beside it, would share the blame.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from calib.tuning.evidence.failures import FailureModel, FailureModels, Tally
from calib.tuning.surrogate.features import Features, parts
from designs import Factor

_EFFECT_VARIANCE = 2.0  # of a factor's effect on the log gap: one that matters may well change the gap tenfold
_ROUGH_SHARE = 0.1  # of that variance, for the rough shapes, as in the Gaussian process's prior
_RISE_VARIANCE = 1.0  # of the rise in the log gap with the usual score, which has unit variance
_LEAST_WEIGHT = 0.05  # a factor that is less likely to matter is not fitted, which saves time
_LEAST_DISPERSION = 2.0  # that of the gaps when the warped costs are normal: a chi-squared with one degree of freedom
_TAIL_EVENT = 10.0  # the gap of a run that is an order of magnitude worse than usual
_PASSES = 2  # the dispersion is estimated again once the effects are known


class Dispersion:
    """The mean gap of a run, as a function of its setting.

    Args:
        features: Those of the space.
        coded: The setting of each observation.
        usual: Each observation's usual score, as the Gaussian process predicts it.
        gap: Each observation's mean gap.
        runs: The effective number of its runs.
        squares: The sum of the squares of its runs' gaps.
    """

    def __init__(
        self,
        features: Features,
        coded: np.ndarray,
        usual: np.ndarray,
        gap: np.ndarray,
        runs: np.ndarray,
        squares: np.ndarray,
    ) -> None:
        self._features, self._gap, self._runs, self._squares = features, gap, runs, squares
        self._scale = np.sqrt(_EFFECT_VARIANCE * np.where(features.effect_is_rough, _ROUGH_SHARE, 1.0))
        effects = features.effects(coded) * self._scale
        self._centre = runs @ effects / runs.sum()
        self._effects = effects - self._centre
        self._level = float(np.log(runs @ gap / runs.sum()))
        self._slopes = np.zeros(effects.shape[1])
        self._usual_range, self._usual_centre = (usual.min(), usual.max()), runs @ usual / runs.sum()
        self._usual, self._rise = usual - self._usual_centre, 0.0
        self._dispersion = self._pearson(np.full(len(runs), np.exp(self._level)))
        without_factors = self._fit(np.zeros(len(features.factors)))
        for _ in range(_PASSES):
            self._fit(self._inclusion(without_factors))

    def gap(self, coded: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """The mean gap at some points, whose usual scores are given."""
        effects = np.concatenate([self._features.effects(part) @ (self._scale * self._slopes) for part in parts(coded)])
        above_centre = usual.clip(*self._usual_range) - self._usual_centre
        return np.exp(self._level + self._rise * above_centre + effects - self._centre @ self._slopes)

    def _pearson(self, mean: np.ndarray) -> float:
        squares = self._squares / mean**2 - 2 * self._runs * self._gap / mean + self._runs
        return max(_LEAST_DISPERSION, float(squares.sum() / self._runs.sum()))

    def _inclusion(self, without_factors: np.ndarray) -> np.ndarray:
        """The posterior probability that each factor matters, by Laplace's approximation to its Bayes factor."""
        owner, count = self._features.effect_owner, len(self._features.factors)
        weight = self._runs / self._dispersion
        residual = weight * (self._gap / without_factors - 1)
        log_bayes_factors = np.empty(count)
        for factor in range(count):
            own = self._effects[:, owner == factor]
            precision, score = (own.T * weight) @ own + np.eye(own.shape[1]), own.T @ residual
            log_bayes_factors[factor] = (
                score @ np.linalg.solve(precision, score) - np.linalg.slogdet(precision)[1]
            ) / 2
        # Beforehand, about one factor is expected to matter.
        return scipy.special.expit(log_bayes_factors - np.log(count))

    def _fit(self, inclusion: np.ndarray) -> np.ndarray:
        owner, weight = self._features.effect_owner, self._runs / self._dispersion
        used = inclusion[owner] > _LEAST_WEIGHT
        matrix = np.column_stack([np.ones(len(weight)), self._usual, self._effects[:, used]])
        penalty = np.append([0.0, 1 / _RISE_VARIANCE], 1 / inclusion[owner][used])

        def negative_log_posterior(values: np.ndarray) -> tuple[float, np.ndarray]:
            log_mean = matrix @ values
            relative = self._gap * np.exp(-log_mean.clip(-50, 50))
            value = weight @ (relative + log_mean) + penalty @ values**2 / 2
            return float(value), matrix.T @ (weight * (1 - relative)) + penalty * values

        start = np.append([self._level, self._rise], self._slopes[used])
        bounds = [(None, None), (0, None), *[(None, None)] * int(used.sum())]
        found = scipy.optimize.minimize(
            negative_log_posterior, start, bounds=bounds, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}
        ).x
        self._level, self._rise, self._slopes = float(found[0]), float(found[1]), np.zeros(len(owner))
        self._slopes[used] = found[2:]
        fitted = np.exp(matrix @ found)
        self._dispersion = self._pearson(fitted)
        return fitted


class TailEvents(NamedTuple):
    """The chance of a run that is far worse than usual, and the mean gap of such runs."""

    chance: FailureModel
    size: float

    @classmethod
    def of(cls, factors: Sequence[Factor], coded: np.ndarray, cell: np.ndarray, gaps: np.ndarray) -> TailEvents | None:
        """The events, from each observation's setting, and each run's observation and gap. None if there are none."""
        event = gaps > _TAIL_EVENT
        if not event.any():
            return None
        one_unit = np.zeros(len(coded), int)
        tally = Tally(coded, one_unit, one_unit, one_unit, np.bincount(cell, event), np.bincount(cell, ~event))
        return cls(FailureModels.of(factors, tally, max_rate=1.0).suspected, float(gaps[event].mean()))

    def gap(self, coded: np.ndarray) -> np.ndarray:
        """What they add to the mean gap at some points, beyond what they add everywhere."""
        return self.size * self.chance.excess(coded)
