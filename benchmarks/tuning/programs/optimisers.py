"""A choice among four of SciPy's optimisers, with their own parameters, on shifted and rotated test functions.

The cost is log10(1 + the least value found) within a fixed number of evaluations; each function's minimum is 0. The
defaults are differential_evolution's.
"""

import contextlib
import functools
import itertools
import math
import warnings

import numpy as np
from scipy import optimize

from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import mean_cost, number_of, tuning_labels
from calib import Factor

DIMENSIONS = 3
EVALUATIONS = 90
BOX = [(-5.0, 5.0)] * DIMENSIONS
_FUNCTIONS = (
    lambda z: sum(v * v + 10 - 10 * math.cos(2 * math.pi * v) for v in z),  # Rastrigin
    lambda z: sum(100 * (b + 1 - (a + 1) ** 2) ** 2 + a * a for a, b in itertools.pairwise(z)),  # Rosenbrock
    lambda z: sum(10**k * v * v for k, v in enumerate(z)),  # an ellipsoid
)
_EVOLUTION, _ANNEALING, _DIRECT = (f"method == '{name}'" for name in ("evolution", "annealing", "direct"))
_STRATEGIES = ["best1bin", "best1exp", "rand1bin", "randtobest1bin", "currenttobest1bin", "best2bin"]
FACTORS = [
    Factor("method", levels=["evolution", "annealing", "direct", "simplex"]),
    Factor("strategy", levels=_STRATEGIES, when=_EVOLUTION),
    Factor("popsize", 2, 20, integer=True, log=True, when=_EVOLUTION),
    Factor("least_mutation", 0.1, 1, when=_EVOLUTION),
    Factor("dither", 0, 0.9, when=_EVOLUTION),
    Factor("recombination", 0, 1, when=_EVOLUTION),
    Factor("initial_temp", 0.02, 50_000, log=True, when=_ANNEALING),
    Factor("visit", 1.1, 2.9, when=_ANNEALING),
    Factor("accept", -100, -5, when=_ANNEALING),
    Factor("local_search", levels=["yes", "no"], when=_ANNEALING),
    Factor("eps", 1e-6, 1, log=True, when=_DIRECT),
    Factor("locally_biased", levels=["yes", "no"], when=_DIRECT),
    Factor("adaptive", levels=["no", "yes"], when="method == 'simplex'"),
    Factor("simplex_size", 0.01, 5, log=True, when="method == 'simplex'"),
]
DEFAULTS = {
    "method": "evolution",
    "strategy": "best1bin",
    "popsize": 15,
    "least_mutation": 0.5,
    "dither": 0.5,
    "recombination": 0.7,
}


class _Spent(Exception):
    pass


@functools.cache
def _function(label: str):
    rng = np.random.default_rng(number_of(label))
    shift = rng.uniform(-3, 3, DIMENSIONS)
    rotation = np.linalg.qr(rng.normal(size=(DIMENSIONS, DIMENSIONS)))[0]
    shape = _FUNCTIONS[number_of(label) % len(_FUNCTIONS)]
    return lambda x: shape((rotation @ (x - shift)).tolist())


def _minimise(function, point: dict, rng: np.random.Generator) -> None:
    if point["method"] == "evolution":
        mutation = (point["least_mutation"], point["least_mutation"] + point["dither"])
        own = {name: point[name] for name in ("strategy", "popsize", "recombination")}
        optimize.differential_evolution(function, BOX, mutation=mutation, rng=rng, **own)
    elif point["method"] == "annealing":
        own = {name: point[name] for name in ("initial_temp", "visit", "accept")}
        optimize.dual_annealing(function, BOX, no_local_search=point["local_search"] == "no", rng=rng, **own)
    elif point["method"] == "direct":
        biased = point["locally_biased"] == "yes"
        optimize.direct(function, BOX, eps=point["eps"], locally_biased=biased, maxfun=EVALUATIONS)
    else:
        start = rng.uniform(*BOX[0], DIMENSIONS)
        simplex = np.vstack([start, start + point["simplex_size"] * np.eye(DIMENSIONS)])
        options = {"adaptive": point["adaptive"] == "yes", "initial_simplex": simplex}
        optimize.minimize(function, start, method="Nelder-Mead", bounds=BOX, options=options)


def run(point: dict, label: str, seed: int) -> float:
    """One optimisation, cut off when its evaluations are spent."""
    function, values = _function(label), []

    def counted(x):
        if len(values) >= EVALUATIONS and point["method"] != "direct":  # that one is in C, and stops by itself
            raise _Spent
        values.append(function(x))
        return values[-1]

    with contextlib.suppress(_Spent), warnings.catch_warnings(action="ignore"):
        _minimise(counted, point, np.random.default_rng(seed))
    return math.log10(1 + min(values[:EVALUATIONS]))


def problem(seed: int) -> Problem:
    """Fourteen factors, all but the method conditional."""
    return Problem(FACTORS, tuning_labels(seed), run, mean_cost(run, seed), DEFAULTS)
