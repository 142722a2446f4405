"""Coded points in the terms that the models use. An inactive factor contributes no value to any of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from designs import Factor

_GRID = np.linspace(-1, 1, 41)  # curves are interpolated between these points, 2.5% of a range apart
_SMOOTH_LENGTH, _ROUGH_LENGTH = 1.0, 0.4  # in coded units
_SMOOTH_SHAPES, _ROUGH_SHAPES = 4, 10  # the leading eigenfunctions, which hold most of a curve's variance
_POINTS_AT_ONCE = 1000
_FARTHEST = 1.5  # a baseline far outside the ranges is treated as lying here


def _shapes(correlation: np.ndarray, count: int) -> np.ndarray:
    """The main shapes of a random curve with this correlation on the grid, without its mean, at unit variance."""
    centring = np.eye(len(correlation)) - 1 / len(correlation)
    variances, shapes = np.linalg.eigh(centring @ correlation @ centring)
    shapes = shapes[:, -count:] * np.sqrt(variances[-count:])
    return shapes / np.sqrt((shapes**2).sum(axis=1).mean())


_GAPS = abs(_GRID[:, None] - _GRID)
_SMOOTH = _shapes(np.exp(-0.5 * (_GAPS / _SMOOTH_LENGTH) ** 2), _SMOOTH_SHAPES)
_ROUGH = _shapes(np.exp(-_GAPS / _ROUGH_LENGTH), _ROUGH_SHAPES)
_CURVES = np.hstack([_SMOOTH, _ROUGH])
_RISES = np.diff(_CURVES, axis=0)


class Features:
    """Two views of a point, each a row of numbers.

    `effects` are the shapes that each factor's own effect can take: curves for a number, and steps for levels.
    `inputs` put the point in a space where distance means unlikeness.

    Attributes:
        effect_owner: The factor of each column of `effects`.
        effect_is_rough: Whether that column is one of the rough shapes.
        input_owner: The factor of each column of `inputs`.
    """

    def __init__(self, factors: Sequence[Factor], baseline: np.ndarray | None = None) -> None:
        self.factors, self._baseline = factors, baseline
        self._curved = np.flatnonzero([_has_order(factor) for factor in factors])
        levels = [(k, level) for k, f in enumerate(factors) if not _has_order(f) for level in range(len(f.levels))]
        self._level_owner, self._level = np.array(levels, int).reshape(-1, 2).T
        self._level_share = 1 / np.bincount(self._level_owner)[self._level_owner]
        self.effect_owner = np.append(self._curved.repeat(_CURVES.shape[1]), self._level_owner)
        is_rough = np.tile(np.arange(_CURVES.shape[1]) >= _SMOOTH_SHAPES, len(self._curved))
        self.effect_is_rough = np.append(is_rough, np.zeros(len(levels), bool))
        nothing = np.full(1, np.nan)
        self.input_owner = np.repeat(np.arange(len(factors)), [_inputs(f, nothing).shape[1] for f in factors])

    def effects(self, coded: np.ndarray) -> np.ndarray:
        """The shapes of all the curves and then the steps, with a row for each point; 0 for an inactive factor."""
        on_lines = np.empty((len(coded), len(self._curved)))
        for place, column in enumerate(self._curved.tolist()):
            on_lines[:, place] = _on_line(self.factors[column], coded[:, column])
        chosen = coded[:, self._level_owner]
        steps = ~np.isnan(chosen) * ((chosen == self._level) - self._level_share)
        return np.hstack([_curves(on_lines), steps])

    def inputs(self, coded: np.ndarray) -> np.ndarray:
        """A row for each point. Two points at which a factor is inactive do not differ in it."""
        return np.hstack([_inputs(factor, column) for factor, column in zip(self.factors, coded.T, strict=True)])

    def departure(self, coded: np.ndarray) -> np.ndarray:
        """A column from 0 to 1 for how far the factors are from the baseline; no column if there is no baseline."""
        if self._baseline is None:
            return np.zeros((len(coded), 0))
        gaps = np.minimum(np.nan_to_num(coded - self._baseline) ** 2, 1)
        return gaps.mean(axis=1, keepdims=True)


def parts(coded: np.ndarray) -> list[np.ndarray]:
    """Coded points in runs of rows, so that the features of very many need not be in memory at once."""
    return np.array_split(coded, 1 + len(coded) // _POINTS_AT_ONCE)


def row_keys(coded: np.ndarray) -> list[bytes]:
    """A key for each coded point, which equal points share."""
    return [row.tobytes() for row in np.nan_to_num(coded, nan=-9.0).round(9) + 0.0]


def distinct_rows(coded: np.ndarray) -> np.ndarray:
    """The coded points without repeats, in the order in which they first come."""
    return coded[list({key: index for index, key in enumerate(row_keys(coded))}.values())]


def _has_order(factor: Factor) -> bool:
    return not factor.categorical or (factor.ordered and len(factor.levels) > 2)


def _on_line(factor: Factor, column: np.ndarray) -> np.ndarray:
    return 2 * column / (len(factor.levels) - 1) - 1 if factor.categorical else column


def _curves(on_lines: np.ndarray) -> np.ndarray:
    """The shapes at some coded values, interpolated on the grid, with those of each row side by side."""
    position = (np.nan_to_num(on_lines).clip(-1, 1) + 1) / 2 * (len(_GRID) - 1)
    left = np.minimum(position.astype(int), len(_GRID) - 2)
    shapes = _RISES[left]
    shapes *= (position - left)[..., None]
    shapes += _CURVES[left]
    shapes[np.isnan(on_lines)] = 0
    return shapes.reshape(len(on_lines), on_lines.shape[1] * _CURVES.shape[1])


def _inputs(factor: Factor, column: np.ndarray) -> np.ndarray:
    if not _has_order(factor):
        return (column[:, None] == np.arange(len(factor.levels))).astype(float)
    value = np.nan_to_num(_on_line(factor, column)).clip(-_FARTHEST, _FARTHEST)
    return np.column_stack([value, np.isnan(column)]) if factor.when or factor.bounds else value[:, None]
