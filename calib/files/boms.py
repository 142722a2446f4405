"""BOMs, plans and tables of past deliveries."""

from __future__ import annotations

import difflib
from collections.abc import Collection
from pathlib import Path

from calib.errors import InputError, nearest, some, warn
from calib.files.lead_times import lead_time, periods
from calib.files.output import csv_text
from calib.files.tables import Format, Table, plain_name, read_table, respeller
from solver import Bom, BomError, Item, LeadTime, SolverError
from solver.bom import check_total_span
from solver.limits import MAX_DATE, MAX_ITEMS

_COLUMNS = ("item", "parent", "holding_cost", "lead_time", "backlog_cost", "due_date")
_QUANTITY = ("quantity", "qty")
_OBSERVED = ("lead_time", "observed_lead_time", "observed")


def read_bom(path: str | Path, deliveries: str | Path | None = None, file_format: Format | None = None) -> Bom:
    """Items that appear in the table of `deliveries` take their lead times from it."""
    table = read_table(path, "item", file_format)
    if len(table.rows) > MAX_ITEMS:
        raise InputError(f"{path}: a BOM is limited to {MAX_ITEMS:,} items, got {len(table.rows):,}")
    column = {name: table.column(name) for name in _COLUMNS if name != "lead_time" or not deliveries}
    rows, quantity = range(len(table.rows)), _quantity_column(table)
    names = [table.text(row, column["item"]) for row in rows]
    respell = respeller(names)
    parents = [respell(table.text(row, column["parent"])) or None for row in rows]
    observed = _read_deliveries(deliveries, set(names), file_format) if deliveries else {}
    leads = _lead_times(table, names, parents, observed)
    items = [
        Item(
            names[row],
            parents[row],
            table.number(row, column["holding_cost"]),
            leads[row],
            1.0 if quantity is None or table.rows[row][quantity] == "" else table.number(row, quantity),
        )
        for row in rows
    ]
    products = [row for row in rows if not parents[row]]
    try:
        if len(products) != 1:
            Bom(items, 0, 0)  # names the fault
        bom = Bom(
            items,
            table.number(products[0], column["backlog_cost"]),
            table.whole_number(products[0], column["due_date"]),
        )
    except BomError as error:
        if error.index is None or error.field is None:
            raise InputError(f"{path}: {error}") from None
        raise table.error(error.index, error.field, error) from None
    for name, value in (("backlog_cost", bom.backlog_cost), ("due_date", bom.due_date)):
        for row in rows:
            if not table.is_missing(row, column[name]) and table.number(row, column[name]) not in (0, value):
                raise table.error(row, name, "only the finished product has one; leave this cell empty")
    return bom


def _quantity_column(table: Table) -> int | None:
    for name in _QUANTITY:
        if (found := table.find(name)) is not None:
            return found
    if near := difflib.get_close_matches("quantity", map(plain_name, table.header), 1, 0.7):
        warn(f"{table.source}: the column {near[0]!r} was not used. If it holds quantities, name it 'quantity'.")
    return None


def _lead_times(
    table: Table, names: list[str], parents: list[str | None], observed: dict[str, LeadTime]
) -> list[LeadTime]:
    column, leads = table.find("lead_time"), []
    rounded: list[int] = []
    known: dict[str, LeadTime] = {}
    spans = 0
    for row, name in enumerate(names):
        if name in observed:
            leads.append(observed[name])
        elif column is None or table.rows[row][column] == "":
            if parents[row]:
                raise table.error(row, "lead_time", f"{name!r} has no lead time; write 0 if it takes no time")
            leads.append(LeadTime.fixed(0))
        else:
            try:
                leads.append(known.get(text := table.text(row, column)) or lead_time(table, row, column, rounded))
                check_total_span(spans := spans + leads[-1].longest - leads[-1].shortest)
            except InputError:
                raise
            except ValueError as cause:
                raise table.error(row, column, cause) from None
            if len(leads[-1].values) > 1:
                known[text] = leads[-1]
    _warn_rounded(table, column or 0, rounded)
    return leads


def _warn_rounded(table: Table, column: int, rounded: list[int]) -> None:
    if rounded:
        cells = [f"{table.text(row, column)} in row {table.row_numbers[row]}" for row in rounded]
        warn(f"{table.source}, column {table.header[column]!r}: rounded up to whole periods: {some(cells)}.")


def _read_deliveries(path: str | Path, items: Collection[str], form: Format | None) -> dict[str, LeadTime]:
    table = read_table(path, "item", form and Format(form.decimal, form.encoding))
    item, named = table.column("item"), [found for name in _OBSERVED if (found := table.find(name)) is not None]
    column = named[0] if named else 1 - item if len(table.header) == 2 else table.column("lead_time")
    observed: dict[str, list[int]] = {}
    rounded: list[int] = []
    unknown, missing, respell = set(), [], respeller(items)
    for row in range(len(table.rows)):
        if (name := respell(table.text(row, item))) not in items:
            unknown.add(name)
        elif table.is_missing(row, column):
            missing.append(table.row_numbers[row])
        else:
            try:
                observed.setdefault(name, []).append(LeadTime.fixed(periods(table, row, column, rounded)).shortest)
            except SolverError as cause:
                raise table.error(row, column, cause) from None
    if not observed:
        raise InputError(f"{path}: it has no delivery of any item in the BOM")
    if unknown:
        warn(f"{path}: left out, as they are not in the BOM: {some([repr(name) for name in sorted(unknown)])}.")
    if missing:
        warn(f"{path}: left out for a missing lead time: row {some(missing)}.")
    if few := [name for name, times in observed.items() if len(times) < 5]:
        warn(f"{path}: fewer than 5 deliveries say little about how late an item can be: {some(few)}.")
    _warn_rounded(table, column, rounded)
    return {name: LeadTime.from_observations(times) for name, times in observed.items()}


def read_plan(path: str | Path, bom: Bom, file_format: Format | None = None) -> dict[str, int]:
    """A release date for each purchased item, from the columns `item` and `release_date`."""
    table = read_table(path, "release_date", file_format)
    item, date, leaves = table.column("item"), table.column("release_date"), set(bom.leaves)
    assemblies = {own.name for own in bom.items} - leaves
    respell = respeller(own.name for own in bom.items)
    dates: dict[str, int] = {}
    for row in range(len(table.rows)):
        if (name := respell(table.text(row, item))) in assemblies:
            if table.is_missing(row, date):
                continue
            raise table.error(row, item, f"{name!r} starts when its parts are there; only purchased items get a date")
        if name not in leaves:
            raise table.error(row, item, f"the BOM has no item {name!r}; {nearest(name, bom.leaves)}")
        if name in dates:
            raise table.error(row, item, f"{name!r} is repeated")
        dates[name] = table.whole_number(row, date)
        if abs(dates[name]) > 2 * MAX_DATE:
            raise table.error(row, date, f"a date is limited to {2 * MAX_DATE:,} periods")
    if missing := [leaf for leaf in bom.leaves if leaf not in dates]:
        raise InputError(f"{path}: there is no release date for {some(missing)}")
    return dates


def bom_text(bom: Bom) -> str:
    """As CSV, with a quantity column only where one is needed."""
    width = len(_COLUMNS) + any(item.quantity != 1 for item in bom.items)
    rows = [
        [i.name, i.parent, i.holding_cost, str(i.lead_time), "", "", i.quantity]
        if i.parent
        else [
            i.name,
            "",
            i.holding_cost,
            str(i.lead_time) if i.lead_time.longest else "",
            bom.backlog_cost,
            bom.due_date,
            i.quantity,
        ]
        for i in bom.items
    ]
    return csv_text((*_COLUMNS, "quantity")[:width], [row[:width] for row in rows])
