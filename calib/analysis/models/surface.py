"""The least-squares surface. It is fitted in coded units, where the problem is well conditioned.

With instances or whole plots it is fitted by generalised least squares, and each test gets the error of its stratum.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from calib.analysis.models.blocks import block_matrix, block_names, mean_block
from calib.analysis.models.pure_error import ROUNDING, Repeats
from calib.analysis.models.strata.effects import random_effects, strata_of, without_error
from calib.analysis.models.strata.fit import FTest, Strata, fit_strata
from calib.analysis.tables.columns import rounding_step
from calib.analysis.tables.observations import Observations
from calib.errors import InputError
from calib.io.notes import note
from designs.model import Model
from designs.plans.quality import confounded_terms

MAX_CELLS = 30_000_000  # observations times coefficients
MAX_BLOCKS = 1_000
_FLOAT_ERROR = 4 * np.finfo(float).eps  # an estimate below this part of the response is exactly 0
_SUM_ERROR = 1e-13  # what rounding may leave of an instance's mean, as a part of the response
FULL_LEVERAGE = 1 - 1e-9  # above this, a row alone decides a coefficient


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
        residuals: `y` less the fitted values, which include the level of each instance or whole plot.
        leverage: Of each observation; where repeats are identical, of its point.
        robust: Whether errors that allow unequal variances were asked for and used: HC3, or with strata CR2.
        repeats: The pure error.
        identical: Whether repeats are mere copies. Each point then counts once.
        step: What `y` was rounded to; roughly, if it is a logarithm.
        strata: The mixed model, if there are instances or whole plots.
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
    strata: Strata | None = None

    @cached_property
    def weights(self) -> np.ndarray:
        """How much each observation counts."""
        return 1 / self.repeats.counts if self.identical else np.ones(len(self.y))

    def weighted(self, columns: np.ndarray) -> np.ndarray:
        """Columns or values, scaled so that plain least squares on them respects the weights and the strata."""
        if self.strata:
            return self.strata.whiten(columns)
        return (columns.T * np.sqrt(self.weights)).T if self.identical else columns

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom. With strata, a test has its own: see `df_of`."""
        if self.strata:
            return self.strata.df_resid
        copies = self.repeats.df if self.identical else 0
        return self.matrix.shape[0] - self.matrix.shape[1] - copies

    @cached_property
    def residual_ss(self) -> float:
        """The residual sum of squares."""
        return float(self.weights @ self.residuals**2)

    @property
    def residual_sd(self) -> float:
        """The residuals' standard deviation; not a number if no degree of freedom is left."""
        return (self.residual_ss / self.df_resid) ** 0.5 if self.df_resid else np.nan

    @cached_property
    def weighted_residuals(self) -> np.ndarray:
        """What plain least squares leaves of the weighted response."""
        return self.weighted(self.y - self.matrix @ self.estimates if self.strata else self.residuals)

    @cached_property
    def total_ss(self) -> float:
        """The sum of squares about the mean, or each instance's own; not a number if the response is constant."""
        if not np.ptp(self.y):
            return np.nan
        if self.strata and self.strata.effects.by_instance:
            within = self.strata.effects.groups.centred(self.y)
            return float(within @ within) if abs(within).max() > _SUM_ERROR * abs(self.y).max() else np.nan
        return float(self.weights @ (self.y - np.average(self.y, weights=self.weights)) ** 2)

    @property
    def df_total(self) -> float:
        """The degrees of freedom of `total_ss`."""
        means = len(self.strata.effects.groups) if self.strata and self.strata.effects.by_instance else 1
        return float(self.weights.sum()) - means

    @cached_property
    def within_blocks(self) -> np.ndarray:
        """`y` less what its blocks and its instance explain."""
        block, both = self.data.block, np.column_stack([self.matrix[:, len(self.terms) :], self.y])
        if self.strata and self.strata.effects.by_instance:
            both = self.strata.effects.groups.centred(both)
        elif self.data.further_blocks:
            both = both - np.average(both, axis=0, weights=self.weights)
        else:
            return self.y - (np.bincount(block, self.weights * self.y) / np.bincount(block, self.weights))[block]
        weighted = both * np.sqrt(self.weights)[:, None]
        return both[:, -1] - both[:, :-1] @ np.linalg.lstsq(weighted[:, :-1], weighted[:, -1], rcond=None)[0]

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
        """The p-value of the F test that no term matters. With strata, Simes's rule combines the terms' tests."""
        if not (df := len(self.terms) - 1):
            return 1.0
        if self.strata and not self.exact:
            p_values = np.sort([self.test(contrasts).p for contrasts in self.hypotheses.values()])
            return float((p_values * len(p_values) / np.arange(1, len(p_values) + 1)).min())
        explained = self.weights @ self.within_blocks**2 - self.residual_ss
        return 0.0 if self.exact else float(scipy.stats.f.sf(explained / df / self.residual_sd**2, df, self.df_resid))

    @property
    def hypotheses(self) -> dict[str, np.ndarray]:
        """The combinations that are 0 if a term has no effect, by term. A mixture's components then blend alike."""
        model, unit, found = self.model, np.eye(len(self.estimates)), {}
        if model.components:
            components = unit[[model.columns_of[term][0] for term in model.fixed_terms]]
            found["linear blending"] = components[1:] - components[0]
        free = [term for term in model.terms if term not in model.fixed_terms]
        return found | {model.term_name(term): unit[model.columns_of[term]] for term in free}

    @cached_property
    def t_critical(self) -> float:
        """Half a 95% interval, in standard errors, on the residual degrees of freedom. See also `critical`."""
        return float(scipy.stats.t.ppf(0.975, self.df_resid))

    @property
    def terms(self) -> np.ndarray:
        """The estimates without the blocks'."""
        return self.estimates[: len(self.model.names)]

    def rows(self, coded: np.ndarray) -> np.ndarray:
        """The columns at coded points, for the mean of the blocks."""
        return np.hstack([self.model.matrix(coded), np.tile(mean_block(self.data), (len(coded), 1))])

    def predict(self, coded: np.ndarray) -> np.ndarray:
        """The surface at coded points."""
        return self.rows(coded) @ self.estimates

    def error_of(self, contrasts: np.ndarray) -> np.ndarray:
        """The standard error of each row's combination of the estimates."""
        return np.sqrt(((contrasts @ self.covariance) * contrasts).sum(axis=1).clip(0))

    def df_of(self, contrasts: np.ndarray) -> np.ndarray:
        """The degrees of freedom of each row's standard error."""
        if self.strata and self.df_resid:
            return np.array([self.strata.errors.df(row[None]) for row in contrasts])
        return np.full(len(contrasts), float(self.df_resid))

    def critical(self, contrasts: np.ndarray, tail: float = 0.025) -> np.ndarray:
        """The number of standard errors that chance exceeds with this probability, for each row."""
        return np.asarray(scipy.stats.t.ppf(1 - tail, self.df_of(contrasts)))

    def test(self, contrasts: np.ndarray) -> FTest:
        """The F test that all of these linearly independent combinations of the estimates are 0."""
        if self.exact:
            return FTest(np.nan, len(contrasts), self.df_resid, np.nan)
        if self.strata:
            used = np.flatnonzero(abs(contrasts).max(axis=0) > 1e-9 * abs(contrasts).max())
            terms = {self.model.column_terms[column] if column < len(self.terms) else None for column in used}
            return self.strata.test(contrasts, one_term=len(terms) == 1)
        values = contrasts @ self.estimates
        f = values @ np.linalg.solve(contrasts @ self.covariance @ contrasts.T, values) / len(values)
        return FTest.of(f, len(values), self.df_resid)

    @property
    def variance_components(self) -> dict[str, float]:
        """What each source of error adds to the variance of a run; empty if the residuals are the only one."""
        return self.strata.components if self.strata else {}

    @property
    def error_note(self) -> str:
        """What the effects are tested against; empty if the residuals are the only source of error."""
        if not self.strata:
            return ""
        effects = self.strata.effects
        count, name = len(effects.groups), strata_of(self.data)[0].name
        if effects.by_instance:
            against = f"Each effect is tested against how it varies between the {count:,} instances in {name!r}"
        elif self.robust:
            against = f"Each effect is tested against how it varies between the {count:,} whole plots in {name!r}"
        else:
            against = (
                f"Effects that are constant within a whole plot are tested against the variation between the {count:,} "
                f"whole plots in {name!r}, and the others against the variation within them"
            )
        return note(f"{against}, with Satterthwaite's degrees of freedom.", brief="")

    def spread(self, coded: np.ndarray, runs: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """The variance of the prediction for the mean of so many new runs at given points, and its degrees of freedom.

        Each new run is on a new instance, and in a new whole plot.
        """
        rows = self.rows(coded)
        variance, df = self.error_of(rows) ** 2, self.df_of(rows)
        if not self.strata or self.exact or np.isinf(runs):
            return variance + self.residual_sd**2 / runs, df
        between = variance + self.strata.shared_variance(rows[:, : len(self.terms)]) / runs
        share = between / (total := between + self.strata.variance / runs)
        return total, 1 / (share**2 / df + (1 - share) ** 2 / self.df_resid)

    def margin(self, coded: np.ndarray, runs: float = np.inf) -> np.ndarray:
        """Half the 95% interval for the mean of so many new runs at given points; by default, for the true mean."""
        variance, df = self.spread(coded, runs)
        return np.asarray(scipy.stats.t.ppf(0.975, df) * np.sqrt(variance))

    def extra_ss(self, columns: list[int]) -> float:
        """The amount by which the residual sum of squares would grow without these columns."""
        own = self.estimates[columns]
        return float(own @ np.linalg.solve(self.unscaled[np.ix_(columns, columns)], own))

    def table(self, natural: bool) -> pd.DataFrame:
        """The coefficients. A mixture's components have no p-value, since 0 is nothing special for a pure blend."""
        model = self.model.natural if natural else self.model
        own = self.model.to_natural() if natural else np.eye(len(self.terms))
        table = self.contrast_table(
            column_names(model, self.data), scipy.linalg.block_diag(own, np.eye(len(self.estimates) - len(self.terms)))
        )
        table.loc[[model.columns_of[(index,)][0] for index in model.components], "p_value"] = np.nan
        return table

    def contrast_table(self, names: list[str], contrasts: np.ndarray) -> pd.DataFrame:
        """Combinations of the estimates, with their errors, 95% intervals and p-values; with strata also `df`."""
        size = abs(contrasts).max(axis=1).clip(1e-300)  # squaring a row such as 1e-200 would lose it
        estimate, error = contrasts @ self.estimates, size * self.error_of(contrasts / size[:, None])
        df = self.df_of(contrasts / size[:, None])
        margin = scipy.stats.t.ppf(0.975, df) * error
        with np.errstate(all="ignore"):
            p_value = 2 * scipy.stats.t.sf(abs(estimate / error), df)
        return pd.DataFrame(
            {
                "term": names,
                "estimate": estimate,
                "std_error": error,
                "ci_low": estimate - margin,
                "ci_high": estimate + margin,
                "p_value": p_value,
            }
            | ({"df": df} if self.strata else {})
        )


def column_names(model: Model, data: Observations) -> list[str]:
    """The model's columns, then the blocks'."""
    return model.names + block_names(data)


def confounding(model: Model, data: Observations) -> dict[str, list[str]]:
    """Each column that the data cannot estimate, with those that it is aliased with.

    A column that would leave no error between the instances or the whole plots counts as aliased with them.
    """
    names = column_names(model, data)
    if len(names) - len(model.names) >= MAX_BLOCKS or len(data.rows) * len(names) > MAX_CELLS:
        raise InputError(
            f"{data.source}: a fit is limited to {MAX_BLOCKS:,} blocks, and to {MAX_CELLS:,} rows times "
            "coefficients; average the replicates or choose a simpler model"
        )
    terms, blocks = model.matrix(data.coded), block_matrix(data)
    matrix = np.hstack([terms[:, :1], blocks, terms[:, 1:]])
    aliased = confounded_terms(matrix, [names[0], *names[terms.shape[1] :], *model.names[1:]])
    return aliased or without_error(model, data, blocks)


def fit_surface(model: Model, data: Observations, y: np.ndarray, robust: bool = False) -> Surface:
    """The fitted surface. `robust` gives HC3 errors, which allow unequal variances, unless repeats are identical."""
    matrix, repeats = np.hstack([model.matrix(data.coded), block_matrix(data)]), Repeats.of(data, y)
    level = 0.0 if model.components else float(np.median(y))  # taking it out keeps the digits of a large response
    step = rounding_step(data.response) * y.std() / (data.response.std() or 1)
    spare = len(y) - matrix.shape[1]
    if spare and (effects := random_effects(model, data, matrix.shape[1])):
        strata = fit_strata(effects, matrix, y - level, robust)
        residuals = effects.plots.centred(y - level - matrix @ strata.estimates)
        strata.estimates[0] += level
        return Surface(
            model=model,
            data=data,
            y=y,
            matrix=matrix,
            estimates=strata.estimates,
            unscaled=strata.unscaled,
            covariance=strata.errors.covariance * (1 if strata.df_resid else np.nan),
            residuals=residuals,
            leverage=strata.leverage,
            robust=robust,
            repeats=repeats,
            identical=False,
            step=step,
            strata=strata,
        )
    from statsmodels.regression.linear_model import OLS  # it takes a second to import

    with warnings.catch_warnings(action="ignore"):  # of a saturated or a perfect fit, both of which we report
        fitted = OLS(y - level, matrix, hasconst=True).fit(method="qr")
        leverage = fitted.get_influence().hat_matrix_diag
        lacks_fit = spare > repeats.df and fitted.ssr > ROUNDING * len(y) * y.var() > 0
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
