"""Analysis of variance: by kind of term with lack of fit, and term by term."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from calib.analysis.models.pure_error import ROUNDING
from calib.analysis.models.strata.fit import FTest, Strata
from calib.analysis.models.strata.groups import Groups
from calib.analysis.models.surface import Surface
from designs.model import Term

_SOURCES = ["constant", "blocks", "linear", "interactions", "squares", "higher order"]
_COLUMNS = ["source", "df", "sum_sq", "mean_sq", "f", "p"]


class _Squares(NamedTuple):
    df: int
    sum_sq: float


_NO_TEST = _Squares(0, 0.0)


def anova(surface: Surface) -> pd.DataFrame:
    """Sequential sums of squares: blocks, then linear terms, interactions, squares and higher terms."""
    model, matrix = surface.model, surface.matrix.copy()
    blocks = len(surface.estimates) - len(surface.terms)
    sources = np.array([*map(_source, model.column_terms), *["blocks"] * blocks], object)
    constant = model.columns_of[model.fixed_terms[0]][0]  # in a mixture, the other components imply the first
    matrix[:, constant], sources[constant] = 1, "constant"
    columns = np.argsort([_SOURCES.index(source) for source in sources], kind="stable")
    if surface.strata:
        sequential = np.linalg.qr(matrix[:, columns]).Q.T @ surface.matrix
        kinds = {source: sequential[own] for source in _SOURCES[1:] if (own := sources[columns] == source).any()}
        return _with_strata(surface, kinds.items(), _lack_of_fit(surface, surface.strata))
    both = surface.weighted(np.column_stack([matrix[:, columns], surface.y - surface.y.mean()]))
    effects = np.asarray(np.linalg.qr(both, mode="r"))[: len(columns), -1]
    residual = _residual(surface)
    rows = [
        _row(source, _Squares(int(own.sum()), float(effects[own] @ effects[own])), residual)
        for source in _SOURCES[1:]
        if (own := sources[columns] == source).any()
    ]
    rows.append(_row("residual", residual))
    pure = _Squares(surface.repeats.df, surface.repeats.sum_sq)
    if surface.identical:
        rows.append(("lack of fit", *residual, residual.sum_sq / residual.df, np.inf, 0.0))
        rows.append(_row("pure error", pure))
    elif 0 < pure.df < residual.df:
        rows.append(_row("lack of fit", _Squares(residual.df - pure.df, max(0.0, residual.sum_sq - pure.sum_sq)), pure))
        rows.append(_row("pure error", pure))
    return pd.DataFrame(rows, columns=_COLUMNS)


def anova_by_term(surface: Surface) -> pd.DataFrame:
    """Each term's sum of squares, given all the others. A mixture's components are tested for blending alike."""
    blocks = np.eye(len(surface.estimates))[len(surface.terms) :]
    hypotheses = [("blocks", blocks)] * bool(len(blocks)) + list(surface.hypotheses.items())
    if surface.strata:
        return _with_strata(surface, hypotheses, [])
    residual = _residual(surface)
    rows = [_row(source, _squares(surface, own, surface.unscaled), residual) for source, own in hypotheses]
    return pd.DataFrame([*rows, _row("residual", residual)], columns=_COLUMNS)


def _squares(surface: Surface, contrasts: np.ndarray, unscaled: np.ndarray) -> _Squares:
    values = contrasts @ surface.estimates
    return _Squares(len(values), float(values @ np.linalg.solve(contrasts @ unscaled @ contrasts.T, values)))


def _with_strata(
    surface: Surface, hypotheses: Iterable[tuple[str, np.ndarray]], last: list[tuple[object, ...]]
) -> pd.DataFrame:
    """The sums of squares are those of the classical table, and each is tested against an error of its own."""
    unscaled = np.linalg.inv(surface.matrix.T @ surface.matrix)
    rows = [_tested(source, _squares(surface, own, unscaled).sum_sq, surface.test(own)) for source, own in hypotheses]
    residual = (*_row("residual", _residual(surface)), np.nan)
    return pd.DataFrame([*rows, residual, *last], columns=[*_COLUMNS, "df_error"])


def _tested(source: str, sum_sq: float, test: FTest) -> tuple[object, ...]:
    return source, test.df, sum_sq, sum_sq / test.df, test.f, test.p, test.df_error


def _lack_of_fit(surface: Surface, strata: Strata) -> list[tuple[object, ...]]:
    """Do the whitened residuals differ more between the settings than between the groups at one setting?

    Each of the two sums of squares has the degrees of freedom that the fitted columns leave it.
    """
    cells, points = strata.effects.cells, Groups.crossing(surface.data.coded)
    if surface.exact or not len(surface.terms) < len(points) < len(cells):
        return []
    both = np.column_stack([surface.weighted(surface.matrix), surface.weighted_residuals])
    both = cells.means(both) * np.sqrt(cells.sizes)[:, None]
    settings = Groups(points.codes[cells.first])

    def squares(part: np.ndarray, count: int) -> tuple[float, float]:
        products = part.T @ part
        return count - float((products[:-1, :-1] * surface.unscaled).sum()), float(products[-1, -1])

    within = settings.centred(both)
    (df, sum_sq), (df_error, error_ss) = squares(both - within, len(points)), squares(within, len(cells) - len(points))
    if min(df, df_error) < 0.5:
        return []
    f = sum_sq / df / max(error_ss / df_error, ROUNDING * sum_sq, 1e-300)
    unit = 1 + strata.ratios.cell * cells.sizes.mean()  # whitening divided a cell's sum of squares by this
    return [_tested("lack of fit", unit * sum_sq, FTest.of(f, round(df), df_error))]


def _residual(surface: Surface) -> _Squares:
    return _Squares(surface.df_resid, 0.0 if surface.exact else surface.residual_ss)


def _source(term: Term) -> str:
    if len(term) > 2:
        return "higher order"
    if len(term) == 2:
        return "squares" if term[0] == term[1] else "interactions"
    return "linear" if term else "constant"


def _row(source: str, own: _Squares, error: _Squares = _NO_TEST) -> tuple[object, ...]:
    mean_sq = own.sum_sq / own.df if own.df else np.nan
    f = mean_sq / (error.sum_sq / error.df) if error.df and error.sum_sq else np.nan
    return source, own.df, own.sum_sq, mean_sq, f, float(scipy.stats.f.sf(f, own.df, error.df))
