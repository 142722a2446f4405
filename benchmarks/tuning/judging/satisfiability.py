"""CaDiCaL 1.9.5, as PySAT ships it, on synthetic random 3-SAT formulas at the threshold of satisfiability.

The cost is the number of conflicts until the formula is decided. A run that reaches the cutoff costs ten times the
cutoff (PAR10). A seed renames the variables and shuffles the clauses, since CaDiCaL makes little use of its own seed.
"""

import functools

import numpy as np
from pysat.solvers import Cadical195

from benchmarks.tuning.judging.common import judged, switch
from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import number_of
from calib import Factor

VARIABLES = (55, 71)
CLAUSES_PER_VARIABLE = 4.26
CUTOFF = 200
PENALTY = 10 * CUTOFF
FACTORS = [
    switch("phase"),
    switch("forcephase"),
    switch("bump"),
    switch("bumpreason", "bump == 'yes'"),
    switch("minimize"),
    Factor("shrink", levels=["0", "1", "2", "3"]),
    Factor("chrono", levels=["0", "1", "2"]),
    switch("restart"),
    Factor("restartint", 1, 200, integer=True, log=True, when="restart == 'yes'"),
    Factor("restartmargin", 0, 100, integer=True, when="restart == 'yes'"),
    switch("stabilizeonly"),
    Factor("scorefactor", 500, 1000, integer=True, when="stabilizeonly == 'yes'"),
    Factor("reduceint", 10, 1000, integer=True, log=True),
    Factor("reducetarget", 10, 100, integer=True),
    Factor("rephaseint", 10, 10_000, integer=True, log=True),
]
DEFAULTS = {
    "phase": "yes",
    "forcephase": "no",
    "bump": "yes",
    "bumpreason": "yes",
    "minimize": "yes",
    "shrink": "3",
    "chrono": "1",
    "restart": "yes",
    "restartint": 2,
    "restartmargin": 10,
    "stabilizeonly": "no",
    "reduceint": 300,
    "reducetarget": 75,
    "rephaseint": 1000,
}


@functools.cache
def _formula(label: str) -> np.ndarray:
    rng = np.random.default_rng(number_of(label))
    variables = rng.integers(*VARIABLES)
    clauses = 1 + rng.random((round(CLAUSES_PER_VARIABLE * variables), variables)).argsort(axis=1)[:, :3]
    return clauses * rng.choice([-1, 1], clauses.shape)


def run(point: dict, label: str, seed: int) -> float:
    """The conflicts of one run, or the penalty."""
    formula, rng = _formula(label), np.random.default_rng(seed)
    names = 1 + rng.permutation(abs(formula).max())
    clauses = rng.permutation(np.sign(formula) * names[abs(formula) - 1])
    options = {name: int({"yes": 1, "no": 0}.get(value, value)) for name, value in point.items()}
    with Cadical195() as solver:
        solver.configure(options)
        solver.append_formula(clauses.tolist())
        solver.conf_budget(CUTOFF)
        decided = solver.solve_limited() is not None
        return float(solver.accum_stats()["conflicts"] if decided else PENALTY)


def problem(seed: int) -> Problem:
    """Fifteen factors, four of them conditional."""
    return judged(FACTORS, DEFAULTS, run, seed)
