"""calib init."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from calib.cli.shared import AsJson, note
from calib.errors import InputError


def init(folder: Annotated[Path, Argument(metavar="[DIR]")] = Path(), as_json: AsJson = False) -> None:
    """Write a commented study that runs as it is."""
    import shlex
    from importlib import resources

    from calib.io.output import json_text, write_text

    if (path := folder / "study.toml").exists() or folder.is_file():
        raise InputError(f"{folder if folder.is_file() else path} exists already; give another folder")
    write_text(path, (resources.files("calib.cli") / "study.toml").read_text("utf-8"))
    print(json_text({"study": str(path)}) if as_json else f"{path}\n", end="")
    note(f"Edit it, or run it as it is: calib run {shlex.quote(str(path))}")
