"""Finds the public names, and splits their docstrings into parts."""

import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

PACKAGES = ("calib", "designs", "solver")
_HEADING = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Warns|Examples?|Notes?):\n", re.M)
_ENTRY = re.compile(r"^(\S[^:\n]*):\s", re.M)


def public_names() -> Iterator[tuple[str, Any]]:
    """Each name with its package, and what it stands for."""
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in sorted(module.__all__, key=str.casefold):
            yield f"{package}.{name}", getattr(module, name)


def own_classes(kind: type) -> list[type]:
    """A class, and those of its bases that are ours."""
    return [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]


def is_property(member: Any) -> bool:
    """Whether it is read, and not called."""
    return isinstance(member, property | functools.cached_property)


def members(kind: type) -> dict[str, Any]:
    """The public properties, and then the methods, each in alphabetical order."""
    names = sorted({name for base in own_classes(kind) for name in vars(base) if not name.startswith("_")})
    found = {name: getattr(kind, name) for name in names}
    properties = {name: member for name, member in found.items() if is_property(member)}
    return properties | {name: member for name, member in found.items() if inspect.isroutine(member)}


def sections(value: Any) -> dict[str, str]:
    """The parts of a docstring by their headings. The text before the first has the heading ""."""
    opening, *rest = _HEADING.split(inspect.cleandoc(value.__doc__ or ""))
    bodies = [textwrap.dedent(body).strip() for body in rest[1::2]]
    return {"": opening.strip(), **dict(zip(rest[::2], bodies, strict=True))}


def entries(section: str) -> dict[str, str]:
    """What a section such as Args says of each name."""
    _, *rest = _ENTRY.split(section)
    return {name: " ".join(text.split()) for name, text in zip(rest[::2], rest[1::2], strict=True)}


def parameters(value: Any) -> list[inspect.Parameter]:
    """Those of a function or a class, without self."""
    try:
        return [own for own in inspect.signature(value).parameters.values() if own.name != "self"]
    except ValueError:  # a plain exception
        return []
