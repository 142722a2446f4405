"""The points of a design for a space, whose factors may have any names and any levels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from designs.errors import DesignError
from designs.factors import Factor
from designs.feasible.constraints import Constraint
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
    check_constraints(space)
    constraints = [_written(constraint, columns, space.fixed) for constraint in space.linear if constraint.weights]
    plan = design(stand_ins, **options, constraints=constraints, seed=seed, shuffle=False)
    rows = plan.table[list(columns.values())].set_axis(list(columns), axis=1).to_dict("records")
    points = [{f.name: f.levels[int(row[f.name])] if f.levels else row[f.name] for f in space.factors} for row in rows]
    return points, plan


def check_constraints(space: Space) -> None:
    """Refuse those under which a polynomial in all the factors cannot be planned for."""
    for position, constraint in enumerate(space.linear):
        levelled = [factor.name for factor in space.factors if factor.levels and factor.name in constraint.weights]
        if constraint.weights and constraint.low == constraint.high:
            cause = f"the equation {constraint.text!r} ties its factors together, so a fixed design cannot tell their "
            raise DesignError(f"{cause}effects apart; set budget, or give --budget", constraint=position)
        if levelled:
            cause = f"the constraint {constraint.text!r} names {levelled[0]}, which has levels, so it needs a search"
            raise DesignError(f"{cause}; set budget, or give --budget", constraint=position)


def _written(constraint: Constraint, columns: Mapping[str, str], fixed: Mapping[str, Any]) -> str:
    """The constraint in the plan's columns, with numbers in place of fixed values; if possible, in the user's words."""
    replaced = [*fixed, *(name for name, column in columns.items() if column != name)]
    if not any(name in constraint.text for name in replaced):
        return constraint.text
    terms = (f"{'' if weight == 1 else f'{weight!r}*'}`{columns[name]}`" for name, weight in constraint.weights.items())
    total = " + ".join(terms)
    if math.isinf(constraint.high):
        return f"{total} >= {constraint.low!r}"
    upper = f"{total} <= {constraint.high!r}"
    return upper if math.isinf(constraint.low) else f"{constraint.low!r} <= {upper}"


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
