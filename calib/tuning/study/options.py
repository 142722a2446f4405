"""How an option of a study is declared: as a field of a dataclass, with the check of its value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import Field, field
from numbers import Integral, Real
from typing import Any

from calib.errors import InputError, nearest
from calib.tuning.study.durations import seconds_of

Check = Callable[[Any, str], Any]  # takes a value and its option's name; returns what to keep, or raises an InputError


def option(default: Any, check: Check | None = None, *, in_file: Any = None, section: str | None = None) -> Any:
    """A field that declares an option. A plain field declares one that needs nothing but its type and default.

    Args:
        default: Its value if none is given.
        check: The check of its value.
        in_file: Its type in a study file, if that is not the field's own.
        section: The table of a study file that holds it, if it does not stand at the top.
    """
    metadata = {"check": check, "in_file": in_file, "section": section}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def duration(*, below: float = math.inf, section: str | None = None) -> Any:
    """A field for an optional length of time."""
    return option(None, length_of_time(below), in_file=float | str, section=section)


def length_of_time(below: float = math.inf) -> Check:
    """The check of a duration. Text becomes seconds, and a number stays as it is given."""

    def check(value: Any, name: str) -> Any:
        seconds = seconds_of(value, name)
        if seconds >= below:
            raise InputError(f"{name} must be below {below:,.0f} seconds, got {value!r}")
        return seconds if isinstance(value, str) else value

    return check


def checked(declared: Field[Any], value: Any) -> Any:
    """The value to keep in a field. An error's keys lead to the option's place in a study file."""
    check, section = declared.metadata.get("check"), declared.metadata.get("section")
    if check is None or (value is None and declared.default is None):
        return value
    try:
        return check(value, declared.name)
    except InputError as error:
        raise InputError(str(error), keys=[section, declared.name] if section else [declared.name]) from None


def must_be(expected: str, holds: Callable[[Any], Any]) -> Check:
    """The check that a condition holds. `expected` is that condition in words."""

    def check(value: Any, name: str) -> Any:
        if not holds(value):
            raise InputError(f"{name} must be {expected}, got {value!r}")
        return value

    return check


def number(least: float, most: float = math.inf, *, whole: bool = False) -> Check:
    """The check of a finite number, from `least` to `most`."""
    span = f"from {least} to {most:,}" if most < math.inf else f"at least {least}, and finite"
    kind: Any = Integral if whole else Real
    expected = f"a whole number, {span}" if whole else span
    return must_be(expected, lambda value: isinstance(value, kind) and least <= value <= most and value < math.inf)


def one_of(*choices: str) -> Check:
    """The check of a word, which suggests the nearest choice."""

    def check(value: Any, name: str) -> Any:
        if value not in choices:
            raise InputError(f"{name} cannot be {value!r}; {nearest(str(value), choices)}")
        return value

    return check


def listed(value: Any, name: str) -> Sequence[Any]:
    """The check of a list. One item stands for a list of it; a range, an array or a generator is read once."""
    if isinstance(value, list | tuple):
        return value
    if value is None:
        return ()
    return (value,) if isinstance(value, str | Mapping) or not isinstance(value, Iterable) else tuple(value)


FLAG = must_be("true or false", lambda value: value in (True, False, None))
NAME = must_be("a name", lambda value: isinstance(value, str) and value.strip())
POSITIVE = must_be("above 0 and finite", lambda value: isinstance(value, Real) and 0 < float(value) < math.inf)
