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
    `failed` has statuses or results that mark a failure, and `where` the conditions that a row must meet.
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
    status: str | None = None
    failed: Sequence[str] = ()
    where: Sequence[str] = ()

    @property
    def factor_names(self) -> list[str]:
        """The titles of the factors that the user named."""
        return [factor if isinstance(factor, str) else factor.name for factor in self.factors or ()]

    @property
    def mentioned(self) -> list[str]:
        """Every title to which the user gave a role other than that of the status."""
        described = [*self.ranges, *self.integer, *self.log, *self.linear, *self.categorical, *self.levels]
        structure = [name for role in STRUCTURE for name in self.named(role)]
        return [*self.responses, *self.repeats, *self.factor_names, *described, *structure, *self.ignore]

    def named(self, role: str) -> list[str]:
        """The columns that the user gave a role that groups or scales the runs, perhaps as `NONE`."""
        names = [self.block, *self.further_blocks] if role == "block" else [getattr(self, role)]
        return [name for name in names if name]


@dataclass(frozen=True)
class ColumnRole:
    """A column's role: factor, response, status, ignored or one of `STRUCTURE`, with any reason to give for it."""

    name: str
    role: str
    reason: str = ""


def texts(values: Sequence[str | float] | str | float) -> tuple[str, ...]:
    """The distinct values of an option as text. One value may stand alone."""
    return tuple(dict.fromkeys(map(str, [values] if isinstance(values, str | int | float) else values)))
