"""The response on the scale that is fitted: one for all instances, or Taguchi's signal-to-noise ratio."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import joint_groups
from calib.analysis.tables.observations import Grouping, Observations
from calib.analysis.tables.request import FitRequest
from calib.analysis.tables.runs import RunTable
from calib.analysis.tables.scales import SCALES, best_by_instance, ranks_by_instance, relative_deviation
from calib.errors import InputError, some
from calib.io.notes import note

SN_FORMULAS = {
    "smaller": "-10 log10(mean of y²)",
    "larger": "-10 log10(mean of 1/y²)",
    "nominal": "10 log10(mean² / variance)",
}


def check_scale_options(request: FitRequest, joint: bool) -> None:
    """Refuse unknown scales, and options that contradict each other. A `joint` fit has several responses or goals."""
    normalize, sn = request.normalize, request.sn
    if normalize not in (None, *SCALES):
        raise InputError(f"--normalize takes one of {', '.join(SCALES)}, got {normalize!r}")
    if sn not in (None, *SN_FORMULAS):
        raise InputError(f"--sn takes one of {', '.join(SN_FORMULAS)}, got {sn!r}")
    relative = normalize in ("rpd", "rank")
    conflicts = {
        "--maximize and --minimize": request.maximize and request.minimize,
        f"--log-response and --normalize {normalize}": request.log_response and relative,
        "--sn and a logarithm of the response": sn and (request.log_response or normalize == "log"),
        f"--transform {request.transform} and a logarithm of the response": (
            request.transform and (request.log_response or normalize == "log")
        ),
        "--sn and --transform": sn and request.transform,
        f"--sn {sn} and --normalize {normalize}": sn in ("larger", "nominal") and relative,
        f"--sn {sn} and --maximize": request.maximize and (sn == "nominal" or (sn == "smaller" and not relative)),
        f"--sn {sn} and --minimize": request.minimize and sn in ("larger", "nominal"),
        "--repeats or --sn, and several responses or goals,": joint and (sn or request.roles.repeats),
        f"--normalize {normalize} and several responses or goals": joint and relative,
    }
    for pair, given in conflicts.items():
        if given:
            raise InputError(f"{pair} cannot be used together; leave one of them out")


def on_scale(data: Observations, request: FitRequest, joint: bool = False) -> tuple[Observations, FitRequest]:
    """The observations on the scale that the request names, or the default; and the request for that scale."""
    if data.instances or data.best_known is not None or request.normalize:
        scale, reason = (request.normalize, "") if request.normalize else _default_scale(data, request, joint)
        data = _normalized(data, scale, reason, request.maximize)
        request = replace(request, log_response=request.log_response or scale == "log")
    if request.sn:
        by_row = bool(request.roles.repeats) and not data.instances
        data = replace(_signal_to_noise(data, request.sn, by_row), scale_of_repeats=data.scale)
    return data, directed(request, data.scale)


def directed(request: FitRequest, scale: str) -> FitRequest:
    """The request, knowing which way the scale runs. A low RPD or rank is good, and a high signal-to-noise ratio."""
    highest = {"rpd": False, "rank": False, "sn": True}.get(scale, request.maximize)
    return replace(request, reversed_scale=highest != request.maximize)


def _remark(data: Observations, text: str) -> Observations:
    return replace(data, remarks=[*data.remarks, text])


def with_direction(request: FitRequest, runs: RunTable, response: str) -> FitRequest:
    """The request with its direction, for a response of some name."""
    if request.sn:
        return replace(request, maximize=request.maximize or request.sn == "larger")
    if request.maximize or request.minimize:
        return request
    direction = runs.direction(response, given=None)
    return replace(request, maximize=direction.maximize, assumed=direction)


def _best(data: Observations, maximize: bool) -> np.ndarray:
    if data.best_known is not None and not np.isnan(data.best_known).any():
        return data.best_known
    observed = best_by_instance(data.response, _instances(data, "rpd").codes, maximize)
    return observed if data.best_known is None else np.where(np.isnan(data.best_known), observed, data.best_known)


def _instances(data: Observations, scale: str) -> Grouping:
    if not data.instances:
        raise InputError(f"{data.source}: --normalize {scale} needs the column of the instances; give --instance")
    return data.instances


def _default_scale(data: Observations, request: FitRequest, joint: bool) -> tuple[str, str]:
    """The scale, and the reason if it is not the usual one."""
    if request.log_response:
        return "log", ""
    if request.transform in ("logit", "arcsine"):
        return "none", "this transformation needs the proportions themselves"
    if joint:
        return "none", "goals are stated in the table's units"
    if request.sn in ("larger", "nominal"):
        return "none", "this signal-to-noise ratio needs the table's units"
    if data.best_known is not None and request.roles.best_known:
        return "rpd", ""
    if names.names_relative(data.response_name):
        return "none", "its name says that it is relative already"
    if (_best(data, request.maximize) <= 0).any():
        return "none", "a percentage needs a best value above 0 on every instance"
    return "rpd", ""


def _normalized(data: Observations, scale: str, reason: str, maximize: bool) -> Observations:
    values, name = data.response, repr(data.response_name)
    if scale == "rpd":
        best = _best(data, maximize)
        if (best == 0).any():
            raise InputError(
                f"{data.source}, row {data.rows[int((best == 0).argmax())]}: the best value of its instance is 0, so "
                "no percentage of it exists; give --normalize rank or --normalize none"
            )
        data = replace(data, response=relative_deviation(values, best, maximize), raw=values, scale=scale)
        source = "best known value" if data.best_known is not None else "best value in the table"
        how = f"as its relative percentage deviation (RPD) from each instance's {source}, so that lower is better"
    elif scale == "rank":
        ranks = ranks_by_instance(values, _instances(data, scale).codes, maximize)
        data = replace(data, response=ranks, raw=values, scale=scale)
        how = "as its rank on each instance, where 1 is the best"
    else:
        how = "as its logarithm" if scale == "log" else "as it stands"
    how += f", since {reason}" if reason else ""
    if data.best_known is not None and scale != "rpd":
        how += ". The best known values were not used"
    best_known = ", or --best-known to name a column of best values" if scale == "rpd" else ""
    text = f"{name} is analysed {how}"
    options = "--normalize, --best-known" if best_known else "--normalize"
    return _remark(data, note(f"{text}. Use --normalize to choose another scale{best_known}.", f"{text} ({options})."))


def _signal_to_noise(data: Observations, kind: str, by_row: bool) -> Observations:
    """One ratio for each row of repeats, or else for each setting in each block. Instances count as repeats."""
    strata = [own.codes for own in (*data.further_blocks, data.whole_plots) if own]
    keys = [np.array([str(row).rpartition(" (")[0] for row in data.rows])] if by_row else [*data.coded.T, data.block]
    group = pd.factorize(joint_groups([*keys, *strata]))[0]
    first, counts = np.unique(group, return_index=True, return_counts=True)[1:]
    y = pd.Series(data.response)
    if kind != "nominal" and y.min() < 0:
        raise InputError(f"{data.source}, row {data.rows[int(y.argmin())]}: --sn {kind} is not for values below 0")
    mean = y.groupby(group).mean().to_numpy()
    with np.errstate(all="ignore"):
        if kind == "nominal":
            ratios = 10 * np.log10(mean**2 / y.groupby(group).var().to_numpy())
        else:
            ratios = -10 * np.log10((y ** (2 if kind == "smaller" else -2)).groupby(group).mean().to_numpy())
    if not np.isfinite(ratios).all():
        needs = {"smaller": "a value above 0", "larger": "values above 0"}.get(
            kind, "repeats that differ (see --repeats), with a mean other than 0"
        )
        rows = some([data.rows[index] for index in first[~np.isfinite(ratios)]])
        raise InputError(f"{data.source}: --sn {kind} needs {needs} at each setting, unlike that of row {rows}")
    size = f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"
    name = "nominal-the-best" if kind == "nominal" else f"{kind}-the-better"
    values = "1 value" if size == "1" else f"{size} values"
    where = "at each setting on all instances" if data.instances else "at each setting"
    text = (
        f"The response is the {name} signal-to-noise ratio, {SN_FORMULAS[kind]}, over {values} {where}. "
        "A higher ratio is better. Leave out --sn to analyse the values themselves."
    )

    is_first = np.isin(np.arange(len(group)), first)
    return replace(
        _remark(data, text).subset(is_first),
        response=ratios,
        raw=mean if data.raw is None else pd.Series(data.raw).groupby(group).mean().to_numpy(),
        scale="sn",
        rows=[str(data.rows[index]).rpartition(" (")[0] if by_row else data.rows[index] for index in first],
        instances=None,
        best_known=None,
        groupings={},
        bounded=None,
    )
