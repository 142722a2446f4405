"""Finding the cost, or several measures, in what a program prints."""

from __future__ import annotations

import json
import math
import re
from typing import Any

from calib.errors import InputError
from calib.tuning.runs.alarms import alarms_in, tells_ending
from calib.tuning.runs.measures import outcome_of_measures
from calib.tuning.runs.target import LARGEST_COST, TEXT_AFTER_THE_COST, Outcome
from calib.tuning.targets.cut_numbers import cut_number
from calib.tuning.targets.program import Ended, leading_numbers

_SHOWN = 200  # characters of a line in a message
_USE_A_PATTERN = "If the cost is printed elsewhere, set pattern under [target], such as pattern = 'Best cost: (\\S+)'"


class CostPattern:
    """A regular expression with one group for the cost, or with a named group for each measure."""

    def __init__(self, text: str) -> None:
        """Raise an InputError if it is no such expression."""
        example = "as in 'Best cost: (\\S+)'"
        try:
            self.regex = re.compile(text, re.MULTILINE)
        except (re.error, TypeError, OverflowError, RecursionError) as error:
            raise InputError(f"the pattern is not a regular expression: {error}", keys=["target", "pattern"]) from None
        if self.regex.groups != 1 and not self.regex.groupindex:
            raise InputError(
                f"the pattern needs exactly one group in brackets, around the cost, {example}; it has "
                f"{self.regex.groups}. For several measures, name each group, as in (?P<cost>\\S+)",
                keys=["target", "pattern"],
            )

    def outcome(self, ended: Ended) -> Outcome:
        """The outcome of a program that ended well. The `detail` of a success says what was read.

        Raises:
            InputError: If the pattern cuts a number. As a failed run, that would keep the search from a sound setting.
        """
        if not (match := ended.match):
            cause = f"the pattern '{self.regex.pattern}' matches nothing that it printed"
            return ended.failed("bad_output", f"{cause}. Its last line is {ended.last_line[:_SHOWN]!r}")
        line = _line_around(match)
        groups: list[Any] = list(self.regex.groupindex) or [1]
        values = {group: _number(match[group]) for group in groups}
        endings = [name for name in groups if len(groups) > 1 and tells_ending(name)]
        words = {name: match[name] for name in endings if math.isnan(values[name])}
        for group in (group for group in groups if group not in words):
            found = f"the pattern found {match[group]!r} in the line {line!r}"
            if not math.isfinite(values[group]):
                if alarms := alarms_in(words):  # a run that failed may print anything in place of a number
                    return ended.failed(alarms[0].status, alarms[0].cause)
                return ended.failed("bad_output", f"{found}, which is not a finite number")
            if advice := cut_number(match, group):
                raise InputError(f"{found}, which is only a part of a number, so the study stopped. {advice}")
        if len(groups) > 1:
            return _with_measures(values | words, line, ended)
        cost = values[groups[0]]
        return Outcome("ok", cost, ended.seconds, detail=_reading(f"the cost {cost:.15g}", line))


def outcome_of_last_line(ended: Ended) -> Outcome:
    """Measures as JSON; or the cost, and the program's own time if that is all else on the line, as irace has it."""
    line = ended.last_line.strip()
    if line.startswith("{"):
        try:
            return _with_measures(json.loads(line), line, ended)
        except (ValueError, RecursionError) as error:
            return ended.failed("bad_output", f"its last line is not valid JSON ({error}): {line[:_SHOWN]!r}")
    words = line.split()
    numbers = leading_numbers(words[:2])
    if not numbers or not math.isfinite(numbers[0]):
        cause = f"its last line does not start with a finite cost: {line[:_SHOWN]!r}"
        return ended.failed("bad_output", cause if numbers or not line else f"{cause}. {_USE_A_PATTERN}")
    cost = f"the cost {numbers[0]:.15g}"
    if len(words) == len(numbers) == 2 and 0 <= numbers[1] <= LARGEST_COST:
        return Outcome("ok", numbers[0], numbers[1], detail=_reading(f"{cost} and {numbers[1]:.15g} seconds", line))
    unused = f" {TEXT_AFTER_THE_COST} {_USE_A_PATTERN}." if len(words) > 1 else ""
    return Outcome("ok", numbers[0], ended.seconds, detail=_reading(cost, line) + unused)


def _with_measures(values: dict[str, Any], line: str, ended: Ended) -> Outcome:
    outcome = outcome_of_measures(values, ended.seconds)
    if outcome.status != "ok":
        return ended.failed(outcome.status, outcome.detail)
    names = [name for name in values if name in outcome.measures or name == "seconds"]
    return outcome._replace(detail=_reading(f"the measures {', '.join(names)}", line))


def _reading(what: str, line: str) -> str:
    return f"In the first call, calib read {what} from the line {line[:_SHOWN]!r}."


def _line_around(match: re.Match[str]) -> str:
    before = match.string[: match.start()].rpartition("\n")[2]
    after = match.string[match.end() :].partition("\n")[0]
    return f"{before[-_SHOWN // 4 :]}{match[0]}{after}".strip()[:_SHOWN]


def _number(text: str | None) -> float:
    """The number in some text.

    It may end a sentence. A comma within it could be a decimal mark or group thousands, so that is no number.
    """
    numbers = leading_numbers([(text or "").strip().rstrip(".")])
    return numbers[0] if numbers else math.nan
