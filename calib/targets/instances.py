"""A study's instances: found or generated, checked, and split into those for tuning and those held out."""

from __future__ import annotations

import glob
import hashlib
import os
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.boms import bom_text, read_bom
from calib.runs.target import Instance
from calib.study import Family, Study
from solver import SHAPES, Bom, generate

MAX_INSTANCES = 10_000
MAX_GENERATED_ITEMS = 2_000_000
_TABLES = {".csv", ".tsv", ".xlsx"}


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def bom_instance(name: str, bom: Bom, family: str) -> Instance:
    return Instance(name, bom, hashlib.sha256(bom_text(bom).encode()).hexdigest()[:16], family)


def generated(families: Sequence[Family], seed: int, fresh: bool = False) -> list[Instance]:
    """`fresh` gives a second, independent set."""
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
    for name, family, levels in shapes:
        ranges = {key: tuple(getattr(family, key)) for key in ("lead_times", "holding_costs", "markup")}
        for index in range(1, family.count + 1):
            bom = generate(levels, [seed, int(fresh), zlib.crc32(name.encode()), index], ratio=family.ratio, **ranges)
            group = family.name if family.name and len(families) > 1 else name
            instances.append(bom_instance(f"{name}_{'fresh' * fresh}{index}", bom, group))
    return instances


def _paths(study: Study) -> list[Path]:
    paths: dict[Path, None] = {}
    for entry in study.instances:
        path = study.folder / entry
        matches = (
            [path]
            if path.exists()
            else [study.folder / m for m in glob.glob(str(entry), root_dir=study.folder, recursive=True)]
        )
        found = []
        for match in sorted(matches):
            inside = sorted(
                file
                for file in match.rglob("*")
                if not any(part.startswith((".", "~$")) for part in file.relative_to(match).parts)
            )
            tables = [file for file in inside if study.target != "hga" or file.suffix.lower() in _TABLES]
            found += [file for file in tables or [match] if file.is_file()]
        if not found:
            raise InputError(f"no instance file matches {str(entry)!r} from {study.folder.resolve()}")
        paths |= dict.fromkeys(Path(os.path.abspath(file)) for file in found)
        if len(paths) > MAX_INSTANCES:
            raise InputError(f"a study is limited to {MAX_INSTANCES:,} instances")
    return sorted(paths)


def _given(study: Study) -> list[Instance]:
    """A file's family is its folder or, if all share one, its name without a final number."""
    instances = [Instance(label, label, "", _stem(label)) for label in dict.fromkeys(study.instance_labels)]
    paths = _paths(study)
    root = Path(os.path.commonpath([path.parent for path in paths])) if paths else Path()
    several = len({path.parent for path in paths}) > 1
    for path in paths:
        name = path.relative_to(root)
        family = name.parent.as_posix() if several else _stem(path.stem)
        if study.target == "hga":
            instances.append(bom_instance(name.as_posix(), read_bom(path), family))
        else:
            instances.append(Instance(name.as_posix(), str(path), file_digest(path), family))
    return instances


def _stem(name: str) -> str:
    return re.sub(r"[-_ .]?\d+$", "", name)


def study_instances(study: Study) -> tuple[list[Instance], list[Instance]]:
    """Those to tune on, and those held out, which may be none. The held-out share is spread over the families."""
    given = _given(study)
    families = study.families or ([Family()] if study.target == "hga" and not given else [])
    count, rng = int(study.holdout * len(given) + 1e-9), np.random.default_rng(study.seed)
    order = sorted(rng.permutation(len(given)).tolist(), key=lambda k: given[k].family)
    held = {order[int((k + 0.5) * len(given) / count)] for k in range(count)}
    tuning = [instance for k, instance in enumerate(given) if k not in held] + generated(families, study.seed)
    fresh = [given[k] for k in sorted(held)] + generated(families, study.seed, fresh=True)
    everything = [replace(instance, number=k) for k, instance in enumerate(tuning + fresh, 1)]
    if len({instance.name for instance in everything}) < len(everything):
        raise InputError("two instances have the same name; give each family its own")
    return everything[: len(tuning)] or [Instance("", None)], everything[len(tuning) :]
