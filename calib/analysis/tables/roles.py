"""The roles that a column of a results table can have, and what the user said about them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from designs import Factor

NONE = "none"
STRUCTURE = ("block", "instance", "whole_plot", "best_known")  # the roles that group or scale the runs


@dataclass(frozen=True)
class Roles:
    """What the user said about the columns. What is left unsaid is judged from the table.

    An empty `mixture` means that there is none, and so does `NONE` in place of a column's name. With `literal`, as
    when runs are added to a table, every row counts and numbers are plain amounts unless the user says otherwise.
    """

    factors: Sequence[str | Factor] | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    block: str | None = None
    integer: Sequence[str] = ()
    log: Sequence[str] = ()
    categorical: Sequence[str] = ()
    ignore: Sequence[str] = ()
    mixture: Sequence[str] | None = None
    responses: Sequence[str] = ()
    further_blocks: Sequence[str] = ()
    instance: str | None = None
    whole_plot: str | None = None
    best_known: str | None = None
    repeats: Sequence[str] = ()
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    linear: Sequence[str] = ()
    literal: bool = False

    def named(self, role: str) -> list[str]:
        """The columns that the user gave a role that groups or scales the runs, perhaps as `NONE`."""
        names = [self.block, *self.further_blocks] if role == "block" else [getattr(self, role)]
        return [name for name in names if name]


@dataclass(frozen=True)
class ColumnRole:
    """`role` is factor, response, ignored or one of `STRUCTURE`. `reason` is empty if there is nothing to explain."""

    name: str
    role: str
    reason: str = ""
