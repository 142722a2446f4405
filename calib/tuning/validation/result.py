"""The result of a validation."""

from __future__ import annotations

import copy
import math
from typing import Any

import pandas as pd

from calib.rendering.document import Warnings, as_markdown, as_text
from calib.tuning.report.validation import validation_parts


class Validation:
    """The read-only result of `validate`. `print` shows it, and so does a notebook.

    Args:
        document: What `validation.json` holds. Call `validate` rather than this class.
    """

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document

    @property
    def gain_percent(self) -> float:
        """The gain over the baseline, or else the centre, by the study's objective; not a number if it is withheld."""
        return _number(self._document["gain_percent"])

    @property
    def gain_percent_interval(self) -> tuple[float, float]:
        """The 95% interval of that gain."""
        low, high = map(_number, self._document["gain_percent_interval"])
        return low, high

    @property
    def p_value(self) -> float:
        """The p-value of Wilcoxon's two-sided signed-rank test over the instances."""
        return _number(self._document["test"]["p_value"])

    @property
    def instances(self) -> pd.DataFrame:
        """A row for each instance, with both settings' mean costs, the gain and the failures."""
        return pd.DataFrame(self.to_dict()["instances"])

    @property
    def families(self) -> pd.DataFrame:
        """A row for each family of instances and each setting, with its gain in percent and that gain's interval."""
        return pd.DataFrame(self.to_dict().get("families", []))

    @property
    def warnings(self) -> list[str]:
        """The warnings, each of which names a reason to treat the result with care."""
        return list(self._document["warnings"])

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values.

        Returns:
            What validation.json holds. The manual lists the keys.
        """
        return copy.deepcopy(self._document)

    def __repr__(self) -> str:
        count = len(self._document["instances"])
        return f"<Validation: gain {self.gain_percent:.3g}% on {count:,} instances; {len(self.warnings)} warnings>"

    def __str__(self) -> str:
        return as_text([*validation_parts(self._document), Warnings(self.warnings)])

    def _repr_markdown_(self) -> str:
        return as_markdown([*validation_parts(self._document), Warnings(self.warnings)])


def _number(value: float | None) -> float:
    return math.nan if value is None else value
