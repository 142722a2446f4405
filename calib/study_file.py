"""A study from its TOML file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from calib.errors import InputError, nearest
from calib.files.output import FORMAT_VERSION
from calib.files.text import read_text
from calib.study import Family, Study
from designs import DesignError, Factor

_Value = bool | int | float | str


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *but: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set if name not in but}


class _Target(_Section):
    builtin: Literal["hga"] | None = None
    python: str | None = None
    command: list[str] | None = None
    timeout: float | None = None
    depends: list[str] = []


class _Factor(_Section):
    low: float | None = None
    high: float | None = None
    type: Literal["real", "float", "int", "integer", "categorical"] = "real"
    log: bool = False
    levels: list[_Value] = []
    meaning: str = ""
    switch: str | None = None


class _Family(_Section):
    name: str = ""
    shapes: list[str] = []
    levels: list[int] = []
    count: int | None = None
    ratio: float | None = None
    lead_times: Annotated[list[int], Field(min_length=2, max_length=2)] = []
    holding_costs: Annotated[list[int], Field(min_length=2, max_length=2)] = []
    markup: Annotated[list[float], Field(min_length=2, max_length=2)] = []


class _Design(_Section):
    kind: str | None = None
    model: str | None = None
    alpha: str | float | None = None
    resolution: int | None = None
    levels: int | None = None
    runs: int | None = None
    centre_points: int | None = None


class _File(_Section):
    format_version: int = FORMAT_VERSION
    seed: int | None = None
    replicates: int | None = None
    budget: int | None = None
    instances: list[str] = []
    instance_labels: list[str] = []
    holdout: float | None = None
    direction: str | None = None
    response: str | None = None
    common_seeds: bool = False
    max_seconds: float | None = None
    max_evaluations: float | None = None
    target: _Target | None = None
    factors: dict[str, _Factor] = {}
    fixed: dict[str, _Value] = {}
    design: _Design = _Design()
    families: list[_Family] = []


_SECTIONS: dict[str, type[_Section]] = {"target": _Target, "factors": _Factor, "design": _Design, "families": _Family}


def load_study(path: str | Path) -> Study:
    """Read a study file. Its paths are relative to its folder."""
    path = Path(path)
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", read_text(path))  # pasted spaces
    try:
        if not (document := tomllib.loads(text)):
            raise InputError("the file is empty; calib init writes a study to start from")
        if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
            raise InputError("it was written for a newer calib; upgrade to open it")
        for key, short in (("design", lambda kind: {"kind": kind}), ("instances", lambda pattern: [pattern])):
            if isinstance(document.get(key), str):
                document[key] = short(document[key])
        return _study(_File.model_validate(document), path.resolve().parent)
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotation marks" if re.search("[“”‘’]", text) else ""
        hint += "; write paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path}: this is not valid TOML: {error}{hint}") from None
    except ValidationError as error:
        raise InputError(_explain(path, text, error)) from None
    except (InputError, DesignError) as error:
        raise InputError(f"{path}: {error}") from None


def _study(file: _File, folder: Path) -> Study:
    section = file.target or _Target(builtin="hga")
    kinds = [kind for kind in (section.builtin, section.python, section.command) if kind is not None]
    if len(kinds) != 1:
        raise InputError("[target] needs exactly one of builtin, python and command")
    return Study(
        [
            Factor(name, integer=spec.type.startswith("int"), **spec.given("type", "switch"))
            for name, spec in file.factors.items()
        ],
        kinds[0],
        families=[Family(**family.given()) for family in file.families],
        design=file.design.given(),
        switches={name: spec.switch for name, spec in file.factors.items() if spec.switch is not None},
        timeout=section.timeout,
        depends=section.depends,
        folder=folder,
        **file.given("format_version", *_SECTIONS),
    )


def _explain(path: Path, text: str, failure: ValidationError) -> str:
    error = failure.errors()[0]
    keys = [key for key in error["loc"] if isinstance(key, str) and key not in ("bool", "int", "float", "str")]
    where = f"{path}{_line_of(text, keys)}"
    if error["type"] == "extra_forbidden":
        section = _SECTIONS[keys[0]] if len(keys) > 1 else _File
        hint = nearest(keys[-1], section.model_fields)
        if section is not _File and keys[-1] in _File.model_fields:
            hint = "it belongs at the top of the file, above every [section]"
        elif section is _File and keys[-1] in _Target.model_fields:
            hint = "it belongs under [target]"
        return f"{where}: unknown key {'.'.join(keys)!r}; {hint}"
    cause = error["msg"].replace("Input should", "should")
    if error["type"] == "model_type":
        cause = "should be a table, such as " + ("{ low = 0, high = 1 }" if keys[0] == "factors" else f"[{keys[0]}]")
    return f"{where}: {'.'.join(keys)} {cause}, got {error['input']!r:.80}"


def _line_of(text: str, keys: Sequence[str]) -> str:
    """Where the last key stands, found by following the keys through the file."""
    code, position = re.sub(r"(?m)^\s*?#.*$", lambda comment: "\n" * comment[0].count("\n"), text), 0
    for key in keys:
        if not (found := re.compile(rf"(?<![\w{{]){re.escape(key)}[\"']?\s*[=.\]]").search(code, position)):
            return ""
        position = found.start()
    return f", line {code.count(chr(10), 0, position) + 1}"
