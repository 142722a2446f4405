"""Dates as people write them. Where day and month could be either way round, the other cells must settle it."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

from calib.io.tables import folded

SERIAL_DATES = range(30_000, 60_000)  # how spreadsheets store the days from 1982 to 2064
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_YEARS = range(1950, 2200)
_FIRST_SHORT_YEAR = 70  # 70 is 1970, and 69 is 2069
_MONTHS = (  # how their names begin in English, German, French, Spanish, Italian and Dutch
    "jan|ene|gen",
    "feb|f[eé]v",
    "m[aä]r|mrz|mrt|maa",
    "a[pvb]r",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "o[ckt]t",
    "nov",
    "d[eéi][cz]",
)
_TIME = re.compile(r"(,? |t)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)")
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(st|nd|rd|th)?", r"(?P<month>[^\W\d]{3,10})", r"(?P<year>\d{4}|\d\d)"
_NAMED = [
    re.compile("[-/., ]*".join(pieces))
    for pieces in ((_DAY, _MONTH, _YEAR), (_MONTH, _DAY + r"\b", _YEAR), (r"(?P<year>\d{4})", _MONTH, _DAY))
]
_NO_YEAR = "(0001|1753|1899|1900|2999|4712|9999)"  # the first and last years of databases' calendars
_PLACEHOLDER = re.compile(
    rf"[0./-]+|{_NO_YEAR}([-/.]\d\d?[-/.]\d\d?|\d{{4}})|\d\d?[-/.]\w{{1,3}}[-/.]{_NO_YEAR}"
    r"|2958465|(31[-/.]12|12[-/.]31)[-/.]99"  # 9999-12-31, as a spreadsheet stores it and as it shortens it
)


class NoDateError(ValueError):
    """Text that is not written like a date at all."""


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", folded(text).strip().removeprefix("'")))


def _order_of(text: str) -> str | None:
    """The order that a cell proves, if any. With points, as in 03.04.2027, the day comes first."""
    if not (found := _YEAR_LAST.fullmatch(_bare(text))):
        return None
    if int(found["second"]) > len(_MONTHS):
        return "mdy"
    return "dmy" if int(found["first"]) > len(_MONTHS) or found["mark"] == "." else None


def date_order(cells: Iterable[str]) -> str | None:
    """The one order, "dmy" or "mdy", that some cells prove; None if they prove neither, or both."""
    orders = {_order_of(cell) for cell in set(cells)} - {None}
    return orders.pop() if len(orders) == 1 else None


def parse_date(text: str, order: str | None = None) -> datetime.date:
    """Raises a ValueError that states the cause. A time of day is dropped."""
    bare = _bare(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", bare) and int(bare[:5]) in SERIAL_DATES:
        return _SERIAL_ORIGIN + datetime.timedelta(int(bare[:5]))
    if found := _YEAR_FIRST.fullmatch(bare):
        year, month, day = (piece for piece in found.groups() if piece)
        return _date(text, year, int(month), int(day))
    if found := _YEAR_LAST.fullmatch(bare):
        first, second = int(found["first"]), int(found["second"])
        order = order or _order_of(text)
        if order is None and first != second:
            raise ValueError(
                f"{text!r} is ambiguous: day and month could be either way round. Write it as year-month-day, "
                "or give --date-order dmy or mdy"
            )
        month_number, day_number = (first, second) if order == "mdy" else (second, first)
        return _date(text, found["year"], month_number, day_number)
    for pattern in _NAMED:
        if found := pattern.fullmatch(bare):
            for number, beginnings in enumerate(_MONTHS, 1):
                if re.match(beginnings, found["month"]):
                    return _date(text, found["year"], number, int(found["day"]))
    raise NoDateError(f"{text[:60]!r} is not a date; write one such as 2027-03-01")


def is_placeholder(text: str) -> bool:
    """Whether text is what databases write for no date, such as 00.00.0000, 1900-01-01 or 9999-12-31."""
    return bool(_PLACEHOLDER.fullmatch(_bare(text)))


def is_written_as_date(text: str) -> bool:
    """Whether text is meant as a date, even an ambiguous or impossible one."""
    try:
        parse_date(text)
    except ValueError as cause:
        return not isinstance(cause, NoDateError)
    return True


def _date(text: str, year: str, month: int, day: int) -> datetime.date:
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= _FIRST_SHORT_YEAR else 2000
    if number not in _YEARS:
        raise ValueError(f"{text!r} is not a date from {_YEARS[0]} to {_YEARS[-1]}")
    try:
        return datetime.date(number, month, day)
    except ValueError:
        raise ValueError(f"{text!r} is not a date: there is no day {day} in month {month} of {number}") from None
