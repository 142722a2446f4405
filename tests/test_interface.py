"""A program that was written against release 0.1.0 keeps working: all that it could name is still there."""

import json

import interface
import pytest
from commands import ROOT

import designs

RELEASED = json.loads((ROOT / "tests/stored/v1_interface/interface.json").read_text(encoding="utf-8"))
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


def needs_private_argument(old):
    """Such a class, a Fit or a Calibration, was a result that no program could make for itself."""
    return any(name.startswith("_") and interface.REQUIRED in text for name, text in old["parameters"].items())


def breaks(old, new):
    if "parameters" in old and "parameters" not in new:
        yield "it can no longer be called"
    elif "parameters" in new and "parameters" not in old:
        yield "it was a value, and now must be called"
    elif "parameters" in old and not needs_private_argument(old):
        yield from parameter_breaks(old["parameters"], new["parameters"])
    yield from (f"it is no longer a {base}" for base in old.get("bases", []) if base not in new["bases"])
    for name, member in old.get("members", {}).items():
        if name in new["members"]:
            yield from (f".{name}: {found}" for found in breaks(member, new["members"][name]))
        else:
            yield f".{name} is gone"


@pytest.fixture(scope="module")
def names():
    return interface.names()


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_keeps_its_members_and_parameters(names, name):
    expected = [KIND_DEFAULT] if name.endswith(".design") else []
    assert list(breaks(RELEASED["names"][name], names[name])) == expected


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
    old = RELEASED["reached"]
    assert not [f"{path}.{name}" for path in old for name in old[path] if name not in today.get(path, ())]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags_and_their_defaults(command):
    today = interface.flags()[command]
    old = RELEASED["flags"][command]
    assert [flag for flag in old if flag not in today] == []
    optional = {flag: default for flag, default in old.items() if default != interface.REQUIRED}
    assert {flag: today[flag] for flag in optional} == optional | NEW_FLAG_DEFAULTS.get(command, {})
    assert [flag for flag in today if today[flag] == interface.REQUIRED and flag not in old] == []


@pytest.mark.slow
@pytest.mark.parametrize("job", RELEASED["json"])
def test_a_job_keeps_its_json_keys(tmp_path, job):
    assert set(RELEASED["json"][job]) - set(interface.json_keys(job, tmp_path)) == set()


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
