"""calib validate."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, Jobs, resumable, show_warnings
from calib.errors import InputError


def validate(
    paths: Annotated[list[str], Argument(metavar="DIR", help="The folder of a study.")],
    instances: Annotated[
        list[str] | None,
        Option(
            metavar="PATTERN...", help="New instances: files, folders or patterns, or labels if the study has labels."
        ),
    ] = None,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="Runs of each setting on each instance. Default: 3, or more with few instances."),
    ] = None,
    study: Annotated[
        Path | None,
        Option(metavar="FILE", help="The study file or irace scenario, if the folder cannot find its target."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run the recommendation and the baseline on every test instance, or on new ones."""
    from calib.io.output import json_text
    from calib.rendering.document import as_text
    from calib.tuning.report.validation import validation_parts
    from calib.tuning.validation import validating

    out, *more = paths  # `--instances A B C` leaves B and C among the arguments
    if more and not instances:
        raise InputError("give one study's folder; new instances go after --instances")
    if scheduler:  # Dask logs a lost scheduler with a traceback; calib's own message says what to do
        logging.disable(logging.ERROR)
    with resumable(Path(out)):
        entries = [*(instances or ()), *more]
        result = validating.validate(out, instances=entries, runs=runs, study=study, jobs=jobs, scheduler=scheduler)
    show_warnings(result.warnings)
    if as_json:
        print(json_text(result.to_dict()), end="")
    else:
        print(as_text(validation_parts(result.to_dict())))
        print(f"The runs are in {Path(out, 'validation.csv')}, and {Path(out, 'report.html')} now has this section.")
