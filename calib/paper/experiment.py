"""The experiment of section 6.4: the HGA at x*, the heuristic and `auto`, on each shape and ratio b/r."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import pandas as pd

import solver
from calib.compiling import announce_compiling
from calib.errors import InputError
from calib.runs import folder, runner
from calib.runs.records import Calls
from calib.runs.target import Instance, Outcome, Point
from calib.study import Family
from calib.targets import hga
from calib.targets.instances import generated

RATIOS = (0.1, 0.5, 1.0, 5.0, 10.0, 25.0, 50.0, 100.0, 200.0, 500.0)
MAX_TESTS = 10_000


class _Methods(hga.HgaTarget):
    """A point names a method. Times are processor time, so that waiting for another thread does not count."""

    def prepare(self, threads: int) -> None:
        announce_compiling()
        for method in ("hga", "heuristic", "auto"):
            solver.solve(solver.generate([2]), method)

    def run(self, point: Point, point_id: int, instance: Instance, seed: int) -> Outcome:
        search, started = hga.hga_for(instance), time.thread_time()
        if point["method"] != "hga":
            cost = solver.solve(instance.data, point["method"], seed=seed).expected_cost
            return Outcome("ok", cost, time.thread_time() - started)
        run = search.run(seed=seed)
        between = time.thread_time()
        search.run(solver.HgaParameters(iterations=run.best_iteration), seed)  # the same run, up to its best
        measures = {
            "initial": run.initial_cost,
            "iteration": max(1, run.best_iteration),
            "to_best": time.thread_time() - between,
        }
        return Outcome("ok", run.cost, between - started, measures)


def paper_instances(seed: int, count: int = 1) -> list[Instance]:
    return generated([Family(name=f"{ratio:g}", ratio=ratio, count=count) for ratio in RATIOS], seed)


def experiment(out: Path, tests: int, count: int, seed: int, jobs: int | None) -> pd.DataFrame:
    """A row for each shape and ratio, in the published tables' columns. Gaps are to the best of the HGA's tests."""
    if not 1 <= tests <= MAX_TESTS or seed < 0:
        raise InputError(f"tests must be from 1 to {MAX_TESTS:,}, and the seed 0 or more")
    instances = paper_instances(seed, count)
    identity = {
        "experiment": "section 6.4",
        "seed": seed,
        "revision": hga.REVISION,
        "instance": {i.name: i.fingerprint for i in instances},
    }
    with (
        folder.claim(out, identity, tests) as journal,
        runner.start(_Methods({}), journal, len(instances) * (tests + 2), jobs, None, True) as running,
    ):
        genetic, heuristic, auto = (
            running.run(Calls.grid(method, [{"method": method}], replicates, instances, seed, False))
            for method, replicates in (("hga", tests), ("heuristic", 1), ("auto", 1))
        )

    def by_test(values: np.ndarray) -> np.ndarray:
        return values.reshape(tests, len(instances))

    best, shapes = by_test(genetic.cost).min(axis=0), [i.name.partition("-")[2] for i in instances]
    table = pd.DataFrame(
        {
            "bom": [shape[0] for shape in shapes],
            "b_over_r": [float(instance.family) for instance in instances],
            "levels": [int(shape[1]) for shape in shapes],
            "iterations": by_test(genetic.measure("iteration")).mean(axis=0),
            "gap_percent": 100 * by_test(genetic.measure("initial") / genetic.cost - 1).mean(axis=0),
            "gap_star_percent": 100 * (by_test(genetic.cost) / best - 1).mean(axis=0),
            "cpu_seconds": by_test(genetic.measure("to_best")).mean(axis=0),
            "heuristic_gap_percent": 100 * (heuristic.cost / best - 1),
            "heuristic_cpu_seconds": heuristic.seconds,
            "auto_gap_percent": 100 * (auto.cost / best - 1),
            "auto_cpu_seconds": auto.seconds,
        }
    )
    return table.groupby(["bom", "b_over_r", "levels"], as_index=False).mean()
