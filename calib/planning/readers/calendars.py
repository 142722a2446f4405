"""Periods as calendar days or working days, and lists of holidays."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from calib.errors import InputError, some
from calib.io.dates import NoDateError, date_order, is_written_as_date, parse_date
from calib.io.tables import MAX_ROWS, Format, readings

DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
USUAL_WEEKEND = ("Sat", "Sun")
_WHOLE_NUMBER = re.compile(r"[-+]?[\d., '’]+(e[-+]?\d+)?", re.I)
_COMPACT_DATE = re.compile(r"(19|20|21)\d{6}")

When = int | str | datetime.date  # a period, or a date


@dataclass(frozen=True)
class Calendar:
    """Periods as days. The due date is period 0, and days off are no periods.

    Attributes:
        due: The due date. If it is a day off, period 0 is the working day before it.
        weekend: The days of the week that are not worked, such as "Sat".
        holidays: Other days that are not worked.
    """

    due: datetime.date
    weekend: tuple[str, ...] = ()
    holidays: tuple[datetime.date, ...] = ()

    @cached_property
    def _days(self) -> np.busdaycalendar:
        return np.busdaycalendar([name not in self.weekend for name in DAY_NAMES], self.holidays)

    @property
    def has_days_off(self) -> bool:
        """Whether periods are working days."""
        return bool(self.weekend or self.holidays)

    def date(self, period: int) -> datetime.date:
        """The day of a period."""
        day = np.busday_offset(self.due, period, roll="backward", busdaycal=self._days).item()
        if not isinstance(day, datetime.date):
            raise InputError(f"{period:,} days from the due date is outside the calendar")
        return day

    def period(self, day: datetime.date) -> int:
        """The period of a day. A day off counts as the next working day."""
        origin = self.date(0)
        return self.between(origin, day) if day >= origin else -self.between(day, origin)

    def between(self, first: datetime.date, last: datetime.date) -> int:
        """The periods from one day to a later one."""
        return int(np.busday_count(first, last, busdaycal=self._days))

    def describe(self) -> str:
        """A sentence on what a period is."""
        if not self.has_days_off:
            return "A period is a calendar day, for lead times and costs alike. Use --workdays to leave out weekends."
        weekend = f"not {' or '.join(self.weekend)}" if self.weekend else "any day of the week"
        holidays = f", nor the {len(self.holidays):,} holidays" if self.holidays else ""
        return (
            f"A period is a working day, for lead times and costs alike: {weekend}{holidays}. Use --weekend to choose "
            "other days off."
        )


def is_period(text: str) -> bool:
    """Whether text is meant as a number of periods rather than a date. 20270301 is a date."""
    dotted_date = text.count(".") == 2 and not re.fullmatch(r"\d{1,3}\.\d{3}\.\d{3}", text)
    return bool(_WHOLE_NUMBER.fullmatch(text)) and not _COMPACT_DATE.fullmatch(text) and not dotted_date


def period_or_date(value: When, what: str, order: str | None = None) -> int | datetime.date:
    """A value that the user gave for `what`."""
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    text = str(value).strip().removesuffix(".0")
    if re.fullmatch(r"[-+]?\d{1,12}", text) and is_period(text):
        return int(text)
    try:
        return parse_date(text, order)
    except NoDateError:
        raise InputError(f"{what} takes a date such as 2027-03-01, or a period such as 30; got {text!r}") from None
    except ValueError as cause:
        raise InputError(f"{what}: {cause}") from None


def weekend_days(names: str | Sequence[str]) -> tuple[str, ...]:
    """The weekend's days, from names such as "Fri,Sat". "none" gives a week of seven working days."""
    words = re.findall(r"[^,\s]+", names if isinstance(names, str) else ",".join(names))
    days = {word[:3].title() for word in words if word.lower() != "none"}
    if not days < set(DAY_NAMES):
        raise InputError(f"--weekend takes up to six of {some(DAY_NAMES)}, such as Fri,Sat; got {names!r}")
    return tuple(name for name in DAY_NAMES if name in days)


def holiday_dates(holidays: str | Path | Iterable[When], form: Format) -> tuple[datetime.date, ...]:
    """The holidays, from a file or from the dates themselves."""
    if isinstance(holidays, str | Path):
        return tuple(sorted(set(_read_holidays(holidays, form))))
    days = [period_or_date(day, "holidays", form.date_order) for day in holidays]
    if periods := [day for day in days if isinstance(day, int)]:
        raise InputError(f"holidays are dates such as 2027-12-25, got {some(periods)}")
    return tuple(sorted({day for day in days if isinstance(day, datetime.date)}))


def _read_holidays(path: str | Path, form: Format) -> list[datetime.date]:
    """One date in each row, with any names beside it, and any title or header above."""
    ways = []
    for rows in readings(path, form).values():
        texts = [(number, [str(cell) for cell in cells]) for number, cells in itertools.islice(rows, MAX_ROWS)]
        ways.append([(number, cells, list(filter(is_written_as_date, cells))) for number, cells in texts])
    found = max(ways, key=lambda way: sum(len(dates) for _, _, dates in way))
    order = form.date_order or date_order(date for _, _, dates in found for date in dates)
    days: list[datetime.date] = []
    for number, cells, dates in found:
        is_heading = not days and not re.match(r"\d", cells[0])
        if not dates and (is_heading or cells[0].startswith("#")):
            continue
        if len(dates) != 1:
            raise InputError(f"{path}, row {number}: it has {len(dates)} dates; list one holiday in each row")
        try:
            days.append(parse_date(dates[0], order))
        except ValueError as cause:
            raise InputError(f"{path}, row {number}: {cause}") from None
    if not days:
        raise InputError(f"{path}: it has no date; list one holiday in each row, such as 2027-12-25")
    return days


def in_words(date: int | str) -> str:
    """A date or period within a sentence."""
    return date if isinstance(date, str) else f"period {date}"
