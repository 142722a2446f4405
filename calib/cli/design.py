"""calib design."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from calib.cli.shared import AsJson, Decimal, Encoding, Sheet, named_range, names, note
from calib.errors import InputError, some

if TYPE_CHECKING:
    from designs import Factor, Plan

_KINDS = (
    "The kind of design: composite (default), box-behnken, factorial, fractional, plackett-burman, "
    "definitive-screening, taguchi, latin-hypercube, sobol, d-optimal or i-optimal. For a mixture, use lattice or "
    "centroid. With --augment, use axial or d-optimal."
)
_LIMITS = "Mixtures and constraints"
_NEXT = "The next runs of an experiment"
_CHECK = "The check"
_FLAGS = {"ranges": "--range", "study": "a study file"}  # where a flag is not the keyword


def _option(metavar: str, text: str, panel: str | None = None, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


def design(
    study: Annotated[
        Path | None,
        Argument(metavar="[STUDY.toml]", help="A study file from which to take the factors and the design."),
    ] = None,
    factor: Annotated[
        list[str] | None,
        _option(
            "NAME=LOW:HIGH",
            "A factor and its range. Add :int for whole numbers or :log for a log scale, or write NAME=A,B,C for "
            "levels. Repeat the option for each factor. Default: the paper's seven factors.",
        ),
    ] = None,
    kind: Annotated[str | None, _option("KIND", _KINDS, None, "--kind")] = None,
    criterion: Annotated[
        str | None, _option("D|I", "Search for runs that estimate the coefficients best (D) or predict best (I).")
    ] = None,
    replicates: Annotated[
        int | None, _option("K", "How many times the whole design is run. Default: the study's value, or 1.")
    ] = None,
    alpha: Annotated[
        str | None,
        _option(
            "A",
            "The axial distance of a composite design: face (default), rotatable, orthogonal, inscribed, or a number.",
        ),
    ] = None,
    resolution: Annotated[
        str | None, _option("R", "The resolution of a fractional factorial, such as 3 or III. Default: V.")
    ] = None,
    generators: Annotated[
        list[str] | None,
        _option(
            "E=ABC", "The generators of your own fraction, written with letters (E=ABC) or with factor names (e=a*b*c)."
        ),
    ] = None,
    levels: Annotated[
        int | None,
        _option(
            "N",
            "The number of levels of each numeric factor. Default: 2 in a factorial design, and 3 in a Taguchi design.",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        _option("N", "The number of runs, for --augment and for the kinds of design whose size you can choose."),
    ] = None,
    centre_points: Annotated[
        int | None,
        _option("N", "The number of centre points to add to each block.", None, "--centre-points", "--center-points"),
    ] = None,
    blocks: Annotated[int | None, _option("N", "Split the runs into this many blocks. Default: 1.")] = None,
    seed: Annotated[
        int | None, _option("S", "The random seed for the run order and for any search for a design.")
    ] = None,
    shuffle: Annotated[bool, Option(help="Randomise the run order.")] = True,
    model: Annotated[
        str | None,
        _option(
            "NAME",
            "The model that the plan must be able to estimate: linear, interactions, quadratic or special-cubic.",
            _CHECK,
        ),
    ] = None,
    effect: Annotated[
        float | None,
        _option(
            "SIZE", "Report the power to detect a change of this size in the response. Default: twice --noise.", _CHECK
        ),
    ] = None,
    noise: Annotated[
        float | None, _option("SD", "The standard deviation of the response from run to run. Default: 1.", _CHECK)
    ] = None,
    mixture: Annotated[
        list[str] | None,
        _option("A,B,C", "The components of a mixture. Use --factor to limit a component's range.", _LIMITS),
    ] = None,
    total: Annotated[
        float | None,
        _option("T", "The sum of the mixture's components. Default: 1, or 100 if a range goes above 1.", _LIMITS),
    ] = None,
    degree: Annotated[
        int | None,
        _option(
            "M",
            "The degree of a mixture design. A lattice has steps of 1/M, and a centroid design blends up to M "
            "components.",
            _LIMITS,
        ),
    ] = None,
    constraint: Annotated[
        list[str] | None, _option("'A + 2*B <= 10'", "A linear constraint that every run must meet.", _LIMITS)
    ] = None,
    augment: Annotated[Path | None, _option("TABLE", "Add axial or D-optimal runs to this table.", _NEXT)] = None,
    foldover: Annotated[
        Path | None, _option("TABLE", "Add a fold-over, the mirror image of this table's runs.", _NEXT)
    ] = None,
    fold: Annotated[
        list[str] | None, _option("A,B", "The factors whose levels --foldover swaps. Default: all.", _NEXT)
    ] = None,
    response: Annotated[
        list[str] | None,
        _option("COL", "The table's response columns. Default: the measured columns at the end of the table.", _NEXT),
    ] = None,
    factors: Annotated[
        list[str] | None,
        _option("A,B", "The table's factor columns. By default, they are detected as in calib fit.", _NEXT),
    ] = None,
    ignore: Annotated[list[str] | None, _option("A,B", "Columns of the table that are not factors.", _NEXT)] = None,
    ranges: Annotated[
        list[str] | None,
        _option(
            "NAME=LOW:HIGH", "A factor's range for the new runs. Default: its range in the table.", _NEXT, "--range"
        ),
    ] = None,
    block: Annotated[
        str | None, _option("COL", "The table's column of blocks. Default: a column named block.", _NEXT)
    ] = None,
    integer: Annotated[list[str] | None, _option("A,B", "Factors that are whole numbers.", _NEXT)] = None,
    log: Annotated[list[str] | None, _option("A,B", "Factors on a log scale.", _NEXT)] = None,
    categorical: Annotated[list[str] | None, _option("A,B", "Factors whose numbers are labels.", _NEXT)] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Print the run plan of an experiment as CSV. A check of what it can estimate goes to standard error."""
    common = _given(
        kind=kind,
        model=model,
        alpha=_alpha(alpha),
        runs=runs,
        centre_points=centre_points,
        seed=seed,
        shuffle=shuffle,
        mixture=names(mixture),
        constraints=constraint,
        effect=effect,
        noise=noise,
    )
    of_new_plan = _given(
        study=study,
        criterion=criterion,
        replicates=replicates,
        resolution=_resolution(resolution),
        generators=generators,
        levels=levels,
        blocks=blocks,
        total=total,
        degree=degree,
    )
    of_table = _given(
        fold=names(fold),
        response=response,
        factors=names(factors),
        ignore=names(ignore),
        ranges=_ranges(ranges or []),
        block=block,
        integer=names(integer),
        log=names(log),
        categorical=names(categorical),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    own = [_factor(text) for text in factor or ()]
    if foldover and (augment or kind):
        raise InputError("--foldover cannot be combined with --augment or --kind")
    if table := augment or foldover:
        _refuse(of_new_plan, "is for a new plan, not for --augment or --foldover")
        plan = _continued(table, own, common | of_table | _given(kind="foldover" if foldover else None))
    else:
        _refuse(of_table, "is for the table of --augment or --foldover. A new plan takes --factor NAME=LOW:HIGH")
        plan = _new_plan(own, common | of_new_plan)
    _print(plan, as_json)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, [], {})}


def _refuse(options: dict[str, Any], reason: str) -> None:
    if options:
        name = next(iter(options))
        raise InputError(f"{_FLAGS.get(name, f'--{name}')} {reason}")


def _new_plan(factors: list[Factor], options: dict[str, Any]) -> Plan:
    import designs
    from calib.tuning.targets.hga_factors import PAPER_FACTORS

    if path := options.pop("study", None):
        if factors:
            raise InputError("give either a study file or --factor, not both")
        factors, of_study = _from_study(path, with_design=not {"kind", "criterion"} & set(options))
        options = of_study | options
    elif not factors and "mixture" not in options:
        factors = list(PAPER_FACTORS)
        note("No factors were given, so the plan uses the paper's seven. Use --factor to give your own.")
    return designs.design(factors, **options)


def _from_study(path: Path, with_design: bool) -> tuple[list[Factor], dict[str, Any]]:
    from calib.tuning.study.study_file import load_study
    from calib.tuning.targets.hga import hga_factors

    study = load_study(path)
    if getattr(study, "forbidden", ()):
        raise InputError(
            f"{path}: a design cannot avoid forbidden combinations. If the rule is linear, give it with --constraint"
        )
    factors = hga_factors(study.factors, dict(study.fixed)) if study.target == "hga" else study.factors
    options = dict(study.design) if with_design else {}
    return list(factors), options | {"seed": study.seed, "replicates": study.replicates}


def _continued(table: Path, factors: list[Factor], options: dict[str, Any]) -> Plan:
    from calib.analysis.augmenting import augment
    from calib.io.tables import Format

    if factors and "factors" in options:
        raise InputError("give either --factor or --factors, not both; --range changes one factor's range")
    if [name.lower() for name in options.get("mixture", ())] == ["none"]:
        options["mixture"] = []
    form = Format(*(options.pop(name, None) for name in ("decimal", "encoding", "sheet")))
    return augment(table, **_given(factors=factors), **options, file_format=form)


def _ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    found = [named_range(text, "--range") for text in texts]
    if any(words for *_, words in found):
        raise InputError("--range takes NAME=LOW:HIGH only; see --integer and --log")
    return {name: (low, high) for name, low, high, _ in found}


def _factor(text: str) -> Factor:
    from designs import Factor

    name, _, rest = text.rpartition("=")
    if name and "," in rest and ":" not in rest:
        return Factor(name.strip(), levels=names([rest]))
    name, low, high, words = named_range(text, "--factor")
    if unknown := set(words) - {"int", "log"}:
        raise InputError(f"--factor {text}: only :int and :log may follow the range, not {unknown.pop()!r}")
    return Factor(name, low, high, integer="int" in words, log="log" in words)


def _alpha(text: str | None) -> str | float | None:
    if not text:
        return text
    try:
        return float(text)
    except ValueError:
        return text


def _resolution(text: str | None) -> int | None:
    from designs.plans.result import NUMERALS

    if text is None:
        return None
    if text.isdecimal():
        return int(text)
    if text.upper() not in NUMERALS:
        raise InputError(f"a resolution is a number such as 4, or a numeral such as IV; got {text!r}")
    return 3 + NUMERALS.index(text.upper())


def _print(plan: Plan, as_json: bool) -> None:
    from calib.io.output import csv_text, json_text

    if as_json:
        print(json_text(_document(plan)), end="")
    else:
        rows: Any = plan.table.itertuples(index=False)
        if plan.earlier_runs:  # the empty cells have turned whole numbers into floats
            rows = ([repr(cell).removesuffix(".0") if _is_whole(cell) else cell for cell in row] for row in rows)
        print(csv_text(list(plan.table), rows), end="", flush=True)
    if plan.earlier_runs:
        note(_roles(plan))
    note(plan.summary())
    note(_next_command(plan))


def _is_whole(cell: object) -> bool:
    return isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15


def _document(plan: Plan) -> dict[str, Any]:
    from dataclasses import asdict

    from calib.io.output import FORMAT_VERSION
    from designs.factors import describe_factor

    return {
        "format_version": FORMAT_VERSION,
        "kind": plan.kind,
        "factors": [describe_factor(factor) for factor in plan.factors],
        "columns": plan.columns,
        "defaults": plan.defaults,
        "generators": plan.generators,
        "resolution": plan.resolution,
        "mixture": plan.mixture,
        "constraints": plan.constraints,
        "quality": asdict(plan.quality),
        "notes": plan.notes,
        "earlier_runs": plan.earlier_runs,
        "runs": plan.table.to_dict("records"),
    }


def _having(plan: Plan, role: str) -> list[str]:
    return [name for name, own in plan.columns.items() if own == role]


def _roles(plan: Plan) -> str:
    headings = {
        "factor": "Factor columns (change them with --factors)",
        "response": "Response columns (change them with --response)",
        "block": "Block column (change it with --block)",
        "ignored": "Other columns, which are kept",
    }
    return " ".join(f"{heading}: {some(_having(plan, role), 50) or 'none'}." for role, heading in headings.items())


def _next_command(plan: Plan) -> str:
    """The `calib fit` command that reads the plan as it was meant."""
    from calib.analysis.tables.request import listed, options
    from calib.io.commands import shell

    responses = _having(plan, "response")
    words = ["calib", "fit", "FILE"]
    for name in responses or ["COLUMN"]:
        words += ["--response", name]
    lists = {"--mixture": list(plan.mixture)}
    if plan.earlier_runs:
        lists["--factors"] = _having(plan, "factor")
        lists["--block"] = [name for name in _having(plan, "block") if name.lower() not in ("block", "blocks")]
    for kind in ("integer", "log", "categorical"):
        lists[f"--{kind}"] = [factor.name for factor in plan.factors if getattr(factor, kind)]
    words += ["--model", plan.quality.model, *options({flag: listed(own) for flag, own in lists.items()})]
    for factor in plan.factors:
        column = plan.table[factor.name]
        if factor.categorical or factor.name in plan.mixture:  # the other components may keep one from its limits
            continue
        if (column.min(), column.max()) != (factor.low, factor.high):
            words += ["--range", f"{factor.name}={factor.low:.15g}:{factor.high:.15g}"]
    for text in plan.constraints:
        words += ["--constraint", text]
    return f"{'Fill in the new responses' if responses else 'Add a response column'}, then: {shell(words)}"
