"""A study's instances: found or generated, checked, and split into those for tuning and those held out."""

from __future__ import annotations

import glob
import hashlib
import os
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, some, warn
from calib.io.digests import file_digest as file_digest
from calib.io.families import families_of, without_number
from calib.planning.readers.boms import bom_text, read_bom
from calib.tuning.runs.target import Instance
from calib.tuning.study.study import Family, Study
from solver import SHAPES, Bom, generate

MAX_INSTANCES = 10_000
MAX_GENERATED_ITEMS = 2_000_000
_TABLES = {".csv", ".tsv", ".xlsx"}


def bom_instance(name: str, bom: Bom, family: str) -> Instance:
    """A BOM as an instance, known by its contents."""
    return Instance(name, bom, hashlib.sha256(bom_text(bom).encode()).hexdigest()[:16], family)


def generated(families: Sequence[Family], seed: int, fresh: bool = False) -> list[Instance]:
    """The families' BOMs. `fresh` gives a second, independent set."""
    shapes: list[tuple[str, Family, str | Sequence[int]]] = []
    for number, family in enumerate(families, 1):
        prefix = family.name or (f"family{number}" if len(families) > 1 else "")
        listed = [shape.upper() for shape in family.shapes or (() if family.levels else SHAPES)]
        named = {shape: shape for shape in listed} | (
            {"x".join(map(str, family.levels)): family.levels} if family.levels else {}
        )
        shapes += [(f"{prefix}-{name}".lstrip("-"), family, levels) for name, levels in named.items()]
        if family.count < 1:
            raise InputError(f"a family needs a count of at least 1, got {family.count}")
    items = sum(family.count * (40 if isinstance(levels, str) else sum(levels)) for _, family, levels in shapes)
    if sum(family.count for _, family, _ in shapes) > MAX_INSTANCES or items > MAX_GENERATED_ITEMS:
        raise InputError(
            f"families are limited to {MAX_INSTANCES:,} instances and {MAX_GENERATED_ITEMS:,} items in all"
        )
    instances = []
    mark = "fresh" if fresh else ""
    for name, family, levels in shapes:
        ranges = {key: tuple(getattr(family, key)) for key in ("lead_times", "holding_costs", "markup")}
        for index in range(1, family.count + 1):
            bom = generate(levels, [seed, int(fresh), zlib.crc32(name.encode()), index], ratio=family.ratio, **ranges)
            group = family.name if family.name and len(families) > 1 else name
            instances.append(bom_instance(f"{name}_{mark}{index}", bom, group))
    return instances


def _files_in(match: Path, only_tables: bool) -> list[Path]:
    """A file itself; or what a folder holds, without hidden files and Excel's locks."""
    inside = [
        file
        for file in match.rglob("*")
        if not any(part.startswith((".", "~$")) for part in file.relative_to(match).parts)
        and (not only_tables or file.suffix.lower() in _TABLES)
    ]
    return [file for file in inside or [match] if file.is_file()]


def _paths(study: Study, entries: Sequence[str | os.PathLike[str]]) -> list[Path]:
    paths: set[Path] = set()
    for entry in entries:
        matches = [study.folder / entry]
        if not os.path.exists(matches[0]):  # unlike Path.exists, never an error for a pattern on Windows
            matches = [study.folder / match for match in glob.glob(str(entry), root_dir=study.folder, recursive=True)]
        found = [file for match in matches for file in _files_in(match, only_tables=study.target == "hga")]
        if not found:
            raise InputError(f"no instance file matches {str(entry)!r} from {study.folder.resolve()}")
        paths |= {Path(os.path.abspath(file)) for file in found}
        if len(paths) > MAX_INSTANCES:
            raise InputError(f"a study is limited to {MAX_INSTANCES:,} instances")
    return sorted(paths, key=lambda path: path.parts)  # in one order on every system


def _from_files(study: Study, entries: Sequence[str | os.PathLike[str]]) -> list[Instance]:
    """A file's family is its folder or, if all share one, its name without a final number."""
    paths = _paths(study, entries)
    folders = {path.parent for path in paths}
    on_one_drive = len({path.anchor for path in paths}) == 1
    root = os.path.commonpath(list(folders)) if on_one_drive else None
    names = [(path.relative_to(root) if root else path).as_posix() for path in paths]
    return [
        bom_instance(name, read_bom(path), family)
        if study.target == "hga"
        else Instance(name, str(path), file_digest(path), family)
        for path, name, family in zip(paths, names, families_of(names), strict=True)
    ]


def _from_labels(labels: Sequence[Any]) -> list[Instance]:
    """A label that is repeated counts once."""
    distinct = {repr(label): label for label in labels}.values()
    return [Instance(str(own), own, "", without_number(own) if isinstance(own, str) else "") for own in distinct]


def _found(study: Study, entries: Sequence[Any], as_labels: bool = False) -> list[Instance]:
    ready = [entry for entry in entries if isinstance(entry, Instance)]
    others = [entry for entry in entries if not isinstance(entry, Instance)]
    if as_labels:
        return ready + _from_labels(others)
    if strange := [entry for entry in others if not isinstance(entry, str | os.PathLike)]:
        raise InputError(
            f"the instance {strange[0]!r:.80} is not a path. List instances that are not files in instance_labels"
        )
    return ready + _from_files(study, others)


def _split(given: list[Instance], share: float, seed: int) -> tuple[list[Instance], list[Instance]]:
    """The instances to tune on, and a share that is held out, spread over the families."""
    count = int(share * len(given) + 1e-9)
    shuffled = np.random.default_rng(seed).permutation(len(given)).tolist()
    by_family = sorted(shuffled, key=lambda k: given[k].family)
    held = {by_family[int((k + 0.5) * len(given) / count)] for k in range(count)}
    return [instance for k, instance in enumerate(given) if k not in held], [given[k] for k in sorted(held)]


def _for_testing(study: Study, tuning: list[Instance]) -> list[Instance]:
    """The test instances.

    train/1.txt and test/1.txt would both be called 1.txt, so then all their names get a prefix.
    """
    if not tuning:
        raise InputError("the study has test_instances, but no instances or instance_labels to tune on")
    tests = _found(study, study.test_instances, as_labels=bool(study.instance_labels) and not study.instances)
    names = {instance.name for instance in tuning}
    while any(instance.name in names for instance in tests):
        tests = [replace(instance, name=f"test/{instance.name}") for instance in tests]
    return tests


def _in_families_of(tests: Sequence[Instance], tuning: list[Instance]) -> list[Instance]:
    """The tuning instances, with train/large and more/large in the family large if the tests have that one."""
    tested = {instance.family for instance in tests}
    innermost = [instance.family.rpartition("/")[2] for instance in tuning]
    return [
        replace(instance, family=family) if family in tested and instance.family not in tested else instance
        for instance, family in zip(tuning, innermost, strict=True)
    ]


def new_instances(study: Study, entries: Sequence[Any]) -> list[Instance]:
    """Further instances: labels if the study tunes on labels alone, and else files from the working folder."""
    if not study.instance_labels or study.instances:
        return _found(replace(study, folder=Path()), entries)
    if all(isinstance(label, int) for label in study.instance_labels):  # a command line gives numbers as text
        entries = [int(own) if isinstance(own, str) and re.fullmatch(r"-?\d+", own) else own for own in entries]
    return _found(study, entries, as_labels=True)


def overlap_notes(tuning: Sequence[Instance], held_out: Sequence[Instance]) -> list[str]:
    """A warning if test instances have the label or the contents of some that are tuned on."""
    known = {instance.fingerprint or repr(instance.data) for instance in tuning}
    both = [instance.name for instance in held_out if (instance.fingerprint or repr(instance.data)) in known]
    if not both:
        return []
    return [
        f"{len(both)} of the {len(held_out)} test_instances are also tuned on, which overstates the gain on new "
        f"instances: {some(both, 5)}."
    ]


def study_instances(study: Study) -> tuple[list[Instance], list[Instance]]:
    """The instances to tune on, and any for the confirmation. It warns if `test_instances` overlap the former."""
    given = _from_labels(study.instance_labels) + _found(study, study.instances)
    families = study.families or ([Family()] if study.target == "hga" and not given else [])
    if study.test_instances:
        tuning = given + generated(families, study.seed)
        held_out = _for_testing(study, tuning)
        tuning = _in_families_of(held_out, tuning)
        for note in overlap_notes(tuning, held_out):
            warn(note)
    else:
        tuning, held_out = _split(given, study.holdout, study.seed)
        tuning += generated(families, study.seed)
        held_out += generated(families, study.seed, fresh=True)
    everything = [replace(instance, number=k) for k, instance in enumerate(tuning + held_out, 1)]
    if repeated := [name for name, count in Counter(instance.name for instance in everything).items() if count > 1]:
        raise InputError(f"two instances have the same name, {repeated[0]!r}; give each family or label its own")
    return everything[: len(tuning)] or [Instance("", None)], everything[len(tuning) :]
