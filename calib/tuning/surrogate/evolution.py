"""The one optimiser over a `Space`: an elitist evolution that needs only an order of the points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from calib.tuning.surrogate.sampling import along, nearby
from designs.space import Space


class Evolution(NamedTuple):
    """The sizes of an evolution, which bound its time.

    Attributes:
        steps: For each generation, the least and the greatest size of a step, in coded units.
        offspring: How many points each generation makes by such steps.
        along: How many more it makes in the directions in which the selection's `guides` differ.
    """

    steps: Sequence[tuple[float, float]]
    offspring: int
    along: int = 0


class Selection(NamedTuple):
    """The coded points that a generation takes from the one before it.

    Attributes:
        parents: Those that the offspring start from.
        survivors: Those that compete with the offspring. By default they are the parents.
        guides: Good points, whose differences show the directions of valleys.
        fill: A good value for each factor, for offspring in which it becomes active.
    """

    parents: np.ndarray
    survivors: np.ndarray | None = None
    guides: np.ndarray | None = None
    fill: np.ndarray | None = None


def evolve(
    space: Space,
    start: np.ndarray,
    select: Callable[[np.ndarray], Selection],
    plan: Evolution,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Breed allowed points from those that `select` prefers, and return the last survivors and their offspring."""
    survivors, offspring = start, start[:0]
    for least, greatest in plan.steps:
        chosen = select(np.vstack([survivors, offspring]))
        survivors = chosen.parents if chosen.survivors is None else chosen.survivors
        steps = np.full(plan.offspring, least)
        if greatest > least:
            steps = np.exp(rng.uniform(math.log(least), math.log(greatest), size=plan.offspring))
        offspring = nearby(space, chosen.parents, steps, rng, chosen.fill)
        if chosen.guides is not None:
            offspring = np.vstack([offspring, along(space, chosen.parents, chosen.guides, plan.along, rng)])
    return survivors, offspring
