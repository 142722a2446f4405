"""What the search and the verdict are told of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from calib.tuning.runs.measures import WantedMeasures
from calib.tuning.runs.target import PAPER_POINT, Instance, Point
from calib.tuning.study.limits import Limit
from calib.tuning.study.method import Budget, Design
from designs import Factor
from designs.space import Space

# The kinds of stage, as runs.csv names them.
BASELINE = "baseline"
DESIGN = "design"
PREDICTION_CHECK = "prediction check"
ROUND = "round"
REPEAT_CHECK = "repeat check"
BOUNDS = "bounds"
RACE = "race"
CONFIRMATION = "confirmation"
ABLATION = "ablation"
SEARCHING = (BASELINE, ROUND, REPEAT_CHECK, BOUNDS, RACE)  # those that a search within a budget learns from
# The labels of settings in a stage's plan. Stored folders and released JSON hold these words.
INCUMBENT = "leader"
FINALIST = "race winner"
_PAPER_NAMES = {f"x{number}" for number in range(1, 8)}
DEFAULT_MAX_FAILURE_RATE = 0.02


@dataclass(frozen=True)
class Settings:
    """A study without its target. Fields that are not listed are the study's own.

    Attributes:
        method: A fixed design, or a budget.
        relative: Whether each instance's costs count relative to its own level.
        relative_asked: Whether the user asked for that, rather than leaving it to calib.
        effort: "seconds", or a measure that the target reports.
        references: Further settings to confirm against, by name.
        model: The richest surface to fit.
        objectives: The name and the direction of each. The first is the cost, which `maximize` is about.
    """

    space: Space
    instances: Sequence[Instance]
    held_out: Sequence[Instance]
    method: Design | Budget
    _: KW_ONLY
    seed: int
    maximize: bool = False
    relative: bool = False
    relative_asked: bool = False
    objective: str = "mean"
    response_name: str = "cost"
    model: str = "quadratic"
    effort: str = "seconds"
    effort_limit: float | None = None
    references: Mapping[str, Point] = field(default_factory=dict)
    baseline: Point | None = None
    initial: Sequence[Point] = ()
    retries: int = 1
    deterministic: bool | None = None
    timeout: float | None = None
    capping: bool = False
    max_bound: float | None = None
    bound_penalty: float = 1
    notes: Sequence[str] = ()
    simplify: bool = True
    max_failure_rate: float = DEFAULT_MAX_FAILURE_RATE
    objectives: Sequence[Sequence[str]] = ()
    limits: Sequence[str] = ()

    @property
    def wanted_measures(self) -> WantedMeasures:
        """What every call must return."""
        first, *second = [name for name, _ in self.objectives] or [""]
        limited = [Limit.parse(text).measure for text in self.limits]
        return WantedMeasures(first, self.response_name, (*second, *limited))

    @property
    def factors(self) -> tuple[Factor, ...]:
        """Those of the space."""
        return self.space.factors

    @property
    def follows_paper(self) -> bool:
        """Whether it runs a design in the HGA's seven factors around the paper's optimum, as the paper does."""
        same_factors = {factor.name for factor in self.factors} == _PAPER_NAMES
        return isinstance(self.method, Design) and same_factors and PAPER_POINT in self.references

    @property
    def sign(self) -> float:
        """Times a cost, it makes a loss: a number for which lower is better."""
        return -1.0 if self.maximize else 1.0

    @property
    def reference_name(self) -> str:
        """What gains are measured against."""
        return "centre" if self.baseline is None else "baseline"

    @property
    def reference(self) -> Point:
        """The setting that gains are measured against."""
        return self.space.centre if self.baseline is None else self.baseline

    @property
    def confirmation_instances(self) -> Sequence[Instance]:
        """The held-out instances or, without any, the others."""
        return self.held_out or self.instances
