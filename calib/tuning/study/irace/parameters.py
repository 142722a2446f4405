"""irace's parameter file, line by line: parameters, [forbidden] and [global]."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from calib.errors import InputError
from calib.io.text import read_text
from calib.tuning.study.irace.r_syntax import statements
from calib.tuning.study.irace.shell import check_plain
from designs.factors import MAX_DIGITS
from designs.space import MAX_FACTORS

_BEFORE_COMMENT = re.compile(r'(?:[^"#]+|"[^"]*"|")*+')
_BEFORE_CONDITION = re.compile(r'(?:[^"|]+|"[^"]*"|")*+')
_LEVEL = re.compile(r'\s*+(?:"([^"]*)"\s*|(?!")((?:[^,(]|\([^()]*\)|\()*+))(,|$)')
_BOUND_PIECE = re.compile(r""""[^"]*"|'[^']*'|.""")
_IN_QUOTES = re.compile(r"""(["'])((?:(?!\1).)*)\1""")
_FIELDS = (
    (r"([\w.]+)\s+", "a name of letters, digits, . and _"),
    (r'"([^"]*)"\s*', 'a switch in straight double quotation marks, such as "--ants "'),
    (r"([ir],log|[cior])(?=[\s(])\s*", "a type: c, o, i, r, i,log or r,log"),
    (r"\((.*)\)\s*$", "values in parentheses, and | before any condition"),
)


@dataclass(frozen=True)
class Parameter:
    """One line of the file. `kind` is c, o, i or r, and `values` are its levels or its two bounds, as written."""

    name: str
    switch: str
    kind: str
    log: bool
    values: tuple[str, ...]
    condition: str
    where: str

    @property
    def numeric(self) -> bool:
        """Whether it has a range, rather than levels."""
        return self.kind in "ir"


class Rule(NamedTuple):
    """A forbidden combination, and its file and line."""

    text: str
    where: str


@dataclass
class ParameterFile:
    """What the file holds. `digits` is None unless [global] sets it."""

    parameters: dict[str, Parameter] = field(default_factory=dict)
    forbidden: list[Rule] = field(default_factory=list)
    digits: int | None = None


def read_parameters(path: Path) -> ParameterFile:
    """Read a parameter file of irace 3.5 or 4."""
    file, section = ParameterFile(), ""
    forbidden_lines = []  # all other lines are left empty here, so that the numbers stay
    for number, whole_line in enumerate(read_text(path).replace("\xa0", " ").split("\n"), 1):
        where = f"{path}, line {number}"
        line = _start_of(whole_line, _BEFORE_COMMENT).strip()
        heading = re.fullmatch(r"\[\s*(\w+)\s*\]", line)
        forbidden_lines.append(whole_line if section == "forbidden" and not heading else "")
        if heading:
            section = heading[1]
            if section not in ("forbidden", "global"):
                raise InputError(f"{where}: there is no section {line}, only [forbidden] and [global]")
        elif line and section == "global":
            file.digits = _digits(line, where)
        elif line and not section:
            parameter = _parameter(line, where)
            if parameter.name in file.parameters:
                raise InputError(f"{where}: the parameter {parameter.name} is given twice")
            if len(file.parameters) == MAX_FACTORS:
                raise InputError(f"{where}: a scenario is limited to {MAX_FACTORS} parameters")
            file.parameters[parameter.name] = parameter
    if not file.parameters:
        raise InputError(f"{path}: there are no parameters")
    file.forbidden = read_rules("\n".join(forbidden_lines), path)
    return file


def read_rules(text: str, path: Path) -> list[Rule]:
    """The expressions of a forbiddenFile or of [forbidden]."""
    return [Rule(statement.text, f"{path}, line {statement.line}") for statement in statements(text, path)]


def _start_of(line: str, pattern: re.Pattern[str]) -> str:
    match = pattern.match(line)
    return match[0] if match else ""


def _digits(line: str, where: str) -> int:
    match = re.fullmatch(r"digits\s*=\s*([0-9]{1,2})L?", line)
    if not match or not 1 <= int(match[1]) <= MAX_DIGITS:
        raise InputError(f"{where}: [global] takes only digits = a number from 1 to {MAX_DIGITS}, got {line[:60]!r}")
    return int(match[1])


def _parameter(line: str, where: str) -> Parameter:
    rest = _start_of(line, _BEFORE_CONDITION)
    condition = line[len(rest) + 1 :].strip()
    if len(rest) < len(line) and not condition:
        raise InputError(f"{where}: a condition must follow |")
    fields = []
    for pattern, expected in _FIELDS:
        if not (match := re.match(pattern, rest)):
            raise InputError(f"{where}: expected {expected}, got {rest[:60]!r}")
        fields.append(match[1])
        rest = rest[match.end() :]
    name, switch, kind, listed = fields
    values = _bounds(listed) if kind[0] in "ir" else _levels(listed, where)
    parameter = Parameter(name, switch, kind[0], kind.endswith("log"), values, condition, where)
    if parameter.numeric and (len(values) != 2 or not all(values)):
        raise InputError(f"{where}: the range of {name} needs two bounds, got ({listed[:60]})")
    for value in ["0"] if parameter.numeric else values:
        check_plain(switch + value, where)
    return parameter


def _bounds(listed: str) -> tuple[str, ...]:
    """Each is an R expression, bare or in either kind of quotation marks. Only a comma outside all of them divides."""
    bounds, depth = [""], 0
    for piece in _BOUND_PIECE.findall(listed.rstrip().removesuffix(",")):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and depth == 0:
            bounds.append("")
        else:
            bounds[-1] += piece
    return tuple(quoted[2] if (quoted := _IN_QUOTES.fullmatch(text)) else text for text in map(str.strip, bounds))


def _levels(listed: str, where: str) -> tuple[str, ...]:
    """The levels of a list.

    Only double quotation marks around a whole level are taken off. Any others are left for the shell's rules.
    """
    values, position = [], 0
    while listed[position:].strip():
        match = _LEVEL.match(listed, position)
        if not match or (match[1] is None and not match[2].strip()):
            raise InputError(f"{where}: expected a value and then a comma, got {listed[position : position + 60]!r}")
        values.append(match[2].strip() if match[1] is None else match[1])
        position = match.end()
    if not values:
        raise InputError(f"{where}: there are no values between the parentheses")
    return tuple(values)
