"""The paper's hybrid genetic algorithm (Algorithm 1)."""

from __future__ import annotations

import operator
import threading
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from solver.bom import Bom, to_dates
from solver.box import newsboy
from solver.errors import SolverError

MAX_GENES = 50_000_000  # population size times purchased items

_RANGES = {
    "iterations": (0, 1_000_000),
    "population_size": (2, 10_000),
    "crossover_probability": (0.0, 1.0),
    "mutation_probability": (0.0, 1.0),
    "initial_descents": (0, 10_000),
    "perturbation_stall": (0, 1_000_000),
    "local_search_stall": (0, 1_000_000),
}
_values = operator.attrgetter(*_RANGES)
_last = threading.local()


@dataclass(frozen=True)
class HgaParameters:
    """The paper's x1 to x7, in that order. The defaults are its x*. A stall of 0 means never."""

    iterations: int = 150
    population_size: int = 80
    crossover_probability: float = 0.9057
    mutation_probability: float = 0.0141
    initial_descents: int = 1
    perturbation_stall: int = 12
    local_search_stall: int = 11

    def __post_init__(self) -> None:
        for number, parameter in enumerate(fields(self), 1):
            value, (low, high) = getattr(self, parameter.name), _RANGES[parameter.name]
            kind = type(low)
            if not isinstance(value, int | float | np.number) or not low <= value <= high or kind(value) != value:
                what = "a whole number" if kind is int else "a number"
                raise SolverError(f"{parameter.name} (x{number}) must be {what} from {low} to {high}, got {value!r}")
            object.__setattr__(self, parameter.name, kind(value))


class HgaRun(NamedTuple):
    cost: float
    release_dates: dict[str, int]
    initial_cost: float  # the best of the initial population, after its descents
    best_iteration: int  # 0 if nothing beat the initial population
    evaluations: int


class Hga:
    """The HGA, set up for one BOM. Threads may share it."""

    def __init__(self, bom: Bom) -> None:
        from solver.kernels.layout import lay_out  # numba loads only when something is solved

        self.bom = bom
        tree = bom._tree
        self._layout = lay_out(tree, newsboy(tree))
        ends = list(range(1, len(tree.names) + 1))
        for node in reversed(range(len(ends))):
            if tree.children[node]:
                ends[node] = ends[tree.children[node][-1]]
        self._blocks = np.searchsorted(tree.leaves, np.column_stack([np.arange(len(ends)), ends]))

    def run(self, parameters: HgaParameters | None = None, seed: int = 0) -> HgaRun:
        from solver.kernels.genetic import evolve

        parameters = parameters or HgaParameters()
        work, pool, rng = self._workspace(parameters.population_size)
        minima = np.empty(parameters.population_size + parameters.iterations, np.int64)
        rng[0] = int(seed) % 2**64
        cost, *history = evolve(self._layout, work, pool, self._blocks, minima, rng, _values(parameters))
        return HgaRun(cost, to_dates(self.bom, pool.genes[pool.ranked[0]].astype(np.int64)), *history)

    def _workspace(self, size: int) -> tuple[Any, Any, np.ndarray]:
        """Each thread keeps the arrays of its last BOM, since allocating holds the GIL and stalls the others."""
        if getattr(_last, "layout", None) is not self._layout or _last.size < size:
            from solver.kernels.lanes import private
            from solver.kernels.layout import tables
            from solver.kernels.population import population

            if size * (leaves := len(self._layout.low)) > MAX_GENES:
                raise SolverError(f"the population size times the purchased items is limited to {MAX_GENES:,}")
            _last.arrays = (
                tables(self._layout, slopes=True),
                population(size * 3 // 2 + 1, leaves),
                private(1, np.uint64),
            )
            _last.layout, _last.size = self._layout, size
        return _last.arrays
