"""Lead times as they are written in a cell."""

from __future__ import annotations

import math
import re

from calib.files.numbers import looks_like_date, parse_number
from calib.files.tables import Table
from solver import LeadTime

_FORMS = "write a whole number, a range such as 2..5, or value:probability pairs such as 3:0.2 4:0.8"
_RANGE = re.compile(r"(-?\d+) ?(?:\.\.\.?|…|-|–|to) ?(-?\d+)")
_SERIAL_DATES = range(30_000, 60_000)  # how spreadsheets store the days from 1982 to 2064


def periods(table: Table, row: int, column: int, rounded: list[int]) -> int:
    """A fixed time. What ends within a period is ready at its end; such rows are added to `rounded`."""
    if (value := table.number(row, column)) < 0:
        raise table.error(row, column, f"a lead time cannot be negative, got {value:g}")
    if int(value) in _SERIAL_DATES:
        raise table.error(row, column, f"{value:g} looks like a date that a spreadsheet made of a lead time; {_FORMS}")
    if value != int(value):
        rounded.append(row)
    return math.ceil(value)


def lead_time(table: Table, row: int, column: int, rounded: list[int]) -> LeadTime:
    """Raises a ValueError that states the cause, or the table's own error."""
    text = table.text(row, column)
    if looks_like_date(text):
        raise ValueError(
            f"{text!r} is a date or time: a spreadsheet has probably converted the lead time. "
            f"Format the column as text, and {_FORMS}"
        )
    if ends := _RANGE.fullmatch(text):
        return LeadTime.uniform(int(ends[1]), int(ends[2]))
    if ":" in text:
        return LeadTime.from_probabilities(_pairs(text))
    if not re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", text, re.I) or ".." in text:
        raise ValueError(f"{text[:60]!r} is not a lead time; {_FORMS}")
    return LeadTime.fixed(periods(table, row, column, rounded))


def _pairs(text: str) -> dict[int, float]:
    chances: dict[int, float] = {}
    for pair in re.split(r"[,;]? |;|,(?=\d+:)", re.sub(r" ?: ?", ":", text).replace(" %", "%").strip(",; ")):
        value, _, chance = pair.partition(":")
        if not re.fullmatch(r"-?\d+", value) or not chance:
            raise ValueError(f"{pair[:60]!r} is not a whole number of periods and its probability; {_FORMS}")
        if int(value) in chances:
            raise ValueError(f"the lead time {value} is listed twice")
        number = parse_number(chance.removesuffix("%"), "," if "," in chance else ".")
        chances[int(value)] = number / 100 if chance.endswith("%") else number
    return chances
