"""Writing files: whole or not at all, and with users' text kept as text."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from calib.errors import JobError
from calib.io.numbers import looks_numeric

FORMAT_VERSION = 1
MANIFEST = "study.json"  # the file that marks a folder as that of a tuning run


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")  # calib report may write beside a running study
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
        os.replace(draft, path)
    except OSError as error:
        hint = "; close it if it is open in another program" if isinstance(error, PermissionError) else ""
        raise JobError(f"{path}: cannot be written: {error.strerror}{hint}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Write a file as UTF-8, whole or not at all."""
    with replacing(path) as file:
        file.write(text.encode())


def as_text(value: Any) -> Any:
    """A cell that a spreadsheet will not run as a formula. Missing numbers become empty cells."""
    if isinstance(value, str):
        risky = value.lstrip()[:1] in ("=", "+", "-", "@") and not (looks_numeric(value) and " " not in value)
        return f"'{value}" if risky else value
    return "" if value != value else value


def _write_rows(file: IO[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text, header))
    writer.writerows(map(as_text, row) for row in rows)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table in which text stays text."""
    _write_rows(buffer := io.StringIO(), header, rows)
    return buffer.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write such a table, whole or not at all."""
    with replacing(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as wrapper:
        _write_rows(wrapper, header, rows)


def json_text(document: Any) -> str:
    """Strict JSON: what is not a finite number becomes null."""
    return json.dumps(_plain(document), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
