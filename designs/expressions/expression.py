"""Expressions in factors, for conditions, forbidden combinations and dependent bounds.

They are parsed by a small grammar and never run as code. Python's and R's spellings are read alike, with R's logic of
three values: whatever depends on an inactive factor is NA, unless the other operand settles it.
"""

from __future__ import annotations

import difflib
import functools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from designs.errors import DesignError
from designs.expressions.syntax import KEYWORDS, Step, parse
from designs.expressions.values import (
    COMPARISONS,
    Choice,
    Value,
    as_choice,
    as_numbers,
    as_text,
    as_truths,
    compare,
    is_number,
    is_truth,
    missing,
    number_in,
)

_MAX_RANGE = 1000
_MAX_ITEMS = 20_000  # in all the lists of one expression
_NA = np.array(math.nan)
_CONSTANTS: dict[str, Value] = {
    **dict.fromkeys(("True", "TRUE", "true", "T"), Choice((True,))),
    **dict.fromkeys(("False", "FALSE", "false", "F"), Choice((False,))),
    **dict.fromkeys(("Inf", "inf"), Choice((math.inf,))),
    "None": Choice((None,)),
    "NA": _NA,
}
_Operand = Value | list[Value]


class Expression:
    """An expression, parsed. Each method takes the values of its names, and works on all points at once.

    Args:
        text: In Python's or R's spelling.

    Attributes:
        text: As given.
        words: The names in it. Those such as TRUE or None are constants, unless a factor has that name.

    Raises:
        DesignError: If the text does not follow the grammar.
    """

    def __init__(self, text: str) -> None:
        """Parse `text`, and raise a DesignError for a fault in it."""
        self.text = text
        self._steps = parse(text)
        self.words = tuple(dict.fromkeys(step.value for step in self._steps if step.kind == "name"))
        for step in self._steps:
            if step.kind == "call":
                _check_call(step)

    def __repr__(self) -> str:
        """One line, with the expression's text."""
        return f"Expression({self.text!r})"

    @property
    def names(self) -> set[str]:
        """The words that can only be factors or fixed values."""
        return set(self.words) - set(_CONSTANTS)

    def holds(self, values: Mapping[str, Value], warnings: list[str] | None = None) -> np.ndarray:
        """Whether the expression is true, and not false or NA, at each point. `warnings` collects probable mistakes."""
        return as_truths(self._evaluate(values, warnings)) == 1

    def number(self, values: Mapping[str, Value], warnings: list[str] | None = None) -> np.ndarray:
        """The expression's value at each point, NaN where it is NA. `warnings` collects probable mistakes."""
        return as_numbers(self._evaluate(values, warnings))

    def _evaluate(self, values: Mapping[str, Value], warnings: list[str] | None) -> Value:
        stack: list[_Operand] = []
        listed = 0
        with np.errstate(all="ignore"):  # 1 / 0 is Inf and log(-1) is NA, as in R
            for step in self._steps:
                operands = [stack.pop() for _ in range(step.arity)][::-1]
                result = _apply(step, operands, values, warnings)
                listed += len(result) if isinstance(result, list) else 0
                if listed > _MAX_ITEMS:
                    raise DesignError(f"the lists of an expression are limited to {_MAX_ITEMS:,} items")
                stack.append(result)
        return _single(stack.pop())


def quoted_name(name: str) -> str:
    """A factor's name as an expression spells it."""
    is_plain = re.fullmatch(r"[^\W\d][\w.]*", name) and name not in KEYWORDS
    return name if is_plain else f"`{name}`"


def literal(level: Any) -> str:
    """A level or a number as an expression spells it."""
    if level is None or is_truth(level):
        return str(level)
    if is_number(level):
        return repr(float(level)).removesuffix(".0")
    escaped = as_text(level).replace("\\", "\\\\").replace("'", "\\'")
    return f"'{escaped}'"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped word."""
    choices = list(choices)
    near = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices):.300}"


def _apply(step: Step, operands: list[_Operand], values: Mapping[str, Value], warnings: list[str] | None) -> _Operand:
    if step.kind == "constant":
        return Choice((step.value,))
    if step.kind == "name":
        return _look_up(step.value, values)
    if step.kind == "call":
        return _call(step.value, operands)
    if step.value == "list":
        return [_single(operand) for operand in operands]
    if step.value == "not":
        return 1 - as_truths(_single(operands[0]))
    left, right = operands
    if step.value in ("in", "not in"):
        found = _among(_single(left), _flat([right]), warnings)
        return found if step.value == "in" else 1 - found
    return _binary(step.value, _single(left), _single(right), warnings)


def _look_up(name: str, values: Mapping[str, Value]) -> Value:
    if name in values:
        return values[name]
    if name in _CONSTANTS:
        return _CONSTANTS[name]
    for value in values.values():
        if isinstance(value, Choice) and name in map(as_text, value.options):
            raise DesignError(f"{name!r} is not a factor; a level needs quotation marks")
    for known in values:
        if known.startswith(name) and not known.replace(".", "_").isidentifier():
            raise DesignError(f"{name!r} is not a factor; write an unusual name in backticks: `{known}`")
    raise DesignError(f"{name!r} is not a factor; {suggestion(name, values)}")


def _single(operand: _Operand) -> Value:
    """A list of constants where one value is needed stands for a level that is a tuple."""
    if not isinstance(operand, list):
        return operand
    items = [as_choice(item) for item in operand]
    if not all(item.constant and item.options for item in items):
        raise DesignError("a list of factors can only follow `in`, or be given to min, max, any or all")
    return Choice((tuple(item.options[0] for item in items),))


def _flat(operands: list[_Operand]) -> list[Value]:
    return [item for operand in operands for item in (operand if isinstance(operand, list) else [operand])]


def _among(value: Value, items: list[Value], warnings: list[str] | None) -> np.ndarray:
    """Never NA, as R's %in%."""
    absent = missing(value)
    found = np.zeros(absent.shape, bool)
    for item in items:
        found = found | (compare("==", value, item, warnings) == 1) | (absent & missing(item))
    return np.asarray(found, float)


def _both(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.where((one == 0) | (other == 0), 0.0, one * other)


def _either(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return 1 - _both(1 - one, 1 - other)


_LOGIC = {"and": _both, "or": _either}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
}


def _binary(sign: str, left: Value, right: Value, warnings: list[str] | None) -> _Operand:
    if sign in _LOGIC:
        return _LOGIC[sign](as_truths(left), as_truths(right))
    if sign in _ARITHMETIC:
        return _computed(_ARITHMETIC[sign](as_numbers(left), as_numbers(right)))
    if sign in COMPARISONS:
        return compare(sign, left, right, warnings)
    if sign == "!=":
        return 1 - compare("==", left, right, warnings)
    if sign == ":":
        return _range(as_numbers(left), as_numbers(right))
    if right is _CONSTANTS["None"]:  # `is None` holds for an inactive factor too
        same = np.asarray(missing(left) | (compare("==", left, right, None) == 1), float)
    else:
        same = compare("==", left, right, warnings)
    return same if sign == "is" else 1 - same


def _computed(result: Any) -> Value:
    """A result that is the same at all points is a constant, so that -1 is checked against levels as 1 is."""
    result = np.asarray(result, float)
    return as_choice(result) if result.ndim == 0 and not np.isnan(result) else result


def _range(first: np.ndarray, last: np.ndarray) -> list[Value]:
    """R's first:last, which includes both ends."""
    if first.ndim or last.ndim or not abs(last - first) < _MAX_RANGE:
        raise DesignError(f"a range such as 1:5 needs two constants, less than {_MAX_RANGE:,} apart")
    stride = 1 if last >= first else -1
    return [Choice((float(first) + stride * k,)) for k in range(int(abs(last - first)) + 1)]


def _round(number: np.ndarray, places: Any = 0.0) -> np.ndarray:
    """Halves go to the even neighbour, in both languages."""
    return np.rint(number * 10.0**places) / 10.0**places


def _log(number: np.ndarray, base: Any = math.e) -> np.ndarray:
    return np.log(number) / np.log(base)


def _read_number(value: Value) -> np.ndarray:
    return value.each(number_in) if isinstance(value, Choice) else value


def _write_text(value: Value) -> Choice:
    choice = as_choice(value)
    return Choice(tuple(map(as_text, choice.options)), choice.index, choice.factor)


def _if_else(test: Value, yes: Value, no: Value) -> np.ndarray:
    truths = as_truths(test)
    return np.where(np.isnan(truths), np.nan, np.where(truths == 1, as_numbers(yes), as_numbers(no)))


_OF_NUMBERS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "ceil": np.ceil,
    "ceiling": np.ceil,
    "exp": np.exp,
    "floor": np.floor,
    "log": _log,
    "log10": np.log10,
    "log2": np.log2,
    "round": _round,
    "sqrt": np.sqrt,
    "trunc": np.trunc,
}
_OF_VALUES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("as.numeric", "as.double", "float"), _read_number),
    **dict.fromkeys(("as.integer", "int"), lambda value: np.trunc(_read_number(value))),
    **dict.fromkeys(("as.character", "str"), _write_text),
    "as.logical": as_truths,
    "ifelse": _if_else,
    "is.na": missing,
    "isTRUE": lambda value: as_truths(value) == 1,
    "isFALSE": lambda value: as_truths(value) == 0,
    "xor": lambda one, other: abs(as_truths(one) - as_truths(other)),
}
_OF_MANY: dict[str, tuple[Callable[..., Any], Callable[[Value], np.ndarray]]] = {
    **dict.fromkeys(("min", "pmin"), (np.minimum, as_numbers)),
    **dict.fromkeys(("max", "pmax"), (np.maximum, as_numbers)),
    "sum": (np.add, as_numbers),
    "all": (_both, as_truths),
    "any": (_either, as_truths),
}
_ARGUMENTS = {"log": (1, 2), "round": (1, 2), "xor": (2,), "ifelse": (3,)}  # the others take one, or any number


def _check_call(step: Step) -> None:
    if step.value == "c" or step.value in _OF_MANY:
        return
    if step.value not in _OF_NUMBERS and step.value not in _OF_VALUES:
        known = sorted([*_OF_NUMBERS, *_OF_VALUES, *_OF_MANY, "c"])
        raise DesignError(f"there is no function {step.value!r}; {suggestion(step.value, known)}")
    counts = _ARGUMENTS.get(step.value, (1,))
    if step.arity not in counts:
        raise DesignError(f"{step.value}() takes {' or '.join(map(str, counts))} argument(s), got {step.arity}")


def _call(name: str, operands: list[_Operand]) -> _Operand:
    if name == "c":
        items = _flat(operands)
        return items[0] if len(items) == 1 else items
    if name in _OF_MANY:
        combine, convert = _OF_MANY[name]
        if not (items := _flat(operands)):
            raise DesignError(f"{name}() needs an argument")
        return _computed(functools.reduce(combine, map(convert, items)))
    arguments = [_single(operand) for operand in operands]
    if name in _OF_NUMBERS:
        return _computed(_OF_NUMBERS[name](*map(as_numbers, arguments)))
    result = _OF_VALUES[name](*arguments)
    return result if isinstance(result, Choice) else np.asarray(result, float)
