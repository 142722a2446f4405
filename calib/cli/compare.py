"""calib compare."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import (
    AsJson,
    Decimal,
    Encoding,
    Failed,
    Full,
    Sheet,
    Status,
    Where,
    command_line,
    names,
    show_warnings,
    where_to_look,
)
from calib.errors import InputError


def compare(
    table: Annotated[
        Path,
        Argument(
            metavar="TABLE",
            help="A CSV, TSV or xlsx table of results, in long or wide form, or a folder that holds validation.csv.",
        ),
    ],
    algorithm: Annotated[
        str | None, Option(metavar="COL", help="The column that names the algorithms. By default, calib detects it.")
    ] = None,
    instance: Annotated[
        str | None, Option(metavar="COL", help="The column that names the instances. By default, calib detects it.")
    ] = None,
    response: Annotated[
        str | None, Option(metavar="COL", help="The column of results in a long table. By default, calib detects it.")
    ] = None,
    maximize: Annotated[bool, Option("--maximize", help="Treat higher results as better.")] = False,
    minimize: Annotated[bool, Option("--minimize", help="Treat lower results as better. This is the default.")] = False,
    control: Annotated[
        str | None,
        Option(metavar="NAME", help="Test each algorithm against this one. By default, all pairs are tested."),
    ] = None,
    best_known: Annotated[
        str | None,
        Option(
            metavar="COL",
            help="The column of best known values, from which the relative percentage deviation (RPD) is measured. "
            "Default: the best result in the table.",
        ),
    ] = None,
    normalize: Annotated[
        str | None,
        Option(
            metavar="SCALE",
            help="The scale on which results are compared: rpd (relative percentage deviation, the default), log, "
            "rank or none.",
        ),
    ] = None,
    missing: Annotated[
        str,
        Option(
            metavar="RULE",
            help="Where results are missing, use the complete instances, test pairs on those that they "
            "share, or rank a missing result as the worst. The default, drop, chooses between complete and pairs.",
        ),
    ] = "drop",
    only: Annotated[list[str] | None, Option(metavar="A,B", help="The algorithms to compare. Default: all.")] = None,
    ignore: Annotated[list[str] | None, Option(metavar="A,B", help="Columns or algorithms to leave out.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the report, plots and paper.tex here.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
    status: Status = None,
    failed: Failed = None,
    where: Where = None,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="COL",
            help="Also compare within each class of instances that this column names. With 'family', a class is an "
            "instance's folder, or its name without a final number.",
        ),
    ] = None,
    time: Annotated[
        str | None, Option(metavar="COL", help="The column of the runs' times, whose means are shown too.")
    ] = None,
    full: Full = False,
) -> None:
    """Compare algorithms over problem instances: ranks, tests, effect sizes and plots."""
    import calib
    from calib.io.output import json_text

    if maximize and minimize:
        raise InputError("give either --maximize or --minimize, not both")
    result = calib.compare(
        table,
        algorithm=algorithm,
        instance=instance,
        response=response,
        maximize=maximize if maximize or minimize else None,
        control=control,
        best_known=best_known,
        normalize=normalize,
        missing=missing,
        only=names(only),
        ignore=names(ignore),
        status=status,
        failed=names(failed),
        where=where or (),
        by=names(by),
        time=time,
        file_format=calib.Format(decimal, encoding, sheet),
    )
    page = result.write_report(out, command_line()) if out else None
    if as_json:
        show_warnings(result.warnings)
        print(json_text(result.to_dict()), end="")
    else:
        print(result.summary(full))
        print(where_to_look(page, full))
