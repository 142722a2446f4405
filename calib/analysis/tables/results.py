"""A results table as factors, a response and blocks."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from calib.analysis.tables.columns import Column
from calib.analysis.tables.labels import in_order
from calib.analysis.tables.layouts import runs_only
from calib.analysis.tables.observations import Grouping, Observations
from calib.analysis.tables.roles import Casting, Roles
from calib.errors import InputError, some, warn
from calib.io.numbers import looks_numeric
from calib.io.tables import Table, folded
from designs import DesignError, Factor

_EXACT_SUM = 5e-5  # proportions that miss their total by less than this part of it are used as they stand
_MOST_LABELS_CHECKED = 50


def observations(table: Table, response: str, roles: Roles) -> Observations:
    """Read one response. Roles and ranges come from the runs that have any of `roles.responses`, so all share them."""
    table, remarks = runs_only(table)
    targets = [table.column(name) for name in roles.repeats or [response]]
    responses = targets if roles.repeats else [table.column(name) for name in roles.responses] or targets
    runs = [row for row in range(len(table.rows)) if not all(table.is_missing(row, own) for own in responses)]
    cells = [(place, own) for place, row in enumerate(runs) for own in targets if not table.is_missing(row, own)]
    if not cells:
        raise InputError(f"{table.source}: the column {table.header[targets[0]]!r} has no values")
    known, target = np.array([place for place, _ in cells]), targets[0]
    kept = np.array(runs)[known].tolist()
    casting = Casting(table, runs, responses, roles)
    used = table.using([*responses, *(column.index for column in casting.having("factor"))])
    if used.decimal != table.decimal:  # an ignored column must not settle the decimal mark
        table, casting = used, Casting(used, runs, responses, roles)
    values = np.array([table.number(runs[place], own) for place, own in cells])

    notes = [*_left_out(table, target, several=len(responses) > 1), *casting.warnings]
    for note in notes:
        warn(note)
    if not (columns := casting.having("factor")):
        raise InputError(f"{table.source}: there is no factor column beside the response; name them with --factors")
    proportions = _proportions(casting, remarks)
    given = {table.column(factor.name): factor for factor in roles.factors or () if isinstance(factor, Factor)}
    ranged = {*given, *map(table.column, roles.ranges)}
    read = [_factor(column, given.get(column.index), roles, proportions.get(column.index), notes) for column in columns]
    factors, coded = zip(*read, strict=True)
    if unfit := [
        f.name for f, c in zip(factors, columns, strict=True) if c.index in proportions and (f.log or f.levels)
    ]:
        raise InputError(f"{unfit[0]!r} is a component of a mixture, so it can be neither log-scaled nor categorical")

    def grouping(column: Column) -> Grouping:
        texts = np.array(_labels(column, notes))[known].tolist()
        position = {label: index for index, label in enumerate(in_order(texts))}
        return Grouping(column.name, list(position), np.array([position[text] for text in texts]))

    block, *further = [*map(grouping, casting.having("block"))] or [Grouping("block", [""], np.zeros(len(kept), int))]
    return Observations(
        source=table.source,
        further_blocks=further,
        instances=next(map(grouping, casting.having("instance")), None),
        whole_plots=next(map(grouping, casting.having("whole_plot")), None),
        best_known=next((column.numbers[known] for column in casting.having("best_known")), None),
        factors=factors,
        coded=np.column_stack(coded)[known],
        response=values,
        response_name=table.header[target],
        rows=[
            f"{table.row_numbers[runs[place]]} ({table.header[own]})"
            if roles.repeats
            else table.row_numbers[runs[place]]
            for place, own in cells
        ],
        block=block.codes,
        block_name=block.name,
        block_labels=block.labels,
        columns=[role for _, role in sorted(casting.roles.items())],
        ranged=frozenset(place for place, column in enumerate(columns) if column.index in ranged),
        components=tuple(place for place, column in enumerate(columns) if column.index in proportions),
        total=casting.mixture.total if casting.mixture else 1.0,
        groupings={
            column.name: column.groups[known]
            for column in casting.having("ignored")
            if column.word in ("replicate", "rep", "replication", "seed", "run") and 2 <= column.levels <= len(kept) / 2
        },
        remarks=remarks,
        notes=notes,
    )


def _left_out(table: Table, target: int, several: bool) -> list[str]:
    """The note on rows without a response. A row that holds nothing but a label is named with it."""
    dropped = []
    for row in range(len(table.rows)):
        if table.is_missing(row, target):
            filled = [text for column in range(len(table.header)) if (text := table.text(row, column))]
            stray = len(filled) == 1 and not looks_numeric(filled[0])
            dropped.append(f"{table.row_numbers[row]} ({filled[0][:40]!r})" if stray else table.row_numbers[row])
    what = repr(table.header[target]) if several else "response"
    return [f"{table.source}: left out for a missing {what}: row {some(dropped, 30)}."] if dropped else []


def _proportions(casting: Casting, remarks: list[str]) -> dict[int, np.ndarray]:
    """The amounts of a mixture's columns, with rounded rows rescaled to its total."""
    if not (mixture := casting.mixture):
        return {}
    columns = [casting.columns[index] for index in mixture.columns]
    amounts = np.array([column.numbers for column in columns])
    ratio = amounts.sum(axis=0) / mixture.total
    rounded = abs(ratio - 1) > _EXACT_SUM
    remark = f"{some([column.name for column in columns])} add up to {mixture.total:g}, so they are a mixture"
    if rounded.any():
        remark += f"; rounded proportions were rescaled to that in {rounded.sum()} of the rows"
    remarks.append(f"{remark} (--mixture).")
    return dict(zip(mixture.columns, amounts / np.where(rounded, ratio, 1), strict=True))


def _note(notes: list[str], text: str) -> None:
    """Warn now, and keep the warning for the report."""
    warn(text)
    notes.append(text)


def _labels(column: Column, notes: list[str]) -> list[str]:
    """A column as text. Spellings that differ only in letter case are one label. Warnings are added to `notes`."""
    table, texts = column.table, column.texts
    if "" in texts:
        cause = "the cell is empty; fill it, or leave the column out with --ignore"
        raise table.error(column.rows[texts.index("")], column.index, cause)
    usual = {folded(text): text for text, _ in reversed(Counter(texts).most_common())}
    labels, where = [usual[folded(text)] for text in texts], f"{table.source}, column {column.name!r}"
    if merged := sorted(set(texts) - set(labels)):
        _note(notes, f"{where}: letter case was ignored in {some(merged)}.")
    counts = Counter(labels)
    common = [label for label, count in counts.most_common(_MOST_LABELS_CHECKED) if count > 2]
    single = [label for label, count in counts.items() if count == 1]
    for label in single[:_MOST_LABELS_CHECKED]:
        alone = f"{where}: {label!r} occurs only in row {table.row_numbers[column.rows[labels.index(label)]]}"
        if near := difflib.get_close_matches(label, common, 1, 0.75):
            _note(notes, f"{alone}; is it a slip for {near[0]!r}?")
        elif len(single) < len(common):
            _note(notes, f"{alone}, and was taken for a level of its own.")
    return labels


def _factor(
    column: Column, given: Factor | None, roles: Roles, proportions: np.ndarray | None, notes: list[str]
) -> tuple[Factor, np.ndarray]:
    table = column.table

    def among(names: Sequence[str]) -> bool:
        return column.index in map(table.column, names)

    bounds = next((ends for key, ends in roles.ranges.items() if among([key])), None)
    if given:
        integer, log, categorical = given.integer, given.log, given.categorical
    else:
        integer, log = among(roles.integer), among(roles.log)
        categorical = among(roles.categorical) or (column.labels and not (bounds or integer or log))
    try:
        if categorical:
            labels = _labels(column, notes)
            _check_varies(column, labels)
            factor = given or Factor(column.name, levels=in_order(labels))
            level_of = {str(level).removesuffix(".0").casefold(): level for level in factor.levels}
            return factor, factor.code([level_of.get(x.removesuffix(".0").casefold(), x) for x in labels])
        values = _numbers(column, integer, log)
        _check_varies(column, values)
        values = values if proportions is None else proportions.tolist()
        low, high = bounds or (min(values), max(values))
        if integer and not bounds:  # rescaled proportions need not be whole
            low, high = float(round(low)), float(round(high))
        factor = given or Factor(column.name, low, high, integer=integer, log=log)
        return factor, factor.code(values)
    except DesignError as error:
        raise InputError(f"{table.source}: {error}; --factors chooses the columns to use") from None


def _numbers(column: Column, integer: bool, log: bool) -> list[float]:
    table, meant = column.table, [looks_numeric(text) for text in column.texts] if not column.complete else []
    advice = "(If the column is no numeric factor, see --ignore and --categorical.)"
    if 0 < 2 * sum(meant) < len(meant) - column.texts.count(""):
        stray = meant.index(True)
        raise table.error(
            column.rows[stray], column.index, f"{column.texts[stray]!r} is a number among labels. {advice}"
        )
    try:
        values = [table.number(row, column.index) for row in column.rows]
    except InputError as error:
        raise InputError(f"{error}. {advice}") from None
    for row, value in zip(column.rows, values, strict=True):
        if integer and value != int(value):
            raise table.error(row, column.index, f"{value:g} is not a whole number")
        if log and value <= 0:
            raise table.error(row, column.index, f"a log scale needs values above 0, got {value:g}")
    return values


def _check_varies(column: Column, values: Sequence[Any]) -> None:
    if len(set(values)) < 2:
        raise InputError(
            f"{column.table.source}: the column {column.name!r} is constant, so its effect cannot be estimated. "
            "Leave it out with --ignore, or add runs at other values"
        )
