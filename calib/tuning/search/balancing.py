"""Balancing the levels of proposed settings, so that effects which are small beside the noise can be measured.

Thompson sampling runs a level that looks slightly worse only rarely. If that look is mistaken, the runs that could
correct it are never made. Such a level costs little to try and hardly disturbs what a run tells of the other factors,
so it is drawn at random instead, as in a factorial design.
"""

from __future__ import annotations

import numpy as np

from calib.tuning.search.decision import Decision

_SMALL_EFFECT = 0.25  # standard deviations of one run's noise; some hundreds of runs are needed to measure it


def balanced(decision: Decision, coded: np.ndarray, chance: float, rng: np.random.Generator) -> np.ndarray:
    """The coded points, with each level drawn anew with this chance, unless the new one is expected to lose much."""
    space, surrogate = decision.evidence.settings.space, decision.proposer
    drawn = space.from_unit(rng.random(coded.shape))
    offered = (rng.random(coded.shape) < chance) & ~space.numeric & ~np.isnan(coded) & (drawn != coded)
    rows, columns = np.nonzero(offered)
    if not len(rows):
        return coded
    single_changes = coded[rows]
    single_changes[np.arange(len(rows)), columns] = drawn[rows, columns]
    losses = surrogate.score(space.settle(single_changes, rng)) - surrogate.score(coded)[rows]
    offered[rows, columns] = losses < _SMALL_EFFECT * surrogate.noise
    changed = space.settle(np.where(offered, drawn, coded), rng)
    keeps_limits = decision.obstacles(changed, trial=True) <= decision.obstacles(coded, trial=True)
    return np.where((space.allowed(changed) & keeps_limits)[:, None], changed, coded)
