"""Writes api.md, beside this file, from the docstrings of the public names: python docs/make_api.py."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ("calib", "designs", "solver")
WIDTH = 110
LISTS = ("Args", "Attributes", "Raises")
CONSTANTS = {
    "designs.KINDS": "The kinds of plan that `design` makes",
    "solver.SHAPES": "The number of items at each level of the shapes in the paper's Table 2, by name",
}
INTRODUCTION = """\
# API reference

Every public name of `calib`, `designs` and `solver`, as `help()` shows it. [From Python](python.md) shows them in use.
`python docs/make_api.py` makes this page from the docstrings."""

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


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _shown(parameter: inspect.Parameter) -> inspect.Parameter:
    """With an annotation and a default that read the same on every system."""
    annotation, default = parameter.annotation, parameter.default
    if isinstance(annotation, str):
        annotation = _Verbatim(annotation)
    if isinstance(default, Path):
        default = _Verbatim(f"Path({default.as_posix()!r})")
    elif dataclasses.is_dataclass(default) and default == type(default)():
        default = _Verbatim(f"{type(default).__name__}()")
    elif repr(default) == "<factory>":
        default = _Verbatim("...")
    return parameter.replace(annotation=annotation, default=default)


def _signature(name: str, value: Any) -> str:
    words = []
    for parameter in parameters(value):
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(str(_shown(parameter)))
    result = f" -> {value.__annotations__['return']}" if inspect.isroutine(value) else ""
    line = f"{name}({', '.join(words)}){result}"
    if len(line) > WIDTH:
        line = "\n".join([f"{name}(", *(f"    {word}," for word in words), f"){result}"])
    return f"```text\n{line}\n```"


def _markdown(text: str) -> str:
    """Outside backticks, what Markdown would take for emphasis or a tag stays text."""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = [re.sub(r"[*<]", r"\\\g<0>", piece) for piece in pieces[::2]]
    return "".join(pieces)


def _list(heading: str, items: dict[str, str]) -> str:
    lines = [f"- `{name}`: {_markdown(' '.join(text.split()))}" for name, text in items.items()]
    return "\n".join([f"**{heading}**", "", *lines])


def _docstring(value: Any) -> Iterator[str]:
    for heading, body in sections(value).items():
        if heading in LISTS:
            yield _list(heading.replace("Args", "Parameters"), entries(body))
        elif heading.startswith("Example"):
            yield f"```text\n{body}\n```"
        elif heading:
            yield f"**{heading}** {_markdown(' '.join(body.split()))}"
        else:
            yield _markdown(body)


def _class(name: str, kind: type) -> Iterator[str]:
    if issubclass(kind, Exception):
        yield f"A kind of {' and '.join(f'`{base.__name__}`' for base in kind.__bases__)}."
    if parameters(kind):
        yield _signature(name, kind)
    yield from _docstring(kind)
    own = members(kind)
    if properties := {key: member.__doc__ or "" for key, member in own.items() if is_property(member)}:
        yield _list("Properties", properties)
    for key, member in own.items():
        if key not in properties:
            yield f"#### {kind.__name__}.{key}"
            yield _signature(key, member)
            yield from _docstring(member)


def page() -> str:
    """The whole reference, in Markdown."""
    parts = [INTRODUCTION]
    first_names: dict[int, str] = {}
    for name, value in public_names():
        if (heading := f"## {name.partition('.')[0]}") not in parts:
            parts.append(heading)
        parts.append(f"### {name}")
        if first_names.setdefault(id(value), name) != name:
            parts.append(f"The same as `{first_names[id(value)]}`.")
        elif inspect.isclass(value):
            parts += _class(name, value)
        elif callable(value):
            parts += [_signature(name, value), *_docstring(value)]
        else:
            parts.append(f"{CONSTANTS[name]}: {', '.join(f'`{item}`' for item in value)}.")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
