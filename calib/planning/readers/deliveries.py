"""A table of past deliveries, as a distribution of lead times for each part."""

from __future__ import annotations

import datetime
import functools
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from calib.errors import InputError, some
from calib.io.tables import Format, respeller
from calib.planning.readers.bom_columns import Columns, Renamed
from calib.planning.readers.lead_times import LeadTimeReader, Periods, TimeColumn
from calib.planning.readers.meanings import File
from calib.planning.readers.messages import Messages
from calib.planning.readers.purchase_orders import PurchaseOrders
from solver.limits import MAX_LEAD_TIME

_FEW = 5  # deliveries


class Deliveries:
    """The rows of a table of deliveries that concern some parts."""

    def __init__(self, path: str | Path, parts: Collection[str], renamed: Renamed, form: Format) -> None:
        """Read the table, and take its columns. `parts` are the BOM's part numbers."""
        self.columns = columns = Columns.read(path, File.HISTORY, renamed, form, sheet_option="--deliveries-sheet")
        self._parts = parts
        item, respell = columns.need("item"), functools.cache(respeller(parts))
        self._names = [respell(columns.table.shown(row, item)) for row in range(len(columns.table.rows))]
        self._rows = [row for row, name in enumerate(self._names) if name in parts]
        if not self._rows:
            raise InputError(
                f"{path}: it has no delivery of any item in the BOM. Its column {columns.table.header[item]!r} holds "
                f"{some([repr(name) for name in dict.fromkeys(self._names)], 3)}. Pick another column with --column "
                "item=TITLE"
            )
        self._times = self._take_times()
        bare = {columns.taken["lead_time"]: self._times.bare} if self._times else {}
        if (count := columns.take("count")) is not None:
            bare[count] = {}
        columns.with_numbers(bare)
        self._orders = PurchaseOrders(columns, {row: self._names[row] for row in self._rows}, form.date_order)

    def _take_times(self) -> TimeColumn | None:
        """The column of lead times, or None where they come from two columns of dates."""
        columns = self.columns
        dates_asked = columns.given("ordered") is not None or columns.given("received") is not None
        has_times = not dates_asked and not columns.is_outranked("lead_time") and columns.find("lead_time") is not None
        if dates_asked or (not has_times and columns.find("ordered") is not None):
            columns.need("ordered")
            promised = some([repr(columns.table.header[column]) for column in columns.find_all("promised")])
            columns.need("received", promised and f". A promised or planned date is not a receipt date: {promised}")
            return None
        column = columns.need("lead_time", ", or give the dates in the columns 'ordered' and 'received'")
        return TimeColumn.of(columns.table, column, self._rows, columns.take("lead_time_unit"))

    @property
    def units(self) -> set[str]:
        """The units of time that the table states."""
        return set(self._times.units.values()) if self._times else {"days"}

    def histories(self, periods: Periods, today: datetime.date | None, messages: Messages) -> dict[str, Counter[int]]:
        """The number of each part's deliveries that took each number of periods. Open orders are aged to `today`."""
        table = self.columns.table
        lengths = self._stated(self._times, periods, messages) if self._times else self._dated(periods)
        self._orders.report(today, messages)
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
        lengths, missing = {}, []
        for receipts in self._orders.finished():
            if lacking := [receipt.row for receipt in receipts if receipt.row not in times.units]:
                missing += [table.row_numbers[row] for row in lacking]
            else:
                length, row = max((reader.whole(receipt.row), receipt.row) for receipt in receipts)
                lengths[row] = length
        reader.report(messages)
        if missing:
            messages.warn(table.source, f"rows without a lead time were left out: row {some(missing)}.")
        return lengths

    def _dated(self, periods: Periods) -> dict[int, int]:
        """The lead times that the dates give, by the row of each order's last receipt."""
        source, calendar = self.columns.table.source, periods.calendar
        if periods.unit == "working days" and not calendar:
            raise InputError(f"{source}: to count working days, give a calendar --due-date and --workdays")
        period = functools.cache(calendar.period) if calendar else datetime.date.toordinal
        lengths = {}
        for receipts in self._orders.finished():
            last = max(receipts, key=lambda receipt: receipt.received or datetime.date.min)
            assert last.ordered and last.received
            lengths[last.row] = period(last.received) - period(last.ordered)
        return lengths

    def _report_choice_of_columns(self, messages: Messages) -> None:
        columns, table = self.columns, self.columns.table
        explained = []
        if not self._times and (quoted := columns.find_all("lead_time")):
            explained = [table.header[quoted[0]]]
            messages.note(
                f"{table.source}: lead times were counted between the dates, since {explained[0]!r} may be a quoted "
                f'lead time. Give --column "lead_time={explained[0]}" to use that column instead.'
            )
        if not self._times and (promised := [table.header[column] for column in columns.find_all("promised")]):
            explained += promised
            listed = some([repr(title) for title in promised])
            messages.note(
                f"{table.source}: a promised or planned date is not a receipt date, so calib did not use {listed}."
            )
        columns.report(messages, expected=explained)

    def _report(self, histories: Mapping[str, Counter[int]], messages: Messages) -> None:
        table, matched = self.columns.table, set(self._rows)
        self._report_choice_of_columns(messages)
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
                text = (
                    "these part numbers differ from the BOM's only in leading zeros, and were not matched: "
                    f"{some(alike)}."
                )
                messages.warn(table.source, text)
        counts = {name: f"{name} ({history.total():,})" for name, history in histories.items()}
        messages.note(f"{table.source}: lead times come from past deliveries for {some(list(counts.values()), 40)}.")
        if few := [counts[name] for name, history in histories.items() if history.total() < _FEW]:
            warning = f"fewer than {_FEW} deliveries say little about how late an item can be"
            messages.warn(table.source, f"{warning}: {some(few)}.")
