"""A study from its TOML file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from calib.errors import InputError, nearest
from calib.io.output import FORMAT_VERSION
from calib.io.text import read_text
from calib.io.toml_lines import line_of
from calib.tuning.study.irace import is_scenario, load_scenario
from calib.tuning.study.study import Family, SpaceError, Study
from designs import DesignError, Factor
from designs.space import Space

_Value = bool | int | float | str | list[Any]
_UNION_TAGS = ("bool", "int", "float", "str", "list[any]")  # pydantic puts the type that it tried after the keys
_TO_THE_TOP = "it belongs at the top of the file, above every [section]"
_ONE_FOR_A_LIST = ("instances", "test_instances", "forbidden", "limits", "constraints", "warm_start")
_EXAMPLES = {"factors": "{ low = 0, high = 1 }", "initial": "[[initial]]", "families": "[[families]]"}


class _TomlSection(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *but: str) -> dict[str, Any]:
        """The keys that the file has, other than those named."""
        return {name: getattr(self, name) for name in self.model_fields_set if name not in but}


class _Target(_TomlSection):
    builtin: Literal["hga"] | None = None
    python: str | None = None
    command: list[str] | None = None
    timeout: float | None = None
    depends: list[str] = []
    pattern: str | None = None


class _Factor(_TomlSection):
    low: float | None = None
    high: float | None = None
    type: Literal["real", "float", "int", "integer", "categorical"] = "real"
    log: bool = False
    levels: list[_Value] = []
    meaning: str = ""
    switch: str | None = None
    when: str = ""
    ordered: bool = False
    digits: int | None = None
    step: int | float | None = None
    bounds: Annotated[list[str | int | float], Field(min_length=2, max_length=2)] = []


class _Family(_TomlSection):
    name: str = ""
    shapes: list[str] = []
    levels: list[int] = []
    count: int | None = None
    ratio: float | None = None
    lead_times: Annotated[list[int], Field(min_length=2, max_length=2)] = []
    holding_costs: Annotated[list[int], Field(min_length=2, max_length=2)] = []
    markup: Annotated[list[float], Field(min_length=2, max_length=2)] = []


class _Design(_TomlSection):
    kind: str | None = None
    model: str | None = None
    alpha: str | float | None = None
    resolution: int | None = None
    levels: int | None = None
    runs: int | None = None
    centre_points: int | None = None
    criterion: str | None = None


class _File(_TomlSection):
    format_version: int = FORMAT_VERSION
    seed: int | None = None
    replicates: int | None = None
    budget: int | None = None
    instances: list[str] = []
    time_budget: float | None = None
    objective: str | None = None
    retries: int | None = None
    asynchronous: bool = False
    instance_labels: list[str | int] = []
    test_instances: list[str | int] = []
    forbidden: list[str] = []
    capping: bool = False
    max_bound: float | None = None
    bound_penalty: float | None = None
    deterministic: bool | None = None
    response_name: str | None = None
    jobs: int | None = None
    notes: list[str] = []
    simplify: bool = True
    max_failure_rate: float | None = None
    objectives: dict[str, str] = {}
    limits: list[str] = []
    constraints: list[str] = []
    warm_start: list[str] = []
    holdout: float | None = None
    direction: str | None = None
    response: str | None = None
    common_seeds: bool = False
    max_seconds: float | None = None
    max_evaluations: float | None = None
    target: _Target | None = None
    factors: dict[str, _Factor] = {}
    fixed: dict[str, _Value] = {}
    baseline: dict[str, _Value] = {}
    initial: list[dict[str, _Value]] = []
    design: _Design = _Design()
    families: list[_Family] = []


_SECTIONS: dict[str, type[_TomlSection]] = {
    "target": _Target,
    "factors": _Factor,
    "design": _Design,
    "families": _Family,
}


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
    kinds = [kind for kind in (section.builtin, section.python, section.command) if kind is not None]
    if len(kinds) != 1:
        raise InputError("[target] needs exactly one of builtin, python and command", keys=["target"])
    if file.test_instances and file.holdout:
        raise InputError("give test_instances or holdout, not both", keys=["holdout"])
    factors: Any = [_factor(name, spec) for name, spec in file.factors.items()]
    if factors:
        _refuse_unknown_levels(factors, file)
    return Study(
        factors if space_file is None else space_file,
        kinds[0],
        families=[Family(**family.given()) for family in file.families],
        design=file.design.given(),
        switches={name: spec.switch for name, spec in file.factors.items() if spec.switch is not None},
        timeout=section.timeout,
        depends=section.depends,
        pattern=section.pattern,
        folder=folder,
        **file.given("format_version", *_SECTIONS),
    )


def _validated(document: dict[str, Any]) -> _File:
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
            is_parameter = key in file.factors or not isinstance(file.fixed.get(key, []), list)
            if key in _File.model_fields and not is_parameter and file.factors:
                raise InputError(f"{key} is under [{section}]; {_TO_THE_TOP}", keys=[section, key])
    return file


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


def _refuse_unknown_levels(factors: Sequence[Factor], file: _File) -> None:
    """In a file of calib's own, a comparison with a level that does not exist is a slip of the pen."""
    try:
        errors = Space(factors, file.forbidden, file.fixed, file.constraints).warnings
    except DesignError as error:
        errors = [error]
    if errors:
        raise SpaceError.of(errors[0])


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
