"""`calib.calibrate` and `calib.read_run`: from a study to its runs, its result and its folder."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from calib.errors import InputError
from calib.tuning.preparation import prepare
from calib.tuning.report.loading import Preloading
from calib.tuning.result import Calibration
from calib.tuning.runs import folder, runner, steps
from calib.tuning.runs.changes import FileWatch
from calib.tuning.runs.deadline import Deadline
from calib.tuning.runs.stop_point import StopPoint
from calib.tuning.runs.stopping import CALLBACK, REQUEST, Stopping
from calib.tuning.session import Session
from calib.tuning.stage_progress import StageProgress
from calib.tuning.stored import options_digest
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
    callback: Callable[[StageProgress], object] | None = None,
    finish: bool = False,
    stop_after: int | str | None = None,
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
        callback: A function that gets a `StageProgress` after each stage. If it returns true, the study finishes.
        finish: Whether to finish the study in `out` now. Its search ends, and what it has found is confirmed with runs
            in proportion to those so far. It then stays finished, until its budget or its replicates are raised.
        stop_after: Leave the study unfinished after so many calls in all, as if it had been interrupted there. The
            report of a study that was finished early gives a text for this, which names the very same calls.

    Returns:
        The recommendation, with its evidence.

    Raises:
        InputError: If the study cannot be run, the folder belongs to another, or there is nothing to finish.
        JobError: If the target is broken or down, a file of the target or an instance changes, or a file cannot be
            written. Call it again with the same arguments to resume.
    """
    study, started = study or Study(), time.monotonic()
    deadline = Deadline(study.deadline, writes_files=out is not None) if study.deadline else None
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, got {callback!r:.80}")
    if finish and stop_after is not None:
        raise InputError("give --stop-after first, and then --finish in a command of its own")
    stop = None if stop_after is None else StopPoint.parse(stop_after)
    if study.target is None:
        raise InputError("the study has no target; give it one, or make its calls yourself with calib.Tuner")
    prepared, out = prepare(study), None if out is None else Path(out)
    if finish and (out is None or not (out / folder.JOURNAL).exists()):
        where = "no folder was given" if out is None else f"{out} holds no runs"
        raise InputError(f"there is nothing to finish, because {where}. Give the folder of the study with --out")
    instances = [*prepared.settings.instances, *prepared.settings.held_out]
    files = FileWatch(prepared.target, instances, [study.folder.resolve() / name for name in study.depends])
    jobs = study.jobs if jobs is None else jobs
    with contextlib.nullcontext() if out is None else folder.locked(out), threadpool_limits(1):
        session = Session.begin(prepared, out)
        if out is not None:
            sources = [Path(source.origin.path) for source in session.warm_start.sources]
            steps.record_beginning(out, session.history.extent, command, options_digest(session.settings), sources)
        if progress and session.warm_start.sources:
            print(session.warm_start.summary(), file=sys.stderr)
        journal, stopping = session.history.journal, Stopping(session.history, session.search, deadline, stop)
        if finish:
            stopping.request(REQUEST)

        loading = Preloading(draws=out is not None)

        def after_stage(stage: str) -> None:
            loading.wait()
            if callback and callback(session.progress(stage, time.monotonic() - started)):
                stopping.request(CALLBACK)

        with loading, runner.start(session.target, journal, session.most_calls, jobs, scheduler, progress) as running:
            running.complete(
                session.history, session.search, session.rules, files, stopping, after_stage, loading.start
            )
        result = session.result(finished=not stopping.interrupted)
        if out is not None:
            from calib.tuning.report.files import write_run

            steps.record_end(out, session.history, result.finished)
            write_run(result.findings, out)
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
