"""Lead times as they are written in cells, and the units that they are in."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

from calib.errors import InputError, some
from calib.io.dates import SERIAL_DATES
from calib.io.numbers import looks_like_date, parse_number
from calib.io.tables import Table, folded
from calib.planning.readers.calendars import DAY_NAMES, Calendar
from calib.planning.readers.messages import Messages
from solver import LeadTime
from solver.lead_time import SUM_TOLERANCE

_FORMS = "write a whole number, a range such as 2..5, or value:probability pairs such as 3:0.2 4:0.8"
_RANGE = re.compile(r"(-?\d+) ?(?:\.\.\.?|…|-|–|—|to) ?(-?\d+)")
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.I)
_ROUNDING = 0.005  # by which a probability in whole percent may be off
_MOST_ROUNDING = 0.02  # by which their sum may be
_UNITS = {
    "working days": r"(work(ing)?|business) ?days?|wd|arbeitstage?",
    "calendar days": r"calendar ?days?|kalendertage?",
    "days": r"days?|d|tage?|jours?",
    "weeks": r"weeks?|wks?|w|wochen?",
    "months": r"months?|mos?|monate?",
    "years": r"years?|yrs?|y|jahre?",
    "hours": r"hours?|hrs?|h|stunden?",
}
_WITH_UNIT = re.compile(r"(?P<amount>.*\d) ?(?P<unit>[^\W\d][^\d:]*?)\.?")
_WHOLE_HOURS = re.compile(r"(\d{1,7}):00:00(\.0+)?")  # any other time may be a pair that a spreadsheet converted
_HOURS_IN_A_DAY = 24


def _unit(words: str) -> str:
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, words)), "")


def title_unit(title: str) -> str:
    """The unit of time that a column's title ends in, or ""."""
    words = re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)))
    endings = [" ".join(words[-2:]), *words[-1:], *re.findall("days|weeks|months|hours", "".join(words))]
    return next(filter(None, map(_unit, endings)), "")


@dataclass(frozen=True)
class TimeColumn:
    """A column of lengths of time. By row: each cell's unit, or "", and the text of those that held their unit."""

    units: dict[int, str]
    bare: dict[int, str]
    durations: list[int]  # the rows that are written like 168:00:00

    @classmethod
    def of(cls, table: Table, column: int, rows: list[int], unit_column: int | None = None) -> TimeColumn:
        """A cell's unit is its own, or else its row's in `unit_column`, or else that of the column's title."""
        unit = title_unit(table.header[column])
        units, bare, durations = {}, {}, []
        for row in rows:
            if table.is_missing(row, column):
                continue
            units[row] = unit
            if unit_column is not None and not table.is_missing(row, unit_column):
                units[row] = _unit(folded(words := table.text(row, unit_column)))
                if not units[row] and not words.lower().startswith("period"):
                    raise table.error(row, unit_column, f"{words[:60]!r} is not a unit of time, such as days or weeks")
            if (found := _WITH_UNIT.fullmatch(table.text(row, column))) and (own := _unit(folded(found["unit"]))):
                units[row], bare[row] = own, found["amount"]
            elif (found := _WHOLE_HOURS.fullmatch(table.text(row, column))) and int(found[1]) % _HOURS_IN_A_DAY == 0:
                units[row], bare[row] = "days", str(int(found[1]) // _HOURS_IN_A_DAY)
                durations.append(row)
        return cls(units, bare, durations)


@dataclass(frozen=True)
class Periods:
    """What a period is: the calendar's day if there is one; otherwise a day if any file says so, or the one unit."""

    unit: str
    calendar: Calendar | None

    @classmethod
    def settle(cls, units: set[str], calendar: Calendar | None) -> Periods:
        """Settle the period from all the units that the files state."""
        if calendar:
            return cls("working days" if calendar.has_days_off else "calendar days", calendar)
        return cls(next((unit for unit in _UNITS if unit in units), ""), None)

    def is_unit(self, unit: str) -> bool:
        """Whether a period may be one `unit`. Either can be unknown."""
        return "" in (unit, self.unit) or unit == self.unit or (unit == "days" and self.unit.endswith("days"))

    def scale(self, unit: str, stated: bool) -> int:
        """The periods in one `unit`. `stated` is whether other cells of the column have a unit of their own."""
        in_days = self.unit.endswith("days")
        if not unit and stated and not in_days:
            raise ValueError(f"other cells are in {self.unit}, but this one has no unit; add it")
        if self.is_unit(unit):
            return 1
        if unit == "weeks" and self.calendar:
            return len(DAY_NAMES) - len(self.calendar.weekend)
        if unit == "weeks" and self.unit in ("days", "calendar days"):
            return len(DAY_NAMES)
        advice = "give --workdays" if unit == "working days" and self.calendar else f"write it in {self.unit}"
        raise ValueError(f"this is in {unit}, but periods are {self.unit}; {advice}")


@dataclass
class LeadTimeReader:
    """Reads one column. It raises the table's own errors, and keeps the rows that were not taken as written."""

    table: Table
    column: int
    times: TimeColumn
    periods: Periods
    rounded: list[int] = field(default_factory=list)
    rescaled: list[int] = field(default_factory=list)
    _known: dict[tuple[str, int, float], LeadTime] = field(default_factory=dict)

    def amount(self, row: int) -> float:
        """A cell that holds one number, in periods."""
        if (value := self.table.number(row, self.column)) < 0:
            raise self.table.error(row, self.column, f"a lead time cannot be negative, got {value:g}")
        if int(value) in SERIAL_DATES:
            cause = f"{value:g} looks like a date that a spreadsheet made of a lead time; {_FORMS}"
            raise self.table.error(row, self.column, cause)
        return round(value * self._scale(row), 9)

    def whole(self, row: int) -> int:
        """A fixed time. What ends within a period is ready at its end."""
        if (value := self.amount(row)) != int(value):
            self.rounded.append(row)
        return math.ceil(value)

    def lead_time(self, row: int, sd: float = 0.0) -> LeadTime:
        """A cell in any form. With `sd`, it must be a mean."""
        key = (self.table.text(row, self.column), self._scale(row), sd)
        if key in self._known:
            return self._known[key]
        try:
            lead = self._parse(row, *key)
        except InputError:
            raise
        except ValueError as cause:
            raise self.table.error(row, self.column, cause) from None
        if len(lead.values) > 1 and row not in self.rescaled[-1:]:
            self._known[key] = lead
        return lead

    def report(self, messages: Messages) -> None:
        """Name the cells that were changed."""
        table, where = self.table, f"column {self.table.header[self.column]!r}"
        if self.rounded:
            cells = [f"{table.text(row, self.column)} in row {table.row_numbers[row]}" for row in self.rounded]
            messages.warn(table.source, f"{where}: these lead times were rounded up to whole periods: {some(cells)}.")
        if self.rescaled:
            rows = some([table.row_numbers[row] for row in self.rescaled])
            messages.warn(table.source, f"{where}: probabilities that miss 100% by rounding were rescaled: row {rows}.")
        if self.times.durations:
            rows = some([table.row_numbers[row] for row in self.times.durations])
            messages.note(
                f"{table.source}, {where}: durations were read as days of 24 hours, so that 168:00:00 is 7 days, "
                f"in row {rows}."
            )
        if "weeks" in self.times.units.values() and self.periods.unit != "weeks":
            messages.note(f"{table.source}, {where}: a week counts as {self.periods.scale('weeks', True)} periods.")

    @cached_property
    def _has_units(self) -> bool:
        return any(self.times.units.values())

    def _scale(self, row: int) -> int:
        if self.table.text(row, self.column) == "0":
            return 1
        try:
            return self.periods.scale(self.times.units.get(row, ""), stated=self._has_units)
        except ValueError as cause:
            raise self.table.error(row, self.column, cause) from None

    def _parse(self, row: int, text: str, scale: int, sd: float) -> LeadTime:
        if looks_like_date(text):
            raise ValueError(
                f"{text!r} is a date or time: a spreadsheet has probably converted the lead time. "
                f"Format the column as text, and {_FORMS}"
            )
        if _NUMBER.fullmatch(text) and ".." not in text:
            return LeadTime.from_mean_and_sd(self.amount(row), sd) if sd else LeadTime.fixed(self.whole(row))
        if sd:
            raise ValueError(f"beside a standard deviation, the lead time is one number, its mean; got {text[:60]!r}")
        if ends := _RANGE.fullmatch(text):
            return LeadTime.uniform(scale * int(ends[1]), scale * int(ends[2]))
        if ":" not in text:
            raise ValueError(f"{text[:60]!r} is not a lead time; {_FORMS}")
        chances = {scale * value: chance for value, chance in _pairs(text).items()}
        total = math.fsum(chances.values())
        if SUM_TOLERANCE < abs(total - 1) <= min(_ROUNDING * len(chances), _MOST_ROUNDING) + SUM_TOLERANCE:
            self.rescaled.append(row)
            chances = {value: chance / total for value, chance in chances.items()}
        return LeadTime.from_probabilities(chances)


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
