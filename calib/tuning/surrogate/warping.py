"""Putting the losses of all instances on one scale, on which noise is about even and effects about add up.

    z = the loss, or its logarithm where ratios of the costs have a meaning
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
import scipy

from calib.tuning.runs.records import numbered, quantile_by

_USUAL = 0.5  # a quantile
_DEPTHS = (0.25, 20.0)  # how far an offset may lie below the least z, in usual distances: from a strong warp to none
_BLOCKS_APART = 2.0  # where blocks lie so many times further apart than their runs, each has an offset of its own
_ITERATIONS = 25  # bounds the time; the offsets are fitted twice in each round
_LARGEST_LOG = 250.0  # above that of any cost, and far from an overflow

NegativeLogLikelihood = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Warping:
    """The scale of some runs.

    Attributes:
        log_sign: The sign of all the losses if z is their logarithm, and otherwise 0.
        group: For each run, whose offset it has: its instance's or, rarely, its block's.
        least: Each group's least z.
        depth: How far below that its offset lies.
        limits: The least and the greatest depth of each group.
    """

    log_sign: float
    group: np.ndarray
    least: np.ndarray
    depth: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(cls, loss: np.ndarray, group: np.ndarray, logarithm: bool) -> Warping:
        """A warping with offsets to start from, one for each group of runs."""
        group = numbered(group)
        log_sign = float(np.sign(loss[0])) if logarithm and group.any() else 0.0
        z = _z(loss, log_sign)
        least = quantile_by(group, z, 0.0)
        distance = z - least[group]
        # Runs that tie with the best are left out. With them, the likeliest offset would lie at the tie itself.
        usual = np.nan_to_num(quantile_by(group, np.where(distance > 0, distance, np.nan), _USUAL))
        typical = float(np.median(usual[usual > 0])) if usual.any() else 1.0
        usual = np.where(usual > 0, usual, typical)
        unit = np.full(len(usual), usual.mean())
        limits = np.column_stack([_DEPTHS[0] * unit, _DEPTHS[1] * np.maximum(usual, unit)])
        return cls(log_sign, group, least, unit, limits)

    def subset(self, chosen: np.ndarray) -> Warping:
        """The warping for some of the runs."""
        return replace(self, group=self.group[chosen])

    def fitted(self, loss: np.ndarray, negative_log_likelihood: NegativeLogLikelihood) -> Warping:
        """A copy with the offsets that minimise a function of the warped costs, which gives its gradient too."""
        above = (_z(loss, self.log_sign) - self.least[self.group]).clip(0)

        def by_depth(log_depth: np.ndarray) -> tuple[float, np.ndarray]:
            depth = np.exp(log_depth)[self.group]
            value, gradient = negative_log_likelihood(np.log(above + depth))
            return value, np.bincount(self.group, gradient * depth / (above + depth), len(log_depth))

        options = {"maxiter": _ITERATIONS, "ftol": 1e-5}
        start, bounds = np.log(self.depth), np.log(self.limits)
        found = scipy.optimize.minimize(by_depth, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        return replace(self, depth=np.exp(found.x))

    def warped(self, loss: np.ndarray) -> np.ndarray:
        """The warped cost of each run."""
        return np.log((_z(loss, self.log_sign) - self.least[self.group]).clip(0) + self.depth[self.group])

    def losses(self, warped: np.ndarray) -> np.ndarray:
        """The inverse of `warped`."""
        return self._loss((self.least - self.depth)[self.group] + np.exp(warped))

    def average_loss(self, warped: np.ndarray) -> np.ndarray:
        """The loss at any warped costs, on an average instance."""
        return self._loss((self.least - self.depth)[self.group].mean() + np.exp(warped))

    def gaps(self, warped: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """How much costlier than usual some runs are, in units of the loss's slope at the usual warped cost."""
        if self.log_sign > 0:
            return np.expm1(np.minimum(np.exp(warped) - np.exp(usual), _LARGEST_LOG)) / np.exp(usual)
        return np.expm1(warped - usual)

    def with_gaps(self, usual: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """The inverse of `gaps`."""
        if self.log_sign > 0:
            return np.log(np.exp(usual) + np.log1p(gaps * np.exp(usual)))
        return usual + np.log1p(gaps)

    def sizes(self) -> np.ndarray:
        """How much each group's loss moves with its warped cost, up to one factor for all."""
        offsets = self.log_sign * (self.least - self.depth)
        return np.exp(offsets - offsets.max())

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
