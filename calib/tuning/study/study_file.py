"""A study from its TOML file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, ValidationError, conlist, create_model

from calib.errors import InputError, nearest
from calib.io.output import FORMAT_VERSION
from calib.io.text import read_text
from calib.io.toml_lines import line_of
from calib.tuning.study.irace import is_scenario, load_scenario
from calib.tuning.study.space_check import SpaceError, checked_space
from calib.tuning.study.study import DESIGN_KEYS, Family, FileValue, Study
from designs import DesignError, Factor

_EMPTY: dict[Any, Any] = {list: [], dict: {}}  # what stands for a key that is left out, if not None
_TARGET_KINDS = ("builtin", "python", "command")
_NOT_KEYS = ("switches", "folder")  # they follow from the factors, and from where the file is
_UNION_TAGS = ("bool", "int", "float", "str", "list[any]")  # pydantic puts the type that it tried after the keys
_TO_THE_TOP = "it belongs at the top of the file, above every [section]"
_ONE_FOR_A_LIST = ("instances", "test_instances", "forbidden", "limits", "constraints", "warm_start", "failed", "where")
_EXAMPLES = {"factors": "{ low = 0, high = 1 }", "initial": "[[initial]]", "families": "[[families]]"}


class _TomlSection(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *but: str) -> dict[str, Any]:
        """The keys that the file has, other than those named."""
        return {name: getattr(self, name) for name in self.model_fields_set if name not in but}


class _Factor(_TomlSection):
    low: float | None = None
    high: float | None = None
    type: Literal["real", "float", "int", "integer", "categorical"] = "real"
    log: bool = False
    levels: list[FileValue] = []
    meaning: str = ""
    symbol: str = ""
    switch: str | None = None
    when: str = ""
    ordered: bool = False
    digits: int | None = None
    step: int | float | None = None
    bounds: Annotated[list[str | int | float], Field(min_length=2, max_length=2)] = []


def _section(name: str, /, **types: Any) -> Any:
    """The model of a table whose keys have these types, and may each be left out."""
    keys: dict[str, Any] = {key: (kind, _EMPTY.get(get_origin(kind))) for key, kind in types.items()}
    return create_model(name, __base__=_TomlSection, **keys)


def _keys_of(declaring: type, section: str | None = None) -> dict[str, Any]:
    """The options of a dataclass that stand in a section, or at the top, with their types in a file."""
    hints = get_type_hints(declaring)
    keys = [own for own in fields(declaring) if own.metadata.get("section") == section and own.name not in _NOT_KEYS]
    return {own.name: own.metadata.get("in_file") or _as_toml(hints[own.name]) for own in keys}


def _as_toml(hint: Any) -> Any:
    """The type that TOML has for a field's: a sequence and a pair are both lists."""
    if get_origin(hint) is tuple:
        return conlist(get_args(hint)[0], min_length=2, max_length=2)
    return GenericAlias(list, get_args(hint)) if get_origin(hint) is Sequence else hint


_Target = _section("_Target", builtin=Literal["hga"], python=str, command=list[str], **_keys_of(Study, "target"))
_Design = _section("_Design", **DESIGN_KEYS)
_Family = _section("_Family", **_keys_of(Family))
_Families = GenericAlias(list, _Family)
_TABLES = {"target": _Target, "factors": dict[str, _Factor], "design": _Design, "families": _Families}
_File = _section("_File", **_keys_of(Study) | _TABLES, format_version=int)
_SECTIONS = {"target": _Target, "factors": _Factor, "design": _Design, "families": _Family}


def load_study(path: str | Path) -> Study:
    """Read a study file.

    Args:
        path: A TOML file, or an irace scenario. The paths in it are relative to its folder.

    Returns:
        The study.

    Raises:
        InputError: With the file, the line and the cause.
    """
    path = Path(path)
    if is_scenario(path):
        return load_scenario(path)
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", read_text(path))  # pasted spaces
    try:
        return _study(tomllib.loads(text), path.resolve().parent)
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotation marks" if re.search("[“”‘’]", text) else ""
        hint += "; write paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path}: this is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    except InputError as error:
        line = line_of(text, error.keys)
        raise InputError(f"{path}, line {line}: {error}" if line else f"{path}: {error}") from None


def _study(document: dict[str, Any], folder: Path) -> Study:
    space_file = document["factors"] if isinstance(document.get("factors"), str) else None
    file = _validated(document | {"factors": {}} if space_file is not None else document)
    section = file.target or _Target(builtin="hga")
    kinds = [value for key, value in section.given().items() if key in _TARGET_KINDS]
    if len(kinds) != 1:
        raise InputError("[target] needs exactly one of builtin, python and command", keys=["target"])
    if file.test_instances and file.holdout:
        raise InputError("give test_instances or holdout, not both", keys=["holdout"])
    factors: Any = [_factor(name, spec) for name, spec in file.factors.items()]
    # In a file of calib's own, a comparison with a level that does not exist is a slip of the pen.
    if factors and (slips := checked_space(factors, file.forbidden, file.fixed, file.constraints).warnings):
        raise SpaceError.of(slips[0])
    return Study(
        factors if space_file is None else space_file,
        kinds[0],
        families=[Family(**family.given()) for family in file.families],
        design=file.design.given() if file.design else {},
        switches={name: spec.switch for name, spec in file.factors.items() if spec.switch is not None},
        folder=folder,
        **section.model_dump(exclude=set(_TARGET_KINDS)),
        **file.given("format_version", *_TABLES),
    )


def _validated(document: dict[str, Any]) -> Any:
    if not document:
        raise InputError("the file is empty. Run calib init to get a study to start from")
    if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError("it was written for a newer calib; upgrade calib to open it")
    written_out: dict[str, Any] = {
        key: [document[key]] for key in _ONE_FOR_A_LIST if isinstance(document.get(key), str)
    }
    if isinstance(document.get("design"), str):
        written_out["design"] = {"kind": document["design"]}
    try:
        file = _File.model_validate(document | written_out)
    except ValidationError as failure:
        raise _explained(failure) from None
    # A key of the study that was written below one of these sections would pass for a parameter of the target.
    for section, values in (("fixed", file.fixed), ("baseline", file.baseline)):
        for key in values:
            is_parameter = key in file.factors or (key in file.fixed and not _is_list_option(key, file.fixed[key]))
            if key in _File.model_fields and not is_parameter and file.factors:
                raise InputError(f"{key} is under [{section}]; {_TO_THE_TOP}", keys=[section, key])
    return file


def _is_list_option(key: str, value: Any) -> bool:
    """Whether the value is a list, and the study has a key of this name that takes one."""
    declared = _File.model_fields.get(key)
    return isinstance(value, list) and declared is not None and get_origin(declared.annotation) is list


def _factor(name: str, spec: _Factor) -> Factor:
    problem = ""
    if spec.type == "categorical" and not spec.levels:
        problem = 'type = "categorical" needs levels = [...], and takes no range'
    elif "type" in spec.model_fields_set and spec.type in ("real", "float"):
        others = [level for level in spec.levels if isinstance(level, str | bool | list)]
        problem = f'type = "{spec.type}" contradicts the level {others[0]!r}; leave out the type' if others else ""
    if problem:
        raise InputError(f"factor {name!r}: {problem}", keys=["factors", name, "type"])
    try:
        return Factor(name, integer=spec.type.startswith("int"), **spec.given("type", "switch"))
    except DesignError as error:
        raise SpaceError.of(error) from None


def _explained(failure: ValidationError) -> InputError:
    error = failure.errors()[0]
    keys = [key for key in error["loc"] if isinstance(key, str)]
    is_union = len(keys) > 1 and keys[-1] in _UNION_TAGS and error["type"] != "extra_forbidden"
    if is_union:
        keys.pop()
    name = ".".join(keys)
    if error["type"] == "extra_forbidden":
        return InputError(f"unknown key {name!r}; {_where_it_belongs(keys)}", keys=error["loc"])
    cause = error["msg"].replace("Input should", "should")
    if keys[0] == "factors" and len(keys) == 2 and keys[1] in _File.model_fields:
        cause = f"should be a factor's table; as a key of the study, {_TO_THE_TOP}"
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"should be a table, such as {_EXAMPLES.get(keys[0], f'[{keys[0]}]')}"
    elif error["type"] == "list_type" and keys[-1] in ("initial", "families"):
        cause = f"should be a list of tables, each headed {_EXAMPLES[keys[-1]]}"
    elif is_union:
        cause = "should be text or a whole number" if "instance" in keys[0] else "should be text or a finite number"
    return InputError(f"{name} {cause}, got {error['input']!r:.80}", keys=error["loc"])


def _where_it_belongs(keys: Sequence[str]) -> str:
    section = _SECTIONS[keys[0]] if len(keys) > 1 else _File
    if section is not _File and keys[-1] in _File.model_fields:
        return _TO_THE_TOP
    if section is _File and keys[-1] in _Target.model_fields:
        return "it belongs under [target]"
    if section is _Factor and keys[-1] == "default":
        return "the settings in use today belong under [baseline]"
    return nearest(keys[-1], section.model_fields)
