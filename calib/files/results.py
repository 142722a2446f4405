"""A results table as factors, a response and blocks."""

from __future__ import annotations

import difflib
import importlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.errors import InputError, some, warn
from calib.files.numbers import looks_numeric
from calib.files.tables import Table, folded, plain_name
from designs import DesignError, Factor

_BOOKKEEPING = {"run", "runorder", "stdorder", "standardorder", "runno", "runid", "unnamed:0", "block", "blocks"}
_BOOKKEEPING |= {"replicate", "rep", "replication", "seed", "point", "pttype", "centerpt"}
_BOOKKEEPING |= {"note", "notes", "comment", "comments", "remark", "remarks"}
_COUNTERS = {"order", "id", "index", "no", "#", "trial", "experiment"}  # bookkeeping only if no value repeats


@dataclass(frozen=True, eq=False)
class Results:
    """What a surface is fitted to. `rows` names each observation as its source does; blocks count from 0."""

    factors: tuple[Factor, ...]
    coded: np.ndarray
    response: np.ndarray
    response_name: str
    rows: Sequence[Any]
    block: np.ndarray
    block_name: str = "block"
    block_labels: Sequence[str] = ("",)
    source: str = ""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Roles:
    """What the user said about the columns."""

    factors: Sequence[str | Factor] | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    block: str | None = None
    integer: Sequence[str] = ()
    log: Sequence[str] = ()
    categorical: Sequence[str] = ()


def __getattr__(name: str) -> Any:
    if name == "Observations":  # its home is calib.analysis.observations
        return importlib.import_module("calib.analysis.observations").Observations
    raise AttributeError(name)


def observations(table: Table, response: str, roles: Roles) -> Results:
    target = table.column(response)
    block = table.column(roles.block) if roles.block else table.find("block")
    columns = _factor_columns(table, roles, target, block)
    block = None if block == target or block in columns else block
    kept = [row for row in range(len(table.rows)) if not table.is_missing(row, target)]
    if not kept:
        raise InputError(f"{table.source}: the column {table.header[target]!r} has no values")
    notes = []
    if dropped := [table.row_numbers[row] for row in range(len(table.rows)) if table.is_missing(row, target)]:
        notes.append(f"{table.source}: left out for a missing response: row {some(dropped, 30)}.")
        warn(notes[0])
    values = np.array([table.number(row, target) for row in kept])
    factors, coded = zip(
        *(_factor(table, kept, column, given, roles) for column, given in columns.items()), strict=True
    )
    block_of = _labels(table, kept, block) if block is not None else [""] * len(kept)
    labels = _in_order(block_of)
    position = {label: index for index, label in enumerate(labels)}
    return Results(
        factors=factors,
        coded=np.column_stack(coded),
        response=values,
        response_name=table.header[target],
        rows=[table.row_numbers[row] for row in kept],
        block=np.array([position[label] for label in block_of]),
        block_name="block" if block is None else table.header[block],
        block_labels=labels,
        source=table.source,
        notes=notes,
    )


def _factor_columns(table: Table, roles: Roles, target: int, block: int | None) -> dict[int, Factor | None]:
    columns: dict[int, Factor | None] = {}
    for factor in roles.factors or ():
        column = table.column(factor if isinstance(factor, str) else factor.name)
        if column in columns or column == target or (roles.block and column == block):
            raise InputError(f"the column {table.header[column]!r} is given twice, or in two roles")
        columns[column] = None if isinstance(factor, str) else factor
    if not roles.factors:
        for column, name in enumerate(table.header):
            word = plain_name(name).replace("_", "").replace(".", "")
            filled = [text for row in range(len(table.rows)) if (text := table.text(row, column))]
            counts_rows = word in _COUNTERS and len(set(filled)) == len(filled) and "." not in "".join(filled)
            if column in (target, block) or word in _BOOKKEEPING or counts_rows:
                continue
            if 2 * len(filled) > len(table.rows) or any(map(looks_numeric, filled)):
                columns[table.column(name)] = None
            else:
                warn(f"{table.source}: the column {name!r} is mostly empty, and was not taken for a factor.")
    if not columns:
        raise InputError(f"{table.source}: there is no factor column beside the response")
    for name in (*roles.ranges, *roles.integer, *roles.log, *roles.categorical):
        if table.column(name) not in columns:
            raise InputError(f"{name!r} is not among the factors: {some([table.header[c] for c in columns])}")
    return columns


def _labels(table: Table, kept: list[int], column: int) -> list[str]:
    """A column as text. Spellings that differ only in letter case are one label."""
    texts = [table.text(row, column) for row in kept]
    if "" in texts:
        raise table.error(
            kept[texts.index("")], column, "the cell is empty; fill it, or name the factors with --factors"
        )
    usual = {folded(text): text for text, _ in reversed(Counter(texts).most_common())}
    labels, where = [usual[folded(text)] for text in texts], f"{table.source}, column {table.header[column]!r}"
    if merged := sorted(set(texts) - set(labels)):
        warn(f"{where}: letter case was ignored in {some(merged)}.")
    counts = Counter(labels)
    common = [label for label, count in counts.most_common(50) if count > 2]
    for label in [label for label, count in counts.items() if count == 1][:50]:
        if near := difflib.get_close_matches(label, common, 1, 0.75):
            warn(
                f"{where}: {label!r} occurs only in row {table.row_numbers[kept[labels.index(label)]]}; is it "
                f"a slip for {near[0]!r}?"
            )
    return labels


def _in_order(labels: list[str]) -> list[str]:
    return sorted(set(labels), key=lambda label: (0, len(label), label) if label.isdigit() else (1, 0, label))


def _factor(
    table: Table, kept: list[int], column: int, given: Factor | None, roles: Roles
) -> tuple[Factor, np.ndarray]:
    def among(names: Sequence[str]) -> bool:
        return column in map(table.column, names)

    name = table.header[column]
    numeric = any(looks_numeric(table.text(row, column)) for row in kept)
    bounds = next((ends for key, ends in roles.ranges.items() if among([key])), None)
    integer, log = among(roles.integer), among(roles.log)
    try:
        if given.categorical if given else among(roles.categorical) or not (numeric or bounds or integer or log):
            labels = _labels(table, kept, column)
            _check_varies(table, column, labels)
            factor = given or Factor(name, levels=_in_order(labels))
            level_of = {str(level).removesuffix(".0").casefold(): level for level in factor.levels}
            return factor, factor.code([level_of.get(x.removesuffix(".0").casefold(), x) for x in labels])
        values = _numbers(table, kept, column, given.integer if given else integer, given.log if given else log)
        _check_varies(table, column, values)
        factor = given or Factor(name, *(bounds or (min(values), max(values))), integer=integer, log=log)
        return factor, factor.code(values)
    except DesignError as error:
        raise InputError(f"{table.source}: {error}; --factors chooses the columns to use") from None


def _numbers(table: Table, kept: list[int], column: int, integer: bool, log: bool) -> list[float]:
    try:
        values = [table.number(row, column) for row in kept]
    except InputError as error:
        raise InputError(f"{error}. (If the column is no numeric factor, see --factors and --categorical.)") from None
    for row, value in zip(kept, values, strict=True):
        if integer and value != int(value):
            raise table.error(row, column, f"{value:g} is not a whole number")
        if log and value <= 0:
            raise table.error(row, column, f"a log scale needs values above 0, got {value:g}")
    return values


def _check_varies(table: Table, column: int, values: Sequence[Any]) -> None:
    if len(set(values)) < 2:
        raise InputError(
            f"{table.source}: the column {table.header[column]!r} is constant, so its effect cannot be estimated. "
            "Leave it out with --factors, or add runs at other values"
        )
