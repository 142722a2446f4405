"""calib run and calib report."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from calib.cli.run_folders import default_folders, unused_neighbour, warm_command, worth_reusing
from calib.cli.shared import STUDY_FILE, AsJson, Full, Jobs, names, note, resumable, show_warnings, where_to_look
from calib.errors import InputError
from calib.io.commands import shell

if TYPE_CHECKING:
    from calib.tuning.result import Calibration
    from calib.tuning.study.study import Study


def run(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[STUDY]",
            help="A study file, the folder that calib init wrote it to, or an irace scenario. Without one, calib "
            "runs the paper's calibration protocol.",
        ),
    ] = None,
    instances: Annotated[
        list[Path] | None, Option(metavar="PATH...", help="The files or folders of the problem instances to tune on.")
    ] = None,
    replicates: Annotated[
        int | None, Option(metavar="K", help="How many times each design point is run on each instance. Default: 5.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="The seed for all random numbers. Default: 1.")] = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder for the runs and the report. Default: a folder under runs/."),
    ] = None,
    quick: Annotated[
        bool,
        Option(
            "--quick", help="Make a short trial, with at most 2 replicates and one generated instance of each shape."
        ),
    ] = False,
    budget: Annotated[
        int | None,
        Option(
            metavar="RUNS",
            help="Tune by a sequential search of at most this many runs. Raise the number later to continue the "
            "search.",
        ),
    ] = None,
    time_budget: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Tune by a sequential search that uses at most this much of the target's running time, such as 90m.",
        ),
    ] = None,
    max_seconds: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Recommend only a setting whose runs take at most this many seconds on average, or 'baseline' for no "
            "more than the baseline's.",
        ),
    ] = None,
    max_evaluations: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Recommend only a setting with which the HGA makes at most this many cost evaluations on average, or "
            "'baseline' for no more than the baseline's.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Make the runs on the Dask cluster whose scheduler has this address."),
    ] = None,
    as_json: AsJson = False,
    warm_start: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            help="Guide the search with an earlier run's folder or a CSV file of trials. Repeat the option for "
            "several.",
        ),
    ] = None,
    deadline: Annotated[
        str | None,
        Option(metavar="TIME", help="Have the confirmed result ready within this wall-clock time, such as 2h."),
    ] = None,
    finish: Annotated[
        bool, Option("--finish", help="End the search of an interrupted study now, and confirm what it has found.")
    ] = False,
    status: Annotated[
        str | None, Option(metavar="COL", help="In a warm start's tables, the column that says whether a run worked.")
    ] = None,
    failed: Annotated[
        list[str] | None,
        Option(metavar="VALUES", help="In those tables, the statuses or costs that mean that a run failed."),
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help="Use only the rows of those tables that meet this condition."),
    ] = None,
    stop_after: Annotated[
        str | None, Option(metavar="RUNS", help="Stop after so many runs in all, and leave the study unfinished.")
    ] = None,
    full: Full = False,
) -> None:
    """Tune an algorithm's parameters. It runs a designed experiment or a search, and then confirms the result."""
    from calib.tuning.calibration import calibrate, continue_from
    from calib.tuning.runs.folder import OtherStudyError

    paths, name = list(paths or []), ""
    if paths and not instances and (paths[0] / STUDY_FILE).is_file():
        name, paths[0] = paths[0].resolve().name, paths[0] / STUDY_FILE
    study_path, files = _study_and_instances(paths, instances or [])
    given: dict[str, float | None] = {"seed": seed, "replicates": replicates, "budget": budget}
    given |= {"time_budget": _seconds(time_budget, "--time-budget"), "deadline": _seconds(deadline, "--deadline")}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if max_seconds is not None or max_evaluations is not None:  # either replaces the study's limit
        changes |= _effort_limits(max_seconds, max_evaluations)
    changes |= {key: own for key, own in {"status": status, "failed": names(failed), "where": where}.items() if own}
    study = _study(study_path, files, quick, changes)
    if study.budgeted and replicates is not None:
        raise InputError(
            "--replicates has no meaning within a budget, because the search decides how often each point runs. "
            "Leave it out"
        )
    if warm_start:
        study = replace(study, warm_start=[*study.warm_start, *(_seen_from(study.folder, own) for own in warm_start)])
    options = changes | {"jobs": jobs, "scheduler": scheduler, "quick": quick, "json": as_json}
    options |= {"instances": files, "warm_start": warm_start or []}
    name = name or (study_path.stem if study_path else "instances" if files else "paper")
    if out is None:
        out, smaller = default_folders(f"{name}-quick" if quick else name, study.budget, seed)
        if not finish and (source := continue_from(study, smaller, out)):
            note(f"Going on from the runs in {source}. To start afresh, give a new folder with --out.")
    if not finish and (neighbour := unused_neighbour(study, out)):
        command = warm_command(study, study_path, options, neighbour)
        note(
            f"Starting from nothing, though {neighbour} holds earlier runs. To reuse them, stop and give:\n  {command}"
        )
    if scheduler:  # Dask logs a lost scheduler with a traceback; calib's own message says what to do
        logging.disable(logging.ERROR)
    show_warnings(study.notes)  # while there is still time to act on them
    try:
        with resumable(out, can_finish=True):
            result = calibrate(
                study, out, jobs=jobs, scheduler=scheduler, command=_step(), finish=finish, stop_after=stop_after
            )
    except OtherStudyError as error:
        if not worth_reusing(study, [out]):
            raise InputError(error.advising("")) from None
        command = warm_command(study, study_path, options, out)
        raise InputError(error.advising(f"To reuse its runs in a new folder, give:\n  {command}")) from None
    _show(result, out, as_json, full, said=study.notes, has_file=study_path is not None)


def _step() -> str:
    """The running command, without the options that say where it stops. The report works those out from the runs."""
    words = [word for word in sys.argv[1:] if word != "--finish" and not word.startswith("--stop-after=")]
    while "--stop-after" in words:
        place = words.index("--stop-after")
        del words[place : place + 2]
    return shell(["calib", *words])


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, finished or not.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write the report. Default: that folder.")] = None,
    as_json: AsJson = False,
    full: Full = False,
) -> None:
    """Report the result in a run's folder. If the study is still running, this shows the best setting so far."""
    from calib.tuning.calibration import read_run
    from calib.tuning.report.files import write_run
    from calib.tuning.runs.folder import MANIFEST

    result = read_run(folder)
    if out is not None and out.resolve() != folder.resolve() and (out.is_file() or (out / MANIFEST).exists()):
        raise InputError(
            f"writing to {out} would replace a file of yours, or another run's results; give another folder with --out"
        )
    write_run(result.findings, out or folder)
    _show(result, out or folder, as_json, full)


def _show(
    result: Calibration, out: Path, as_json: bool, full: bool, said: Sequence[str] = (), has_file: bool = True
) -> None:
    from calib.io.output import json_text
    from calib.rendering.document import as_text
    from calib.tuning.report.parts import run_summary

    if as_json:
        print(json_text(result.to_dict()), end="")
    else:
        hint = "" if has_file else "To set these options, let calib init write a study."
        print(as_text([*run_summary(result.findings, full), hint]))
    validate = shell(["calib", "validate", out])
    show_warnings(own.replace("calib validate DIR", validate) for own in result.warnings if own not in said)
    if not as_json:
        print(where_to_look(out / "report.html", full))


def _seconds(duration: str | None, option: str) -> float | None:
    from calib.tuning.study.durations import seconds_of

    return None if duration is None else seconds_of(duration, option)


def _effort_limits(seconds: str | None, evaluations: str | None) -> dict[str, float | str | None]:
    """The study checks what is not a plain number or a duration."""
    from calib.tuning.study.limits import names_baseline

    most: float | str | None = evaluations
    with contextlib.suppress(ValueError):
        most = float(evaluations or "")
    longest = seconds if names_baseline(seconds) else _seconds(seconds, "--max-seconds")
    return {"max_seconds": longest, "max_evaluations": most}


def _seen_from(folder: Path, path: Path) -> Path:
    """A path on the command line starts at the working folder, and one in a study at the study's folder."""
    return path if folder.resolve() == Path.cwd().resolve() else path.absolute()


def _study_and_instances(paths: list[Path], instances: list[Path]) -> tuple[Path | None, list[Path]]:
    """The study file, and the instances. `--instances A B C` leaves B and C among the arguments."""
    if instances and paths:
        from calib.tuning.study.irace import is_scenario

        if is_scenario(paths[0]):
            raise InputError(f"{paths[0]} is an irace scenario, which names its own instances; leave --instances out")
    studies = [path for path in paths if path.suffix.lower() == ".toml" or not instances]
    if len(studies) > 1 or (studies and (studies[0].is_dir() or studies[0].suffix.lower() in (".csv", ".xlsx"))):
        raise InputError("give at most one study file (.toml) or irace scenario; instances go after --instances")
    return next(iter(studies), None), [*instances, *(path for path in paths if path not in studies)]


def _study(path: Path | None, files: list[Path], quick: bool, changes: dict[str, Any]) -> Study:
    from calib.tuning.study.study import Family, Study

    if path:
        from calib.tuning.study.irace import is_scenario, load_scenario
        from calib.tuning.study.study_file import load_study

        # A scenario without a budget of its own is complete with --budget.
        budgets = {key: changes.get(key) for key in ("budget", "time_budget")}
        study = load_scenario(path, **budgets) if is_scenario(path) else load_study(path)
    else:
        study = Study()
    if files:
        study = replace(study, instances=[os.path.abspath(file) for file in files], families=(), instance_labels=())
    if quick:
        families = study.families
        if not families and study.target == "hga" and not study.instances:
            families = [Family()]
        study = replace(study, replicates=min(study.replicates, 2), families=[replace(f, count=1) for f in families])
    return replace(study, **changes)
