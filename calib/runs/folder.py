"""A run's folder belongs to one study, and to one process at a time."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from calib.errors import InputError, some
from calib.files.output import FORMAT_VERSION, json_text, write_text
from calib.runs.journal import Journal

MANIFEST = "study.json"
_JOURNAL = "journal.jsonl"
_ELSEWHERE = "Give another folder with --out, or delete this one to start afresh"


@contextlib.contextmanager
def claim(folder: Path | None, identity: dict[str, Any], replicates: int) -> Iterator[Journal]:
    """`identity` holds all that decides which runs are made and what they return, but for the replicates."""
    if folder is None:
        yield Journal(None)
        return
    lock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
            raise InputError(f"{folder} holds other files, and no calib study. Give an empty or new folder with --out")
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another calib. Wait for it, or give another folder with --out"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a run's folder: {error.strerror}") from None
    try:
        manifest = json_text({"format_version": FORMAT_VERSION, "replicates": replicates, "study": identity})
        if (folder / _JOURNAL).exists():  # otherwise no run has succeeded, and there is nothing to mix up
            _check_same(folder, json.loads(manifest))
        write_text(folder / MANIFEST, manifest)
        yield Journal(folder / _JOURNAL)
    finally:
        lock.release()


def _check_same(folder: Path, new: dict[str, Any]) -> None:
    try:
        old = json.loads((folder / MANIFEST).read_text("utf-8"))
        if old["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer calib; upgrade to open it")
        changes = _changes(old["study"], new["study"])
        fewer = new["replicates"] < old["replicates"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / MANIFEST} is damaged, so its study is unknown. {_ELSEWHERE}") from None
    if changes:
        raise InputError(f"{folder} belongs to a different study: {some(changes, 5)}. {_ELSEWHERE}")
    if fewer:
        raise InputError(f"{folder} holds {old['replicates']} replicates; ask for at least as many. {_ELSEWHERE}")


def _changes(old: dict[str, Any], new: dict[str, Any], within: str = "") -> list[str]:
    changes = []
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            changes += _changes(before, after, f"{within}{key} ")
        elif before != after:
            plain = isinstance(before, int | float) and isinstance(after, int | float)
            what = "is new" if before is None else "is gone" if after is None else "has changed"
            changes.append(f"{within}{key} {f'was {before}, not {after}' if plain else what}")
    return changes
