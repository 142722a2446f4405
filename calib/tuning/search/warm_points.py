"""The settings with which a warm start begins: Thompson sampling from the surrogates of the old runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calib.tuning.runs.history import EarlierModel
from calib.tuning.surrogate.features import row_keys
from calib.tuning.surrogate.sampling import nearby, scattered
from designs.space import Space

# The evolution of candidates. These sizes bound calib's own time.
_ANYWHERE = 100
_ELITE = 10
_OFFSPRING = 200
_STEPS = (0.4, 0.2, 0.1)  # in coded units, one for each generation


def promising(models: Sequence[EarlierModel], space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    """At most so many coded points that can be run. The models take turns."""
    shares = [len(own) for own in np.array_split(np.arange(count), len(models))]
    return np.vstack([_best_of(model, space, share, rng) for model, share in zip(models, shares, strict=True) if share])


def _best_of(model: EarlierModel, space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    # Where the old runs have no value, as for an added factor, the new ones are spread out to learn its effect.
    filling = space.from_unit(rng.random(model.tried.shape))
    tried = space.settle(np.where(np.isnan(model.tried), filling, model.tried))
    points = np.vstack([tried[space.allowed(tried)], scattered(space, _ANYWHERE, rng)])
    for step in _STEPS:
        elite = points[np.argsort(model.score(points), kind="stable")[:_ELITE]]
        points = np.vstack([elite, nearby(space, elite, np.full(_OFFSPRING, step), rng)])
    points = points[list({key: index for index, key in enumerate(row_keys(points))}.values())]
    chosen: list[int] = []
    for scores in model.draws(points, min(count, len(points)), 1.0, rng):
        scores[chosen] = np.inf
        chosen.append(int(scores.argmin()))
    return points[chosen]
