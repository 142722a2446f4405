"""`calib.calibrate` and `calib.read_run`: from a study to its runs, its result and its folder."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from calib.errors import InputError
from calib.tuning.preparation import prepare
from calib.tuning.result import Calibration
from calib.tuning.runs import folder, runner
from calib.tuning.runs.changes import FileWatch
from calib.tuning.session import Session
from calib.tuning.study.study import Study
from calib.tuning.warm_start.sources import WarmStart


def calibrate(
    study: Study | None = None,
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    command: str = "",
) -> Calibration:
    """Run a study to its end.

    Args:
        study: What to tune. The default is the paper's protocol.
        out: A folder in which to keep the runs and write the report. Runs that it holds already are not made again.
            Without it, nothing is written.
        jobs: How many calls to make at a time. The default is the study's, or else one for each core.
        scheduler: The address of a Dask scheduler, on whose workers to make the calls instead.
        progress: Whether to show progress on standard error.
        command: Shown in the report as the way to repeat the study.

    Returns:
        The recommendation, with its evidence.

    Raises:
        InputError: If the study cannot be run, or the folder belongs to another.
        JobError: If the target is broken or down, a file of the target or an instance changes, or a file cannot be
            written. Call it again with the same arguments to resume.
    """
    study = study or Study()
    if study.target is None:
        raise InputError("the study has no target; give it one, or make its calls yourself with calib.Tuner")
    prepared, out = prepare(study), None if out is None else Path(out)
    instances = [*prepared.settings.instances, *prepared.settings.held_out]
    files = FileWatch(prepared.target, instances, [study.folder.resolve() / name for name in study.depends])
    jobs = study.jobs if jobs is None else jobs
    with contextlib.nullcontext() if out is None else folder.locked(out), threadpool_limits(1):
        session = Session.begin(prepared, out)
        if progress and session.warm_start.sources:
            print(session.warm_start.summary(), file=sys.stderr)
        journal = session.history.journal
        with runner.start(session.target, journal, session.most_calls, jobs, scheduler, progress) as running:
            running.complete(session.history, session.search, session.rules, files)
        result = session.result(finished=True)
        if out is not None:
            from calib.tuning.report.files import write_run

            write_run(result.findings, out, command)
    return result


def read_run(out: str | Path) -> Calibration:
    """Read the result from a folder, even while its study is running. This makes no run and writes nothing.

    Args:
        out: The folder of `calibrate`, of a `Tuner` or of `calib run`.

    Returns:
        The result. If the study is not `finished`, it holds the best setting so far.

    Raises:
        InputError: If `out` is not the folder of a study.
        JobError: If no run has given a cost yet.
    """
    with threadpool_limits(1):
        session = Session.read(Path(out))
        return session.result(finished=session.is_finished())


def continue_from(study: Study, earlier: Sequence[Path], out: Path) -> Path | None:
    """Start `out` with the runs of the first of some folders that holds this study under a lower budget."""
    if not earlier or (out.exists() and any(out.iterdir())):
        return None
    prepared = prepare(study)
    for source in earlier:
        with contextlib.suppress(InputError):
            if manifest := folder.earlier_manifest(source, prepared.identity, 1, prepared.first_format_identities):
                WarmStart.load(source, manifest).check_resumed(study, source)
                folder.copy_runs(source, out)
                return source
    return None
