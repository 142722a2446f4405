"""The costs, lead times and descriptions that one table gives, be it the BOM or an item master."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from calib.errors import InputError
from calib.io.numbers import split_currency
from calib.io.tables import Table
from calib.io.workbook import Formatted
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.lead_times import LeadTimeReader, Periods, TimeColumn, title_unit
from calib.planning.readers.product.item_master import ItemMaster
from calib.planning.readers.product.uses import UNLISTED, Use

_PERCENT = re.compile(r"%|percent|pct", re.I)
_ABOVE_ONE = re.compile(r"(?!1([.,]0*)?$)[1-9][\d.,]*")


class Figures:
    """Finds the cells of a use. An empty cell takes the value that another row gives for the same part."""

    def __init__(
        self, columns: Columns, rows_of: Mapping[str, Sequence[int]], cost: str, master: ItemMaster | None = None
    ) -> None:
        """Take the columns. `cost` is our name for the kind that is wanted, and `master` is given if this is one."""
        self.columns, self.rows_of, self._cost, self._master = columns, rows_of, cost, master
        self.rows = sorted(row for rows in rows_of.values() for row in rows)
        columns.take(cost)
        if (description := next(iter(columns.find_all("description")), None)) is not None:
            columns.taken["description"] = description
        self._in_percent: dict[int, bool] = {}
        self.times: dict[str, TimeColumn] = {}
        if (lead := columns.take("lead_time")) is not None:
            self.times["lead_time"] = TimeColumn.of(columns.table, lead, self.rows, columns.take("lead_time_unit"))
        if (sd := columns.take("lead_time_sd")) is not None:
            self.times["lead_time_sd"] = TimeColumn.of(columns.table, sd, self.rows)

    def strip_units(self, others: Mapping[int, Mapping[int, str]]) -> dict[str, Cell]:
        """Take currencies and units off the cells, and off `others`. Returns the first cell in each currency."""
        table, taken = self.columns.table, self.columns.taken
        bare = {taken[name]: times.bare for name, times in self.times.items()}
        currencies: dict[str, Cell] = {}
        for column in (taken[name] for name in (self._cost, "backlog_cost") if name in taken):
            bare[column] = {}
            for row in self.rows:
                amount, currency = split_currency(table.text(row, column))
                if currency:
                    bare[column][row] = amount
                    currencies.setdefault(currency, Cell(self, row, column))
        self.columns.with_numbers({**bare, **others})
        return currencies

    def stated_currencies(self) -> dict[str, Cell]:
        """The first cell for each value in a column of currencies."""
        currencies: dict[str, Cell] = {}
        if (column := self.columns.take("currency")) is not None:
            for row in self.rows:
                if not self.columns.table.is_missing(row, column):
                    currencies.setdefault(self.columns.table.text(row, column).upper(), Cell(self, row, column))
        return currencies

    def check_cost_periods(self, periods: Periods) -> None:
        """A title such as 'Holding cost per week' must fit the periods."""
        table = self.columns.table
        for column in map(self.columns.taken.get, ("holding_cost", "backlog_cost")):
            if column is not None and not periods.is_unit(unit := title_unit(table.header[column])):
                raise InputError(
                    f"{table.source}, column {table.header[column]!r}: these costs are per {unit.removesuffix('s')}, "
                    f"but periods are {periods.unit}; give the costs for one period"
                )

    def cell(self, use: Use, name: str, *, is_needed: bool = True) -> Cell | None:
        """The use's own cell if it is filled, or else the part's first that is.

        An item master's rows must agree on a value that `is_needed`.
        """
        if (column := self.columns.taken.get(name)) is None:
            return None
        table = self.columns.table
        for rows in (() if self._master else use.rows, self.rows_of.get(use.part, ())):
            filled = (row for row in rows if row != UNLISTED and not table.is_missing(row, column))
            if (row := next(filled, None)) is not None:
                if self._master and is_needed:
                    self._check_agree(self._master, use.part, [row, *filled], name)
                return Cell(self, row, column)
        return None

    def beside(self, row: int, name: str) -> Cell | None:
        """One row's own cell in a column, if the table has that column and the cell is filled."""
        column = self.columns.taken.get(name)
        if column is None or row == UNLISTED or self.columns.table.is_missing(row, column):
            return None
        return Cell(self, row, column)

    def holds_percentages(self, column: int) -> bool:
        """Whether a column of shares counts in percent, by its title or by a value above 1."""
        if column not in self._in_percent:
            table = self.columns.table
            is_large = any(_ABOVE_ONE.fullmatch(text) for text in self.columns.distinct(column))
            is_formatted = any(isinstance(cell := row[column], Formatted) and cell.is_percentage for row in table.rows)
            self._in_percent[column] = is_large or (bool(_PERCENT.search(table.header[column])) and not is_formatted)
        return self._in_percent[column]

    def _check_agree(self, master: ItemMaster, part: str, rows: list[int], name: str) -> None:
        master.check_agree(part, rows, name)
        if name in self.times and len({self.times[name].units[row] for row in rows} - {""}) > 1:
            cause = f"{part!r} is listed more than once, in different units of time. Keep one row"
            raise self.columns.table.error(rows[-1], self.columns.taken[name], cause)

    def reader(self, name: str, periods: Periods) -> LeadTimeReader:
        """A new reader for the lead times or their standard deviations."""
        return LeadTimeReader(self.columns.table, self.columns.taken[name], self.times[name], periods)


class Cell(NamedTuple):
    """Where a value is written."""

    source: Figures
    row: int
    column: int

    @property
    def table(self) -> Table:
        """The table that it is in."""
        return self.source.columns.table

    def text(self) -> str:
        """The cell's text."""
        return self.table.text(self.row, self.column)

    def number(self) -> float:
        """The cell's value, or an InputError."""
        return self.table.number(self.row, self.column)

    def error(self, cause: object) -> InputError:
        """An error that names its file, row and column."""
        return self.table.error(self.row, self.column, cause)


def check_one_currency(by_file: Sequence[Mapping[str, Cell]], advice: str = "") -> None:
    """Refuse the second currency, given the first cell in each."""
    found = [pair for currencies in by_file for pair in currencies.items()]
    for currency, cell in found:
        if currency != found[0][0]:
            first = found[0][1]
            place = f"row {first.table.row_numbers[first.row]}"
            place += "" if first.source is cell.source else f" of {first.table.source}"
            raise cell.error(f"this is in {currency}, but {place} is in {found[0][0]}; use one currency{advice}")
