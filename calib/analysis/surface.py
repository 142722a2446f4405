"""The least-squares surface. It is fitted in coded units, where the problem is well conditioned."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from calib.analysis.observations import Observations
from calib.errors import InputError
from designs.model import Model, block_columns
from designs.quality import confounded_terms, describe_confounding

MAX_CELLS = 30_000_000  # observations times coefficients
MAX_BLOCKS = 1_000


@dataclass(frozen=True, eq=False)
class Surface:
    """The columns are the model's, then one for each block but the first. Predictions average over the blocks."""

    model: Model
    data: Observations
    y: np.ndarray  # the response, or its logarithm
    matrix: np.ndarray
    estimates: np.ndarray
    unscaled: np.ndarray  # the inverse of X'X
    covariance: np.ndarray  # not a number if no degree of freedom is left
    residuals: np.ndarray
    leverage: np.ndarray
    robust: bool

    @property
    def df_resid(self) -> int:
        return self.matrix.shape[0] - self.matrix.shape[1]

    @property
    def residual_ss(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def residual_sd(self) -> float:
        return (self.residual_ss / self.df_resid) ** 0.5 if self.df_resid else np.nan

    @cached_property
    def total_ss(self) -> float:
        return float(((self.y - self.y.mean()) ** 2).sum()) or np.nan

    @property
    def exact(self) -> bool:
        """Are the residuals mere rounding errors?"""
        return not self.residual_ss > 1e-24 * self.total_ss

    @cached_property
    def pure_error(self) -> tuple[np.ndarray, np.ndarray]:
        """Each observation less the mean of its repeats in the same block, and how many those are."""
        _, group = np.unique(np.column_stack([self.data.coded, self.data.block]), axis=0, return_inverse=True)
        centred, sizes = self.y - self.y.mean(), np.bincount(group)
        return centred - (np.bincount(group, centred) / sizes)[group], sizes[group]

    @cached_property
    def t_critical(self) -> float:
        return float(stats.t.ppf(0.975, self.df_resid))

    @property
    def terms(self) -> np.ndarray:
        """The estimates without the blocks'."""
        return self.estimates[: len(self.model.names)]

    def rows(self, coded: np.ndarray) -> np.ndarray:
        blocks = len(self.data.block_labels)
        return np.hstack([self.model.matrix(coded), np.full((len(coded), blocks - 1), 1 / blocks)])

    def predict(self, coded: np.ndarray) -> np.ndarray:
        return self.rows(coded) @ self.estimates

    def margin(self, coded: np.ndarray, runs: float = np.inf) -> np.ndarray:
        """Half the 95% interval for the mean of so many new runs; by default, for the true mean."""
        rows = self.rows(coded)
        variance = ((rows @ self.covariance) * rows).sum(axis=1).clip(0)
        return self.t_critical * np.sqrt(variance + self.residual_sd**2 / runs)

    def table(self, natural: bool) -> pd.DataFrame:
        change = np.eye(len(self.estimates))
        if natural:
            change[: len(self.terms), : len(self.terms)] = self.model.to_natural()
        size = abs(change).max(axis=1)  # squaring a row such as 1e-200 would lose it
        unit = change / size[:, None]
        estimate, error = change @ self.estimates, size * np.sqrt(((unit @ self.covariance) * unit).sum(axis=1).clip(0))
        with np.errstate(all="ignore"):
            p_value = 2 * stats.t.sf(abs(estimate / error), self.df_resid)
        return pd.DataFrame(
            {
                "term": _names(self.model, self.data),
                "estimate": estimate,
                "std_error": error,
                "ci_low": estimate - self.t_critical * error,
                "ci_high": estimate + self.t_critical * error,
                "p_value": p_value,
            }
        )


def _names(model: Model, data: Observations) -> list[str]:
    return model.names + [f"{data.block_name}[{label}]" for label in data.block_labels[1:]]


def confounding(model: Model, data: Observations) -> dict[str, list[str]]:
    if len(data.block_labels) > MAX_BLOCKS or len(data.rows) * len(_names(model, data)) > MAX_CELLS:
        raise InputError(
            f"{data.source}: a fit is limited to {MAX_BLOCKS:,} blocks, and to {MAX_CELLS:,} rows times "
            "coefficients; average the replicates or choose a simpler model"
        )
    names, terms = _names(model, data), model.matrix(data.coded)
    matrix = np.hstack([terms[:, :1], block_columns(data.block), terms[:, 1:]])
    return confounded_terms(matrix, ["1", *names[terms.shape[1] :], *model.names[1:]])


def refusal(model: Model, kind: str, data: Observations, confounded: dict[str, list[str]]) -> InputError:
    """Why the data cannot estimate the model, and what would mend it."""
    size, distinct = len(_names(model, data)), len(np.unique(np.column_stack([data.coded, data.block]), axis=0))
    lost = {term for term, name in zip(model.column_terms, model.names, strict=True) if name in confounded}
    if any(len(term) == 1 for term in lost) and distinct >= len(data.factors) + len(data.block_labels):
        mend = "Leave out one of the columns that move together, with --factors, or add runs that vary them apart"
    elif all(len(set(term)) < len(term) for term in lost):
        mend = "Add axial points (a composite design) so that each factor has three levels of its own, or use "
        mend += "--model interactions"
    else:
        mend = "Add runs (calib design plans them), or use fewer factors" + " or --model linear" * (kind != "linear")
    few = f" It has {size} coefficients, and there are only {distinct} distinct points." if distinct < size else ""
    return InputError(
        f"{data.source}: these {len(data.rows)} rows cannot estimate the {kind} model: "
        f"{describe_confounding(confounded)}.{few} {mend}."
    )


def fit_surface(model: Model, data: Observations, y: np.ndarray, robust: bool = False) -> Surface:
    """With `robust`, the covariance is HC3, which does not assume equal variances."""
    from statsmodels.regression.linear_model import OLS

    matrix, level = np.hstack([model.matrix(data.coded), block_columns(data.block)]), float(np.median(y))
    with warnings.catch_warnings(action="ignore"):  # of a saturated or a perfect fit, both of which we report
        fitted = OLS(y - level, matrix, hasconst=True).fit(method="qr")
    unscaled, residuals = np.asarray(fitted.normalized_cov_params), np.asarray(fitted.resid)
    influence = matrix @ unscaled
    leverage, spare = (influence * matrix).sum(axis=1), len(y) - matrix.shape[1]
    covariance = unscaled * (residuals @ residuals / spare if spare else np.nan)
    if robust:
        if leverage.max() > 1 - 1e-9:
            raise InputError(
                f"robust errors cannot be computed: row {data.rows[int(leverage.argmax())]} alone decides a "
                "coefficient. Replicate it, or fit without them"
            )
        weighted = influence * (residuals / (1 - leverage))[:, None]
        covariance = weighted.T @ weighted
    estimates = np.array(fitted.params)
    estimates[0] += level
    return Surface(model, data, y, matrix, estimates, unscaled, covariance, residuals, leverage, robust)
