"""`calib.validate`: from a study's folder to its validation's runs, result and files."""

from __future__ import annotations

import json
import math
import numbers
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from calib.errors import InputError
from calib.io.commands import shell
from calib.io.output import FORMAT_VERSION, json_text, write_csv, write_text
from calib.rendering.citations import METHODS_FILE
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.report.files import write_run
from calib.tuning.report.paper import write_publication
from calib.tuning.report.validation import RESULT, RUNS, add_to_page, stored_validation
from calib.tuning.runs import folder
from calib.tuning.runs.records import plain_point, point_text
from calib.tuning.session import Session
from calib.tuning.study.study import Study
from calib.tuning.validation.earlier import keep_earlier
from calib.tuning.validation.result import Validation
from calib.tuning.validation.rivals import Rival, find_rivals, reported
from calib.tuning.validation.side_by_side import MOST_FAMILIES, SideBySide
from calib.tuning.validation.source import Source, find_source
from calib.tuning.validation.summary import run_rows, summary
from calib.tuning.validation.trial import Trial

# Heuristics. Instances differ more than seeds do, so a few runs on each are enough, unless the instances are few.
_USUAL_RUNS = 3
_LEAST_PAIRS = 30


def validate(
    out: str | Path,
    *,
    instances: Iterable[Any] | str | Path = (),
    runs: int | None = None,
    study: Study | str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    against: Iterable[str | Path] | str | Path = (),
) -> Validation:
    """Run a study's recommendation and its baseline, or else its centre, on every test instance, outside the budget.

    It writes validation.csv and validation.json, and adds the result to report.html and the files for a
    paper. Runs that the folder holds from an earlier validation are not made again, and that validation's files
    are kept as validation-1.json and so on. The study's own runs and its recommendation stay as they are.

    Args:
        out: The study's folder.
        instances: New instances in place of the test instances: files, folders or patterns; or labels, if the study
            tunes on labels.
        runs: How many runs each setting makes on each instance. The default is 3, or more with under 10 instances.
        study: The study or its file, where the folder cannot find its target: a Python function, say.
        jobs: How many calls to make at a time. The default is the study's, or else one for each core.
        scheduler: The address of a Dask scheduler, on whose workers to make the calls instead.
        progress: Whether to show progress on standard error.
        against: The folders of other studies. Their recommendations run on the same instances and seeds.

    Returns:
        The gain with its interval, a row for each instance and each family, and a paired test.

    Raises:
        InputError: If the target or the instances cannot be found, or have changed since the study ran.
        JobError: If the target is broken or down, or a file cannot be written. The same call resumes.
    """
    if runs is not None and (not isinstance(runs, numbers.Integral) or runs < 1):
        raise InputError(f"runs must be a whole number of at least 1, got {runs!r}")
    out, entries = Path(out), _as_list(instances)
    session = Session.read(out)
    with folder.locked(out), threadpool_limits(1):
        source = find_source(out, session, study, entries)
        rivals = find_rivals([Path(other) for other in _as_list(against)], out, session, source, study)
        finished = session.is_finished()  # this also reads the runs of a design into the history
        evidence, judged = Evidence(session.history, session.settings), None
        if in_report := reported(out, session):
            recommended, finished = in_report
        else:
            judged = session.result(finished)
            recommended = judged.recommended
        reference = evidence.settings.reference
        points = [reference] if point_text(recommended) == point_text(reference) else [recommended, reference]
        trial = Trial(
            evidence, source, points, int(runs or _default_runs(out, evidence, source)), session.settings.seed
        )
        how = source.jobs if jobs is None else jobs, scheduler, progress
        made, theirs = trial.make(out, session.rules, *how), {}
        for rival in rivals:
            beside = replace(trial, study=rival.study, source=rival.source, points=[rival.point])
            theirs[rival.name] = beside.make(out, rival.rules, *how)
        table, found = SideBySide(made, theirs), summary(made, points)
        found["target_calls"] += sum(own.history.calls_made for own in theirs.values())
        document = json.loads(json_text(_document(trial, found, table, rivals, finished)))
        document["earlier"] = keep_earlier(out, document)
        document["command"] = _command(out, trial.runs, entries, [rival.name for rival in rivals])
        rows = run_rows(table.evidence, table.names)
        write_csv(out / RUNS, next(rows), rows)
        write_text(out / RESULT, json_text(document))
        if judged:
            write_run(judged.findings, out)
        else:
            add_to_page(out / "report.html", document)
            if (out / METHODS_FILE).is_file():  # an earlier release wrote none, and its report may have other figures
                write_publication(session.result(finished).findings, out, document)
    return Validation(document)


def _as_list(given: Iterable[Any] | str | Path) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def _command(out: Path, runs: int, entries: list[Any], against: list[Any]) -> str:
    """The command that repeats a validation."""
    options = {"--runs": [runs], "--instances": entries, "--against": against}
    given = [word for option, values in options.items() for value in values for word in (option, value)]
    return shell(["calib", "validate", out, *given])


def _default_runs(out: Path, study: Evidence, source: Source) -> int:
    """Never fewer than the last validation made on the same instances."""
    earlier = stored_validation(out)
    if earlier and [row["instance"] for row in earlier["instances"]] == [own.name for own in source.instances]:
        return int(earlier["runs"])
    return 1 if study.deterministic else max(_USUAL_RUNS, math.ceil(_LEAST_PAIRS / len(source.instances)))


def _document(
    trial: Trial, found: dict[str, Any], table: SideBySide, rivals: Sequence[Rival], finished: bool
) -> dict[str, Any]:
    """What validation.json holds."""
    settings, source = trial.study.settings, trial.source
    warnings, notes = [*source.warnings, *found["warnings"]], []
    warnings += [warning for rival in rivals for warning in rival.warnings]
    families, against = table.families(), table.rivals()
    for rival, row in zip(rivals, against, strict=True):
        row["parameters"] = plain_point(rival.point) | rival.source.identity["fixed"]
        if row["failures"]:
            warnings.append(f"{row['failures']:,} runs of {rival.name} gave no cost, and its gains leave those out.")
    if not families:
        notes.append(f"The instances form more than {MOST_FAMILIES} families, so those get no rows of their own.")
    if not finished:
        warnings.insert(0, "The study is not finished, so the setting that was validated is only its best so far.")
    if source.kind == "tuning" and source.instances[0].name:
        warnings.append(
            "The study has no test instances, so these are the instances that it was tuned on, and the gain may not "
            "hold for new ones. Give new ones with --instances."
        )
    if len(trial.points) == 1:
        outcome = "it has no gain" if rivals else "only that one setting was run"
        notes.append(f"The study recommends the {settings.reference_name} itself, so {outcome}.")
    if settings.baseline is None:
        notes.append("The study has no [baseline], so the gain is over the centre of the ranges.")
    if len(settings.objectives) > 1:
        notes.append("Of the Pareto front, only the recommended setting was run. The gain is in the first objective.")
    return {
        "format_version": FORMAT_VERSION,
        "recommended": plain_point(trial.points[0]),
        "reference": settings.reference_name,
        "reference_parameters": plain_point(settings.reference),
        "instance_kind": source.kind,
        "runs": trial.runs,
        **found,
        "families": families,
        "against": against,
        "warnings": warnings,
        "notes": notes,
    }
