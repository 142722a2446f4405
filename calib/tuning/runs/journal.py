"""The record of a study: one line of JSON for each plan and each batch of runs, only ever appended to."""

from __future__ import annotations

import json
import os
import re
import zlib
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calib.errors import JobError

_STAGE = re.compile(rb'\{"stage": "([^"]*)"')


def _checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record).encode())


class Journal:
    """A study's record, which keeps nothing without a path. A damaged line is passed over, so its runs are made again.

    It reads back the lines that were there when it was opened, so a folder in use gives a steady picture.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._offsets: dict[str, array[int]] = {}
        if path and path.exists():
            self._index(path)

    def _index(self, path: Path) -> None:
        offset = 0
        with path.open("rb") as file:
            for line in file:
                if found := _STAGE.match(line):
                    self._offsets.setdefault(found[1].decode(errors="replace"), array("q")).append(offset)
                offset += len(line)

    def records(self, stage: str) -> Iterator[dict[str, Any]]:
        """The sound lines of one stage, in the order in which they were written."""
        if not self.path or stage not in self._offsets:
            return
        with self.path.open("rb") as file:
            for offset in self._offsets[stage]:
                file.seek(offset)
                try:
                    record = json.loads(file.readline())
                except ValueError:
                    continue
                if record.pop("crc", None) == _checksum(record):
                    yield record

    def append(self, stage: str, content: dict[str, Any]) -> None:
        """Add a line, after ending any that was torn."""
        if not self.path:
            return
        text = json.dumps({"stage": stage, **content}).encode()
        line = b'%s, "crc": %d}\n' % (text[:-1], zlib.crc32(text))
        try:
            with self.path.open("a+b") as file:
                if file.tell():
                    file.seek(-1, os.SEEK_END)
                    if file.read(1) != b"\n":
                        line = b"\n" + line
                file.write(line)
        except OSError as error:
            raise JobError(
                f"{self.path}: cannot be written: {error.strerror}. The runs so far are safe: "
                "free some space, or move the folder, and give the same command again"
            ) from None
