"""D-optimal runs: those that make the determinant of the information matrix X'X largest.

Swapping the row `old` of X for `new` multiplies that determinant by (1 + d(new, new)) (1 - d(old, old)) +
d(new, old)**2, where d(a, b) = a (X'X)^-1 b (Fedorov 1972). Both searches here make the best such swap for each run in
turn: among changes of one factor, or among candidate points where limits rule such changes out.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designs.factors import Factor, runnable, spacing, two_valued
from designs.feasible.limits import Limits
from designs.model import Model, block_columns

_RIDGE = 1e-6  # lets the search start from a singular plan
_LEAST_GAIN = 1 + 1e-6
_MOST_PASSES = 100
_COORDINATE_EFFORT = 6_000  # starts times runs times factors
_CANDIDATE_EFFORT = 100_000_000  # starts times runs times the cells of the candidates' matrix
_MOST_STARTS = 40


def log_det(matrix: np.ndarray) -> float:
    """The logarithm of det(X'X), kept finite for a singular plan."""
    return float(np.linalg.slogdet(matrix.T @ matrix + _RIDGE * np.eye(matrix.shape[1]))[1])


@dataclass(frozen=True, eq=False)
class Earlier:
    """Runs that were made already, with their blocks counted from 0. New runs form one more block."""

    coded: np.ndarray
    block: np.ndarray


@dataclass(frozen=True, eq=False)
class Criterion:
    """The determinant for new runs, together with any earlier ones.

    Attributes:
        model: What the runs are to estimate.
        earlier: The runs that are kept.
        scaling: A change of the model's columns, which changes no comparison but keeps the ridge negligible.
    """

    model: Model
    earlier: Earlier | None = None
    scaling: np.ndarray | None = None

    def rows(self, coded: np.ndarray) -> np.ndarray:
        """The rows of X for new runs."""
        if self.earlier is None:
            return self._terms(coded)
        blocks = np.zeros((len(coded), self.earlier.block.max() + 1))
        blocks[:, -1] = 1
        return np.hstack([self._terms(coded), blocks])

    @cached_property
    def kept(self) -> np.ndarray:
        """The rows of X for the earlier runs."""
        if self.earlier is None:
            return np.zeros((0, len(self.model.names)))
        coded, block = self.earlier.coded, self.earlier.block
        return np.hstack([self._terms(coded), block_columns(block), np.zeros((len(coded), 1))])

    def value(self, coded: np.ndarray) -> float:
        """The logarithm of the determinant with these new runs."""
        return log_det(np.vstack([self.kept, self.rows(coded)]))

    def inverse(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of X'X with these new rows."""
        matrix = np.vstack([self.kept, rows])
        return np.linalg.inv(matrix.T @ matrix + _RIDGE * np.eye(matrix.shape[1]))

    def _terms(self, coded: np.ndarray) -> np.ndarray:
        matrix = self.model.matrix(coded)
        return matrix if self.scaling is None else matrix @ self.scaling


def d_optimal(
    model: Model,
    limits: Limits,
    runs: int,
    rng: np.random.Generator,
    *,
    rival: np.ndarray | None = None,
    earlier: Earlier | None = None,
) -> np.ndarray:
    """The best coded runs found from random starts. In a box, they are also no worse than the `rival` runs."""
    choices = [_choices(factor, (index, index) in model.terms) for index, factor in enumerate(model.factors)]
    if not limits.is_box:
        return _within_limits(model, limits, runs, choices, earlier, rng)
    criterion = Criterion(model, earlier)
    count = int(np.clip(_COORDINATE_EFFORT // (runs * len(choices)), 2, _MOST_STARTS))
    starts = [np.column_stack([rng.choice(values, runs) for values in choices]) for _ in range(count)]
    if rival is not None and len(rival) <= runs:
        starts.append(np.vstack([rival, starts[0][len(rival) :]]))
    return max((_change_factors(criterion, limits, start, choices) for start in starts), key=criterion.value)


def best_repeats(matrix: np.ndarray, times: int, count: int) -> list[int]:
    """Which rows of X to run once more, after all were run so many times. Each in turn raises the determinant most."""
    inverse = np.linalg.inv(times * matrix.T @ matrix + _RIDGE * np.eye(matrix.shape[1]))
    variance = ((matrix @ inverse) * matrix).sum(axis=1)
    chosen = []
    for _ in range(count):
        row = int(np.argmax(variance > variance.max() / _LEAST_GAIN))  # the first of equals, whatever the rounding
        along = inverse @ matrix[row]
        weight = 1 / (1 + matrix[row] @ along)
        inverse -= weight * np.outer(along, along)
        variance -= weight * (matrix @ along) ** 2
        variance[row] = -np.inf
        chosen.append(row)
    return sorted(chosen)


def _choices(factor: Factor, curved: bool) -> np.ndarray:
    if factor.categorical:
        return np.arange(len(factor.levels), dtype=float)
    grid = np.linspace(-1, 1, 3 if curved else 2)
    if (factor.integer or factor.step) and curved and not two_valued(factor):  # the middle must not round onto an end
        low, high = factor.inward(factor.low + spacing(factor), factor.high - spacing(factor))
        grid[1] = factor.code([np.clip(factor.decode([0])[0], low, high)])[0]
    return np.unique(runnable([factor], grid[:, None]))


def _within_limits(
    model: Model,
    limits: Limits,
    runs: int,
    choices: list[np.ndarray],
    earlier: Earlier | None,
    rng: np.random.Generator,
) -> np.ndarray:
    candidates = limits.candidates(rng)
    matrix = model.matrix(candidates)
    sizes, axes = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    criterion = Criterion(model, earlier, scaling=axes / np.sqrt(sizes.clip(1e-14 * sizes.max())))
    rows = criterion.rows(candidates)
    count = int(np.clip(_CANDIDATE_EFFORT // (runs * rows.size), 1, _MOST_STARTS))
    found = [candidates[_swap_candidates(criterion, rows, rng.integers(len(rows), size=runs))] for _ in range(count)]
    return _change_factors(criterion, limits, max(found, key=criterion.value), choices)


def _change_factors(criterion: Criterion, limits: Limits, points: np.ndarray, choices: list[np.ndarray]) -> np.ndarray:
    """Give each run in turn the one-factor change that raises the determinant most, until none does."""
    factor = np.concatenate([np.full(len(values), index) for index, values in enumerate(choices)])
    value = np.concatenate(choices)
    for _ in range(_MOST_PASSES):
        matrix, improved = criterion.rows(points), False
        inverse = criterion.inverse(matrix)
        for run, old in enumerate(matrix):
            trials = np.tile(points[run], (len(value), 1))
            trials[np.arange(len(value)), factor] = value
            rows = criterion.rows(trials)
            spread = rows @ inverse
            gain = (1 + (spread * rows).sum(axis=1)) * (1 - old @ inverse @ old) + (spread @ old) ** 2
            if not limits.is_box:
                gain[~limits.allows(trials)] = 0
            if gain[best := gain.argmax()] > _LEAST_GAIN:
                points[run], improved = trials[best], True
                swap_in_inverse(inverse, old, rows[best])
        if not improved:
            break
    return points


def swap_in_inverse(inverse: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
    """Update the inverse of X'X in place when the row `old` of X becomes `new`, by Sherman and Morrison's formula."""
    for row, sign in ((new, 1), (old, -1)):
        along = inverse @ row
        inverse -= sign * np.outer(along, along) / (1 + sign * row @ along)


def _swap_candidates(criterion: Criterion, rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Replace each chosen row in turn by the candidate that raises the determinant most, until none does."""
    for _ in range(_MOST_PASSES):
        inverse, improved = criterion.inverse(rows[chosen]), False
        variance = ((rows @ inverse) * rows).sum(axis=1)
        for run, old in enumerate(chosen.tolist()):
            gain = (1 + variance) * (1 - variance[old]) + (rows @ (inverse @ rows[old])) ** 2
            if gain[best := gain.argmax()] > max(_LEAST_GAIN, gain[old] * _LEAST_GAIN):
                chosen[run], improved = best, True
                for row, sign in ((rows[best], 1), (rows[old], -1)):
                    along = inverse @ row
                    weight = sign / (1 + sign * row @ along)
                    inverse -= weight * np.outer(along, along)
                    variance -= weight * (rows @ along) ** 2
        if not improved:
            break
    return chosen
