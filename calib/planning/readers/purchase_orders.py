"""From the rows of a history to finished orders: without those that are cancelled or open, and each counted once."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from calib.errors import some
from calib.io.dates import NoDateError, date_order, is_placeholder, parse_date
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.meanings import Status, status_of
from calib.planning.readers.messages import Messages

_NOT_YET = re.compile("open|pending|tbd|tba", re.I)


class Receipt(NamedTuple):
    """One row of an order. A date is None if the row has none, or the table has lead times in place of dates."""

    row: int
    ordered: datetime.date | None
    received: datetime.date | None
    is_open: bool


class PurchaseOrders:
    """The orders in some rows of a history."""

    def __init__(self, columns: Columns, names: Mapping[int, str], order_of_dates: str | None) -> None:
        """Take the columns that tell orders apart. `names` has the part of each row that is to be read."""
        self._columns, self._names = columns, names
        self._ordered, self._received = map(columns.taken.get, ("ordered", "received"))
        self._number = None if "count" in columns.taken else columns.take("order")
        self._line = None if self._number is None else columns.take("order_line")
        self._flagged = set(columns.flagged("cancelled"))
        self._statuses = {
            column: {cell: status_of(cell) for cell in columns.distinct(column)}
            for column in columns.take_all("status")
        }
        dated = [column for column in (self._ordered, self._received) if column is not None]
        self._order = order_of_dates or date_order(cell for column in dated for cell in columns.distinct(column))
        self._dates: dict[str | float, datetime.date | None] = {}
        self._cancelled: list[int] = []
        self._undated: list[int] = []
        self._remarks: dict[int, str] = {}  # by row, a note that stands in place of a date
        self._open: list[Receipt] = []
        self._split: list[int] = []

    def finished(self) -> Iterator[list[Receipt]]:
        """The rows of each order that has arrived in full."""
        orders: defaultdict[Hashable, list[Receipt]] = defaultdict(list)
        for row in self._names:
            if receipt := self._receipt(row):
                orders[self._key(receipt)].append(receipt)
        for receipts in orders.values():
            if any(receipt.row in self._remarks for receipt in receipts):
                continue
            if self._is_open(receipts):
                self._open.append(receipts[0])
                continue
            if len(receipts) > 1:
                self._split.append(receipts[0].row)
            yield receipts

    def _is_open(self, receipts: Sequence[Receipt]) -> bool:
        """An early receipt may be marked as partial, so the last one decides."""
        if len(receipts) == 1:
            return receipts[0].is_open
        if self._received is None:
            return all(receipt.is_open for receipt in receipts)
        return max(receipts, key=lambda own: (own.received or datetime.date.max, not own.is_open)).is_open

    def _key(self, receipt: Receipt) -> Hashable:
        table, row = self._columns.table, receipt.row
        if self._number is None or table.is_missing(row, self._number):
            return row
        line = None if self._line is None else table.rows[row][self._line]
        return self._names[row], table.rows[row][self._number], line, receipt.ordered

    def _receipt(self, row: int) -> Receipt | None:
        table = self._columns.table
        statuses = [said.get(table.text(row, column)) for column, said in self._statuses.items()]
        if Status.CANCELLED in statuses or row in self._flagged:
            self._cancelled.append(row)
            return None
        if self._ordered is None or self._received is None:
            return Receipt(row, None, None, Status.OPEN in statuses)
        first, last = self._date(row, self._ordered), self._date(row, self._received)
        if first is None:
            if row not in self._remarks:
                self._undated.append(row)
            return None
        is_open = last is None or Status.OPEN in statuses
        if last and last < first and not is_open:
            raise table.error(row, self._received, f"it was received on {last}, before it was ordered on {first}")
        return Receipt(row, first, last, is_open)

    def _date(self, row: int, column: int) -> datetime.date | None:
        table = self._columns.table
        if (cell := table.rows[row][column]) in self._dates:
            return self._dates[cell]
        text = table.text(row, column)
        try:
            is_none = table.is_missing(row, column) or is_placeholder(text) or _NOT_YET.fullmatch(text)
            self._dates[cell] = None if is_none else parse_date(text, self._order)
        except NoDateError:
            self._remarks[row] = text[:60]
            return None
        except ValueError as cause:
            raise table.error(row, column, cause) from None
        return self._dates[cell]

    def _listed(self, rows: Sequence[int]) -> str:
        return some([f"{self._names[row]} in row {self._columns.table.row_numbers[row]}" for row in rows])

    def report(self, today: datetime.date | None, messages: Messages) -> None:
        """Name the rows that were left out or joined. The age of an open order is counted to `today`."""
        table, source = self._columns.table, self._columns.table.source
        if count := len(self._cancelled):
            rows = "1 cancelled row was" if count == 1 else f"{count:,} cancelled rows were"
            messages.note(f"{source}: {rows} left out: {self._listed(self._cancelled)}.")
        if self._open:
            messages.warn(source, self._open_orders(today))
        if self._split:
            messages.note(
                f"{source}: several receipts of one order count as one delivery, which ends with the last of them: "
                f"{self._listed(self._split)}. Give --column order= to count every row as a delivery."
            )
        if self._remarks:
            notes = [f"{text!r} in row {table.row_numbers[row]}" for row, text in self._remarks.items()]
            messages.warn(source, f"orders with a note in place of a date were left out: {some(notes)}.")
        if self._undated:
            rows = some([table.row_numbers[row] for row in self._undated])
            messages.warn(source, f"rows without an order date were left out: row {rows}.")
        for column, said in self._statuses.items():
            if unknown := [repr(cell) for cell, status in said.items() if status is None]:
                text = f"these values of {table.header[column]!r} are not known to mean cancelled or open"
                messages.warn(source, f"{text}, so their rows were kept: {some(unknown)}.")

    def _open_orders(self, today: datetime.date | None) -> str:
        """The oldest come first."""
        reason = "as --today says"
        if today is None:
            today, reason = datetime.date.today(), "which is today. Use --today to give another day"
            if (newest := self._newest_order()) > today:
                today, reason = newest, "the day of the newest order. Use --today to give another day"
        listed = []
        for receipt in sorted(self._open, key=lambda own: own.ordered or datetime.date.max):
            text = self._listed([receipt.row])
            if receipt.ordered:
                days = max((today - receipt.ordered).days, 0)
                text += f" (ordered {receipt.ordered}, open for {days:,} day{'' if days == 1 else 's'})"
            listed.append(text)
        count = "1 open order was" if len(listed) == 1 else f"{len(listed):,} open orders were"
        ages = "" if self._ordered is None else f" Ages are counted to {today}, {reason}."
        bias = "Leaving out slow orders makes a supplier look faster than it is."
        return f"{count} left out: {some(listed)}.{ages} {bias}"

    def _newest_order(self) -> datetime.date:
        if self._ordered is None:
            return datetime.date.min
        days = (self._dates.get(self._columns.table.rows[row][self._ordered]) for row in self._names)
        return max(filter(None, days), default=datetime.date.min)
