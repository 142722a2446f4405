"""Linear limits on factors, such as `A + 2*B <= 10`. They are parsed, never evaluated as code."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designs.errors import DesignError
from designs.expressions.syntax import parse
from designs.factors import Factor

MAX_CHARACTERS = 5_000
_DEEPEST_BRACKETS = 20
_LOOK_BACK = 8  # tokens, to see whether a number is the divisor of a fraction
_TOLERANCE = 1e-9  # of the size of the terms that are summed
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_QUOTED = re.compile(r"`([^`]+)`|\"([^\"]+)\"|'([^']+)'")
_SIGN = re.compile(r"<=|>=|==|[-+*/()=<>≤≥−×]")
_SPELLINGS = {"≤": "<=", "≥": ">=", "==": "=", "−": "-", "×": "*"}
_CONSTANT = ""  # the key of a sum's constant; no factor has this name

_Sum = dict[str, float]


@dataclass(frozen=True)
class Constraint:
    """A weighted sum of factors, in natural units, that must lie from `low` to `high`.

    Attributes:
        weights: Each factor's weight, by its name. Factors that take no part are absent.
        low: The least sum allowed, or minus infinity.
        high: The greatest sum allowed, or infinity. It equals `low` in an equation.
        text: The constraint as it was written.
    """

    weights: dict[str, float]
    low: float
    high: float
    text: str

    @classmethod
    def parse(cls, text: str, names: Sequence[str]) -> Constraint:
        """Read a constraint such as `A + 2*B <= 10`, `A >= B/2` or `1 <= A - B <= 3`.

        Args:
            text: The constraint. A name is written as it is, spaces and brackets included, or in quotes.
            names: The factors that it may use.

        Returns:
            The constraint, with all factors on one side.

        Raises:
            DesignError: If it is not linear, or uses an unknown name.
        """
        try:
            if len(text) > MAX_CHARACTERS:
                raise DesignError(f"it has over {MAX_CHARACTERS:,} characters")
            weights, low, high = _limits(*_sides(_tokens(text, names)))
        except DesignError as error:
            raise DesignError(f"constraint {text[:200]!r}: {error}") from None
        return cls(weights, low, high, text.strip())

    def holds(self, values: Mapping[str, Any] | Any) -> np.ndarray:
        """Whether points meet the constraint, but for rounding error.

        Args:
            values: Each factor's value or values in natural units, as a dict or a DataFrame.

        Returns:
            A truth value for each point.
        """
        terms = np.array([weight * np.asarray(values[name], float) for name, weight in self.weights.items()])
        total, slack = terms.sum(axis=0), _TOLERANCE * abs(terms).sum(axis=0)
        return (total >= self.low - slack) & (total <= self.high + slack)


def with_total(
    constraints: Sequence[Constraint], factors: Sequence[Factor], components: Sequence[int], total: float
) -> tuple[Constraint, ...]:
    """The constraints, and the equation by which any components of a mixture add up to their total."""
    weights = {factors[index].name: 1.0 for index in components}
    whole = [Constraint(weights, total, total, f"{' + '.join(weights)} = {total:g}")] if weights else []
    return (*constraints, *whole)


def as_arrays(
    constraints: Iterable[Constraint], factors: Sequence[Factor]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights, with a row for each constraint and a column for each factor, and the least and greatest sums."""
    rows = [[*(own.weights.get(factor.name, 0.0) for factor in factors), own.low, own.high] for own in constraints]
    table = np.array(rows, float).reshape(-1, len(factors) + 2)
    return table[:, :-2].copy(), table[:, -2], table[:, -1]


@dataclass(frozen=True)
class _LinearToken:
    kind: str  # "name", "number", or the sign itself
    text: str


def _tokens(text: str, names: Sequence[str]) -> list[_LinearToken]:
    """The longest name that fits is taken first, so that a name may hold spaces and signs."""
    tokens, rest = [], text.strip()
    longest_first = sorted(filter(None, names), key=len, reverse=True)
    while rest:
        name = next((name for name in longest_first if _starts_with_name(rest, name)), "")
        number = _NUMBER.match(rest)
        if quoted := _QUOTED.match(rest):
            token, length = _LinearToken("name", quoted.group()[1:-1]), quoted.end()
            if token.text not in names:
                raise _unknown(token.text, names)
        elif number and number.end() >= len(name):
            if number.group() == name:
                raise DesignError(f"{name} is both a number and a factor; put the factor in quotes")
            token, length = _LinearToken("number", number.group()), number.end()
        elif name:
            token, length = _LinearToken("name", name), len(name)
        elif sign := _SIGN.match(rest):
            token, length = _LinearToken(*[_SPELLINGS.get(sign.group(), sign.group())] * 2), sign.end()
        elif word := re.match(r"\w+", rest):
            raise _unknown(word.group(), names)
        elif rest[0] == ",":
            raise DesignError("write decimals with a point, and give each constraint on its own")
        else:
            raise DesignError(f"{rest[0]!r} cannot appear in a linear constraint, such as A + 2*B <= 10")
        tokens.append(token)
        rest = rest[length:].lstrip()
    return tokens


def _starts_with_name(text: str, name: str) -> bool:
    splits_a_word = re.fullmatch(r"\w\w", text[len(name) - 1 : len(name) + 1])
    return text.startswith(name) and not splits_a_word


def _unknown(word: str, names: Sequence[str]) -> DesignError:
    return DesignError(f"{word!r} is not one of the numeric factors, which are {', '.join(names) or 'none'}")


def _as_expression(tokens: list[_LinearToken]) -> str:
    """One side of a constraint for the expression parser, with its products spelled out, as in 2*B for 2B."""
    words: list[str] = []
    for place, token in enumerate(tokens):
        follows_value = place > 0 and tokens[place - 1].kind in ("number", "name", ")")
        if follows_value and token.kind == "number":
            raise DesignError(f"{token.text!r} is out of place")
        if follows_value and token.kind in ("name", "("):
            if re.search(r"/( [-+])* \S+$", " ".join(words[-_LOOK_BACK:])):
                raise DesignError("write * after a fraction, as in 1/2*A")
            words.append("*")
        words.append(f"`{place}`" if token.kind == "name" else token.text)  # a name may have any character
    return " ".join(words)


def _sum(tokens: list[_LinearToken]) -> _Sum:
    """The linear sum on one side of a constraint."""
    depths = list(itertools.accumulate((own.kind == "(") - (own.kind == ")") for own in tokens))
    if max(depths, default=0) > _DEEPEST_BRACKETS:
        raise DesignError(f"its brackets are nested over {_DEEPEST_BRACKETS} deep")
    if depths and (depths[-1] or min(depths) < 0):
        raise DesignError("a bracket is not closed" if min(depths) >= 0 else "')' is out of place")
    if not tokens or tokens[-1].kind not in ("name", "number", ")"):
        raise DesignError("it ends too soon")
    text, stack = _as_expression(tokens), list[_Sum]()
    try:
        steps = parse(text)
    except DesignError:  # its message would point into a text that the user did not write
        raise DesignError("a sign is out of place") from None
    for step in steps:
        if step.kind == "operator":
            operands = [stack.pop() for _ in range(step.arity)]
            stack.append(_combined(step.value, operands[::-1]))
        else:
            stack.append({tokens[int(step.value)].text: 1.0} if step.kind == "name" else {_CONSTANT: step.value})
    return stack.pop()


def _combined(sign: str, operands: list[_Sum]) -> _Sum:
    if not operands:
        raise DesignError("a pair of brackets is empty")
    left, right = operands
    if sign in "+-":
        return _add(left, right, 1 if sign == "+" else -1)
    if sign == "*" and _is_number(left):
        return _add({}, right, left[_CONSTANT])
    if not _is_number(right):
        raise DesignError("it is not linear: a factor may be multiplied or divided only by a number")
    if sign == "/" and right[_CONSTANT] == 0:
        raise DesignError("it divides by zero")
    return _add({}, left, right[_CONSTANT] if sign == "*" else 1 / right[_CONSTANT])


def _sides(tokens: list[_LinearToken]) -> tuple[list[_Sum], list[str]]:
    """The sums of a comparison, and the signs between them."""
    cuts = [place for place, token in enumerate(tokens) if token.kind in ("<=", ">=", "=", "<", ">")]
    ends = itertools.pairwise([-1, *cuts, len(tokens)])
    return [_sum(tokens[start + 1 : end]) for start, end in ends], [tokens[place].kind for place in cuts]


def _is_number(total: _Sum) -> bool:
    return set(total) == {_CONSTANT}


def _add(first: _Sum, second: _Sum, times: float) -> _Sum:
    return {key: first.get(key, 0.0) + times * second.get(key, 0.0) for key in first | second}


def _limits(sides: list[_Sum], signs: list[str]) -> tuple[_Sum, float, float]:
    """The weights, and the least and greatest sum."""
    if strict := {"<", ">"}.intersection(signs):
        raise DesignError(f"write {min(strict)}=, since runs and optima may lie on the limit itself")
    if not all(math.isfinite(value) for side in sides for value in side.values()):
        raise DesignError("a number in it is too large")
    if signs in ([">="], [">=", ">="]) and _is_number(sides[0]):
        sides, signs = sides[::-1], ["<="] * len(signs)
    elif signs in (["<="], ["="]) and _is_number(sides[0]):
        sides, signs = sides[::-1], [signs[0].replace("<", ">")]
    if len(signs) == 1:
        total = _add(sides[0], sides[1], -1)
        low = -math.inf if signs == ["<="] else 0.0
        high = math.inf if signs == [">="] else 0.0
    elif signs == ["<=", "<="] and _is_number(sides[0]) and _is_number(sides[2]):
        total, low, high = sides[1], sides[0][_CONSTANT], sides[2][_CONSTANT]
    else:
        raise DesignError("write one comparison, such as A + 2*B <= 10, or a sum between numbers, as 1 <= A - B <= 3")
    constant = total.pop(_CONSTANT, 0.0)
    weights = {name: weight for name, weight in total.items() if weight != 0}
    if not weights:
        raise DesignError("it limits no factor")
    if low > high:
        raise DesignError("its lower limit is above its upper limit")
    return weights, low - constant, high - constant
