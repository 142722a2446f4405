"""Which rows of a BOM lie under which: by their parents, their levels, or positions such as 1.2.1."""

from __future__ import annotations

import difflib
import itertools
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from calib.errors import InputError, some
from calib.io.tables import Table, respeller
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.messages import Messages
from solver.limits import MAX_DEPTH

_POSITION = re.compile(r"\d+(\.\d+)*\.?")
_LEVEL = re.compile(r"(?:[.…*+>_· ]*|-{2,}|l|level )(\d{1,4})[. ]*", re.I)
_FIGURES = ("quantity", "holding_cost", "unit_cost", "lead_time", "lead_time_sd", "valid_from", "valid_to")


@dataclass
class Outline:
    """Which rows lie under which. A product without a row of its own has its parts under its name in `unlisted`."""

    tops: list[int] = field(default_factory=list)
    below: dict[int, list[int]] = field(default_factory=dict)
    unlisted: dict[str, list[int]] = field(default_factory=dict)
    indented: bool = False
    may_lack_product: bool = False  # the levels begin at 1


def read_outline(columns: Columns, names: list[str], product: str | None, messages: Messages) -> Outline:
    """Take the columns that give the shape. `names` are the rows' part numbers, and `product` is the user's choice."""
    table = columns.table
    if (parent := columns.take("parent")) is not None:
        parents = _parents(table, parent, columns.taken["item"], names)
        outline = _by_level_beside_parents(columns, names, parents, messages)
        if outline is None:
            return _by_parent(columns, names, _filled_down(columns, names, parents, messages))
    elif (level := _take_level(columns)) is not None:
        outline = _by_level(table, level)
    else:
        if product is None or product in names:
            others = ", levels with --column level=TITLE, or the product of a single-level list with --product"
            columns.need("parent", others)
        messages.warn(table.source, f"with no column of parents or levels, every row goes straight into {product}.")
        return Outline(unlisted={str(product): list(range(len(names)))}, indented=True)
    _share_expansions(table, names, outline, messages)
    return outline


def _take_level(columns: Columns) -> int | None:
    if columns.find("level") is None and (column := _column_of_positions(columns)) is not None:
        columns.taken["level"] = column
    return columns.take("level")


def _by_level_beside_parents(
    columns: Columns, names: list[str], parents: list[str | None], messages: Messages
) -> Outline | None:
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
        text = (
            f"{title!r} names only products, so the levels give the tree. Give --column level= to leave the levels "
            "unused."
        )
        messages.warn(columns.table.source, text)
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


def _filled_down(columns: Columns, names: list[str], parents: list[str | None], messages: Messages) -> list[str | None]:
    """Some exports name a parent only in the first of its lines. A blank then repeats the parent above it.

    A blank beside an item that is itself a parent marks the product, unless the product is one that has no row.
    """
    table, column = columns.table, columns.taken["parent"]
    if columns.is_own_layout() or any(own and own == above for above, own in itertools.pairwise(parents)):
        return parents
    assemblies = set(filter(None, parents))
    last_named = list(parents)
    for row in range(1, len(parents)):
        last_named[row] = parents[row] or last_named[row - 1]
    blanks = [row for row, parent in enumerate(parents) if not parent and last_named[row]]
    blanks = [row for row in blanks if not table.text(row, column)]
    repeated = {row for row in blanks if names[row] not in assemblies}
    if not repeated:
        return parents
    if not assemblies <= set(names):
        repeated = {row for row in blanks if last_named[row] != names[row]}
    rows = some([table.row_numbers[row] for row in sorted(repeated)])
    messages.note(f"{table.source}: a blank in {table.header[column]!r} repeats the parent above it, in row {rows}.")
    return [last_named[row] if row in repeated else parent for row, parent in enumerate(parents)]


def _by_parent(columns: Columns, names: list[str], parents: list[str | None]) -> Outline:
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
    return Outline(
        tops=tops,
        below={row: parts[name] for row, name in enumerate(names) if name in parts},
        unlisted={name: rows for name, rows in parts.items() if name not in listed},
    )


def _have_equal_figures(columns: Columns, rows: list[int]) -> bool:
    figures = [column for column in map(columns.find, _FIGURES) if column is not None]
    return len({tuple(columns.table.rows[row][column] for column in figures) for row in rows}) == 1


def _by_level(table: Table, column: int) -> Outline:
    cells = [table.shown(row, column) for row in range(len(table.rows))]
    if any(cell.startswith(("..", "…")) for cell in cells):  # a spreadsheet makes a number of .1, but not of ..2
        cells = [".1" if cell in ("0.1", "0,1") else cell for cell in cells]
    if any(re.match(r"\d+\.\d", cell) for cell in cells) and not all(re.fullmatch(r"\d+\.0+", c) for c in cells):
        return _by_position(table, column, cells)
    if re.match("pos|wbs|outline", table.header[column], re.I) and len(set(cells)) == len(cells):
        return _by_position(table, column, cells)
    outline = Outline(indented=True)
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


def _by_position(table: Table, column: int, cells: list[str]) -> Outline:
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
    outline = Outline(indented=True, may_lack_product=() not in row_at)
    for position, row in row_at.items():
        above = () if position[:-1] == (0,) else position[:-1]
        if position and above in row_at:
            outline.below.setdefault(row_at[above], []).append(row)
        elif len(position) <= 1:
            outline.tops.append(row)
        else:
            raise table.error(row, column, f"there is no position {'.'.join(map(str, position[:-1]))} above this one")
    return outline


def _share_expansions(table: Table, names: list[str], outline: Outline, messages: Messages) -> None:
    """An indented list may show a subassembly's parts only once."""
    parts = {names[row]: rows for row, rows in reversed(outline.below.items())}
    if bare := [row for row, name in enumerate(names) if name in parts and row not in outline.below]:
        outline.below |= {row: parts[names[row]] for row in bare}
        listed = [f"{names[row]} in row {table.row_numbers[row]}" for row in bare]
        messages.warn(
            table.source, f"these assemblies were given the parts that they have elsewhere in the file: {some(listed)}."
        )
