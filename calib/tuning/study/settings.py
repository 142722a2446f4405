"""What the search and the verdict are told of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from calib.tuning.runs.measures import WantedMeasures
from calib.tuning.runs.target import PAPER_POINT, Instance, Point
from calib.tuning.study.limits import Limit
from calib.tuning.study.method import Budget, Design
from calib.tuning.study.options import FLAG, NAME, duration, listed, number, one_of, option
from designs import Factor
from designs.space import Space

# The kinds of stage, as runs.csv names them.
BASELINE = "baseline"
DESIGN = "design"
PREDICTION_CHECK = "prediction check"
ROUND = "round"
REPEAT_CHECK = "repeat check"
BOUNDS = "bounds"
EDGE = "edge"
RACE = "race"
CONFIRMATION = "confirmation"
ABLATION = "ablation"
FAMILIES = "families"
SEARCHING = (BASELINE, ROUND, REPEAT_CHECK, BOUNDS, EDGE, RACE)  # those that a search within a budget learns from
# The labels of settings in a stage's plan. Stored folders and released JSON hold these words.
INCUMBENT = "leader"
FINALIST = "race winner"
_PAPER_NAMES = {f"x{number}" for number in range(1, 8)}
DEFAULT_MAX_FAILURE_RATE = 0.02
_LARGEST_SEED = 2**63 - 1
_MOST_RETRIES = 100
_LONGEST_WAIT = 1e9  # seconds; timers take no more


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    """The options that a `Study` passes on to its `Settings`.

    Attributes:
        seed: The random seed for generating instances, for choosing the held-out ones, and for every run.
        objective: What is optimised over instances and seeds: "mean", "geometric-mean", "median" or "rank".
        response_name: What reports call the cost.
        retries: How often a failed call is made again.
        deterministic: Whether the target ignores its seed. With None, calib detects this from the runs.
        timeout: The seconds after which a call is stopped.
        capping: Whether a run is stopped once it can no longer win. The cost must be a run time, unless an
            irace runner prints a time beside it.
        max_bound: The most seconds that any run is given, with or without capping. As with capping, the cost must be a
            run time.
        bound_penalty: A run that reaches `max_bound` counts as this multiple of `max_bound`.
        notes: Warnings from reading the study, which its result repeats.
        simplify: Whether a search keeps a factor at its baseline value unless changing it is likely to gain.
        max_failure_rate: How much more often than the most reliable setting the recommended one may fail, from 0 to 1.
        limits: Bounds on the means of measures, such as `"memory <= 512"` or `"memory <= 1.5 * baseline"`.
    """

    seed: int = option(1, number(0, _LARGEST_SEED))
    objective: str = option("mean", one_of("mean", "geometric-mean", "median", "rank"))
    response_name: str = option("cost", NAME)
    retries: int = option(1, number(0, _MOST_RETRIES, whole=True))
    deterministic: bool | None = option(None, FLAG)
    timeout: float | None = duration(below=_LONGEST_WAIT, section="target")
    capping: bool = option(False, FLAG)
    max_bound: float | None = duration(below=_LONGEST_WAIT)
    bound_penalty: float = option(1, number(1))
    notes: Sequence[str] = option((), listed)
    simplify: bool = option(True, FLAG)
    max_failure_rate: float = option(DEFAULT_MAX_FAILURE_RATE, number(0, 1))
    limits: Sequence[str] = option((), listed)


@dataclass(frozen=True)
class Settings(SharedOptions):
    """A study without its target. Fields that are not listed are the study's own.

    Attributes:
        method: A fixed design, or a budget.
        relative: Whether each instance's costs count relative to its own level.
        relative_asked: Whether the user asked for that, rather than leaving it to calib.
        effort: "seconds", or a measure that the target reports.
        effort_limit: A number, or a multiple of the baseline's effort as text.
        references: Further settings to confirm against, by name.
        model: The richest surface to fit.
        objectives: The name and the direction of each. The first is the cost, which `maximize` is about.
    """

    space: Space
    instances: Sequence[Instance]
    held_out: Sequence[Instance]
    method: Design | Budget
    _: KW_ONLY
    maximize: bool = False
    relative: bool = False
    relative_asked: bool = False
    model: str = "quadratic"
    effort: str = "seconds"
    effort_limit: float | str | None = None
    references: Mapping[str, Point] = field(default_factory=dict)
    baseline: Point | None = None
    initial: Sequence[Point] = ()
    objectives: Sequence[Sequence[str]] = ()

    @property
    def wanted_measures(self) -> WantedMeasures:
        """What every call must return."""
        first, *second = [name for name, _ in self.objectives] or [""]
        limited = [Limit.parse(text).measure for text in self.limits]
        return WantedMeasures(first, self.response_name, (*second, *limited))

    @property
    def limit_on_effort(self) -> Limit | None:
        """The option `max_seconds` or `max_evaluations`, as the limit that it is."""
        if isinstance(self.effort_limit, str):
            return Limit.parse(f"{self.effort} <= {self.effort_limit}")
        return Limit(self.effort, self.effort_limit, upper=True) if self.effort_limit else None

    @property
    def all_limits(self) -> list[Limit]:
        """Every limit of the study, once."""
        limits = [self.limit_on_effort, *map(Limit.parse, self.limits)]
        return list(dict.fromkeys(limit for limit in limits if limit))

    @property
    def has_relative_limit(self) -> bool:
        """Whether any limit is a multiple of the baseline's mean, which must then be measured well."""
        return any(limit.relative for limit in self.all_limits)

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The factors of the space."""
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
