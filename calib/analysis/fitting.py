"""`calib.fit`: from a table to a Fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from calib.analysis.joint import joint_fit
from calib.analysis.models.bounds import binding
from calib.analysis.models.modelling import build_model
from calib.analysis.models.transforms import LOG, NONE, checked_name
from calib.analysis.result import Fit
from calib.analysis.results.simpler import simpler_lead
from calib.analysis.tables.layouts import typed_as_labels
from calib.analysis.tables.observations import Observations
from calib.analysis.tables.request import UNSAVED, FitRequest
from calib.analysis.tables.responses import check_scale_options, directed, on_scale, with_direction
from calib.analysis.tables.results import observations
from calib.analysis.tables.roles import STRUCTURE, Roles, texts
from calib.analysis.tables.runs import RunTable, read_runs
from calib.errors import InputError, some
from calib.io.commands import shell
from calib.io.notes import note
from calib.io.numbers import looks_numeric
from calib.io.tables import Format, plain_name
from designs import DesignError, Factor
from designs.feasible.constraints import Constraint
from designs.feasible.region import REGIONS, Region, Sphere, design_sphere, graded

_BOX_ADVICE = "Use --range or --region to change that."


def fit(
    table: pd.DataFrame | str | Path,
    response: str | Sequence[str] = (),
    factors: Sequence[str | Factor] | None = None,
    *,
    model: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    block: str | Sequence[str] | None = None,
    integer: Sequence[str] = (),
    log: Sequence[str] = (),
    categorical: Sequence[str] = (),
    maximize: bool = False,
    robust: bool = False,
    log_response: bool = False,
    reduce: bool = False,
    tolerance: float | None = None,
    file_format: Format | None = None,
    ignore: Sequence[str] = (),
    terms: Sequence[str] = (),
    select: bool = False,
    region: str | None = None,
    mixture: Sequence[str] | None = None,
    constraints: Sequence[str] = (),
    at: Mapping[str, Any] | Sequence[Mapping[str, Any]] = (),
    goals: Sequence[str] = (),
    instance: str | None = None,
    normalize: str | None = None,
    best_known: str | None = None,
    whole_plot: str | None = None,
    repeats: Sequence[str] = (),
    sn: str | None = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    linear: Sequence[str] = (),
    minimize: bool = False,
    transform: str | float | None = None,
    status: str | None = None,
    failed: Sequence[str | float] = (),
    where: Sequence[str] = (),
) -> Any:
    """Fit a response surface to a results table, and find its optimum.

    Args:
        table: A DataFrame, or a CSV, TSV or xlsx file, with a row for each run.
        response: The column to explain, or several. With `repeats` it may be left out.
        factors: Column names, or Factors with their ranges. By default each column is judged by its name and values.
        model: `linear`, `interactions` or `quadratic`; for a mixture also `special-cubic`.
        ranges: For some factors, the low and high value. They set the coding, and where the optimum is sought.
        block: The column of the blocks, several such columns, or `none`. By default, one named block or blocks.
        integer: Factors that are whole numbers.
        log: Factors on a log scale.
        categorical: Factors whose values are labels, even if numbers.
        maximize: Seek the highest response instead of the lowest.
        robust: Use errors that allow unequal variance (HC3).
        log_response: Fit the logarithm of the response.
        reduce: Drop terms that are not significant, respecting hierarchy.
        tolerance: Responses closer than this are practically the same.
        file_format: The decimal mark, encoding and sheet, where a file cannot say.
        ignore: Columns to leave out.
        terms: The model's own terms, such as `["A", "B", "A:B", "A^2"]`.
        select: Choose the terms from the data, respecting hierarchy.
        region: `box` or `sphere`. By default, the sphere if the design left out the corners.
        mixture: The components of a mixture. By default they are noticed; `[]` says that there are none.
        constraints: Linear limits on the optimum, such as `"A + 2*B <= 10"`.
        at: Points to predict at, each from factor to value.
        goals: Desirabilities, such as `"A=max:120:170"` or `"C=target:400:500:600"`.
        instance: The column of the problem instances, which are random blocks, or `none`. By default it is known by
            its name.
        normalize: How the instances' results are put on one scale: `rpd` (the default), `log`, `rank` or `none`.
        best_known: The column of each instance's best known value, from which the RPD is measured, or `none`.
        whole_plot: The column of the whole plots of a split plot, or `none`. By default it is noticed.
        repeats: Columns that hold repeats of the response, side by side.
        sn: Fit Taguchi's signal-to-noise ratio of the repeats: `smaller`, `larger` or `nominal`.
        levels: For some categorical factors, their levels from low to high.
        linear: Factors that are real numbers on a plain scale, whatever their names and values suggest.
        minimize: Seek the lowest response. That is the default, unless the table's study or tool says otherwise.
        transform: Fit `log`, `sqrt`, `shifted-log`, `reciprocal`, `logit`, `arcsine` or a power of the response.
        status: The column that says whether a run worked, or `none`. By default it is known by its values.
        failed: The statuses or results, such as -1, that mean that a run failed. With `none`, no number does.
        where: Conditions that a row must meet to be used, such as `"Measure == cost"`.

    Returns:
        A Fit; with several responses or with goals, a JointFit.

    Raises:
        InputError: If the table cannot be read, or cannot estimate the model.
    """
    responses, blocks, repeats = _list(response), _list(block or ()), _list(repeats)
    if not (responses := responses or repeats[:1]):
        raise InputError("name at least one response, with --response")
    orders = {name: [str(level) for level in _list(own)] for name, own in (levels or {}).items()}
    if tolerance is not None and not tolerance >= 0:
        raise InputError(f"the tolerance cannot be negative, got {tolerance:g}")
    if region not in (None, *REGIONS):
        raise InputError(f"unknown region {region!r}; choose from {', '.join(REGIONS)}")
    transform = NONE if transform is None else checked_name(transform)
    roles = Roles(
        factors=factors,
        ranges=ranges or {},
        block=next(iter(blocks), None),
        further_blocks=blocks[1:],
        integer=_list(integer),
        log=_list(log),
        categorical=_list(categorical),
        ignore=_list(ignore),
        mixture=None if mixture is None else _list(mixture),
        responses=responses,
        instance=instance,
        whole_plot=whole_plot,
        best_known=best_known,
        repeats=repeats,
        levels=orders,
        linear=_list(linear),
        status=status,
        failed=texts(failed),
        where=_list(where),
    )
    runs = read_runs(table, roles, file_format, expected=(repeats or responses)[0])
    if isinstance(table, pd.DataFrame) and factors is None:
        runs = _with_typed_labels(runs, table)
    request = FitRequest(
        response=responses[0],
        table=UNSAVED if isinstance(table, pd.DataFrame) else str(table),
        roles=runs.roles,
        file_format=file_format or Format(),
        model=model,
        terms=[term.strip() for term in terms.split(",")] if isinstance(terms, str) else terms,
        select=select,
        reduce=reduce,
        maximize=maximize,
        robust=robust,
        log_response=log_response or transform == LOG,
        transform=None if transform in (NONE, LOG) else transform,
        region=region,
        constraints=_list(constraints),
        tolerance=tolerance,
        minimize=minimize,
        normalize=normalize and normalize.lower(),
        sn=sn and sn.lower(),
    )
    joint = len(responses) > 1 or bool(goals)
    check_scale_options(request, joint)
    points = [at] if isinstance(at, Mapping) else at
    fits = [_fit_table(runs, replace(request, response=name), points, joint) for name in responses]
    if joint:
        return joint_fit(fits, _list(goals))
    fits[0].modelling.lead = simpler_lead(fits[0], lambda own: _fit_table(replace(runs, roles=own.roles), own))
    return fits[0]


def fit_observations(
    data: Observations,
    model: str | None,
    *,
    maximize: bool = False,
    robust: bool = False,
    log_response: bool = False,
    reduce: bool = False,
) -> Fit:
    """The fit of a study's observations, which come from no table. Its region is the factors' box."""
    request = FitRequest(
        response=data.response_name,
        table=data.source or UNSAVED,
        model=model,
        reduce=reduce,
        maximize=maximize,
        robust=robust,
        log_response=log_response,
        region="box",
        journaled=True,
    )
    request = directed(request, data.scale)
    return Fit(build_model(data, request), Region(data.factors, None, data.components, data.total), request)


def _list(names: str | Sequence[str]) -> list[str]:
    """One name may stand alone."""
    return [names] if isinstance(names, str) else list(names)


def _with_typed_labels(runs: RunTable, frame: pd.DataFrame) -> RunTable:
    """The runs, with a DataFrame's categorical columns as factors of levels, unless they have another role."""
    roles = runs.roles
    taken = {
        *roles.responses,
        *roles.ignore,
        *roles.linear,
        *(name for role in STRUCTURE for name in roles.named(role)),
    }
    taken |= {role.name for role in runs.settled.values()}
    typed = {name: order for name, order in typed_as_labels(frame).items() if name not in taken}
    levels = {name: order for name, order in typed.items() if order} | dict(roles.levels)
    return (
        replace(runs, roles=replace(roles, categorical=[*roles.categorical, *typed], levels=levels)) if typed else runs
    )


def _fit_table(
    runs: RunTable,
    request: FitRequest,
    points: Sequence[Mapping[str, Any]] = (),
    joint: bool = False,
) -> Fit:
    data = observations(runs, request.response)
    data, request = on_scale(data, with_direction(request, runs, data.response_name), joint)
    request = _as_understood(request, data)
    data = replace(data, remarks=[*data.remarks, *_pointer_to_compare(data, request)])
    modelling = build_model(data, request)
    if not (kept := binding(modelling.surface, request.seeks_highest)).all():
        modelling = build_model(data.subset(kept), request)
        modelling.notes.append(
            f"At {(~kept).sum():,} of the runs that were stopped, the surface is worse than the limit anyway, so they "
            "do not pull it towards that limit."
        )
    region, note = _region(data, request)
    modelling.notes.append(note)
    result = Fit(modelling=modelling, region=region, request=request)
    return replace(result, asked=tuple(map(result.at, points)))


def _as_understood(request: FitRequest, data: Observations) -> FitRequest:
    """The request with the kinds of factor that were noticed, so that a command for further runs keeps them."""
    roles = request.roles
    kinds = {
        "integer": [factor.name for factor in data.factors if factor.integer],
        "log": [factor.name for factor in data.factors if factor.log],
        "categorical": [
            factor.name for factor in data.factors if any(looks_numeric(str(level)) for level in factor.levels)
        ],
    }
    whole = [factor.name for factor in roles.factors or () if isinstance(factor, Factor)]
    stated: dict[str, Any] = {}
    for kind, noticed in kinds.items():
        known = {plain_name(name) for name in (*whole, *getattr(roles, kind))}
        stated[kind] = [*getattr(roles, kind), *(name for name in noticed if plain_name(name) not in known)]
    return replace(request, roles=replace(roles, **stated))


def _pointer_to_compare(data: Observations, request: FitRequest) -> list[str]:
    """One categorical factor over instances is a comparison of algorithms, for which there is a command."""
    if not data.instances or len(data.factors) > 1 or not data.factors[0].categorical or request.roles.repeats:
        return []
    words = ["calib", "compare", request.table, "--algorithm", data.factors[0].name]
    words += ["--instance", data.instances.name, "--response", data.response_name, *["--maximize"] * request.maximize]
    words += request.reading_options()
    return [f"To get ranks, Friedman's test and pairwise tests over the instances, use `{shell(words)}`."]


def _region(data: Observations, request: FitRequest) -> tuple[Region, str]:
    """Where the optimum is sought, and the note that says so. A range that the user gave is not cut unasked."""
    numeric = [factor.name for factor in data.factors if not factor.categorical]
    constraints = tuple(Constraint.parse(text, numeric) for text in request.constraints)
    sphere = None
    if request.region == "sphere":
        if not (axes := graded(data.factors, data.coded, but=data.components)):
            raise InputError(
                "--region sphere needs numeric factors that were run at three values or more, and no mixture components"
            )
        sphere = Sphere.around(data.coded, axes)
    elif request.region is None:
        sphere = design_sphere(data.coded, graded(data.factors, data.coded, but={*data.ranged, *data.components}))
    region = Region(data.factors, sphere, data.components, data.total, constraints)
    try:
        region.middle  # noqa: B018  An empty region is refused now, not when the optimum is first asked for.
    except DesignError as error:
        raise InputError(str(error)) from None
    advice = "Use --range to change a range."
    if sphere:
        names = some([data.factors[index].name for index in sphere.axes])
        where = f"within the sphere of the runs in {names}, which reaches as far as the furthest run"
        where += ", since the corners were never tried" if request.region is None else ""
        advice = "Use --region box to include the corners, or --range to set the ranges."
    elif data.components:
        where = "among blends that keep each proportion within its range"
    elif not region.numeric and not constraints:
        return region, note("The optimum is sought among all combinations of the levels.", brief="")
    elif len(data.ranged) == len(data.factors):
        where = "in the box of the given ranges"
    else:
        where = "in the box of the ranges that were run or given"
        advice = _BOX_ADVICE
    if constraints:
        where += f", subject to {' and '.join(constraint.text for constraint in constraints)}"
    text = f"The optimum is sought {where}. {advice}"
    return region, note(text, text.replace(f". {_BOX_ADVICE}", " (--range, --region)."))
