"""Which lines of a BOM are planned: those that are valid, needed, and not inside something that is bought."""

from __future__ import annotations

import contextlib
import datetime
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from calib.errors import InputError, some
from calib.io.dates import NoDateError, date_order, is_placeholder, parse_date
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.meanings import Procurement
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.item_master import ItemMaster
from calib.planning.readers.product.procurement import by_products, read_procurement
from calib.planning.readers.product.quantities import Quantities

_IN_BOUGHT = "they go into an assembly that is bought"


class Validity(NamedTuple):
    """The day on which lines must be valid, why it is that day, and the user's order of day and month, if any."""

    day: datetime.date
    reason: str
    date_order: str | None


class Lines:
    """Decides on each line of a BOM, and remembers why it left some out."""

    def __init__(
        self,
        columns: Columns,
        names: Sequence[str],
        quantities: Quantities,
        validity: Validity,
        master: ItemMaster | None,
        messages: Messages,
    ) -> None:
        """Take the columns that decide. `names` are the rows' part numbers."""
        self._columns, self._names, self._quantities = columns, names, quantities
        self._validity, self._master, self._messages = validity, master, messages
        self._by_products = by_products(columns)
        self._kinds = read_procurement(columns, messages)
        self._kind_of_part = {names[row]: kind for row, kind in sorted(self._kinds.items(), reverse=True)}
        self._from, self._to = columns.take("valid_from"), columns.take("valid_to")
        dated = [column for column in (self._from, self._to) if column is not None]
        self._order = validity.date_order or date_order(cell for k in dated for cell in columns.distinct(k))
        self._reasons: defaultdict[str, set[int]] = defaultdict(set)
        self._overruled: dict[str, None] = {}
        self._emptied: dict[str, None] = {}
        self._undated: dict[str, None] = {}

    @property
    def left_out(self) -> set[int]:
        """The rows that were left out so far, not counting those under them."""
        return {row for rows in self._reasons.values() for row in rows}

    def procurement(self, part: str, row: int) -> Procurement | None:
        """What the files say of an assembly in one row. A phantom is a way to make a part, so it outranks make."""
        own = self._kinds.get(row) or self._kind_of_part.get(part)
        listed = self._master.procurement(part) if self._master else None
        if own is None or listed is None or own == listed:
            return own or listed
        if Procurement.BUY not in (own, listed):
            return Procurement.PHANTOM
        self._overruled[part] = None
        return listed if self._master and self._master.is_preferred else own

    def planned(self, rows: Sequence[int], *, in_bought: bool) -> list[int]:
        """The lines of an assembly that count."""
        kept = []
        for row in rows:
            if reason := self._reason_against(row, in_bought):
                self._reasons[reason].add(row)
            else:
                kept.append(row)
        return kept

    def emptied(self, assembly: str) -> None:
        """Record an assembly that is not bought, but has no line left."""
        self._emptied[assembly] = None

    def _reason_against(self, row: int, in_bought: bool) -> str:
        if not self.is_valid(row):
            return f"they are not valid on {self._validity.day}"
        if self._quantities.is_zero(row):
            return "their quantity is 0"
        if row in self._by_products:
            return "they are by-products, which are not ordered"
        if in_bought:
            return _IN_BOUGHT
        return ""

    def is_valid(self, row: int) -> bool:
        """Whether a line's dates include the day. Both ends count."""
        day = self._validity.day
        has_begun = self._holds(row, self._from, lambda first: first <= day)
        return has_begun and self._holds(row, self._to, lambda last: day <= last)

    def _holds(self, row: int, column: int | None, test: Callable[[datetime.date], bool]) -> bool:
        """A cell without a date sets no limit. The order of day and month is asked for only where it matters."""
        table = self._columns.table
        if column is None or table.is_missing(row, column) or is_placeholder(text := table.text(row, column)):
            return True
        try:
            return test(parse_date(text, self._order))
        except NoDateError:
            self._undated[text[:60]] = None
            return True
        except ValueError as cause:
            with contextlib.suppress(ValueError):
                if (verdict := test(parse_date(text, "dmy"))) == test(parse_date(text, "mdy")):
                    return verdict
            raise table.error(row, column, cause) from None

    def _sentences(self) -> list[str]:
        numbers = self._columns.table.row_numbers
        return [
            f"these lines and any parts under them were left out, because {reason}: "
            f"{some([f'{self._names[row]} (row {numbers[row]})' for row in sorted(rows)], 40)}"
            for reason, rows in self._reasons.items()
        ]

    def nothing_left(self, product: str) -> InputError:
        """The error for a product whose every line was left out."""
        causes = ", and ".join(self._sentences())
        return InputError(f"{self._columns.table.source}: {product!r} has no component to plan, since {causes}")

    def report(self) -> None:
        """Say which day counted, and name what was left out."""
        source = self._columns.table.source
        if self._from is not None or self._to is not None:
            self._messages.note(
                f"{source}: the plan uses the lines that are valid on {self._validity.day}, {self._validity.reason}."
            )
        for sentence in self._sentences():
            self._messages.note(f"{source}: {sentence}.")
        if _IN_BOUGHT in self._reasons:
            self._messages.note(
                "A subcontractor may need you to supply the parts of a bought assembly. To plan every assembly as "
                "made in house, give --column procurement= with nothing after the equals sign."
            )
        if self._undated:
            listed = some([repr(text) for text in self._undated])
            self._messages.warn(source, f"these limits of validity are not dates, and were ignored: {listed}.")
        if self._emptied:
            text = "these assemblies have no parts left, so they are planned as orders of their own"
            self._messages.warn(source, f"{text}: {some(list(self._emptied))}.")
        if self._overruled:
            text = (
                "the item master disagrees with the BOM on whether these parts are made or bought: "
                f"{some(list(self._overruled))}."
            )
            self._messages.warn(source, text)
