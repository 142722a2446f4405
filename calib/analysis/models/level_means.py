"""Adjusted means of a factor's levels, and Tukey's comparisons between them.

An adjusted mean, also called a least-squares or estimated marginal mean, is the model's prediction at one level. It is
averaged equally over the blocks and the levels of the other categorical factors, and over the values at which the
numeric factors were run. In a balanced design it is the plain mean of the level's runs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from calib.analysis.models import studentised_range
from calib.analysis.models.surface import Surface
from calib.analysis.models.terms import values_run
from designs.model import active_factors

FAMILY_LEVEL = 0.05


def _tukey(t: np.ndarray, count: int, df: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tukey and Kramer's adjusted p-values for the t statistics of all pairs of so many levels, and the critical t."""
    critical = studentised_range.critical_value(FAMILY_LEVEL, count, df) / 2**0.5
    return studentised_range.tail(2**0.5 * t, count, df), critical


def _sidak(t: np.ndarray, count: int, df: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Adjusted p-values and critical values by Šidák's correction of t tests that each have their own standard error.

    With such errors the studentised range is too lenient: it parts 8 equal levels on 5 instances 15% of the time.
    """
    pairs = math.comb(count, 2)
    critical = scipy.stats.t.isf((1 - (1 - FAMILY_LEVEL) ** (1 / pairs)) / 2, df)
    return -np.expm1(pairs * np.log1p(-2 * scipy.stats.t.sf(t, df))), critical


@dataclass(frozen=True, eq=False)
class AdjustedMeans:
    """The adjusted means of a surface, on its own scale."""

    surface: Surface

    @cached_property
    def values(self) -> list[np.ndarray]:
        """The coded values at which each factor was run."""
        return values_run(self.surface.data)

    @cached_property
    def _background(self) -> tuple[np.ndarray, np.ndarray]:
        """The settings of the numeric factors to average over, and their weight in each of the model's columns.

        A term of a nested factor is averaged over the runs in which that factor was active.
        """
        data, count = self.surface.data, len(self.values)
        numbers = np.where([factor.categorical for factor in data.factors], 0.0, data.coded)
        active = active_factors(data.coded, data.nested)
        distinct, runs = np.unique(np.hstack([numbers, active]), axis=0, return_counts=True)
        terms = self.surface.model.column_terms
        weights = np.column_stack([runs * distinct[:, count:][:, list(term)].all(axis=1) for term in terms])
        return distinct[:, :count], weights / weights.sum(axis=0).clip(1)

    def row(self, held: Mapping[int, float]) -> np.ndarray:
        """The combination of the estimates that is the mean with some factors held at coded values.

        Whether a nested factor counts depends on its parent, so each setting of the parents is taken in turn. Only
        those count at which the held factors are active.
        """
        model = self.surface.model
        parents = sorted({own.parent for own in model.nested} - set(held))
        choices = itertools.product(*(self.values[parent] for parent in parents))
        settings = [{**held, **dict(zip(parents, levels, strict=True))} for levels in choices]
        points = np.array([[setting.get(index, 0.0) for index in range(len(model.factors))] for setting in settings])
        suited = active_factors(points, model.nested)[:, list(held)].all(axis=1)
        return np.mean(
            [self._row_at(setting) for setting in itertools.compress(settings, np.atleast_1d(suited))], axis=0
        )

    def _row_at(self, held: Mapping[int, float]) -> np.ndarray:
        model, (points, weights) = self.surface.model, self._background
        points = points.copy()
        points[:, list(held)] = list(held.values())
        averaged = {index for index, factor in enumerate(model.factors) if factor.categorical and index not in held}
        kept = [averaged.isdisjoint(term) for term in model.column_terms]  # coded levels add up to 0
        row = self.surface.rows(points[:1])[0]
        row[: len(kept)] = (weights * model.matrix(points)).sum(axis=0) * kept
        return row

    def rows(self, index: int) -> np.ndarray:
        """A row for each level of a factor."""
        return np.array([self.row({index: value}) for value in self.values[index]])

    def table(self, index: int) -> pd.DataFrame:
        """Each `level` of a factor, with its `mean`, `std_error`, 95% interval and number of `runs`."""
        data, values = self.surface.data, self.values[index]
        run = data.coded[active_factors(data.coded, data.nested)[:, index], index]
        found = self.surface.contrast_table([""] * len(values), self.rows(index))
        table = found[["estimate", "std_error", "ci_low", "ci_high"]].rename(columns={"estimate": "mean"})
        table.insert(0, "level", pd.Series(data.factors[index].decode(values), dtype=object))
        return table.assign(runs=np.unique(run, return_counts=True)[1])

    @property
    def pooled(self) -> bool:
        """Do all pairs of a factor share one estimate of the noise, as Tukey's test assumes?"""
        return not (self.surface.robust or self.surface.data.instances)

    def comparisons(self, index: int) -> pd.DataFrame:
        """A test of each pair of levels. `difference` is the `second` level less the `first`.

        The intervals hold for all pairs of the factor together, at 95%. Each pair has its own degrees of freedom.
        """
        surface, rows = self.surface, self.rows(index)
        levels = pd.Series(surface.data.factors[index].decode(self.values[index]), dtype=object).to_numpy()
        first, second = np.triu_indices(len(rows), 1)
        contrasts = rows[second] - rows[first]
        difference, error = contrasts @ surface.estimates, surface.error_of(contrasts)
        df = np.broadcast_to(surface.df_of(contrasts), difference.shape).astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            p_adjusted, critical = (_tukey if self.pooled else _sidak)(abs(difference) / error, len(rows), df)
        margin = critical * error
        return pd.DataFrame(
            {
                "first": levels[first],
                "second": levels[second],
                "difference": difference,
                "std_error": error,
                "df": df,
                "ci_low": difference - margin,
                "ci_high": difference + margin,
                "p_adjusted": p_adjusted,
            }
        )
