"""Whether the rows of a BOM or an item master are made, bought or phantoms."""

from __future__ import annotations

from calib.errors import some
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.meanings import PROCUREMENT_LETTERS, Procurement, is_by_product, procurement_of, words_of
from calib.planning.readers.messages import Messages


def read_procurement(columns: Columns, messages: Messages) -> dict[int, Procurement]:
    """How each row's part is procured, where a cell says so. A phantom outranks make, and make outranks buy."""
    table, order = columns.table, list(Procurement)
    kinds = dict.fromkeys(columns.flagged("phantom"), Procurement.PHANTOM)
    for column in columns.take_all("procurement"):
        cells = columns.distinct(column)
        letters = {words for words in map(words_of, cells) if len(words) == 1}
        alphabet = max(PROCUREMENT_LETTERS, key=lambda known: len(letters & known.keys()))
        said = {cell: procurement_of(cell) or alphabet.get(words_of(cell)) for cell in cells}
        for row in range(len(table.rows)):
            if kind := said.get(table.text(row, column)):
                kinds[row] = min(kind, kinds.get(row, kind), key=order.index)
        if unknown := [repr(cell) for cell, kind in said.items() if kind is None and not _is_other_kind(cell)]:
            messages.warn(
                table.source,
                f"these values of {table.header[column]!r} do not say make, buy or phantom, so their rows are "
                f"planned as the structure shows them: {some(unknown)}.",
            )
    return kinds


def _is_other_kind(cell: str) -> bool:
    return is_by_product(cell) or words_of(cell) in ("product", "component")


def by_products(columns: Columns) -> set[int]:
    """The rows of a BOM that are marked as coming out of their assembly."""
    table, rows = columns.table, set(columns.flagged("by_product"))
    for column in columns.find_all("procurement"):
        marks = set(filter(is_by_product, columns.distinct(column)))
        rows |= {row for row in range(len(table.rows)) if marks and table.text(row, column) in marks}
    return rows
