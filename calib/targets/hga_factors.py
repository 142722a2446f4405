"""The HGA's parameters as factors: the paper's Table 3."""

from __future__ import annotations

from designs import Factor

PAPER_FACTORS = (
    Factor("x1", 50, 150, integer=True, meaning="iterations"),
    Factor("x2", 40, 80, integer=True, meaning="population size"),
    Factor("x3", 0.85, 0.95, meaning="crossover probability"),
    Factor("x4", 0.005, 0.015, meaning="mutation probability (per gene)"),
    Factor("x5", 0, 2, integer=True, meaning="initial descents (to a local minimum)"),
    Factor("x6", 0, 20, integer=True, meaning="stall before perturbation (0: never)"),
    Factor("x7", 0, 20, integer=True, meaning="stall before local search (0: never)"),
)
