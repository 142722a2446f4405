"""Bringing a part's quantities and its price to one unit, and allowing for what is lost."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from calib.errors import some
from calib.io.numbers import parse_number
from calib.planning.readers import units
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.figures import Cell, Figures
from calib.planning.readers.product.uses import UNLISTED, Use

_LOT = re.compile(r"(per |/ ?)?(?P<count>[-+]?\d[\d.,'’ ]*?)? ?(?P<unit>[^\W\d].*)?", re.I)
_LOT_IN_TITLE = re.compile(r"(?:\bper|/) ?(?P<count>\d[\d.,]*)? ?(?P<unit>[^\W\d]\w*)?", re.I)
_MOST_NAMED = 12


class Measures:
    """Each part is counted in its *stock unit*: that of the item master, or else that of its first line in the BOM."""

    def __init__(self, bom: Figures, master: Figures | None, sources: Sequence[Figures], messages: Messages) -> None:
        """Take the files. `sources` are the same ones, with the preferred one first."""
        self._bom, self._sources, self._messages = bom, sources, messages
        self._by_authority = [master, bom] if master else [bom]
        for source in sources:
            for name in ("unit", "price_unit", "scrap"):
                source.columns.take(name)
            if not source.columns.is_outranked("yield"):
                source.columns.take("yield")
        self._converted: dict[str, None] = {}
        self._priced: dict[str, None] = {}
        self._unchecked: dict[str, None] = {}

    def _stock_unit(self, use: Use) -> Cell | None:
        cells = (source.cell(use._replace(rows=()), "unit", is_needed=False) for source in self._by_authority)
        return next((cell for cell in cells if cell is not None), None)

    def in_stock_units(self, uses: Sequence[Use]) -> dict[int, float]:
        """The multiplier of the quantity, for each row of the BOM that is in another unit than its part's stock."""
        factors: dict[int, float] = {}
        if "unit" not in self._bom.columns.taken:
            return factors
        for use in uses:
            stock = self._stock_unit(use)
            for row in (row for row in use.rows if row != UNLISTED):
                own = self._bom.beside(row, "unit")
                if own and stock and (factor := _ratio(use, own.text(), own, stock)) != 1:
                    factors[row] = factor
                    self._converted[f"{use.part} ({own.text()} to {stock.text()})"] = None
        return factors

    def for_one_unit(self, use: Use, cost: Cell) -> float:
        """The cost of one stock unit, from a cell that may be for another unit or for several."""
        lot, own = cost.source.beside(cost.row, "price_unit"), cost.source.beside(cost.row, "unit")
        count, unit = _lot_in(lot) if lot else _lot_in_title(cost)
        place, unit = (lot or cost, unit) if unit else (own or cost, own.text() if own else "")
        stock = self._stock_unit(use)
        if unit and not stock and units.ratio(unit, "each") != 1:
            self._unchecked[f"{use.part} ({unit})"] = None
        size = count * (_ratio(use, unit, place, stock) if stock else 1.0)
        if size == 1:
            return cost.number()
        self._priced[f"{use.part} ({f'{count:g} {unit}'.strip()})"] = None
        return cost.number() / size

    def with_losses(self, uses: Sequence[Use], quantities: Mapping[str, float]) -> dict[str, float]:
        """The quantities with losses made up: a purchased part's by more of itself, and an assembly's by more parts."""
        if not any(name in source.columns.taken for source in self._sources for name in ("scrap", "yield")):
            return dict(quantities)
        kept, assemblies = {use.key: self._share_kept(use) for use in uses}, {use.parent for use in uses}
        if lossy := {f"{use.part} ({100 * (1 - kept[use.key]):.4g}%)": None for use in uses if kept[use.key] != 1}:
            self._messages.note(
                f"These shares are lost, so the quantities that go into them were divided by what remains: "
                f"{some(list(lossy), _MOST_NAMED)}. If the quantities allow for that already, give --column scrap= and "
                "--column yield=."
            )
        return {
            use.key: quantities[use.key] / (kept[use.parent] * (1 if use.key in assemblies else kept[use.key]))
            if use.parent
            else quantities[use.key]
            for use in uses
        }

    def _share_kept(self, use: Use) -> float:
        """The loss in a line of the BOM is that line's own, and is not taken for the part's other lines."""
        for source in self._sources:
            for name in ("scrap", "yield"):
                cell = source.beside(use.rows[0], name) if source is self._bom else source.cell(use, name)
                if cell is not None:
                    share = _share_in(cell)
                    kept = 1 - share if name == "scrap" else share or 1.0  # exports write 0 for no yield at all
                    if not 0 < kept <= 1:
                        raise cell.error(
                            f"a loss must be from 0 to below 100%, but this makes it {100 * (1 - kept):g}%"
                        )
                    return kept
        return 1.0

    def report(self) -> None:
        """Name what was converted."""
        if self._unchecked:
            self._messages.warn(
                self._bom.columns.table.source,
                "these quantities have no unit, and were taken to be in that of their price: "
                f"{some(list(self._unchecked), _MOST_NAMED)}. Give the units in a column 'unit'.",
            )
        if self._converted:
            self._messages.note(
                f"These quantities were converted to the part's own unit: {some(list(self._converted), _MOST_NAMED)}. "
                "Give --column unit= to take them as they are."
            )
        if self._priced:
            self._messages.note(
                "These costs are for the amount in brackets, and were converted to one of the part's own unit: "
                f"{some(list(self._priced), _MOST_NAMED)}. Give --column price_unit= and --column unit= to take them "
                "as they are."
            )


def _ratio(use: Use, unit: str, place: Cell, stock: Cell) -> float:
    if (found := units.ratio(unit, stock.text())) is not None:
        return found
    other = f"row {stock.table.row_numbers[stock.row]}" + (
        "" if stock.source is place.source else f" of {stock.table.source}"
    )
    raise place.error(
        f"{use.part!r} is in {unit!r} here, but in {stock.text()!r} in {other}, and calib cannot convert between them. "
        "Use one unit in both places. If they are the same, give --column unit="
    )


def _lot_in(cell: Cell) -> tuple[float, str]:
    """The number and the unit that a price is for, from a cell such as `1000`, `kg` or `100 kg`."""
    if not (found := _LOT.fullmatch(cell.text())):
        raise cell.error(f"{cell.text()[:60]!r} is no amount such as 1000, kg or 100 kg")
    count = _number(cell, found["count"]) if found["count"] else 1.0
    if count < 0:
        raise cell.error(f"a price cannot be for {count:g} units")
    unit = found["unit"] or ""
    if unit and cell.source.beside(cell.row, "unit") is None and not found["count"]:
        return count * (units.ratio(unit, "each") or 1.0), "each" if units.ratio(unit, "each") else unit
    return count or 1.0, unit  # exports write 0 for 1


def _lot_in_title(cost: Cell) -> tuple[float, str]:
    """The same from a title such as `Price per kg`. A time there, or the word `unit`, says nothing of the amount."""
    for found in _LOT_IN_TITLE.finditer(cost.table.header[cost.column]):
        unit = found["unit"] or ""
        is_amount = units.is_known(unit) and not units.ratio(unit, "hour") and units.ratio(unit, "each") != 1
        if found["count"] or is_amount:
            return float(re.sub("[.,](?=\\d{3})|[.,]$", "", found["count"] or "1").replace(",", ".")), unit * is_amount
    return 1.0, ""


def _share_in(cell: Cell) -> float:
    """A percentage is marked in the cell or in the title, or else by any value above 1 in its column."""
    text = cell.text()
    if text.endswith("%"):
        return _number(cell, text.removesuffix("%")) / 100
    return _number(cell, text) / (100 if cell.source.holds_percentages(cell.column) else 1)


def _number(cell: Cell, text: str) -> float:
    table = cell.table
    try:
        return parse_number(text.strip(), table.decimal, table.decimal_given)
    except ValueError as cause:
        raise cell.error(cause) from None
