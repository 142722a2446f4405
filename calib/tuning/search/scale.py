"""Putting the losses of all instances on one scale, which is fine near the best and coarse far from it.

    height = warp((loss - low) / unit),   warp(u) = sign(u) log(1 + |u|)

`low` is a good loss on the run's instance, and `unit` the usual distance from it. As the search closes in, the unit
shrinks, so the model spends itself on small differences between good settings, and not on how bad the bad ones are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calib.runs.records import mean_by, numbered, quantile_by

_GOOD, _USUAL = 0.1, 0.5  # quantiles
_UNIT = 1.0  # in usual distances
_FINEST = 0.01  # the usual distance counts as at least this share of the mean one
_BLOCKS_APART = 2.0  # where blocks lie so many times further apart than their runs, each has a level of its own


def warp(distance: np.ndarray) -> np.ndarray:
    """From a distance in units to a height."""
    return np.sign(distance) * np.log1p(abs(distance))


def unwarp(height: np.ndarray) -> np.ndarray:
    """The inverse of `warp`."""
    return np.sign(height) * np.expm1(abs(height))


@dataclass(frozen=True, eq=False)
class Scale:
    """`low` and `unit` for each run."""

    low: np.ndarray
    unit: np.ndarray

    @classmethod
    def of(cls, loss: np.ndarray, instance: np.ndarray, block: np.ndarray, relative: bool) -> Scale:
        """If `relative`, each instance has a unit of its own; otherwise the dear instances set it for all."""
        group = block if _seeds_shift_levels(loss, instance, block) else numbered(instance)
        low = quantile_by(group, loss, _GOOD)[group]
        distance = abs(loss - low)
        mean = mean_by(group, distance)[group]
        usual = quantile_by(group, distance, _USUAL)[group]
        own = np.where(usual > 0, np.maximum(usual, _FINEST * mean), mean)
        if not own.any():
            return cls(low, np.ones(len(loss)))
        if not relative and len(np.unique(instance)) > 1:
            return cls(low, np.full(len(loss), _UNIT * own.mean()))
        # A few runs say little of an instance's own spread, so it is drawn towards what its size suggests.
        size = quantile_by(group, abs(loss), _USUAL)[group] + own
        size = np.where(size > 0, size, size.mean())
        suggested = size * np.median((own / size)[own > 0])
        return cls(low, _UNIT * np.where(own > 0, np.sqrt(own * suggested), suggested))

    def heights(self, loss: np.ndarray) -> np.ndarray:
        """Of each run."""
        return warp((loss - self.low) / self.unit)

    def loss(self, height: np.ndarray) -> np.ndarray:
        """The loss at some heights, on an average instance."""
        return self.low.mean() + self.unit.mean() * unwarp(height)


def _seeds_shift_levels(loss: np.ndarray, instance: np.ndarray, block: np.ndarray) -> bool:
    """Whether the seed moves all the losses of a block together, by more than the settings move them apart."""
    shared = np.bincount(block)[block] > 2
    if not shared.any():
        return False
    block_level = quantile_by(block, loss, _USUAL)[block]
    between = abs(block_level - quantile_by(instance, loss, _USUAL)[instance])
    return bool(np.median(between[shared]) > _BLOCKS_APART * np.median(abs(loss - block_level)[shared]))
