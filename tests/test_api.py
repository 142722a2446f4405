"""Every public docstring is complete, since help() and the API reference show it."""

import dataclasses
import inspect

import docstrings as api
import pytest

PUBLIC = {name: value for name, value in api.public_names() if callable(value)}


def described(value):
    parts = api.sections(value)
    names = [*api.entries(parts.get("Args", "")), *api.entries(parts.get("Attributes", ""))]
    return {name.strip("* ") for several in names for name in several.split(",")}


def gaps(value):
    parts = api.sections(value)
    if not parts[""] or parts[""].startswith(f"{getattr(value, '__name__', '')}("):  # a dataclass writes that itself
        yield "has no docstring"
    if api.is_property(value):
        return
    names = [parameter.name for parameter in api.parameters(value)]
    if inspect.isclass(value):
        known = set().union(*map(described, api.own_classes(value)))
        names += [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for name, member in api.members(value).items():
            yield from (f".{name} {gap}" for gap in gaps(member))
    else:
        known = described(value)
        yield from (f"describes {name}, which it does not take" for name in sorted(known - set(names)))
        # Without parameters, the summary can be the description of the result.
        if names and value.__annotations__["return"] != "None" and not parts.keys() & {"Returns", "Yields"}:
            yield "does not describe its result"
    yield from (f"does not describe {name}" for name in dict.fromkeys(names) if name[0] != "_" and name not in known)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_describes_the_parameters_and_the_result(name):
    assert list(gaps(PUBLIC[name])) == []


def test_each_kind_of_gap_is_found():
    @dataclasses.dataclass
    class Careless:
        size: int

        def grow(self, by) -> "int":
            """Grows.

            Args:
                amount: How much.
            """

    Careless.__module__ = "calib"
    assert list(gaps(Careless)) == [
        "has no docstring",
        ".grow describes amount, which it does not take",
        ".grow does not describe its result",
        ".grow does not describe by",
        "does not describe size",
    ]
