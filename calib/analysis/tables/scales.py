"""Putting the results of different problem instances on one scale."""

from __future__ import annotations

import numpy as np
import pandas as pd

SCALES = ("rpd", "log", "rank", "none")


def best_by_instance(values: np.ndarray, instance: np.ndarray, maximize: bool) -> np.ndarray:
    """For each result, the best result on its instance."""
    return pd.Series(values).groupby(instance).transform("max" if maximize else "min").to_numpy()


def relative_deviation(values: np.ndarray, best: np.ndarray, maximize: bool) -> np.ndarray:
    """The relative percentage deviation (RPD) from the best value, which must not be 0. Lower is always better."""
    shortfall = best - values if maximize else values - best
    return 100 * shortfall / abs(best)


def ranks_by_instance(values: np.ndarray, instance: np.ndarray, maximize: bool) -> np.ndarray:
    """Each result's rank on its instance. The best has rank 1, and ties share their mean rank."""
    return pd.Series(values).groupby(instance).rank(ascending=not maximize).to_numpy()
