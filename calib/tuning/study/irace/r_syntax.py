"""The little of R that irace's files need: statements, and the values of constants. Nothing is run as code."""

from __future__ import annotations

import math
import operator
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from calib.errors import InputError
from designs.expressions.values import as_text

MAX_ITEMS = 100_000
MAX_CHARACTERS = 10_000_000  # in all the texts of one value
MAX_DEPTH = 40

TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
      | (?P<space>[^\S\n]+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?![\w.]))
      | (?P<name>[\w.]+|`[^`\n]+`)
      | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<sign><-|%[^%\s]*%|[=!<>]=|&&|\|\||.)""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONTINUING = re.compile(r"<-|%.*%|[=!<>]=|&&|\|\||[-+*/^:,&|!<>=]")  # a line that ends in one of these goes on
_CONSTANTS: dict[str, list[Any]] = {
    **{name: [True] for name in ("TRUE", "T")},
    **{name: [False] for name in ("FALSE", "F")},
    **{name: [] for name in ("NULL", "NA", "NA_integer_", "NA_real_", "NA_character_")},
}
_SUM, _PRODUCT, _RANGE, _SIGN, _POWER = range(5)
_STRENGTHS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, ":": _RANGE, "^": _POWER}
_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_SEPARATORS = {"paste": " ", "paste0": "", "file.path": "/"}
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "'": "'", " ": " "}


class Token(NamedTuple):
    """A "number", "name", "text" or "sign", as it was written."""

    kind: str
    text: str


class Statement(NamedTuple):
    """One statement, without its comments, and the line on which it starts."""

    line: int
    text: str
    tokens: list[Token]


class NeedsR(Exception):
    """An error for a value that only R could tell. The message says why."""


def statements(text: str, source: object) -> list[Statement]:
    """Divide R code at its line ends and semicolons, but not inside brackets or after an operator."""
    found: list[Statement] = []
    tokens: list[Token] = []
    written: list[str] = []
    closers: list[str] = []
    line = start = 1
    for match in TOKEN.finditer(f"{text}\n"):
        kind, word = str(match.lastgroup), match[0]
        if word in ("\n", ";") and tokens and not closers and not _CONTINUING.fullmatch(tokens[-1].text):
            found.append(Statement(start, "".join(written).strip(), tokens))
            tokens, written = [], []
        elif kind in ("space", "comment") or word == "\n":
            written.append(" ")
        elif tokens or word != ";":
            if not tokens and found and word in ("{", "else"):  # the body of a function or an `if`
                start, before, tokens = found.pop()
                written = [before, " "]
            elif not tokens:
                start = line
            _follow_brackets(word, closers, f"{source}, line {line}")
            tokens.append(Token(kind, word))
            written.append(word)
        line += word.count("\n")
    if tokens:
        missing = f"{closers[-1]!r} is missing" if closers else f"nothing follows {tokens[-1].text!r}"
        raise InputError(f"{source}, line {start}: the statement does not end: {missing}")
    return found


def _follow_brackets(word: str, closers: list[str], where: str) -> None:
    if word in _CLOSERS:
        closers.append(_CLOSERS[word])
    elif word in _CLOSERS.values() and (not closers or closers.pop() != word):
        raise InputError(f"{where}: this {word!r} closes nothing")
    elif word in ("'", '"'):
        raise InputError(f"{where}: a quotation mark is never closed")
    elif word in "“”‘’":
        raise InputError(f"{where}: use straight quotation marks")


def evaluate(tokens: list[Token], variables: Mapping[str, list[Any] | NeedsR], folder: Path) -> list[Any]:
    """The vector that an expression of constants stands for. NULL and NA are empty, and getwd() is `folder`.

    Raises:
        NeedsR: If there is more to it than arithmetic, c(), paste() and the like.
    """
    reader = _Reader(tokens, variables, folder)
    value = reader.expression(_SUM, depth=0)
    if reader.waiting:
        raise NeedsR(f"{reader.waiting[-1].text[:30]!r} is not expected here")
    return value


class _Reader:
    def __init__(self, tokens: list[Token], variables: Mapping[str, list[Any] | NeedsR], folder: Path) -> None:
        self.waiting = tokens[::-1]
        self._variables = variables
        self._folder = folder

    def expression(self, loosest: int, depth: int) -> list[Any]:
        if depth > MAX_DEPTH:
            raise NeedsR(f"it is nested more than {MAX_DEPTH} deep")
        value = self._operand(depth + 1)
        while self.waiting and _STRENGTHS.get(self.waiting[-1].text, -1) >= loosest:
            sign = self.waiting.pop().text
            value = _compute(sign, value, self.expression(min(_STRENGTHS[sign] + 1, _POWER), depth + 1))
        return value

    def _accept(self, sign: str) -> bool:
        found = bool(self.waiting) and self.waiting[-1].text == sign
        if found:
            self.waiting.pop()
        return found

    def _operand(self, depth: int) -> list[Any]:
        if not self.waiting:
            raise NeedsR("a value is missing")
        kind, word = self.waiting.pop()
        if kind == "number":
            return [float(word.removesuffix("L"))]
        if kind == "text":
            return [re.sub(r"\\(.)", _unescape, word[1:-1])]
        if word in ("-", "+"):
            return _compute(word, [0.0], self.expression(_SIGN, depth))
        if word == "(":
            value = self.expression(_SUM, depth)
            if not self._accept(")"):
                raise NeedsR("')' is expected")
            return value
        if word == "function":
            raise NeedsR("it is an R function")
        if kind != "name":
            raise NeedsR(f"{word!r} is not expected here; text needs quotation marks")
        return self._call(word, depth) if self._accept("(") else self._look_up(word)

    def _look_up(self, name: str) -> list[Any]:
        value = self._variables.get(name, _CONSTANTS.get(name))
        if value is None:
            raise NeedsR(f"{name} has no value; text needs quotation marks")
        if isinstance(value, NeedsR):
            raise value
        return value

    def _call(self, function: str, depth: int) -> list[Any]:
        if function not in ("c", "getwd", "Sys.getenv", "as.integer", "as.numeric", "as.character", *_SEPARATORS):
            raise NeedsR(f"it calls {function}()")
        separator, arguments = _SEPARATORS.get(function), []
        while not self._accept(")"):
            if function == "paste" and [token.text for token in self.waiting[-2:]] == ["=", "sep"]:
                del self.waiting[-2:]
                separator = as_text(_single(self.expression(_SUM, depth)))
            else:
                arguments.append(self.expression(_SUM, depth))
            if sum(map(len, arguments[-1:])) + len(arguments) > MAX_ITEMS:
                raise NeedsR(f"it has more than {MAX_ITEMS:,} items")
            if not self._accept(",") and self.waiting[-1].text != ")":
                raise NeedsR(f"{self.waiting[-1].text[:30]!r} is not expected in {function}()")
        if sum(map(len, arguments)) > MAX_ITEMS:
            raise NeedsR(f"it has more than {MAX_ITEMS:,} items")
        if separator is not None:
            return _paste([argument for argument in arguments if argument], separator)
        return self._apply(function, [item for argument in arguments for item in argument])

    def _apply(self, function: str, items: list[Any]) -> list[Any]:
        if function == "getwd":
            return [self._folder.as_posix()]
        if function == "Sys.getenv":
            if (name := as_text(_single(items))) not in os.environ:
                raise NeedsR(f"the environment variable {name} is not set")
            return [os.environ[name]]
        if function == "as.character":
            return [as_text(item) for item in items]
        if function == "c":
            return items
        try:
            return [float(int(float(item))) if function == "as.integer" else float(item) for item in items]
        except (ValueError, OverflowError):
            raise NeedsR(f"{function}() is given a value that is not a number") from None


def _unescape(escape: re.Match[str]) -> str:
    if escape[1] not in _ESCAPES:
        raise NeedsR(f"it holds the escape {escape[0]}; write paths with /")
    return _ESCAPES[escape[1]]


def _single(vector: list[Any]) -> Any:
    if len(vector) != 1:
        raise NeedsR(f"it has {len(vector)} values where one is needed")
    return vector[0]


def _compute(sign: str, left: list[Any], right: list[Any]) -> list[Any]:
    first, second = _single(left), _single(right)
    if isinstance(first, str) or isinstance(second, str):
        raise NeedsR(f"{sign} is applied to text")
    if sign == ":":
        if not abs(second - first) < MAX_ITEMS:
            raise NeedsR(f"it has more than {MAX_ITEMS:,} items")
        step = 1 if second >= first else -1
        return [first + step * k for k in range(int(abs(second - first)) + 1)]
    try:
        return [float(_ARITHMETIC[sign](first, second))]
    except (ArithmeticError, ValueError):
        raise NeedsR(f"{first:g} {sign} {second:g} is not a number") from None


def _paste(vectors: list[list[Any]], separator: str) -> list[str]:
    """Shorter vectors are repeated, as in R."""
    texts = [[as_text(item) for item in vector] for vector in vectors]
    count = max(map(len, texts), default=0)
    if count * sum(1 + len(separator) + max(map(len, vector)) for vector in texts) > MAX_CHARACTERS:
        raise NeedsR(f"it has more than {MAX_CHARACTERS:,} characters")
    return [separator.join(vector[k % len(vector)] for vector in texts) for k in range(count)]
