"""BOMs and plans, from the files that planners have."""

from __future__ import annotations

import datetime
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from calib.errors import InputError, nearest, some
from calib.io.dates import date_order, parse_date
from calib.io.output import csv_text
from calib.io.tables import Format, Table, respeller
from calib.planning.histories import PREDICTIVE, check_reading, lead_times_from
from calib.planning.readers.bom_columns import Columns, check_renamed, renamed_columns
from calib.planning.readers.calendars import Calendar, When, period_or_date
from calib.planning.readers.deliveries import Deliveries
from calib.planning.readers.lead_times import Periods
from calib.planning.readers.meanings import File
from calib.planning.readers.messages import Messages
from calib.planning.readers.product.item_master import ItemMaster
from calib.planning.readers.product.lines import Lines
from calib.planning.readers.product.parts import Parts
from calib.planning.readers.product.quantities import Quantities, check_counted
from calib.planning.readers.product.structure import known_parts, read_names, read_uses
from calib.planning.readers.terms import (
    order_calendar,
    period_or_date_at,
    read_backlog_cost,
    read_due_date,
    take_terms,
    validity,
    warn_if_period_is_a_date,
)
from solver import Bom, BomError
from solver.limits import MAX_COST, MAX_DATE, MAX_LEAD_TIME

# Of the CSV that calib writes for a plan.
PLAN_COLUMNS = (
    *("item", "release_date", "planned_lead_time", "mean_lead_time", "safety_time", "quantity"),
    *("part", "parent", "mrp_lead_time", "nominal_lead_time", "safety_coefficient", "deliveries"),
    *("makes_late", "sole_cause", "steady_saving", "steady_release_date"),
)
_COLUMNS = ("item", "parent", "holding_cost", "lead_time", "backlog_cost", "due_date")
_YEARLY_RATE = 0.05  # for one day, a holding rate of this or more is a slip


@dataclass(frozen=True, eq=False, repr=False)
class FileBom(Bom):
    """A `solver.Bom`, with what else its files said.

    Attributes:
        calendar: With a calendar due date, what turns periods into dates. The due date is then period 0.
        parts: The part number behind each key of the form PARENT/ITEM.
        stated_lead_times: For items whose history replaced it, the mean lead time that the BOM states.
        deliveries: For those items, the number of deliveries in the history.
        notes: What was decided while reading.
        warnings: Input that was not used, or not quite as given.
        histories: By part number, how many past deliveries took each number of periods.
        history: How those became lead times: "predictive" or "observed".
        descriptions: By key, the description that the BOM or the item master gives.
    """

    calendar: Calendar | None = None
    parts: Mapping[str, str] = field(default_factory=dict)
    stated_lead_times: Mapping[str, float] = field(default_factory=dict)
    deliveries: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    histories: Mapping[str, Counter[int]] = field(default_factory=dict)
    history: str = PREDICTIVE
    descriptions: Mapping[str, str] = field(default_factory=dict)

    def _due(self) -> str:
        return f"on {self.calendar.date(0)}" if self.calendar else super()._due()


def read_bom(
    path: str | Path,
    deliveries: str | Path | None = None,
    file_format: Format | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    product: str | None = None,
    due_date: When | None = None,
    backlog_cost: float | None = None,
    holding_rate: float | None = None,
    assembly_time: int | None = None,
    workdays: bool = False,
    weekend: str | Sequence[str] | None = None,
    holidays: str | Path | Iterable[When] | None = None,
    deliveries_sheet: str | None = None,
    history: str = PREDICTIVE,
    parts: str | Path | None = None,
    parts_sheet: str | None = None,
    prefer_parts: bool = False,
    quantities: str | None = None,
    valid_on: str | datetime.date | None = None,
    today: When | None = None,
) -> FileBom:
    """Read a bill of materials: parents and children, or an indented list.

    Args:
        path: A CSV, TSV or xlsx file.
        deliveries: A table of past deliveries. The items in it take their lead times from it.
        file_format: How to read files whose format is ambiguous. Its sheet applies to the BOM.
        columns: A mapping from calib's name for a column to its title, or titles, in your files. The title "" leaves
            the column unused.
        product: Which product or assembly to plan, where the file has several.
        due_date: The period or date when the order is due. It replaces the file's value.
        backlog_cost: The cost of delivering one unit of the product one period late. It replaces the file's value.
        holding_rate: The share of its unit cost that an item costs to hold for one period.
        assembly_time: The lead time, in periods, of the assemblies that have none in the file.
        workdays: Count only working days. It needs a calendar due date.
        weekend: The days of the week that are not worked, by default "Sat,Sun". It implies `workdays`.
        holidays: Other days that are not worked, or a file that lists them. It implies `workdays`.
        deliveries_sheet: The sheet of `deliveries`, where that is a workbook with several tables of items.
        history: "predictive" plans on the distribution of each part's next lead time, which allows for how few
            deliveries there are. "observed" takes the lead times in `deliveries` for the only possible ones.
        parts: An item master with costs, lead times, descriptions and make or buy, joined by part number.
        parts_sheet: The sheet of `parts`, where that is a workbook with several tables of items.
        prefer_parts: Where both files give a value, use the item master's. By default the BOM's is used.
        quantities: "per-parent" or "total": whether a quantity is for one unit of the parent, or for the whole
            product. By default the column's title decides.
        valid_on: The day on which the BOM's lines must be valid. By default it is a calendar due date, or `today`.
        today: The day to which the age of open orders is counted. By default it is the computer's date.

    Returns:
        A `solver.Bom` that also has `calendar`, `notes` and `warnings`. Each warning is issued as a `CalibWarning`.

    Raises:
        InputError: If a file cannot be read, or could mean two things.
    """
    form, renamed, messages = file_format or Format(), renamed_columns(columns), Messages()
    _check_options(backlog_cost, holding_rate, assembly_time)
    check_reading(history)
    if deliveries_sheet is not None and not deliveries:
        raise InputError("--deliveries-sheet needs --deliveries, which may name the BOM's own workbook")
    if (parts_sheet is not None or prefer_parts) and not parts:
        raise InputError("--parts-sheet and --prefer-parts need --parts, which may name the BOM's own workbook")
    check_counted(quantities)
    due, day, valid_day = (
        _given_due_date(due_date, form),
        _day(today, "--today", form),
        _day(valid_on, "--valid-on", form),
    )
    if valid_on is not None and valid_day is None:
        raise InputError(f"--valid-on takes a date such as 2027-03-01; got {valid_on}")

    product = None if product is None else str(product)
    file = Columns.read(path, File.BOM, renamed, form)
    check_renamed({} if deliveries or parts else renamed, [file])
    names = read_names(file, messages)
    master = None
    if parts:
        known = known_parts(file, names, product)
        master = ItemMaster(
            parts, known, renamed, replace(form, sheet=parts_sheet), messages, is_preferred=prefer_parts
        )
    files = [file, master.columns] if master else [file]
    check_renamed({} if deliveries else renamed, files)
    amounts = Quantities(file, quantities, messages)

    def lines_of(top_row: int) -> Lines:
        return Lines(
            file, names, amounts, validity(file, top_row, due, valid_day, day, form.date_order), master, messages
        )

    uses = read_uses(file, names, product, lines_of, messages)
    top = next(use for use in uses if use.parent is None)
    take_terms(file, top, {"backlog_cost": backlog_cost, "due_date": due_date}, messages)
    if not deliveries and all(own.find("lead_time") is None for own in files):
        files[-1].need("lead_time", ", or give --deliveries" + ("" if master else " or an item master with --parts"))
    figures = Parts(file, uses, amounts, master, messages, holding_rate=holding_rate, assembly_time=assembly_time)

    past = None
    if deliveries:
        past = Deliveries(deliveries, {use.part for use in uses}, renamed, replace(form, sheet=deliveries_sheet))
        check_renamed(renamed, [*files, past.columns])
    if due is None:
        due = read_due_date(file, uses, top, form.date_order)
    warn_if_period_is_a_date(due, str(path), messages)
    calendar = order_calendar(
        due, replace(form, sheet=None), messages, workdays=workdays, weekend=weekend, holidays=holidays
    )
    periods = _periods(figures, past, calendar, messages)
    if holding_rate is not None and holding_rate >= _YEARLY_RATE and periods.is_unit("days"):
        text = f"a holding rate of {holding_rate:g} is for one period; divide a yearly rate by the periods in a year."
        messages.warn(str(path), text)
    file.report(messages)
    if master:
        master.report(dict.fromkeys(use.part for use in uses))

    histories = past.histories(periods, day, messages) if past else {}
    items, stated = figures.items(periods, lead_times_from(histories, history))
    assemblies = {use.parent for use in uses}
    without = dict.fromkeys(use.part for use in uses if use.key not in assemblies and use.part not in histories)
    if past and without:
        messages.warn(
            str(deliveries),
            f"these items have no past deliveries, so they keep the BOM's lead time: {some(list(without), 40)}.",
        )
    try:
        return FileBom(
            items,
            backlog_cost=read_backlog_cost(file, uses, top) if backlog_cost is None else backlog_cost,
            due_date=due if isinstance(due, int) else 0,
            calendar=calendar,
            parts={use.key: use.part for use in uses if use.key != use.part},
            stated_lead_times=stated,
            deliveries={use.key: histories[use.part].total() for use in uses if use.part in histories},
            notes=tuple(messages.notes),
            warnings=tuple(messages.warnings),
            histories=histories,
            history=history,
            descriptions=figures.descriptions(),
        )
    except BomError as error:
        raise figures.located(error) from None


def _check_options(backlog_cost: float | None, holding_rate: float | None, assembly_time: int | None) -> None:
    if backlog_cost is not None and not 0 <= backlog_cost <= MAX_COST:
        raise InputError(f"--backlog-cost must be a cost from 0 to {MAX_COST:g}; got {backlog_cost:g}")
    if holding_rate is not None and not 0 < holding_rate < math.inf:
        raise InputError(f"--holding-rate must be a share above 0, such as 0.001; got {holding_rate:g}")
    if assembly_time is not None and assembly_time not in range(MAX_LEAD_TIME + 1):
        raise InputError(
            f"--assembly-time must be a whole number of periods up to {MAX_LEAD_TIME}; got {assembly_time}"
        )


def _day(given: When | None, option: str, form: Format) -> datetime.date | None:
    """An option's date. It is None if the option is not given, or is a period."""
    when = None if given is None else period_or_date(given, option, form.date_order)
    return when if isinstance(when, datetime.date) else None


def _given_due_date(given: When | None, form: Format) -> int | datetime.date | None:
    due = None if given is None else period_or_date(given, "--due-date", form.date_order)
    if isinstance(due, int) and abs(due) > MAX_DATE:
        raise InputError(f"--due-date must be a date, or a period up to {MAX_DATE:,}; got {due}")
    return due


def _periods(parts: Parts, past: Deliveries | None, calendar: Calendar | None, messages: Messages) -> Periods:
    """Deliveries must not change what the BOM's due date and costs are counted in."""
    own = Periods.settle(parts.units, calendar)
    periods = Periods.settle(parts.units | past.units, calendar) if past else own
    if past and not periods.is_unit(own.unit):
        raise InputError(
            f"{past.columns.table.source}: the deliveries are in {periods.unit}, but the BOM is in {own.unit}. "
            "With a calendar --due-date, both are counted in days, and so are the costs"
        )
    if periods.unit and not calendar:
        messages.note(f"Periods are {periods.unit}, for the due date and the costs too.")
    return periods


def read_plan(
    path: str | Path,
    bom: Bom,
    file_format: Format | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
) -> dict[str, int]:
    """Read a release date for each purchased item, from the columns `item` and `release_date`.

    Args:
        path: A CSV, TSV or xlsx file. It holds dates if the BOM's due date is one, and otherwise periods.
        bom: The bill of materials. A part with several uses has a row for each PARENT/ITEM, or one row for them all.
        file_format: How to read the file if its format is ambiguous.
        columns: A mapping from calib's name for a column to its title in the file.

    Returns:
        A period for each purchased item.

    Raises:
        InputError: If an item is unknown, repeated or left out, or a date cannot be read.
    """
    form, messages = file_format or Format(), Messages()
    file = Columns.read(path, File.PLAN, renamed_columns(columns), form, key="release_date")
    item, column = file.need("item"), file.need("release_date")
    table = file.table.using([column])
    calendar, parts = (bom.calendar, bom.parts) if isinstance(bom, FileBom) else (None, {})
    order = form.date_order or date_order(table.text(row, column) for row in range(len(table.rows)))
    keys: dict[str, list[str]] = {}
    for own in bom.items:
        for name in {own.name, parts.get(own.name, own.name)}:
            keys.setdefault(name, []).append(own.name)
    leaves, respell = set(bom.leaves), respeller(keys)
    dates: dict[str, int] = {}
    moved = []
    for row in range(len(table.rows)):
        if (name := respell(table.shown(row, item))) not in keys:
            raise table.error(row, item, f"the BOM has no item {name!r}; {nearest(name, bom.leaves)}")
        if not leaves.issuperset(keys[name]):
            if table.is_missing(row, column):
                continue
            raise table.error(row, item, f"{name!r} starts when its parts are there; only purchased items get a date")
        if any(key in dates for key in keys[name]):
            raise table.error(row, item, f"{name!r} is repeated")
        period, is_day_off = _release_period(table, row, column, calendar, order)
        dates |= dict.fromkeys(keys[name], period)
        if is_day_off:
            moved.append(name)
    if missing := [leaf for leaf in bom.leaves if leaf not in dates]:
        raise InputError(f"{path}: there is no release date for {some(missing)}")
    if moved:
        messages.warn(
            str(path),
            f"these items are released on a day off, so they were moved to the next working day: {some(moved)}.",
        )
    file.report(messages, expected=PLAN_COLUMNS)
    return dates


def _release_period(
    table: Table, row: int, column: int, calendar: Calendar | None, order: str | None
) -> tuple[int, bool]:
    """A cell's period, and whether it named a day off."""
    if calendar:
        try:
            day = parse_date(table.text(row, column), order)
        except ValueError as cause:
            raise table.error(row, column, cause) from None
        return calendar.period(day), calendar.date(calendar.period(day)) != day
    if table.text(row, column) and isinstance(period_or_date_at(table, row, column, order), datetime.date):
        raise table.error(row, column, "this is a date, but the BOM is due in a period; give a date with --due-date")
    if abs(period := table.whole_number(row, column)) > 2 * MAX_DATE:
        raise table.error(row, column, f"a date is limited to {2 * MAX_DATE:,} periods")
    return period, False


def bom_text(bom: Bom) -> str:
    """A BOM as CSV, with a quantity column only where one is needed. Run folders know their instances by this text."""
    header = (*_COLUMNS, "quantity") if any(item.quantity != 1 for item in bom.items) else _COLUMNS
    rows = []
    for item in bom.items:
        if item.parent:
            row = [item.name, item.parent, item.holding_cost, str(item.lead_time), "", "", item.quantity]
        else:
            lead_time = str(item.lead_time) if item.lead_time.longest else ""
            row = [item.name, "", item.holding_cost, lead_time, bom.backlog_cost, bom.due_date, item.quantity]
        rows.append(row[: len(header)])
    return csv_text(header, rows)
