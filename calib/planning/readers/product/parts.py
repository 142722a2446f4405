"""The figures of a BOM's rows: quantities, holding costs and lead times."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from calib.errors import InputError, some
from calib.io.numbers import split_currency
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.lead_times import LeadTimeReader, Periods, TimeColumn, title_unit
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.structure import UNLISTED, Use
from solver import BomError, Item, LeadTime
from solver.bom import check_total_span

_PIECES = re.compile(r"(?P<amount>[\d.,]+) ?(x|ea|each|pcs?|pieces?|units?|stk)\.?", re.I)


class Parts:
    """Reads the figures of each use. An empty cell takes the value that another row gives for the same part."""

    def __init__(
        self,
        columns: Columns,
        uses: Sequence[Use],
        messages: Messages,
        *,
        holding_rate: float | None,
        assembly_time: int | None,
    ) -> None:
        """Take the columns of figures. `assembly_time` is the lead time of assemblies that have none."""
        self._columns, self._uses, self._remarks = columns, uses, messages
        self._rate, self._assembly_time = holding_rate, assembly_time
        self._cost = self._take_cost()
        self._quantity, self._lead, self._sd = map(columns.take, ("quantity", "lead_time", "lead_time_sd"))
        self._rows = sorted({row for use in uses for row in use.rows} - {UNLISTED})
        self._rows_of: defaultdict[str, list[int]] = defaultdict(list)
        for row in self._rows:
            self._rows_of[columns.table.shown(row, columns.taken["item"])].append(row)
        self._times: dict[int, TimeColumn] = {}
        if self._lead is not None:
            unit_column = columns.take("lead_time_unit")
            self._times[self._lead] = TimeColumn.of(columns.table, self._lead, self._rows, unit_column)
        if self._sd is not None:
            self._times[self._sd] = TimeColumn.of(columns.table, self._sd, self._rows)
        self._bare_numbers()

    @property
    def units(self) -> set[str]:
        """The units of time that the table states."""
        return {unit for times in self._times.values() for unit in times.units.values()}

    def _take_cost(self) -> int:
        columns = self._columns
        if self._rate is not None:
            return columns.need("unit_cost", ", since --holding-rate is a share of the unit cost")
        if columns.find("holding_cost") is None and (column := columns.find("unit_cost")) is not None:
            raise InputError(
                f"{columns.table.source}: it has unit costs ({columns.table.header[column]!r}) but no column "
                "'holding_cost'. Give --holding-rate, the share of its cost that a unit costs to hold for one period: "
                "25% a year is 0.0007 a day"
            )
        return columns.need("holding_cost", ", or --column unit_cost=TITLE with --holding-rate")

    def _bare_numbers(self) -> None:
        """Take currencies and units off the cells."""
        table = self._columns.table
        bare = {column: times.bare for column, times in self._times.items()}
        self._check_currency_column()
        currencies: dict[str, int] = {}
        for column in (self._cost, self._columns.taken.get("backlog_cost")):
            if column is None:
                continue
            bare[column] = {}
            for row in self._rows:
                amount, currency = split_currency(table.text(row, column))
                if not currency:
                    continue
                bare[column][row] = amount
                currencies.setdefault(currency, row)
                if len(currencies) > 1:
                    first, first_row = next(iter(currencies.items()))
                    cause = f"this is in {currency}, but row {table.row_numbers[first_row]} is in {first}"
                    raise table.error(row, column, f"{cause}; use one currency")
        if self._quantity is not None:
            counted = {row: _PIECES.fullmatch(table.text(row, self._quantity)) for row in self._rows}
            bare[self._quantity] = {row: found["amount"] for row, found in counted.items() if found}
        self._columns.with_numbers(bare)

    def _check_currency_column(self) -> None:
        if (column := self._columns.take("currency")) is None:
            return
        table = self._columns.table
        rows = [row for row in self._rows if not table.is_missing(row, column)]
        for row in rows:
            if (own := table.text(row, column)).lower() != (first := table.text(rows[0], column)).lower():
                cause = f"this is in {own}, but row {table.row_numbers[rows[0]]} is in {first}"
                raise table.error(
                    row, column, f"{cause}; use one currency. If the costs are in one, give --column currency="
                )

    def _check_cost_periods(self, periods: Periods) -> None:
        """A title such as 'Holding cost per week' must fit the periods."""
        table = self._columns.table
        for column in map(self._columns.taken.get, ("holding_cost", "backlog_cost")):
            if column is not None and not periods.is_unit(unit := title_unit(table.header[column])):
                raise InputError(
                    f"{table.source}, column {table.header[column]!r}: these costs are per {unit.removesuffix('s')}, "
                    f"but periods are {periods.unit}; give the costs for one period"
                )

    def _row_with(self, use: Use, column: int | None) -> int | None:
        """The use's own row if its cell is filled, or else the part's first row where it is."""
        if column is None:
            return None
        for rows in (use.rows, self._rows_of[use.part]):
            for row in rows:
                if row != UNLISTED and not self._columns.table.is_missing(row, column):
                    return row
        return None

    def items(self, periods: Periods, observed: Mapping[str, LeadTime]) -> tuple[list[Item], dict[str, float]]:
        """An item for each use, and by key the lead time that the BOM states, where it does."""
        self._check_cost_periods(periods)
        quantities = {use.key: self._quantity_of(use) for use in self._uses}
        holding = self._holding_costs(quantities)
        leads, stated = self._lead_times(periods, observed)
        items = [Item(u.key, u.parent, holding[u.key], leads[u.key], quantities[u.key]) for u in self._uses]
        versions = defaultdict(set)
        for use, item in zip(self._uses, items, strict=True):
            if len(self._rows_of[use.part]) > 1:
                versions[use.part].add((item.holding_cost, item.lead_time))
        if unlike := [part for part, found in versions.items() if len(found) > 1]:
            text = f"the rows of one part differ in cost or lead time, and each use keeps its own: {some(unlike)}."
            self._remarks.warn(self._columns.table.source, text)
        self._note_empty_quantities()
        return items, stated

    def _note_empty_quantities(self) -> None:
        table, column = self._columns.table, self._quantity
        if column is None or self._columns.is_own_layout():  # ours leaves the usual 1 out
            return
        if empty := {use.part: None for use in self._uses if use.parent and not table.text(use.rows[0], column)}:
            self._remarks.warn(table.source, f"an empty quantity was taken for 1: {some(list(empty))}.")

    def _quantity_of(self, use: Use) -> float:
        table = self._columns.table
        for row in use.rows[1:]:
            for column in (self._cost, self._lead, self._sd):
                if column is not None and table.rows[row][column] not in ("", table.rows[use.rows[0]][column]):
                    cause = f"{use.part!r} is repeated under one parent, with another value than in row"
                    raise table.error(row, column, f"{cause} {table.row_numbers[use.rows[0]]}")
        if self._quantity is None or use.rows == (UNLISTED,):
            return float(len(use.rows))
        if use.parent is None and (table.is_missing(use.rows[0], self._quantity) or use.picked_out):
            return 1.0
        return sum(table.number(r, self._quantity) if table.text(r, self._quantity) else 1.0 for r in use.rows)

    def _holding_costs(self, quantities: Mapping[str, float]) -> dict[str, float]:
        """An assembly that has no row, or no unit cost, costs what its parts do."""
        table = self._columns.table
        below: defaultdict[str | None, list[Use]] = defaultdict(list)
        for use in self._uses:
            below[use.parent].append(use)
        holding: dict[str, float] = {}
        summed, free = {}, {}

        def settle(use: Use) -> float:
            parts = sum(settle(part) * quantities[part.key] for part in below[use.key])
            row = self._row_with(use, self._cost)
            if row is None and below[use.key] and (self._rate is not None or use.rows == (UNLISTED,)):
                holding[use.key] = summed[use.part] = parts
            elif self._rate is None:
                holding[use.key] = table.number(use.rows[0] if row is None else row, self._cost)
            else:
                cost = table.number(use.rows[0] if row is None else row, self._cost)
                if cost < 0:
                    raise table.error(
                        use.rows[0] if row is None else row, self._cost, f"a unit cost cannot be negative, got {cost:g}"
                    )
                if cost == 0:
                    free[use.part] = cost
                holding[use.key] = float(f"{cost * self._rate:.14g}")
            return holding[use.key]

        settle(below[None][0])
        if self._rate is not None:
            self._remarks.note(f"Holding a unit for one period costs {self._rate:g} of its cost (--holding-rate).")
        if summed:
            text = f"with no cost of their own, these cost what their parts do: {some(list(summed))}."
            self._remarks.warn(table.source, text)
        if free:
            self._remarks.warn(table.source, f"with a unit cost of 0, these wait for free: {some(list(free))}.")
        return holding

    def _lead_times(
        self, periods: Periods, observed: Mapping[str, LeadTime]
    ) -> tuple[dict[str, LeadTime], dict[str, float]]:
        table = self._columns.table
        readers = {column: LeadTimeReader(table, column, times, periods) for column, times in self._times.items()}
        leads: dict[str, LeadTime] = {}
        stated: dict[str, float] = {}
        by_row: dict[int, LeadTime] = {}
        assemblies = {use.parent for use in self._uses}
        spans, with_sd, untimed = 0, {}, {}
        for use in self._uses:
            row = self._row_with(use, self._lead)
            if use.part in observed:
                leads[use.key] = observed[use.part]
                if row is not None and (mean := self._stated_mean(row, periods)) is not None:
                    stated[use.key] = mean
            elif row is not None and self._lead is not None:
                if row not in by_row:
                    sd = self._sd_of(use, row, readers)
                    by_row[row] = readers[self._lead].lead_time(row, sd)
                    if sd:
                        with_sd[use.part] = sd
                leads[use.key] = by_row[row]
            elif self._has_sd(use):
                raise table.error(use.rows[0], "lead_time", f"{use.part!r} has a standard deviation, but no mean")
            elif use.key in assemblies and self._assembly_time is not None:
                leads[use.key] = untimed[use.part] = LeadTime.fixed(self._assembly_time)
            elif use.parent is None:
                leads[use.key] = LeadTime.fixed(0)
                if use.rows == (UNLISTED,):
                    text = (
                        f"the product {use.part!r} has no row, so it is one unit and takes no time (--assembly-time)."
                    )
                    self._remarks.warn(table.source, text)
            else:
                column = "lead_time" if self._lead is None else self._lead
                advice = ", or give --assembly-time" if use.key in assemblies else ""
                cause = f"{use.part!r} has no lead time; write 0 if it takes no time{advice}"
                raise table.error(use.rows[0], column, cause)
            spans += leads[use.key].longest - leads[use.key].shortest
            try:
                check_total_span(spans)
            except BomError as cause:
                raise InputError(f"{table.source}: {cause}") from None
        for reader in readers.values():
            reader.report(self._remarks)
        if self._assembly_time is not None:
            names = some(list(untimed)) or "there are none"
            self._remarks.note(f"Assemblies without a lead time take {self._assembly_time} (--assembly-time): {names}.")
        if with_sd:
            self._remarks.note(
                f"{table.source}: a mean and a standard deviation became a gamma distribution on whole periods for "
                f"{some(list(with_sd))}. For another shape, write value:probability pairs."
            )
        return leads, stated

    def _has_sd(self, use: Use) -> bool:
        if self._sd is None or (row := self._row_with(use, self._sd)) is None:
            return False
        return self._columns.table.number(row, self._sd) != 0

    def _sd_of(self, use: Use, lead_row: int, readers: Mapping[int, LeadTimeReader]) -> float:
        """A standard deviation without a unit is in that of its mean."""
        if self._sd is None or self._lead is None or (row := self._row_with(use, self._sd)) is None:
            return 0.0
        units = self._times[self._sd].units
        units[row] = units[row] or self._times[self._lead].units[lead_row]
        return readers[self._sd].amount(row)

    def _stated_mean(self, row: int, periods: Periods) -> float | None:
        """What the BOM says of an item whose history takes its place. That cell need not be readable."""
        assert self._lead is not None
        reader = LeadTimeReader(self._columns.table, self._lead, self._times[self._lead], periods)
        try:
            return reader.lead_time(row).mean
        except InputError:
            return None
