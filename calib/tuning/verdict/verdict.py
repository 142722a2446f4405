"""A recommendation with its evidence, and what each method of tuning must supply for it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from calib.tuning.evidence.comparison import Comparison
from calib.tuning.evidence.estimate import Estimate
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import Runs
from calib.tuning.runs.target import Point
from calib.tuning.surrogate.surface import (
    StudySurface,
)
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.verdict.confirmation import Candidate, Confirmation
from calib.tuning.verdict.explanation import AblationStep, Milestone
from calib.tuning.verdict.front import FrontPoint
from calib.tuning.verdict.gain import Allowances, Gain
from calib.tuning.verdict.limits import LimitCheck
from calib.tuning.verdict.prediction import Prediction
from calib.tuning.verdict.subfamilies import Subfamily


@dataclass(frozen=True, eq=False)
class Verdict:
    """All that a history supports. What it does not support is None or empty, and a warning says why."""

    judge: Judge
    finished: bool
    recommended: Point
    confirmation: Confirmation | None
    above_auto: Estimate | None
    surface: StudySurface | None = None
    prediction: Prediction | None = None
    total_effects: Mapping[str, Estimate] = field(default_factory=dict)
    ablation: Sequence[AblationStep] = ()
    milestones: Sequence[Milestone] = ()
    subfamilies: Sequence[Subfamily] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    surface_warnings: Sequence[str] = ()
    limits: Sequence[LimitCheck] = ()
    front: Sequence[FrontPoint] = ()  # with two objectives: every confirmed setting, on the front or not
    overruled: Point | None = None  # the candidate that the model preferred, if the confirmation's runs refuted it
    efforts: Mapping[str, Sequence[float]] = field(default_factory=dict)  # further means of each candidate, by name
    gain_over_paper: Gain | None = None  # where the paper's x* is a candidate, and neither recommended nor the baseline

    @property
    def evidence(self) -> Evidence:
        """The runs that it rests on."""
        return self.judge.evidence

    @property
    def overruled_candidate(self) -> Candidate | None:
        """The confirmation's figures for `overruled`."""
        candidates = self.confirmation.candidates if self.confirmation else ()
        return next((own for own in candidates if own.parameters == self.overruled), None)

    @property
    def importance(self) -> dict[str, float]:
        """The estimates of the total effects."""
        return {name: share.mean for name, share in self.total_effects.items()}

    @property
    def above_yardstick(self) -> Estimate | None:
        """The released name of `above_auto`."""
        return self.above_auto


def centred(surface: StudySurface, verdict: Verdict) -> StudySurface:
    """A surface whose plots and advice are about the verdict's recommendation."""
    values = {factor.name: verdict.recommended[factor.name] for factor in surface.fit.factors}
    label = "recommended setting" if verdict.confirmation else "best setting so far"
    return replace(surface, fit=surface.fit.centred_on(values, label))


class Choice(NamedTuple):
    """A confirmation's comparison, and the row to recommend.

    Attributes:
        front: With two objectives, every confirmed setting.
        overruled: The row that the model preferred, if these runs refute it.
    """

    comparison: Comparison
    winner: int
    front: Sequence[FrontPoint] = ()
    overruled: int | None = None


class Judge(ABC):
    """The part of a verdict that depends on how the runs were chosen: the rule of choice, and its explanation.

    Attributes:
        rests_on_surface: Whether the polynomial surface proposes the recommendation, or is only background.
        model_name: What reports call the model that ranks the factors.
        surrogate: The search's model, if there is one.
    """

    rests_on_surface: bool
    model_name: str
    surrogate: Surrogate | None = None

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.settings = evidence, evidence.settings

    @abstractmethod
    def choice(self, confirmation: Sequence[Runs]) -> Choice:
        """The candidate to recommend."""

    @abstractmethod
    def best_so_far(self) -> Point | None:
        """The setting to recommend before a confirmation; None if the runs cannot rank any."""

    @abstractmethod
    def explained(self, verdict: Verdict, confirmation: Sequence[Runs], allowances: Allowances) -> Verdict:
        """The verdict with its surface, its effects and its history, and with the method's own warnings and notes."""

    @abstractmethod
    def reasons(self, confirmation: Confirmation, overruled: bool) -> str:
        """The report's sentences on why the first candidate is recommended."""

    @abstractmethod
    def rule(self, confirmation: Confirmation) -> str:
        """The rule of choice, as the words after "The recommended setting was" in a methods paragraph."""

    @abstractmethod
    def candidate_names(self, confirmation: Confirmation) -> list[str]:
        """What the report calls each candidate."""
