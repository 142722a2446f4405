"""Putting the losses of all instances on one scale, on which noise is about even and effects about add up.

    z = the loss, or its logarithm where instances count relative to their own levels
    warped cost = log(z - offset)

Each instance has an offset below its least z. An offset just below it magnifies the small differences between good
settings, and one far below leaves z nearly as it is. An instance has met only some settings, good or bad, so its own
runs cannot tell where its offset is. The offsets are fitted together instead, as those under which a model of the
warped costs makes the losses likeliest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from calib.tuning.runs.records import mean_by, numbered, quantile_by

_USUAL = 0.5  # a quantile
_FINEST = 0.01  # the usual distance from the least z counts as at least this share of the mean one
_DEPTHS = (0.25, 20.0)  # how far an offset may lie below the least z, in usual distances
_BLOCKS_APART = 2.0  # where blocks lie so many times further apart than their runs, each has an offset of its own
_ITERATIONS = 25
_LARGEST_LOG = 250.0  # above that of any cost, and far from an overflow

NegativeLogLikelihood = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Warping:
    """The scale of some runs.

    Attributes:
        log_sign: The sign of all the losses if z is their logarithm, and otherwise 0.
        comparable: Whether a difference in z means the same on every instance.
        group: For each run, whose offset it has: its instance's or, rarely, its block's.
        least: Each group's least z.
        depth: How far below that its offset lies.
        limits: The least and the greatest depth of each group.
    """

    log_sign: float
    comparable: bool
    group: np.ndarray
    least: np.ndarray
    depth: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(cls, loss: np.ndarray, group: np.ndarray, relative: bool) -> Warping:
        """With offsets to start from, one for each group of runs."""
        group = numbered(group)
        one_sign = (loss > 0).all() or (loss < 0).all()
        log_sign = float(np.sign(loss[0])) if relative and one_sign and group.any() else 0.0
        z = _z(loss, log_sign)
        least = quantile_by(group, z, 0.0)
        distance = z - least[group]
        usual = np.maximum(quantile_by(group, distance, _USUAL), _FINEST * mean_by(group, distance))
        typical = float(np.median(usual[usual > 0])) if usual.any() else 1.0
        usual = np.where(usual > 0, usual, typical)
        comparable = bool(group.any() and (log_sign or not relative))
        unit = np.full(len(usual), usual.mean()) if comparable else usual
        limits = np.column_stack([_DEPTHS[0] * unit, _DEPTHS[1] * np.maximum(usual, unit)])
        return cls(log_sign, comparable, group, least, unit, limits)

    def subset(self, chosen: np.ndarray) -> Warping:
        """For some of the runs."""
        return replace(self, group=self.group[chosen])

    def fitted(self, loss: np.ndarray, negative_log_likelihood: NegativeLogLikelihood) -> Warping:
        """With the offsets that minimise a function of the runs' warped costs, which gives its gradient too."""
        above = (_z(loss, self.log_sign) - self.least[self.group]).clip(0)

        def by_depth(log_depth: np.ndarray) -> tuple[float, np.ndarray]:
            depth = np.exp(log_depth)[self.group]
            value, gradient = negative_log_likelihood(np.log(above + depth))
            return value, np.bincount(self.group, gradient * depth / (above + depth), len(log_depth))

        options = {"maxiter": _ITERATIONS, "ftol": 1e-5}
        start, bounds = np.log(self.depth), np.log(self.limits)
        found = minimize(by_depth, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        return replace(self, depth=np.exp(found.x))

    def warped(self, loss: np.ndarray) -> np.ndarray:
        """Of each run."""
        return np.log((_z(loss, self.log_sign) - self.least[self.group]).clip(0) + self.depth[self.group])

    def losses(self, warped: np.ndarray) -> np.ndarray:
        """The inverse of `warped`."""
        return self._loss((self.least - self.depth)[self.group] + np.exp(warped))

    def average_loss(self, warped: np.ndarray) -> np.ndarray:
        """The loss at any warped costs, on an average instance."""
        return self._loss((self.least - self.depth)[self.group].mean() + np.exp(warped))

    def surcharges(self, warped: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """For each run, by what share it is costlier than its usual warped cost: of the loss, or else of z - offset."""
        if self.log_sign:
            return self.log_sign * np.expm1(self.log_sign * (np.exp(warped) - np.exp(usual)))
        return np.expm1(warped - usual)

    def surcharged(self, warped: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Any warped costs, made costlier by such a share."""
        if self.log_sign:
            return np.log(np.exp(warped) + self.log_sign * np.log1p(self.log_sign * share))
        return warped + np.log1p(share)

    def _loss(self, z: np.ndarray) -> np.ndarray:
        return self.log_sign * np.exp((self.log_sign * z).clip(None, _LARGEST_LOG)) if self.log_sign else z


def _z(loss: np.ndarray, log_sign: float) -> np.ndarray:
    return log_sign * np.log(log_sign * loss) if log_sign else loss


def seeds_shift_levels(loss: np.ndarray, instance: np.ndarray, block: np.ndarray) -> bool:
    """Whether the seed moves all the losses of a block together, by more than the settings move them apart.

    The blocks must hold settings of like quality, as those of the first round do.
    """
    if not len(loss):
        return False
    shared = np.bincount(block)[block] > 2
    if not shared.any():
        return False
    block_level = quantile_by(block, loss, _USUAL)[block]
    between = abs(block_level - quantile_by(instance, loss, _USUAL)[instance])
    return bool(np.median(between[shared]) > _BLOCKS_APART * np.median(abs(loss - block_level)[shared]))
