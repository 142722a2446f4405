"""The search's own time and memory, beside those of another checkout of calib.

    python -m benchmarks.tuning.footprint OTHER_CHECKOUT

Each tuning runs in a new process on one core, and the two checkouts take turns. The targets are synthetic, and take
microseconds. The verdict counts, and the report does not.
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.common import header, machine, row

ROOT = Path(__file__).parents[2]
CASES = ((5, 1000, 3), (16, 1000, 3), (100, 1000, 1))  # factors, calls and tunings
TUNING = """
import math, random, resource, sys, time
import calib

count, budget, seed = map(int, sys.argv[1:])
factors = [calib.Factor(f"x{k}", 0, 1) for k in range(count)]
baseline = {factor.name: 0.5 for factor in factors}
tuner = calib.Tuner(calib.Study(factors, None, instance_labels=list(range(30)), budget=budget, seed=seed,
                                baseline=baseline))
started = time.perf_counter()
while calls := tuner.ask(100):
    for call in calls:
        bowl = 1 + sum(0.7**k * (call.params[f"x{k}"] - 0.2) ** 2 for k in range(count))
        tuner.tell(call, bowl * math.exp(random.Random(repr((call.params, call.seed))).gauss(0, 0.2)))
tuner.result()
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
"""


def measured(checkout: Path, factors: int, calls: int, seed: int) -> tuple[float, float]:
    """The seconds and the peak megabytes of one tuning."""
    command = [sys.executable, "-c", TUNING, str(factors), str(calls), str(seed)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def main(other: Path) -> None:
    """Print a row for each case."""
    print(machine())
    header("factors", "calls", "seconds", "the other's", "ratio", "MB", "the other's")
    for factors, calls, tunings in CASES:
        turns = [[measured(own, factors, calls, seed) for own in (ROOT, other)] for seed in range(1, tunings + 1)]
        ours, theirs = (statistics.mean(turn[side][0] for turn in turns) for side in (0, 1))
        peaks = (f"{max(turn[side][1] for turn in turns):.0f}" for side in (0, 1))
        row(factors, f"{calls:,}", f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}", *peaks)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
