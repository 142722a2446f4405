"""The roles that a table's columns have so far, and what follows from them for the other columns."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, balanced, rounding_step
from calib.analysis.tables.exports import Export, find_export
from calib.analysis.tables.recognition.mixtures import Mixture
from calib.analysis.tables.roles import ColumnRole, Roles
from calib.io.tables import Table
from designs.factors import MAX_LEVELS

_PLAN_OPENINGS = (["run", "replicate"], ["run", "block", "replicate"])  # of a table that `calib design` wrote
_NUMBERED = re.compile(r"(.*?)\d+")


@dataclass(frozen=True, eq=False)
class Casting:
    """The role of each column that has been judged.

    Attributes:
        table: The table.
        columns: All its columns, in the rows that are runs.
        given: What the user said about them.
        roles: By the column's position. Factors that the user named come in the user's order.
        mixture: The columns that are the components of a mixture.
        remarks: What was decided, each with the option that changes it.
        warnings: A warning for each role that the values left unclear.
    """

    table: Table
    columns: Sequence[Column]
    given: Roles
    roles: Mapping[int, ColumnRole] = field(default_factory=dict)
    mixture: Mixture | None = None
    remarks: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def having(self, role: str) -> list[Column]:
        """The columns of one role."""
        return [self.columns[index] for index, cast in self.roles.items() if cast.role == role]

    def named(self, titles: Sequence[str]) -> list[Column]:
        """The columns of these names."""
        return [self.columns[self.table.column(title)] for title in titles]

    @cached_property
    def open(self) -> list[Column]:
        """The columns that have no role yet."""
        return [column for column in self.columns if column.index not in self.roles]

    @cached_property
    def possible(self) -> list[Column]:
        """The columns that are factors, or may yet be."""
        others = () if self.given.factors else self.open
        return [*self.having("factor"), *others]

    def rivals(self, column: Column) -> list[Column]:
        """The other columns that are factors, or may yet be."""
        return [other for other in self.possible if other is not column]

    def settings_beside(self, column: Column) -> list[Column]:
        """The rivals that vary, unless their names or their place say that they count runs or hold results."""
        return [
            other
            for other in self.rivals(column)
            if other.index in self.roles or not (other.word in names.OF_RUNS or other in self.late)
            if other.levels > 1
        ]

    def in_rows(self, rows: Sequence[int]) -> Casting:
        """The same roles for other rows of the table."""
        return replace(self, columns=[column.in_rows(rows) for column in self.columns])

    @property
    def results(self) -> np.ndarray:
        """The numbers of the first response."""
        return self.having("response")[0].numbers

    @cached_property
    def export(self) -> Export | None:
        """The tuner that saved the table, if one did."""
        return find_export(self.table)

    @cached_property
    def _first_response(self) -> int:
        return min(column.index for column in self.having("response"))

    @cached_property
    def plan_zone(self) -> Sequence[Column]:
        """The columns from the bookkeeping up to the first response, in a table that `calib design` wrote."""
        for opening in _PLAN_OPENINGS:
            if self.table.header[: len(opening)] == opening:
                return self.columns[len(opening) : self._first_response]
        return []

    @cached_property
    def planned(self) -> list[Column]:
        """The factors of a plan that `calib design` wrote, without the columns that were added after them."""
        found, hypercube = [], False
        for column in self.plan_zone:
            if column.gaps or column.dates:
                break
            whole = column.in_rows(range(len(self.table.rows)))  # with the runs that failed
            if whole.many_valued:
                unrounded = not rounding_step(whole.values)
                if not whole.stratified or (hypercube and not unrounded and not whole.whole):
                    break
                hypercube |= unrounded
            if column in self.possible:
                found.append(column)
        return found

    @cached_property
    def late(self) -> list[Column]:
        """The open columns after the response. A table that starts with its responses tells nothing by its order."""
        first = self._first_response
        designed = [column for column in self.possible if not column.many_valued or column in self.planned]
        factors_first = any(column.index < first for column in designed or self.possible)
        return [column for column in self.open if column.index > first and factors_first]

    @cached_property
    def designed(self) -> list[Column]:
        """The possible factors whose values are few or regular, as a classical design's are."""
        early = [column for column in self.possible if column not in self.late]
        return [column for column in early if not column.many_valued and 1 < column.levels <= MAX_LEVELS]

    @cached_property
    def balanced(self) -> bool:
        """Are the designed columns balanced, as only a plan makes them?"""
        return bool(self.designed) and balanced(self.designed)

    @cached_property
    def end_of_design(self) -> int | None:
        """The position of the last column that a design surely set, or None if no column shows a design."""
        known = [column.index for column in (*self.designed, *self.planned)]
        known += self.mixture.columns if self.mixture else ()
        return max(known + [c.index for c in self.columns if c.word == "replicate"]) if known else None

    @cached_property
    def repeats(self) -> list[Column]:
        """A lone response such as Y1, and the open columns such as Y2 whose values are about as large."""
        first, *others = self.having("response")
        if others or not (stem := _NUMBERED.fullmatch(first.word)) or not first.numeric:
            return []
        siblings = [c for c in self.open if (own := _NUMBERED.fullmatch(c.word)) and own[1] == stem[1]]
        if all(column in siblings or column.word in names.OF_RUNS for column in self.possible):
            return []
        alike = [
            column
            for column in siblings
            if column.numeric
            and abs(column.values.mean() - first.values.mean()) <= 2 * min(column.values.std(), first.values.std())
        ]
        return sorted([first, *alike], key=lambda column: column.index)
