"""PyVRP on synthetic routing problems with time windows. The cost is the distance found within a fixed effort.

Effort is counted in the moves that its local search evaluates, so that a run does not depend on the machine.
"""

import functools
import warnings

import numpy as np
import pyvrp
from pyvrp import search

from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import mean_cost, number_of, tuning_labels
from calib import Factor

CLIENTS = 40
MOVES = 60_000
MOVES_PER_ITERATION = 500  # what an iteration costs beside its moves
_OPTIONAL = {
    "relocate2": search.Relocate2,
    "swap11": search.Swap11,
    "swap21": search.Swap21,
    "swap22": search.Swap22,
    "swap_tails": search.SwapTails,
}
FACTORS = [
    Factor("num_neighbours", 2, 50, integer=True, log=True),
    Factor("weight_wait_time", 0, 1),
    Factor("symmetric_proximity", levels=["yes", "no"]),
    Factor("min_perturbations", 1, 10, integer=True),
    Factor("more_perturbations", 0, 30, integer=True),
    Factor("history_length", 1, 500, integer=True, log=True),
    Factor("exhaustive_on_best", levels=["yes", "no"]),
    Factor("max_penalty", 1, 100_000, log=True),
    # By default PyVRP updates its penalties after 500 iterations, which is never in a run this short.
    Factor("update_penalties", levels=["no", "yes"]),
    Factor("solutions_between_updates", 1, 20, integer=True, log=True, when="update_penalties == 'yes'"),
    Factor("penalty_increase", 1, 3, when="update_penalties == 'yes'"),
    Factor("penalty_decrease", 0.1, 1, when="update_penalties == 'yes'"),
    Factor("target_feasible", 0.1, 0.9, when="update_penalties == 'yes'"),
    *(Factor(name, levels=["yes", "no"]) for name in _OPTIONAL),
]
DEFAULTS = {
    "num_neighbours": 50,
    "weight_wait_time": 0.2,
    "symmetric_proximity": "yes",
    "min_perturbations": 1,
    "more_perturbations": 24,
    "history_length": 300,
    "exhaustive_on_best": "yes",
    "max_penalty": 100_000.0,
    "update_penalties": "no",
    **dict.fromkeys(_OPTIONAL, "yes"),
}
_PENALTIES = ("max_penalty", "solutions_between_updates", "penalty_increase", "penalty_decrease", "target_feasible")


@functools.cache
def _instance(label: str) -> tuple[pyvrp.ProblemData, float]:
    """The data, and the distance of serving each client by a trip of its own, which is always feasible."""
    rng = np.random.default_rng(number_of(label))
    places = np.vstack([[500, 500], rng.uniform(0, 1000, (CLIENTS, 2))])
    distances = np.linalg.norm(places[:, None] - places, axis=2).round().astype(int)
    clients = []
    for place in range(1, CLIENTS + 1):
        opens = int(rng.integers(0, 3500))
        window = {"tw_early": opens, "tw_late": max(opens, int(distances[0, place])) + int(rng.integers(300, 1500))}
        clients.append(pyvrp.Client(place, delivery=[int(rng.integers(1, 30))], service_duration=50, **window))
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(x, y) for x, y in places],
        clients=clients,
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(num_available=CLIENTS // 2, capacity=[120])],
        distance_matrices=[distances],
        duration_matrices=[distances],
    )
    return data, 2.0 * distances[0].sum()


class _Effort(pyvrp.IteratedLocalSearchCallbacks):
    """The stopping criterion. PyVRP resets its count at each search, so of two in an iteration the last counts."""

    def __init__(self):
        self.moves = 0
        self.search = None

    def on_start(self, ils):
        self.search = ils.search
        self.moves = self.search.statistics.num_moves

    def on_iteration(self, current, candidate, best, cost_evaluator):
        self.moves += MOVES_PER_ITERATION + self.search.statistics.num_moves

    def __call__(self, best_cost):
        return self.moves >= MOVES


def run(point: dict, label: str, seed: int) -> float:
    """The distance of the best solution; if none was feasible, that of a trip to each client."""
    data, trips = _instance(label)
    effort = _Effort()
    least = point["min_perturbations"]
    params = pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(
            history_length=point["history_length"],
            exhaustive_on_best=point["exhaustive_on_best"] == "yes",
            callbacks=effort,
        ),
        penalty=pyvrp.PenaltyParams(**{name: point[name] for name in _PENALTIES if name in point}),
        neighbourhood=search.NeighbourhoodParams(
            weight_wait_time=point["weight_wait_time"],
            num_neighbours=point["num_neighbours"],
            symmetric_proximity=point["symmetric_proximity"] == "yes",
        ),
        operators=[search.Relocate1, *(move for name, move in _OPTIONAL.items() if point[name] == "yes")],
        perturbation=search.PerturbationParams(least, least + point["more_perturbations"]),
    )
    with warnings.catch_warnings(action="ignore"):  # that the penalty has reached its limit
        result = pyvrp.solve(data, effort, seed=seed, collect_stats=False, params=params)
    return float(result.cost()) if result.is_feasible() else float(trips)


def problem(seed: int) -> Problem:
    """Eighteen factors, four of them conditional."""
    return Problem(FACTORS, tuning_labels(seed), run, mean_cost(run, seed), DEFAULTS)
