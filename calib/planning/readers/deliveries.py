"""A table of past deliveries, as a distribution of lead times for each part."""

from __future__ import annotations

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from calib.errors import InputError, some
from calib.io.dates import date_order, parse_date
from calib.io.tables import Format, respeller
from calib.planning.readers.bom_columns import DELIVERIES, Columns, Renamed
from calib.planning.readers.lead_times import LeadTimeReader, Periods, TimeColumn
from calib.planning.readers.messages import Messages
from solver.limits import MAX_LEAD_TIME

_FEW = 5  # deliveries
_NO_DATE = re.compile(r"open|pending|tbd|tba|[0./-]+|1900-01-0[01]|9999-12-31", re.I)  # as ERP systems write it


class Deliveries:
    """The rows of a table of deliveries that concern some parts."""

    def __init__(self, path: str | Path, parts: Collection[str], renamed: Renamed, form: Format) -> None:
        """Read the table, and take its columns. `parts` are the BOM's part numbers."""
        self.columns = columns = Columns.read(path, DELIVERIES, renamed, form, sheet_option="--deliveries-sheet")
        self._parts = parts
        self._order = form.date_order
        item, respell = columns.need("item"), respeller(parts)
        self._names = [respell(columns.table.shown(row, item)) for row in range(len(columns.table.rows))]
        self._rows = [row for row, name in enumerate(self._names) if name in parts]
        if not self._rows:
            raise InputError(
                f"{path}: it has no delivery of any item in the BOM. Its column {columns.table.header[item]!r} holds "
                f"{some([repr(name) for name in dict.fromkeys(self._names)], 3)}; --column item=TITLE picks another"
            )
        self._times = self._take_times()
        bare = {columns.taken["lead_time"]: self._times.bare} if self._times else {}
        if (count := columns.take("count")) is not None:
            bare[count] = {}
        columns.with_numbers(bare)

    def _take_times(self) -> TimeColumn | None:
        """The column of lead times, or None where they come from two columns of dates."""
        columns = self.columns
        dates_asked = columns.given("ordered") is not None or columns.given("received") is not None
        if dates_asked or (columns.find("lead_time") is None and columns.find("ordered") is not None):
            columns.need("ordered")
            columns.need("received")
            return None
        column = columns.need("lead_time", ", or give the dates in the columns 'ordered' and 'received'")
        self._check_not_quoted(column)
        return TimeColumn.of(columns.table, column, self._rows, columns.take("lead_time_unit"))

    def _check_not_quoted(self, column: int) -> None:
        """Beside the dates, a list of purchase orders may repeat the lead time that was agreed."""
        columns, table = self.columns, self.columns.table
        if columns.given("lead_time") is not None or columns.find("ordered") is None:
            return
        stated = {(self._names[row], table.text(row, column)) for row in self._rows}
        never_varies = len(stated) == len(dict(stated)) < len(self._rows)
        if never_varies and (received := columns.find("received")) is not None:
            raise InputError(
                f"{table.source}: {table.header[column]!r} is the same for all deliveries of an item, so it may be "
                f'the agreed lead time. Give --column "received={table.header[received]}" to use the dates, or '
                f'--column "lead_time={table.header[column]}"'
            )

    @property
    def units(self) -> set[str]:
        """The units of time that the table states."""
        return set(self._times.units.values()) if self._times else {"days"}

    def histories(self, periods: Periods, messages: Messages) -> dict[str, Counter[int]]:
        """For each part, how many deliveries took each number of periods."""
        table = self.columns.table
        lengths = self._stated(self._times, periods, messages) if self._times else self._dated(periods, messages)
        histories: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for row, length in lengths.items():
            if length > MAX_LEAD_TIME:
                column = self.columns.taken["lead_time" if self._times else "received"]
                raise table.error(row, column, f"a lead time is limited to {MAX_LEAD_TIME} periods, got {length}")
            if count := self._count(row):
                histories[self._names[row]][length] += count
        if not histories:
            raise InputError(f"{table.source}: it has no finished delivery of any item in the BOM")
        self._report(histories, messages)
        return dict(histories)

    def _count(self, row: int) -> int:
        if (column := self.columns.taken.get("count")) is None:
            return 1
        if (count := self.columns.table.whole_number(row, column)) < 0:
            raise self.columns.table.error(row, column, f"a count cannot be negative, got {count}")
        return count

    def _stated(self, times: TimeColumn, periods: Periods, messages: Messages) -> dict[int, int]:
        table, column = self.columns.table, self.columns.taken["lead_time"]
        reader = LeadTimeReader(table, column, times, periods)
        lengths = {row: reader.whole(row) for row in times.units}
        reader.report(messages)
        if missing := [table.row_numbers[row] for row in self._rows if row not in lengths]:
            messages.warn(table.source, f"left out for a missing lead time: row {some(missing)}.")
        return lengths

    def _dated(self, periods: Periods, messages: Messages) -> dict[int, int]:
        table, ordered, received = self.columns.table, self.columns.taken["ordered"], self.columns.taken["received"]
        if periods.unit == "working days" and not periods.calendar:
            raise InputError(f"{table.source}: to count working days, give a calendar --due-date and --workdays")
        cells = (table.text(row, column) for row in range(len(table.rows)) for column in (ordered, received))
        order = self._order or date_order(cells)
        lengths, still_open, undated = {}, [], []
        for row in self._rows:
            first, last = self._date(row, ordered, order), self._date(row, received, order)
            if first is None:
                undated.append(table.row_numbers[row])
            elif last is None:
                still_open.append(f"{self._names[row]} in row {table.row_numbers[row]} (ordered {first})")
            elif last < first:
                raise table.error(row, received, f"it was received on {last}, before it was ordered on {first}")
            else:
                lengths[row] = periods.calendar.between(first, last) if periods.calendar else (last - first).days
        if still_open:
            bias = "If they are overdue, the history understates their suppliers' lead times."
            messages.warn(table.source, f"open orders were left out: {some(still_open)}. {bias}")
        if undated:
            messages.warn(table.source, f"left out for a missing order date: row {some(undated)}.")
        return lengths

    def _date(self, row: int, column: int, order: str | None) -> datetime.date | None:
        table = self.columns.table
        if table.is_missing(row, column) or _NO_DATE.fullmatch(table.text(row, column)):
            return None
        try:
            return parse_date(table.text(row, column), order)
        except ValueError as cause:
            raise table.error(row, column, cause) from None

    def _report(self, histories: Mapping[str, Counter[int]], messages: Messages) -> None:
        table, matched = self.columns.table, set(self._rows)
        self.columns.report(messages)
        if self._times and self.columns.find("ordered") is not None and self.columns.find("received") is not None:
            title = table.header[self.columns.taken["lead_time"]]
            messages.note(f"{table.source}: {title!r} was used, not the dates; --column received=TITLE uses those.")
        unknown = defaultdict(list)
        for row, name in enumerate(self._names):
            if row not in matched:
                unknown[name].append(table.row_numbers[row])
        if unknown:
            listed = [f"{name!r} (row {some(rows, 3)})" for name, rows in unknown.items()]
            count = f"{len(self._names) - len(matched):,} of {len(self._names):,} rows"
            messages.warn(table.source, f"{count} were left out, as they are not in the BOM: {some(listed, 40)}.")
            padded = {part.lstrip("0"): part for part in self._parts}
            if alike := [f"{name} and {padded[name.lstrip('0')]}" for name in unknown if name.lstrip("0") in padded]:
                text = f"these differ from the BOM's only in leading zeros, and were not matched: {some(alike)}."
                messages.warn(table.source, text)
        counts = {name: f"{name} ({history.total():,})" for name, history in histories.items()}
        messages.note(f"{table.source}: lead times come from past deliveries for {some(list(counts.values()), 40)}.")
        if few := [counts[name] for name, history in histories.items() if history.total() < _FEW]:
            warning = f"fewer than {_FEW} deliveries say little about how late an item can be"
            messages.warn(table.source, f"{warning}: {some(few)}.")
