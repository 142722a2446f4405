"""calib validate."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, Full, Jobs, resumable, show_warnings, where_to_look
from calib.errors import InputError


def validate(
    paths: Annotated[list[str], Argument(metavar="DIR", help="The folder of a study.")],
    instances: Annotated[
        list[str] | None,
        Option(
            metavar="PATTERN...",
            help="New instances to validate on. Give files, folders or patterns, or give labels if the study uses "
            "labels.",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="How many times each setting is run on each instance. Default: 3, or more if there are few instances.",
        ),
    ] = None,
    study: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The study file or irace scenario. It is needed only if calib cannot find the target from the folder.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Make the runs on the Dask cluster whose scheduler has this address."),
    ] = None,
    as_json: AsJson = False,
    against: Annotated[
        list[Path] | None,
        Option(
            metavar="DIR",
            help="Also run the recommendation of the study in this folder, on the same instances and seeds. Repeat "
            "the option for several.",
        ),
    ] = None,
    full: Full = False,
) -> None:
    """Run the recommendation and the baseline on every test instance, or on new ones."""
    from calib.io.output import json_text
    from calib.rendering.document import as_text
    from calib.tuning.report.validation import validation_parts
    from calib.tuning.validation import validating

    out, *more = paths  # `--instances A B C` leaves B and C among the arguments
    if more and not instances:
        raise InputError(
            "give one study's folder; new instances go after --instances, and each other study after its own --against"
        )
    if scheduler:  # Dask logs a lost scheduler with a traceback; calib's own message says what to do
        logging.disable(logging.ERROR)
    with resumable(Path(out)):
        entries = [*(instances or ()), *more]
        result = validating.validate(
            out, instances=entries, runs=runs, study=study, jobs=jobs, scheduler=scheduler, against=against or ()
        )
    document = result.to_dict()
    print(json_text(document) if as_json else as_text(validation_parts(document, full)), end="" if as_json else "\n")
    show_warnings(result.warnings)
    if not as_json:
        print(where_to_look(Path(out, "report.html"), full))
