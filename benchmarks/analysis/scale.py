"""Time and peak memory of `calib fit` and `calib compare` on large synthetic tables.

    python -m benchmarks.analysis.scale

Each command runs on 10,000 and on 100,000 rows over 500 instances, as a new process, so the times include starting
Python. The exit status is 1 if the larger table takes over 20 seconds or 1 GB, or over twelve times as long.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import header, machine, measure, row

INSTANCES, SIZES = 500, (10_000, 100_000)
MOST_SECONDS, MOST_MEGABYTES, MOST_RATIO = 20, 1_000, 12
_SEEDS, _ALGORITHMS = 2, 10


def parameter_table(rows: int, factors: int, shared: bool) -> pd.DataFrame:
    """Two seeds of random settings on each instance, whose optimum is its own. `shared` gives all the same settings."""
    rng, each = np.random.default_rng(0), rows // INSTANCES // _SEEDS
    pool = rng.integers(0, 5, (200, factors)) / 2 - 1
    if shared:
        chosen = np.tile(np.arange(each), INSTANCES)
    else:
        chosen = np.concatenate([rng.choice(len(pool), each, replace=False) for _ in range(INSTANCES)])
    points, instance = np.repeat(pool[chosen], _SEEDS, axis=0), np.repeat(np.arange(INSTANCES), each * _SEEDS)
    excess = ((points - rng.normal(0.2, 0.2, (INSTANCES, factors))[instance]) ** 2).sum(axis=1)
    cost = rng.lognormal(7, 1, INSTANCES)[instance] * np.exp(0.02 * excess + rng.normal(0, 0.01, rows))
    parameters = {f"p{index + 1}": 10.5 + 5 * column for index, column in enumerate(points.T)}
    return pd.DataFrame({**_labels(instance, np.arange(rows) % _SEEDS), **parameters, "cost": cost.round(2)})


def algorithm_table(rows: int) -> pd.DataFrame:
    """Ten algorithms on every instance, with as many seeds as make up the rows."""
    rng = np.random.default_rng(0)
    instance, algorithm, seed = np.indices((INSTANCES, _ALGORITHMS, rows // INSTANCES // _ALGORITHMS)).reshape(3, -1)
    excess = 0.005 * algorithm + rng.normal(0, 0.02, (INSTANCES, _ALGORITHMS))[instance, algorithm]
    cost = rng.lognormal(7, 1, INSTANCES)[instance] * np.exp(excess + rng.normal(0, 0.01, rows))
    return pd.DataFrame({**_labels(instance, seed), "algorithm": [f"a{k}" for k in algorithm], "cost": cost.round(2)})


def _labels(instance: np.ndarray, seed: np.ndarray) -> dict[str, object]:
    return {"instance": [f"i{k:03}" for k in instance], "seed": seed + 1}


CASES: list[tuple[str, str, Callable[[int], pd.DataFrame]]] = [
    ("fit", "3 factors, the same settings on every instance", partial(parameter_table, factors=3, shared=True)),
    ("fit", "4 factors, incomplete", partial(parameter_table, factors=4, shared=False)),
    ("fit", "7 factors, incomplete", partial(parameter_table, factors=7, shared=False)),
    ("compare", "10 algorithms", algorithm_table),
]


def main() -> int:
    """Print the table, and say whether every case is within the limits."""
    print(machine())
    header("command", "table", *(f"{size:,} rows: {unit}" for size in SIZES for unit in ("s", "MB")), "ratio of times")
    missed = False
    for command, name, table in CASES:
        measured = []
        for size in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                table(size).to_csv(path := Path(folder) / "runs.csv", index=False)
                measured.append(measure(command, path, "--response", "cost")[:2])
        (small, _), (seconds, megabytes) = measured
        missed |= seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES or seconds > MOST_RATIO * small
        cells = [text for time, memory in measured for text in (f"{time:.1f}", f"{memory:.0f}")]
        row(command, name, *cells, f"{seconds / small:.1f}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
