"""HiGHS on synthetic linear programs: relaxations of capacitated facility location. The cost is CPU time.

HiGHS has no count of work that compares simplex with interior point. So this problem alone does not repeat exactly, and
its score is a percentage of the defaults' time, measured in turn with it on the same instances.
"""

import functools
import time

import highspy
import numpy as np
from scipy import sparse

from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import fresh_calls, number_of, tuning_labels
from calib import Factor

LIMIT_MS = 100  # also the cost of a run that does not end with an optimum
FACILITIES = (8, 11)
CUSTOMERS = (22, 30)
_CODES = {
    "simplex_strategy": {"dual": 1, "primal": 4},
    "simplex_scale_strategy": {"off": 0, "equilibration": 2, "forced": 3, "largest": 4},
    "simplex_dual_edge_weight_strategy": {"choose": -1, "dantzig": 0, "devex": 1, "steepest": 2},
    "simplex_primal_edge_weight_strategy": {"choose": -1, "dantzig": 0, "devex": 1},
    "simplex_price_strategy": {"column": 0, "row": 1, "row_switch": 2, "both_switch": 3},
}
_SIMPLEX, _DUAL = "solver == 'simplex'", "simplex_strategy == 'dual'"


def _coded(name: str, when: str) -> Factor:
    return Factor(name, levels=list(_CODES[name]), when=when)


FACTORS = [
    Factor("presolve", levels=["on", "off"]),
    Factor("solver", levels=["simplex", "ipm"]),
    Factor("run_crossover", levels=["on", "off"], when="solver == 'ipm'"),
    _coded("simplex_strategy", _SIMPLEX),
    _coded("simplex_scale_strategy", _SIMPLEX),
    _coded("simplex_price_strategy", _SIMPLEX),
    Factor("simplex_update_limit", 10, 10_000, integer=True, log=True, when=_SIMPLEX),
    Factor("factor_pivot_threshold", 0.001, 0.5, log=True, when=_SIMPLEX),
    _coded("simplex_dual_edge_weight_strategy", _DUAL),
    Factor("dual_simplex_cost_perturbation_multiplier", 0, 10, when=_DUAL),
    _coded("simplex_primal_edge_weight_strategy", "simplex_strategy == 'primal'"),
    Factor("primal_simplex_bound_perturbation_multiplier", 0, 10, when="simplex_strategy == 'primal'"),
]
DEFAULTS = {
    "presolve": "on",
    "solver": "simplex",
    "simplex_strategy": "dual",
    "simplex_scale_strategy": "equilibration",
    "simplex_price_strategy": "both_switch",
    "simplex_update_limit": 5000,
    "factor_pivot_threshold": 0.1,
    "simplex_dual_edge_weight_strategy": "choose",
    "dual_simplex_cost_perturbation_multiplier": 1.0,
}


@functools.cache
def _program(label: str) -> highspy.HighsLp:
    """Variables: the share of each customer that each facility serves, and then how far each facility is open."""
    rng = np.random.default_rng(number_of(label))
    sites, customers = rng.integers(*FACILITIES), rng.integers(*CUSTOMERS)
    demand = rng.uniform(5, 35, customers)
    capacity = rng.uniform(10, 160, sites)
    capacity *= 3 * demand.sum() / capacity.sum()
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    opening = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(capacity)
    rows = [
        [sparse.kron(np.ones((1, sites)), sparse.eye(customers)), None],
        [sparse.kron(sparse.eye(sites), demand[None]), -sparse.diags(capacity)],
        [sparse.eye(sites * customers), -sparse.kron(sparse.eye(sites), np.ones((customers, 1)))],
    ]
    matrix = sparse.bmat(rows, format="csc")
    matrix.eliminate_zeros()
    limits = matrix.shape[0] - customers
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.concatenate([(10 * distance * demand).ravel(), opening])
    program.col_lower_ = np.zeros(matrix.shape[1])
    program.col_upper_ = np.ones(matrix.shape[1])
    program.row_lower_ = np.concatenate([np.ones(customers), np.full(limits, -np.inf)])
    program.row_upper_ = np.concatenate([np.ones(customers), np.zeros(limits)])
    program.a_matrix_.start_ = matrix.indptr
    program.a_matrix_.index_ = matrix.indices
    program.a_matrix_.value_ = matrix.data
    return program


def run(point: dict, label: str, seed: int) -> float:
    """Milliseconds of CPU time to solve one program."""
    options = {"output_flag": False, "threads": 1, "random_seed": seed % (2**31 - 1), "time_limit": 10 * LIMIT_MS / 1e3}
    for name, value in point.items():
        is_real = name.endswith(("_multiplier", "_threshold"))
        options[name] = _CODES[name][value] if name in _CODES else float(value) if is_real else value
    highs = highspy.Highs()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value!r}")
    highs.passModel(_program(label))
    started = time.thread_time()
    highs.run()
    spent = 1000 * (time.thread_time() - started)
    return min(spent, LIMIT_MS) if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else LIMIT_MS


def problem(seed: int) -> Problem:
    """Twelve factors, with conditions two deep."""

    def score(point):
        own, defaults = np.sum([[run(point, *call), run(DEFAULTS, *call)] for call in fresh_calls(seed)], axis=0)
        return float(100 * own / defaults)

    return Problem(FACTORS, tuning_labels(seed), run, score, DEFAULTS)
