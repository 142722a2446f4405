"""Generalised least squares under the variance components that REML estimates, and its tests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from calib.analysis.models.strata.effects import RandomEffects
from calib.analysis.models.strata.errors import GroupErrors, ModelErrors
from calib.analysis.models.strata.reml import Likelihood, Ratios, Whitener


class FTest(NamedTuple):
    """An F statistic, the degrees of freedom of its numerator and of its denominator, and its p-value."""

    f: float
    df: int
    df_error: float
    p: float

    @classmethod
    def of(cls, f: float, df: int, df_error: float) -> FTest:
        """The test with its p-value."""
        return cls(float(f), df, df_error, float(scipy.stats.f.sf(f, df, df_error)))


@dataclass(frozen=True, eq=False)
class Strata:
    """A fitted mixed model.

    Attributes:
        effects: The random effects.
        ratios: Their variances, in units of `variance`.
        variance: The residual variance.
        whiten: Makes the runs uncorrelated, each with that variance.
        estimates: The fixed effects.
        unscaled: The inverse of X'V⁻¹X.
        errors: The estimates' covariance and degrees of freedom.
        within: Orthonormal columns that span what the fixed effects vary within the plots.
    """

    effects: RandomEffects
    ratios: Ratios
    variance: float
    whiten: Whitener
    estimates: np.ndarray
    unscaled: np.ndarray
    errors: ModelErrors | GroupErrors
    within: np.ndarray

    @property
    def df_resid(self) -> int:
        """The degrees of freedom that the fixed effects leave within the plots."""
        return len(self.within) - len(self.effects.plots) - self.within.shape[1]

    @property
    def leverage(self) -> np.ndarray:
        """The leverage of each run, in a least-squares fit with a level for each plot."""
        plots = self.effects.plots
        return 1 / plots.sizes[plots.codes] + (self.within**2).sum(axis=1)

    @property
    def components(self) -> dict[str, float]:
        """What each source of error adds to the variance of a run, on average over the runs."""
        effects = self.effects
        added = np.bincount(effects.component, self.ratios.columns * (effects.columns**2).mean(axis=0))
        found = dict(zip(effects.names, added.tolist(), strict=True))
        if effects.has_cells:
            found[f"{effects.names[0]}:setting"] = self.ratios.cell
        return {name: ratio * self.variance for name, ratio in (found | {"residual": 1.0}).items()}

    def shared_variance(self, terms: np.ndarray) -> np.ndarray:
        """The variance that a new group and plot add to a run's residual one, for each row of the model's columns."""
        count = self.effects.to_columns.shape[1]
        of_plot = self.ratios.columns[count:].max(initial=0)
        of_group = (terms @ self.effects.to_columns) ** 2 @ self.ratios.columns[:count]
        return self.variance * (of_group + of_plot + self.ratios.cell)

    def test(self, contrasts: np.ndarray, one_term: bool) -> FTest:
        """The F test of some combinations, which are first made uncorrelated.

        Those of one term share one variance component, so their errors are pooled, as in the classical table.
        Otherwise F is the mean of their squared t statistics, with Fai and Cornelius's (1996) degrees of freedom.
        """
        own = scipy.linalg.solve_triangular(
            np.linalg.cholesky(contrasts @ self.unscaled @ contrasts.T), contrasts, lower=True
        )
        squares = (own @ self.estimates) ** 2
        variances = ((own @ self.errors.covariance) * own).sum(axis=1).clip(1e-300)
        if one_term and isinstance(self.errors, GroupErrors):
            return FTest.of(squares.sum() / variances.sum(), len(own), self.errors.df(own))
        dfs = np.array([self.errors.df(row[None]) for row in own])
        mean = np.mean(dfs / (dfs - 2)) if dfs.min() > 2 else np.inf  # of F; it is infinite up to 2 degrees of freedom
        df = 2 * mean / (mean - 1) if np.isfinite(mean) else dfs.min()
        return FTest.of(np.mean(squares / variances), len(own), float(df))


def fit_strata(effects: RandomEffects, matrix: np.ndarray, y: np.ndarray, robust: bool) -> Strata:
    """Errors come from how the groups disagree if they are instances, or with `robust`; otherwise from the model."""
    likelihood = Likelihood(effects, matrix, y)
    parameters = likelihood.maximum()
    ratios = likelihood.ratios(parameters)
    whiten = Whitener(effects, ratios)
    basis, root = np.linalg.qr(whiten(matrix))
    from_basis, whitened = np.linalg.inv(root), whiten(y)
    residuals = whitened - basis @ (basis.T @ whitened)
    variance, unscaled = float(residuals @ residuals) / likelihood.df, from_basis @ from_basis.T
    return Strata(
        effects=effects,
        ratios=ratios,
        variance=variance,
        whiten=whiten,
        estimates=from_basis @ (basis.T @ whitened),
        unscaled=unscaled,
        errors=GroupErrors(effects.groups, basis, from_basis, residuals, variance)
        if effects.by_instance or robust
        else ModelErrors(likelihood, parameters, variance * unscaled),
        within=effects.plots.basis_within(matrix),
    )
