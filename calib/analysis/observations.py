"""What a surface is fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.files.results import Results
from designs import Factor


@dataclass(frozen=True, eq=False)
class Observations:
    """One response at each of some coded points.

    Attributes:
        factors: The factors, in the order of the columns of `coded`.
        coded: A row of coded values for each observation.
        response: The value of each observation.
        response_name: What the user calls the response.
        rows: What the source calls each observation.
        block: Each observation's block, counted from 0.
        block_name: What the source calls the blocks.
        block_labels: What it calls each of them.
        source: The file or table that the observations came from.
        notes: Warnings from reading them.
    """

    factors: tuple[Factor, ...]
    coded: np.ndarray
    response: np.ndarray
    response_name: str
    rows: Sequence[Any]
    block: np.ndarray
    block_name: str = "block"
    block_labels: Sequence[str] = ("",)
    source: str = ""
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, results: Results) -> Observations:
        """The observations in a results table."""
        return cls(**vars(results))
