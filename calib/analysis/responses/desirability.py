"""Goals for responses, and Derringer and Suich's desirability.

A goal is one or two *ramps*: straight lines in the response that are 0 at a limit and 1 at the best value. A goal's
*merit* is its lowest ramp, and its desirability d is the merit cut to the range from 0 to 1. The overall
desirability D is the geometric mean of the goals' d.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.errors import InputError, nearest
from calib.io.tables import plain_name

_KINDS = {
    "max": ("max", "maximize", "maximise"),
    "min": ("min", "minimize", "minimise"),
    "target": ("target",),
    "none": ("none",),
}
_FORMS = "NAME=max:LOW:HIGH, NAME=min:LOW:HIGH, NAME=target:LOW:BEST:HIGH or NAME=none"
_LARGEST_LIMIT = 1e100


@dataclass(frozen=True)
class Goal:
    """What is wanted of one response.

    Attributes:
        response: Its name.
        kind: `max`, `min` or `target`.
        low: At or below it, a `max` or `target` is unacceptable, and a `min` is fully met.
        high: At or above it, a `min` or `target` is unacceptable, and a `max` is fully met.
        best: The value at which the goal is just fully met.
        from_data: Which of `kind`, `low` and `high` the user did not give.
    """

    response: str
    kind: str
    low: float
    high: float
    best: float
    from_data: tuple[str, ...] = ()

    @property
    def limits(self) -> tuple[float, ...]:
        """The values at which the response becomes unacceptable."""
        return tuple(limit for limit in (self.low, self.high) if limit != self.best)

    @property
    def text(self) -> str:
        """The goal as `--goal` takes it."""
        values = (self.low, self.best, self.high) if self.kind == "target" else (self.low, self.high)
        return f"{self.response}={self.kind}:" + ":".join(f"{value:.15g}" for value in values)

    def ramps(self, values: np.ndarray) -> np.ndarray:
        """The lines that are 0 at a limit and 1 at the best value.

        Args:
            values: Of the response.

        Returns:
            Their heights, with one more axis that has an entry for each limit.
        """
        return np.stack([(values - limit) / (self.best - limit) for limit in self.limits], axis=-1)

    def merit(self, values: np.ndarray) -> np.ndarray:
        """The desirability, continued below 0 and above 1.

        Args:
            values: Of the response.

        Returns:
            A merit for each.
        """
        return np.asarray(self.ramps(values).min(axis=-1))


def overall(merits: np.ndarray) -> np.ndarray:
    """D, from merits whose last axis has an entry for each goal."""
    return np.asarray(merits.clip(0, 1).prod(axis=-1) ** (1 / merits.shape[-1]))


def score(merits: np.ndarray) -> np.ndarray:
    """D where it lies between 0 and 1. Where D is flat, the lowest merit goes on from it, so a search has a slope."""
    worst = merits.min(axis=-1)
    return np.where((worst > 0) & (worst < 1), overall(merits), worst)


def read_goals(texts: Sequence[str], observed: Mapping[str, np.ndarray], maximized: Collection[str]) -> dict[str, Goal]:
    """The goals of some responses.

    Args:
        texts: As `--goal` takes them.
        observed: Each response's values. Their extremes stand in for limits that are not given.
        maximized: The responses that are maximised if they have no goal. The others are then minimised.

    Returns:
        The goal of each response, but for those whose goal is `none`.

    Raises:
        InputError: If a goal cannot be read, names no response, or has its limits out of order.
    """
    names = {plain_name(name): name for name in observed}
    given: dict[str, str] = {}
    for text in texts:
        written = text.rpartition("=")[0].strip()
        if not written:
            raise InputError(f"--goal {text!r}: write it as {_FORMS}")
        name = written if written in observed else names.get(plain_name(written))
        if name is None:
            hint = nearest(written, list(observed))
            raise InputError(f"--goal {text!r}: {written!r} is not among the responses that --response names; {hint}")
        if name in given:
            raise InputError(f"--goal: {name} has two goals, {given[name]!r} and {text!r}; give one")
        given[name] = text
    goals = {}
    for name, values in observed.items():
        if name not in given:
            kind = "max" if name in maximized else "min"
            goals[name] = _goal(name, kind, [None, None], values, from_data=("kind",))
            continue
        kind, numbers = _parse(given[name])
        if kind != "none":
            goals[name] = _goal(name, kind, numbers, values)
    if not goals:
        raise InputError("--goal: every goal is none, so there is nothing to seek; give at least one response a goal")
    return goals


def _parse(text: str) -> tuple[str, list[float | None]]:
    """The kind, and its numbers from low to high. One that was left out is None."""
    word, *fields = (part.strip() for part in text.rpartition("=")[2].split(":"))
    kind = next((kind for kind, words in _KINDS.items() if word.casefold() in words), None)
    if kind == "target" and len(fields) == 1:
        fields = ["", fields[0], ""]
    if kind in ("max", "min") and not fields:
        fields = ["", ""]
    if kind is None or len(fields) != {"max": 2, "min": 2, "target": 3, "none": 0}[kind]:
        raise InputError(f"--goal {text!r}: write it as {_FORMS}")
    if kind == "target" and not fields[1]:
        raise InputError(f"--goal {text!r}: a target needs its best value, as in NAME=target:500")
    return kind, [_number(field, text) if field else None for field in fields]


def _number(field: str, text: str) -> float:
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if not abs(value) <= _LARGEST_LIMIT:
        raise InputError(f"--goal {text!r}: {field!r} is not a number such as 12.5")
    return value


def _goal(
    name: str, kind: str, numbers: list[float | None], values: np.ndarray, from_data: tuple[str, ...] = ()
) -> Goal:
    low, high = numbers[0], numbers[-1]
    if low is None:
        low, from_data = float(values.min()), (*from_data, "low")
    if high is None:
        high, from_data = float(values.max()), (*from_data, "high")
    best = {"max": high, "min": low, "target": numbers[1]}[kind]
    assert best is not None
    goal = Goal(name, kind, low=low, high=high, best=best, from_data=from_data)
    in_order = low < best < high if kind == "target" else low < high
    if not in_order:
        cause = "its numbers must rise from left to right"
        if from_data:
            cause += f", and the data, which run from {values.min():g} to {values.max():g}, gave those left out"
        raise InputError(f"--goal {goal.text!r}: {cause}. Give all its limits, or {name}=none to only predict it")
    return goal
