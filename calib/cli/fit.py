"""calib fit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, Decimal, Encoding, Sheet, command_line, named_range, names, show_warnings
from calib.errors import InputError


def fit(
    table: Annotated[Path, Argument(metavar="TABLE", help="CSV, TSV or xlsx, with a row for each run.")],
    response: Annotated[str, Option(metavar="COL", help="The column to explain.")],
    factors: Annotated[
        list[str] | None, Option(metavar="A,B", help="Default: all but run, replicate, block and the like.")
    ] = None,
    ranges: Annotated[
        list[str] | None,
        Option("--range", metavar="NAME=LOW:HIGH", help="A factor's coding and box. Default: the data's."),
    ] = None,
    block: Annotated[str | None, Option(metavar="COL", help="The blocks. Default: a column named block.")] = None,
    integer: Annotated[list[str] | None, Option(metavar="A,B", help="Factors that are whole numbers.")] = None,
    log: Annotated[list[str] | None, Option(metavar="A,B", help="Factors on a log scale.")] = None,
    categorical: Annotated[
        list[str] | None, Option(metavar="A,B", help="Factors whose values are labels, even if numbers.")
    ] = None,
    model: Annotated[str | None, Option(metavar="NAME", help="linear, interactions or quadratic (default).")] = None,
    maximize: Annotated[bool, Option("--maximize", help="Seek the highest response.")] = False,
    robust: Annotated[bool, Option("--robust", help="Errors that allow unequal variance (HC3).")] = False,
    log_response: Annotated[bool, Option("--log-response", help="Fit the logarithm of the response.")] = False,
    reduce: Annotated[
        bool, Option("--reduce", help="Drop terms that are not significant, respecting hierarchy.")
    ] = False,
    tolerance: Annotated[
        float | None, Option(metavar="D", help="Responses closer than this are practically the same.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the HTML report, tables and figures here.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Fit a response surface to any results table, and find its optimum."""
    import calib
    from calib.files.output import json_text
    from calib.report.document import as_text
    from calib.report.fit_parts import fit_summary

    limits = [named_range(text, "--range") for text in ranges or ()]
    if any(words for *_, words in limits):
        raise InputError("--range takes NAME=LOW:HIGH only; see --integer and --log")
    result = calib.fit(
        table,
        response,
        names(factors) or None,
        model=model,
        ranges={name: (low, high) for name, low, high, _ in limits},
        block=block,
        integer=names(integer),
        log=names(log),
        categorical=names(categorical),
        maximize=maximize,
        robust=robust,
        log_response=log_response,
        reduce=reduce,
        tolerance=tolerance,
        file_format=calib.Format(decimal, encoding, sheet),
    )
    page = calib.write_report(result, out, command_line()) if out else None
    show_warnings(
        message for message in result.warnings if not message.startswith(f"{table}:")
    )  # the reader said those
    if as_json:
        print(json_text(result.to_dict()), end="")
    else:
        print(as_text(fit_summary(result)))
        print(f"Open {page} for the plots." if page else "Add --out DIR for a report with plots.")
