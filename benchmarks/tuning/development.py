"""The development set of the tuning benchmark: the problems on which calib's method may be tried and changed.

`DEVELOPMENT` maps each name to a function of a seed, which draws the instances, and gives a Problem.
"""

import functools
from collections.abc import Callable

import numpy as np

import solver
from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs import PROGRAMS
from benchmarks.tuning.synthetic import SYNTHETIC
from calib import Factor, Family
from calib.tuning.study.instances import generated
from calib.tuning.targets.hga import parameters
from calib.tuning.targets.hga_factors import PAPER_FACTORS

FRESH_SEEDS = range(10**6, 10**6 + 10)


def _excess(run: Callable, best_known: Callable[[], dict[str, float]]) -> Callable[[dict], float]:
    """A score: the mean percentage above the best known cost. Those costs are found when first needed."""
    best_known = functools.cache(best_known)

    def score(point):
        ratios = [run(point, label, seed) / best for label, best in best_known().items() for seed in FRESH_SEEDS]
        return 100 * (float(np.mean(ratios)) - 1)

    return score


def _hga(families: list[Family], factors: list[Factor], seed: int) -> Problem:
    tuning, fresh = generated(families, seed), generated(families, seed, fresh=True)
    searches = {instance.name: solver.Hga(instance.data) for instance in tuning + fresh}

    def run(point, label, seed):
        return searches[label].run(parameters(point), seed).cost

    def best_known():
        return {instance.name: solver.solve(instance.data).expected_cost for instance in fresh}

    return Problem(factors, [instance.name for instance in tuning], run, _excess(run, best_known), response="relative")


def paper(seed: int) -> Problem:
    """The HGA in the paper's box, on the paper's families."""
    return _hga([Family()], list(PAPER_FACTORS), seed)


def hard(seed: int) -> Problem:
    """The HGA in a wider box, on BOMs of about 110 items."""
    families = [Family(levels=levels, count=10, ratio=0.1) for levels in ([4, 16, 84], [3, 9, 27, 70])]
    factors = [
        Factor("x1", 20, 300, integer=True),
        Factor("x2", 10, 120, integer=True),
        Factor("x3", 0.2, 1),
        Factor("x4", 0.0005, 0.1, log=True),
        Factor("x5", 0, 4, integer=True),
        Factor("x6", 0, 40, integer=True),
        Factor("x7", 0, 40, integer=True),
    ]
    return _hga(families, factors, seed)


def anneal(seed: int) -> Problem:
    """Annealing for the travelling salesman."""
    from benchmarks.tuning import annealing

    factors = [
        Factor("temperature", 1e-3, 100, log=True),
        Factor("cooling", 1e-6, 1, log=True),
        Factor("restarts", 1, 20, integer=True, log=True),
        Factor("reach", 0.05, 1),
        Factor("neighbour", levels=annealing.NEIGHBOURS),
    ]
    labels = [f"cities-{1000 * seed + k}" for k in range(60)]
    patient = {"temperature": 0.2, "cooling": 0.02, "restarts": 5, "reach": 1, "neighbour": "reverse"}

    def best_known():
        return {label: annealing.tour_length(patient, label, seed=1, moves=5_000_000) for label in labels[30:]}

    return Problem(
        factors, labels[:30], annealing.tour_length, _excess(annealing.tour_length, best_known), response="relative"
    )


DEVELOPMENT: dict[str, Callable[[int], Problem]] = {
    "paper": paper,
    "hard": hard,
    "anneal": anneal,
    **SYNTHETIC,
    **PROGRAMS,
}
