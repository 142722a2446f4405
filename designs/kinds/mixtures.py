"""Designs for mixtures: the components, and the textbook plans on their simplex."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor, runnable
from designs.feasible.limits import Limits
from designs.kinds import points

_PERCENT = 100.0


def with_components(
    factors: Sequence[Factor], mixture: Sequence[str], total: float | None, notes: list[str]
) -> tuple[tuple[Factor, ...], float]:
    """The factors, with a range from 0 to the total for each component that has none; and that total."""
    if len(set(mixture)) < max(2, len(mixture)):
        raise DesignError(f"a mixture needs two components or more, each named once; got {', '.join(mixture)}")
    given = {factor.name: factor for factor in factors if factor.name in mixture}
    if unfit := [name for name, own in given.items() if own.categorical or own.log or own.low < 0]:
        raise DesignError(f"{unfit[0]!r} is a component of a mixture, so it needs a range from 0 up, on a plain scale")
    if total is None:
        total = _PERCENT if any(factor.high > 1 for factor in given.values()) else 1.0
        notes.append(f"{', '.join(mixture)} add up to {total:g}. Use --total to choose another sum.")
    if not 0 < total < math.inf:
        raise DesignError(f"a mixture's total must be above 0, got {total:g}")
    components = [given.get(name) or Factor(name, 0, total) for name in mixture]
    least, most = sum(component.low for component in components), sum(component.high for component in components)
    if not least < total * (1 - 1e-9) < total * (1 + 1e-9) < most:
        raise DesignError(
            f"the ranges of {', '.join(mixture)} add up to between {least:g} and {most:g}, which leaves no room to "
            f"blend a total of {total:g}; change the ranges or --total"
        )
    if beyond := [component for component in components if component.high > total]:
        raise DesignError(
            f"{beyond[0].name} goes up to {beyond[0].high:g}, but the total is {total:g}. Lower that limit, or raise "
            "--total"
        )
    if given and (unbounded := [name for name in mixture if name not in given]):
        notes.append(f"{', '.join(unbounded)} may range from 0 to {total:g}. Use --factor to set narrower limits.")
    if len(given) == len(components):
        return tuple(factors), total
    return (*components, *(factor for factor in factors if factor not in components)), total


def capped(limits: Limits) -> list[str]:
    """The components whose upper limit cuts a corner off the simplex that the lower limits leave."""
    components = [limits.factors[index] for index in limits.components]
    spare = limits.total - sum(component.low for component in components)
    return [component.name for component in components if component.low + spare > component.high + 1e-9 * limits.total]


def simplex_design(limits: Limits, kind: str, degree: int | None, curved: bool) -> np.ndarray:
    """A lattice or centroid design above the lower limits, repeated at each point of a plan for the other factors."""
    if names := capped(limits):
        raise DesignError(f"the upper limit of {', '.join(names)} cuts the simplex, so use kind d-optimal, not {kind}")
    count = len(limits.components)
    blends = _lattice(count, degree or 2) if kind == "lattice" else _centroid(count, degree or count)
    others = [index for index in range(len(limits.factors)) if index not in limits.components]
    settings = _process_points([limits.factors[index] for index in others], curved)
    points.check_runs(len(blends) * len(settings))
    components = [limits.factors[index] for index in limits.components]
    spare = limits.total - sum(component.low for component in components)
    coded = np.empty((len(settings), len(blends), len(limits.factors)))
    coded[:, :, others] = settings[:, None]
    owed = np.zeros(len(blends))  # what rounding took from one component goes to the next, so that the total stays
    for index, component, parts in zip(limits.components, components, blends.T, strict=True):
        wanted = component.code(component.low + spare * parts + np.where(parts > 0, owed, 0))
        coded[:, :, index] = component.snap(wanted)
        owed = np.where(parts > 0, (wanted - component.snap(wanted)) * component.half_range, owed)
    return coded.reshape(-1, len(limits.factors))


def _lattice(components: int, degree: int) -> np.ndarray:
    import pydoe

    points.check_runs(math.comb(components + degree - 1, degree))
    return np.asarray(pydoe.simplex_lattice_design(components, degree))


def _centroid(components: int, most: int) -> np.ndarray:
    """Equal parts of every set of up to `most` components, and of all. pydoe's has no such limit."""
    sizes = sorted({*range(1, min(most, components) + 1), components})
    points.check_runs(sum(math.comb(components, size) for size in sizes))
    sets = [own for size in sizes for own in itertools.combinations(range(components), size)]
    blends = np.zeros((len(sets), components))
    for blend, own in zip(blends, sets, strict=True):
        blend[list(own)] = 1 / len(own)
    return blends


def _process_points(factors: Sequence[Factor], curved: bool) -> np.ndarray:
    if not factors:
        return np.zeros((1, 0))
    return np.unique(runnable(factors, points.factorial(factors, 3 if curved else 2)), axis=0)
