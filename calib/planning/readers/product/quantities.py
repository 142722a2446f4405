"""A BOM's quantities, as units for one unit of the parent."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from calib.errors import InputError, some
from calib.io.tables import Table
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.meanings import CUMULATIVE_REPORTS
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.uses import UNLISTED, Use

PER_PARENT, TOTAL = "per-parent", "total"
_PIECES = re.compile(r"(?P<amount>[\d.,]+) ?(x|ea|each|pcs?|pieces?|units?|stk)\.?", re.I)
_ZERO = re.compile(r"0+([.,]0*)?")


def _amount(text: str) -> str:
    return found["amount"] if (found := _PIECES.fullmatch(text)) else text


class Quantities:
    """The columns of quantities, and what they count."""

    def __init__(self, columns: Columns, counted: str | None, messages: Messages) -> None:
        """Find the quantities. `counted` is the user's choice between PER_PARENT and TOTAL, if any."""
        self._columns, self._counted, self._messages = columns, counted, messages
        names = ["quantity", "total_quantity"]
        if counted == TOTAL or columns.given("total_quantity") is not None:
            names.reverse()
        if "" in columns.renamed.get("quantity", ()) or columns.given("quantity") is not None:
            names = ["quantity"]
        name = next((name for name in names if columns.take(name) is not None), "quantity")
        self.column = columns.taken.get(name)
        self._are_totals = counted == TOTAL or (counted is None and name == "total_quantity")
        self._base = None if self.column is None or self._are_totals else columns.take("base_quantity")

    def is_zero(self, row: int) -> bool:
        """Whether a line asks for none of its part."""
        return self.column is not None and bool(_ZERO.fullmatch(_amount(self._columns.table.text(row, self.column))))

    def bare(self, rows: Sequence[int]) -> dict[int, dict[int, str]]:
        """The numbers in cells such as '4 pcs', by column and row."""
        table = self._columns.table
        return {
            column: {row: _amount(cell) for row in rows if isinstance(cell := table.rows[row][column], str)}
            for column in (self.column, self._base)
            if column is not None
        }

    def per_parent(self, uses: Sequence[Use], conversions: Mapping[int, float]) -> dict[str, float]:
        """The quantities by key. The product's is the size of the order. `conversions` multiply those of some rows."""
        stated = {use.key: self._stated(use, conversions) for use in uses}
        if self.column is None:
            return stated
        table = self._columns.table
        if self._are_totals:
            divisors = self._totals_of_assemblies(uses, self.column, conversions)
        else:
            divisors = {} if self._base is None else self._batches(uses, self._base)
            self._warn_if_cumulative(uses, stated)
        empty = {use.part: None for use in uses if use.parent and not table.text(use.rows[0], self.column)}
        if empty and not self._columns.is_own_layout():  # ours leaves the usual 1 out
            self._messages.warn(table.source, f"an empty quantity was read as 1: {some(list(empty))}.")
        for use in uses:
            if use.parent in divisors and use.parent and table.text(use.rows[0], self.column):
                stated[use.key] /= divisors[use.parent]
        return stated

    def _stated(self, use: Use, conversions: Mapping[int, float]) -> float:
        table = self._columns.table
        if self.column is None or use.rows == (UNLISTED,):
            return float(len(use.rows))
        if use.parent is None and (table.is_missing(use.rows[0], self.column) or use.picked_out):
            return 1.0
        amounts = {row: table.number(row, self.column) if table.text(row, self.column) else 1.0 for row in use.rows}
        return sum(amount * conversions.get(row, 1.0) for row, amount in amounts.items())

    def _totals_of_assemblies(
        self, uses: Sequence[Use], column: int, conversions: Mapping[int, float]
    ) -> dict[str, float]:
        """What the totals of each assembly's parts are divided by."""
        table, assemblies = self._columns.table, {use.parent for use in uses}
        served = Counter(use.rows[0] for use in uses)
        totals: dict[str, float] = {}
        for use in uses:
            row = use.rows[0]
            if served[row] > 1:
                cause = f"this total serves several uses of {use.part!r}, so it cannot be shared out among them"
                raise table.error(row, column, f"{cause}. Export quantities per parent, or a line for each use")
            if use.parent and table.is_missing(row, column):
                raise table.error(row, column, "the cell is empty, and needs the total for the whole product")
            if use.key in assemblies and row != UNLISTED and not table.is_missing(row, column):
                totals[use.key] = _positive(table, row, column) * conversions.get(row, 1.0)
        self._messages.note(
            f"{table.source}: {table.header[column]!r} was read as totals for the whole product, so each was divided "
            f"by that of its parent. Give --quantities {PER_PARENT} to take them as they are."
        )
        return totals

    def _batches(self, uses: Sequence[Use], column: int) -> dict[str, float]:
        """How many units of each assembly its parts make. That is in its own row, or else in those of its parts."""
        table, assemblies = self._columns.table, {use.parent for use in uses}
        filled = [use for use in uses if use.rows != (UNLISTED,) and not table.is_missing(use.rows[0], column)]
        sized = [use for use in filled if table.number(use.rows[0], column) != 0]  # exports write 0 for none
        sizes = {use.key: _positive(table, use.rows[0], column) for use in sized}
        is_on_lines = any(use.key not in assemblies and sizes[use.key] != 1 for use in sized)
        batches = {key: size for key, size in sizes.items() if key in assemblies}
        if is_on_lines:
            lines = defaultdict(list)
            for use in sized:
                lines[use.parent].append(use)
            batches = {}
            for parent, parts in lines.items():
                if unlike := [use for use in parts if sizes[use.key] != sizes[parts[0].key]]:
                    raise table.error(
                        unlike[0].rows[0],
                        column,
                        f"the lines of {parent!r} differ in the size of its batch. Give it in the assembly's row "
                        "alone, or leave the column unused with --column base_quantity=",
                    )
                if parent is not None:
                    batches[parent] = sizes[parts[0].key]
        if listed := [f"{key} ({size:g})" for key, size in batches.items() if size != 1]:
            self._messages.note(
                f"{table.source}: the parts of these assemblies make a batch, so their quantities were divided by its "
                f"size: {some(listed)}. Give --column base_quantity= to take them as they are."
            )
        return batches

    def _warn_if_cumulative(self, uses: Sequence[Use], stated: dict[str, float]) -> None:
        table = self._columns.table
        if self._counted or not any(set(titles) <= set(table.header) for titles in CUMULATIVE_REPORTS):
            return
        if any(use.parent and stated[use.parent] != 1 for use in uses):
            self._messages.warn(
                table.source,
                "the quantities were read as units for one unit of the parent, but a report with these titles may "
                f"give cumulative quantities for the whole product. If it does, give --quantities {TOTAL}. If not, "
                f"give --quantities {PER_PARENT} to turn off this warning.",
            )


def _positive(table: Table, row: int, column: int) -> float:
    if (value := table.number(row, column)) <= 0:
        raise table.error(row, column, f"a quantity must be above 0, but this is {value:g}")
    return value


def check_counted(counted: str | None) -> None:
    """Refuse an unknown value of --quantities."""
    if counted not in (None, PER_PARENT, TOTAL):
        raise InputError(f"--quantities must be {PER_PARENT} or {TOTAL}; got {counted!r}")
