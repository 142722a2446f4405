"""Blocks that disturb a model least."""

from __future__ import annotations

import numpy as np

from designs.kinds.exchange import log_det
from designs.model import block_columns

_MOST_PASSES = 20
_EFFORT = 20_000  # starts times runs
_MOST_STARTS = 200


def assign_blocks(matrix: np.ndarray, blocks: int, rng: np.random.Generator) -> np.ndarray:
    """Blocks of nearly equal size, as orthogonal to the model's columns as swapping pairs of runs can make them."""
    left, singular, _ = np.linalg.svd(matrix - matrix.mean(axis=0), full_matrices=False)
    basis = left[:, singular > 1e-9]
    starts = int(np.clip(_EFFORT // len(matrix), 2, _MOST_STARTS))
    found = [_swap(basis, rng.permutation(len(matrix)) % blocks) for _ in range(starts)]
    return max(found, key=lambda block: log_det(np.hstack([matrix, block_columns(block)])))


def _swap(basis: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Lower the squared length of the blocks' column sums (Nguyen 2001)."""
    sums = np.zeros((block.max() + 1, basis.shape[1]))
    np.add.at(sums, block, basis)
    for _ in range(_MOST_PASSES):
        improved = False
        for run in range(len(basis)):
            moved = basis - basis[run]
            change = (moved * (sums[block[run]] - sums[block] + moved)).sum(axis=1)
            if change[other := int(change.argmin())] < -1e-9:
                sums[block[run]] += moved[other]
                sums[block[other]] -= moved[other]
                block[[run, other]] = block[[other, run]]
                improved = True
        if not improved:
            break
    return block
