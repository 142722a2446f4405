"""Pure error: how much repeats of the same point differ, once the blocks are allowed for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calib.analysis.models.blocks import block_matrix
from calib.analysis.models.strata.effects import plot_codes
from calib.analysis.models.strata.groups import Groups
from calib.analysis.tables.observations import Observations

ROUNDING = 1e-24  # a sum of squares below this part of the total is rounding error


@dataclass(frozen=True, eq=False)
class Repeats:
    """The residuals of a model with a mean for each point and a shift for each block, as R's rsm has it.

    With common seeds no point is repeated within a block, so only this model leaves a pure error. Runs on different
    instances, or in different whole plots, are not repeats of each other.

    Attributes:
        point: For each observation, the number of its point.
        counts: For each observation, how often its point was run.
        deviations: The residuals.
        leverage: Each observation's leverage in that model.
        df: Its residual degrees of freedom.
        sum_sq: Its residual sum of squares; exactly 0 if the repeats are identical.
    """

    point: np.ndarray
    counts: np.ndarray
    deviations: np.ndarray
    leverage: np.ndarray
    df: int
    sum_sq: float

    @classmethod
    def of(cls, data: Observations, y: np.ndarray) -> Repeats:
        """The pure error of `y`, which is the response or its logarithm."""
        points = Groups.crossing(np.column_stack([data.coded, plot_codes(data)]))
        first, point, sizes = points.first, points.codes, points.sizes
        columns = np.column_stack([y - y[first][point], block_matrix(data)])
        sums = np.zeros((len(sizes), columns.shape[1]))
        np.add.at(sums, point, columns)
        within = columns - (sums / sizes[:, None])[point]
        values, vectors = np.linalg.eigh(within[:, 1:].T @ within[:, 1:])
        linked = values > 1e-8  # blocks that share no point cannot be compared
        shifts = within[:, 1:] @ (vectors[:, linked] / np.sqrt(values[linked]))
        deviations = within[:, 0] - shifts @ (shifts.T @ within[:, 0])
        sum_sq = float(deviations @ deviations)
        return cls(
            point=point,
            counts=sizes[point],
            deviations=deviations,
            leverage=1 / sizes[point] + (shifts**2).sum(axis=1),
            df=len(y) - len(sizes) - int(linked.sum()),
            sum_sq=sum_sq if sum_sq > ROUNDING * (y[sizes[point] > 1] ** 2).sum() else 0.0,
        )

    def identical(self, residual_sd: float, step: float) -> bool:
        """Are they copies? A few noisy repeats may also agree, by being rounded to a multiple of `step`."""
        chance_of_one = min(0.6, step / (3 * residual_sd))
        return self.df > 0 and self.sum_sq == 0 and chance_of_one**self.df < 0.002
