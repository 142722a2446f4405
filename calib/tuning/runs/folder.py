"""A run's folder belongs to one study, and to one process at a time."""

from __future__ import annotations

import contextlib
import functools
import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from calib.errors import InputError, some
from calib.io.commands import shell
from calib.io.output import MANIFEST, json_text, write_text
from calib.tuning.runs.instance_changes import INSTANCE_KINDS, instance_changes
from calib.tuning.runs.journal import Journal

FOLDER_VERSION = 5
JOURNAL = "journal.jsonl"
WARM_START = "warm_start.json"
STEPS = "steps.json"
_LOCK = ".lock"
_SOFT_LOCK = ".soft-lock"  # this file's existence is the lock, so a process that is killed leaves it behind
_ELSEWHERE = "Give another folder with --out, or delete this one to start afresh"
_BUDGETS = ("budget", "time_budget")  # these may be raised

Manifest = dict[str, Any]


class OtherStudyError(InputError):
    """A folder holds the runs of another study, from which this one could take a warm start.

    Attributes:
        cause: How the studies differ, without the advice that the message adds.
    """

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return self.advising("To reuse its runs in a new folder, name it in the study's warm_start")

    def advising(self, reuse: str) -> str:
        """The message, with this advice on how to reuse the runs."""
        return ". ".join(filter(None, [self.cause, _ELSEWHERE, reuse]))


@contextlib.contextmanager
def locked(folder: Path, wait: float = 0) -> Iterator[None]:
    """Keep other processes out of a folder that is new, empty or calib's own. It waits so many seconds for one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
            raise InputError(f"{folder} holds other files, and no calib study. Give an empty or new folder with --out")
        soft = not _has_flock(folder.absolute())
        lock = filelock.SoftFileLock(folder / _SOFT_LOCK) if soft else filelock.FileLock(folder / _LOCK)
        lock.acquire(timeout=wait)
    except filelock.Timeout:
        left_over = (
            f". If no calib is running there, an earlier one was killed, so delete {folder / _SOFT_LOCK}"
            if soft
            else ""
        )
        raise InputError(
            f"{folder} is in use by another calib process. Wait for it to finish, or give another folder with --out. "
            f"To see its best setting so far, run {shell(['calib', 'report', folder])}{left_over}"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a run's folder: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@functools.lru_cache(maxsize=16)  # a Tuner takes the lock for each call
def _has_flock(folder: Path) -> bool:
    """Whether the folder's file system can lock a file. Some network file systems on clusters cannot."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".") as trial:
        try:
            fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # nobody else can hold this file, so the file system is the cause
            return False
    return True


@contextlib.contextmanager
def claim(folder: Path | None, identity: dict[str, Any], replicates: int) -> Iterator[Journal]:
    """A folder's journal, for runs that no search chooses. `identity` is all that decides them, but the replicates."""
    if folder is None:
        yield Journal(None)
        return
    with locked(folder):
        earlier_manifest(folder, identity, replicates)
        write_manifest(folder, {"replicates": replicates, "study": identity})
        yield Journal(folder / JOURNAL)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Stamp it with the version of the folder's format."""
    write_text(folder / MANIFEST, json_text({"format_version": FOLDER_VERSION} | manifest))


def read_manifest(folder: Path) -> Manifest:
    """A folder's manifest, of any version up to ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        newer = manifest["format_version"] > FOLDER_VERSION
        sound = newer or (isinstance(manifest["study"], dict) and isinstance(manifest["replicates"], int))
    except (OSError, ValueError, KeyError, TypeError):
        newer = sound = False
    if newer:
        raise InputError(f"{folder} was written by a newer calib; upgrade calib to open it")
    if not sound:
        raise InputError(f"{folder / MANIFEST} is damaged, so its study is unknown. {_ELSEWHERE}")
    return manifest


def earlier_manifest(
    folder: Path, identity: dict[str, Any], replicates: int, first_format_identities: Sequence[dict[str, Any]] = ()
) -> Manifest | None:
    """The manifest of the runs that a folder holds already, if any; refused if they are another study's.

    Format 1 may have known the same study by one of `first_format_identities`.
    """
    if not (folder / JOURNAL).exists():  # no run has succeeded, and there is nothing to mix up
        return None
    old = read_manifest(folder)
    identities = [identity, *(first_format_identities if old["format_version"] == 1 else ())]
    changes = min((_differences(old["study"], json.loads(json_text(own))) for own in identities), key=len)
    if changes:
        cause = f"{folder} belongs to a different study: {some(changes, 5)}"
        both_tune = "factors" in old["study"] and "factors" in identity  # calib paper has no use for a warm start
        raise OtherStudyError(cause) if both_tune else InputError(f"{cause}. {_ELSEWHERE}")
    for key in _BUDGETS:
        if (identity.get(key) or math.inf) < (old["study"].get(key) or math.inf) and _is_budgeted(identity):
            had = f"a {key} of {old['study'][key]:,}" if old["study"].get(key) else f"no {key}"
            raise OtherStudyError(f"{folder} was run with {had}. A {key} can be raised, but not lowered")
    if replicates < old["replicates"]:
        raise InputError(f"{folder} holds {old['replicates']} replicates; ask for at least as many. {_ELSEWHERE}")
    return old


def copy_runs(source: Path, folder: Path) -> None:
    """Start an empty folder with the runs of another."""
    with locked(folder):
        for name in (MANIFEST, WARM_START, STEPS, JOURNAL):
            if (source / name).exists():
                shutil.copyfile(source / name, folder / name)


def _is_budgeted(identity: dict[str, Any]) -> bool:
    return any(identity.get(key) is not None for key in _BUDGETS)


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    apart = (*INSTANCE_KINDS, *(_BUDGETS if _is_budgeted(old) and _is_budgeted(new) else ()))
    before, after = ({key: value for key, value in own.items() if key not in apart} for own in (old, new))
    return _changes(before, after) + instance_changes(old, new)


def _changes(old: dict[str, Any], new: dict[str, Any], within: tuple[str, ...] = ()) -> list[str]:
    changes = []
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            changes += _changes(before, after, (*within, key))
        elif before != after:
            changes.append(f"{_name_of((*within, key))} {_change(before, after)}")
    return changes


def _name_of(keys: tuple[str, ...]) -> str:
    """What a message calls the part of a study that these keys lead to."""
    match keys:
        case ("factors", factor):
            return f"the factor {factor!r}"
        case ("factors", factor, key):
            return f"the key {key!r} of the factor {factor!r}"
        case ("target", "file", file):
            return f"the target's file {file}"
        case ("target", part):
            return f"the target's {part}"
    return ".".join(keys)


def _change(before: Any, after: Any) -> str:
    if isinstance(before, int | float) and isinstance(after, int | float):
        return f"has changed from {before} to {after}"
    if before is None:
        return "is new"
    return "has been removed" if after is None else "has changed"
