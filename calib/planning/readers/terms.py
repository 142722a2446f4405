"""The terms of an order, from the product's row or from options: its backlog cost, due date and calendar."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from calib.errors import InputError, some
from calib.io.dates import SERIAL_DATES, parse_date
from calib.io.tables import Format, Table
from calib.planning.readers.bom_columns import Columns
from calib.planning.readers.calendars import USUAL_WEEKEND, Calendar, When, holiday_dates, is_period, weekend_days
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.lines import Validity
from calib.planning.readers.product.uses import UNLISTED, Use

_PRODUCT_ONLY = "only the finished product can have a value in this column; leave this cell empty"


def take_terms(file: Columns, top: Use, given: Mapping[str, object], messages: Messages) -> None:
    """Take the columns of the order's terms that no option gives. Name all that are lacking at once."""
    lacking = []
    for name, value in given.items():
        option = f"--{name.replace('_', '-')}"
        if value is None and (top.rows == (UNLISTED,) or file.take(name) is None):
            lacking.append((name, option))
        elif value is not None and (column := file.find(name)) is not None:
            file.taken[name] = column
            messages.note(f"{option} replaces the column {file.table.header[column]!r}.")
    if lacking:
        names, options = zip(*lacking, strict=True)
        if file.find("holding_cost") is None and file.find("unit_cost") is not None:
            options += ("a --holding-rate for the unit costs",)
        where = "the product has no row for its" if top.rows == (UNLISTED,) else "there is no column"
        raise InputError(
            f"{file.table.source}: {where} {' or '.join(map(repr, names))}. Give calib solve {some(options)}. If you "
            "add --save-bom, it writes a BOM that needs no options, which you can tune on"
        )


def _other_rows(table: Table, uses: Sequence[Use], column: int) -> list[int]:
    """The components' rows that have something in a column of the product's."""
    rows = (row for use in uses if use.parent for row in use.rows)
    return [row for row in rows if not table.is_missing(row, column)]


def _check_filled(table: Table, row: int, column: int, option: str) -> None:
    if table.is_missing(row, column):
        raise table.error(row, column, f"the cell is empty; fill it, or give {option}")


def read_backlog_cost(file: Columns, uses: Sequence[Use], top: Use) -> float:
    """The backlog cost, from the product's row `top`. Other rows may only repeat it."""
    table, column = file.table, file.taken["backlog_cost"]
    _check_filled(table, top.rows[0], column, "--backlog-cost")
    cost = table.number(top.rows[0], column)
    for row in _other_rows(table, uses, column):
        if table.number(row, column) not in (0, cost):
            raise table.error(row, column, f"{_PRODUCT_ONLY}, or give --backlog-cost")
    return cost


def period_or_date_at(table: Table, row: int, column: int, order: str | None) -> int | datetime.date:
    """A cell that holds either. `order` is that of day and month, if known."""
    if is_period(table.text(row, column)):
        return table.whole_number(row, column)
    try:
        return parse_date(table.text(row, column), order)
    except ValueError as cause:
        raise table.error(row, column, cause) from None


def read_due_date(file: Columns, uses: Sequence[Use], top: Use, order: str | None) -> int | datetime.date:
    """The due date, from the product's row `top`. Other rows may only repeat it."""
    table, column = file.table, file.taken["due_date"]
    _check_filled(table, top.rows[0], column, "--due-date")
    due = period_or_date_at(table, top.rows[0], column, order)
    for row in _other_rows(table, uses, column):
        if period_or_date_at(table, row, column, order) not in (0, due):
            raise table.error(row, column, f"{_PRODUCT_ONLY}, or give --due-date")
    return due


def validity(
    file: Columns,
    top: int,
    due: int | datetime.date | None,
    valid_on: datetime.date | None,
    today: datetime.date | None,
    order: str | None,
) -> Validity:
    """The day on which a BOM's lines must be valid. `top` is the product's row, and `due` is that of the options."""
    if valid_on:
        return Validity(valid_on, "as --valid-on says", order)
    column = None if due is not None or top == UNLISTED else file.find("due_date")
    if column is not None and not file.table.is_missing(top, column):
        due = period_or_date_at(file.table, top, column, order)
    if isinstance(due, datetime.date):
        return Validity(due, "which is the due date. Use --valid-on to give another day", order)
    return Validity(today or datetime.date.today(), "which is today. Use --valid-on to give another day", order)


def warn_if_period_is_a_date(due: int | datetime.date, source: str, messages: Messages) -> None:
    """46539, 270601, 01062027 and 202722 are all ways to write a date."""
    if isinstance(due, int) and due >= SERIAL_DATES.start:
        date = parse_date(str(due)) if due in SERIAL_DATES else "YYYY-MM-DD"
        messages.warn(source, f"the due date was taken for period {due}. If it is a date, give --due-date {date}.")


def order_calendar(
    due: int | datetime.date,
    form: Format,
    messages: Messages,
    *,
    workdays: bool,
    weekend: str | Sequence[str] | None,
    holidays: str | Path | Iterable[When] | None,
) -> Calendar | None:
    """The calendar of a due date, or None for a period. The other arguments are those of `read_bom`."""
    workdays = workdays or weekend is not None or holidays is not None
    if isinstance(due, int):
        if workdays:
            raise InputError(f"working days need a calendar due date, not period {due}; give one with --due-date")
        return None
    calendar = Calendar(due)
    if workdays:
        days_off = weekend_days(USUAL_WEEKEND if weekend is None else weekend)
        calendar = Calendar(due, days_off, () if holidays is None else holiday_dates(holidays, form))
    messages.note(calendar.describe())
    if calendar.date(0) != due:
        messages.note(f"The due date, {due}, is a day off, so the order is due on {calendar.date(0)}.")
    return calendar
