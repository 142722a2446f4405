"""The public interface of whichever calib is imported: names, members, parameters, flags and JSON keys.

Run as a script with a release on PYTHONPATH, it prints that release's list for tests/stored.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import typer

PACKAGES = ("calib", "designs", "solver")
DATA = Path(__file__).parent.parent / "data"
REQUIRED = "required"
DEPTH = 3
MODEL = """
import random

def cost(params, instance, seed):
    return 1 + (params["x"] - 0.3) ** 2 + (params["y"] - 0.6) ** 2 + random.Random(seed).random() / 100
"""
STUDY = """
target = { python = "model.py:cost" }
factors = { x = { low = 0, high = 1 }, y = { low = 0, high = 1 } }
"""
JOBS = {
    "run with a design": ["run", "{folder}/designed.toml", "--jobs", "1", "--out", "{folder}/designed"],
    "run within a budget": ["run", "{folder}/budgeted.toml", "--jobs", "1", "--out", "{folder}/budgeted"],
    "design": ["design", "{folder}/designed.toml"],
    "fit": ["fit", "{data}/coating.csv", "--response", "Adhesion", "--maximize"],
    "solve": ["solve", "{data}/bike.csv"],
    "evaluate": ["evaluate", "{data}/bike.csv", "{data}/bike_plan.csv"],
}


def default_text(value):
    """The same on every system and in every process."""
    if value is inspect.Parameter.empty:
        return REQUIRED
    if isinstance(value, Path):
        return f"Path({value.as_posix()!r})"
    if dataclasses.is_dataclass(value) and value == type(value)():
        return f"{type(value).__name__}()"
    return re.sub(r" at 0x\w+", "", repr(value))


def parameters(function):
    """Each as "kind default", in their order."""
    try:
        found = inspect.signature(function).parameters
    except ValueError:  # a plain exception
        return {}
    return {name: f"{own.kind.name.lower()} {default_text(own.default)}" for name, own in found.items()}


def is_ours(kind):
    return kind.__module__.partition(".")[0] in PACKAGES


def members(kind):
    """Fields, methods, properties, and whatever a method assigns to self."""
    names = set()
    for base in filter(is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for targets in re.findall(r"^ +(self\.[^=\n(]*)= ", inspect.getsource(base), re.M):
            names |= set(re.findall(r"self\.(\w+)", targets))
    return sorted(name for name in names if not name.startswith("_") or name in ("__len__", "__iter__", "__call__"))


def describe(value):
    if inspect.isfunction(value) or inspect.ismethod(value):
        return {"parameters": parameters(value)}
    if not inspect.isclass(value):
        return {}
    return {
        "parameters": parameters(value),
        "bases": [base.__name__ for base in value.__mro__[1:] if issubclass(base, Exception)],
        "members": {name: describe(getattr(value, name, None)) for name in members(value)},
    }


def names():
    modules = map(importlib.import_module, PACKAGES)
    return {f"{m.__name__}.{name}": describe(getattr(m, name)) for m in modules for name in m.__all__}


def command_line():
    from calib.cli.app import app

    return typer.main.get_command(app)


def flags():
    """For each command, its flags and its arguments by position, each with its default."""
    root = command_line()
    found = {}
    for name, command in {"": root, **root.commands}.items():
        found[name] = own = {}
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for parameter in command.params:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            if parameter in arguments:
                spellings = [f"argument {arguments.index(parameter) + 1}"]
            own |= dict.fromkeys(spellings, REQUIRED if parameter.required else default_text(parameter.default))
    return found


def json_keys(job, folder):
    """The top-level keys that a job prints with --json."""
    for name, text in (("model.py", MODEL), ("designed.toml", STUDY), ("budgeted.toml", "budget = 60" + STUDY)):
        (folder / name).write_text(text, encoding="utf-8")
    arguments = [word.format(folder=folder, data=DATA) for word in JOBS[job]]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        command_line().main([*arguments, "--json"], prog_name="calib", standalone_mode=False)
    return sorted(json.loads(printed.getvalue()))


def _walk(value, path, found):
    if isinstance(value, list | tuple) and value and not is_ours(type(value)):
        _walk(value[0], f"{path}[0]", found)
    elif is_ours(type(value)) and path.count(".") < DEPTH:
        found[path] = members(type(value))
        for name in found[path]:
            _walk(getattr(value, name), f"{path}.{name}", found)


def reached():
    """The members of what results hold, such as result.confirmation, whose classes have no public name."""
    import calib

    def cost(params, instance, seed):
        return 1 + (params["x"] - 0.3 - len(instance) / 50) ** 2 + seed % 97 / 9700

    factors = [calib.Factor("x", 0, 1)]
    labels = [f"{family}{number}" for family in ("small", "enormous") for number in range(4)]
    found = {}
    _walk(calib.calibrate(calib.Study(factors, cost, instance_labels=labels), jobs=1, progress=False), "result", found)
    _walk(calib.design(factors), "plan", found)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        keys = {job: json_keys(job, Path(scratch)) for job in JOBS}
    json.dump({"names": names(), "flags": flags(), "json": keys, "reached": reached()}, sys.stdout, indent=1)
    print()
