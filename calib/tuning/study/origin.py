"""Where a study's target and instances came from, so that its folder alone can find them again.

The origin is kept in the manifest, beside the study's identity and never in it: a study stays the same when it moves.
"""

from __future__ import annotations

import contextlib
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from calib.tuning.study.study import Study

_LISTS = ("instances", "instance_labels", "test_instances", "depends")
_VALUES = ("holdout", "timeout", "pattern")


def origin_of(study: Study, out: Path) -> dict[str, Any] | None:
    """The origin as JSON, for the folder `out`. None if the target or an instance exists only in a running program."""
    if scenario := getattr(study.target, "scenario", None):
        return {"scenario": _both_ways(Path(scenario), out)}
    is_command = isinstance(study.target, list | tuple)
    entries = [entry for name in _LISTS for entry in getattr(study, name)]
    if not (is_command or isinstance(study.target, str)):
        return None
    if not all(isinstance(entry, str | int | os.PathLike) for entry in entries):
        return None
    if any(isinstance(label, os.PathLike) for label in study.instance_labels):  # as text it would be another label
        return None
    keys: dict[str, Any] = {name: getattr(study, name) for name in _VALUES}
    for name in _LISTS:
        keys[name] = [entry if isinstance(entry, int) else os.fspath(entry) for entry in getattr(study, name)]
    keys["target"] = [str(word) for word in study.target] if is_command else study.target  # type: ignore[union-attr]
    keys["switches"] = dict(study.switches)
    keys["families"] = [asdict(family) for family in study.families]
    reads_files = study.target != "hga" or bool(entries)
    return {"keys": keys, "folder": _both_ways(study.folder, out) if reads_files else []}


def places(recorded: list[str], out: Path) -> list[Path]:
    """The paths of an origin that exist, with the one that moved with the folder first."""
    found = [(out.resolve() / path).resolve() for path in recorded]
    return [path for path in dict.fromkeys(found) if path.exists()]


def _both_ways(path: Path, out: Path) -> list[str]:
    """A relative path survives a move of the whole project, and an absolute one a move of the run's folder alone."""
    ways = [path.resolve().as_posix()]
    with contextlib.suppress(ValueError):  # Windows has no relative path to another drive
        ways.insert(0, Path(os.path.relpath(path.resolve(), out.resolve())).as_posix())
    return ways
