"""The table of an experiment that is to be continued: read as `calib fit` reads it, and given more rows."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.tables.columns import FEW_LEVELS, Column, balanced
from calib.analysis.tables.observations import Observations
from calib.analysis.tables.recognition.casting import Casting
from calib.analysis.tables.recognition.evidence import cast_columns
from calib.analysis.tables.results import observations
from calib.analysis.tables.roles import Roles
from calib.analysis.tables.runs import RunTable, Source, read_runs
from calib.errors import InputError, some
from calib.io.tables import Format, Table
from designs import Factor

_STAND_IN = "(result)"  # a response that every run has, so that runs without a real one are read too
_CODE = re.compile(r"0\d+|\d{16,}")  # digits that a number would not keep
_AMBIGUOUS = re.compile(r"[+-]?\d+[.,]\d{3}")
_BLOCK_WORDS = ("block", "blocks")


@dataclass(frozen=True, eq=False)
class Experiment:
    """Runs that were planned or made.

    Attributes:
        table: Their cells.
        runs: Their factors, coded values and blocks.
        roles: The role of each column.
        done: For each run, whether it counts: it has a response, or no run has one yet.
        held: For each column that was varied but is now no factor, the value that new runs get.
        notes: How the table was understood.
        frame: The DataFrame that the cells came from, if they did.
    """

    table: Table
    runs: Observations
    roles: dict[str, str]
    done: np.ndarray
    held: dict[int, Any]
    notes: list[str]
    frame: pd.DataFrame | None

    def extended(self, new: np.ndarray) -> tuple[pd.DataFrame, dict[str, str]]:
        """The table with coded runs below it, as a block of their own; and its columns' roles."""
        columns = _columns(self.table)
        cells = {column.name: self._old_cells(column) for column in columns}
        for column in columns:
            cells[column.name] += self._new_cells(column, cells[column.name], new)
        frame, roles = pd.DataFrame(cells), dict(self.roles)
        if block := self._block_column(columns):
            roles[block.name] = "block"
            frame[block.name] = _with_new_block(self._old_cells(block), len(new))
        else:
            name = next(name for name in (*_BLOCK_WORDS, "new block") if self.table.find(name) is None)
            roles[name] = "block"
            frame.insert(int(self.table.header[0] == "run"), name, _with_new_block([1] * len(self.done), len(new)))
        return frame, {name: roles[name] for name in frame}

    def _block_column(self, columns: Sequence[Column]) -> Column | None:
        """The column of blocks, even one that has named a single block so far."""
        for column in columns:
            role = self.roles[column.name]
            if role == "block" or (role == "ignored" and column.word in _BLOCK_WORDS and column.levels == 1):
                return column
        return None

    def _old_cells(self, column: Column) -> list[Any]:
        if self.frame is not None and len(self.frame) == len(column.rows):
            return self.frame.iloc[:, column.index].tolist()
        return [_cell(column, row) for row in column.rows]

    def _new_cells(self, column: Column, old: list[Any], new: np.ndarray) -> list[Any]:
        for factor, earlier, coded in zip(self.runs.factors, self.runs.coded.T, new.T, strict=True):
            if self.table.find(factor.name) == column.index:
                spelled = dict(zip(earlier.tolist(), old, strict=True)) if factor.categorical else {}
                return [spelled.get(own, value) for own, value in zip(coded, factor.decode(coded), strict=True)]
        if column.index in self.held:
            return [self.held[column.index]] * len(new)
        if self.roles[column.name] == "ignored" and _numbers_the_runs(column):
            return [int(column.values[-1]) + 1 + step for step in range(len(new))]
        return [1 if column.word == "replicate" and column.whole else math.nan] * len(new)


def read_experiment(source: Source, roles: Roles, form: Format | None) -> Experiment:
    """Read a results table. Without `roles.responses`, the responses are the measured columns at its end, if any."""
    found = _runs(source, roles, form)
    if not roles.responses and (guessed := _guess_responses(found.table, roles)):
        roles = replace(roles, responses=guessed)
        found = _runs(source, roles, form)  # a response's name finds the header more surely
    table, notes = found.table, [*found.remarks]
    if roles.factors:
        roles = replace(roles, factors=[_as_spelled(factor, table) for factor in roles.factors])
    responses = [table.column(name) for name in roles.responses]
    stand_in = RunTable(_with_stand_in(table), replace(roles, responses=[*roles.responses, _STAND_IN]))
    runs = observations(stand_in, _STAND_IN)
    found = found.using([*responses, *(table.column(factor.name) for factor in runs.factors)])
    table, done = found.table, np.zeros(len(table.rows), bool)
    for column in responses:
        done |= ~np.isnan(found.outcomes([column]).values[:, 0])
    if not done.any():
        done[:] = True
    elif not done.all():
        rows = some([table.row_numbers[row] for row in np.flatnonzero(~done).tolist()])
        notes.append(f"Rows without a response stay in the table, but the new runs do not rely on them: row {rows}.")
    role_of = {column.name: column.role for column in runs.columns if column.name != _STAND_IN}
    for grouping, what in ((runs.instances, "instance"), (runs.whole_plots, "whole plot")):
        if grouping:
            notes.append(f"The new runs have no {what} yet. Enter it in the column {grouping.name!r}.")
    held = _held(table, roles, role_of)
    if held:
        values = some([f"{table.header[index]} = {value}" for index, value in held.items()])
        notes.append(f"Columns that are not factors are held at {values}. Change that if it cannot be run.")
    frame = source if isinstance(source, pd.DataFrame) else None
    return Experiment(table, runs, role_of, done, held, [*notes, *runs.remarks], frame)


def _runs(source: Source, roles: Roles, form: Format | None) -> RunTable:
    return read_runs(source, roles, form, expected=next(iter([*roles.responses, *roles.factor_names]), ""))


def _as_spelled(factor: str | Factor, table: Table) -> str | Factor:
    return factor if isinstance(factor, str) else replace(factor, name=table.header[table.column(factor.name)])


def _columns(table: Table) -> list[Column]:
    return [Column(table, index, range(len(table.rows))) for index in range(len(table.header))]


def _with_stand_in(table: Table) -> Table:
    return replace(table, header=[*table.header, _STAND_IN], rows=[[*row, 0.0] for row in table.rows])


def _casting(table: Table, roles: Roles) -> Casting:
    responses = [*map(table.column, roles.responses), len(table.header)]
    return cast_columns(RunTable(_with_stand_in(table), roles), range(len(table.rows)), responses)


def _guess_responses(table: Table, roles: Roles) -> list[str]:
    """The last numeric columns, if their values are irregular while the columns before them look planned."""
    if roles.factors:
        last = max(map(table.column, roles.factor_names))
        later = [column for column in _columns(table)[last + 1 :] if column.numeric and _irregular(column)]
        taken = {table.column(name) for name in [*roles.ignore, roles.block] if name}
        return [column.name for column in later if column.index not in taken and not _numbers_the_runs(column)]
    casting = _casting(table, roles)
    components = casting.mixture.columns if casting.mixture else ()
    possible = [
        column
        for column in casting.columns[:-1]
        if column.index not in components
        and (casting.roles[column.index].role == "factor" or casting.roles[column.index].reason == "it looks measured")
    ]
    possible = [column for column in possible if column.levels > 1]
    designed = list(itertools.takewhile(lambda column: not _irregular(column), possible))
    later = [column for column in possible[len(designed) :] if column.numeric]
    planned = (bool(components) and not designed) or (len(designed) + len(components) > 1 and balanced(designed))
    if not planned or not all(map(_irregular, later)):
        raise InputError(
            f"{table.source}: it is unclear which of {some([column.name for column in possible])} were set and which "
            "measured; name the responses with --response, or the factors with --factors"
        )
    return [column.name for column in later]


def _irregular(column: Column) -> bool:
    """Has it gaps, or more values than three, unless they lie as a composite's or a factorial's do?"""
    if not column.numeric:
        return "" in column.texts
    levels, counts = np.unique(column.values, return_counts=True)
    if not column.complete or len(levels) <= 3:
        return not column.complete
    symmetric = np.ptp(levels + levels[::-1]) <= 0.02 * np.ptp(levels)
    repeated = len(levels) <= FEW_LEVELS or counts.min() > 1
    return not (symmetric and repeated and (counts == counts[::-1]).all() and counts.max() > 1)


def _held(table: Table, roles: Roles, role_of: dict[str, str]) -> dict[int, Any]:
    """Columns before the responses that were set, but are left out now: at their middle, or their commonest label."""
    if not roles.factors and not roles.ignore:
        return {}
    end = min(map(table.column, roles.responses), default=len(table.header))
    held: dict[int, Any] = {}
    for column in _casting(table, Roles(block=roles.block, mixture=[], responses=roles.responses)).having("factor"):
        if role_of[column.name] == "ignored" and column.index < end and not _irregular(column):
            if column.complete:
                held[column.index] = _whole_if_it_is(float(f"{np.median(np.unique(column.values)):.12g}"))
            else:
                held[column.index] = Counter(column.texts).most_common(1)[0][0]
    return held


def _cell(column: Column, row: int) -> Any:
    """A number as a number, so that the new file needs no decimal mark to be given; anything else as it was shown."""
    table, number = column.table, column.numbers[row]
    text = table.shown(row, column.index)
    if text == "" or (column.numeric and table.is_missing(row, column.index)):
        return math.nan
    if math.isnan(number) and _AMBIGUOUS.fullmatch(text):
        table.number(row, column.index)  # refuses it, since in a file of another layout it could read otherwise
    if math.isnan(number) or not column.numeric or _CODE.fullmatch(text):
        return text
    return _whole_if_it_is(float(number))


def _whole_if_it_is(number: float) -> float | int:
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _numbers_the_runs(column: Column) -> bool:
    if column.counts_rows:
        return True
    return column.complete and column.values[0] in (0, 1) and bool((np.diff(column.values) == 1).all())


def _with_new_block(labels: list[Any], runs: int) -> list[Any]:
    """The next number, or the next of labels such as 'Day 1' and 'Day 2'."""
    labels = [1 if pd.isna(label) else label for label in labels]
    if all(isinstance(label, int | float) for label in labels):
        return [*labels, *[math.floor(max(labels)) + 1] * runs]
    taken = {str(label).casefold() for label in labels}
    numbered = re.fullmatch(r"([^\d]*)\d+", str(labels[-1]))
    stem = numbered[1] if numbered else "block "
    number = len(taken) + 1
    while f"{stem}{number}".casefold() in taken:
        number += 1
    return [*labels, *[f"{stem}{number}"] * runs]
