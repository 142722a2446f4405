"""calib generate, calib solve, calib evaluate."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, Decimal, Encoding, Sheet, command_line, names, note
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.planning.readers.calendars import When
    from calib.planning.schedule import Schedule
    from solver import HgaParameters

BomFile = Annotated[Path, Argument(metavar="BOM", help="The bill of materials (BOM), as a CSV, TSV or xlsx file.")]
Deliveries = Annotated[
    Path | None,
    Option(
        metavar="TABLE",
        help="Take lead times from this table of past deliveries, which lists either lead times or order and receipt "
        "dates.",
    ),
]
History = Annotated[
    str,
    Option(
        metavar="predictive|observed",
        help="How past deliveries become lead times. With predictive, the plan allows for the uncertainty of a "
        "short history. With observed, only past lead times can occur.",
    ),
]
PartsFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="An item master that gives the parts' costs, lead times and descriptions, and whether each is made or "
        "bought.",
    ),
]
PartsSheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of the item master's xlsx file.")]
PreferParts = Annotated[
    bool, Option("--prefer-parts", help="Where the BOM and the item master both give a value, use the master's.")
]
Quantities = Annotated[
    str | None,
    Option(
        metavar="per-parent|total",
        help="Whether the BOM's quantities are for one unit of the parent or for the whole product.",
    ),
]
ValidOn = Annotated[
    str | None, Option(metavar="DATE", help="The day on which the BOM's lines must be valid. Default: the due date.")
]
Product = Annotated[
    str | None, Option(metavar="ITEM", help="The product or assembly to plan, if the file has several.")
]
DueDate = Annotated[
    str | None,
    Option(metavar="DATE", help="When the order is due, as a date such as 2027-06-01 or as a period number."),
]
BacklogCost = Annotated[
    float | None, Option(metavar="COST", help="The cost of delivering one unit of the product one period late.")
]
HoldingRate = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="The cost of holding an item for one period, as a share of its unit cost, such as 0.001."
    ),
]
AssemblyTime = Annotated[
    int | None, Option(metavar="PERIODS", help="The lead time, in periods, of assemblies that have none in the file.")
]
DeliveriesSheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of the deliveries' xlsx file.")]
Today = Annotated[str | None, Option(metavar="DATE", help="No order can be released before this date, or period.")]
Workdays = Annotated[bool, Option("--workdays", help="Count periods in working days instead of calendar days.")]
Weekend = Annotated[
    str | None,
    Option(
        metavar="DAYS",
        help="The days of the week that are not worked. Default: Sat,Sun. This option implies --workdays.",
    ),
]
Holidays = Annotated[
    Path | None,
    Option(metavar="FILE", help="A file that lists one day off in each row. This option implies --workdays."),
]
Column = Annotated[
    list[str] | None,
    Option(
        metavar="OURS=THEIRS",
        help="Say which title a column has in your file, such as quantity=Menge. Repeat the option for several "
        "columns.",
    ),
]
DateOrder = Annotated[
    str | None, Option(metavar="dmy|mdy", help="The order of day and month in ambiguous dates such as 03/04/2027.")
]
SaveBom = Annotated[
    Path | None,
    Option(metavar="FILE.csv", help="Save the BOM as calib read it, for example to use it as an instance for tuning."),
]
Simulate = Annotated[int | None, Option(metavar="N", help="Check the cost on N simulated orders.")]
Seed = Annotated[int, Option(metavar="S", min=0, help="The seed for all random numbers.")]
Out = Annotated[
    Path | None, Option(metavar="PATH", help="Write a page (NAME.html), or a folder with the page, CSV and JSON.")
]
AsCsv = Annotated[bool, Option("--csv", help="Print the release dates as CSV instead.")]


def generate(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the files.")],
    family: Annotated[
        list[str] | None, Option(metavar="B3", help="A shape of BOM from the paper's Table 2. Default: all 14.")
    ] = None,
    levels: Annotated[str | None, Option(metavar="2,4,30", help="The number of components at each level.")] = None,
    count: Annotated[int, Option(metavar="N", help="The number of instances of each shape.")] = 3,
    ratio: Annotated[
        float, Option(metavar="B_OVER_R", help="The backlog cost divided by the product's holding cost.")
    ] = 1.0,
    lead_times: Annotated[str, Option(metavar="LOW:HIGH", help="The range of lead times.")] = "1:10",
    holding_costs: Annotated[
        str, Option(metavar="LOW:HIGH", help="The range of purchased items' holding costs.")
    ] = "1:40",
    seed: Seed = 1,
    as_json: AsJson = False,
) -> None:
    """Generate synthetic bills of materials (BOMs) as the paper describes."""
    from calib.io.output import FORMAT_VERSION, json_text, write_text
    from calib.planning.readers.boms import bom_text
    from calib.tuning.study.instances import generated
    from calib.tuning.study.study import Family

    sizes = _whole_numbers(levels, ",", "--levels", "2,4,30") if levels is not None else ()
    leads, costs = (
        _whole_numbers(lead_times, ":", "--lead-times", "1:10"),
        _whole_numbers(holding_costs, ":", "--holding-costs", "1:40"),
    )
    wanted = Family(
        shapes=names(family),
        levels=sizes,
        count=count,
        ratio=ratio,
        lead_times=(leads[0], leads[1]),
        holding_costs=(costs[0], costs[1]),
    )
    instances = generated([wanted], seed)
    texts = {out / f"{instance.name}.csv": bom_text(instance.data) for instance in instances}
    for path, text in texts.items():
        if out.is_file() or (path.exists() and path.read_bytes() != text.encode()):
            raise InputError(
                f"{out if out.is_file() else path} exists already, with other content; give another folder"
            )
    for path, text in texts.items():
        write_text(path, text)
    listing = json_text({"format_version": FORMAT_VERSION, "files": list(map(str, texts))})
    print(listing if as_json else f"Wrote {len(texts):,} synthetic BOMs to {out}.\n", end="")


def _whole_numbers(text: str, separator: str, option: str, example: str) -> list[int]:
    parts = text.replace("..", ":").split(separator)
    if not all(part.strip().isdecimal() and len(part) < 10 for part in parts) or (separator == ":" and len(parts) != 2):
        raise InputError(f"{option} takes whole numbers such as {example}; got {text!r}")
    return list(map(int, parts))


def solve(
    path: BomFile,
    method: Annotated[
        str | None, Option(metavar="NAME", help="The method of search: auto (default), hga, heuristic or exact.")
    ] = None,
    params: Annotated[
        str | None,
        Option(
            metavar="RESULT.json",
            help="Run the HGA with the parameters in a calibration's result.json, or with those given as "
            "NAME=VALUE,...",
        ),
    ] = None,
    seed: Seed = 0,
    service_level: Annotated[
        float | None, Option(metavar="P", help="The lowest acceptable probability of finishing on time, such as 0.95.")
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The time limit of the search, in seconds. Default: 60 for the method exact, 240 for auto, and none "
            "for hga.",
        ),
    ] = None,
    deliveries: Deliveries = None,
    history: History = "predictive",
    parts: PartsFile = None,
    prefer_parts: PreferParts = False,
    quantities: Quantities = None,
    valid_on: ValidOn = None,
    product: Product = None,
    due_date: DueDate = None,
    backlog_cost: BacklogCost = None,
    holding_rate: HoldingRate = None,
    assembly_time: AssemblyTime = None,
    today: Today = None,
    workdays: Workdays = False,
    weekend: Weekend = None,
    holidays: Holidays = None,
    simulate: Simulate = None,
    out: Out = None,
    save_bom: SaveBom = None,
    column: Column = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    deliveries_sheet: DeliveriesSheet = None,
    parts_sheet: PartsSheet = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Find the dates on which to order the parts of a bill of materials (BOM)."""
    from calib.io.tables import Format
    from calib.planning.planner import plan
    from calib.planning.readers.boms import read_bom
    from calib.tuning.targets.compiling import announce_compiling

    _check_outputs(out, save_bom, as_csv, as_json, inputs=[path, deliveries, parts, holidays])
    parameters = _tuned(params) if params else None
    bom = read_bom(
        path,
        deliveries,
        Format(decimal, encoding, sheet, date_order),
        columns=_columns(column),
        product=product,
        due_date=due_date,
        backlog_cost=backlog_cost,
        holding_rate=holding_rate,
        assembly_time=assembly_time,
        workdays=workdays,
        weekend=weekend,
        holidays=holidays,
        deliveries_sheet=deliveries_sheet,
        history=history,
        parts=parts,
        parts_sheet=parts_sheet,
        prefer_parts=prefer_parts,
        quantities=quantities,
        valid_on=valid_on,
        today=today,
    )
    announce_compiling()
    schedule = plan(
        bom,
        method,
        today=_today(today, date_order),
        service_level=service_level,
        time_limit=time_limit,
        parameters=parameters,
        simulate=simulate,
        seed=seed,
    )
    _show(schedule, out, save_bom, as_csv, as_json)


def evaluate(
    path: BomFile,
    plan: Annotated[
        Path,
        Argument(metavar="PLAN.csv", help="A table of your release dates, with the columns item and release_date."),
    ],
    simulate: Simulate = None,
    seed: Seed = 0,
    deliveries: Deliveries = None,
    history: History = "predictive",
    parts: PartsFile = None,
    prefer_parts: PreferParts = False,
    quantities: Quantities = None,
    valid_on: ValidOn = None,
    product: Product = None,
    due_date: DueDate = None,
    backlog_cost: BacklogCost = None,
    holding_rate: HoldingRate = None,
    assembly_time: AssemblyTime = None,
    today: Today = None,
    workdays: Workdays = False,
    weekend: Weekend = None,
    holidays: Holidays = None,
    out: Out = None,
    save_bom: SaveBom = None,
    column: Column = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    deliveries_sheet: DeliveriesSheet = None,
    parts_sheet: PartsSheet = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Compute the expected cost of your own release dates."""
    from calib.io.tables import Format
    from calib.planning import planner
    from calib.planning.readers.boms import read_bom, read_plan

    _check_outputs(out, save_bom, as_csv, as_json, inputs=[path, plan, deliveries, parts, holidays])
    bom = read_bom(
        path,
        deliveries,
        Format(decimal, encoding, sheet, date_order),
        columns=_columns(column),
        product=product,
        due_date=due_date,
        backlog_cost=backlog_cost,
        holding_rate=holding_rate,
        assembly_time=assembly_time,
        workdays=workdays,
        weekend=weekend,
        holidays=holidays,
        deliveries_sheet=deliveries_sheet,
        history=history,
        parts=parts,
        parts_sheet=parts_sheet,
        prefer_parts=prefer_parts,
        quantities=quantities,
        valid_on=valid_on,
        today=today,
    )
    dates = read_plan(plan, bom, Format(decimal, encoding, date_order=date_order), columns=_columns(column))
    schedule = planner.plan(bom, release_dates=dates, today=_today(today, date_order), simulate=simulate, seed=seed)
    _show(schedule, out, save_bom, as_csv, as_json)


def _columns(given: list[str] | None) -> dict[str, list[str]]:
    titles: dict[str, list[str]] = {}
    for text in given or ():
        ours, equals, theirs = text.partition("=")
        if not equals:
            raise InputError(f'--column takes OURS=THEIRS, such as "quantity=Qty Needed"; got {text!r}')
        titles.setdefault(ours.strip(), []).append(theirs.strip())
    return titles


def _today(text: str | None, date_order: str | None) -> When | None:
    from calib.planning.readers.calendars import period_or_date

    return None if text is None else period_or_date(text, "--today", date_order)


def _tuned(given: str) -> HgaParameters:
    """The HGA's parameters, from a calibration's result or folder, or from NAME=VALUE pairs."""
    from calib.io.text import read_text
    from calib.tuning.targets.hga import parameters

    if "=" in given and not os.path.exists(given):
        return parameters(_pairs(given))
    path = Path(given, "result.json") if os.path.isdir(given) else Path(given)
    text = read_text(path)
    try:
        result = json.loads(text)
        return parameters(result.get("fixed", {}) | (result.get("recommended") or result["optimum"]))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path}: this is not the result.json of a calibration, which has the key 'recommended'"
        ) from None


def _pairs(text: str) -> dict[str, float | str]:
    values: dict[str, float | str] = {}
    for pair in names([text]):
        name, equals, value = (piece.strip() for piece in pair.partition("="))
        if not equals or name in values:
            raise InputError(f"--params takes a file, or each NAME=VALUE once, as in x1=200,x2=40; got {pair!r}")
        try:
            values[name] = float(value)
        except ValueError:
            values[name] = value
    return values


def _check_outputs(
    out: Path | None, save_bom: Path | None, as_csv: bool, as_json: bool, inputs: list[Path | None]
) -> None:
    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    kept = {path.resolve() for path in inputs if path}
    if save_bom and save_bom.resolve() in kept:
        raise InputError(f"--save-bom {save_bom} would replace a file of yours; give another name")
    if out:
        from calib.planning.report.page import plan_files

        written = {path.resolve() for path in plan_files(out)}
        if (len(written) > 1 and out.is_file()) or written & kept or (save_bom and save_bom.resolve() in written):
            raise InputError(
                f"--out {out} would replace a file of yours; give another folder, or a name ending in .html"
            )


def _show(schedule: Schedule, out: Path | None, save_bom: Path | None, as_csv: bool, as_json: bool) -> None:
    from calib.io.output import csv_text, json_text, write_text
    from calib.planning.priced_plan import Order
    from calib.planning.readers.boms import bom_text

    if as_json:
        print(json_text(schedule.to_dict()), end="", flush=True)
    elif as_csv:
        print(csv_text(Order._fields, schedule.orders), end="", flush=True)
        for text in schedule.notes:
            note(f"note: {text}")
    else:
        print(schedule, end="", flush=True)
    if save_bom:
        write_text(save_bom, bom_text(schedule.bom))
    if out:
        from calib.planning.report.page import write_plan

        note(f"Open {write_plan(schedule, out, command_line())} for the timeline.")
