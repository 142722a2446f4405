"""SMAC's PCS files, old and new, read by ConfigSpace.

ConfigSpace skips the lines, and the ends of lines, that it does not understand, and its errors name no line. So each
line is first held against its grammar.
"""

from __future__ import annotations

import bisect
import re
from pathlib import Path
from typing import Any

from calib.errors import InputError

MAX_LINES = 5_000
_NEW_PARAMETER = re.compile(r"\S+\s+(real|integer|categorical|ordinal)\s*[\[{]")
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
        if not any(rule.matches(line, parse_all=True) for rule in _rules(reader, line)):
            style = "new" if is_new else "old"
            problem = f"ConfigSpace cannot read {line!r:.80} in the {style} PCS format"
            hint = "; give such a rule under `forbidden` in the study" if line.startswith("{") else ""
            raise InputError(f"{path}, line {number}: {problem}{hint}")

    numbers = sorted(lines, key=lambda number: "|" in lines[number] or lines[number].startswith("{"))

    def attempt(count: int) -> Any:
        """The space of the first lines, parameters first; or what is wrong with them."""
        try:
            return reader.read([lines[number] for number in numbers[:count]])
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


def cause_of(error: Exception) -> str:
    """An error of ConfigSpace, on one line."""
    text = " ".join(str(error).split())
    return f"{text} is unknown or missing" if isinstance(error, KeyError) and " " not in text else f"{text:.300}"
