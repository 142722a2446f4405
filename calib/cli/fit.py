"""calib fit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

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
    named_range,
    names,
    show_warnings,
    where_to_look,
)
from calib.errors import InputError

Texts = list[str] | None


def fit(
    table: Annotated[Path, Argument(metavar="TABLE", help="A CSV, TSV or xlsx table with a row for each run.")],
    response: Annotated[
        Texts,
        Option(
            metavar="COL",
            help="The response column, which the model explains. Repeat the option for several responses.",
        ),
    ] = None,
    factors: Annotated[
        Texts,
        Option(
            metavar="A,B", help="The factor columns. By default, calib detects them from the columns' names and values."
        ),
    ] = None,
    ignore: Annotated[Texts, Option(metavar="A,B", help="Columns to leave out.")] = None,
    ranges: Annotated[
        Texts,
        Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="A factor's range, which sets its coding and where the optimum is sought. Default: its range in the "
            "data.",
        ),
    ] = None,
    block: Annotated[
        Texts,
        Option(
            metavar="COL",
            help="A column of blocks. Repeat the option for several. Default: a column named block or blocks.",
        ),
    ] = None,
    instance: Annotated[
        str | None,
        Option(
            metavar="COL",
            help="The column of problem instances, which are fitted as random blocks, or none. By default, calib "
            "detects it.",
        ),
    ] = None,
    normalize: Annotated[
        str | None,
        Option(
            metavar="rpd|log|rank|none",
            help="How the results of different instances are put on one scale. Default: rpd, the relative percentage "
            "deviation.",
        ),
    ] = None,
    best_known: Annotated[
        str | None,
        Option(
            metavar="COL",
            help="The column of each instance's best known value, from which the RPD is measured, or none.",
        ),
    ] = None,
    whole_plot: Annotated[
        str | None,
        Option(
            metavar="COL",
            help="The column that names the whole plots of a split-plot design, or none. By default, calib detects it.",
        ),
    ] = None,
    repeats: Annotated[
        Texts, Option(metavar="Y1,Y2", help="Columns that hold repeated measurements of the response, side by side.")
    ] = None,
    sn: Annotated[
        str | None, Option(metavar="smaller|larger|nominal", help="Fit Taguchi's signal-to-noise ratio of this kind.")
    ] = None,
    levels: Annotated[Texts, Option(metavar="A=LOW,MID,HIGH", help="The order of a factor's levels.")] = None,
    linear: Annotated[Texts, Option(metavar="A,B", help="Factors that are real numbers on a linear scale.")] = None,
    integer: Annotated[Texts, Option(metavar="A,B", help="Factors that are whole numbers.")] = None,
    log: Annotated[Texts, Option(metavar="A,B", help="Factors on a log scale.")] = None,
    categorical: Annotated[
        Texts, Option(metavar="A,B", help="Factors whose values are labels, even if numbers.")
    ] = None,
    mixture: Annotated[
        Texts, Option(metavar="A,B,C", help="The components of a mixture, or none. By default, calib detects them.")
    ] = None,
    model: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The model to fit: linear, interactions or quadratic (default). A mixture can also have "
            "special-cubic.",
        ),
    ] = None,
    terms: Annotated[
        Texts, Option(metavar="A,A:B,A^2", help="The terms of your own model. A*B stands for A,B,A:B.")
    ] = None,
    select: Annotated[bool, Option("--select", help="Choose the terms from the data, respecting hierarchy.")] = False,
    reduce: Annotated[
        bool, Option("--reduce", help="Drop terms that are not significant, respecting hierarchy.")
    ] = False,
    robust: Annotated[
        bool, Option("--robust", help="Use standard errors that allow for unequal variance (HC3).")
    ] = False,
    log_response: Annotated[bool, Option("--log-response", help="Fit the logarithm of the response.")] = False,
    maximize: Annotated[bool, Option("--maximize", help="Seek the highest response.")] = False,
    minimize: Annotated[
        bool,
        Option(
            "--minimize",
            help="Seek the lowest response. This is the default, unless the table's study or tool says otherwise.",
        ),
    ] = False,
    goal: Annotated[
        Texts,
        Option(
            metavar="COL=max:LOW:HIGH",
            help="The desirability goal of a response. In place of max, write min, or write COL=target:LOW:BEST:HIGH.",
        ),
    ] = None,
    region: Annotated[
        str | None,
        Option(
            metavar="box|sphere",
            help="The region in which the optimum is sought. Default: the region that the runs cover.",
        ),
    ] = None,
    constraint: Annotated[
        Texts, Option(metavar="LIMIT", help='A linear constraint that the optimum must meet, such as "A + 2*B <= 10".')
    ] = None,
    at: Annotated[
        Texts,
        Option(metavar="A=1,B=2", help="Predict the response at this point. Repeat the option for several points."),
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="D", help="The smallest difference in the response that matters in practice.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the report, plots and paper.tex here.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
    status: Status = None,
    failed: Failed = None,
    where: Where = None,
    transform: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Fit a transformation of the response: log, sqrt, shifted-log (for a cost that levels off at its "
            "optimum), reciprocal, logit, arcsine, or a power.",
        ),
    ] = None,
    symbol: Annotated[
        Texts, Option(metavar="A=p_c", help="A factor's symbol in paper.tex, as plain LaTeX mathematics.")
    ] = None,
    full: Full = False,
) -> None:
    """Fit a response surface to a table of results. It also finds the optimum, and says what to run next."""
    import calib

    limits = [named_range(text, "--range") for text in ranges or ()]
    if any(words for *_, words in limits):
        raise InputError("--range takes NAME=LOW:HIGH only; see --integer and --log")
    if symbol and not out:
        raise InputError("--symbol is for paper.tex, so it needs a folder; give one with --out")
    symbols = dict(map(_symbol, symbol or ()))
    result = calib.fit(
        table,
        response or (),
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
        ignore=names(ignore),
        status=status,
        failed=names(failed),
        where=where or (),
        transform=transform,
        terms=names(terms),
        select=select,
        region=region,
        mixture=[] if mixture == ["none"] else names(mixture) or None,
        constraints=constraint or (),
        at=[_point(text) for text in at or ()],
        goals=goal or (),
        instance=instance,
        normalize=normalize,
        best_known=best_known,
        whole_plot=whole_plot,
        repeats=names(repeats),
        sn=sn,
        levels=dict(map(_levels, levels or ())),
        linear=names(linear),
        minimize=minimize,
    )
    page = calib.write_report(result, out, command_line(), symbols=symbols) if out else None
    _show(result, table, page, as_json, full)


def _symbol(text: str) -> tuple[str, str]:
    name, _, symbol = text.partition("=")
    if not name.strip() or not symbol.strip():
        raise InputError(f"--symbol takes a factor and its symbol, as in rate=p_c; got {text!r}")
    return name.strip(), symbol


def _levels(text: str) -> tuple[str, list[str]]:
    name, _, levels = text.partition("=")
    if not name.strip() or not levels.strip():
        raise InputError(f"--levels takes a factor and its levels, as in A=low,mid,high; got {text!r}")
    return name.strip(), names([levels])


def _point(text: str) -> dict[str, str]:
    point = {}
    for pair in names([text]):
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if not name or name in point:
            raise InputError(f"--at takes each factor once, as in A=1,B=2; got {text!r}")
        point[name] = value
    return point


def _show(result: Any, table: Path, page: Path | None, as_json: bool, full: bool) -> None:
    from calib.analysis.report.screen import next_step, screen
    from calib.io.output import json_text
    from calib.rendering.document import as_text

    said_by_the_reader = (f"{table}:", f"{table}, column")
    print(json_text(result.to_dict()) if as_json else as_text(screen(result, full)), end="" if as_json else "\n")
    show_warnings(message for message in result.warnings if not message.startswith(said_by_the_reader))
    if not as_json:
        print(f"{where_to_look(page, full)}\n\n{as_text(next_step(result))}", end="")
