"""A joint model with its notes, warnings and next step."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from calib.analysis.results import joint_advice
from calib.analysis.results.joint_model import JointModel
from calib.analysis.results.next_runs import NextStep
from calib.io.output import FORMAT_VERSION
from designs.factors import describe_factor


@dataclass(frozen=True, eq=False, repr=False)
class JointResults(JointModel):
    """All that a `JointFit` holds and computes. The report takes this; `JointFit` adds the drawing."""

    @cached_property
    def notes(self) -> list[str]:
        """What was decided, each with the option that changes it."""
        return joint_advice.notes(self)

    @cached_property
    def warnings(self) -> list[str]:
        """What to beware of."""
        return joint_advice.warnings(self)

    @cached_property
    def next_step(self) -> NextStep:
        """What to run next, with its `action`, `text`, `command` and `runs`."""
        return joint_advice.next_step(self).unless_predicted([asked["point"] for asked in self.asked])

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain values.

        Returns:
            What `--json` prints. The manual lists the keys.
        """
        return {
            "format_version": FORMAT_VERSION,
            "columns": self.columns,
            "notes": self.notes,
            "factors": [describe_factor(factor) for factor in self.factors],
            "region": self.region.describe(),
            "goals": [asdict(goal) for goal in self.goals.values()],
            "optimum": self.optimum,
            "desirability": self.desirability,
            "predictions": self.predictions,
            "trade_off": self.first_trade_off,
            "at": self.asked,
            "next": asdict(self.next_step),
            "warnings": self.warnings,
            "responses": {name: fit.to_dict() for name, fit in self.responses.items()},
        }
