"""`auto` against the HGA and against proofs, on large BOMs, and what `exact` proves.

python -m benchmarks.planning.methods [hga] [large] [span] [exact]

`exact` takes about a quarter of an hour on two cores.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import solver
from benchmarks.common import header, machine, measure, row
from calib.paper.experiment import paper_instances
from calib.planning.readers.boms import bom_text


def fastest(call) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def five_runs(bom) -> None:
    hga = solver.Hga(bom)
    for seed in range(5):
        hga.run(seed=seed)


def against_hga() -> None:
    """Both times include setting the BOM up, once."""
    gaps, times = [], []
    for bom in (instance.data for instance in paper_instances(seed=1)):
        hga = solver.Hga(bom)
        gaps.append(solver.solve(bom).expected_cost / min(hga.run(seed=seed).cost for seed in range(100)) - 1)
        times.append([fastest(lambda bom=bom: solver.solve(bom)), fastest(lambda bom=bom: five_runs(bom))])
    gaps, (auto, genetic) = np.array(gaps), np.transpose(times)
    header("auto on the 140 instances", "value")
    row(
        "better than, equal to, worse than the best of 100 HGA runs",
        f"{(gaps < -1e-9).sum()}, {(abs(gaps) <= 1e-9).sum()}, {(gaps > 1e-9).sum()}",
    )
    row("mean time: auto, 5 HGA runs", f"{1000 * auto.mean():.1f} ms, {1000 * genetic.mean():.1f} ms")
    row("largest ratio of those times on one instance", f"{(auto / genetic).max():.2f}")


def large() -> None:
    header("items", "levels", "b/r", "calib solve, s", "MB")
    shapes = [
        (4, 20, 100, 875),
        (3, 6, 12, 24, 48, 96, 192, 618),
        (5, 50, 500, 9444),
        (3, 9, 27, 81, 243, 729, 2187, 6720),
    ]
    solver.solve(solver.generate("B2"))
    with tempfile.TemporaryDirectory() as folder:
        for levels in shapes:
            for ratio in (0.1, 10):
                (path := Path(folder, "bom.csv")).write_text(bom_text(solver.generate(levels, 1, ratio=ratio)))
                seconds, megabytes, _ = measure("solve", path)
                row(f"{sum(levels) + 1:,}", len(levels), ratio, f"{seconds:.1f}", f"{megabytes:.0f}")


def time_limits() -> None:
    """At the limits of size: 301 items, and lead times of 0 to 5,000 periods on both levels."""
    widest = solver.LeadTime.uniform(0, 5000)
    items = [solver.Item("product", None, 500)]
    for assembly in range(10):
        items.append(solver.Item(f"a{assembly}", "product", 40 + assembly, widest))
        items += [solver.Item(f"b{assembly}_{part}", f"a{assembly}", 1 + part % 7, widest) for part in range(29)]
    header("method", "--time-limit, s", "calib solve, s", "MB")
    solver.solve(solver.generate("B2"))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bom.csv")).write_text(bom_text(solver.Bom(items, backlog_cost=500, due_date=20_000)))
        for method in ("auto", "exact"):
            seconds, megabytes, _ = measure("solve", path, "--method", method, "--time-limit", "10")
            row(method, 10, f"{seconds:.1f}", f"{megabytes:.0f}")


def prove(bom) -> tuple[bool, bool, float, float]:
    auto, started = solver.solve(bom), time.perf_counter()
    exact = solver.solve(bom, "exact", time_limit=60)
    return (
        exact.proven_optimal,
        auto.expected_cost <= exact.expected_cost * (1 + 1e-9),
        time.perf_counter() - started,
        exact.gap,
    )


def proofs() -> None:
    paper = paper_instances(seed=1)

    def made(levels, count, **options):
        return [solver.generate(levels, seed, **options) for seed in range(count)]

    groups = {
        "paper's C shapes, every b/r": [i.data for i in paper if "-C" in i.name],
        "paper's B shapes, b/r of 5 or more": [i.data for i in paper if "-B" in i.name and float(i.family) >= 5],
        "paper's B shapes, b/r of 1 or less": [i.data for i in paper if "-B" in i.name and float(i.family) <= 1],
        "20 items in 4 levels, b/r = 0.1": made([2, 2, 2, 13], 40, ratio=0.1),
        "30 items, holding costs that may fall": made([3, 7, 19], 40, markup=(0.3, 1.3)),
        "105 items in 3 levels, b/r = 1": made([4, 16, 84], 3),
        "105 items in 3 levels, b/r = 10": made([4, 16, 84], 3, ratio=10),
        "1,000 items in 4 levels, b/r = 10": made([4, 20, 100, 875], 3, ratio=10),
    }
    header("instances", "proven in 60 s", "median s of those", "largest gap left", "auto as good as exact")
    with ProcessPoolExecutor() as pool:
        for label, results in {label: pool.map(prove, boms) for label, boms in groups.items()}.items():
            proven, matched, seconds, gap = map(np.array, zip(*results, strict=True))
            median = f"{np.median(seconds[proven]):.3f}" if proven.any() else ""
            row(
                label,
                f"{proven.sum()} of {len(proven)}",
                median,
                f"{gap.max():.1%}",
                f"{matched.sum()} of {len(matched)}",
            )


if __name__ == "__main__":
    print(machine())
    parts = {"hga": against_hga, "large": large, "span": time_limits, "exact": proofs}
    for name in sys.argv[1:] or parts:
        parts[name]()
