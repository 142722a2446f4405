"""calib init."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import AsJson, note
from calib.errors import InputError, nearest

_TEMPLATES = {"hga": ("study.toml",), "command": ("study.toml", "program.py"), "python": ("study.toml", "model.py")}


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]")] = Path(),
    as_json: AsJson = False,
    template: Annotated[
        str,
        Option(
            metavar="hga|command|python",
            help="What to tune: the built-in hybrid genetic algorithm (HGA), a program, or a Python function.",
        ),
    ] = "hga",
) -> None:
    """Write an example study file, with comments, that is ready to run."""
    import shlex
    from importlib import resources

    from calib.io.output import json_text, write_text

    if template not in _TEMPLATES:
        raise InputError(f"there is no template {template!r}; {nearest(template, _TEMPLATES)}")
    paths = [folder / name for name in _TEMPLATES[template]]
    if taken := [folder] if folder.is_file() else [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} exists already; give another folder")
    for path in paths:
        write_text(path, (resources.files("calib.cli") / "templates" / template / path.name).read_text("utf-8"))
    study, *programs = paths
    print(json_text({"study": str(study)}) if as_json else f"{study}\n", end="")
    for program in programs:
        note(f"{program} is a synthetic stand-in. Replace it with your own program.")
    note(f"Edit the study, or run it as it is: calib run {shlex.quote(str(study))}")
