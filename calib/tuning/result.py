"""The result of a calibration."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from calib.analysis.result import Fit
from calib.rendering.document import Part
from calib.tuning.runs.target import Point
from calib.tuning.verdict.confirmation import Confirmation
from calib.tuning.verdict.explanation import AblationStep, Milestone
from calib.tuning.verdict.failures import failure_counts
from calib.tuning.verdict.findings import Findings, findings_to_dict
from calib.tuning.verdict.front import FrontPoint, on_front
from calib.tuning.verdict.gain import Gain
from calib.tuning.verdict.limits import LimitCheck
from calib.tuning.verdict.prediction import Prediction
from calib.tuning.verdict.subfamilies import Subfamily

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FACTORS_IN_REPR = 6
_FIELDS = ("fit", "confirmation", "prediction", "subfamilies")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The read-only result of `calibrate` or of a `Tuner`. `print` shows its answer, and so does a notebook.

    Attributes:
        findings: What the other members are read from. It is internal, and may change in any release.
        fit: The polynomial response surface. It is None if too few settings have a cost.
        confirmation: The candidates side by side on new runs. It is None until those are made.
        prediction: The surface's prediction beside new runs. It is None where the runs cannot check it.
        subfamilies: For each family of instances, whether it does better with a setting of its own.
    """

    findings: Findings
    fit: Fit | None = None
    confirmation: Confirmation | None = None
    prediction: Prediction | None = None
    subfamilies: Sequence[Subfamily] = ()
    _origin: Findings | None = None  # the findings that the four fields above were read from

    def __post_init__(self) -> None:
        """Read the fields from the findings, after entering there any that `dataclasses.replace` has changed."""
        before = _fields_of(self._origin) if self._origin else {own.name: own.default for own in fields(self)}
        changes = {name: getattr(self, name) for name in _FIELDS if getattr(self, name) is not before[name]}
        findings = _changed(self.findings, changes) if changes else self.findings
        for name, value in (_fields_of(findings) | {"findings": findings, "_origin": findings}).items():
            object.__setattr__(self, name, value)

    @property
    def recommended(self) -> Point:
        """The setting to use: a value for each active factor. In an unfinished study, the best so far."""
        return dict(self.findings.verdict.recommended)

    @property
    def command_line(self) -> str:
        """The recommended setting as a command, or as switches where the target is no command."""
        return self.findings.command_line

    @property
    def finished(self) -> bool:
        """Whether the study has made all its runs."""
        return self.findings.verdict.finished

    @property
    def baseline(self) -> Point | None:
        """The settings in use today, as they were run, or None if the study gives none."""
        return self.findings.settings.baseline

    @property
    def gain(self) -> Gain | None:
        """The gain over the baseline, or else the centre, with means and intervals. It is None until confirmed."""
        return self.confirmation.candidates[0].gain if self.confirmation else None

    @property
    def gain_percent(self) -> float:
        """The gain in percent, by the study's objective. It is NaN if it was not measured."""
        return float(self.gain.percent.mean) if self.gain else math.nan

    @property
    def pareto(self) -> list[FrontPoint]:
        """The confirmed Pareto front, each point with `parameters` and `means`. It is empty with one objective."""
        return on_front(self.findings.verdict.front)

    @property
    def limits(self) -> list[LimitCheck]:
        """Each limit with the confirmed means of its measure, and whether they keep it. It is empty until confirmed."""
        return list(self.findings.verdict.limits)

    @property
    def importance(self) -> Mapping[str, float]:
        """Each factor's share of the variance over the space, largest first. It is empty if no factor has an effect."""
        return self.findings.verdict.importance

    @property
    def importance_intervals(self) -> Mapping[str, tuple[float, float]]:
        """The 95% interval of each of those shares."""
        return {name: (own.ci_low, own.ci_high) for name, own in self.findings.verdict.total_effects.items()}

    @property
    def ablation(self) -> Sequence[AblationStep]:
        """The steps from the baseline, or else the centre, to the recommendation, the most useful first."""
        return self.findings.verdict.ablation

    @property
    def history(self) -> Sequence[Milestone]:
        """The best setting after each stage."""
        return self.findings.verdict.milestones

    @property
    def target_calls(self) -> int:
        """How many calls were made, retries included."""
        return self.findings.verdict.evidence.history.calls_made

    @property
    def failures(self) -> dict[str, int]:
        """How many calls ended in each status that is a failure."""
        return failure_counts(self.findings.verdict.evidence)

    @property
    def warnings(self) -> list[str]:
        """The report's warnings, each as one or more sentences."""
        return list(self.findings.verdict.warnings)

    @property
    def notes(self) -> list[str]:
        """What calib decided, each with the option that changes it."""
        return list(self.findings.verdict.notes)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values.

        Returns:
            What result.json holds. docs/reference/json.md lists the keys.
        """
        return findings_to_dict(self.findings)

    def figures(self) -> dict[str, Figure]:
        """Draw the report's plots.

        Returns:
            A matplotlib figure for each, by the name of its file in the run's folder.
        """
        from calib.tuning.report.plots import run_figures

        return run_figures(self.findings) | (self.fit.figures() if self.fit else {})

    def __repr__(self) -> str:
        from calib.tuning.report.wording import brief

        gain = "" if math.isnan(self.gain_percent) else f"; gain {self.gain_percent:.3g}%"
        setting = brief(self.findings.settings.factors, self.recommended, most=_MOST_FACTORS_IN_REPR)
        return f"<Calibration: {setting}{gain}; {self.target_calls:,} runs; {len(self.warnings)} warnings>"

    def __str__(self) -> str:
        from calib.rendering.document import as_text

        return as_text(self._answer())

    def _repr_markdown_(self) -> str:
        from calib.rendering.document import as_markdown

        return as_markdown(self._answer())

    def _answer(self) -> list[Part]:
        from calib.rendering.document import Warnings
        from calib.tuning.report.answer import answer
        from calib.tuning.report.checks import confirmation

        front = confirmation(self.findings) if self.findings.verdict.front else []
        return [*front, *answer(self.findings), Warnings(self.warnings)]


def _fields_of(findings: Findings) -> dict[str, Any]:
    verdict = findings.verdict
    fit = verdict.surface.fit if verdict.surface else None
    return dict(zip(_FIELDS, (fit, verdict.confirmation, verdict.prediction, verdict.subfamilies), strict=True))


def _changed(findings: Findings, changes: dict[str, Any]) -> Findings:
    """The findings with some of a calibration's fields replaced, so that the other members follow them."""
    verdict = findings.verdict
    own = {name: value for name, value in changes.items() if name != "fit"}
    if "fit" in changes:
        own["surface"] = changes["fit"] and verdict.surface and replace(verdict.surface, fit=changes["fit"])
    if changes.get("confirmation"):
        own["recommended"] = changes["confirmation"].candidates[0].parameters
    return replace(findings, verdict=replace(verdict, **own))
