"""What a surface is fitted to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.analysis.tables.roles import ColumnRole
from designs import Factor


@dataclass(frozen=True, eq=False)
class Grouping:
    """A column that puts the observations into groups.

    Attributes:
        name: What the source calls the column.
        labels: What it calls each group.
        codes: Each observation's group, counted from 0.
    """

    name: str
    labels: Sequence[str]
    codes: np.ndarray


@dataclass(frozen=True)
class Nesting:
    """A factor that has a value only at some levels of a categorical factor. Elsewhere its coded value is 0.

    Attributes:
        child: The position of the nested factor.
        parent: The position of the categorical factor.
        levels: The positions of the parent's levels at which the child is active.
    """

    child: int
    parent: int
    levels: tuple[int, ...]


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
        columns: The role of each column of the source, if it was a table.
        remarks: How the source was understood.
        components: The factors that are the components of a mixture.
        total: What those add up to.
        groupings: Each observation's group by columns that were ignored, such as its replicate.
        further_blocks: The blocking factors beside `block`.
        instances: The problem instances, which are random blocks.
        whole_plots: The whole plots of a split plot.
        nested: The factors that are nested in others.
        scale: What `response` holds: `none` for the table's own values, or `rpd`, `rank` or `sn`. The logarithm
            is not among them, since the model takes it (`FitRequest.log_response`).
        raw: The table's own values, where `response` holds them on another scale, one for each observation.
            For a signal-to-noise ratio, it is the mean of the repeats.
        ranged: The factors whose range the user gave.
        best_known: The best known value of each observation's instance, if the table has one.
        scale_of_repeats: For a signal-to-noise ratio, the scale of the values that it summarises.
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
    columns: Sequence[ColumnRole] = ()
    remarks: Sequence[str] = ()
    components: tuple[int, ...] = ()
    total: float = 1.0
    groupings: Mapping[str, np.ndarray] = field(default_factory=dict)
    further_blocks: Sequence[Grouping] = ()
    instances: Grouping | None = None
    whole_plots: Grouping | None = None
    nested: Sequence[Nesting] = ()
    scale: str = "none"
    raw: np.ndarray | None = None
    ranged: frozenset[int] = frozenset()
    best_known: np.ndarray | None = None
    scale_of_repeats: str = "none"

    @property
    def seeded_blocks(self) -> bool:
        """Are the blocks replicates with common seeds, and so a random sample of the blocks that there could be?"""
        return len(self.block_labels) > 1 and self.block_name.casefold() in ("replicate", "seed")
