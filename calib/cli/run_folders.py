"""The folder of calib run, the earlier folders beside it, and the command that reuses their runs."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.errors import CalibWarning, InputError
from calib.io.commands import shell

if TYPE_CHECKING:
    from calib.tuning.study.study import Study

_RUNS = Path("runs")
_SUGGESTED_BUDGET = 200  # a warm start needs a budget, which a fixed design lacks


def default_folders(name: str, budget: int | None, seed: int | None) -> tuple[Path, list[Path]]:
    """A run's folder, and those that the same command with a smaller budget has left, the largest first."""
    ending = "" if seed is None else f"-seed{seed}"
    if not budget:
        return _RUNS / f"{name}{ending}", []
    pattern = re.compile(rf"{re.escape(name)}-budget(\d+){ending}")
    found = {int(own[1]): path for path in _RUNS.glob("*") if (own := pattern.fullmatch(path.name))}
    smaller = [found[size] for size in sorted(found, reverse=True) if size < budget]
    return _RUNS / f"{name}-budget{budget}{ending}", smaller


def unused_neighbour(study: Study, out: Path) -> Path | None:
    """The latest folder beside `out`, or in runs/, that could guide a search which is about to start from nothing."""
    from calib.tuning.runs.folder import JOURNAL

    if study.warm_start or not study.budgeted or os.path.exists(out / JOURNAL):
        return None
    folders = [folder for folder in (*_entries(out.parent), *_entries(_RUNS)) if os.path.exists(folder / JOURNAL)]
    folders.sort(key=lambda folder: os.path.getmtime(folder / JOURNAL), reverse=True)
    return worth_reusing(study, folders)


def worth_reusing(study: Study, folders: Iterable[Path]) -> Path | None:
    """The first of some folders that is about the same program, with most of the same factors.

    One with another seed is not, since whoever changes the seed wants an independent repetition.
    """
    from calib.tuning.runs.folder import read_manifest

    own = None
    for folder in folders:
        with contextlib.suppress(InputError):
            theirs = read_manifest(folder)["study"]
            if theirs.get("seed") == study.seed and "factors" in theirs:
                own = own or _identity(study)
                if _is_related(own, theirs):
                    return folder
    return None


def _is_related(own: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """The built-in HGA serves unrelated studies, so two of its studies must also have an instance in common."""
    if _program(own["target"]) != _program(theirs["target"]):
        return False
    if "builtin" in own["target"] and not set(own["instance"].values()) & set(theirs["instance"].values()):
        return False
    return 2 * len(own["factors"].keys() & theirs["factors"].keys()) >= len(theirs["factors"])


def _identity(study: Study) -> dict[str, Any]:
    from calib.tuning.preparation import prepare

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibWarning)  # the run itself gives them
        return prepare(study).identity


def _program(target: Mapping[str, Any]) -> object:
    """What names a target, whatever has changed in its code or its arguments."""
    files, words = list(target.get("file", ())), target.get("command", [])
    return target.get("python") or files[:1] or words[:1] or sorted(target)


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def warm_command(study: Study, study_path: Path | None, options: Mapping[str, Any], source: Path) -> str:
    """The command with these options that runs the study in a new folder, with a warm start from `source`."""
    sources = dict.fromkeys([*options["warm_start"], source])
    options = {**options, "warm_start": list(sources), "out": _free_beside(source)}
    if not study.budgeted:
        options |= {"budget": max(_SUGGESTED_BUDGET, 2 * len(study.factors)), "replicates": None}
    words = ["calib", "run", *([str(study_path)] if study_path else [])]
    for key, value in options.items():
        flag = f"--{key.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [word for own in (value if isinstance(value, list) else [value]) for word in (flag, str(own))]
    return shell(words)


def _free_beside(source: Path) -> Path:
    source = source if source.name not in ("", "..") else source.resolve()
    stem = re.sub(r"-warm\d*$", "", source.name)
    paths = (source.with_name(f"{stem}-warm{number if number > 1 else ''}") for number in itertools.count(1))
    return next(path for path in paths if not os.path.exists(path))
