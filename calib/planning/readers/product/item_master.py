"""An item master, matched to the part numbers of a BOM."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from pathlib import Path

from calib.errors import InputError, some
from calib.io.tables import Format, folded, respeller
from calib.planning.readers.bom_columns import Columns, Renamed
from calib.planning.readers.meanings import File, Procurement
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.procurement import read_procurement

_VALUES = ("holding_cost", "unit_cost", "lead_time", "lead_time_unit", "lead_time_sd", "description")


class ItemMaster:
    """The rows of an item master that concern a BOM.

    Attributes:
        columns: Its table, without the rows of other parts.
        rows_of: The rows of each of the BOM's parts that it has.
        is_preferred: Whether its values outrank the BOM's.
    """

    def __init__(
        self,
        path: str | Path,
        parts: Collection[str],
        renamed: Renamed,
        form: Format,
        messages: Messages,
        *,
        is_preferred: bool,
    ) -> None:
        """Read an item master for a BOM whose part numbers are `parts`."""
        self.columns = columns = Columns.read(path, File.MASTER, renamed, form, sheet_option="--parts-sheet")
        self.is_preferred, self._messages = is_preferred, messages
        item, respell = columns.need("item"), respeller(parts)
        names = [respell(columns.table.shown(row, item)) for row in range(len(columns.table.rows))]
        self._repadded = _by_leading_zeros(set(names), parts)
        names = [self._repadded.get(name, name) for name in names]
        rows = [row for row, name in enumerate(names) if name in parts]
        if not rows:
            raise InputError(
                f"{path}: it lists no part of the BOM. Its column {columns.table.header[item]!r} holds "
                f"{some([repr(name) for name in dict.fromkeys(names)], 3)}. Pick another with --column item=TITLE"
            )
        columns.keep_rows(rows)
        self.rows_of: dict[str, list[int]] = {}
        for position, row in enumerate(rows):
            self.rows_of.setdefault(names[row], []).append(position)
        self._kinds = read_procurement(columns, messages)

    def procurement(self, part: str) -> Procurement | None:
        """Whether a part is made, bought or a phantom. Rows that disagree are refused."""
        rows = [row for row in self.rows_of.get(part, ()) if row in self._kinds]
        if len({self._kinds[row] for row in rows}) > 1:
            raise self._conflict(part, rows, self.columns.taken.get("procurement", self.columns.taken["item"]))
        return self._kinds[rows[0]] if rows else None

    def check_agree(self, part: str, rows: Sequence[int], name: str) -> None:
        """Refuse rows of one part that differ in a column, since the plan needs that value."""
        if self._differ(rows, name):
            raise self._conflict(part, rows, self.columns.taken[name])

    def _differ(self, rows: Sequence[int], name: str) -> bool:
        if len(rows) < 2 or (column := self.columns.taken.get(name)) is None:
            return False
        return len({self._value(row, column) for row in rows if not self.columns.table.is_missing(row, column)}) > 1

    def _value(self, row: int, column: int) -> Hashable:
        try:
            return self.columns.table.number(row, column)
        except InputError:
            return folded(self.columns.table.text(row, column))

    def _row_numbers(self, rows: Iterable[int]) -> str:
        return some([self.columns.table.row_numbers[row] for row in rows])

    def _conflict(self, part: str, rows: Sequence[int], column: int) -> InputError:
        cause = f"{part!r} is listed with different values in rows {self._row_numbers(rows)}. Keep one of them"
        return self.columns.table.error(rows[-1], column, cause)

    def report(self, parts: Collection[str]) -> None:
        """Say how the product's `parts` were matched."""
        source, messages = self.columns.table.source, self._messages
        self.columns.report(messages)
        listed = {part: self.rows_of[part] for part in parts if part in self.rows_of}
        rule = "the BOM's is used. Give --prefer-parts to use the item master's"
        if self.is_preferred:
            rule = "the item master's is used, as --prefer-parts asks"
        messages.note(
            f"{source}: it lists {len(listed):,} of the product's {len(parts):,} parts. "
            f"Where both files give a value, {rule}."
        )
        if lacking := [part for part in parts if part not in listed]:
            messages.warn(source, f"it does not list these parts of the BOM: {some(lacking, 40)}.")
        if padded := [f"{name} as {part}" for name, part in self._repadded.items() if part in listed]:
            messages.warn(
                source,
                "these part numbers differ from the BOM's only in leading zeros, which spreadsheets drop, so they "
                f"were matched: {some(padded)}.",
            )
        if unlike := [
            f"{part} (rows {self._row_numbers(rows)})"
            for part, rows in listed.items()
            if any(self._differ(rows, name) for name in _VALUES) or len(set(map(self._kinds.get, rows)) - {None}) > 1
        ]:
            messages.warn(source, f"these parts are listed more than once with different values: {some(unlike, 40)}.")


def _by_leading_zeros(names: Collection[str], parts: Collection[str]) -> dict[str, str]:
    """The part that a name stands for, where one of the two has lost its zeros and no other number is like them."""
    alike: defaultdict[str, set[str]] = defaultdict(set)
    for number in filter(str.isdecimal, [*names, *parts]):
        alike[number.lstrip("0")].add(number)
    matched = {}
    for short, numbers in sorted(alike.items()):
        own, theirs = [n for n in numbers if n in names], [n for n in numbers if n in parts]
        if len(own) == len(theirs) == 1 and own != theirs and short in numbers:
            matched[own[0]] = theirs[0]
    return matched
