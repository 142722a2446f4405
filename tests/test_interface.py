"""A program that was written against any release keeps working: all that it could name is still there."""

import dataclasses
import json

import interface
import pytest
from commands import ROOT
from driving import XY, drive, noisy_bowl

import calib
import designs
import solver
from calib.tuning.targets.fingerprint import Fingerprint

RELEASES = {
    version: json.loads((ROOT / f"tests/stored/{version}_interface/interface.json").read_text(encoding="utf-8"))
    for version in ("v1", "v2", "v3")
}
BY_POSITION = ("positional_only", "positional_or_keyword")
# These defaults became None, so that other options can decide them. A test below holds what they mean by themselves.
KIND_DEFAULT = "kind defaulted to 'composite', now to None"
NEW_FLAG_DEFAULTS = {"design": {"--blocks": "None"}}


def parameter_breaks(old, new):
    for position, (name, text) in enumerate(old.items()):
        kind, default = text.split(" ", 1)
        if name not in new:
            yield f"{name} is gone"
            continue
        new_kind, new_default = new[name].split(" ", 1)
        if kind in BY_POSITION and (new_kind not in BY_POSITION or list(new).index(name) != position):
            yield f"{name} is no longer argument {position + 1}"
        if default not in (interface.REQUIRED, new_default):
            yield f"{name} defaulted to {default}, now to {new_default}"
    for name, text in new.items():
        if name not in old and text.endswith(f" {interface.REQUIRED}") and not text.startswith("var_"):
            yield f"{name} is new and required"


def call_breaks(old, new):
    """No program has a value for a required private parameter, so it calls such a class by `dataclasses.replace`.

    That names the public fields as keywords, and supplies all other fields itself.
    """
    if any(name.startswith("_") and interface.REQUIRED in text for name, text in old.items()):
        return [f"{name} is gone" for name in old if not name.startswith("_") and name not in new]
    return parameter_breaks(old, new)


def breaks(old, new):
    if "parameters" in old and "parameters" not in new:
        yield "it can no longer be called"
    elif "parameters" in new and "parameters" not in old:
        yield "it was a value, and now must be called"
    elif "parameters" in old:
        yield from call_breaks(old["parameters"], new["parameters"])
    yield from (f"it is no longer a {base}" for base in old.get("bases", []) if base not in new["bases"])
    for name, member in old.get("members", {}).items():
        if name in new["members"]:
            yield from (f".{name}: {found}" for found in breaks(member, new["members"][name]))
        else:
            yield f".{name} is gone"


@pytest.fixture(scope="module")
def names():
    return interface.names()


def each(section):
    return [(version, name) for version, release in RELEASES.items() for name in release[section]]


@pytest.mark.parametrize(("version", "name"), each("names"))
def test_a_name_keeps_its_members_and_parameters(names, version, name):
    expected = [KIND_DEFAULT] if version == "v1" and name.endswith(".design") else []
    assert list(breaks(RELEASES[version]["names"][name], names[name])) == expected


@pytest.mark.slow
def test_a_calibration_can_be_copied_with_changes():
    first, second = (drive(calib.Study(XY, None, replicates=2, seed=seed), noisy_bowl) for seed in (1, 2))
    assert repr(dataclasses.replace(first).to_dict()) == repr(first.to_dict())
    assert dataclasses.replace(first, fit=second.fit).to_dict()["r2"] == second.fit.r2 != first.fit.r2
    assert dataclasses.replace(first, prediction=None, subfamilies=[]).prediction is None is not first.prediction
    changed = dataclasses.replace(first, confirmation=second.confirmation)
    assert (changed.recommended, changed.gain_percent) == (second.recommended, second.gain_percent)
    assert changed.fit is first.fit
    for copy in (dataclasses.replace(first, findings=second.findings), calib.Calibration(second.findings)):
        assert copy.fit is second.fit and repr(copy.to_dict()) == repr(second.to_dict())


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_target_that_refers_to_calib_keeps_its_stored_fingerprint(version):
    stored = json.loads((ROOT / f"tests/stored/{version}_interface/fingerprints.json").read_text(encoding="utf-8"))
    values = {f"{own.__name__}.{name}": getattr(own, name) for own in (calib, designs, solver) for name in own.__all__}
    solver.evaluate(used := solver.generate([2, 3]), solver.mean_plan(used))  # must leave no trace in a new BOM
    values |= {
        "a BOM": solver.generate([2, 3]),
        "a factor": calib.Factor("x", 0, 1),
        "HGA parameters": solver.HgaParameters(),
    }
    assert {name: Fingerprint(values[name]).digest for name in stored} == stored


def test_defaults_that_became_none_mean_what_they_did(capsys):
    factors = [designs.Factor("a", 0, 1), designs.Factor("b", 0, 1)]
    assert designs.design(factors).table.equals(designs.design(factors, "composite").table)
    printed = []
    for blocks in ([], ["--blocks", "1"]):
        arguments = ["design", str(interface.DATA / "anneal/python.toml"), *blocks]
        interface.command_line().main(arguments, standalone_mode=False)
        printed.append(capsys.readouterr().out)
    assert printed[0] and printed[0] == printed[1]


@pytest.mark.slow
def test_what_results_hold_keeps_its_members():
    today = interface.reached()
    held = [(path, name) for version, path in each("reached") for name in RELEASES[version]["reached"][path]]
    assert not [f"{path}.{name}" for path, name in held if name not in today.get(path, ())]


@pytest.mark.parametrize(("version", "command"), each("flags"))
def test_a_command_keeps_its_flags_and_their_defaults(version, command):
    today = interface.flags()[command]
    old = RELEASES[version]["flags"][command]
    assert [flag for flag in old if flag not in today] == []
    optional = {flag: default for flag, default in old.items() if default != interface.REQUIRED}
    assert {flag: today[flag] for flag in optional} == optional | NEW_FLAG_DEFAULTS.get(command, {})
    assert [flag for flag in today if today[flag] == interface.REQUIRED and flag not in old] == []


@pytest.mark.slow
@pytest.mark.parametrize("job", interface.JOBS)
def test_a_job_keeps_its_json_keys(tmp_path, job):
    released = {key for release in RELEASES.values() for key in release["json"].get(job, ())}
    assert released - set(interface.json_keys(job, tmp_path)) == set()


@pytest.mark.parametrize(
    ("changed", "found"),
    [
        (lambda a, b=1, *, c=2, d=3: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, d=3, b=1, *, c=2: None, ["b is no longer argument 2"]),
        (lambda a, *, b=1, c=2: None, ["b is no longer argument 2"]),
        (lambda a, b=5, *, c=2: None, ["b defaulted to 1, now to 5"]),
        (lambda a, b=1, *, c=2, d: None, ["d is new and required"]),
    ],
)
def test_each_kind_of_break_is_found(changed, found):
    assert list(breaks(interface.describe(lambda a, b=1, *, c=2: None), interface.describe(changed))) == found
