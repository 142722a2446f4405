"""OSQP on synthetic quadratic programs with badly scaled variables and some equality constraints.

The cost is log10 of the work until OSQP's tolerances are met or its iterations are spent. Work is counted in
iterations, and each new factorisation counts as a fixed number of them.
"""

import functools
import math

import numpy as np
import osqp
from scipy import sparse

from benchmarks.tuning.judging.common import judged, switch
from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import number_of
from calib import Factor

VARIABLES = 15
CONSTRAINTS = 25
EQUALITIES = 4
ITERATIONS_PER_FACTORISATION = 10
_FIXED = {"verbose": False, "eps_abs": 1e-5, "eps_rel": 1e-5, "max_iter": 1000, "check_termination": 5}
FACTORS = [
    Factor("rho", 1e-4, 100, log=True),
    Factor("sigma", 1e-6, 1, log=True),
    Factor("alpha", 0.5, 1.95),
    Factor("scaling", 0, 20, integer=True),
    switch("rho_is_vec"),
    switch("adaptive_rho"),
    Factor("adaptive_rho_interval", 5, 200, integer=True, log=True, when="adaptive_rho == 'yes'"),
    Factor("adaptive_rho_tolerance", 1, 20, log=True, when="adaptive_rho == 'yes'"),
]
DEFAULTS = {
    "rho": 0.1,
    "sigma": 1e-6,
    "alpha": 1.6,
    "scaling": 10,
    "rho_is_vec": "yes",
    "adaptive_rho": "yes",
    "adaptive_rho_interval": 50,
    "adaptive_rho_tolerance": 5.0,
}


@functools.cache
def _program(label: str) -> tuple:
    """The quadratic and linear costs, the constraints' matrix and their limits. It is feasible and bounded."""
    rng = np.random.default_rng(number_of(label))
    scales = 10 ** rng.uniform(-1, 1, VARIABLES)
    root = rng.normal(size=(VARIABLES, VARIABLES)) * (rng.random((VARIABLES, VARIABLES)) < 0.2)
    quadratic = (root @ root.T + 0.01 * np.eye(VARIABLES)) * np.outer(scales, scales)
    matrix = rng.normal(size=(CONSTRAINTS, VARIABLES)) * (rng.random((CONSTRAINTS, VARIABLES)) < 0.3)
    feasible = matrix @ rng.normal(size=VARIABLES)
    slack = rng.random((2, CONSTRAINTS)) * (np.arange(CONSTRAINTS) >= EQUALITIES)
    costs = sparse.csc_matrix(np.triu(quadratic)), rng.normal(size=VARIABLES) * scales
    return *costs, sparse.csc_matrix(matrix * scales), feasible - slack[0], feasible + slack[1]


def run(point: dict, label: str, seed: int) -> float:
    """One solution, from a starting point that the seed draws. A run without a solution counts all its iterations."""
    settings = {name: {"yes": 1, "no": 0}.get(value, value) for name, value in point.items()}
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(*_program(label), **_FIXED, **settings)
    solver.warm_start(x=np.random.default_rng(seed).normal(size=VARIABLES))
    info = solver.solve(raise_error=False).info
    iterations = info.iter if info.status == "solved" else _FIXED["max_iter"]
    return math.log10(iterations + ITERATIONS_PER_FACTORISATION * info.rho_updates)


def problem(seed: int) -> Problem:
    """Eight factors, two of them conditional."""
    return judged(FACTORS, DEFAULTS, run, seed)
