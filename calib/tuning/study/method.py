"""How a study chooses its runs: by a fixed design, or by a search within a budget."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from calib.tuning.runs.target import Point


@dataclass(frozen=True)
class Design:
    """A fixed design.

    Attributes:
        first_format: Whether its folder is of format 1, which keeps the runs that format made.
        choices: The candidates that its folder has confirmed already, by label.
    """

    points: Sequence[Point]
    replicates: int
    common_seeds: bool
    first_format: bool = False
    choices: Mapping[str, Point] = field(default_factory=dict)


@dataclass(frozen=True)
class Budget:
    """The most calls, the most seconds of the target's own time, or both."""

    calls: int | None
    seconds: float | None
    asynchronous: bool = False
