"""The one reader of tables of runs, for `calib fit`, `calib compare`, `calib design --augment` and warm starts.

1. `calib.io.tables` finds the sheet, the separator and the header.
2. `layouts` leaves out the rows that are no runs, and `conditions` those that --where excludes.
3. `statuses` finds the columns that say how each run ended.
4. `outcomes` reads the results and sets failures apart, and `direction` says which way is better.

`recognition` then gives the other columns their roles.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from calib.analysis.tables.columns import Column
from calib.analysis.tables.conditions import Condition
from calib.analysis.tables.direction import Direction, direction_of
from calib.analysis.tables.exports import Export, find_export
from calib.analysis.tables.layouts import without_spreads, without_summaries, without_units
from calib.analysis.tables.outcomes import Outcomes, check_listed, read_outcomes
from calib.analysis.tables.roles import ColumnRole, Roles
from calib.analysis.tables.statuses import Status, find_statuses
from calib.errors import InputError, some
from calib.io.tables import Format, Table, from_frame, read_table, readings

Source: TypeAlias = pd.DataFrame | str | Path


@dataclass(frozen=True, eq=False)
class RunTable:
    """The rows of a table that are runs.

    Attributes:
        table: Their cells.
        roles: What the user said about the table.
        path: Its file, if it has one.
        remarks: Which rows were left out, and how cells were read.
    """

    table: Table
    roles: Roles
    path: Path | None = None
    remarks: Sequence[str] = ()

    @cached_property
    def columns(self) -> list[Column]:
        """Every column, in all the rows."""
        return [Column(self.table, index, range(len(self.table.rows))) for index in range(len(self.table.header))]

    @cached_property
    def export(self) -> Export | None:
        """The tuner that saved the table, if one did."""
        return find_export(self.table)

    @cached_property
    def statuses(self) -> list[Status]:
        """The columns that say how each run ended."""
        return find_statuses(self.columns, self.roles, self.export)

    @cached_property
    def settled(self) -> dict[int, ColumnRole]:
        """The places of the columns that are no settings or results: statuses, and those that --where made constant."""
        chosen = (self.columns[self.table.column(Condition.parse(text).title)] for text in self.roles.where)
        found = {own.index: ColumnRole(own.name, "ignored", "as --where says") for own in chosen if own.levels == 1}
        return found | {own.column.index: ColumnRole(own.column.name, "status") for own in self.statuses}

    @property
    def status_remarks(self) -> list[str]:
        """Which columns were taken for the status without being named."""
        titles = [repr(status.column.name) for status in self.statuses if status.endings]
        if self.roles.status or not titles:
            return []
        return [f"Whether a run worked was read from {some(titles)}. Use --status to choose another column, or none."]

    def using(self, columns: Sequence[int]) -> RunTable:
        """The same runs, with their decimal mark settled by these columns alone."""
        table = self.table.using(columns)
        return self if table.decimal == self.table.decimal else replace(self, table=table)

    def outcomes(self, columns: Sequence[int]) -> Outcomes:
        """The results in some columns that are on one scale. Its warnings are whole sentences that name the table."""
        own = [self.columns[index] for index in columns]
        found = read_outcomes(own, self.statuses, self.roles.failed)
        doubts = [status.doubt for status in self.statuses if status.doubt]
        unused = check_listed(self.roles.failed, [*own, *(status.column for status in self.statuses)])
        return replace(
            found, warnings=[f"{self.table.source}: {text}." for text in (*doubts, *found.warnings, *unused)]
        )

    def direction(self, title: str, given: bool | None) -> Direction:
        """Which way the results under a title are better. `given` is whether the user said that higher ones are."""
        return direction_of(title, given, self.path, self.export)


def read_runs(
    source: Source,
    roles: Roles,
    form: Format | None,
    *,
    expected: str = "",
    spelled: Callable[[str], bool] | None = None,
    has_factors: bool = True,
) -> RunTable:
    """Read a DataFrame or a file.

    Args:
        source: The table.
        roles: What the user said about it.
        form: How to read a file whose format is ambiguous.
        expected: A title by which the sheet and the header are found. It must be there, unless `spelled` is given.
        spelled: Whether another title will do as well.
        has_factors: Whether several columns may be settings. A comparison of algorithms has only one.
    """
    if isinstance(source, pd.DataFrame):
        table, path = from_frame(source), None
    else:
        table, path = _file(source, form or Format(), expected, spelled), Path(source)
    if repeated := [name for name, count in Counter(table.header).items() if count > 1]:
        table.find(repeated[0])  # refuses it, and names both places
    table, on_spreads = without_spreads(table)
    table, on_units = without_units(table)
    table, on_summaries = without_summaries(table, roles.instance, has_factors)
    if not table.rows:
        raise InputError(f"{table.source}: there are no runs under the header")
    table, on_conditions = _chosen(table, [*map(Condition.parse, roles.where)])
    return RunTable(table, roles, path, [*on_units, *on_spreads, *on_summaries, *on_conditions])


def _file(path: str | Path, form: Format, expected: str, spelled: Callable[[str], bool] | None) -> Table:
    table = read_table(path, expected, form, spelled=spelled if expected else bool)
    if not (expected and (table.find(expected) is not None or (spelled and any(map(spelled, table.header))))):
        sheets = readings(path, form)
        if "," not in sheets and len(sheets) > 1:
            raise InputError(f"{path}: it has the sheets {some(list(sheets))}; pick one with --sheet")
    return table


def _chosen(table: Table, conditions: Sequence[Condition]) -> tuple[Table, list[str]]:
    if not conditions:
        return table, []
    rows, asked = (
        np.flatnonzero(np.all([own.holds(table) for own in conditions], axis=0)),
        " and ".join(map(str, conditions)),
    )
    if not len(rows):
        raise InputError(f"{table.source}: no row has {asked}, as --where asks")
    remark = f"Only the {len(rows):,} of {len(table.rows):,} rows with {asked} were used, as --where asks."
    return table.in_rows(rows.tolist()), [remark]
