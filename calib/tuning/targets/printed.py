"""Finding the cost, or several measures, in what a program prints."""

from __future__ import annotations

import json
import math
import os
import re
from typing import IO

from calib.errors import InputError
from calib.tuning.runs.measures import outcome_of_measures
from calib.tuning.runs.target import LARGEST_COST, TEXT_AFTER_THE_COST, Outcome
from calib.tuning.targets.program import Ended, leading_numbers

_BLOCK_BYTES = 1 << 20  # output is searched from its end, in blocks that overlap by `_LONGEST_MATCH`
_LONGEST_MATCH = 1 << 16
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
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

    def last_match(self, file: IO[bytes]) -> re.Match[str] | None:
        """In a program's whole output, however long it is."""
        end = file.seek(0, os.SEEK_END)
        while end > 0:
            start = file.seek(max(0, end - _BLOCK_BYTES))
            block = file.read(end - start)
            if start:  # its first line is cut, and the next block has it whole
                block = block.partition(b"\n")[2]
            text = _COLOURS.sub("", block.decode(errors="replace")).replace("\r\n", "\n").replace("\r", "\n")
            if matches := list(self.regex.finditer(text)):
                return matches[-1]
            end = start and start + _LONGEST_MATCH
        return None

    def outcome(self, ended: Ended) -> Outcome:
        """Of a program that ended well. The `detail` of a success says what was read."""
        if not (match := ended.match):
            cause = f"the pattern '{self.regex.pattern}' matches nothing that it printed"
            return ended.failed("bad_output", f"{cause}. Its last line is {ended.last_line[:_SHOWN]!r}")
        line = _line_around(match)
        texts = match.groupdict() if len(self.regex.groupindex) > 1 else {"": match[_only_group(self.regex)]}
        values = {name: _number(text) for name, text in texts.items()}
        for name, value in values.items():
            if not abs(value) <= LARGEST_COST:
                cause = f"the pattern found {texts[name]!r} in the line {line!r}, which is not a finite number"
                return ended.failed("bad_output", cause)
        if "" in values:
            return Outcome("ok", values[""], ended.seconds, detail=_reading(f"the cost {values['']:.15g}", line))
        return _with_measures(values, line, ended)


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
    if not numbers or not abs(numbers[0]) <= LARGEST_COST:
        cause = f"its last line does not start with a finite cost: {line[:_SHOWN]!r}"
        return ended.failed("bad_output", cause if numbers or not line else f"{cause}. {_USE_A_PATTERN}")
    cost = f"the cost {numbers[0]:.15g}"
    if len(words) == len(numbers) == 2 and 0 <= numbers[1] <= LARGEST_COST:
        return Outcome("ok", numbers[0], numbers[1], detail=_reading(f"{cost} and {numbers[1]:.15g} seconds", line))
    unused = f" {TEXT_AFTER_THE_COST} {_USE_A_PATTERN}." if len(words) > 1 else ""
    return Outcome("ok", numbers[0], ended.seconds, detail=_reading(cost, line) + unused)


def _with_measures(values: dict[str, float], line: str, ended: Ended) -> Outcome:
    outcome = outcome_of_measures(values, ended.seconds)
    if outcome.status != "ok":
        return ended.failed(outcome.status, outcome.detail)
    names = [name for name in values if name in outcome.measures or name == "seconds"]
    return outcome._replace(detail=_reading(f"the measures {', '.join(names)}", line))


def _reading(what: str, line: str) -> str:
    return f"In the first call, calib read {what} from the line {line[:_SHOWN]!r}."


def _only_group(regex: re.Pattern[str]) -> int:
    return next(iter(regex.groupindex.values()), 1)


def _line_around(match: re.Match[str]) -> str:
    before = match.string[: match.start()].rpartition("\n")[2]
    after = match.string[match.end() :].partition("\n")[0]
    return f"{before[-_SHOWN // 4 :]}{match[0]}{after}".strip()[:_SHOWN]


def _number(text: str | None) -> float:
    """It may end a sentence. A comma within it could be a decimal mark or group thousands, so that is no number."""
    numbers = leading_numbers([(text or "").strip().rstrip(".")])
    return numbers[0] if numbers else math.nan
