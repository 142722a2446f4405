"""What a surface is fitted to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from calib.analysis.tables.roles import ColumnRole
from designs import Factor

_SAME_DISTANCE = 1e-9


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


class FailedSetting(NamedTuple):
    """A setting as the table spells it, with how many runs it had, and how many of them failed or were stopped."""

    setting: dict[str, str]
    runs: int
    failed: int
    stopped: int


@dataclass(frozen=True, eq=False)
class Failures:
    """The settings at which runs went wrong.

    Attributes:
        settings: Each of them, the least reliable first.
        unreliable: The coded points of those that must not be recommended.
        reliable: The coded points of all the other settings that were run.
        is_categorical: For each factor, whether its coded values are levels.
    """

    settings: Sequence[FailedSetting]
    unreliable: np.ndarray
    reliable: np.ndarray
    is_categorical: np.ndarray

    def rule_out(self, point: np.ndarray) -> bool:
        """Whether no reliable setting is nearer to a coded point than an unreliable one is."""
        if not len(self.unreliable) or not len(self.reliable):
            return False
        return self._distance(point, self.unreliable) <= self._distance(point, self.reliable) + _SAME_DISTANCE

    def _distance(self, point: np.ndarray, others: np.ndarray) -> float:
        """The distance to the nearest of some points. Two levels are as far apart as the ends of a range."""
        steps = np.where(self.is_categorical, 2.0 * (others != point), others - point)
        return float(np.linalg.norm(steps, axis=1).min())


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
        scale: What `response` holds: `none` for the table's own values, or `rpd`, `rank` or `sn`. A transformation
            is not among them, since the model applies it.
        raw: The table's own values, where `response` holds them on another scale, one for each observation.
            For a signal-to-noise ratio, it is the mean of the repeats.
        ranged: The factors whose range the user gave.
        best_known: The best known value of each observation's instance, if the table has one.
        scale_of_repeats: For a signal-to-noise ratio, the scale of the values that it summarises.
        failures: The settings at which runs of the source failed or were stopped, if any did.
        bounded: Which observations are of runs that were stopped, so that the true response is worse.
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
    failures: Failures | None = None
    bounded: np.ndarray | None = None

    def subset(self, kept: np.ndarray) -> Observations:
        """The observations of a mask, which leaves every block, instance and whole plot at least one."""

        def of_array(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[kept]

        def of_grouping(grouping: Grouping) -> Grouping:
            return replace(grouping, codes=grouping.codes[kept])

        return replace(
            self,
            coded=self.coded[kept],
            response=self.response[kept],
            rows=[self.rows[place] for place in np.flatnonzero(kept).tolist()],
            block=self.block[kept],
            groupings={name: groups[kept] for name, groups in self.groupings.items()},
            further_blocks=[*map(of_grouping, self.further_blocks)],
            instances=self.instances and of_grouping(self.instances),
            whole_plots=self.whole_plots and of_grouping(self.whole_plots),
            raw=of_array(self.raw),
            best_known=of_array(self.best_known),
            bounded=of_array(self.bounded),
        )

    @property
    def seeded_blocks(self) -> bool:
        """Are the blocks replicates with common seeds, and so a random sample of the blocks that there could be?"""
        return len(self.block_labels) > 1 and self.block_name.casefold() in ("replicate", "seed")
