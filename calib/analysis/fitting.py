"""`calib.fit`: from a table to a Fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.analysis.observations import Observations
from calib.analysis.reduction import reduce_model
from calib.analysis.result import Fit
from calib.analysis.surface import confounding, fit_surface, refusal
from calib.errors import InputError
from calib.files.results import Roles, observations
from calib.files.tables import Format, from_frame, read_table
from designs import Factor
from designs.model import Model


def fit(
    table: pd.DataFrame | str | Path,
    response: str,
    factors: Sequence[str | Factor] | None = None,
    *,
    model: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    block: str | None = None,
    integer: Sequence[str] = (),
    log: Sequence[str] = (),
    categorical: Sequence[str] = (),
    maximize: bool = False,
    robust: bool = False,
    log_response: bool = False,
    reduce: bool = False,
    tolerance: float | None = None,
    file_format: Format | None = None,
) -> Fit:
    """Fit a response surface to a DataFrame or a file. The arguments are those of `calib fit`: docs/analysis.md."""
    if tolerance is not None and not tolerance >= 0:
        raise InputError(f"the tolerance cannot be negative, got {tolerance:g}")
    if isinstance(table, pd.DataFrame):
        cells = from_frame(table)
        if factors is None:
            typed = [str(name) for name in table.select_dtypes("category") if name not in (response, block, "block")]
            categorical = [*categorical, *typed]
    else:
        cells = read_table(table, response, file_format)
    data = Observations.of(
        observations(cells, response, Roles(factors, ranges or {}, block, integer, log, categorical))
    )
    options = {"maximize": maximize, "robust": robust, "log_response": log_response, "reduce": reduce}
    return replace(fit_observations(data, model, **options), _tolerance=tolerance)


def fit_observations(
    data: Observations,
    model: str | None,
    *,
    maximize: bool = False,
    robust: bool = False,
    log_response: bool = False,
    reduce: bool = False,
) -> Fit:
    if model is None:
        model, data = _default_model(data)
    terms = Model.of(data.factors, model)
    if confounded := confounding(terms, data):
        raise refusal(terms, model, data, confounded)
    if log_response and data.response.min() <= 0:
        raise InputError(
            f"{data.source}, row {data.rows[int(data.response.argmin())]}, column {data.response_name!r}: "
            f"a log response needs values above 0, got {data.response.min():g}"
        )
    y = np.log(data.response) if log_response else data.response
    kept = reduce_model(fit_surface(terms, data, y)) if reduce else terms
    dropped = tuple(terms.term_name(term) for term in terms.terms if term not in kept.terms)
    return Fit(fit_surface(kept, data, y, robust), model, maximize, log_response, dropped)


def _default_model(data: Observations) -> tuple[str, Observations]:
    """The quadratic, unless this is a two-level design, which was never meant for one."""
    numeric = [column for factor, column in zip(data.factors, data.coded.T, strict=True) if not factor.categorical]
    if not numeric or any(len(np.unique(column)) > 2 for column in numeric):
        return "quadratic", data
    pairs = len(data.factors) * (len(data.factors) - 1) // 2
    model = (
        "linear"
        if pairs >= len(data.rows) or confounding(Model.of(data.factors, "interactions"), data)
        else "interactions"
    )
    note = f"Every factor has two levels, which cannot show curvature, so the {model} model was fitted."
    return model, replace(data, notes=[*data.notes, note])
