"""Fitting runs that were stopped at a limit, whose values are only bounds on their results.

A bound counts against a surface that is better than it, and not against one that is worse. Least squares with that
one-sided loss is ordinary least squares without the bounds that the surface already meets.
"""

from __future__ import annotations

import numpy as np

from calib.analysis.models.surface import Surface
from calib.analysis.tables.columns import joint_groups

_MOST_PASSES = 50
_LEAST_DF = 3
_ROUNDING = 1e-9  # of the response's range


def binding(surface: Surface, maximize: bool) -> np.ndarray:
    """Which observations to fit: all but the bounds that the surface meets without them.

    It keeps more of those where the others alone could not estimate the model.
    """
    data, kept = surface.data, np.ones(len(surface.y), bool)
    if data.bounded is None or not data.bounded.any():
        return kept
    strata = [own.codes for own in (*data.further_blocks, data.instances, data.whole_plots) if own]
    groups, loss = joint_groups([data.block, *strata]), surface.y * (-1 if maximize else 1)
    both = np.column_stack([surface.model.matrix(data.coded), loss])
    residuals, full_rank = _residuals(both, groups, kept)
    for _ in range(_MOST_PASSES):
        trial = ~data.bounded | (residuals >= -_ROUNDING * np.ptp(loss))
        if (trial == kept).all() or not np.bincount(groups, trial).all():
            break
        residuals, rank = _residuals(both, groups, trial)
        if rank < full_rank or trial.sum() - rank - groups.max() - 1 < _LEAST_DF:
            break
        kept = trial
    return kept


def _residuals(both: np.ndarray, groups: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, int]:
    """The last column's residuals in all rows, from a fit to the others in the kept ones; and that fit's rank."""
    means = (
        np.column_stack([np.bincount(groups, column * kept) for column in both.T]) / np.bincount(groups, kept)[:, None]
    )
    centred = both - means[groups]
    estimates, _, rank, _ = np.linalg.lstsq(centred[kept, :-1], centred[kept, -1], rcond=1e-10)
    return centred[:, -1] - centred[:, :-1] @ estimates, int(rank)
