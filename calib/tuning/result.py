"""The result of a calibration."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.analysis.result import Fit
from calib.rendering.document import Part
from calib.tuning.runs.target import Point
from calib.tuning.verdict.confirmation import Confirmation
from calib.tuning.verdict.explanation import AblationStep, Milestone
from calib.tuning.verdict.findings import Findings, facts
from calib.tuning.verdict.gain import Gain
from calib.tuning.verdict.prediction import Prediction
from calib.tuning.verdict.subfamilies import Subfamily
from calib.tuning.verdict.warnings import failure_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FACTORS_IN_REPR = 6


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The read-only result of `calibrate` or of a `Tuner`. `print` shows its answer, and so does a notebook.

    Attributes:
        findings: What the other members are read from. It is internal, and may change in any release.
    """

    findings: Findings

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
        """The settings in use today, as they were run; None if the study gives none."""
        return self.findings.settings.baseline

    @property
    def gain(self) -> Gain | None:
        """Over the baseline, or else the centre, with both means and intervals; None until it is confirmed."""
        return self.confirmation.candidates[0].gain if self.confirmation else None

    @property
    def gain_percent(self) -> float:
        """That gain as a percentage of the reference's mean cost; not a number where it was not measured."""
        return float(self.gain.percent.mean) if self.gain else math.nan

    @property
    def confirmation(self) -> Confirmation | None:
        """The candidates side by side on new runs; None until those are made."""
        return self.findings.verdict.confirmation

    @property
    def fit(self) -> Fit | None:
        """The polynomial surface; None if too few settings have a cost."""
        surface = self.findings.verdict.surface
        return surface.fit if surface else None

    @property
    def prediction(self) -> Prediction | None:
        """The surface's prediction beside new runs; None where the runs cannot check it."""
        return self.findings.verdict.prediction

    @property
    def importance(self) -> Mapping[str, float]:
        """Each factor's share of the variance over the space, the largest first."""
        return self.findings.verdict.importance

    @property
    def ablation(self) -> Sequence[AblationStep]:
        """The steps from the baseline, or else the centre, to the recommendation, the most useful first."""
        return self.findings.verdict.ablation

    @property
    def history(self) -> Sequence[Milestone]:
        """The best setting after each stage."""
        return self.findings.verdict.milestones

    @property
    def subfamilies(self) -> Sequence[Subfamily]:
        """For each family of instances, whether it does better with a setting of its own."""
        return self.findings.verdict.subfamilies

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
        """What to beware of."""
        return list(self.findings.verdict.warnings)

    @property
    def notes(self) -> list[str]:
        """What calib decided, each with the option that changes it."""
        return list(self.findings.verdict.notes)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values.

        Returns:
            What result.json holds. docs/formats.md lists the keys.
        """
        return facts(self.findings)

    def figures(self) -> dict[str, Figure]:
        """Draw the report's plots.

        Returns:
            A matplotlib figure for each, by the name of its file in the run's folder.
        """
        from calib.tuning.report.plots import run_figures

        return run_figures(self.findings) | (self.fit.figures() if self.fit else {})

    def __repr__(self) -> str:
        from calib.tuning.report.parts import brief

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
        from calib.rendering.document import Cautions
        from calib.tuning.report.parts import answer

        return [*answer(self.findings), Cautions(self.warnings)]
