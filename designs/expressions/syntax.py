"""The grammar of expressions: from text, in Python's or R's spelling, to a list of steps for a stack."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from designs.errors import DesignError

MAX_LENGTH = 20_000
MAX_DEPTH = 50

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?![\w.]))
      | (?P<word>(?:[^\W\d]|\.)[\w.]*)
      | (?P<quoted>`[^`]+`)
      | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<sign>%in%|%/%|%%|\*\*|//|&&|\|\||[=!<>]=|[-+*/^%&|!<>()\[\]{},:])""",
    re.VERBOSE,
)
KEYWORDS = ("and", "or", "not", "in", "is")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_HINTS = {
    "=": "write == to compare",
    "'": "this quotation mark is never closed",
    '"': "this quotation mark is never closed",
    **dict.fromkeys("“”‘’", "use straight quotation marks"),
}

# How tightly each operator binds. The two languages agree, but for & and |, which bind as in R.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _PERCENT, _RANGE, _SIGN, _POWER = range(1, 11)
_OPERATORS = {
    **dict.fromkeys(("or", "|", "||"), ("or", _OR)),
    **dict.fromkeys(("and", "&", "&&"), ("and", _AND)),
    **{sign: (sign, _COMPARISON) for sign in ("==", "!=", "<", "<=", ">", ">=", "in", "not in", "is", "is not")},
    **{sign: (sign, _SUM) for sign in ("+", "-")},
    **{sign: (sign, _PRODUCT) for sign in ("*", "/", "//", "%")},
    "%in%": ("in", _PERCENT),
    "%%": ("%", _PERCENT),
    "%/%": ("//", _PERCENT),
    ":": (":", _RANGE),
    **dict.fromkeys(("^", "**"), ("**", _POWER)),
}


class Step(NamedTuple):
    """Pushes a "constant" or a "name"; or replaces the last `arity` values by an "operator" or "call" on them."""

    kind: str
    value: Any
    arity: int = 0


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str) -> tuple[Step, ...]:
    """The steps of an expression, operands before their operator."""
    if len(text) > MAX_LENGTH:
        raise DesignError(f"an expression is limited to {MAX_LENGTH:,} characters, got {len(text):,}")
    return _Parser(_tokens(text)).whole()


def _tokens(text: str) -> list[_Token]:
    tokens: list[_Token] = []
    position = 0
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        found = _TOKEN.match(text, position)
        if not found:
            hint = _HINTS.get(text[position], "put text in quotation marks, and an unusual name in `backticks`")
            raise DesignError(f"cannot read {text[position : position + 12]!r} at character {position + 1}; {hint}")
        kind = "sign" if found[0] in KEYWORDS else str(found.lastgroup)
        pair = f"{tokens[-1].text} {found[0]}" if tokens else ""
        if pair in ("not in", "is not"):
            tokens[-1] = tokens[-1]._replace(text=pair)
        else:
            tokens.append(_Token(kind, found[0], position + 1))
        position = found.end()
    return [*tokens, _Token("end", "", len(text) + 1)]


class _Parser:
    """Precedence climbing. Only nesting recurses, so a long sum or a long list of alternatives costs no depth."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._waiting = tokens[::-1]
        self._steps: list[Step] = []
        self._depth = 0

    def whole(self) -> tuple[Step, ...]:
        self._expression(_OR)
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return tuple(self._steps)

    @property
    def _next(self) -> _Token:
        return self._waiting[-1]

    def _accept(self, *signs: str) -> bool:
        found = self._next.text in signs
        if found:
            self._waiting.pop()
        return found

    def _unexpected(self, wanted: str) -> DesignError:
        if self._next.kind == "end":
            return DesignError(f"it ends where {wanted} should follow")
        return DesignError(f"expected {wanted} at character {self._next.column}, got {self._next.text[:30]!r}")

    def _expression(self, loosest: int) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise DesignError(f"an expression may be nested at most {MAX_DEPTH} deep")
        self._operand()
        compared: list[Step] = []  # the right side of the comparison just made: a < b < c is a < b and b < c
        while self._next.text in _OPERATORS and _OPERATORS[self._next.text][1] >= loosest:
            operator, strength = _OPERATORS[self._waiting.pop().text]
            chained = strength == _COMPARISON and bool(compared)
            if chained:
                self._steps += compared
            start = len(self._steps)
            self._expression(strength if strength == _POWER else strength + 1)
            compared = self._steps[start:] if strength == _COMPARISON else []
            self._steps.append(Step("operator", operator, 2))
            if chained:
                self._steps.append(Step("operator", "and", 2))
            if len(self._steps) > MAX_LENGTH:
                raise DesignError(f"an expression is limited to {MAX_LENGTH:,} operations")
        self._depth -= 1

    def _operand(self) -> None:
        token = self._next
        if self._accept("not", "!"):
            self._expression(_NOT)
            self._steps.append(Step("operator", "not", 1))
        elif self._accept("-", "+"):
            self._steps.append(Step("constant", 0.0))
            self._expression(_SIGN)
            self._steps.append(Step("operator", token.text, 2))
        elif self._accept(*_CLOSERS):
            count, has_comma = self._items(_CLOSERS[token.text])
            if token.text != "(" or has_comma or count == 0:
                self._steps.append(Step("operator", "list", count))
        elif token.kind in ("sign", "end"):
            raise self._unexpected("a name or a value")
        else:
            self._atom(self._waiting.pop())

    def _atom(self, token: _Token) -> None:
        if token.kind == "number":
            self._steps.append(Step("constant", float(token.text.removesuffix("L"))))
        elif token.kind == "text":
            self._steps.append(Step("constant", re.sub(r"""\\([\\'"])""", r"\1", token.text[1:-1])))
        elif token.kind == "word" and self._accept("("):
            count, _ = self._items(")")
            self._steps.append(Step("call", token.text, count))
        else:
            self._steps.append(Step("name", token.text.strip("`")))

    def _items(self, closer: str) -> tuple[int, bool]:
        """Reads up to the closing bracket. Returns how many items there were, and whether there was a comma."""
        count, has_comma = 0, False
        while not self._accept(closer):
            self._expression(_OR)
            count += 1
            if self._accept(","):
                has_comma = True
            elif self._next.text != closer:
                raise self._unexpected(repr(closer))
        return count, has_comma
