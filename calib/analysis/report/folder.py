"""Where a report may be written."""

from __future__ import annotations

from pathlib import Path

from calib.errors import InputError
from calib.io.output import MANIFEST


def check_folder(out: Path, source: str) -> None:
    """Refuse a folder in which the report would replace a tuning run's results, or the table `source`."""
    if (out / MANIFEST).exists():
        raise InputError(f"{out} is the folder of a calib run, whose results would be replaced; give another")
    if out.is_file() or Path(source).resolve() == (out / "coefficients.csv").resolve():
        raise InputError(f"writing to {out} would replace a file of yours; give another folder")
