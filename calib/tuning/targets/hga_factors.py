"""The HGA's parameters as factors: the paper's Table 3, and the points that it leaves open."""

from __future__ import annotations

from designs import Factor
from solver.algorithms.genetic import OPERATORS, OPTIONS

PAPER_FACTORS = (
    Factor("x1", 50, 150, integer=True, meaning="iterations"),
    Factor("x2", 40, 80, integer=True, meaning="population size"),
    Factor("x3", 0.85, 0.95, meaning="crossover probability"),
    Factor("x4", 0.005, 0.015, meaning="mutation probability (per gene)"),
    Factor("x5", 0, 2, integer=True, meaning="initial descents (to a local minimum)"),
    Factor("x6", 0, 20, integer=True, meaning="stall before perturbation (0: never)"),
    Factor("x7", 0, 20, integer=True, meaning="stall before local search (0: never)"),
)
OPTION_FACTORS = (
    Factor("descent_start", levels=OPTIONS["descent_start"], meaning="where the initial descents start"),
    Factor("mutation_unit", levels=OPTIONS["mutation_unit"], meaning="what the mutation probability applies to"),
    Factor("stall_rule", levels=OPTIONS["stall_rule"], meaning="when perturbation and local search fire"),
    Factor("crossover_operator", levels=OPERATORS["crossover_operator"], meaning="which dates two parents exchange"),
    Factor("neighbourhood", levels=OPERATORS["neighbourhood"], meaning="what a step of a descent may move"),
)
