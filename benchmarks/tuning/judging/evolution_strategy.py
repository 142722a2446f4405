"""The modular CMA-ES of IOHprofiler (de Nobel et al. 2021), on the 24 BBOB functions as the ioh package ships them.

An instance is one function with its own shift and rotation. The cost is log10 of the least distance to the optimal
value within a fixed number of evaluations, and is at least -8, as is usual for BBOB. So it takes both signs.
"""

import functools
import math

import ioh
from modcma import c_maes

from benchmarks.tuning.judging.common import judged, switch
from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import number_of
from calib import Factor

DIMENSIONS = 3
EVALUATIONS = 200
FUNCTIONS = 24
PRECISION = 1e-8
# Sequential selection and the step-size rule PSR are left out, because a seed does not repeat its cost with them.
_SWITCHES = ("elitist", "active", "orthogonal", "threshold_convergence")
_MODULES = {  # the first level of each is its default
    "mirrored": ["NONE", "MIRRORED", "PAIRWISE"],
    "weights": ["DEFAULT", "EQUAL", "EXPONENTIAL"],
    "ssa": ["CSA", "TPA", "MSR", "XNES", "MXNES", "LPXNES"],
    "matrix_adaptation": ["COVARIANCE", "MATRIX", "SEPARABLE", "NONE"],
    "bound_correction": ["NONE", "SATURATE", "MIRROR", "TOROIDAL", "UNIFORM_RESAMPLE"],
    "restart_strategy": ["NONE", "RESTART", "IPOP"],
}
FACTORS = [
    *(switch(name) for name in _SWITCHES),
    *(Factor(name, levels=levels) for name, levels in _MODULES.items()),
    Factor("lambda0", 4, 40, integer=True, log=True),
    Factor("parent_share", 0.1, 0.5),
    Factor("sigma0", 0.1, 5, log=True),
]
DEFAULTS = {
    **dict.fromkeys(_SWITCHES, "no"),
    **{name: levels[0] for name, levels in _MODULES.items()},
    "lambda0": 7,
    "parent_share": 0.5,
    "sigma0": 2.0,
}


@functools.cache
def _function(label: str):
    number = number_of(label)
    return ioh.get_problem(1 + number % FUNCTIONS, number, DIMENSIONS)


def run(point: dict, label: str, seed: int) -> float:
    """One optimisation. Evaluations by which its last generation exceeds the budget do not count."""
    function, values = _function(label), []

    def counted(x):
        values.append(function(x))
        return values[-1]

    c_maes.utils.set_seed(seed % 2**31)
    settings = c_maes.settings_from_dict(
        DIMENSIONS,
        **{name: point[name] == "yes" for name in _SWITCHES},
        **{name: point[name] for name in (*_MODULES, "lambda0", "sigma0")},
        mu0=max(1, int(point["parent_share"] * point["lambda0"])),
        budget=EVALUATIONS,
        lb=function.bounds.lb,
        ub=function.bounds.ub,
    )
    c_maes.ModularCMAES(settings).run(counted)
    least = min(value for value in values[:EVALUATIONS] if not math.isnan(value))
    return math.log10(max(least - function.optimum.y, PRECISION))


def problem(seed: int) -> Problem:
    """Ten modules and three numbers."""
    return judged(FACTORS, DEFAULTS, run, seed)
