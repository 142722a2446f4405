"""calib init."""

from __future__ import annotations

import glob
import json
import os
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli.shared import STUDY_FILE, AsJson, note
from calib.errors import InputError, nearest
from calib.io.commands import shell

_TEMPLATES = {"hga": (STUDY_FILE,), "command": (STUDY_FILE, "program.py"), "python": (STUDY_FILE, "model.py")}
_INSTANCES_LINE = re.compile(r"^# instances = .*$", re.MULTILINE)
_FAMILIES = "\n[[families]]"  # the template's last section, which makes synthetic BOMs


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
    instances: Annotated[
        list[str] | None,
        Option(
            metavar="PATTERN...",
            help="Your own bills of materials (BOMs) to tune the HGA on: files, folders or patterns. Default: "
            "synthetic ones.",
        ),
    ] = None,
    more: Annotated[list[str] | None, Argument(metavar="", hidden=True)] = None,
) -> None:
    """Write a study file, with comments, that is ready to run."""
    from importlib import resources

    from calib.io.output import json_text, write_text

    if template not in _TEMPLATES:
        raise InputError(f"there is no template {template!r}; {nearest(template, _TEMPLATES)}")
    if instances and template != "hga":
        raise InputError(
            f"--instances takes BOMs for the HGA. With the template {template}, list your instances in its study file"
        )
    folder, entries = _folder_and_instances(folder, instances or [], more or [])
    files = [folder / name for name in _TEMPLATES[template]]
    if taken := [folder] if folder.is_file() else [path for path in files if path.exists()]:
        raise InputError(f"{taken[0]} exists already; give another folder")
    texts = [(resources.files("calib.cli") / "templates" / template / path.name).read_text("utf-8") for path in files]
    summary = _checked_boms(entries) if entries else ""
    for path, text in zip(files, texts, strict=True):
        write_text(path, _with_instances(text, entries, folder) if entries else text)
    study, *programs = files
    print(json_text({"study": str(study)}) if as_json else f"{study}\n", end="")
    if summary:
        note(summary)
    for program in programs:
        note(f"{program} is a synthetic stand-in. Replace it with your own program.")
    note(f"Edit the study, or run it as it is: calib run {shell([study if folder == Path() else folder])}")


def _folder_and_instances(first: Path, instances: list[str], more: list[str]) -> tuple[Path, list[str]]:
    """The study's folder, and the instances.

    `--instances A B C` leaves B and C among the arguments, where the study's folder comes first if it is given.
    """
    if more and not instances:
        raise InputError("give one folder for the study; BOMs go after --instances")
    if instances and first.is_file():
        return Path(), [*instances, str(first), *more]
    return first, [*instances, *more]


def _checked_boms(entries: list[str]) -> str:
    """Read every BOM now, so that no study is written that cannot run. Returns what the study will do with them."""
    from calib.rendering.citations import counted
    from calib.tuning.study.instances import study_instances
    from calib.tuning.study.study import Study

    tuning, held_out = study_instances(Study(instances=entries))
    families = len({instance.family for instance in (*tuning, *held_out)})
    kinds = f" in {families} families" if 1 < families < len(tuning) + len(held_out) else ""
    return (
        f"The study has {counted(len(tuning) + len(held_out), 'BOM')}{kinds}, and holds out {len(held_out) or 'none'} "
        "to confirm its result. It tunes every parameter of the HGA, within the evaluations that the paper's x* takes."
    )


def _with_instances(template: str, entries: list[str], folder: Path) -> str:
    """The HGA's template, with these BOMs in place of the synthetic ones."""
    texts = [json.dumps(_seen_from(folder, entry), ensure_ascii=False) for entry in entries]
    listed = texts[0] if len(texts) == 1 else "".join(f"\n    {text}," for text in texts) + "\n"
    return _INSTANCES_LINE.sub(lambda _: f"instances = [{listed}]", template).partition(_FAMILIES)[0]


def _seen_from(folder: Path, entry: str) -> str:
    """A path or a pattern that starts at the working folder, as one that starts at the study's."""
    if os.path.isabs(entry):
        return Path(entry).as_posix()
    try:
        way = os.path.relpath(Path.cwd().resolve(), folder.resolve())
    except ValueError:  # Windows has no relative path to another drive
        way = str(Path.cwd())
    return Path(way if os.path.exists(entry) else glob.escape(way), entry).as_posix()
