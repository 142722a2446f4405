"""The conditions of a cause of failure, and all the shapes that each might have.

A condition gives every run a weight from 0 to 1. It is about one factor, or about families, instances or seeds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from designs import Factor

_STEP = 1e-9  # the width of a ramp that is a step
_WIDTHS = (0.3, 1.0, 2.0)  # of gradual ramps, in coded units, where the whole range is 2
_MOST_SUBSETS = 40  # sizes of a subset of instances that are tried; more would only cost time


class Shapes(NamedTuple):
    """Rows of `weights` for the `distinct` values of a column, each with its `parameters` and its log prior."""

    weights: np.ndarray
    parameters: np.ndarray
    log_prior: np.ndarray


@dataclass(frozen=True, eq=False)
class FactorCondition:
    """A number is above or below an edge, sharply or gradually; or a categorical factor is at a level, or is not.

    The parameters of a shape are its direction, its start and its width. For levels, the start is the level, and the
    direction is 1 for "is" and -1 for "is not".
    """

    factor: Factor
    column: int

    def shapes(self, distinct: np.ndarray, fine: bool) -> Shapes:
        """A coarse grid will do to choose among the factors. The fine one finds an edge to 0.5% of the range."""
        if self.factor.categorical:
            directions = (1, -1) if len(self.factor.levels) > 2 else (1,)
            rows = [(side, level, _STEP) for side in directions for level in range(len(self.factor.levels))]
            parameters, log_prior = np.array(rows), np.full(len(rows), -np.log(len(rows)))
        else:
            steps, starts = (200, 20) if fine else (12, 3)
            edges = np.linspace(-1, 1, 2 * steps + 1)[1::2]
            sharp = [(side, edge, _STEP) for side in (1, -1) for edge in edges]
            onsets = np.linspace(-1, 1, starts, endpoint=False)
            gradual = [(side, start, width) for side in (1, -1) for start in onsets for width in _WIDTHS]
            parameters = np.array(sharp + gradual)
            # Beforehand, a step, a ramp that begins within the range and a trend over all of it are equally likely.
            kind = np.where(parameters[:, 2] == _STEP, 0, np.where(parameters[:, 1] > -1, 1, 2))
            log_prior = -np.log(3 * np.bincount(kind)[kind])
        return Shapes(self.weights(parameters, distinct), parameters, log_prior)

    def weights(self, parameters: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A row for each shape and a column for each coded value; 0 where the factor is inactive."""
        direction, start, width = parameters.T[:, :, None]
        if self.factor.categorical:
            return ((values == start) == (direction > 0)) & ~np.isnan(values)
        return np.nan_to_num((direction * values - start) / width).clip(0, 1)

    def trend(self, parameters: np.ndarray) -> str:
        """A trend such as "x rises", if most of these shapes are ramps rather than steps; otherwise empty."""
        if np.mean(parameters[:, 2] > _STEP) <= 0.5:
            return ""
        return f"{self.factor.name} {'rises' if parameters[:, 0].mean() >= 0 else 'falls'}"

    def spelled(self, parameters: np.ndarray) -> str:
        """The condition in words, such as "x > 0.3", from posterior draws of the shape."""
        factor, (direction, start, _) = self.factor, parameters.T
        side = 1 if direction.mean() >= 0 else -1
        middle = np.sort(start[direction == side])[(direction == side).sum() // 2]
        if factor.categorical:
            return f"{factor.name} {'=' if side > 0 else '!='} {factor.levels[int(middle)]}"
        value = float(factor.decode([side * middle], rounded=False)[0])
        if factor.integer:
            return f"{factor.name} {f'> {np.floor(value):.0f}' if side > 0 else f'< {np.ceil(value):.0f}'}"
        return f"{factor.name} {'>' if side > 0 else '<'} {value:.3g}"


@dataclass(frozen=True, eq=False)
class UnitCondition:
    """A run is on one of the families, instances or blocks that are prone to fail. `unit` says which of the three."""

    unit: str

    def shapes(self, failures: np.ndarray, runs: np.ndarray) -> Shapes:
        """The subsets that hold the units with the most failures. Each subset's parameter is its share of the units.

        `failures` and `runs` count, for each unit, those at which the cause's other conditions hold.
        """
        exposed, failing = max(1, int((runs > 0).sum())), max(1, int((failures > 0).sum()))
        place = np.argsort(np.argsort(-failures / (runs + 1), kind="stable"))
        sizes = np.unique(np.linspace(1, failing, _MOST_SUBSETS).round())
        # Each unit is prone with one unknown chance, which is uniform beforehand.
        log_prior = scipy.special.betaln(sizes + 1, exposed - sizes + 1)
        return Shapes(place < sizes[:, None], sizes[:, None] / exposed, log_prior)
