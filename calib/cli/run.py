"""calib run, calib init."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from calib.cli.shared import AsJson, Jobs, command_line, note, resumable, show_warnings
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.study import Study


def run(
    paths: Annotated[list[Path] | None, Argument(metavar="[STUDY.toml]", help="Default: the paper's protocol.")] = None,
    instances: Annotated[list[Path] | None, Option(metavar="PATH...", help="Instance files or folders.")] = None,
    replicates: Annotated[
        int | None, Option(metavar="K", help="Runs of each point on each instance. Default: 5.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Of all that is random. Default: 1.")] = None,
    jobs: Jobs = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder. Default: under runs/.")] = None,
    quick: Annotated[
        bool, Option("--quick", help="At most 2 replicates, and one generated instance of each shape.")
    ] = False,
    budget: Annotated[int | None, Option(metavar="RUNS", help="Tune sequentially, within so many runs in all.")] = None,
    max_seconds: Annotated[float | None, Option(metavar="T", help="A limit on the mean seconds of a run.")] = None,
    max_evaluations: Annotated[float | None, Option(metavar="N", help="A limit on the HGA's mean evaluations.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate: run a design, fit a surface, and confirm its optimum."""
    from calib.calibration import calibrate
    from calib.files.output import json_text
    from calib.report.document import as_text
    from calib.report.run_parts import run_summary

    study_path, files = _study_and_instances(paths or [], instances or [])
    limits = {"max_seconds": max_seconds, "max_evaluations": max_evaluations}
    given = {
        key: value
        for key, value in {"seed": seed, "replicates": replicates, "budget": budget}.items()
        if value is not None
    }
    study = _study(study_path, files, quick, given | (limits if any(x is not None for x in limits.values()) else {}))
    if study.budget is not None and replicates is not None:
        raise InputError("--replicates has no meaning within a budget, which decides how often each point runs")
    if out is None:
        words = [study_path.stem if study_path else "instances" if files else "paper", "quick" * quick]
        words += [f"budget{study.budget}" * bool(study.budget), f"seed{seed}" * (seed is not None)]
        out = Path("runs", "-".join(word for word in words if word))
    if scheduler:  # Dask logs a lost scheduler with a traceback; calib's own message says what to do
        logging.disable(logging.ERROR)
    with resumable(out):
        result = calibrate(study, out, jobs=jobs, scheduler=scheduler, command=command_line())
    show_warnings(result.warnings)
    if as_json:
        print(json_text(result.to_dict()), end="")
    else:
        print(as_text(run_summary(result)))
        print(f"The files are in {out}. Open {out / 'report.html'} for the plots.")


def _study_and_instances(paths: list[Path], instances: list[Path]) -> tuple[Path | None, list[Path]]:
    """`--instances A B C` leaves B and C among the arguments."""
    studies = [path for path in paths if path.suffix.lower() == ".toml" or not instances]
    if len(studies) > 1 or (studies and (studies[0].is_dir() or studies[0].suffix.lower() in (".csv", ".xlsx"))):
        raise InputError("give at most one study file (.toml); instances go after --instances")
    return next(iter(studies), None), [*instances, *(path for path in paths if path not in studies)]


def _study(path: Path | None, files: list[Path], quick: bool, changes: dict[str, Any]) -> Study:
    from dataclasses import replace

    from calib.study import Family, Study

    if path:
        from calib.study_file import load_study

        study = load_study(path)
    else:
        study = Study()
    if files:
        study = replace(study, instances=[os.path.abspath(file) for file in files], families=(), instance_labels=())
    if quick:
        families = study.families or [Family()] * (study.target == "hga" and not study.instances)
        study = replace(study, replicates=min(study.replicates, 2), families=[replace(f, count=1) for f in families])
    return replace(study, **changes)


def init(folder: Annotated[Path, Argument(metavar="[DIR]")] = Path(), as_json: AsJson = False) -> None:
    """Write a commented study that runs as it is."""
    import shlex
    from importlib import resources

    from calib.files.output import json_text, write_text

    if (path := folder / "study.toml").exists() or folder.is_file():
        raise InputError(f"{folder if folder.is_file() else path} exists already; give another folder")
    write_text(path, (resources.files("calib.cli") / "study.toml").read_text("utf-8"))
    print(json_text({"study": str(path)}) if as_json else f"{path}\n", end="")
    note(f"Edit it, or run it as it is: calib run {shlex.quote(str(path))}")
