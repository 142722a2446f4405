"""SMAC's PCS files, old and new, read by ConfigSpace.

ConfigSpace skips the lines, and the ends of lines, that it does not understand, and its errors name no line. So each
line is first held against its grammar.
"""

from __future__ import annotations

import bisect
import itertools
import math
import re
from pathlib import Path
from typing import Any

from calib.errors import InputError

MAX_LINES = 5_000
_NEW_PARAMETER = re.compile(r"\S+\s+(real|integer|categorical|ordinal)\s*[\[{]")
_TERM = re.compile(r"\s*(?P<parent>[^\s,{}]+)\s+in\s*\{(?P<values>[^{}]*)\}\s*|[^,{}]*")
_OLD_INTEGER = re.compile(r"\S+\s*\[(.*),(.*)\]\s*\[(.*)\]\s*l?\s*i\s*l?")
_MOST_ALTERNATIVES = 200
_HEADINGS = re.compile(r"(conditionals?|conditions?|forbidden):?", re.IGNORECASE)


def read_pcs(path: Path, text: str) -> Any:
    """The ConfigurationSpace in a file's text."""
    from ConfigSpace.read_and_write import pcs, pcs_new

    lines = {}
    for number, written in enumerate(text.split("\n"), 1):
        line = re.sub("[\"']", "", written.partition("#")[0]).replace("\xa0", " ").strip()
        if line and not _HEADINGS.fullmatch(line):
            lines[number] = line
    if len(lines) > MAX_LINES:
        raise InputError(f"{path}: a PCS file is limited to {MAX_LINES:,} lines")
    is_new = any(_NEW_PARAMETER.match(line) for line in lines.values())
    reader: Any = pcs_new if is_new else pcs
    for number, line in lines.items():
        if not any(rule.matches(line, parse_all=True) for rule in _rules(reader, line)) or _is_misread(line):
            style = "new" if is_new else "old"
            problem = f"ConfigSpace cannot read {line!r:.80} in the {style} PCS format"
            hint = "; give such a rule under `forbidden` in the study" if line.startswith("{") else ""
            raise InputError(f"{path}, line {number}: {problem}{hint}")

    numbers = sorted(lines, key=lambda number: "|" in lines[number] or lines[number].startswith("{"))

    def attempt(count: int) -> Any:
        """The space of the first lines, parameters first; or what is wrong with them."""
        try:
            return reader.read([_without_sets(lines[number]) for number in numbers[:count]])
        except Exception as error:  # it raises many kinds, some of them its own
            return error

    if not isinstance(space := attempt(len(numbers)), Exception):
        return space
    count = bisect.bisect_left(range(len(numbers)), True, key=lambda count: isinstance(attempt(count), Exception))
    raise InputError(f"{path}, line {numbers[count - 1]}: ConfigSpace refuses it: {cause_of(attempt(count))}")


def _rules(reader: Any, line: str) -> list[Any]:
    if "|" in line:
        return [reader.pp_condition]
    if line.startswith("{"):
        return [reader.pp_forbidden_clause]
    return [
        getattr(reader, name) for name in ("pp_cont_param", "pp_cat_param", "pp_ord_param") if hasattr(reader, name)
    ]


def _is_misread(line: str) -> bool:
    """ConfigSpace's grammar accepts `a == 1,2`, an unclosed set and a whole number's limit of 1.5, and then guesses."""
    if "|" in line:
        return not all(map(_TERM.fullmatch, re.split(r"&&|\|\|", line.partition("|")[2])))
    found = _OLD_INTEGER.fullmatch(line)
    return found is not None and not all(float(number).is_integer() for number in found.groups())


def _without_sets(line: str) -> str:
    """ConfigSpace fails on `in` within a condition that has both && and ||, so there its sets are multiplied out."""
    if "&&" not in line or "||" not in line:
        return line
    child, _, condition = line.partition("|")
    alternatives: list[str] = []
    for group in condition.split("||"):
        terms = [_equalities(term) for term in group.split("&&")]
        if math.prod(map(len, terms)) > _MOST_ALTERNATIVES:
            raise ValueError(f"its sets make more than {_MOST_ALTERNATIVES} combinations")
        alternatives += map(" && ".join, itertools.product(*terms))
    return f"{child}| {' || '.join(alternatives)}"


def _equalities(term: str) -> list[str]:
    found = _TERM.fullmatch(term)
    if not found or not found["parent"]:
        return [term.strip()]
    return [f"{found['parent']} == {value.strip()}" for value in found["values"].split(",")]


def cause_of(error: Exception) -> str:
    """An error of ConfigSpace, on one line."""
    text = " ".join(str(error).split())
    return f"{text} is unknown or missing" if isinstance(error, KeyError) and " " not in text else f"{text:.300}"
