"""Plans found by search: D-optimal points, and blocks that disturb a model least."""

from __future__ import annotations

import numpy as np

from designs.factors import Factor, runnable
from designs.model import Model, block_columns

_RIDGE = 1e-6  # lets the search start from a singular plan


def _log_det(matrix: np.ndarray) -> float:
    return float(np.linalg.slogdet(matrix.T @ matrix + _RIDGE * np.eye(matrix.shape[1]))[1])


def _choices(factor: Factor, curved: bool) -> np.ndarray:
    if factor.categorical:
        return np.arange(len(factor.levels), dtype=float)
    grid = np.linspace(-1, 1, 3 if curved else 2)
    if factor.integer and curved and factor.high - factor.low > 1:  # the middle must not round onto an end
        grid[1] = factor.code([np.clip(factor.decode([0])[0], factor.low + 1, factor.high - 1)])[0]
    return np.unique(runnable([factor], grid[:, None]))


def d_optimal(model: Model, runs: int, rng: np.random.Generator, seed_points: np.ndarray | None = None) -> np.ndarray:
    """Coordinate exchange from random starts, and from `seed_points` so that the result is no worse than those."""
    choices = [_choices(factor, (index, index) in model.terms) for index, factor in enumerate(model.factors)]
    starts = [
        np.column_stack([rng.choice(values, runs) for values in choices])
        for _ in range(int(np.clip(6000 // (runs * len(choices)), 2, 40)))
    ]
    if seed_points is not None and len(seed_points) <= runs:
        starts.append(np.vstack([seed_points, starts[0][len(seed_points) :]]))
    return max((_exchange(model, start, choices) for start in starts), key=lambda p: _log_det(model.matrix(p)))


def _exchange(model: Model, points: np.ndarray, choices: list[np.ndarray]) -> np.ndarray:
    """Give each run in turn the one-factor change that raises the determinant most, until none does."""
    factor = np.concatenate([np.full(len(values), index) for index, values in enumerate(choices)])
    value = np.concatenate(choices)
    for _ in range(100):
        matrix, improved = model.matrix(points), False
        inverse = np.linalg.inv(matrix.T @ matrix + _RIDGE * np.eye(matrix.shape[1]))
        for run, old in enumerate(matrix):
            trials = np.tile(points[run], (len(value), 1))
            trials[np.arange(len(value)), factor] = value
            rows = model.matrix(trials)
            spread = rows @ inverse
            gain = (1 + (spread * rows).sum(axis=1)) * (1 - old @ inverse @ old) + (spread @ old) ** 2  # Fedorov
            if gain.max() > 1 + 1e-6:
                points[run], improved = trials[gain.argmax()], True
                for row, sign in ((rows[gain.argmax()], 1), (old, -1)):
                    along = inverse @ row
                    inverse -= sign * np.outer(along, along) / (1 + sign * row @ along)
        if not improved:
            break
    return points


def assign_blocks(matrix: np.ndarray, blocks: int, rng: np.random.Generator) -> np.ndarray:
    """Blocks of nearly equal size, as orthogonal to the model's columns as swapping pairs of runs can make them."""
    left, singular, _ = np.linalg.svd(matrix - matrix.mean(axis=0), full_matrices=False)
    basis = left[:, singular > 1e-9]
    starts = int(np.clip(20_000 // len(matrix), 2, 200))
    found = [_swap(basis, rng.permutation(len(matrix)) % blocks) for _ in range(starts)]
    return max(found, key=lambda block: _log_det(np.hstack([matrix, block_columns(block)])))


def _swap(basis: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Lower the squared length of the blocks' column sums (Nguyen 2001)."""
    sums = np.zeros((block.max() + 1, basis.shape[1]))
    np.add.at(sums, block, basis)
    for _ in range(20):
        improved = False
        for run in range(len(basis)):
            moved = basis - basis[run]
            change = (moved * (sums[block[run]] - sums[block] + moved)).sum(axis=1)
            if change[other := int(change.argmin())] < -1e-9:
                sums[block[run]] += moved[other]
                sums[block[other]] -= moved[other]
                block[[run, other]], improved = block[[other, run]], True
        if not improved:
            break
    return block
