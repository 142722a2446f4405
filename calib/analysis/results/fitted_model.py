"""A fitted model: its coefficients, tests and predictions. `FitResults` adds the optimum."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.diagnostics.checks import Checks
from calib.analysis.diagnostics.plausibility import beyond_every_run
from calib.analysis.diagnostics.warnings import extrapolation
from calib.analysis.models.level_means import AdjustedMeans
from calib.analysis.models.modelling import Modelling
from calib.analysis.models.surface import FULL_LEVERAGE, Surface, fit_surface
from calib.analysis.models.transforms import LOG, Transform
from calib.analysis.optimum.intervals import interval
from calib.analysis.results.nesting import code_given, code_rows, named_point
from calib.analysis.results.response_table import FactorResponse, response_tables, suits_taguchi
from calib.analysis.tables.request import FitRequest
from designs import Factor
from designs.feasible.region import Region

_SCALE_LABELS = {"rpd": "RPD of {} (%)", "rank": "rank of {}", "sn": "S/N ratio of {} (dB)"}


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """What a fit says without seeking an optimum.

    Attributes:
        modelling: The surface, and what was decided on the way to it.
        region: Where the runs were, or where the user wants the optimum.
        request: What was asked for.
    """

    modelling: Modelling
    region: Region
    request: FitRequest

    @property
    def surface(self) -> Surface:
        """The least-squares fit, in coded units."""
        return self.modelling.surface

    @property
    def model(self) -> str:
        """The model's name; `given` after `terms`, and `selected` after `select`."""
        return self.modelling.kind

    @property
    def response(self) -> str:
        """The response's name."""
        return self.surface.data.response_name

    @property
    def response_label(self) -> str:
        """What the predictions are of: the response's name, with its scale if that is not the table's own."""
        return _SCALE_LABELS.get(self.surface.data.scale, "{}").format(self.measured_label)

    @property
    def measured_label(self) -> str:
        """What the table calls the response. Repeats side by side have a name each."""
        repeats = self.request.roles.repeats
        if self.response not in repeats or len(repeats) < 2:
            return self.response
        return f"{repeats[0]} to {repeats[-1]}"

    @property
    def fitted_label(self) -> str:
        """What the coefficients and differences are of. Unlike predictions, they stay on a transformed scale."""
        return self.transform.of(self.response_label)

    @property
    def transform(self) -> Transform:
        """The transformation of the response, with its `name` and any `shift`. Its name is `none` if there is none."""
        if self.log_response:
            return Transform(LOG)
        return Transform() if self.modelling.transform.name == LOG else self.modelling.transform

    @property
    def maximize(self) -> bool:
        """Is the highest response sought?"""
        return self.request.maximize

    @property
    def log_response(self) -> bool:
        """Was the logarithm fitted?"""
        return self.request.log_response

    @property
    def dropped_terms(self) -> tuple[str, ...]:
        """The terms that `reduce` or `select` left out."""
        return self.modelling.dropped

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The factors, with the ranges that code them."""
        return self.surface.model.factors

    @property
    def columns(self) -> dict[str, str]:
        """The role of each column of the table, such as `factor`, `response`, `block`, `instance` or `ignored`."""
        return {column.name: column.role for column in self.surface.data.columns}

    @cached_property
    def checks(self) -> Checks:
        """The tests of the model and its residuals."""
        whole = self.modelling.unpruned if self.request.reduce else None
        return Checks(self.surface, whole or self.surface, self.transform, self.request.seeks_highest)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients in natural units: `term`, `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value`."""
        return self.surface.table(natural=True)

    @cached_property
    def coded_coefficients(self) -> pd.DataFrame:
        """The same in coded units, where each range is -1 to 1."""
        return self.surface.table(natural=False)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The coded coefficients of the factors, largest first.

        Curvature that centre points show does not count as noise here. A mixture's component is compared with the mean
        of the others.
        """
        surface = self.checks.judge
        model = surface.model
        contrasts = np.eye(len(surface.terms), len(surface.estimates))
        if model.components:
            components = [model.columns_of[term][0] for term in model.fixed_terms]
            contrasts[np.ix_(components, components)] = (len(components) * np.eye(len(components)) - 1) / (
                len(components) - 1
            )
        effects = surface.contrast_table(model.names, contrasts)[[bool(term) for term in model.column_terms]]
        return effects.sort_values("estimate", key=abs, ascending=False, kind="stable")

    @property
    def _by_level(self) -> dict[str, int]:
        """The model's factors whose levels are compared: categorical ones, or all those of a Taguchi array."""
        used = {index for term in self.surface.model.terms for index in term}
        return {
            factor.name: index
            for index, factor in enumerate(self.factors)
            if index in used and (factor.categorical or self.response_table)
        }

    @cached_property
    def level_means(self) -> dict[str, pd.DataFrame]:
        """Each categorical factor's table of `level`, adjusted `mean`, `std_error`, `ci_low`, `ci_high` and `runs`.

        With a log response the means are geometric, and `std_error` is that of their logarithm.
        """
        means = AdjustedMeans(self.surface)
        tables = {name: means.table(index) for name, index in self._by_level.items()}
        for table in tables.values():
            table[["mean", "ci_low", "ci_high"]] = self.unlog(table[["mean", "ci_low", "ci_high"]])
        return tables

    @cached_property
    def comparisons(self) -> dict[str, pd.DataFrame]:
        """Tukey's test of each pair of a categorical factor's levels; empty if there is no noise to test against.

        The columns are `first`, `second`, `difference` (the second less the first), `std_error`, `df`, `ci_low`,
        `ci_high` and `p_adjusted`. With a log response, differences are of logarithms. With instances or robust errors,
        the tests are t tests with Šidák's correction.
        """
        if self.surface.exact:
            return {}
        means = AdjustedMeans(self.checks.judge)
        return {name: means.comparisons(index) for name, index in self._by_level.items()}

    @cached_property
    def response_table(self) -> dict[str, list[FactorResponse]]:
        """Taguchi's tables for an orthogonal array: that of `means`, and that of `sn` ratios if they were fitted."""
        if self.request.journaled or not suits_taguchi(self.surface.data, self.request):
            return {}
        return response_tables(self.surface, self.request)

    @property
    def variance_components(self) -> dict[str, float]:
        """The variance of each source of error, such as the instances; empty if the residuals are the only one."""
        return self.surface.variance_components

    @property
    def aliases(self) -> dict[str, list[str]]:
        """The terms of up to three factors that are aliased with a term, for each term that has any."""
        return {self.surface.model.term_name(term): self.checks.alias_names(term) for term in self.checks.aliases}

    @property
    def anova(self) -> pd.DataFrame:
        """Sequential sums of squares by kind of term, with lack of fit and pure error."""
        return self.checks.anova

    @property
    def anova_by_term(self) -> pd.DataFrame:
        """Each term's sum of squares, given all the others."""
        return self.checks.anova_by_term

    @property
    def lack_of_fit(self) -> dict[str, float] | None:
        """The test's `f` and `p` against pure error, or None without repeats. Identical repeats make F infinite."""
        return self.checks.lack_of_fit

    @property
    def curvature(self) -> dict[str, Any] | None:
        """The test of a two-level design's centre points: `difference` from the corners, `f`, `p` and more."""
        return asdict(self.checks.curvature) if self.checks.curvature else None

    @property
    def box_cox(self) -> dict[str, float] | None:
        """The best `power` of the response, its interval and the `suggested` one; None unless all are above 0."""
        return asdict(self.checks.box_cox) if self.checks.box_cox else None

    @property
    def lenth(self) -> dict[str, Any] | None:
        """Lenth's analysis of an unreplicated two-level design: `effects`, `pse`, margins and `active` terms."""
        if not (found := self.checks.lenth):
            return None
        name = self.surface.model.term_name
        effects = {name(term): effect for term, effect in found.effects.items()}
        return asdict(found) | {"effects": effects, "active": [*map(name, found.beyond(found.margin))]}

    @property
    def residual_sd(self) -> float:
        """The residuals' standard deviation."""
        return self.surface.residual_sd

    @property
    def df_resid(self) -> int:
        """The residuals' degrees of freedom."""
        return self.surface.df_resid

    @property
    def r2(self) -> float:
        """The fraction of the response's variance that the model and the blocks explain."""
        return 1 - self.surface.residual_ss / self.surface.total_ss

    @property
    def adjusted_r2(self) -> float:
        """R², allowing for the number of coefficients."""
        return 1 - self.residual_sd**2 * self.surface.df_total / self.surface.total_ss

    @property
    def predicted_r2(self) -> float:
        """R² from leaving each row out in turn; not a number if some row alone decides a coefficient."""
        surface = self.surface
        if surface.leverage.max() > FULL_LEVERAGE:
            return np.nan
        return 1 - float(surface.weights @ (surface.residuals / (1 - surface.leverage)) ** 2) / surface.total_ss

    def predict(self, points: pd.DataFrame) -> np.ndarray:
        """The surface at some points.

        Args:
            points: A column for each factor, in natural units.

        Returns:
            A prediction for each row.
        """
        return self.predict_coded(code_rows(self.surface.model, points))

    def predict_coded(self, coded: np.ndarray) -> np.ndarray:
        """The surface at some points in coded units.

        Args:
            coded: A row for each point, and a column for each factor.

        Returns:
            A prediction for each row.
        """
        return self.unlog(self.surface.predict(coded))

    def at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The prediction at a point that was chosen without looking at the results.

        Args:
            point: A value for each factor in the model, except those that are inactive there.

        Returns:
            `point`, `predicted`, `confidence_interval`, `prediction_interval`, and a `warning` if it extrapolates.
        """
        coded = code_given(self.surface.model, point)
        subject = f"The point {', '.join(f'{name} = {value}' for name, value in point.items())}"
        warning = extrapolation(self.surface, coded, subject) or beyond_every_run(self.checks, coded, subject)
        return {
            "point": named_point(self.surface.model, coded, rounded=False),
            "predicted": float(self.predict_coded(coded[None])[0]),
            "confidence_interval": self.undone(interval(self.surface, coded), coded),
            "prediction_interval": self.undone(interval(self.surface, coded, runs=1), coded),
            "warning": warning and warning.partition(" Use --region")[0],
        }

    def undone(self, ends: Any, coded: np.ndarray) -> tuple[float, float]:
        """An interval in the response's own units, which also allows for a shift that was estimated.

        Args:
            ends: Its ends on the surface's scale, in any order.
            coded: The coded point that it is for.

        Returns:
            Its low and high end.
        """
        low, high = self.unlog(np.array([np.min(ends), np.max(ends)])).tolist()
        if not self._at_other_shifts:
            return low, high
        own = float(self.predict_coded(coded[None])[0])
        others = [
            own,
            *(float(other.undo(surface.predict(coded[None]))[0]) for other, surface in self._at_other_shifts),
        ]
        return own - math.hypot(own - low, own - min(others)), own + math.hypot(high - own, max(others) - own)

    @cached_property
    def _at_other_shifts(self) -> list[tuple[Transform, Surface]]:
        model, data = self.surface.model, self.surface.data
        others = [replace(self.transform, shift=shift) for shift in self.transform.other_shifts]
        return [(other, fit_surface(model, data, other.apply(data.response))) for other in others]

    def unlog(self, values: Any) -> Any:
        """Undo a log response, or any other transformation.

        Args:
            values: Numbers on the surface's scale.

        Returns:
            The same in the response's own units.
        """
        return self.transform.undo(values)
