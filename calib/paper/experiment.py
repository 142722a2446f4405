"""The experiment of section 6.4: the HGA at x*, the heuristic and `auto`, on each shape and ratio b/r."""

from __future__ import annotations

import dataclasses
import time
from pathlib import Path

import pandas as pd

import solver
from calib.errors import InputError
from calib.paper.reading import DEFAULT, Reading, departures
from calib.tuning.runs import folder, runner
from calib.tuning.runs.records import Calls, Runs
from calib.tuning.runs.target import Instance, Outcome, Point
from calib.tuning.study.instances import generated
from calib.tuning.study.study import Family
from calib.tuning.targets import hga
from calib.tuning.targets.compiling import announce_compiling
from solver.algorithms.genetic import RunSummary

RATIOS = (0.1, 0.5, 1.0, 5.0, 10.0, 25.0, 50.0, 100.0, 200.0, 500.0)
MAX_TESTS = 10_000


class Histories(hga.HgaTarget):
    """The HGA, with what Tables 5 and 6 need to know of each run."""

    def measures(self, run: solver.HgaRun | RunSummary) -> dict[str, float]:
        """A run that never beats its initial population counts as iteration 1, the least in the paper's Table 5."""
        return {"initial": run.initial_cost, "iteration": max(1, run.best_iteration)}


class _Methods(Histories):
    """A point names a method. Times are processor time, so that waiting for another thread does not count."""

    takes_batches = False

    def prepare(self, threads: int) -> None:
        announce_compiling()
        for method in ("hga", "heuristic", "auto"):
            solver.solve(solver.generate([2]), method)

    def run(self, point: Point, point_id: int, instance: Instance, seed: int) -> Outcome:
        search, parameters = hga.hga_for(instance), hga.parameters(self.fixed)
        if point["method"] != "hga":
            started = time.thread_time()
            cost = solver.solve(instance.data, point["method"], seed=seed).expected_cost
            return Outcome("ok", cost, time.thread_time() - started)
        started = time.thread_time()
        run = search.run(parameters, seed)
        seconds = time.thread_time() - started
        up_to_best = dataclasses.replace(parameters, iterations=run.best_iteration)
        started = time.thread_time()
        search.run(up_to_best, seed)
        return Outcome("ok", run.cost, seconds, self.measures(run) | {"to_best": time.thread_time() - started})


def paper_instances(seed: int, count: int = 1) -> list[Instance]:
    """The paper's instances: so many of each of the 14 shapes at each of the 10 ratios."""
    return generated([Family(name=f"{ratio:g}", ratio=ratio, count=count) for ratio in RATIOS], seed)


def check_size(tests: int, seed: int) -> None:
    """Refuse what cannot be run."""
    if not 1 <= tests <= MAX_TESTS or not 0 <= seed < 2**63:
        raise InputError(f"tests must be from 1 to {MAX_TESTS:,}, and the seed from 0 to 2^63 - 1")


def hga_measures(runs: Runs) -> pd.DataFrame:
    """A row for each instance, from one point's tests: Tables 5 to 7, and the best cost of the tests."""
    cost, initial, iteration = (
        values.reshape(-1, len(runs.calls.instances))
        for values in (runs.cost, runs.measure("initial"), runs.measure("iteration"))
    )
    best = cost.min(axis=0)
    return pd.DataFrame(
        {
            "iterations": iteration.mean(axis=0),
            "gap_percent": 100 * (initial / cost - 1).mean(axis=0),
            "gap_star_percent": 100 * (cost / best - 1).mean(axis=0),
            "best": best,
        }
    )


def experiment(
    out: Path, tests: int, count: int, seed: int, jobs: int | None, reading: Reading = DEFAULT
) -> pd.DataFrame:
    """A row for each shape and ratio, in the published tables' columns. Gaps are to the best of the HGA's tests."""
    check_size(tests, seed)
    instances = paper_instances(seed, count)
    identity = {
        "experiment": "section 6.4",
        "seed": seed,
        "revision": hga.REVISION,
        "instance": {i.name: i.fingerprint for i in instances},
        **departures(reading),
    }
    with (
        folder.claim(out, identity, tests) as journal,
        runner.start(_Methods(reading), journal, len(instances) * (tests + 2), jobs, None, True) as running,
    ):
        genetic, heuristic, auto = (
            running.run(Calls.grid(method, [{"method": method}], replicates, instances, seed, False))
            for method, replicates in (("hga", tests), ("heuristic", 1), ("auto", 1))
        )
    table = hga_measures(genetic)
    best, shapes = table.pop("best"), [i.name.partition("-")[2] for i in instances]
    table = table.assign(
        bom=[shape[0] for shape in shapes],
        b_over_r=[float(instance.family) for instance in instances],
        levels=[int(shape[1]) for shape in shapes],
        cpu_seconds=genetic.measure("to_best").reshape(tests, -1).mean(axis=0),
        heuristic_gap_percent=100 * (heuristic.cost / best - 1),
        heuristic_cpu_seconds=heuristic.seconds,
        auto_gap_percent=100 * (auto.cost / best - 1),
        auto_cpu_seconds=auto.seconds,
    )
    return table.groupby(["bom", "b_over_r", "levels"], as_index=False).mean()
