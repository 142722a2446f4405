"""A scenario's training and test instances: from a folder, a list with extra arguments, or the scenario itself."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path
from typing import NamedTuple

from calib.errors import InputError
from calib.io.text import read_text
from calib.tuning.runs.target import Instance
from calib.tuning.study.instances import MAX_INSTANCES, file_digest
from calib.tuning.study.irace.options import Options
from calib.tuning.study.irace.shell import check_plain, split
from designs.expressions.values import as_text

_DEFAULT_FOLDER = "Instances"


class Case(NamedTuple):
    """What the runner is told of an instance: `path`, kept whole, and straight after it `text`, divided into words."""

    id: str
    path: str
    text: str

    def __str__(self) -> str:
        """The instance as irace would write it."""
        return self.path + self.text


class _Entry(NamedTuple):
    name: str
    path: str
    text: str


def read_instances(options: Options, exec_folder: Path) -> tuple[list[Instance], list[Instance], list[str]]:
    """The training instances, the test instances, and notes on them."""
    notes: list[str] = []
    training = _entries(options, "instances", "trainInstances", notes)
    tests = _entries(options, "testInstances", "testInstances", notes)
    if not training:
        raise options.error("trainInstancesDir", "is empty, and so is trainInstancesFile: there are no instances")
    ids = [str(k + 1) for k in range(len(training))] + [f"{k + 1}t" for k in range(len(tests))]
    instances: dict[str, Instance] = {}
    for number, (entry, own_id) in enumerate(zip(training + tests, ids, strict=True), 1):
        name = f"{entry.name} #{own_id}" if entry.name in instances else entry.name
        case = Case(own_id, entry.path, entry.text)
        instances[name] = Instance(name, case, _fingerprint(case, exec_folder), number=number)
    everything = list(instances.values())
    return everything[: len(training)], everything[len(training) :], notes


def _entries(options: Options, vector_option: str, stem: str, notes: list[str]) -> list[_Entry]:
    folder_option, file_option = f"{stem}Dir", f"{stem}File"
    if given := options.vector(vector_option):
        if unused := [name for name in (folder_option, file_option) if options.text(name)]:
            notes.append(f"These options are not used, since {vector_option} is given: {', '.join(unused)}.")
        _check_count(len(given), options, vector_option)
        return [_listed(as_text(item), None, f"{options.path}: {vector_option}") for item in given]
    folder, listing = options.location(folder_option), options.file(file_option)
    if stem == "trainInstances" and folder_option not in options:
        folder = _default_folder(options, listing, notes)
    if folder and not os.path.isdir(folder):
        raise options.error(folder_option, f"is {folder}, but there is no such folder")
    if listing:
        lines = _lines(listing)
        _check_count(len(lines), options, file_option)
        return [_listed(line, folder, f"{listing}, line {number}") for number, line in lines.items()]
    if not folder:
        return []
    files = _files_in(folder)
    _check_count(len(files), options, folder_option)
    return [_Entry(name, f"{folder.as_posix()}/{name}", "") for name in files]


def _default_folder(options: Options, listing: Path | None, notes: list[str]) -> Path | None:
    """The folder of a list's instances. irace 3.5 puts ./Instances before each line of a list, and irace 4 nothing."""
    folder = options.folder / _DEFAULT_FOLDER
    if not listing:
        return folder
    if not folder.is_dir():
        return None
    first_word = next(iter(_lines(listing).values()), "none").split()[0]
    inside = os.path.exists(f"{folder}/{first_word}")
    how = f"from {_DEFAULT_FOLDER}/, as in irace 3.5" if inside else "as they are written, as in irace 4"
    notes.append(f"The instances in {listing.name} are taken {how}. Set trainInstancesDir to change that.")
    return folder if inside else None


def _check_count(count: int, options: Options, name: str) -> None:
    if count == 0:
        raise options.error(name, "holds no instances")
    if count > MAX_INSTANCES:
        raise options.error(name, f"holds more than {MAX_INSTANCES:,} instances, which is a study's limit")


def _lines(listing: Path) -> dict[int, str]:
    lines = (line.partition("#")[0].strip() for line in read_text(listing).split("\n"))
    return {number: line for number, line in enumerate(lines, 1) if line}


def _files_in(folder: Path) -> list[str]:
    """A folder's files as R lists them: through links and subfolders, without hidden files."""
    names: list[str] = []
    for parent, subfolders, files in os.walk(folder, followlinks=True):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        names += [Path(parent, name).relative_to(folder).as_posix() for name in files if not name.startswith(".")]
        if len(names) > MAX_INSTANCES:
            break
    return sorted(names)


def _listed(line: str, folder: Path | None, where: str) -> _Entry:
    check_plain(line, where)
    try:
        words = split(line)
    except ValueError:
        raise InputError(f"{where}: a quotation mark is never closed") from None
    if not words:
        raise InputError(f"{where}: an instance is empty")
    if folder:
        return _Entry(line, f"{folder.as_posix()}/", line)
    if home := re.match(r"~[\w.-]*(?=[/\s]|$)", line):
        return _Entry(line, Path(os.path.expanduser(home[0])).as_posix(), line[home.end() :])
    return _Entry(line, "", line)


def _fingerprint(case: Case, exec_folder: Path) -> str:
    """A digest of the files that it names, or else of its text. Its extra arguments are in its name."""
    first, *others = split(case.text) or [""]
    paths = [exec_folder / word for word in (case.path + first, *others)]
    digests = [file_digest(path) for path in paths if os.path.isfile(path)]
    return hashlib.sha256(" ".join(digests or [case.text]).encode()).hexdigest()[:16]
