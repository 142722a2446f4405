"""How an evaluation's time and memory grow, and pymoo's GA on the same cost. Needs the benchmark extra.

python -m benchmarks.planning.scaling
"""

import argparse
import time
import timeit

import numba
import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

import solver
from benchmarks.common import header, machine, row
from solver.box import newsboy
from solver.kernels.lanes import LANES
from solver.kernels.layout import COST, lay_out, tables
from solver.kernels.pricing import price_afresh


def layout_of(bom):
    """The kernels' arrays for plans in the Newsboy box, as the HGA has them."""
    return lay_out(bom.tree, newsboy(bom.tree))


@numba.njit
def price_all(layout, work, plans):
    """The cost of each row of release dates."""
    costs = np.empty(len(plans))
    for first in range(0, len(plans), LANES):
        count = min(LANES, len(plans) - first)
        for lane in range(count):
            for leaf in range(plans.shape[1]):
                work.dates[leaf, lane] = plans[first + lane, leaf]
        price_afresh(layout, work)
        costs[first : first + count] = work.totals[COST, :count]
    return costs


def one_evaluation(bom) -> tuple[float, float]:
    """Nanoseconds for a new random plan, with nothing reused, and the kilobytes of the tables."""
    layout = layout_of(bom)
    work, plans = (
        tables(layout, slopes=True),
        np.random.default_rng(0).integers(layout.low, layout.high + 1, (800, len(layout.low))),
    )
    seconds = min(timeit.repeat(lambda: price_all(layout, work, plans), number=1, repeat=30))
    return 1e9 * seconds / len(plans), sum(array.nbytes for array in work) / 1000


def growth() -> None:
    """Print the time and memory with ten times the items, and with ten times the lead times."""
    shapes = [solver.SHAPES[name] for name in ("B2", "C3", "C5", "C8")]
    cases = {
        "39 items, lead times 1 to 10": lambda levels, seed: solver.generate(levels, seed),
        "390 items": lambda levels, seed: solver.generate([10 * size for size in levels], seed),
        "lead times 1 to 100": lambda levels, seed: solver.generate(levels, seed, lead_times=(1, 100)),
    }
    header("instances", "ns an evaluation", "ratio", "kB", "ratio")
    base = None
    for label, make in cases.items():
        found = np.mean([one_evaluation(make(levels, seed)) for levels in shapes for seed in range(3)], axis=0)
        base = found if base is None else base
        row(label, f"{found[0]:.0f}", f"{found[0] / base[0]:.1f}", f"{found[1]:.0f}", f"{found[1] / base[1]:.1f}")


class Dates(Problem):
    """Our cost, as a problem of pymoo's."""

    def __init__(self, layout):
        """A whole-number variable for each purchased item."""
        super().__init__(n_var=len(layout.low), n_obj=1, xl=layout.low, xu=layout.high, vtype=int)
        self.layout, self.work = layout, tables(layout)

    def _evaluate(self, plans, out, *_, **__):
        out["F"] = price_all(self.layout, self.work, np.ascontiguousarray(plans, np.int64))


def against_pymoo(runs: int) -> None:
    """pymoo is set up as its guide to whole-number variables has it, with the HGA's population size."""
    results = []
    for shape in solver.SHAPES:
        hga = solver.Hga(bom := solver.generate(shape, 1))
        best, problem = solver.solve(bom).expected_cost, Dates(layout_of(bom))
        for seed in range(runs):
            started = time.perf_counter()
            ours = hga.run(seed=seed)
            between = time.perf_counter()
            operators = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
            algorithm = GA(80, sampling=IntegerRandomSampling(), crossover=SBX(**operators), mutation=PM(**operators))
            theirs = minimize(problem, algorithm, ("n_eval", ours.evaluations), seed=seed)
            results.append(
                [(between - started, ours.cost / best - 1), (time.perf_counter() - between, theirs.F[0] / best - 1)]
            )
    header("algorithm", "median ms a run", "mean excess over auto, %")
    for label, own in zip(("the HGA at x*", "pymoo's GA"), np.swapaxes(results, 0, 1), strict=True):
        row(label, f"{1000 * np.median(own[:, 0]):.1f}", f"{100 * own[:, 1].mean():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=3, help="of each algorithm, on each of the 14 shapes")
    options = parser.parse_args()
    print(machine())
    growth()
    against_pymoo(options.runs)
