"""Factors from a ConfigurationSpace, or from a PCS or JSON file that ConfigSpace reads. It is an optional extra."""

from __future__ import annotations

import copy
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from calib.errors import InputError, some
from calib.io.text import read_text
from calib.tuning.study.pcs import cause_of, read_pcs
from designs import DesignError, Factor
from designs.expressions.expression import literal, quoted_name
from designs.space import Space

_SIGNS = {
    "Equals": "==",
    "NotEquals": "!=",
    "LessThan": "<",
    "LessThanEquals": "<=",
    "GreaterThan": ">",
    "GreaterThanEquals": ">=",
}


@dataclass
class ImportedSpace:
    """A ConfigurationSpace in a study's terms. `origin` is what messages call it."""

    origin: str
    factors: list[Factor] = field(default_factory=list)
    forbidden: list[str] = field(default_factory=list)
    fixed: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def baseline(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
        """The user's baseline, with the defaults of the active factors that it lacks; and a note, if there are any."""
        try:
            point, _ = Space(self.factors, fixed=self.fixed).complete(self.defaults | dict(given), "the baseline")
        except DesignError as error:
            raise InputError(str(error), keys=["baseline", error.factor or ""]) from None
        taken = [name for name in point if name not in given]
        if not given:
            return point, f"The baseline is the defaults of {self.origin}; give `baseline` for another."
        note = f"The baseline takes {some(taken)} from the defaults of {self.origin}." if taken else ""
        return point | dict(given), note


def is_configspace(value: Any) -> bool:
    """Whether it is a ConfigurationSpace, found out without importing that package."""
    return any(kind.__name__ == "ConfigurationSpace" for kind in type(value).__mro__)


def import_space(source: Any, fixed: Mapping[str, Any]) -> ImportedSpace:
    """The space of a ConfigurationSpace or of a file's Path. A parameter in `fixed` is held at that value."""
    imported = ImportedSpace(source.name if isinstance(source, Path) else "the ConfigurationSpace", fixed=dict(fixed))
    try:
        space = _read(source, imported.notes) if isinstance(source, Path) else source
    except InputError as error:
        raise InputError(str(error), keys=["factors"]) from None
    try:
        conditions = {_child(condition): _expression(condition) for condition in space.conditions}
        for parameter in space.values():
            _add(imported, parameter, conditions.get(parameter.name, ""))
        imported.forbidden = [_expression(clause) for clause in space.forbidden_clauses]
        Space(imported.factors, imported.forbidden, imported.fixed)
    except DesignError as error:
        raise InputError(f"{imported.origin}: {error}", keys=["factors"]) from None
    if priors := [name for name, parameter in space.items() if _has_prior(parameter) and name not in fixed]:
        imported.notes.append(
            f"The distributions or weights of {some(priors)} in {imported.origin} are not used, because calib treats "
            "all values as equally likely at the start."
        )
    return imported


def _read(path: Path, notes: list[str]) -> Any:
    text = read_text(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that its PCS readers are no longer developed, and that old keys are old
        try:
            from ConfigSpace import ConfigurationSpace
        except ImportError:
            raise InputError(f'{path} needs ConfigSpace: in the checkout, run pip install ".[configspace]"') from None
        if path.suffix.lower() in (".yaml", ".yml"):
            raise InputError(f"{path}: YAML is not read; save the space with its to_json()")
        if path.suffix.lower() != ".json" and not text.lstrip("{ \t\n").startswith('"hyperparameters"'):
            return read_pcs(path, text)
        return _read_json(path, text, ConfigurationSpace.from_serialized_dict, notes)


def _read_json(path: Path, text: str, decode: Callable[[dict[str, Any]], Any], notes: list[str]) -> Any:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not valid JSON: {error.msg}") from None
    items = document.get("hyperparameters") if isinstance(document, dict) else None
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'{path}: this is not a file of ConfigSpace, which would list its "hyperparameters"')
    if stepped := [item.get("name") for item in items if item.get("q") is not None]:
        notes.append(
            f"The step q of {some(stepped)} in {path.name} is not used, because ConfigSpace no longer supports it. To "
            "have steps, write the factors in the study, with `step`."
        )
    # Each parameter is first tried alone, since ConfigSpace's errors seldom say which it was.
    parts = [(f"the parameter {item.get('name', k)!r}", {"hyperparameters": [item]}) for k, item in enumerate(items, 1)]
    for what, part in [*parts, ("it", document)]:
        try:
            space = decode(copy.deepcopy(part))
        except Exception as error:  # it raises many kinds, some of them its own
            raise InputError(f"{path}: ConfigSpace refuses {what}: {cause_of(error)}") from None
    return space


def _levels(parameter: Any) -> list[Any] | None:
    """None for a range of numbers."""
    for attribute in ("choices", "sequence"):
        if hasattr(parameter, attribute):
            return list(getattr(parameter, attribute))
    return None if hasattr(parameter, "lower") else [parameter.default_value]


def _has_prior(parameter: Any) -> bool:
    weights = getattr(parameter, "weights", None)
    return type(parameter).__name__.startswith(("Normal", "Beta")) or (weights is not None and len(set(weights)) > 1)


def _add(imported: ImportedSpace, parameter: Any, when: str) -> None:
    name = parameter.name
    is_held = name in imported.fixed
    levels = [imported.fixed.pop(name)] if is_held else _levels(parameter)
    if levels is None:
        integer = "Integer" in type(parameter).__name__
        kind = int if integer else float
        low, high = kind(parameter.lower), kind(parameter.upper)
        imported.factors.append(Factor(name, low, high, integer=integer, log=bool(parameter.log), when=when))
        imported.defaults[name] = kind(parameter.default_value)
    elif len(levels) == 1 and not when:
        imported.fixed[name] = levels[0]
    else:
        imported.factors.append(Factor(name, levels=levels, ordered=hasattr(parameter, "sequence"), when=when))
        imported.defaults[name] = levels[0] if is_held else parameter.default_value


def _child(condition: Any) -> str:
    return _child(condition.components[0]) if hasattr(condition, "components") else condition.child.name


def _expression(clause: Any, nested: bool = False) -> str:
    """A condition or a forbidden clause. In both, as in ConfigSpace, no comparison holds for an inactive parameter."""
    kind = type(clause).__name__.removeprefix("Forbidden")
    for suffix in ("Condition", "Clause", "Relation", "Conjunction"):
        kind = kind.removesuffix(suffix)
    if kind in ("And", "Or"):
        text = f" {kind.lower()} ".join(_expression(component, nested=True) for component in clause.components)
        return f"({text})" if nested else text
    if kind not in (*_SIGNS, "In"):
        raise DesignError(f"calib does not know the kind of clause {type(clause).__name__}, in {clause}")
    if hasattr(clause, "left"):
        return f"{_by_value(clause.left, kind)} {_SIGNS[kind]} {_by_value(clause.right, kind)}"
    parameter = clause.parent if hasattr(clause, "parent") else clause.hyperparameter
    name = quoted_name(parameter.name)
    if kind == "In":
        values = list(clause.values)
    elif hasattr(parameter, "sequence") and kind not in ("Equals", "NotEquals"):  # by position, even among numbers
        levels = list(parameter.sequence)
        position = levels.index(clause.value)
        values = levels[:position] if kind.startswith("Less") else levels[position + 1 :]
        if kind.endswith("Equals"):
            values.append(levels[position])
    else:
        return f"{name} {_SIGNS[kind]} {literal(clause.value)}"
    return f"{name} in [{', '.join(map(literal, values))}]"


def _by_value(parameter: Any, kind: str) -> str:
    """ConfigSpace compares two parameters by their values, whatever the order of their levels."""
    name = quoted_name(parameter.name)
    is_text = any(isinstance(level, str) for level in getattr(parameter, "sequence", ()))
    return f"as.character({name})" if is_text and kind != "Equals" else name
