"""How a study chooses its runs: by a fixed design, or by a search within a budget.

Both have the members that the readers of runs need:

    crossed      whether every setting runs on every instance, equally often
    blocked      whether the settings of one replicate share their seeds
    replicates   how often each setting runs on each instance; None if that varies
    seconds      the most that the target may run in all; None if that is not limited
    extent       the numbers that a user raises to go on, as the journal notes them

`search.choice` gives each method its planner, and `verdict.judging` its judge.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from calib.tuning.runs.target import Point

LEAST_BUDGET = 15  # calls: the reference, a few rounds, and two pairs to confirm with
USUAL_BUDGET = 50  # with fewer calls, a search has no race, and checks neither repeats nor outages
MAX_BUDGET = 30_000  # the largest that is tested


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
    crossed: ClassVar[bool] = True
    seconds: ClassVar[None] = None

    @property
    def blocked(self) -> bool:
        """Whether the points have common seeds."""
        return self.common_seeds

    @property
    def extent(self) -> list[float | None]:
        """The replicates."""
        return [self.replicates]

    def __str__(self) -> str:
        return f"{len(self.points)} design points"


@dataclass(frozen=True)
class Budget:
    """The most calls, the most seconds of the target's own time, or both."""

    calls: int | None
    seconds: float | None
    asynchronous: bool = False
    crossed: ClassVar[bool] = False
    blocked: ClassVar[bool] = True
    replicates: ClassVar[None] = None

    @property
    def extent(self) -> list[float | None]:
        """The calls and the seconds."""
        return [self.calls, self.seconds]

    def __str__(self) -> str:
        return "a search within a budget"
