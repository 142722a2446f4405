"""A results table as observations: factors, a response, and the groups that the runs came in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.analysis.tables.factors import Messages, read_factors, read_grouping
from calib.analysis.tables.layouts import runs_only
from calib.analysis.tables.observations import Grouping, Observations
from calib.analysis.tables.recognition import column_names as names
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.columns import Column, joint_groups
from calib.analysis.tables.recognition.evidence import cast_columns
from calib.analysis.tables.recognition.exports import find_export
from calib.analysis.tables.roles import Roles
from calib.errors import InputError, some
from calib.io.numbers import looks_numeric
from calib.io.statuses import CAPPED, FINISHED, ending_of
from calib.io.tables import Table
from designs import Factor

_MOST_ROWS_NAMED = 30


def observations(table: Table, response: str, roles: Roles) -> Observations:
    """Read one response. Roles and ranges come from the runs that have any of `roles.responses`, so all share them."""
    table, remarks = runs_only(table)
    said = Messages(remarks)
    table = table if roles.literal else _finished(table, said)
    targets = _targets(table, response, roles)
    responses = targets if roles.repeats else [table.column(name) for name in roles.responses] or targets
    missing = {index: Column(table, index, range(len(table.rows))).missing for index in {*responses, *targets}}
    runs = np.flatnonzero(~np.all([missing[index] for index in responses], axis=0))
    run, repeat = np.nonzero(np.column_stack([~missing[index][runs] for index in targets]))
    if not len(run):
        raise InputError(f"{table.source}: the column {table.header[targets[0]]!r} has no values")
    casting = _casting(table, runs.tolist(), responses, roles)
    values = np.column_stack([casting.columns[k].checked_numbers(~missing[k][runs]) for k in targets])[run, repeat]
    for index in targets:
        if missing[index].any():
            said.warn(_left_out(table, index, missing[index], several=len(responses) > 1))
    for warning in casting.warnings:
        said.warn(warning)
    said.remarks += [] if roles.literal else casting.remarks
    if not (columns := casting.having("factor")):
        ignored = [f"{own.name} ({own.reason})" for own in casting.roles.values() if own.role == "ignored"]
        raise InputError(
            f"{table.source}: there is no factor column beside the response; name them with --factors"
            + (f". These columns were left out: {some(ignored)}" if ignored else "")
        )
    factors, coded, nested = read_factors(casting, said)
    rows: list[Any] = [table.row_numbers[row] for row in runs[run].tolist()]
    if roles.repeats:
        rows = [f"{row} ({table.header[targets[own]]})" for row, own in zip(rows, repeat, strict=True)]
        repeats = some([table.header[index] for index in targets])
        said.remarks.append(
            f"{repeats} were taken for independent repeats of each row's run. Use --repeats to name other columns."
        )
    ranged = casting.named([*roles.ranges, *(own.name for own in roles.factors or () if isinstance(own, Factor))])
    components = casting.mixture.columns if casting.mixture else ()
    data = Observations(
        factors=factors,
        coded=coded[run],
        response=values,
        response_name=_response_name(table, response, targets),
        rows=rows,
        block=np.zeros(len(run), int),
        source=table.source,
        columns=[role for _, role in sorted(casting.roles.items())],
        ranged=frozenset(place for place, column in enumerate(columns) if column in ranged),
        components=tuple(place for place, column in enumerate(columns) if column.index in components),
        total=casting.mixture.total if casting.mixture else 1.0,
        nested=nested,
    )
    return replace(_with_groups(data, casting, run, said), remarks=said.remarks, notes=said.notes)


def _finished(table: Table, said: Messages) -> Table:
    """A tuner's table without the runs that failed or were pruned, which are named."""
    export = find_export(table)
    if not export or export.status is None:
        return table
    status = Column(table, export.status, range(len(table.rows)))
    for text in status.distinct:
        if ending_of(text) != FINISHED:
            rows = [number for number, own in zip(table.row_numbers, status.texts, strict=True) if own == text]
            which = f"{table.source}: {status.name} is {text!r} in row {some(rows, _MOST_ROWS_NAMED)}."
            if ending_of(text) == CAPPED:
                said.warn(f"{which} These runs were kept, but they were stopped early, so their true cost is higher.")
            else:
                said.warn(f"{which} These runs were left out, so settings like theirs may look better than they are.")
    return table.in_rows(np.flatnonzero(status.mapped(lambda text: ending_of(text) in (FINISHED, CAPPED))).tolist())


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


def _casting(table: Table, runs: Sequence[int], responses: Sequence[int], roles: Roles) -> Casting:
    """The roles, judged again if an ignored column had settled the decimal mark."""
    casting = cast_columns(table, runs, responses, roles)
    used = table.using(c.index for role in ("response", "factor", "best_known") for c in casting.having(role))
    return casting if used.decimal == table.decimal else cast_columns(used, runs, responses, roles)


def _left_out(table: Table, target: int, missing: np.ndarray, several: bool) -> str:
    """The note on rows without a response. A row that holds nothing but a label is named with it."""
    dropped = []
    for row in np.flatnonzero(missing).tolist():
        filled = [text for column in range(len(table.header)) if (text := table.text(row, column))]
        stray = len(filled) == 1 and not looks_numeric(filled[0])
        dropped.append(f"{table.row_numbers[row]} ({filled[0][:40]!r})" if stray else table.row_numbers[row])
    what = repr(table.header[target]) if several else "response"
    return f"{table.source}: rows were left out for a missing {what}: row {some(dropped, _MOST_ROWS_NAMED)}."


def _with_groups(data: Observations, casting: Casting, run: np.ndarray, said: Messages) -> Observations:
    """The observations with their blocks, instances and whole plots. `run` is each one's place among the runs."""

    def groupings(role: str) -> list[Grouping]:
        found = []
        for column in casting.having(role):
            whole = read_grouping(column, said, slips=not casting.export)
            present, codes = np.unique(whole.codes[run], return_inverse=True)
            found.append(Grouping(whole.name, [whole.labels[code] for code in present], codes))
        return found

    blocks, instances, plots = groupings("block"), groupings("instance"), groupings("whole_plot")
    if blocks:
        data = replace(data, block=blocks[0].codes, block_name=blocks[0].name, block_labels=blocks[0].labels)
    return replace(
        data,
        further_blocks=blocks[1:],
        instances=instances[0] if instances else None,
        whole_plots=_whole_plots(plots[0], blocks, data, said) if plots else None,
        best_known=next((column.checked_numbers()[run] for column in casting.having("best_known")), None),
        groupings={
            column.name: column.groups[run]
            for column in casting.having("ignored")
            if column.word in names.GROUPS and 2 <= column.levels <= len(run) / 2
        },
    )


def _whole_plots(plots: Grouping, blocks: Sequence[Grouping], data: Observations, said: Messages) -> Grouping:
    """Whole plots whose labels start again in each block are told apart by their block."""
    codes = joint_groups([plots.codes, data.block])
    if len(plots.labels) <= codes.max() < len(codes) - 1:
        first = np.unique(codes, return_index=True)[1]
        labels = [f"{plots.labels[plots.codes[k]]} in {data.block_labels[data.block[k]]}" for k in first]
        plots = Grouping(plots.name, labels, codes)
        said.remarks.append(f"A label in {plots.name!r} names another whole plot in each block of {blocks[0].name!r}.")
    if all(joint_groups([plots.codes, values]).max() >= len(plots.labels) for values in data.coded.T):
        said.warn(
            f"{data.source}: no factor is constant within the whole plots of {plots.name!r}. --whole-plot takes the "
            "column that numbers the plots, not the factor that was hard to change."
        )
    return plots
