"""The blocking factors, which are fixed effects: a column for each block of each factor but its first."""

from __future__ import annotations

import numpy as np

from calib.analysis.tables.observations import Grouping, Observations
from designs.model import block_columns


def blocking_factors(data: Observations) -> list[Grouping]:
    """All of them. The first may have a single block, and so no column."""
    return [Grouping(data.block_name, data.block_labels, data.block), *data.further_blocks]


def block_matrix(data: Observations) -> np.ndarray:
    """The columns at the observations."""
    return np.hstack([block_columns(factor.codes) for factor in blocking_factors(data)])


def block_names(data: Observations) -> list[str]:
    """The name of each column."""
    return [f"{factor.name}[{label}]" for factor in blocking_factors(data) for label in factor.labels[1:]]


def mean_block(data: Observations) -> np.ndarray:
    """The value of each column that gives the mean over the blocks."""
    sizes = [len(factor.labels) for factor in blocking_factors(data)]
    return np.concatenate([np.full(size - 1, 1 / size) for size in sizes])
