"""Keeping a folder's earlier validations, so that a new one replaces none."""

from __future__ import annotations

import itertools
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calib.errors import JobError
from calib.tuning.report.validation import RESULT, RUNS

_FIGURES = ("recommended", "runs", "instances", "against")  # these keys tell one validation from another


def keep_earlier(out: Path, document: Mapping[str, Any]) -> list[str]:
    """Copy the last validation's files to numbered names, unless it is this one or is kept already.

    Returns:
        The names of the JSON files of all the validations that are kept, other than this one.
    """
    numbered = (out / f"validation-{number}.json" for number in itertools.count(1))
    kept = {path: _figures_in(path) for path in itertools.takewhile(Path.exists, numbered)}
    own, last = _figures(document), _figures_in(out / RESULT)
    if last is not None and last != own and last not in kept.values():
        copy = out / f"validation-{len(kept) + 1}.json"
        try:
            if (out / RUNS).exists():
                shutil.copyfile(out / RUNS, copy.with_suffix(".csv"))
            shutil.copyfile(out / RESULT, copy)
        except OSError as error:
            raise JobError(f"{copy}: the earlier validation cannot be kept: {error.strerror}") from None
        kept[copy] = last
    return [path.name for path, figures in kept.items() if figures != own]


def _figures(document: Mapping[str, Any]) -> list[Any]:
    return [document.get(key) or None for key in _FIGURES]


def _figures_in(path: Path) -> list[Any] | None:
    try:
        return _figures(json.loads(path.read_text("utf-8")))
    except (OSError, ValueError, AttributeError):
        return None
