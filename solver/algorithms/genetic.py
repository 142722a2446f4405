"""The paper's hybrid genetic algorithm (Algorithm 1)."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.algorithms.deadline import Deadline
from solver.algorithms.plan_costs import PlanCosts
from solver.bom import Bom, Tree, to_dates
from solver.box import newsboy
from solver.errors import SolverError
from solver.generator import generate
from solver.kernels.rules import ONE_POINT, SUBTREE, UNIFORM, HgaRules

MAX_GENES = 50_000_000  # population size times purchased items

# x1 to x7, and their limits.
RANGES = {
    "iterations": (0, 1_000_000),
    "population_size": (2, 10_000),
    "crossover_probability": (0.0, 1.0),
    "mutation_probability": (0.0, 1.0),
    "initial_descents": (0, 10_000),
    "perturbation_stall": (0, 1_000_000),
    "local_search_stall": (0, 1_000_000),
}
# The points that the paper leaves open, and their readings. The first is the default.
OPTIONS = {
    "descent_start": ("random", "ends"),
    "mutation_unit": ("gene", "individual"),
    "stall_rule": ("periodic", "continuous"),
}
_CROSSOVERS = {"one-point": ONE_POINT, "uniform": UNIFORM, "subtree": SUBTREE}
# The operators to choose from. The first of each is our reading of the paper's, and the default.
OPERATORS = {"crossover_operator": tuple(_CROSSOVERS), "neighbourhood": ("date", "subtree")}
_LEAST_ROOM = 100  # a workspace holds a population of this size, so that it is seldom allocated twice
_last = threading.local()


@dataclass(frozen=True)
class HgaParameters:
    """The paper's x1 to x7, in that order, and options for what it leaves open. The defaults are its x*.

    Attributes:
        iterations: x1.
        population_size: x2. The better half are the parents.
        crossover_probability: x3, for each pair of parents.
        mutation_probability: x4; see `mutation_unit`.
        initial_descents: x5, the number of initial plans that descend to a local minimum.
        perturbation_stall: x6, the iterations without improvement before duplicates are perturbed.
        local_search_stall: x7, the iterations without improvement before a step of local search.
        descent_start: "random" starts every initial descent at a random plan. "ends" starts the first at the low end
            of the Newsboy box and the second at its high end; any others start at random.
        mutation_unit: "gene" redraws each date of each parent with probability x4. "individual" redraws one date of
            a parent with that probability.
        stall_rule: "periodic" fires x6 and x7 at each multiple of so many stalled iterations, and 0 means never.
            "continuous" fires at every iteration once the stall is that long, and 0 means always.
        crossover_operator: "one-point" exchanges the parents' dates up to a random cut, and "uniform" exchanges each
            date with probability one half. "subtree" exchanges the dates under one random sub-assembly, or one date
            if the BOM has none.
        neighbourhood: With "date", a step of the descents and of the local search moves one date by a period. With
            "subtree", it may also shift all the dates under one assembly by a period.

    Raises:
        SolverError: If a value is out of range, or is not one of an option's choices.
    """

    iterations: int = 150
    population_size: int = 80
    crossover_probability: float = 0.9057
    mutation_probability: float = 0.0141
    initial_descents: int = 1
    perturbation_stall: int = 12
    local_search_stall: int = 11
    _: KW_ONLY
    descent_start: str = "random"
    mutation_unit: str = "gene"
    stall_rule: str = "periodic"
    crossover_operator: str = "one-point"
    neighbourhood: str = "date"

    def __post_init__(self) -> None:
        """Check each value, and give it its plain Python type."""
        for number, (name, (low, high)) in enumerate(RANGES.items(), 1):
            value, kind = getattr(self, name), type(low)
            if not isinstance(value, int | float | np.number) or not low <= value <= high or kind(value) != value:
                what = "a whole number" if kind is int else "a number"
                raise SolverError(f"{name} (x{number}) must be {what} from {low} to {high}, got {value!r}")
            object.__setattr__(self, name, kind(value))
        for name, choices in (OPTIONS | OPERATORS).items():
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                *others, last = map(repr, choices)
                raise SolverError(f"{name} must be {', '.join(others)} or {last}, got {value!r}")
            object.__setattr__(self, name, str(value))


class HgaRun(NamedTuple):
    """What one run of the HGA found.

    Attributes:
        cost: The expected cost of the best plan.
        release_dates: That plan: a date for each purchased item.
        initial_cost: The best cost in the initial population, after its descents.
        best_iteration: The iteration that found the best plan; 0 if nothing beat the initial population.
        evaluations: Counted as a plain program would make them: repeated plans and every neighbour count.
    """

    cost: float
    release_dates: dict[str, int]
    initial_cost: float
    best_iteration: int
    evaluations: int

    def __repr__(self) -> str:
        """One line, without the dates, which may be thousands."""
        return (
            f"HgaRun(cost={self.cost:.6g}, {len(self.release_dates)} release dates, "
            f"best_iteration={self.best_iteration}, evaluations={self.evaluations})"
        )


class RunSummary(NamedTuple):
    """One run of a batch: the figures of an `HgaRun` without its dates, and the seconds that it took."""

    cost: float
    initial_cost: float
    best_iteration: int
    evaluations: int
    seconds: float


class HgaTrace(NamedTuple):
    """The progress of one run. Its arrays have an entry for the initial population, and one for each iteration.

    Attributes:
        cost: The best expected cost so far. The first entry comes after the initial descents.
        release_dates: The best plan at the end.
        initial_cost: The first entry of `cost`.
        best_iteration: The iteration that found the best plan; 0 if nothing beat the initial population.
        evaluations: The evaluations so far.
    """

    cost: np.ndarray
    release_dates: dict[str, int]
    initial_cost: float
    best_iteration: int
    evaluations: np.ndarray

    def __repr__(self) -> str:
        """One line, without the dates and the arrays."""
        return (
            f"HgaTrace({len(self.cost) - 1} iterations, cost from {self.cost[0]:.6g} to {self.cost[-1]:.6g}, "
            f"{self.evaluations[-1]} evaluations)"
        )


class Hga:
    """The HGA, set up for one BOM. Threads may share it.

    Args:
        bom: The assembly to plan.

    Attributes:
        bom: The same.
    """

    def __init__(self, bom: Bom) -> None:
        """Find the Newsboy box, and the leaves under each item."""
        from solver.kernels.genetic import Structure, Watch  # numba loads only when something is solved
        from solver.kernels.layout import lay_out

        self.bom = bom
        tree = bom.tree
        self._layout = lay_out(tree, newsboy(tree))
        under = _leaves_under(tree)
        self._assemblies = under[[bool(parts) for parts in tree.children]]
        self._structure = Structure(items=under, subtrees=_exchangeable(self._assemblies, under[tree.leaves]))
        self._unwatched = Watch(cost=np.empty(0), evaluations=np.empty(0, np.int64), alarm=np.zeros(1, np.bool_))
        self._plan_costs = PlanCosts(bom, self._layout)
        self._evolve: dict[bool, Any] = {}  # the machine code, by whether it can shift subtrees

    def run(self, parameters: HgaParameters | None = None, seed: int = 0, *, time_limit: float | None = None) -> HgaRun:
        """Search the Newsboy box once.

        Args:
            parameters: By default, the paper's x*.
            seed: The same seed and parameters give the same run.
            time_limit: The seconds after which the run ends with its best plan so far. A first run also spends some
                of them on loading the compiled code.

        Returns:
            The best plan, and what it took to find it.
        """
        parameters = parameters or HgaParameters()
        if time_limit is None:
            return self._watched_run(parameters, seed, self._unwatched)
        if not time_limit > 0:
            raise SolverError(f"a time limit must be above 0 seconds, got {time_limit:g}")
        deadline = Deadline(time_limit)
        with deadline.watched():
            return self._watched_run(parameters, seed, self._unwatched._replace(alarm=deadline.alarm))

    def trace(self, parameters: HgaParameters | None = None, seed: int = 0) -> HgaTrace:
        """Make the same run as `run`, and record its progress.

        Args:
            parameters: By default, the paper's x*.
            seed: The same seed and parameters give the same run.

        Returns:
            The best cost and the evaluations after each iteration.
        """
        parameters = parameters or HgaParameters()
        cost, evaluations = np.empty(parameters.iterations + 1), np.empty(parameters.iterations + 1, np.int64)
        run = self._watched_run(parameters, seed, self._unwatched._replace(cost=cost, evaluations=evaluations))
        return HgaTrace(cost, run.release_dates, run.initial_cost, run.best_iteration, evaluations)

    def run_batch(
        self, parameters: Sequence[HgaParameters], seeds: Sequence[int], alarm: np.ndarray | None = None
    ) -> list[RunSummary]:
        """Make the same runs as `run` would, in one call that does not hold the GIL.

        Args:
            parameters: Those of each run.
            seeds: That of each run.
            alarm: An array of one bool. Once it is set, each remaining run ends with its best plan so far.

        Returns:
            Each run's `cost`, `initial_cost`, `best_iteration`, `evaluations` and `seconds`.

        Raises:
            SolverError: If there are not as many seeds as parameters, or the alarm is another kind of array.
        """
        alarm = self._unwatched.alarm if alarm is None else alarm
        if len(parameters) != len(seeds) or alarm.shape != (1,) or alarm.dtype != np.bool_:
            raise SolverError("a batch needs a seed for each set of parameters, and an alarm is an array of one bool")
        return self._batch(parameters, seeds, self._unwatched._replace(alarm=alarm)) if len(seeds) else []

    def costs(self, plans: ArrayLike) -> np.ndarray:
        """Compute the expected costs of many plans at once, exactly.

        Args:
            plans: Release dates, with a row for each plan and a column for each of `bom.leaves`. Any dates are
                allowed. Those near the Newsboy box are priced fastest.

        Returns:
            The cost of each plan, as `evaluate` gives it.

        Raises:
            SolverError: If the array has another shape, or a date is not a whole number.
        """
        return self._plan_costs(plans)

    def _watched_run(self, parameters: HgaParameters, seed: int, watch: Any) -> HgaRun:
        (run,) = self._batch([parameters], [seed], watch)
        pool = self._workspace(parameters.population_size)[1]
        dates = to_dates(self.bom, pool.genes[pool.ranked[0]].astype(np.int64))
        return HgaRun(run.cost, dates, run.initial_cost, run.best_iteration, run.evaluations)

    def _batch(self, parameters: Sequence[HgaParameters], seeds: Sequence[int], watch: Any) -> list[RunSummary]:
        from solver.kernels import clock
        from solver.kernels.genetic import Batch, evolve_each

        rules = [_rules(own) for own in parameters]
        work, pool, shifts, rng = self._workspace(max(own.size for own in rules))
        minima = np.empty(max(own.size + own.iterations for own in rules), np.int64)
        batch = Batch(
            rules=np.array(rules, float),
            seeds=np.array([int(seed) % 2**64 for seed in seeds], np.uint64),
            results=np.empty((len(rules), 4)),
            times=clock.readings(len(rules) + 1),
            clock=clock.CLOCK,
        )
        shifting = any(own.shifting for own in rules)
        arguments = (self._layout, work, pool, shifts if shifting else None, self._structure, minima, rng, batch, watch)
        if shifting not in self._evolve:  # checking the types for each call would hold the GIL
            self._evolve[shifting] = evolve_each.specialised(*arguments)
        self._evolve[shifting](*arguments)
        timed = zip(batch.results.tolist(), clock.intervals(batch.times).tolist(), strict=True)
        return [
            RunSummary(cost, initial, int(iteration), int(evaluations), seconds)
            for (cost, initial, iteration, evaluations), seconds in timed
        ]

    def __reduce__(self) -> tuple[type, tuple[Bom]]:
        """A copy is set up anew, since machine code cannot be pickled."""
        return type(self), (self.bom,)

    def _workspace(self, size: int) -> tuple[Any, Any, Any, np.ndarray]:
        """Each thread keeps the arrays of its last BOM, since allocating holds the GIL and stalls the others."""
        if getattr(_last, "layout", None) is not self._layout or _last.size < size:
            from solver.kernels.lanes import private
            from solver.kernels.layout import tables
            from solver.kernels.local_search import Shifts
            from solver.kernels.population import population

            leaves = len(self._layout.low)
            if size * leaves > MAX_GENES:
                raise SolverError(f"the population size times the purchased items is limited to {MAX_GENES:,}")
            size = max(size, _LEAST_ROOM)
            slots = size * 3 // 2 + 1  # parents, their children, their mutants, and one plan from the local search
            shifts = Shifts(self._assemblies, private(len(self._assemblies), np.int64), private(len(self._assemblies)))
            _last.arrays = tables(self._layout, slopes=True), population(slots, leaves), shifts, private(1, np.uint64)
            _last.layout, _last.size = self._layout, size
        return _last.arrays


def load_kernel(neighbourhood: str) -> None:
    """Compile or load the kernel for a neighbourhood, so that no timed run waits for it."""
    Hga(generate([2])).run(HgaParameters(iterations=0, neighbourhood=neighbourhood))


def _leaves_under(tree: Tree) -> np.ndarray:
    """A row for each item, with the first leaf under it and the one after its last."""
    ends = list(range(1, len(tree.names) + 1))
    for node in reversed(range(len(ends))):
        if tree.children[node]:
            ends[node] = ends[tree.children[node][-1]]
    return np.searchsorted(tree.leaves, np.column_stack([np.arange(len(ends)), ends]))


def _exchangeable(assemblies: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """The ranges of the assemblies that hold only some of the leaves or, if there is none, of the single leaves."""
    partial = assemblies[assemblies[:, 1] - assemblies[:, 0] < len(leaves)]
    return partial if len(partial) else leaves


@functools.lru_cache(maxsize=1024)
def _rules(parameters: HgaParameters) -> HgaRules:
    return HgaRules(
        iterations=parameters.iterations,
        size=parameters.population_size,
        crossover=parameters.crossover_probability,
        mutation=parameters.mutation_probability,
        descents=min(parameters.initial_descents, parameters.population_size),
        perturbation_stall=parameters.perturbation_stall,
        search_stall=parameters.local_search_stall,
        from_ends=parameters.descent_start == "ends",
        by_gene=parameters.mutation_unit == "gene",
        periodic=parameters.stall_rule == "periodic",
        operator=_CROSSOVERS[parameters.crossover_operator],
        shifting=parameters.neighbourhood == "subtree",
    )
