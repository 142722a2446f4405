"""calib generate, calib solve, calib evaluate."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, Decimal, Encoding, Sheet, command_line, names, note, show_warnings
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.planning.schedule import Schedule
    from solver import HgaParameters

BomFile = Annotated[Path, Argument(metavar="BOM", help="CSV, TSV or xlsx.")]
Deliveries = Annotated[
    Path | None, Option(metavar="TABLE", help="Take lead times from past deliveries (item, lead_time).")
]
Simulate = Annotated[int | None, Option(metavar="N", help="Check the cost on N simulated orders.")]
Seed = Annotated[int, Option(metavar="S", min=0, help="Of all that is random.")]
Out = Annotated[
    Path | None, Option(metavar="PATH", help="Write a page (NAME.html), or a folder with the page, CSV and JSON.")
]
AsCsv = Annotated[bool, Option("--csv", help="Print the release dates as CSV instead.")]


def generate(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the files.")],
    family: Annotated[list[str] | None, Option(metavar="B3", help="A shape of Table 2. Default: all 14.")] = None,
    levels: Annotated[str | None, Option(metavar="2,4,30", help="Components at each level.")] = None,
    count: Annotated[int, Option(metavar="N", help="Instances of each shape.")] = 3,
    ratio: Annotated[float, Option(metavar="B_OVER_R", help="Backlog cost over the product's holding cost.")] = 1.0,
    lead_times: Annotated[str, Option(metavar="LOW:HIGH", help="The range of lead times.")] = "1:10",
    holding_costs: Annotated[
        str, Option(metavar="LOW:HIGH", help="The range of purchased items' holding costs.")
    ] = "1:40",
    seed: Seed = 1,
    as_json: AsJson = False,
) -> None:
    """Write synthetic BOMs by the paper's recipe."""
    from calib.files.boms import bom_text
    from calib.files.output import FORMAT_VERSION, json_text, write_text
    from calib.study import Family
    from calib.targets.instances import generated

    sizes = _whole_numbers(levels, ",", "--levels", "2,4,30") if levels is not None else ()
    leads, costs = (
        _whole_numbers(lead_times, ":", "--lead-times", "1:10"),
        _whole_numbers(holding_costs, ":", "--holding-costs", "1:40"),
    )
    instances = generated(
        [Family(names(family), sizes, count, ratio, (leads[0], leads[1]), (costs[0], costs[1]))], seed
    )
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
    method: Annotated[str | None, Option(metavar="NAME", help="auto (default), hga, heuristic or exact.")] = None,
    params: Annotated[
        Path | None, Option(metavar="RESULT.json", help="Run the HGA with a calibration's parameters.")
    ] = None,
    seed: Seed = 0,
    service_level: Annotated[
        float | None, Option(metavar="P", help="The least on-time probability, such as 0.95.")
    ] = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Default: 60 for exact, 240 for auto.")] = None,
    deliveries: Deliveries = None,
    simulate: Simulate = None,
    out: Out = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Find release dates for a BOM."""
    import solver
    from calib.compiling import announce_compiling
    from calib.files.boms import read_bom
    from calib.files.tables import Format
    from calib.planning.schedule import Schedule

    _check_outputs(out, as_csv, as_json, path, deliveries)
    bom, parameters = read_bom(path, deliveries, Format(decimal, encoding, sheet)), _tuned(params) if params else None
    method = method or ("hga" if params else "auto")
    announce_compiling()
    plan = solver.solve(
        bom, method, seed=seed, parameters=parameters, service_level=service_level, time_limit=time_limit
    )
    simulation = None if simulate is None else solver.simulate(bom, plan.release_dates, simulate, seed)
    _show(Schedule(bom, plan, service_level, simulation), out, as_csv, as_json)


def evaluate(
    path: BomFile,
    plan: Annotated[Path, Argument(metavar="PLAN.csv", help="Columns item and release_date.")],
    simulate: Simulate = None,
    seed: Seed = 0,
    deliveries: Deliveries = None,
    out: Out = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Price your own release dates."""
    import solver
    from calib.files.boms import read_bom, read_plan
    from calib.files.tables import Format
    from calib.planning.schedule import Schedule

    _check_outputs(out, as_csv, as_json, path, plan, deliveries)
    bom = read_bom(path, deliveries, Format(decimal, encoding, sheet))
    dates = read_plan(plan, bom, Format(decimal, encoding))
    simulation = None if simulate is None else solver.simulate(bom, dates, simulate, seed)
    _show(Schedule(bom, solver.evaluate(bom, dates), None, simulation), out, as_csv, as_json)


def _tuned(path: Path) -> HgaParameters:
    from calib.files.text import read_text
    from calib.targets.hga import parameters

    path = path / "result.json" if path.is_dir() else path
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


def _check_outputs(out: Path | None, as_csv: bool, as_json: bool, *inputs: Path | None) -> None:
    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    if out:
        from calib.planning.page import plan_files

        written = plan_files(out)
        if (len(written) > 1 and out.is_file()) or {p.resolve() for p in written} & {p.resolve() for p in inputs if p}:
            raise InputError(
                f"--out {out} would replace a file of yours; give another folder, or a name ending in .html"
            )


def _show(schedule: Schedule, out: Path | None, as_csv: bool, as_json: bool) -> None:
    from calib.files.output import csv_text, json_text
    from calib.planning.schedule import Line
    from calib.report.document import as_text

    if as_json:
        print(json_text(schedule.to_dict()), end="", flush=True)
    else:
        print(
            csv_text(Line._fields, schedule.lines) if as_csv else as_text([*schedule.dates(), *schedule.costs()]),
            end="",
            flush=True,
        )
    show_warnings(schedule.warnings)
    if out:
        from calib.planning.page import write_plan

        note(f"Open {write_plan(schedule, out, command_line())} for the timeline.")
