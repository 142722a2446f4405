"""The tuner's own time for each call, and how busy it keeps 32 workers.

    python -m benchmarks.tuning.load [time] [local] [dask]

The targets are synthetic. Those that keep workers busy only sleep, so two cores can hold 32 of them.
"""

import contextlib
import math
import random
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import calib
from benchmarks.tuning.claims import drive
from benchmarks.tuning.synthetic import idle
from calib import Factor, Study

WORKERS = 32
USUAL_SECONDS, SPREAD = 0.5, 1.0  # the median of a run's time, and the standard deviation of its logarithm
BUSY_BUDGET = 1500


def own_time() -> None:
    """In one process, with a target that takes microseconds. The verdict counts, and the report does not."""
    problem = idle(1)
    print("| calls | seconds | ms a call |\n|---|---|---|")
    for budget in (300, 1000, 5000, 20000):
        in_target = 0.0

        def cost(*call):
            nonlocal in_target
            started = time.perf_counter()
            value = problem.run(*call)
            in_target += time.perf_counter() - started
            return value

        started = time.perf_counter()
        calls = drive(problem.study(budget, seed=1), cost).target_calls
        seconds = time.perf_counter() - started - in_target
        print(f"| {budget:,} | {seconds:.1f} | {1000 * seconds / calls:.1f} |", flush=True)


def sleeper(params, instance, seed):
    """A bowl, after a log-normal wait. It notes when it ran."""
    chance, started = random.Random(repr((params, seed))), time.time()
    time.sleep(USUAL_SECONDS * math.exp(chance.gauss(0, SPREAD)))
    with open("times.csv", "a", encoding="utf-8") as file:
        print(f"{started},{time.time()}", file=file)
    return 1 + sum((value - 0.3) ** 2 for value in params.values()) + chance.gauss(0, 0.05)


def busy(asynchronous: bool, scheduler: str | None) -> float:
    """The workers' share of the time from the first call's start to the last call's end."""
    factors = [Factor(name, 0, 1) for name in "abcdef"]
    budget = BUSY_BUDGET if asynchronous else BUSY_BUDGET // 3
    with tempfile.TemporaryDirectory() as folder:
        study = Study(factors, sleeper, budget=budget, asynchronous=asynchronous, folder=Path(folder))
        calib.calibrate(study, jobs=WORKERS, scheduler=scheduler, progress=False)
        times = pd.read_csv(Path(folder) / "times.csv", names=["start", "end"])
    return (times.end - times.start).sum() / (WORKERS * (times.end.max() - times.start.min()))


@contextlib.contextmanager
def cluster():
    """Two worker processes on loopback, with 32 threads between them."""
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=WORKERS // 2, **local) as own:
        yield own.scheduler_address


def main(parts: list[str]) -> None:
    """Run the parts that are named, or all."""
    if "time" in parts or not parts:
        own_time()
    for name, workers in (("local", contextlib.nullcontext), ("dask", cluster)):
        if name in parts or not parts:
            with workers() as scheduler:
                print(f"{name}: busy {busy(True, scheduler):.0%} with asynchronous = true", flush=True)
                if name == "local":
                    print(f"{name}: busy {busy(False, scheduler):.0%} without, at a third of the budget", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
