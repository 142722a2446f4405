"""`Hga.costs` beside `solver.evaluate`, on the same plans and in turns.

python -m benchmarks.planning.costs
"""

import time

import numpy as np

import solver
from benchmarks.common import header, machine, row

SHAPES = {"B2": "B2", "C4": "C4", "C8": "C8", "4,76": [4, 76], "4,16,130": [4, 16, 130]}
POPULATION, TURNS, CALLS = 80, 7, 50
CASES = {"inside the Newsboy box": 0, "up to 5 periods outside": 5}


def speed_up(bom: solver.Bom, outside: int) -> tuple[float, float]:
    """The microseconds of `Hga.costs` for a plan of a population, and how many times as long `evaluate` takes."""
    low, high = np.array(list(solver.newsboy_box(bom).values())).T
    plans = np.random.default_rng(1).integers(low - outside, high + outside + 1, (POPULATION, len(low)))
    named, hga, fast, plain = (
        [dict(zip(bom.leaves, plan, strict=True)) for plan in plans.tolist()],
        solver.Hga(bom),
        [],
        [],
    )
    hga.costs(plans)
    for _ in range(TURNS):
        started = time.perf_counter()
        for _ in range(CALLS):
            costs = hga.costs(plans)
        middle = time.perf_counter()
        expected = [solver.evaluate(bom, plan).expected_cost for plan in named]
        fast.append((middle - started) / CALLS)
        plain.append(time.perf_counter() - middle)
        np.testing.assert_allclose(costs, expected, rtol=1e-9)
    return 1e6 * float(np.median(fast)) / POPULATION, float(np.median(np.divide(plain, fast)))


def main() -> None:
    """Print a row for each shape."""
    print(machine())
    header("levels", *(f"{case}: {figure}" for case in CASES for figure in ("µs for a plan", "times as fast")))
    for name, levels in SHAPES.items():
        figures = [speed_up(solver.generate(levels, 1), outside) for outside in CASES.values()]
        row(name, *(cell for micros, ratio in figures for cell in (f"{micros:.1f}", f"{ratio:.0f}")))


if __name__ == "__main__":
    main()
