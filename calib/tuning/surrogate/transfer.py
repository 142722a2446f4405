"""How the old runs of a warm start enter the surrogate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calib.tuning.runs.history import EarlierModel

_LEAST_SPREAD = 1e-9  # of scores; below it they are equal but for rounding


class Transfer:
    """A regressor for each source: what its old runs predict, standardised over the settings that have run since.

    The Gaussian process gives each a weight with a prior mean of 0, so the new runs alone decide how far a source is
    believed. One that has nothing to do with today's costs gets a weight near 0, and one that is upside down a
    negative weight.
    """

    def __init__(self, models: Sequence[EarlierModel], observed: np.ndarray) -> None:
        self._models = models
        scores = self._scores(observed)
        self._middle = scores.mean(axis=0)
        self._spread = np.where(scores.std(axis=0) > _LEAST_SPREAD, scores.std(axis=0), 1.0)

    def __len__(self) -> int:
        return len(self._models)

    def regressors(self, coded: np.ndarray) -> np.ndarray:
        """A row for each point, and a column for each source."""
        return (self._scores(coded) - self._middle) / self._spread

    def _scores(self, coded: np.ndarray) -> np.ndarray:
        return np.column_stack([np.empty((len(coded), 0)), *(model.score(coded) for model in self._models)])
