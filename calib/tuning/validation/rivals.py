"""The recommendations of other studies, which a validation runs beside its own."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.errors import InputError
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.campaign import CampaignLimits
from calib.tuning.runs.target import Point
from calib.tuning.session import Session
from calib.tuning.study.study import Study
from calib.tuning.validation.source import Source, find_source
from calib.tuning.validation.summary import RECOMMENDED


@dataclass(frozen=True)
class Rival:
    """Another study's recommendation. It runs with that study's own target and fixed values.

    Attributes:
        name: Its folder, as the user gave it.
        study: The runs of its study.
        source: Its target, with the instances of the validation.
    """

    name: str
    point: Point
    study: Evidence
    source: Source
    rules: CampaignLimits
    warnings: Sequence[str]


def find_rivals(
    folders: Sequence[Path], out: Path, own: Session, source: Source, study: Study | str | Path | None
) -> list[Rival]:
    """A rival for each distinct folder. `study` stands in where a folder cannot find its own target."""
    distinct = {folder.resolve(): folder for folder in folders}
    if out.resolve() in distinct:
        raise InputError(f"--against names {out} itself; give the folder of another study")
    return [_rival(folder, own, source, study) for folder in distinct.values()]


def _rival(folder: Path, own: Session, source: Source, study: Study | str | Path | None) -> Rival:
    session = Session.read(folder)
    if session.settings.maximize != own.settings.maximize:
        raise InputError(f"{folder} cannot be compared, because one of the studies maximises and the other minimises")
    if (theirs := _kind_of_instances(session)) != (ours := _kind_of_instances(own)):
        raise InputError(
            f"{folder} cannot run on these instances: its target takes {theirs}, and this one takes {ours}"
        )
    instances = [instance for instance in source.instances if instance.name]
    try:
        found = find_source(folder, session, None, instances)
    except InputError:
        if study is None:
            raise
        found = find_source(folder, session, study, instances)
    finished = session.is_finished()
    point, finished = reported(folder, session) or (session.result(finished).recommended, finished)
    warnings = [*found.warnings, *([] if finished else ["The study is not finished, so this is only its best so far."])]
    name = folder.as_posix()
    return Rival(
        name=f"./{name}" if name in (RECOMMENDED, own.settings.reference_name) else name,
        point=point,
        study=Evidence(session.history, session.settings),
        source=found,
        rules=session.rules,
        warnings=[f"About {name}: {warning}" for warning in warnings],
    )


def _kind_of_instances(session: Session) -> str:
    if "builtin" in session.identity["target"]:
        return "BOMs for the built-in HGA"
    if not session.settings.instances[0].name:
        return "no instance"
    return "files" if any(session.identity["instance"].values()) else "labels"


def reported(out: Path, session: Session) -> tuple[Point, bool] | None:
    """The recommendation in the folder's report, and whether it is final, unless runs were made after that report.

    It is the setting that the user was given, also where this release would choose another from the same runs.
    """
    try:
        result = json.loads((out / "result.json").read_text("utf-8"))
        if result["target_calls"] != session.history.calls_made or not (out / "report.html").is_file():
            return None
        point = {
            f.name: result["recommended"][f.name] for f in session.settings.factors if f.name in result["recommended"]
        }
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return point, result.get("finished", True)
