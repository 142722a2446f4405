"""Stopping a study when a file that its costs depend on has changed."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from calib.errors import InputError, JobError, warn
from calib.io.digests import file_digest
from calib.tuning.runs.target import Instance

_TICK_SECONDS = 2.0  # the coarsest file systems give the same time to two writes that are so close
_OF_TARGET, _OF_INSTANCE = "the target's file", "the instance file"


class WatchedFile:
    """A file with the contents that it had at first. It is read again only if the system's record of it differs."""

    def __init__(self, path: Path, role: str = _OF_TARGET, digest: str = "") -> None:
        """Read the file, unless its `digest` is known."""
        self.path, self._role = path, role
        self._first_record = self._record = _record_of(path)
        self._settled = _is_settled(self._record)
        self._digest = digest or file_digest(path)

    @property
    def was_written(self) -> bool:
        """Whether anything has written to it. Within one tick of the clock, only other contents show that."""
        if _record_of(self.path) != self._first_record:
            return True
        return not self._settled and file_digest(self.path) != self._digest

    def check(self) -> None:
        """Raise a JobError if its contents are not the first ones."""
        record = _record_of(self.path)
        if record and record == self._record and self._settled:
            return
        settled = _is_settled(record)
        try:
            what = "" if file_digest(self.path) == self._digest else "has changed"
        except InputError:
            what = "has become unreadable" if record else "has been removed"
        if what:
            raise JobError(
                f"{self._role} {self.path} {what} since the study began, so the study stopped. The runs from before "
                "the change are kept, and no later one is. To go on, restore the file and resume. To tune with the "
                "change, use a new folder. If the target itself writes to this file, let it work on a copy"
            )
        self._record, self._settled = record, settled


class FileWatch:
    """The files of a study's target and instances.

    A target may offer `files()`, of which the first is what it runs; `imported_files()`; and `files_of(instance)`.
    Any other of its `files()` that is written during the first call is taken for its output, and is not watched.
    """

    def __init__(self, target: Any, instances: Iterable[Instance], depends: Iterable[Path] = ()) -> None:
        """Note the files as they are now."""
        named = list(target.files().values()) if hasattr(target, "files") else []
        imported = target.imported_files() if hasattr(target, "imported_files") else []
        self._of_target = [WatchedFile(path) for path in (*named[:1], *imported, *depends)]
        self._maybe_output = [WatchedFile(path) for path in named[1:]]
        self._of_instance = {instance.name: _files_of(instance, target) for instance in instances}

    def check(self, instance: Instance) -> None:
        """Raise a JobError if a call on this instance would see a change."""
        for file in (*self._of_target, *self._of_instance.get(instance.name, ())):
            file.check()

    def check_after_call(self, instance: Instance) -> None:
        """Raise a JobError if a call that has ended on this instance may have seen a change."""
        while self._maybe_output:
            if (file := self._maybe_output.pop()).was_written:
                warn(f"{file.path} was written during the first call, so calib takes it for the target's output.")
            else:
                self._of_target.append(file)
        self.check(instance)


def _files_of(instance: Instance, target: Any) -> list[WatchedFile]:
    """A label has no fingerprint, and a BOM is read only once."""
    if hasattr(target, "files_of"):
        return [WatchedFile(path, _OF_INSTANCE) for path in target.files_of(instance)]
    is_file = instance.fingerprint and isinstance(instance.data, str)
    return [WatchedFile(Path(instance.data), _OF_INSTANCE, instance.fingerprint)] if is_file else []


def _record_of(path: Path) -> tuple[float, float, int, int] | None:
    try:
        about = os.stat(path)
    except OSError:
        return None
    return about.st_mtime, about.st_ctime, about.st_size, about.st_ino


def _is_settled(record: tuple[float, float, int, int] | None) -> bool:
    """Whether the last write is so long ago that another would get a later time."""
    return record is not None and abs(time.time() - record[0]) > _TICK_SECONDS
