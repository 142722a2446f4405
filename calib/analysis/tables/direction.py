"""Whether lower or higher results are better, and how that is known."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import NamedTuple

from calib.analysis.tables import column_names as names
from calib.analysis.tables.exports import Export
from calib.errors import InputError
from calib.io.output import MANIFEST

_STUDY_TABLES = re.compile(r"(runs|observations|validation(-\d+)?)\.csv")
_OBJECTIVE_TITLES = ("cost", "response")  # of the first objective, in those tables


class Direction(NamedTuple):
    """Which way is better.

    Attributes:
        maximize: Whether higher results are.
        reason: The sentences that say why, with the option that changes it.
        is_stated: Whether the user, a study or the table's tool says so. Otherwise lower was assumed.
        is_in_doubt: Whether not even the title supports that, so that `reason` is a warning.
    """

    maximize: bool
    reason: str
    is_stated: bool = True
    is_in_doubt: bool = False


def direction_of(title: str, given: bool | None, path: Path | None, export: Export | None) -> Direction:
    """The direction of the results under a title, which is empty for a table with a column for each algorithm."""
    if given is not None:
        return Direction(given, f"{_better(given)} are better, as you said.")
    if (maximize := _of_study(title, path)) is not None:
        other = "--minimize if lower" if maximize else "--maximize if higher"
        return Direction(maximize, f"{_better(maximize)} are better, as in the study. Give {other} ones are.")
    if kind := names.kind_of_score(title):
        return Direction(
            True, f"Higher results are better, since {title!r} is {kind}. Give --minimize if lower ones are."
        )
    if names.names_cost(title) and not (export and export.has_study and title in _OBJECTIVE_TITLES):
        return Direction(False, "Lower results were taken to be better. Give --maximize if higher ones are.", False)
    if names.names_gain(title):
        doubt = f"The title {title!r} suggests that higher is better, but"
    else:
        doubt = f"The table does not say which way is better{f' for {title!r}' if title else ''}, so"
    reason = f"{doubt} lower was assumed. Give --maximize or --minimize."
    return Direction(False, reason, is_stated=False, is_in_doubt=True)


def _better(maximize: bool) -> str:
    return "Higher results" if maximize else "Lower results"


def is_of_a_study(path: Path) -> bool:
    """Whether a table is one that calib wrote into a study's folder."""
    return bool(_STUDY_TABLES.fullmatch(path.name)) and path.with_name(MANIFEST).is_file()


def _of_study(title: str, path: Path | None) -> bool | None:
    """Whether the study that wrote a table maximises one of its columns; None without such a study or objective."""
    if path is None or not is_of_a_study(path):
        return None
    manifest = path.with_name(MANIFEST)
    try:
        study = json.loads(manifest.read_text("utf-8"))["study"]
        directions = dict(study.get("objectives") or ())
        first = next(iter(directions.values()), study.get("direction", "minimize"))
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{manifest} is damaged, so give --maximize or --minimize") from None
    direction = directions.get(title, first if title in _OBJECTIVE_TITLES else None)
    return None if direction is None else direction == "maximize"
