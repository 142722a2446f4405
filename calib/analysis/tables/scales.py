"""Putting the results of different problem instances on one scale."""

from __future__ import annotations

import numpy as np
import pandas as pd

_ROUNDING = 1e-12  # two ways of computing one long sum may differ by this share
SCALES = ("rpd", "log", "rank", "none")


def best_by_instance(values: np.ndarray, instance: np.ndarray, maximize: bool) -> np.ndarray:
    """The best result on its instance, for each result."""
    return pd.Series(values).groupby(instance).transform("max" if maximize else "min").to_numpy()


def relative_deviation(values: np.ndarray, best: np.ndarray, maximize: bool) -> np.ndarray:
    """The relative percentage deviation (RPD) from the best value, which must not be 0. Lower is always better."""
    shortfall = best - values if maximize else values - best
    return 100 * shortfall / abs(best)


def ranks_by_instance(values: np.ndarray, instance: np.ndarray, maximize: bool) -> np.ndarray:
    """Each result's rank on its instance. The best has rank 1, and ties share their mean rank."""
    return pd.Series(values).groupby(instance).rank(ascending=not maximize).to_numpy()


def without_rounding(values: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The values, with those of a block made equal where they differ by no more than the rounding of a computation.

    Whole numbers are exact, so two of them are never made equal.
    """
    order = np.lexsort((values, block))
    value, block = values[order], block[order]
    with np.errstate(invalid="ignore"):
        is_close = value[1:] - value[:-1] <= _ROUNDING * np.minimum(abs(value[1:]), abs(value[:-1]))
        is_whole = value % 1 == 0
    repeats = np.append(False, (block[1:] == block[:-1]) & is_close & ~(is_whole[1:] & is_whole[:-1]))
    equal = np.empty(len(value))
    equal[order] = value[np.maximum.accumulate(np.where(repeats[: len(value)], 0, np.arange(len(value))))]
    return equal
