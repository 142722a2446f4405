"""Variance components by restricted maximum likelihood (REML; Patterson and Thompson, 1971).

In units of the residual variance, the runs of a group have the covariance V = R + Z G Z'. Z holds the random effects'
columns, G is diagonal, and R lets the runs of a cell share an effect. Woodbury's identity reduces everything to small
matrices for each group, so the work is proportional to the number of rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from calib.analysis.models.strata.effects import RandomEffects
from calib.analysis.models.strata.groups import Groups

_LARGEST = np.log(1e9)  # of a parameter; a larger ratio of mean squares would leave too few digits
_MOST_STORED = 5_000_000  # numbers in the products for each size of cell; past it they are computed at every step
_TOLERANCES = {"ftol": 1e-12, "gtol": 1e-6, "maxiter": 200, "maxcor": 30}


class Ratios(NamedTuple):
    """Variances in units of the residual variance: of each column's coefficient, and of a cell's effect."""

    columns: np.ndarray
    cell: float


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The likelihood at some parameters, with the residual variance at its best value for them.

    Attributes:
        deviance: Minus twice the restricted log likelihood, but for a constant.
        gradient: Of the deviance.
        covariance: Of the fixed effects' estimates, for a response scaled as `Likelihood` scales it.
    """

    deviance: float
    gradient: np.ndarray
    covariance: np.ndarray


class Likelihood:
    """Each parameter is the logarithm of the ratio of mean squares that its component gives in a balanced table.

    The deviance is nearly quadratic in these, and 0 stands for a variance of 0. The cells' parameter comes last.
    """

    def __init__(self, effects: RandomEffects, matrix: np.ndarray, y: np.ndarray) -> None:
        self.effects, self.df = effects, len(y) - matrix.shape[1]
        cells = effects.cells
        rest = y - matrix @ np.linalg.lstsq(matrix, y, rcond=None)[0]  # REML sees no more, and this keeps digits
        self.scale = float(rest.std()) or 1.0
        both = np.column_stack([matrix, rest / self.scale])
        deviations = cells.centred(both)
        self._within = deviations.T @ deviations
        self._z, self._both = effects.columns[cells.first], cells.means(both)
        self._groups = Groups(effects.groups.codes[cells.first])
        self._widths = np.bincount(effects.component)
        self._runs = np.bincount(effects.component, (effects.columns**2).sum(axis=0)) / self._widths / len(self._groups)
        self._by_size = Groups(cells.sizes)  # a cell's weight depends on its size alone
        self._stored: list[np.ndarray] = []
        if (len(self._by_size) - 1) * len(self._groups) * both.shape[1] ** 2 <= _MOST_STORED:
            each = [self._multiplied(self._by_size.codes == own) for own in range(len(self._by_size))]
            self._stored = [np.array(parts) for parts in zip(*each, strict=True)]

    def maximum(self) -> np.ndarray:
        """The parameters that REML estimates."""
        counts = [*(self._widths * len(self._groups)), *[len(self.effects.cells)] * self.effects.has_cells]
        stretch = np.sqrt(counts)  # which gives the deviance about the same curvature along each parameter

        def objective(stretched: np.ndarray) -> tuple[float, np.ndarray]:
            found = self.at(stretched / stretch)
            return found.deviance, found.gradient / stretch

        bounds = [(0, _LARGEST * own) for own in stretch]
        best = scipy.optimize.minimize(
            objective, 0 * stretch, jac=True, method="L-BFGS-B", bounds=bounds, options=_TOLERANCES
        )
        return np.asarray(best.x / stretch)

    def ratios(self, parameters: np.ndarray) -> Ratios:
        """The variances that the parameters stand for."""
        of_cells = parameters[-1] if self.effects.has_cells else 0.0
        components = np.expm1(parameters[: len(self._runs)]) * np.exp(of_cells) / self._runs
        return Ratios(components[self.effects.component], float(np.expm1(of_cells) / self.effects.cells.sizes.mean()))

    def _products(self, weights: np.ndarray) -> list[np.ndarray]:
        """With A for the fixed columns and the response: Z'WZ and Z'WA of each group, and A'WA, over the cell means."""
        if not self._stored:
            return self._multiplied(weights)
        return [np.tensordot(weights[self._by_size.first], parts, 1) for parts in self._stored]

    def _multiplied(self, weights: np.ndarray) -> list[np.ndarray]:
        weighted = self._z * weights[:, None]
        total = self._both.T @ (self._both * weights[:, None])
        return [self._groups.products(weighted, self._z), self._groups.products(weighted, self._both), total]

    def at(self, parameters: np.ndarray) -> Evaluation:
        """The deviance and its gradient. For a component with columns Z, that is tr(Z'PZ) - df |Z'Py|² / y'Py."""
        ratios, sizes = self.ratios(parameters), self.effects.cells.sizes
        weights = sizes / (1 + ratios.cell * sizes)
        zz, za, aa = self._products(weights)
        scales = np.sqrt(np.outer(ratios.columns, ratios.columns))
        inner = np.eye(len(scales)) + scales * zz
        posterior = scales * np.linalg.inv(inner)
        predicted = posterior @ za  # the random coefficients that each column of A would have as a response
        information = self._within + aa - np.tensordot(za, predicted, ([0, 1], [0, 1]))
        unscaled = np.linalg.inv(information[:-1, :-1])
        to_residual = np.append(-unscaled @ information[:-1, -1], 1)
        sum_sq = max(float(to_residual @ information @ to_residual), 1e-100)
        deviance = np.log1p(ratios.cell * sizes).sum() + np.linalg.slogdet(inner)[1].sum()
        deviance += np.linalg.slogdet(information[:-1, :-1])[1] + self.df * np.log(sum_sq)

        form = np.pad(unscaled, (0, 1)) + self.df / sum_sq * np.outer(to_residual, to_residual)
        left = za - zz @ predicted
        of_columns = np.einsum("gjj->j", zz) - ((zz @ posterior) * zz).sum(axis=(0, 2))
        of_columns -= ((left @ form) * left).sum(axis=(0, 2))
        of_cells = parameters[-1] if self.effects.has_cells else 0.0
        steps = np.exp(parameters[: len(self._runs)] + of_cells) / self._runs
        gradient = np.bincount(self.effects.component, of_columns) * steps
        if self.effects.has_cells:
            own = self._cell_gradient(weights, posterior, predicted, form)
            gradient = np.append(gradient, own * np.exp(of_cells) / sizes.mean() + of_columns @ ratios.columns)
        return Evaluation(float(deviance), gradient, unscaled * sum_sq / self.df)

    def _cell_gradient(
        self, weights: np.ndarray, posterior: np.ndarray, predicted: np.ndarray, form: np.ndarray
    ) -> float:
        """The same formula with an indicator of each cell for Z."""
        zz, za, aa = self._products(weights**2)
        left = aa + np.tensordot(predicted, zz @ predicted - 2 * za, ([0, 1], [0, 1]))
        return float(weights.sum() - (posterior * zz).sum() - (left * form).sum())


class Whitener:
    """Multiplies by an inverse square root of V, which leaves the runs uncorrelated, with the residual variance."""

    def __init__(self, effects: RandomEffects, ratios: Ratios) -> None:
        self._groups, self._cells = effects.groups, effects.cells
        self._shrink = (1 - (1 + ratios.cell * self._cells.sizes) ** -0.5)[self._cells.codes, None]
        self._z = (1 - self._shrink) * effects.columns * np.sqrt(ratios.columns)
        values, axes = np.linalg.eigh(self._groups.products(self._z, self._z))
        roots = np.sqrt(1 + values.clip(0))
        self._middle = (axes / (roots * (1 + roots))[:, None]) @ axes.transpose(0, 2, 1)

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """Columns, or one vector, whitened."""
        own = columns.reshape(len(columns), -1)
        own = own - self._shrink * self._cells.means(own)[self._cells.codes]
        own -= self._groups.times(self._z, self._middle @ self._groups.products(self._z, own))
        return own.reshape(columns.shape)
