"""A reading of Algorithm 1: a choice for each of the HGA's three options."""

from __future__ import annotations

import itertools

from calib.errors import InputError, nearest
from solver.algorithms.genetic import OPTIONS

Reading = dict[str, str]

READINGS = [dict(zip(OPTIONS, choices, strict=True)) for choices in itertools.product(*OPTIONS.values())]
DEFAULT = READINGS[0]
_OPTION_OF = {choice: option for option, choices in OPTIONS.items() for choice in choices}


def parse(text: str) -> Reading:
    """The reading that words such as "ends,individual" name. An option that is not named keeps its default."""
    chosen: Reading = {}
    for word in text.lower().replace(",", " ").split():
        if word not in _OPTION_OF:
            raise InputError(f"--reading has no choice {word!r}; {nearest(word, _OPTION_OF)}")
        if chosen.setdefault(_OPTION_OF[word], word) != word:
            raise InputError(f"--reading takes {chosen[_OPTION_OF[word]]} or {word}, not both")
    return DEFAULT | chosen


def label(reading: Reading) -> str:
    """The reading as `--reading` takes it."""
    return ",".join(reading.values())


def departures(reading: Reading) -> Reading:
    """The choices that are not the default's."""
    return {option: choice for option, choice in reading.items() if choice != DEFAULT[option]}


def described(reading: Reading) -> str:
    """The reading in words, for the line that says how a table was made."""
    return f"under the reading {label(reading)} of Algorithm 1, which --reading can change"
