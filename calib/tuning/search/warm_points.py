"""The settings with which a warm start begins: Thompson sampling from the surrogates of the old runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calib.tuning.runs.history import EarlierModel
from calib.tuning.search.acquisition import best_of_draws
from calib.tuning.surrogate.evolution import Evolution, Selection, evolve
from calib.tuning.surrogate.features import distinct_rows
from calib.tuning.surrogate.sampling import scattered
from designs.space import Space

# The evolution of candidates. These sizes bound calib's own time.
_ANYWHERE = 100
_ELITE = 10
_EVOLUTION = Evolution([(0.4, 0.4), (0.2, 0.2), (0.1, 0.1)], offspring=200)


def promising(models: Sequence[EarlierModel], space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coded points that the old runs favour and that can be run, at most so many. The models take turns."""
    shares = [len(own) for own in np.array_split(np.arange(count), len(models))]
    return np.vstack([_best_of(model, space, share, rng) for model, share in zip(models, shares, strict=True) if share])


def _best_of(model: EarlierModel, space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    # Where the old runs have no value, as for an added factor, the new ones are spread out to learn its effect.
    filling = space.from_unit(rng.random(model.tried.shape))
    tried = space.settle(np.where(np.isnan(model.tried), filling, model.tried))
    points = np.vstack([tried[space.allowed(tried)], scattered(space, _ANYWHERE, rng)])

    def select(own: np.ndarray) -> Selection:
        return Selection(own[np.argsort(model.score(own), kind="stable")[:_ELITE]])

    points = distinct_rows(np.vstack(evolve(space, points, select, _EVOLUTION, rng)))
    return points[best_of_draws(model.draws(points, min(count, len(points)), 1.0, rng))]
