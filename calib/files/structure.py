"""The shape of a BOM: from rows that name their parent, or are indented under it, to a tree of uses of parts."""

from __future__ import annotations

import difflib
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from calib.errors import InputError, nearest, some
from calib.files.bom_columns import Columns
from calib.files.numbers import looks_like_date
from calib.files.remarks import Remarks
from calib.files.tables import Table, folded, respeller
from solver.limits import MAX_DEPTH, MAX_ITEMS

UNLISTED = -1  # the row of a product that has none of its own
_POSITION = re.compile(r"\d+(\.\d+)*\.?")
_LEVEL = re.compile(r"(?:[.…*+>_· ]*|-{2,}|l|level )(\d{1,4})[. ]*", re.I)
_TOTAL = re.compile(r"(grand )?totals?( cost)?:?|sum(me)?:?|gesamt:?", re.I)
_FIGURES = ("quantity", "holding_cost", "unit_cost", "lead_time", "lead_time_sd")
_MANGLED = re.compile(r"\d[.,]\d+E\+\d\d")


class Use(NamedTuple):
    """One place of a part in the product. `rows` has more than one where a parent lists the part on several lines."""

    key: str
    part: str
    parent: str | None  # the key of the use above
    rows: tuple[int, ...]
    picked_out: bool = False  # a subassembly that is planned as the product: its row's quantity is no order size


@dataclass
class _Outline:
    """Which rows lie under which. A product without a row of its own has its parts under its name in `unlisted`."""

    tops: list[int] = field(default_factory=list)
    below: dict[int, list[int]] = field(default_factory=dict)
    unlisted: dict[str, list[int]] = field(default_factory=dict)
    indented: bool = False
    may_lack_product: bool = False  # the levels begin at 1


class _Node(NamedTuple):
    part: str
    rows: tuple[int, ...]
    above: int  # a position in the list of nodes
    depth: int


def read_uses(columns: Columns, product: str | None, remarks: Remarks) -> list[Use]:
    """Every use of a part in one product, in the order of the file's rows."""
    item = columns.need("item")
    _drop_total(columns, remarks)
    table = columns.table
    names = [table.shown(row, item) for row in range(len(table.rows))]
    if "" in names:
        raise table.error(names.index(""), item, "the item has no name")
    if mangled := [name for name in dict.fromkeys(names) if _MANGLED.fullmatch(name)]:
        remarks.warn(table.source, f"a spreadsheet seems to have cut these part numbers short: {some(mangled)}.")
    outline = _outline(columns, names, product, remarks)
    name, top = _product(columns, names, outline, product)
    nodes = _explode(columns, names, outline, name, top)
    _check_the_rest(columns, names, outline, nodes, product, remarks)
    counts = Counter(node.part for node in nodes)
    uses: list[Use] = []
    for node in nodes:
        parent = uses[node.above].key if node.depth else None
        uses.append(Use(f"{parent}/{node.part}" if counts[node.part] > 1 else node.part, node.part, parent, node.rows))
    uses[0] = uses[0]._replace(picked_out=top != UNLISTED and top not in outline.tops)
    if shared := [f"{part} ({count})" for part, count in counts.items() if count > 1]:
        remarks.warn(
            table.source,
            f"used in several places: {some(shared)}. Each use is planned as an order of its own, named PARENT/ITEM. "
            "That assumes that its lead time is independent of the others', and that no use borrows from another.",
        )
    if split := sorted({table.row_numbers[row] for use in uses if len(use.rows) > 1 for row in use.rows}):
        remarks.warn(table.source, f"lines of one part under one parent were added up: row {some(split)}.")
    return sorted(uses, key=lambda use: use.rows)


def _drop_total(columns: Columns, remarks: Remarks) -> None:
    """A last row that says 'Total' in place of a part number, or beside an empty one, and has no place in the tree."""
    table, last = columns.table, len(columns.table.rows) - 1
    words = {cell for cell in table.rows[last] if isinstance(cell, str) and _TOTAL.fullmatch(cell)}
    if not last or not words or any(words.intersection(cells) for cells in table.rows[:last]):
        return
    places = [column for column in map(columns.find, ("item", "parent", "level")) if column is not None]
    if all(table.text(last, column) in ("", *words) for column in places):
        remarks.note(f"{table.source}: row {table.row_numbers[last]} is a total, and was left out.")
        columns.table = replace(table, rows=table.rows[:last], row_numbers=table.row_numbers[:last])


def _outline(columns: Columns, names: list[str], product: str | None, remarks: Remarks) -> _Outline:
    table = columns.table
    if (parent := columns.take("parent")) is not None:
        parents = _parents(table, parent, columns.taken["item"], names)
        outline = _by_level_beside_parents(columns, names, parents, remarks)
        if outline is None:
            return _by_parent(columns, names, parents)
    elif (level := _take_level(columns)) is not None:
        outline = _by_level(table, level)
    else:
        if product is None or product in names:
            others = ", levels with --column level=TITLE, or the product of a single-level list with --product"
            columns.need("parent", others)
        remarks.warn(table.source, f"with no column of parents or levels, every row goes straight into {product}.")
        return _Outline(unlisted={str(product): list(range(len(names)))}, indented=True)
    _share_expansions(table, names, outline, remarks)
    return outline


def _take_level(columns: Columns) -> int | None:
    if columns.find("level") is None and (column := _column_of_positions(columns)) is not None:
        columns.taken["level"] = column
    return columns.take("level")


def _by_level_beside_parents(
    columns: Columns, names: list[str], parents: list[str | None], remarks: Remarks
) -> _Outline | None:
    """Levels count if they agree with the parents, as they tell uses apart; or if the 'parents' are only products."""
    is_flat = set(parents).isdisjoint(name for name, parent in zip(names, parents, strict=True) if parent)
    may_name_products = is_flat and not columns.is_own_layout()
    if (len(set(names)) == len(names) and not may_name_products) or (level := columns.find("level")) is None:
        return None
    try:
        outline = _by_level(columns.table, level)
    except InputError:
        return None
    above = {row: names[top] for top, rows in outline.below.items() for row in rows}
    if parents != [above.get(row) for row in range(len(names))]:
        if not may_name_products or set(above.values()) <= set(parents):
            return None
        for row in outline.tops:
            if (product := parents[row]) is not None:
                outline.unlisted.setdefault(product, []).append(row)
        outline.tops = [row for row in outline.tops if parents[row] is None]
        outline.may_lack_product = False
        title = columns.table.header[columns.taken["parent"]]
        text = f"{title!r} names only products, so the levels give the tree. --column level= leaves them unused."
        remarks.warn(columns.table.source, text)
    columns.take("level")
    return outline


def _column_of_positions(columns: Columns) -> int | None:
    """CAD programs write 1, 1.1, 1.2 under 'Item' or 'Item No.', beside the part number."""
    table = columns.table
    for column, title in enumerate(table.header):
        if re.fullmatch(r"(item|line)? ?(no\.?|number|#)?", title, re.I) and column not in columns.taken.values():
            cells = [table.shown(row, column) for row in range(len(table.rows))]
            if all(map(_POSITION.fullmatch, cells)) and any("." in cell for cell in cells):
                return column
    return None


def _parents(table: Table, column: int, item: int, names: list[str]) -> list[str | None]:
    known, respell = set(names), respeller(names)
    by_value = {table.text(row, item): name for row, name in enumerate(names)}  # where one column shows 00123, one 123
    parents: list[str | None] = []
    for row in range(len(names)):
        name = respell(table.shown(row, column))
        if name not in known:
            name = by_value.get(table.text(row, column), name)
        is_none = name not in known and (table.is_missing(row, column) or name.lower() in ("0", "--", "\\n", "(null)"))
        parents.append(None if is_none else name)
    if None not in parents:  # some programs make the product its own parent
        return [None if parent == name else parent for name, parent in zip(names, parents, strict=True)]
    return parents


def _by_parent(columns: Columns, names: list[str], parents: list[str | None]) -> _Outline:
    """An exploded list repeats a subassembly's lines for each of its uses. Those count once."""
    table, column = columns.table, columns.taken["parent"]
    listed, tops = Counter(names), [row for row, parent in enumerate(parents) if parent is None]
    lines: defaultdict[str, dict[str, list[int]]] = defaultdict(dict)
    for row, parent in enumerate(parents):
        if parent is None:
            continue
        if tops and parent not in listed:
            near = difflib.get_close_matches(parent, listed, n=1)
            hint = f"; did you mean {near[0]!r}?" if near else ""
            raise table.error(row, column, f"unknown parent {parent!r} of {names[row]!r}{hint}")
        lines[parent].setdefault(names[row], []).append(row)
    parts: dict[str, list[int]] = {}
    for parent, by_name in lines.items():
        parts[parent] = []
        for rows in by_name.values():
            once_for_each_use = 1 < len(rows) == listed[parent] and _have_equal_figures(columns, rows)
            parts[parent] += rows[:1] if once_for_each_use else rows
    return _Outline(
        tops=tops,
        below={row: parts[name] for row, name in enumerate(names) if name in parts},
        unlisted={name: rows for name, rows in parts.items() if name not in listed},
    )


def _have_equal_figures(columns: Columns, rows: list[int]) -> bool:
    figures = [column for column in map(columns.find, _FIGURES) if column is not None]
    return len({tuple(columns.table.rows[row][column] for column in figures) for row in rows}) == 1


def _by_level(table: Table, column: int) -> _Outline:
    cells = [table.shown(row, column) for row in range(len(table.rows))]
    if any(cell.startswith(("..", "…")) for cell in cells):  # a spreadsheet makes a number of .1, but not of ..2
        cells = [".1" if cell in ("0.1", "0,1") else cell for cell in cells]
    if any(re.match(r"\d+\.\d", cell) for cell in cells) and not all(re.fullmatch(r"\d+\.0+", c) for c in cells):
        return _by_position(table, column, cells)
    if re.match("pos|wbs|outline", table.header[column], re.I) and len(set(cells)) == len(cells):
        return _by_position(table, column, cells)
    outline = _Outline(indented=True)
    path: list[int] = []  # the rows from a top down
    first = None
    for row, cell in enumerate(cells):
        if not (found := _LEVEL.fullmatch(re.sub(r"(?<=\d)\.0+$", "", cell))):
            raise table.error(row, column, f"{cell[:60]!r} is not a level; write one such as 2, ..2 or 1.2.1")
        first = int(found[1]) if first is None else first
        depth = int(found[1]) - first
        if not 0 <= depth <= len(path):
            cause = f"level {found[1]} cannot follow level {first + len(path) - 1}"
            raise table.error(row, column, f"{cause}; each part must come under its assembly, with the product first")
        del path[depth:]
        (outline.below.setdefault(path[-1], []) if path else outline.tops).append(row)
        path.append(row)
    outline.may_lack_product = first == 1
    return outline


def _by_position(table: Table, column: int, cells: list[str]) -> _Outline:
    """1.2.1 lies under 1.2. A row at position 0 is the product, above 1 and 2."""
    row_at: dict[tuple[int, ...], int] = {}
    for row, cell in enumerate(cells):
        if not _POSITION.fullmatch(cell) or len(cell) > 5 * MAX_DEPTH:
            raise table.error(row, column, f"{cell[:60]!r} is not a position such as 1.2.1")
        position = tuple(int(step) for step in cell.rstrip(".").split("."))
        if position[-1] == 0 and position not in row_at and position[:-1] not in row_at:
            position = position[:-1]  # 1.0 is 1, and 0 is the product
        if position in row_at:
            cause = f"position {cell} is repeated; if a spreadsheet made 1.1 of 1.10, format the column as text"
            raise table.error(row, column, cause)
        row_at[position] = row
    outline = _Outline(indented=True, may_lack_product=() not in row_at)
    for position, row in row_at.items():
        above = () if position[:-1] == (0,) else position[:-1]
        if position and above in row_at:
            outline.below.setdefault(row_at[above], []).append(row)
        elif len(position) <= 1:
            outline.tops.append(row)
        else:
            raise table.error(row, column, f"there is no position {'.'.join(map(str, position[:-1]))} above this one")
    return outline


def _share_expansions(table: Table, names: list[str], outline: _Outline, remarks: Remarks) -> None:
    """An indented list may show a subassembly's parts only once."""
    parts = {names[row]: rows for row, rows in reversed(outline.below.items())}
    if bare := [row for row, name in enumerate(names) if name in parts and row not in outline.below]:
        outline.below |= {row: parts[names[row]] for row in bare}
        listed = [f"{names[row]} in row {table.row_numbers[row]}" for row in bare]
        remarks.warn(table.source, f"given the parts that it has elsewhere in the file: {some(listed)}.")


def _product(columns: Columns, names: list[str], outline: _Outline, asked: str | None) -> tuple[str, int]:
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


def _explode(columns: Columns, names: list[str], outline: _Outline, product: str, top: int) -> list[_Node]:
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
        nodes.append(node)
        if len(nodes) + len(waiting) > MAX_ITEMS:
            raise InputError(f"{table.source}: a BOM is limited to {MAX_ITEMS:,} items, counting each use of a part")
        lines = defaultdict(list)
        for row in outline.unlisted[product] if node.rows == (UNLISTED,) else outline.below.get(node.rows[0], ()):
            lines[names[row]].append(row)
        for part, rows in reversed(lines.items()):
            if len(rows) > 1 and not _can_be_added(table, names, outline, rows):
                cause = f"item {part!r} is repeated under {node.part!r}; keep one row, with a quantity if need be"
                raise table.error(rows[1], columns.taken["item"], cause)
            waiting.append(_Node(part, tuple(rows), above=len(nodes) - 1, depth=node.depth + 1))
    return nodes


def _can_be_added(table: Table, names: list[str], outline: _Outline, rows: list[int]) -> bool:
    """An indented list may have a part on several lines. With unlike dates, or unindented, those could be versions."""
    dates = {tuple(cell for cell in table.rows[row] if looks_like_date(str(cell))) for row in rows}
    parts = {tuple(names[part] for part in outline.below.get(row, ())) for row in rows}
    return outline.indented and len(parts) == 1 and len(dates) == 1


def _check_the_rest(
    columns: Columns, names: list[str], outline: _Outline, nodes: list[_Node], product: str | None, remarks: Remarks
) -> None:
    """Rows outside the product belong to another, or else to a cycle."""
    parts = {node.part for node in nodes}
    if not (rest := [row for row, name in enumerate(names) if name not in parts]):
        return
    if product is None:
        if outline.indented:  # under a line that was added to another
            raise columns.table.error(rest[0], columns.taken["item"], "the lines of its assembly have different parts")
        raise _cycle(columns, names, outline, rest[0])
    others = some(list(dict.fromkeys(names[row] for row in rest)), 6)
    remarks.note(f"{columns.table.source}: not part of {nodes[0].part} (--product), and left out: {others}.")


def _cycle(columns: Columns, names: list[str], outline: _Outline, row: int) -> InputError:
    """From a row that no product reaches, the parents must come round."""
    above = {part: top for top, parts in outline.below.items() for part in parts}
    path: dict[int, int] = {}
    while row not in path:
        path[row] = len(path)
        row = above[row]
    loop = [names[step] for step in list(path)[path[row] :][:10]]
    cause = f"the parents form a cycle: {' -> '.join([*loop, loop[0]])}"
    return columns.table.error(row, _shape_column(columns), cause)
