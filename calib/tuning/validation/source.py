"""Finding a folder's target and instances again, and checking that they are those which the study was run with."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calib.errors import InputError, some
from calib.io.output import json_text
from calib.tuning.preparation import prepare
from calib.tuning.runs.folder import read_manifest
from calib.tuning.runs.records import point_text
from calib.tuning.runs.target import Instance, Point
from calib.tuning.session import Session
from calib.tuning.study.instances import new_instances
from calib.tuning.study.irace import is_scenario, load_scenario
from calib.tuning.study.irace.instances import Case
from calib.tuning.study.method import MAX_BUDGET
from calib.tuning.study.origin import places
from calib.tuning.study.study import Family, Study
from calib.tuning.study.study_file import load_study
from designs import Factor

_GIVE_THE_STUDY = "Give the study that it was run with, using --study FILE or, in Python, study="


@dataclass(frozen=True)
class Source:
    """What a validation runs.

    Attributes:
        kind: Which instances they are: "test", "new", or "tuning" if the study held none out.
        identity: All that decides what a call returns, beside its setting, instance and seed.
    """

    target: Any
    factors: Sequence[Factor]
    instances: Sequence[Instance]
    kind: str
    identity: dict[str, Any]
    jobs: int | None
    warnings: Sequence[str]

    def as_given(self, point: Point) -> Point:
        """A stored setting, with its levels as the study gives them to its target: a tuple again, say."""
        levels = {f.name: {point_text({"": level}): level for level in f.levels} for f in self.factors}
        return {name: levels.get(name, {}).get(point_text({"": value}), value) for name, value in point.items()}


def find_source(out: Path, session: Session, study: Study | str | Path | None, entries: Sequence[Any]) -> Source:
    """The target and instances, from the given study or else the folder's origin. `entries` name any new instances."""
    errors = []
    for candidate in _recorded(out, session, bool(entries)) if study is None else [_given(study)]:
        try:
            return _checked(candidate, session, entries)
        except InputError as error:
            errors.append(error)
    if not errors:
        raise InputError(f"the target of {out} is no longer where it was when the study ran. {_GIVE_THE_STUDY}")
    raise InputError(f"{out} cannot be validated: {errors[0]}" + (f". {_GIVE_THE_STUDY}" if study is None else ""))


def _given(study: Study | str | Path) -> Study:
    if isinstance(study, Study):
        return study
    # A scenario may have no budget of its own, and none is spent here.
    return load_scenario(study, budget=MAX_BUDGET) if is_scenario(Path(study)) else load_study(study)


def _recorded(out: Path, session: Session, has_new: bool) -> Iterator[Study]:
    """The studies that the folder may have come from, the likeliest first."""
    origin, factors, fixed = read_manifest(out).get("origin"), session.settings.factors, session.identity["fixed"]
    generated = any("_fresh" in name for name in session.identity["held-out instance"])
    if not origin and "builtin" in session.identity["target"] and (generated or has_new):
        # The paper's protocol, with --quick or in full.
        yield from (Study(factors, fixed=fixed, families=[family]) for family in (Family(count=1), Family()))
    elif not origin:
        raise InputError(
            f"{out} does not record where its target is: it was written by an earlier release, or its target or "
            f"instances exist only within a Python program. {_GIVE_THE_STUDY}"
        )
    elif "scenario" in origin:
        yield from map(_given, places(origin["scenario"], out))
    else:
        keys = origin["keys"] | {"families": [Family(**family) for family in origin["keys"]["families"]]}
        for home in places(origin["folder"], out) if origin["folder"] else [Path()]:
            yield Study(factors, fixed=fixed, folder=home, **keys)


def _checked(study: Study, session: Session, entries: Sequence[Any]) -> Source:
    stored = session.identity
    if study.target is None:
        raise InputError("the study has no target; give it the one that made the calls")
    if {factor.name for factor in study.factors} not in (set(), set(stored["factors"])):
        raise InputError(f"the study does not have the folder's factors, which are {some(list(stored['factors']))}")
    # The seed may have come from the command line. A budget spares making a design, which is not needed here.
    study = replace(study, seed=stored["seed"], budget=MAX_BUDGET, warm_start=())
    if entries:
        new = _new(study, entries)
        study = replace(study, instances=new, instance_labels=(), test_instances=(), families=(), holdout=0)
    prepared = prepare(study)
    now = json.loads(json_text({key: prepared.identity[key] for key in ("target", "fixed")}))
    warnings = []
    if "caller" in stored["target"]:
        warnings.append("The study was run through calib.Tuner, so calib cannot check that this is the same target.")
    elif stored["target"] not in [now["target"], *(own["target"] for own in prepared.first_format_identities)]:
        raise InputError(
            f"the target has changed since the study ran, in its {_changed(stored['target'], now['target'])}"
        )
    if now["fixed"] != stored["fixed"]:
        raise InputError(
            f"these fixed values have changed since the study ran: {_changed(stored['fixed'], now['fixed'])}"
        )
    settings = prepared.settings
    if entries:
        instances, kind = list(settings.instances), "new"
    else:
        kind = "test" if stored["held-out instance"] else "tuning"
        instances = _same(stored["held-out instance"] or stored["instance"], [*settings.held_out, *settings.instances])
        known = {digest or name for key in ("instance", "held-out instance") for name, digest in stored[key].items()}
        if added := [own.name for own in settings.held_out if (own.fingerprint or own.name) not in known]:
            warnings.append(
                f"The study did not have these test instances, so they were not run: {some(added, 5)}. "
                "Give them with --instances."
            )
    if kind != "tuning":
        warnings += _overlap(stored["instance"], instances)
    return Source(prepared.target, settings.factors, instances, kind, now, study.jobs, warnings)


def _changed(before: dict[str, Any], after: dict[str, Any]) -> str:
    names = []
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if old != new:
            names.append(f"{key} {_changed(old, new)}" if isinstance(old, dict) and isinstance(new, dict) else key)
    return some(names, 5)


def _new(study: Study, entries: Sequence[Any]) -> list[Instance]:
    """New instances, in the form in which the study's target takes its instances."""
    if not (study.instances or study.instance_labels or study.target == "hga"):
        raise InputError("the study has no instances, so its target takes none; leave --instances out")
    found = new_instances(study, entries)
    if any(isinstance(own, Instance) and isinstance(own.data, Case) for own in study.instances):
        return [replace(own, data=Case(f"{k}v", os.fspath(own.data), "")) for k, own in enumerate(found, 1)]
    return found


def _same(wanted: dict[str, str], found: Sequence[Instance]) -> list[Instance]:
    """The instances with these names and fingerprints. A file is also known by its contents alone."""
    by_name = {(own.name, own.fingerprint): own for own in found}
    by_contents = {own.fingerprint: own for own in found if own.fingerprint}
    same = {name: by_name.get((name, digest)) or by_contents.get(digest) for name, digest in wanted.items()}
    if lost := [name for name, own in same.items() if own is None]:
        raise InputError(
            f"{len(lost)} of its {len(wanted)} instances are gone or have changed: {some(lost, 5)}. "
            "To validate on other instances, give them with --instances"
        )
    return [replace(own, name=name) for name, own in same.items() if own]


def _overlap(tuned_on: dict[str, str], instances: Sequence[Instance]) -> list[str]:
    known = {fingerprint or name for name, fingerprint in tuned_on.items()}
    both = [own.name for own in instances if (own.fingerprint or own.name.removeprefix("test/")) in known]
    if not both:
        return []
    return [
        f"{len(both)} of these {len(instances)} instances were tuned on, which overstates the gain on new instances: "
        f"{some(both, 5)}."
    ]
