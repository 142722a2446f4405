"""The points of a design for a space, whose factors may have any names and any levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from designs.factors import Factor
from designs.plans.plan import design
from designs.plans.request import BOOKKEEPING
from designs.plans.result import Plan
from designs.space import Space


def design_in(space: Space, options: Mapping[str, Any], seed: int) -> tuple[list[dict[str, Any]], Plan]:
    """The points in standard order, and the plan that they come from. `options` are keywords of `design`."""
    columns = _column_names(space.factors)
    # A table would turn levels into a common type, so the plan is made with their positions.
    stand_ins = [
        replace(factor, name=columns[factor.name], levels=[str(k) for k in range(len(factor.levels))])
        for factor in space.factors
    ]
    plan = design(stand_ins, **options, seed=seed, shuffle=False)
    rows = plan.table[list(columns.values())].set_axis(list(columns), axis=1).to_dict("records")
    points = [{f.name: f.levels[int(row[f.name])] if f.levels else row[f.name] for f in space.factors} for row in rows]
    return points, plan


def _column_names(factors: Sequence[Factor]) -> dict[str, str]:
    """Each factor's column in the plan: its name, with underscores added until no other column is like it."""
    taken, columns = set(BOOKKEEPING), {}
    for factor in factors:
        column = factor.name
        while column.casefold() in taken:
            column += "_"
        taken.add(column.casefold())
        columns[factor.name] = column
    return columns
