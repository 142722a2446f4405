"""irace's configurationsFile: a table of settings to start from."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from calib.errors import InputError, nearest
from calib.io.text import read_text
from calib.tuning.runs.target import Point
from calib.tuning.study.irace.factors import Translation
from designs import DesignError
from designs.expressions.values import number_in

MAX_CONFIGURATIONS = 1000
_CELL = re.compile(r"""#.*|"((?:\\"|[^"])*)"|'([^']*)'|([^\s#]+)""")
_MISSING = ("NA", "<NA>", "")


def read_configurations(path: Path, translation: Translation) -> tuple[list[Point], list[str]]:
    """The table's settings in its order, without those that are forbidden or repeated; and notes on them."""
    lines = [(number, _cells(line)) for number, line in enumerate(read_text(path).split("\n"), 1)]
    lines = [(number, cells) for number, cells in lines if cells]
    if not 2 <= len(lines) <= MAX_CONFIGURATIONS + 1:
        raise InputError(f"{path}: it needs a row of names, and then from 1 to {MAX_CONFIGURATIONS:,} configurations")
    (header_line, header), *rows = lines
    for name in header:
        if name not in translation.names:
            hint = nearest(name, translation.names)
            raise InputError(f"{path}, line {header_line}: {name[:60]!r} is not a parameter; {hint}")
        if header.count(name) > 1:
            raise InputError(f"{path}, line {header_line}: {name} is given twice")
    has_row_names = all(len(cells) == len(header) + 1 for _, cells in rows)  # as R prints a table
    points: list[Point] = []
    notes: list[str] = []
    for number, cells in rows:
        where = f"{path}, line {number}"
        cells = cells[1:] if has_row_names else cells
        if len(cells) != len(header):
            raise InputError(
                f"{where}: there are {len(cells)} values for {len(header)} names; write NA for a parameter that is "
                "inactive"
            )
        given, unread = _setting(dict(zip(header, cells, strict=True)), translation)
        rounded = _rounded(given, translation)
        try:
            point, remarks = translation.space.complete(given | rounded, where)
        except DesignError as error:
            if error.rule is None:
                raise InputError(str(error)) from None
            notes.append(f"{error}. It is left out, as irace does.")
            continue
        for name, cell in unread.items():
            if translation.names[name] in point:
                raise InputError(f"{where}: {name} must be a number, got {cell[:60]!r}")
        if point in points:
            notes.append(f"{where} repeats an earlier configuration, and is left out.")
            continue
        if not points:
            notes.append(f"The baseline, against which gains are measured, is the configuration in {where}.")
        points.append(point)
        notes += remarks
        if changes := ", ".join(f"{name} to {value:g}" for name, value in rounded.items() if name in point):
            notes.append(f"{where}: digits = {translation.digits} rounds {changes}, as in irace.")
    return points, notes


def _cells(line: str) -> list[str]:
    return [match[match.lastindex].replace('\\"', '"') for match in _CELL.finditer(line) if match.lastindex]


def _setting(cells: dict[str, str], translation: Translation) -> tuple[dict[str, Any], dict[str, str]]:
    """A row's values; and its text in place of a number, which irace allows where the parameter is inactive."""
    setting: dict[str, Any] = {}
    unread = {}
    for name, cell in cells.items():
        parameter = translation.parameters[name]
        if cell in _MISSING and cell not in parameter.values:
            continue
        if not parameter.numeric:
            setting[translation.names[name]] = cell
        elif math.isfinite(number := number_in(cell)):
            setting[translation.names[name]] = number
        else:
            unread[name] = cell
    return setting, unread


def _rounded(setting: dict[str, Any], translation: Translation) -> dict[str, float]:
    """The real values that `digits` changes."""
    reals = [translation.names[name] for name, parameter in translation.parameters.items() if parameter.kind == "r"]
    rounded = {name: round(setting[name], translation.digits) for name in reals if name in setting}
    return {name: value for name, value in rounded.items() if value != setting[name]}
