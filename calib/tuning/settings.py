"""What a method of tuning is told."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.runs.target import Instance, Point
from designs import Factor
from designs.factors import code, decode


@dataclass(frozen=True)
class Settings:
    factors: tuple[Factor, ...]
    instances: Sequence[Instance]
    held_out: Sequence[Instance]
    seed: int
    maximize: bool
    relative: bool
    effort: str  # "seconds", or a measure that the target reports
    effort_limit: float | None
    references: Mapping[str, Point]  # further points to confirm against

    @property
    def sign(self) -> float:
        """Times a cost, it makes lower better."""
        return -1.0 if self.maximize else 1.0

    @property
    def centre(self) -> Point:
        """A categorical factor takes its first level."""
        return decode(self.factors, np.zeros((1, len(self.factors))))[0]

    def code(self, points: Sequence[Point]) -> np.ndarray:
        return code(self.factors, {factor.name: [point[factor.name] for point in points] for factor in self.factors})
