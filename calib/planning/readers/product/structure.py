"""One product of a BOM, as a tree of uses of parts."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from calib.errors import InputError, nearest, some
from calib.io.numbers import looks_like_date
from calib.io.tables import Table, folded, respeller
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.meanings import Procurement
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.lines import Lines
from calib.planning.readers.product.outlines import Outline, read_outline
from calib.planning.readers.product.uses import UNLISTED, Use
from solver.limits import MAX_DEPTH, MAX_ITEMS

_TOTAL = re.compile(r"(grand )?totals?( cost)?:?|sum(me)?:?|gesamt:?", re.I)
_MANGLED = re.compile(r"\d[.,]\d+E\+\d\d")


class _Node(NamedTuple):
    part: str
    rows: tuple[int, ...]
    above: int  # a position in the list of nodes
    depth: int
    is_phantom: bool = False


def read_names(columns: Columns, messages: Messages) -> list[str]:
    """The part number of each row, after dropping a last row of totals."""
    item = columns.need("item")
    _drop_total(columns, messages)
    table = columns.table
    names = [table.shown(row, item) for row in range(len(table.rows))]
    if "" in names:
        raise table.error(names.index(""), item, "the item has no name")
    if mangled := [name for name in dict.fromkeys(names) if _MANGLED.fullmatch(name)]:
        messages.warn(table.source, f"a spreadsheet seems to have cut these part numbers short: {some(mangled)}.")
    return names


def known_parts(columns: Columns, names: list[str], product: str | None) -> set[str]:
    """The rows' part numbers, and those of products that have no row."""
    table, column = columns.table, columns.find("parent")
    parents = [] if column is None else [table.shown(row, column) for row in range(len(names))]
    return {*names, *map(respeller(names), filter(None, [*parents, product]))}


def read_uses(
    columns: Columns, names: list[str], product: str | None, lines_of: Callable[[int], Lines], messages: Messages
) -> list[Use]:
    """Every use of a part in one product, in the order of the file's rows.

    `lines_of` takes the product's row, which may hold the due date, and returns what decides on the lines under it.
    """
    table = columns.table
    outline = read_outline(columns, names, product, messages)
    name, top = _product(columns, names, outline, product)
    lines = lines_of(top)
    nodes = _explode(columns, names, outline, lines, name, top)
    if len(nodes) == 1 and lines.left_out:
        raise lines.nothing_left(name)
    lines.report()
    if top != UNLISTED and not lines.is_valid(top):
        messages.warn(table.source, f"the product {name!r} is planned, although its own row is not valid on that day.")
    _check_the_rest(columns, names, outline, nodes, _with_parts(outline, lines.left_out), product, messages)
    counts = Counter(node.part for node in nodes)
    uses: list[Use] = []
    for node in nodes:
        parent = uses[node.above].key if node.depth else None
        key = f"{parent}/{node.part}" if counts[node.part] > 1 else node.part
        uses.append(Use(key, node.part, parent, node.rows, is_phantom=node.is_phantom))
    uses[0] = uses[0]._replace(picked_out=top != UNLISTED and top not in outline.tops)
    if shared := [f"{part} ({count})" for part, count in counts.items() if count > 1]:
        messages.warn(
            table.source,
            f"these parts are used in several places: {some(shared)}. Each use is planned as an order of its own, "
            "named PARENT/ITEM. The plan assumes that the uses have independent lead times, and that no use borrows "
            "from another.",
        )
    _warn_of_lookalikes(table, list(counts), messages)
    if split := sorted({table.row_numbers[row] for use in uses if len(use.rows) > 1 for row in use.rows}):
        messages.warn(table.source, f"lines of one part under one parent were added up: row {some(split)}.")
    return sorted(uses, key=lambda use: use.rows)


def _warn_of_lookalikes(table: Table, parts: list[str], messages: Messages) -> None:
    spellings = defaultdict(list)
    for part in parts:
        spellings[folded(part).rstrip(".")].append(part)
    if alike := [" and ".join(map(repr, own)) for own in spellings.values() if len(own) > 1]:
        messages.warn(
            table.source, f"these names are spelled almost alike, but were taken for different parts: {some(alike)}."
        )


def _drop_total(columns: Columns, messages: Messages) -> None:
    """A last row that says 'Total' in place of a part number, or beside an empty one, and has no place in the tree."""
    table, last = columns.table, len(columns.table.rows) - 1
    words = {cell for cell in table.rows[last] if isinstance(cell, str) and _TOTAL.fullmatch(cell)}
    if not last or not words or any(words.intersection(cells) for cells in table.rows[:last]):
        return
    places = [column for column in map(columns.find, ("item", "parent", "level")) if column is not None]
    if all(table.text(last, column) in ("", *words) for column in places):
        messages.note(f"{table.source}: row {table.row_numbers[last]} is a total, and was left out.")
        columns.table = replace(table, rows=table.rows[:last], row_numbers=table.row_numbers[:last])


def _product(columns: Columns, names: list[str], outline: Outline, asked: str | None) -> tuple[str, int]:
    """The product's name and row."""
    table = columns.table
    products = dict.fromkeys(outline.unlisted, UNLISTED)
    for row in outline.tops:
        is_wanted = asked is None or folded(asked) == folded(names[row])
        if names[row] in products and is_wanted and not outline.may_lack_product:
            raise table.error(row, columns.taken["item"], f"the product {names[row]!r} is repeated; keep one")
        products[names[row]] = row
    if asked is not None:
        assemblies = {names[row]: row for row in reversed(outline.below)} | products
        name = respeller(assemblies)(asked)
        if name in assemblies:
            return name, assemblies[name]
        if outline.may_lack_product and len(outline.tops) > 1 and name not in names:
            outline.unlisted[name], outline.tops = outline.tops, []
            return name, UNLISTED
        raise InputError(f"{table.source}: there is no product or assembly {asked!r}; {nearest(asked, assemblies)}")
    if not products:
        raise _cycle(columns, names, outline, 0)
    if len(products) == 1:
        return next(iter(products.items()))
    listed = [repr(name) for name in products]
    found = f"two finished products, {listed[0]} and {listed[1]}"
    if len(listed) > 2:
        found = f"{len(listed):,} finished products: {some(listed)}"
    cause = f"{found}; pick one with --product"
    if outline.may_lack_product:
        cause += ". If they are the parts of a product that has no row, give that one's name"
    second = outline.tops[1] if outline.tops else list(outline.unlisted.values())[1][0]
    raise table.error(second, _shape_column(columns), cause)


def _shape_column(columns: Columns) -> int:
    return next(columns.taken[name] for name in ("parent", "level", "item") if name in columns.taken)


def _explode(columns: Columns, names: list[str], outline: Outline, lines: Lines, product: str, top: int) -> list[_Node]:
    """Depth first, with a subassembly's parts repeated for each of its uses."""
    table = columns.table
    nodes: list[_Node] = []
    path: list[str] = []
    waiting = [_Node(product, (top,), above=-1, depth=0)]
    while waiting:
        node = waiting.pop()
        del path[node.depth :]
        if node.part in path:
            loop = " -> ".join([node.part, *reversed(path[path.index(node.part) :])])
            raise table.error(node.rows[0], _shape_column(columns), f"the parents form a cycle: {loop}")
        if node.depth > MAX_DEPTH:
            cause = f"a BOM is limited to a depth of {MAX_DEPTH} levels"
            raise table.error(node.rows[0], _shape_column(columns), cause)
        path.append(node.part)
        below = outline.unlisted[product] if node.rows == (UNLISTED,) else outline.below.get(node.rows[0], [])
        kind = lines.procurement(node.part, node.rows[0]) if below and node.depth else None
        nodes.append(node._replace(is_phantom=kind is Procurement.PHANTOM))
        if len(nodes) + len(waiting) > MAX_ITEMS:
            raise InputError(f"{table.source}: a BOM is limited to {MAX_ITEMS:,} items, counting each use of a part")
        rows_of = defaultdict(list)
        for row in lines.planned(below, in_bought=kind is Procurement.BUY):
            rows_of[names[row]].append(row)
        if below and not rows_of and kind is not Procurement.BUY:
            lines.emptied(node.part)
        for part, rows in reversed(rows_of.items()):
            if len(rows) > 1 and not _can_be_added(table, names, outline, rows):
                cause = f"item {part!r} is repeated under {node.part!r}; keep one row, with a quantity if need be"
                raise table.error(rows[1], columns.taken["item"], cause)
            waiting.append(_Node(part, tuple(rows), above=len(nodes) - 1, depth=node.depth + 1))
    return nodes


def _can_be_added(table: Table, names: list[str], outline: Outline, rows: list[int]) -> bool:
    """An indented list may have a part on several lines. With unlike dates, or unindented, those could be versions."""
    dates = {tuple(cell for cell in table.rows[row] if looks_like_date(str(cell))) for row in rows}
    parts = {tuple(names[part] for part in outline.below.get(row, ())) for row in rows}
    return outline.indented and len(parts) == 1 and len(dates) == 1


def _with_parts(outline: Outline, rows: set[int]) -> set[int]:
    """Some rows, and all that lie under them."""
    found, waiting = set(rows), list(rows)
    while waiting:
        new = set(outline.below.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


def _check_the_rest(
    columns: Columns,
    names: list[str],
    outline: Outline,
    nodes: list[_Node],
    left_out: set[int],
    product: str | None,
    messages: Messages,
) -> None:
    """Rows outside the product belong to another, or else to a cycle."""
    parts = {node.part for node in nodes} | {names[row] for row in left_out}
    if not (rest := [row for row, name in enumerate(names) if name not in parts]):
        return
    if product is None:
        if outline.indented:  # under a line that was added to another
            raise columns.table.error(rest[0], columns.taken["item"], "the lines of its assembly have different parts")
        raise _cycle(columns, names, outline, rest[0])
    others = some(list(dict.fromkeys(names[row] for row in rest)), 6)
    messages.note(
        f"{columns.table.source}: these items are not part of {nodes[0].part}, which --product names, and were left "
        f"out: {others}."
    )


def _cycle(columns: Columns, names: list[str], outline: Outline, row: int) -> InputError:
    """The error for a cycle. From a row that no product reaches, the parents must come round."""
    above = {part: top for top, parts in outline.below.items() for part in parts}
    path: dict[int, int] = {}
    while row not in path:
        path[row] = len(path)
        row = above[row]
    loop = [names[step] for step in list(path)[path[row] :][:10]]
    cause = f"the parents form a cycle: {' -> '.join([*loop, loop[0]])}"
    return columns.table.error(row, _shape_column(columns), cause)
