"""A results table as observations: factors, a response, and the groups that the runs came in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.analysis.tables.columns import parent_of
from calib.analysis.tables.factors import Messages, read_factors
from calib.analysis.tables.failures import Tally, ending_warnings, failures_of, settings_warning
from calib.analysis.tables.groups import with_groups
from calib.analysis.tables.observations import Observations
from calib.analysis.tables.outcomes import Outcomes, read_outcomes
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.evidence import cast_columns, with_role
from calib.analysis.tables.roles import Roles
from calib.analysis.tables.runs import RunTable
from calib.errors import InputError, some
from calib.io.tables import Table
from designs import Factor

_MOST_ROWS_NAMED = 30


def observations(runs: RunTable, response: str) -> Observations:
    """Read one response. Roles and ranges come from the runs that have any of the responses, so all share them."""
    runs = _with_level_none(runs)
    roles, said = runs.roles, Messages([*runs.remarks, *runs.status_remarks])
    targets = _targets(runs.table, response, roles)
    responses = targets if roles.repeats else [runs.table.column(name) for name in roles.responses] or targets
    runs, casting = _cast(runs, responses, targets)
    table, outcomes = runs.table, _outcomes(runs, targets)
    tally, usable = Tally.of(outcomes), ~np.isnan(outcomes.values)
    for warning in (*outcomes.warnings, *ending_warnings(runs, outcomes), *_missing(table, outcomes, targets, roles)):
        said.warn(warning)
    others = (
        _outcomes(runs, [index]).values[:, 0] for index in responses if index not in targets and not roles.literal
    )
    is_run = np.any([usable.any(axis=1), *(~np.isnan(own) for own in others)], axis=0)
    for column in casting.having("instance"):
        if (hopeless := tally.on_hopeless_instances(runs.columns[column.index])).any():
            named = some(list(dict.fromkeys(np.array(runs.columns[column.index].texts)[hopeless].tolist())))
            said.warn(f"{table.source}: no run finished on these instances, so they were left out: {named}.")
            tally, is_run = tally.without(hopeless), is_run & ~hopeless
    kept = np.flatnonzero(is_run)
    run, repeat = np.nonzero(usable[kept])
    if not len(run):
        raise InputError(f"{table.source}: no run has a result in the column {table.header[targets[0]]!r}")
    varied = [runs.columns[column.index] for column in casting.having("factor")]
    casting = _in_usable_rows(casting, kept.tolist())
    data = _observed(casting, outcomes.values[kept[run], repeat], run, said)
    rows: list[Any] = [table.row_numbers[row] for row in kept[run].tolist()]
    if roles.repeats:
        rows = [f"{row} ({table.header[targets[own]]})" for row, own in zip(rows, repeat, strict=True)]
        repeats = some([table.header[index] for index in targets])
        said.remarks.append(
            f"{repeats} were taken for independent repeats of each row's run. Use --repeats to name other columns."
        )
    if failures := failures_of(tally, varied, data, kept[run]):
        said.warn(settings_warning(table.source, failures))
    data = replace(data, response_name=_response_name(table, response, targets), rows=rows, failures=failures)
    return replace(data, bounded=outcomes.stopped[kept[run], repeat], remarks=said.remarks, notes=said.notes)


def _with_level_none(runs: RunTable) -> RunTable:
    """The runs with None filled in.

    scikit-learn leaves a cell empty both for an inactive parameter and for the value None, which is a level.
    """
    if not runs.export or not runs.export.has_level_none:
        return runs
    parameters = [runs.columns[index] for index in runs.export.parameters]
    found = [own for own in parameters if own.missing.any() and own.levels > 1 and not parent_of(own, parameters)]
    unused = {runs.table.find(name) for name in runs.roles.ignore}
    if not (found := [own for own in found if own.index not in unused and not runs.roles.factors]):
        return runs
    indices, titles = {own.index for own in found}, [own.name for own in found]
    rows = [["None" if k in indices and cell == "" else cell for k, cell in enumerate(row)] for row in runs.table.rows]
    remark = f"The values of {some(titles)} include None, so they were taken for levels. Use --ignore to leave one out."
    roles = replace(runs.roles, categorical=[*runs.roles.categorical, *titles])
    return replace(runs, table=replace(runs.table, rows=rows), roles=roles, remarks=[*runs.remarks, remark])


def _cast(runs: RunTable, responses: Sequence[int], targets: Sequence[int]) -> tuple[RunTable, Casting]:
    """The roles in the rows that have a response. The columns that are used settle the decimal mark."""
    rows = np.flatnonzero(~np.all([runs.columns[index].missing for index in responses], axis=0)).tolist()
    if all(runs.columns[index].missing.all() for index in targets):
        raise InputError(f"{runs.table.source}: the column {runs.table.header[targets[0]]!r} has no values")
    casting = cast_columns(runs, rows, responses)
    used = runs.using(
        [column.index for role in ("response", "factor", "best_known") for column in casting.having(role)]
    )
    return used, casting if used is runs else cast_columns(used, rows, responses)


def _outcomes(runs: RunTable, columns: Sequence[int]) -> Outcomes:
    """Read literally, every row counts, whatever its status."""
    return read_outcomes([runs.columns[k] for k in columns], (), ()) if runs.roles.literal else runs.outcomes(columns)


def _missing(table: Table, outcomes: Outcomes, targets: Sequence[int], roles: Roles) -> list[str]:
    """The warnings about rows that have no result, and no status that says why."""
    is_missing = np.isnan(outcomes.values) & ~(outcomes.failed | outcomes.stopped | outcomes.unfinished)
    found = []
    for target, missing in zip(targets, is_missing.T, strict=True):
        what = repr(table.header[target]) if len(targets) > 1 or len(roles.responses) > 1 else "response"
        if rows := [table.row_numbers[row] for row in np.flatnonzero(missing).tolist()]:
            found.append(
                f"{table.source}: rows were left out for a missing {what}: row {some(rows, _MOST_ROWS_NAMED)}."
            )
    return found


def _in_usable_rows(casting: Casting, rows: Sequence[int]) -> Casting:
    """The casting without the failed runs. A column that they leave constant has no effect to estimate."""
    if len(rows) == len(casting.columns[0].rows):
        return casting
    varied = {
        own.index for role in ("factor", "instance", "whole_plot") for own in casting.having(role) if own.levels > 1
    }
    casting = casting.in_rows(rows)
    constant = [column for column in casting.columns if column.index in varied and column.levels == 1]
    return with_role(casting, constant, "ignored", "only one of its values has a run that worked")


def _observed(casting: Casting, values: np.ndarray, run: np.ndarray, said: Messages) -> Observations:
    """The observations of some values, as yet unnamed. `run` is each one's place among the casting's rows."""
    roles, source = casting.given, casting.table.source
    for warning in casting.warnings:
        said.warn(warning)
    said.remarks += [] if roles.literal else casting.remarks
    if not (columns := casting.having("factor")):
        ignored = [f"{own.name} ({own.reason})" for own in casting.roles.values() if own.role == "ignored"]
        raise InputError(
            f"{source}: there is no factor column beside the response; name them with --factors"
            + (f". These columns were left out: {some(ignored)}" if ignored else "")
        )
    factors, coded, nested = read_factors(casting, said)
    ranged = casting.named([*roles.ranges, *(own.name for own in roles.factors or () if isinstance(own, Factor))])
    components = casting.mixture.columns if casting.mixture else ()
    data = Observations(
        factors=factors,
        coded=coded[run],
        response=values,
        response_name="",
        rows=(),
        block=np.zeros(len(run), int),
        source=source,
        columns=[role for _, role in sorted(casting.roles.items())],
        ranged=frozenset(place for place, column in enumerate(columns) if column in ranged),
        components=tuple(place for place, column in enumerate(columns) if column.index in components),
        total=casting.mixture.total if casting.mixture else 1.0,
        nested=nested,
    )
    return with_groups(data, casting, run, said)


def _targets(table: Table, response: str, roles: Roles) -> list[int]:
    """The positions of the columns that hold the response."""
    if not roles.repeats:
        return [table.column(response)]
    targets = [table.column(name) for name in roles.repeats]
    if len(targets) < 2:
        raise InputError("--repeats needs at least two columns, as in Y1,Y2,Y3")
    if table.find(response) not in (None, *targets):
        raise InputError(f"the response {response!r} is not among --repeats; add it there, or leave out --response")
    return targets


def _response_name(table: Table, response: str, targets: Sequence[int]) -> str:
    """Repeats go by the name that the user made up for them, or by the title that they share but for its number."""
    if len(targets) == 1:
        return table.header[targets[0]]
    if table.find(response) is None:
        return response
    stem, *others = {table.header[index].rstrip("0123456789 _-.#") for index in targets}
    return stem if stem and not others and table.find(stem) is None else "response"
