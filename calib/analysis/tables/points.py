"""A point that the user gives, checked and coded."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.errors import InputError, nearest, some
from calib.io.tables import plain_name
from designs import DesignError, Factor
from designs.model import Model

_MOST_ROUNDING = 0.021  # of a mixture's total


def code_point(model: Model, given: Mapping[str, Any]) -> np.ndarray:
    """Every factor of the model's terms needs a value. Rounded proportions are rescaled to their total."""
    names = [factor.name for factor in model.factors]
    index_of = {plain_name(name): index for index, name in enumerate(names)}
    if unknown := [name for name in given if plain_name(name) not in index_of]:
        raise InputError(f"--at: there is no factor {unknown[0]!r}; {nearest(unknown[0], names)}")
    values = {index_of[plain_name(name)]: value for name, value in given.items()}
    if missing := sorted({index for term in model.terms for index in term} - set(values)):
        raise InputError(f"--at: give a value for {some([names[index] for index in missing])} too")
    values = {index: _value(model.factors[index], value) for index, value in values.items()}
    if model.components:
        total = sum(values[index] for index in model.components)
        if abs(total - model.total) > _MOST_ROUNDING * model.total:
            raise InputError(f"--at: the proportions add up to {total:g}, but must add up to {model.total:g}")
        values |= {index: values[index] * model.total / total for index in model.components}
    point = np.zeros(len(names))
    try:
        for index, value in values.items():
            point[index] = model.factors[index].code([value])[0]
    except DesignError as error:
        raise InputError(f"--at: {error}") from None
    return point


def _value(factor: Factor, value: Any) -> Any:
    if factor.categorical:
        levels = {str(level).casefold(): level for level in factor.levels}
        if str(value).casefold() not in levels:
            raise InputError(
                f"--at: {factor.name} has no level {value!r}; {nearest(str(value), map(str, factor.levels))}"
            )
        return levels[str(value).casefold()]
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not abs(number) <= 1e100:
        raise InputError(f"--at: {factor.name} needs a number, got {value!r}")
    return number
