"""A verdict with the study that it is about, and both as the contents of result.json."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from calib.io.output import FORMAT_VERSION
from calib.tuning.evidence.objective import Objective
from calib.tuning.runs.steps import Course, course_of
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.sample import response_name
from calib.tuning.verdict.failures import failure_counts
from calib.tuning.verdict.front import on_front
from calib.tuning.verdict.standing import ended_by
from calib.tuning.verdict.verdict import Verdict
from designs.factors import describe_factor

_SURFACE_LISTS = ("coefficients", "coded_coefficients", "dropped_terms", "anova")
_SURFACE_VALUES = (
    *("model", "r2", "adjusted_r2", "predicted_r2", "residual_sd", "df_resid", "lack_of_fit"),
    *("optimum", "optimum_continuous", "optimum_rounded", "predicted", "predicted_continuous", "predicted_rounded"),
    *("confidence_interval", "prediction_interval", "tolerance", "practically_same", "canonical", "steepest_path"),
)


class MeanTrace(NamedTuple):
    """The HGA's progress with one setting, as means over some runs after some of their iterations."""

    evaluations: Sequence[float]
    percent_above_auto: Sequence[float]
    runs: int


@dataclass(frozen=True, eq=False)
class Findings:
    """A verdict, with what its report needs of the study.

    Attributes:
        study: What identifies the study.
        command_line: The recommendation in its target's terms.
        traces: For the HGA, the progress of the recommendation and of its rival, by name.
        is_papers_study: Whether it is the study that the paper's Table 4 is about.
    """

    verdict: Verdict
    study: Mapping[str, Any]
    command_line: str
    traces: Mapping[str, MeanTrace] = dataclasses.field(default_factory=dict)
    is_papers_study: bool = False

    @property
    def settings(self) -> Settings:
        """The settings of the study."""
        return self.verdict.evidence.settings

    @functools.cached_property
    def course(self) -> Course:
        """The steps that led to the result."""
        return course_of(self.verdict.evidence.history)

    @property
    def objective(self) -> Objective:
        """What the study optimises."""
        return self.verdict.evidence.objective


def findings_to_dict(findings: Findings) -> dict[str, Any]:
    """What result.json holds."""
    verdict, settings = findings.verdict, findings.settings
    gain = verdict.confirmation.candidates[0].gain if verdict.confirmation else None
    confirmation = _plain(verdict.confirmation)
    return (verdict.surface.fit.to_dict() if verdict.surface else _without_surface(settings)) | {
        "finished": verdict.finished,
        "ended_early": ended_by(verdict.evidence) if verdict.finished else None,
        "recommended": dict(verdict.recommended),
        "overruled": verdict.overruled and dict(verdict.overruled),
        "command_line": findings.command_line,
        "fixed": findings.study.get("fixed", {}),
        "objective": settings.objective,
        "relative": settings.relative,
        "baseline": settings.baseline,
        "gain_percent": gain.percent.mean if gain else None,
        "gain": _plain(gain),
        "gain_over_paper": _plain(verdict.gain_over_paper),
        "above_auto_percent": _plain(verdict.above_auto),
        "confirmation": confirmation and confirmation | {"prediction": _plain(verdict.prediction)},
        "limits": _plain(verdict.limits),
        "pareto": [_plain(point) | {"means": _plain_values(point.means)} for point in on_front(verdict.front)],
        "importance": dict(verdict.importance),
        "importance_intervals": {name: [own.ci_low, own.ci_high] for name, own in verdict.total_effects.items()},
        "ablation": _plain(verdict.ablation),
        "history": _plain(verdict.milestones),
        "subfamilies": _plain(verdict.subfamilies),
        "target_calls": verdict.evidence.history.calls_made,
        "target_seconds": verdict.evidence.history.seconds,
        "deterministic": verdict.evidence.deterministic,
        "failures": failure_counts(verdict.evidence),
        "failing_regions": [cause.region for cause in verdict.evidence.failures.causes],
        "warnings": list(verdict.warnings),
        "surface_warnings": list(verdict.surface_warnings),
        "notes": list(verdict.notes),
        "warm_start": findings.study.get("warm_start"),
        "study": dict(findings.study),
    }


def _without_surface(settings: Settings) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "response": response_name(settings),
        "maximize": settings.maximize,
        "log_response": False,
        "transform": "none",
        "shift": None,
        "failed_settings": [],
        "robust": False,
        "factors": [describe_factor(factor) for factor in settings.factors],
        "observations": 0,
        **{key: [] for key in _SURFACE_LISTS},
        **dict.fromkeys(_SURFACE_VALUES),
    }


def _plain_values(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain(value) for name, value in values.items()}


def _plain(value: Any) -> Any:
    """A value as `dataclasses.asdict` gives it, except that levels stay as they are, since not all can be copied."""
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
