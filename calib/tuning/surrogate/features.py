"""Coded points in the terms that the models use. An inactive factor contributes no value to any of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from designs import Factor

_GRID = np.linspace(-1, 1, 41)  # curves are interpolated between these points, 2.5% of a range apart
_SMOOTH_LENGTH, _ROUGH_LENGTH = 1.0, 0.4  # in coded units
_SMOOTH_SHAPES, _ROUGH_SHAPES = 4, 10  # the leading eigenfunctions, which hold most of a curve's variance
_SAME = 1e-9  # coded values that differ by less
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
        nothing = np.full(1, np.nan)
        widths = [_effects(factor, nothing).shape[1] for factor in factors]
        self.effect_owner = np.repeat(np.arange(len(factors)), widths)
        self.effect_is_rough = np.concatenate(
            [(np.arange(width) >= _SMOOTH_SHAPES) & _has_order(f) for f, width in zip(factors, widths, strict=True)]
        )
        self.input_owner = np.repeat(np.arange(len(factors)), [_inputs(f, nothing).shape[1] for f in factors])

    def effects(self, coded: np.ndarray) -> np.ndarray:
        """A row for each point; 0 in the columns of an inactive factor."""
        return np.hstack([_effects(factor, column) for factor, column in zip(self.factors, coded.T, strict=True)])

    def inputs(self, coded: np.ndarray) -> np.ndarray:
        """A row for each point. Two points at which a factor is inactive do not differ in it."""
        return np.hstack([_inputs(factor, column) for factor, column in zip(self.factors, coded.T, strict=True)])

    def departure(self, coded: np.ndarray) -> np.ndarray:
        """Two columns from 0 to 1: the share of the factors that differ from the baseline, and how far they do."""
        if self._baseline is None:
            return np.zeros((len(coded), 0))
        gaps = np.minimum(np.nan_to_num(coded - self._baseline) ** 2, 1)
        return np.column_stack([(gaps > _SAME**2).mean(axis=1), gaps.mean(axis=1)])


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


def _effects(factor: Factor, column: np.ndarray) -> np.ndarray:
    active = ~np.isnan(column)[:, None]
    if not _has_order(factor):
        count = len(factor.levels)
        return active * ((column[:, None] == np.arange(count)) - 1 / count)
    position = (np.nan_to_num(_on_line(factor, column)).clip(-1, 1) + 1) / 2 * (len(_GRID) - 1)
    left = np.minimum(position.astype(int), len(_GRID) - 2)
    beyond = (position - left)[:, None]
    return active * ((1 - beyond) * _CURVES[left] + beyond * _CURVES[left + 1])


def _inputs(factor: Factor, column: np.ndarray) -> np.ndarray:
    if not _has_order(factor):
        return (column[:, None] == np.arange(len(factor.levels))).astype(float)
    value = np.nan_to_num(_on_line(factor, column)).clip(-_FARTHEST, _FARTHEST)
    return np.column_stack([value, np.isnan(column)]) if factor.when or factor.bounds else value[:, None]
