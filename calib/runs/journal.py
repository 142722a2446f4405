"""The record of finished runs: one line of JSON for each batch, only ever appended to."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calib.errors import JobError


def _checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record).encode())


class Journal:
    """With no path, nothing is kept. A torn or damaged line is passed over, so its runs are made again."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    def records(self, stage: str) -> Iterator[dict[str, Any]]:
        if not (self.path and self.path.exists()):
            return
        start = json.dumps({"stage": stage})[:-1].encode()
        with self.path.open("rb") as file:
            for line in file:
                try:
                    if line.startswith(start) and (record := json.loads(line)).pop("crc", None) == _checksum(record):
                        yield record
                except ValueError:
                    continue

    def append(self, stage: str, content: dict[str, Any]) -> None:
        if not self.path:
            return
        record = {"stage": stage, **content}
        line = json.dumps({**record, "crc": _checksum(record)}).encode() + b"\n"
        try:
            with self.path.open("a+b") as file:
                if file.tell():
                    file.seek(-1, os.SEEK_END)
                    line = line if file.read(1) == b"\n" else b"\n" + line
                file.write(line)
        except OSError as error:
            raise JobError(
                f"{self.path}: cannot be written: {error.strerror}. The runs so far are safe: "
                "free some space, or move the folder, and give the same command again"
            ) from None
