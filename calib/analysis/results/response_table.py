"""Taguchi's response table: the plain mean at each level of each factor, and the best level."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from calib.analysis.models.surface import Surface
from calib.analysis.models.terms import is_orthogonal_array, values_run
from calib.analysis.tables.observations import Observations
from calib.analysis.tables.request import FitRequest

_MOST_LEVELS = 10  # the usual arrays have up to five


@dataclass(frozen=True)
class FactorResponse:
    """One factor's row of a response table.

    Attributes:
        factor: Its name.
        levels: The values at which it was run.
        means: The mean at each of them.
        delta: The largest mean less the smallest.
        rank: That of `delta` among the factors, where 1 is the largest.
        best: The level with the best mean; None where neither a high nor a low mean is sought.
    """

    factor: str
    levels: list[Any]
    means: list[float]
    delta: float
    rank: int
    best: Any


def suits_taguchi(data: Observations, request: FitRequest) -> bool:
    """Is this an orthogonal array? Only there do plain means compare the levels fairly.

    Full factorials and two-level designs have better tools, so they count only with repeats side by side or with a
    signal-to-noise ratio.
    """
    sizes = [len(values) for values in values_run(data)]
    if max(sizes) > _MOST_LEVELS or not is_orthogonal_array(data):
        return False
    fraction = len(np.unique(data.coded, axis=0)) < math.prod(sizes)
    return data.scale == "sn" or bool(request.roles.repeats) or (fraction and max(sizes) > 2)


def response_tables(surface: Surface, request: FitRequest) -> dict[str, list[FactorResponse]]:
    """The table of `means`, and that of `sn` if signal-to-noise ratios were fitted."""
    data = surface.data
    if data.scale != "sn":
        return {"means": _table(data, surface.y, request.seeks_highest)}
    tables = {"sn": _table(data, surface.y, highest=True)}
    if data.raw is not None:
        tables["means"] = _table(data, data.raw, None if request.sn == "nominal" else request.maximize)
    return tables


def _table(data: Observations, values: np.ndarray, highest: bool | None) -> list[FactorResponse]:
    levels, means = [], []
    for factor, column in zip(data.factors, data.coded.T, strict=True):
        coded, level = np.unique(column, return_inverse=True)
        levels.append(factor.decode(coded))
        means.append(np.bincount(level, values) / np.bincount(level))
    deltas = [float(np.ptp(own)) for own in means]
    ranks = scipy.stats.rankdata(np.negative(deltas), method="min").tolist()
    rows = []
    for factor, named, own, delta, rank in zip(data.factors, levels, means, deltas, ranks, strict=True):
        best = None if highest is None else named[int(own.argmax() if highest else own.argmin())]
        rows.append(FactorResponse(factor.name, named, own.tolist(), delta, rank, best))
    return rows
