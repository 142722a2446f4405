"""Knowing a file by its contents."""

from __future__ import annotations

import hashlib
from pathlib import Path

from calib.errors import InputError


def file_digest(path: Path) -> str:
    """A short hash of a file's contents."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
