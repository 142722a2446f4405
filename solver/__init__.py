"""Order release dates for a multi-level assembly with random lead times."""

from solver.algorithms.genetic import Hga, HgaParameters, HgaRun, HgaTrace
from solver.bom import Bom, Item
from solver.box import newsboy_box
from solver.cost import Evaluation, evaluate
from solver.errors import BomError, SolverError
from solver.generator import SHAPES, generate
from solver.lead_time import LeadTime
from solver.means import mean_lead_times, mean_plan
from solver.methods import Solution, solve
from solver.simulation import Simulation, simulate

__all__ = [
    "SHAPES",
    "Bom",
    "BomError",
    "Evaluation",
    "Hga",
    "HgaParameters",
    "HgaRun",
    "HgaTrace",
    "Item",
    "LeadTime",
    "Simulation",
    "Solution",
    "SolverError",
    "evaluate",
    "generate",
    "mean_lead_times",
    "mean_plan",
    "newsboy_box",
    "simulate",
    "solve",
]
