"""Analysis of variance: by kind of term with lack of fit, and term by term."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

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
    sources = np.array([*map(_source, model.column_terms), *["blocks"] * (len(surface.data.block_labels) - 1)], object)
    constant = model.columns_of[model.fixed_terms[0]][0]  # in a mixture, the other components imply the first
    matrix[:, constant], sources[constant] = 1, "constant"
    columns = np.argsort([_SOURCES.index(source) for source in sources], kind="stable")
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
    model, residual, rows = surface.model, _residual(surface), []
    if blocks := list(range(len(surface.terms), len(surface.estimates))):
        rows.append(_row("blocks", _Squares(len(blocks), surface.extra_ss(blocks)), residual))
    if model.components:
        components = np.eye(len(surface.estimates))[[model.columns_of[term][0] for term in model.fixed_terms]]
        contrasts = components[1:] - components[0]
        differences = contrasts @ surface.estimates
        sum_sq = differences @ np.linalg.solve(contrasts @ surface.unscaled @ contrasts.T, differences)
        rows.append(_row("linear blending", _Squares(len(contrasts), float(sum_sq)), residual))
    for term, columns in model.columns_of.items():
        if term not in model.fixed_terms:
            rows.append(_row(model.term_name(term), _Squares(len(columns), surface.extra_ss(columns)), residual))
    return pd.DataFrame([*rows, _row("residual", residual)], columns=_COLUMNS)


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
    return source, own.df, own.sum_sq, mean_sq, f, float(stats.f.sf(f, own.df, error.df))
