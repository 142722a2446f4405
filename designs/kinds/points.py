"""The distinct points of each kind of design, for any mix of factors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor
from designs.kinds import classical

MAX_RUNS = 100_000


def check_runs(runs: int) -> None:
    """Refuse a plan that is too large, before it is built."""
    if runs > MAX_RUNS:
        raise DesignError(f"this plan would have {runs:,} runs, and the limit is {MAX_RUNS:,}; try kind d-optimal")


def cross(factors: Sequence[Factor], placed: list[int], points: np.ndarray) -> np.ndarray:
    """Repeat points of the `placed` factors for every combination of the levels of the others."""
    others = [index for index in range(len(factors)) if index not in placed]
    check_runs(len(points) * math.prod(len(factors[index].levels) for index in others))
    combinations = list(itertools.product(*(range(len(factors[index].levels)) for index in others)))
    crossed = np.empty((len(combinations), len(points), len(factors)))
    crossed[:, :, placed] = np.where([factors[index].categorical for index in placed], points > 0, points)
    crossed[:, :, others] = np.array(combinations).reshape(len(combinations), 1, len(others))
    return crossed.reshape(-1, len(factors))


def numeric(factors: Sequence[Factor]) -> list[int]:
    """The positions of the factors that are numbers."""
    return [index for index, factor in enumerate(factors) if not factor.categorical]


def two_level(factors: Sequence[Factor]) -> list[int]:
    """The positions of the factors that take a column of a screening design. The others are crossed with it."""
    return [index for index, factor in enumerate(factors) if len(factor.levels) <= 2]


def crossings(factors: Sequence[Factor]) -> int:
    """How many times a screening design is repeated for the factors of three levels or more."""
    return math.prod(len(factor.levels) for factor in factors if len(factor.levels) > 2)


def centre(factors: Sequence[Factor], middle: np.ndarray | float = 0.0) -> np.ndarray:
    """One centre point for each combination of levels. `middle` has the numbers' coded values."""
    return cross(factors, numeric(factors), np.full((1, len(numeric(factors))), middle))


def factorial(factors: Sequence[Factor], levels: int) -> np.ndarray:
    """Every combination, with so many equally spaced values of each number."""
    import pydoe

    if levels < 2:
        raise DesignError(f"a factorial needs at least 2 levels, got {levels}")
    sizes = [len(factor.levels) or levels for factor in factors]
    check_runs(math.prod(sizes))
    grid = np.asarray(pydoe.fullfact(sizes), float)
    return np.where([factor.categorical for factor in factors], grid, 2 * grid / (levels - 1) - 1)


def definitive_screening(factors: Sequence[Factor]) -> np.ndarray:
    """A factor with two levels takes a column after the numbers; one with more is crossed with the design."""
    if not two_level(factors):
        return factorial(factors, 2)
    paired = [index for index, factor in enumerate(factors) if len(factor.levels) == 2]
    points = classical.definitive_screening(len(numeric(factors)), len(paired))
    return cross(factors, numeric(factors) + paired, points)


def latin_hypercube(factors: Sequence[Factor], runs: int, rng: np.random.Generator) -> np.ndarray:
    """One run in each of as many equal slices of every factor."""
    import pydoe

    spread_out = 1 < runs <= 1000  # the best of several by the least distance, which takes runs squared
    unit = pydoe.lhs(len(factors), samples=runs, criterion="maximin" if spread_out else None, seed=rng)
    return np.column_stack([factor.from_unit(column) for factor, column in zip(factors, unit.T, strict=True)])


def sobol(factors: Sequence[Factor], runs: int, rng: np.random.Generator) -> np.ndarray:
    """The first points of a scrambled Sobol sequence."""
    from scipy.stats import qmc

    unit = qmc.Sobol(len(factors), seed=rng).random_base2(math.ceil(math.log2(runs)))[:runs]
    return np.column_stack([factor.from_unit(column) for factor, column in zip(factors, unit.T, strict=True)])
