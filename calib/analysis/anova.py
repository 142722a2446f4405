"""Analysis of variance, with lack of fit against pure error."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

from calib.analysis.surface import Surface


def anova(surface: Surface) -> pd.DataFrame:
    """Sequential sums of squares: blocks, then linear terms, interactions and squares."""
    kinds = [
        ("constant", "linear", "interactions")[len(t)] if len(set(t)) == len(t) else "squares"
        for t in surface.model.column_terms
    ]
    sources = np.array(kinds + ["blocks"] * (len(surface.data.block_labels) - 1))
    order = ["constant", "blocks", "linear", "interactions", "squares"]
    columns = np.argsort([order.index(source) for source in sources], kind="stable")
    centred = surface.y - surface.y.mean()
    triangle = np.asarray(np.linalg.qr(np.column_stack([surface.matrix[:, columns], centred]), mode="r"))
    effects = triangle[: len(columns), -1]
    residual = (surface.df_resid, 0.0 if surface.exact else surface.residual_ss)
    rows = [
        _row(source, int(own.sum()), float(effects[own] @ effects[own]), residual)
        for source in order[1:]
        if (own := sources[columns] == source).any()
    ]
    rows.append(_row("residual", *residual))

    deviations, repeats = surface.pure_error
    pure = (round((1 - 1 / repeats).sum()), float(deviations @ deviations))
    if 0 < pure[0] < surface.df_resid:
        pure = (pure[0], pure[1] if pure[1] > 1e-24 * surface.total_ss else 0.0)
        rows.append(_row("lack of fit", residual[0] - pure[0], max(0.0, residual[1] - pure[1]), pure))
        rows.append(_row("pure error", *pure))
    return pd.DataFrame(rows, columns=["source", "df", "sum_sq", "mean_sq", "f", "p"])


def _row(source: str, df: int, sum_sq: float, error: tuple[int, float] = (0, 0.0)) -> tuple[object, ...]:
    mean_sq = sum_sq / df if df else np.nan
    f = mean_sq / (error[1] / error[0]) if error[0] and error[1] else np.nan
    return source, df, sum_sq, mean_sq, f, float(stats.f.sf(f, df, error[0]))
