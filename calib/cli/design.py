"""calib design."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from calib.cli.shared import AsJson, named_range, names, note
from calib.errors import InputError, some

if TYPE_CHECKING:
    from designs import Factor, Plan

_KINDS = (
    "composite (default), box-behnken, factorial, fractional, plackett-burman, definitive-screening, "
    "latin-hypercube, d-optimal."
)


def design(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY.toml]", help="Take the factors and design from here.")
    ] = None,
    factor: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH",
            help="Add :int or :log as needed, or write NAME=A,B,C for levels. Default: the paper's.",
        ),
    ] = None,
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help=_KINDS)] = None,
    replicates: Annotated[int | None, Option(metavar="K", help="Default: 1, or the study's.")] = None,
    alpha: Annotated[
        str | None, Option(metavar="A", help="face (default), rotatable, orthogonal, inscribed, or a number.")
    ] = None,
    resolution: Annotated[
        str | None, Option(metavar="R", help="Of a fraction: 3 or III, and so on. Default: V.")
    ] = None,
    levels: Annotated[
        int | None, Option(metavar="N", help="Of each numeric factor in a factorial. Default: 2.")
    ] = None,
    runs: Annotated[int | None, Option(metavar="N", help="For fractional, latin-hypercube and d-optimal.")] = None,
    centre_points: Annotated[
        int | None, Option("--centre-points", "--center-points", metavar="N", help="In each block.")
    ] = None,
    blocks: Annotated[int, Option(metavar="N", help="Split the runs into blocks.")] = 1,
    model: Annotated[
        str | None, Option(metavar="NAME", help="What the plan must estimate: linear, interactions or quadratic.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Of the run order and of any search.")] = None,
    shuffle: Annotated[bool, Option(help="Randomise the run order.")] = True,
    as_json: AsJson = False,
) -> None:
    """Print a run plan as CSV, and its check on standard error."""
    from dataclasses import asdict

    import designs
    from calib.files.output import FORMAT_VERSION, csv_text, json_text
    from designs.factors import describe_factor

    factors, options = _defaults(study, [_factor(text) for text in factor or ()])
    if kind:
        options = {key: value for key, value in options.items() if key in ("seed", "replicates")}
    given = {"kind": kind, "replicates": replicates, "alpha": _alpha(alpha), "resolution": _resolution(resolution)}
    given |= {"levels": levels, "runs": runs, "centre_points": centre_points, "model": model, "seed": seed}
    options |= {key: value for key, value in given.items() if value is not None}
    plan = designs.design(factors, **options, blocks=blocks, shuffle=shuffle)
    if as_json:
        about = {"format_version": FORMAT_VERSION, "kind": plan.kind, "factors": list(map(describe_factor, factors))}
        print(
            json_text(
                about | {"quality": asdict(plan.quality), "notes": plan.notes, "runs": plan.table.to_dict("records")}
            ),
            end="",
        )
    else:
        print(csv_text(list(plan.table), plan.table.itertuples(index=False)), end="", flush=True)
    _describe(plan)


def _defaults(path: Path | None, factors: list[Factor]) -> tuple[list[Factor], dict[str, Any]]:
    from calib.targets.hga_factors import PAPER_FACTORS

    if path is None:
        return factors or list(PAPER_FACTORS), {}
    if factors:
        raise InputError("give either a study file or --factor, not both")
    from calib.study_file import load_study
    from calib.targets.hga import hga_factors

    study = load_study(path)
    own = hga_factors(study.factors, dict(study.fixed)) if study.target == "hga" else study.factors
    return list(own), {**study.design, "seed": study.seed, "replicates": study.replicates}


def _factor(text: str) -> Factor:
    from designs import Factor

    name, _, rest = text.rpartition("=")
    if name and "," in rest and ":" not in rest:
        return Factor(name.strip(), levels=names([rest]))
    name, low, high, words = named_range(text, "--factor")
    if unknown := set(words) - {"int", "log"}:
        raise InputError(f"--factor {text}: after the range may come :int and :log, not {unknown.pop()!r}")
    return Factor(name, low, high, integer="int" in words, log="log" in words)


def _alpha(text: str | None) -> str | float | None:
    try:
        return text and float(text)
    except ValueError:
        return text


def _resolution(text: str | None) -> int | None:
    numerals = ["III", "IV", "V", "VI", "VII", "VIII"]
    if text is None or text.isdecimal():
        return None if text is None else int(text)
    if text.upper() not in numerals:
        raise InputError(f"a resolution is a number such as 4, or a numeral such as IV; got {text!r}")
    return 3 + numerals.index(text.upper())


def _describe(plan: Plan) -> None:
    quality = plan.quality
    note(
        f"{plan.kind}: {quality.runs:,} runs. They can estimate the {quality.model} model "
        f"({quality.coefficients} coefficients), "
        f"leaving {quality.df_resid:,} degrees of freedom, {quality.df_pure_error:,} of them pure error.\n"
        f"D-efficiency {quality.d_efficiency:.1f}%; largest variance inflation factor {quality.largest_vif:.2f}."
    )
    chains = [" = ".join([term, some(others, 6).replace(", ", " = ")]) for term, others in quality.aliases.items()]
    note(
        f"Aliased: {some(chains, 15)}."
        if chains
        else "No main effect or two-factor interaction is fully aliased with another."
    )
    if 0 < quality.largest_partial_alias < 1:
        note(f"Up to {quality.largest_partial_alias:.0%} of an interaction leaks into a main effect.")
    for text in plan.notes:
        note(text)
    flags = ["--model", quality.model]
    for kind in ("integer", "log", "categorical"):
        if own := [factor.name.replace(",", "\\,") for factor in plan.factors if getattr(factor, kind)]:
            flags += [f"--{kind}", ",".join(own)]
    for f in plan.factors:
        if not f.categorical and (plan.table[f.name].min(), plan.table[f.name].max()) != (f.low, f.high):
            flags += ["--range", f"{f.name}={f.low:.15g}:{f.high:.15g}"]
    note(f"Add a response column, then: calib fit FILE --response COLUMN {shlex.join(flags)}")
