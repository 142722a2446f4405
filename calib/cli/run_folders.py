"""The folder of calib run, the earlier folders beside it, and the command that reuses their runs."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.errors import InputError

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


def unused_neighbour(study: Study, name: str, out: Path) -> Path | None:
    """If the study is about to start from nothing: the latest folder beside `out`, or in runs/, that is about it too.

    Such a folder is named after the study's file, or most of its factors are the study's.
    """
    from calib.tuning.runs.folder import JOURNAL, read_manifest

    if study.warm_start or os.path.exists(out / JOURNAL):
        return None
    pattern = re.compile(rf"{re.escape(name)}(-quick)?(-budget\d+)?(-seed\d+)?(-warm\d*)?")
    names, found = {factor.name for factor in study.factors}, {}
    for folder in (*_entries(out.parent), *_entries(_RUNS)):
        with contextlib.suppress(OSError, InputError):
            written = (folder / JOURNAL).stat().st_mtime
            factors = read_manifest(folder)["study"].get("factors", {})
            if factors and (pattern.fullmatch(folder.name) or 2 * len(names & set(factors)) >= len(factors)):
                found[folder] = written
    return max(found, key=found.__getitem__, default=None)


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
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _free_beside(source: Path) -> Path:
    source = source if source.name not in ("", "..") else source.resolve()
    stem = re.sub(r"-warm\d*$", "", source.name)
    paths = (source.with_name(f"{stem}-warm{number if number > 1 else ''}") for number in itertools.count(1))
    return next(path for path in paths if not os.path.exists(path))
