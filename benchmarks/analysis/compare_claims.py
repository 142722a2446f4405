"""Check `calib compare` on synthetic tables: its error rates, its intervals, and its time and memory.

Run `python -m benchmarks.analysis.compare_claims [errors | speed]` from the root of the repository.
"""

import gc
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multitest import multipletests

from benchmarks.common import header, machine, measure, row
from calib.analysis.comparison import rank_tests
from calib.analysis.tables.scales import relative_deviation

TABLES = 2000  # for each row; a rate near 5% then has a standard error of 0.5 points
SHAPES = [(2, 30), (5, 15), (5, 30), (8, 60)]  # algorithms and instances
SHIFT = 0.02  # the true difference in log cost, where intervals are checked
NOISES = {
    "normal": lambda random, shape: random.normal(size=shape),
    "t, 2 df": lambda random, shape: random.standard_t(2, shape).clip(-500, 500),
}
SIZES = [(5, 500, 4), (5, 500, 40), (20, 500, 1), (200, 500, 1), (2, 50_000, 1)]  # algorithms, instances and seeds


def costs(random, noise, algorithms, instances):
    """Equal algorithms, on instances whose sizes span a factor of 1,000 and whose noise spans a factor of 5."""
    sizes = 10 ** random.uniform(2, 5, (instances, 1))
    spreads = random.uniform(0.01, 0.05, (instances, 1))
    return sizes * np.exp(spreads * noise(random, (instances, algorithms)))


def trial(values):
    """Whether each test rejects, and whether the interval covers a shift that is added to one algorithm."""
    instances, algorithms = values.shape
    rpd = relative_deviation(values, values.min(axis=1, keepdims=True), False).T
    first, second = np.triu_indices(algorithms, 1)
    p_values = rank_tests.wilcoxon(rpd[first] - rpd[second])
    null = rank_tests.hodges_lehmann(rpd[0] - rpd[1])
    shifted = rank_tests.hodges_lehmann(np.log(values[:, 0] / values[:, 1]) + SHIFT)
    low, high = rank_tests.win_interval(np.array([(rpd[0] < rpd[1]).sum()]), instances)
    return (
        rank_tests.friedman(stats.rankdata(values, axis=1))["p_value"] <= rank_tests.ALPHA,
        holm_rejects(p_values),
        holm_rejects(p_values[first == 0]),
        null.low <= 0 <= null.high,
        shifted.low <= SHIFT <= shifted.high,
        low[0] <= 0.5 <= high[0],
    )


def holm_rejects(p_values):
    return multipletests(p_values, method="holm")[0].any()


def errors():
    gc.freeze()  # statsmodels collects garbage in each correction, which would take most of the time
    rejections = "Friedman rejects", "Holm, all pairs", "Holm, control"
    header("noise", "algorithms", "instances", *rejections, "covers 0 (RPD)", "covers a shift (log)", "covers 1/2")
    for seed, (name, noise) in enumerate(NOISES.items()):
        for shape in SHAPES:
            random = np.random.default_rng([seed, *shape])
            rates = np.mean([trial(costs(random, noise, *shape)) for _ in range(TABLES)], axis=0)
            row(name, *shape, *(f"{rate:.1%}" for rate in rates))


def speed():
    print(machine())
    header("algorithms", "instances", "seeds", "rows", "seconds", "MB")
    for algorithms, instances, seeds in SIZES:
        values = costs(np.random.default_rng(0), NOISES["normal"], algorithms * seeds, instances)
        levels = [range(instances), [f"A{number}" for number in range(algorithms)], range(seeds)]
        index = pd.MultiIndex.from_product(levels, names=["instance", "algorithm", "seed"])
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame({"cost": values.ravel()}, index).to_csv(table := Path(folder, "runs.csv"))
            seconds, megabytes, _ = measure("compare", table, "--out", Path(folder, "report"))
        row(algorithms, f"{instances:,}", seeds, f"{values.size:,}", f"{seconds:.1f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["errors", "speed"]:
        {"errors": errors, "speed": speed}[part]()
