"""calib paper."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from calib.cli.shared import AsJson, Jobs, command_line, note, resumable
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.rendering.document import Part

_PROTOCOL_SIZE, _QUICK_PROTOCOL_SIZE = (5, 3), (2, 1)  # replicates, and instances of each shape
_TESTS, _QUICK_TESTS = 100, 5
_LEVELS, _QUICK_LEVELS = 8, 5  # in Figure 4
_FOLDERS = {
    "table4": "paper",
    **{f"table{number}": "section6.4" for number in range(5, 10)},
    "readings": "readings",
    "figure4": "figure4",
}
_UNUSED = {"figure4": ("--tests", "--jobs", "--reading"), "readings": ("--reading",)}


@dataclass(frozen=True)
class _Request:
    """What was asked for. None stands for the default."""

    name: str
    seed: int
    tests: int | None
    count: int | None
    quick: bool
    jobs: int | None
    reading: dict[str, str]

    def default_folder(self) -> Path:
        """Each size and reading has a folder of its own."""
        from calib.paper.reading import departures

        words = [_FOLDERS[self.name], *departures(self.reading).values()]
        if self.quick:
            words.append("quick")
        if self.seed != 1:
            words.append(f"seed{self.seed}")
        words += [f"{key}{value}" for key, value in (("tests", self.tests), ("count", self.count)) if value is not None]
        return Path("runs", "-".join(words))


def paper(
    table: Annotated[
        str,
        Argument(
            metavar="TABLE",
            help="What to reproduce: table4 to table9, figure4, or readings, which compares interpretations of the "
            "paper's Algorithm 1. table9 includes Figure 5.",
        ),
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder in which to keep the runs. Default: a folder under runs/.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The random seed for the instances and the runs.")] = 1,
    tests: Annotated[
        int | None,
        Option(
            "--tests",
            "--replicates",
            metavar="N",
            help="The number of runs on each instance. Default: 100, or 5 for table4. For readings, it applies to "
            "Tables 5 to 7.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of instances of each shape and cost ratio. Default: 1, or 3 for table4, figure4 and "
            "the calibration protocol in readings.",
        ),
    ] = None,
    quick: Annotated[
        bool,
        Option(
            "--quick",
            help="Make fewer runs. Each instance gets 5 tests, the calibration protocol runs twice on 14 instances, "
            "and figure4 stops at 5 levels.",
        ),
    ] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
    reading: Annotated[
        str | None,
        Option(
            metavar="WORDS",
            help="How to interpret the paper's Algorithm 1 in table4 to table9. Choose random or ends, gene or "
            "individual, and periodic or continuous. Default: random,gene,periodic.",
        ),
    ] = None,
) -> None:
    """Print one of the paper's tables beside calib's reproduction. Any runs that are missing are made first."""
    from calib.io.output import FORMAT_VERSION, json_text, write_text
    from calib.paper.reading import parse
    from calib.rendering.document import Code, Picture, as_markdown, as_text

    name = _name(table)
    for option, value in {"--tests": tests, "--jobs": jobs, "--reading": reading}.items():
        if value is not None and option in _UNUSED.get(name, ()):
            raise InputError(f"{option} does not apply to {name}; leave it out")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, got {seed}")
    request = _Request(name, seed, tests, count, quick, jobs, parse(reading or ""))
    out = out or request.default_folder()
    parts, contents = {"table4": _table4, "readings": _readings, "figure4": _figure4}.get(name, _tables5to9)(
        request, out
    )
    write_text(out / f"{name}.md", as_markdown([*parts, "Made by:", Code(command_line())]))
    if as_json:
        print(json_text({"format_version": FORMAT_VERSION, "table": name} | contents), end="", flush=True)
    else:
        print(as_text(parts), end="", flush=True)
    figures = [f", with {out / f'{part.name}.svg'} and .pdf" for part in parts if isinstance(part, Picture)]
    note(f"Saved as {out / f'{name}.md'}{''.join(figures)}.")


def _name(table: str) -> str:
    name = f"table{table}" if table.isdigit() else table.lower()
    if name == "figure5":
        return "table9"
    if name not in _FOLDERS:
        raise InputError(f"unknown table {table!r}; choose from {', '.join(_FOLDERS)}")
    return name


def _or(given: int | None, default: int) -> int:
    return default if given is None else given


def _table4(request: _Request, out: Path) -> tuple[list[Part], dict[str, Any]]:
    from calib.paper.reading import departures
    from calib.paper.table4 import table4
    from calib.tuning.calibration import calibrate
    from calib.tuning.study.study import Family, Study

    replicates, count = _QUICK_PROTOCOL_SIZE if request.quick else _PROTOCOL_SIZE
    study = Study(
        families=[Family(count=_or(request.count, count))],
        replicates=_or(request.tests, replicates),
        seed=request.seed,
        fixed=departures(request.reading),
    )
    with resumable(out):
        result = calibrate(study, out, jobs=request.jobs, command=command_line())
    return table4(result, study, request.reading, out)


def _tables5to9(request: _Request, out: Path) -> tuple[list[Part], dict[str, Any]]:
    from calib.paper.experiment import experiment
    from calib.paper.reading import described
    from calib.paper.tables5to9 import compare

    tests, count = _or(request.tests, _QUICK_TESTS if request.quick else _TESTS), _or(request.count, 1)
    with resumable(out):
        ours = experiment(out, tests, count, request.seed, request.jobs, request.reading)
    setup = (
        f"{tests} tests at x* on each of {140 * count} synthetic instances, with seed {request.seed}, "
        f"{described(request.reading)}"
    )
    parts, contents = compare(request.name, ours, setup, out)
    return parts, contents | {"reading": request.reading}


def _readings(request: _Request, out: Path) -> tuple[list[Part], dict[str, Any]]:
    from calib.paper.readings import Sizes, compare_readings, run_readings

    replicates, count = _QUICK_PROTOCOL_SIZE if request.quick else _PROTOCOL_SIZE
    tests = _or(request.tests, _QUICK_TESTS if request.quick else _TESTS)
    sizes = Sizes(replicates=replicates, count=_or(request.count, count), tests=tests)
    with resumable(out):
        rows = run_readings(out, sizes, request.seed, request.jobs)
    return compare_readings(rows, sizes, request.seed, out)


def _figure4(request: _Request, out: Path) -> tuple[list[Part], dict[str, Any]]:
    from calib.paper.figure4 import figure4, measure_forms

    count = _or(request.count, 1 if request.quick else 3)
    measured = measure_forms(count, request.seed, most_levels=_QUICK_LEVELS if request.quick else _LEVELS)
    return figure4(measured, count, request.seed, out)
