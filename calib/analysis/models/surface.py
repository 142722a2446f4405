"""The least-squares surface. It is fitted in coded units, where the problem is well conditioned."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import block_diag

from calib.analysis.models.pure_error import ROUNDING, Repeats
from calib.analysis.tables.columns import rounding_step
from calib.analysis.tables.observations import Observations
from calib.errors import InputError
from designs.model import Model, block_columns
from designs.plans.quality import confounded_terms

MAX_CELLS = 30_000_000  # observations times coefficients
MAX_BLOCKS = 1_000
_FLOAT_ERROR = 4 * np.finfo(float).eps  # an estimate below this part of the response is exactly 0
FULL_LEVERAGE = 1 - 1e-9  # above this, a row alone decides a coefficient


class FTest(NamedTuple):
    """An F statistic, the degrees of freedom of its numerator and of its denominator, and its p-value."""

    f: float
    df: int
    df_error: float
    p: float


@dataclass(frozen=True, eq=False)
class Surface:
    """The columns are the model's, then one for each block but the first. Predictions average over the blocks.

    Attributes:
        model: The terms.
        data: The observations.
        y: The response, or its logarithm.
        matrix: The columns at the observations.
        estimates: A coefficient for each column.
        unscaled: The inverse of X'WX.
        covariance: Of the estimates; not a number if no degree of freedom is left.
        residuals: `y` less the fitted values.
        leverage: Of each observation; where repeats are identical, of its point.
        robust: Whether the covariance is HC3.
        repeats: The pure error.
        identical: Whether repeats are mere copies. Each point then counts once.
        step: What `y` was rounded to; roughly, if it is a logarithm.
    """

    model: Model
    data: Observations
    y: np.ndarray
    matrix: np.ndarray
    estimates: np.ndarray
    unscaled: np.ndarray
    covariance: np.ndarray
    residuals: np.ndarray
    leverage: np.ndarray
    robust: bool
    repeats: Repeats
    identical: bool
    step: float

    @cached_property
    def weights(self) -> np.ndarray:
        """How much each observation counts."""
        return 1 / self.repeats.counts if self.identical else np.ones(len(self.y))

    def weighted(self, columns: np.ndarray) -> np.ndarray:
        """Columns or values, scaled so that plain least squares on them respects the weights."""
        return (columns.T * np.sqrt(self.weights)).T if self.identical else columns

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom."""
        copies = self.repeats.df if self.identical else 0
        return self.matrix.shape[0] - self.matrix.shape[1] - copies

    @cached_property
    def residual_ss(self) -> float:
        """The residual sum of squares."""
        return float(self.weights @ self.residuals**2)

    @property
    def residual_sd(self) -> float:
        """Not a number if no degree of freedom is left."""
        return (self.residual_ss / self.df_resid) ** 0.5 if self.df_resid else np.nan

    @cached_property
    def total_ss(self) -> float:
        """About the mean; not a number if the response is constant."""
        if not np.ptp(self.y):
            return np.nan
        return float(self.weights @ (self.y - np.average(self.y, weights=self.weights)) ** 2)

    @cached_property
    def within_blocks(self) -> np.ndarray:
        """`y` less the mean of its block."""
        block = self.data.block
        return self.y - (np.bincount(block, self.weights * self.y) / np.bincount(block, self.weights))[block]

    @property
    def exact(self) -> bool:
        """Are the residuals mere rounding errors?"""
        return not self.df_resid or not self.residual_ss > ROUNDING * self.total_ss

    @property
    def rounding_variance(self) -> float:
        """The noise that rounding alone adds. Residuals below it are luck, and no evidence for the terms at hand."""
        return min(self.step**2 / 12, 1e-3 * float(self.y.var()))  # a response of 0 or 1 was not rounded

    @property
    def overall_p(self) -> float:
        """Of the F test that no term but the blocks matters."""
        if not (df := len(self.terms) - 1):
            return 1.0
        explained = self.weights @ self.within_blocks**2 - self.residual_ss
        return 0.0 if self.exact else float(stats.f.sf(explained / df / self.residual_sd**2, df, self.df_resid))

    @cached_property
    def t_critical(self) -> float:
        """Half a 95% interval, in standard errors."""
        return float(stats.t.ppf(0.975, self.df_resid))

    @property
    def terms(self) -> np.ndarray:
        """The estimates without the blocks'."""
        return self.estimates[: len(self.model.names)]

    def rows(self, coded: np.ndarray) -> np.ndarray:
        """The columns at coded points, for the mean of the blocks."""
        blocks = len(self.data.block_labels)
        return np.hstack([self.model.matrix(coded), np.full((len(coded), blocks - 1), 1 / blocks)])

    def predict(self, coded: np.ndarray) -> np.ndarray:
        """The surface at coded points."""
        return self.rows(coded) @ self.estimates

    def error_of(self, contrasts: np.ndarray) -> np.ndarray:
        """The standard error of each row's combination of the estimates."""
        return np.sqrt(((contrasts @ self.covariance) * contrasts).sum(axis=1).clip(0))

    def df_of(self, contrasts: np.ndarray) -> np.ndarray:
        """The degrees of freedom of each row's standard error."""
        return np.full(len(contrasts), float(self.df_resid))

    def test(self, contrasts: np.ndarray) -> FTest:
        """The F test that all of these linearly independent combinations of the estimates are 0."""
        if self.exact:
            return FTest(np.nan, len(contrasts), self.df_resid, np.nan)
        values = contrasts @ self.estimates
        f = float(values @ np.linalg.solve(contrasts @ self.covariance @ contrasts.T, values)) / len(values)
        return FTest(f, len(values), self.df_resid, float(stats.f.sf(f, len(values), self.df_resid)))

    @property
    def variance_components(self) -> dict[str, float]:
        """The variance of each source of error; empty if the residuals are the only one."""
        return {}

    @property
    def error_note(self) -> str:
        """What the effects are tested against; empty if the residuals are the only source of error."""
        return ""

    def margin(self, coded: np.ndarray, runs: float = np.inf) -> np.ndarray:
        """Half the 95% interval for the mean of so many new runs at given points; by default, for the true mean."""
        return self.t_critical * np.sqrt(self.error_of(self.rows(coded)) ** 2 + self.residual_sd**2 / runs)

    def extra_ss(self, columns: list[int]) -> float:
        """By how much the residual sum of squares would grow without these columns."""
        own = self.estimates[columns]
        return float(own @ np.linalg.solve(self.unscaled[np.ix_(columns, columns)], own))

    def table(self, natural: bool) -> pd.DataFrame:
        """The coefficients. A mixture's components have no p-value, since 0 is nothing special for a pure blend."""
        model = self.model.natural if natural else self.model
        own = self.model.to_natural() if natural else np.eye(len(self.terms))
        table = self.contrast_table(
            column_names(model, self.data), block_diag(own, np.eye(len(self.estimates) - len(self.terms)))
        )
        table.loc[[model.columns_of[(index,)][0] for index in model.components], "p_value"] = np.nan
        return table

    def contrast_table(self, names: list[str], contrasts: np.ndarray) -> pd.DataFrame:
        """Combinations of the estimates, with their errors, 95% intervals and p-values."""
        size = abs(contrasts).max(axis=1).clip(1e-300)  # squaring a row such as 1e-200 would lose it
        estimate, error = contrasts @ self.estimates, size * self.error_of(contrasts / size[:, None])
        with np.errstate(all="ignore"):
            p_value = 2 * stats.t.sf(abs(estimate / error), self.df_resid)
        return pd.DataFrame(
            {
                "term": names,
                "estimate": estimate,
                "std_error": error,
                "ci_low": estimate - self.t_critical * error,
                "ci_high": estimate + self.t_critical * error,
                "p_value": p_value,
            }
        )


def column_names(model: Model, data: Observations) -> list[str]:
    """The model's columns, then the blocks'."""
    return model.names + [f"{data.block_name}[{label}]" for label in data.block_labels[1:]]


def confounding(model: Model, data: Observations) -> dict[str, list[str]]:
    """Each column that the data cannot estimate, with those that it is aliased with."""
    names = column_names(model, data)
    if len(data.block_labels) > MAX_BLOCKS or len(data.rows) * len(names) > MAX_CELLS:
        raise InputError(
            f"{data.source}: a fit is limited to {MAX_BLOCKS:,} blocks, and to {MAX_CELLS:,} rows times "
            "coefficients; average the replicates or choose a simpler model"
        )
    terms = model.matrix(data.coded)
    matrix = np.hstack([terms[:, :1], block_columns(data.block), terms[:, 1:]])
    return confounded_terms(matrix, [names[0], *names[terms.shape[1] :], *model.names[1:]])


def fit_surface(model: Model, data: Observations, y: np.ndarray, robust: bool = False) -> Surface:
    """With `robust`, the covariance is HC3, which does not assume equal variances. Identical repeats rule that out."""
    from statsmodels.regression.linear_model import OLS  # it takes a second to import

    matrix, repeats = np.hstack([model.matrix(data.coded), block_columns(data.block)]), Repeats.of(data, y)
    level = 0.0 if model.components else float(np.median(y))  # taking it out keeps the digits of a large response
    spare = len(y) - matrix.shape[1]
    with warnings.catch_warnings(action="ignore"):  # of a saturated or a perfect fit, both of which we report
        fitted = OLS(y - level, matrix, hasconst=True).fit(method="qr")
        leverage = fitted.get_influence().hat_matrix_diag
        lacks_fit = spare > repeats.df and fitted.ssr > ROUNDING * len(y) * y.var() > 0
        step = rounding_step(data.response) * y.std() / (data.response.std() or 1)
        identical = bool(lacks_fit and repeats.identical((fitted.ssr / spare) ** 0.5, step))
        if identical:
            root, spare, robust = repeats.counts**-0.5, spare - repeats.df, False
            fitted = OLS(root * (y - level), root[:, None] * matrix, hasconst=True).fit(method="qr")
            without_blocks = OLS(root * y, root[:, None] * matrix[:, : len(model.names)], hasconst=True).fit()
            leverage = repeats.counts * without_blocks.get_influence().hat_matrix_diag
    if robust and leverage.max() > FULL_LEVERAGE:
        raise InputError(
            f"robust errors cannot be computed: row {data.rows[int(leverage.argmax())]} alone decides a "
            "coefficient. Replicate it, or fit without them"
        )
    unscaled, estimates = np.asarray(fitted.normalized_cov_params), np.array(fitted.params)
    estimates[abs(estimates) < _FLOAT_ERROR * abs(y).max()] = 0.0
    residuals = y - level - matrix @ estimates
    estimates[0] += level
    return Surface(
        model=model,
        data=data,
        y=y,
        matrix=matrix,
        estimates=estimates,
        unscaled=unscaled,
        covariance=fitted.cov_HC3 if robust else unscaled * (fitted.ssr / spare if spare else np.nan),
        residuals=residuals,
        leverage=leverage,
        robust=robust,
        repeats=repeats,
        identical=identical,
        step=step,
    )
