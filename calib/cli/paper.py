"""calib paper."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, Jobs, command_line, note, resumable
from calib.errors import InputError

_TABLES = [f"table{number}" for number in range(4, 10)]


def paper(
    table: Annotated[str, Argument(metavar="TABLE", help="table4 to table9; table9 includes Figure 5.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="The runs' folder. Default: under runs/.")] = None,
    seed: Annotated[int, Option(metavar="S", help="Of the instances and the runs.")] = 1,
    tests: Annotated[
        int | None,
        Option("--tests", "--replicates", metavar="N", help="Runs on each instance. Default: 100; for table4, 5."),
    ] = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Instances of each shape and ratio. Default: 1; for table4, 3.")
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="Few runs: 5 tests; for table4, 2 replicates on 14 instances.")
    ] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Print one of the paper's tables beside ours. Runs that are missing are made first."""
    from calib.files.output import FORMAT_VERSION, json_text, write_text
    from calib.report.document import Code, as_markdown, as_text

    name = {"figure5": "table9"}.get(table.lower(), table.lower() if not table.isdigit() else f"table{table}")
    if name not in _TABLES:
        raise InputError(f"unknown table {table!r}; choose from {', '.join(_TABLES)}")
    usual_tests, usual_count = ((2, 1) if quick else (5, 3)) if name == "table4" else (5 if quick else 100, 1)
    words = ["paper" if name == "table4" else "section6.4", "quick" * quick, f"seed{seed}" * (seed != 1)]
    words += [f"{label}{value}" for label, value in (("tests", tests), ("count", count)) if value is not None]
    out = out or Path("runs", "-".join(word for word in words if word))
    tests, count = usual_tests if tests is None else tests, usual_count if count is None else count
    with resumable(out):
        if name == "table4":
            from calib.calibration import calibrate
            from calib.paper.table4 import table4
            from calib.study import Family, Study

            study = Study(families=[Family(count=count)], replicates=tests, seed=seed)
            parts, facts = table4(calibrate(study, out, jobs=jobs, command=command_line()))
        else:
            from calib.paper.experiment import experiment
            from calib.paper.tables5to9 import compare

            setup = f"{tests} tests at x* on each of {140 * count} synthetic instances, with seed {seed}"
            parts, facts = compare(name, experiment(out, tests, count, seed, jobs), setup, out)
    write_text(out / f"{name}.md", as_markdown([*parts, "Made by:", Code(command_line())]))
    print(
        json_text({"format_version": FORMAT_VERSION, "table": name} | facts) if as_json else as_text(parts),
        end="",
        flush=True,
    )
    note(f"Saved as {out / f'{name}.md'}" + (f", with {out / 'figure5.svg'} and .pdf." if name == "table9" else "."))
