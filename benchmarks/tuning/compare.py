"""calib beside irace, Optuna and SMAC3. Needs Rscript with irace 4, and the benchmark extra.

    python -m benchmarks.tuning.compare --jobs 2
    python -m benchmarks.tuning.compare --table

Each tuning is a line in benchmarks/tuning/results/SET/TUNER.jsonl, and is not made again. Delete a file to repeat
its tuner. The tunings are made seed by seed, so that a run that is cut off leaves a fair table.
"""

import argparse
import concurrent.futures
import contextlib
import dataclasses
import functools
import itertools
import json
import math
import multiprocessing
import sys
import time
import traceback
import warnings
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.common import HERE, machine
from benchmarks.tuning.development import DEVELOPMENT
from benchmarks.tuning.judging import JUDGING
from benchmarks.tuning.peers import ANYTIME, PEERS, TUNERS, irace_version
from benchmarks.tuning.tables import OURS, REFERENCE, print_tables
from designs.space import Space

SETS = {"judging": JUDGING, "development": DEVELOPMENT}
INSTANCE_SEED = 1
SLOW_TUNER = "SMAC3"
SLOW_TUNINGS = 5
PACKAGES = {
    "judging": ("clingo", "python-sat", "modcma", "ioh", "osqp"),
    "development": ("highspy", "pyvrp", "scipy", "lightgbm"),
}
TUNER_PACKAGES = ("hga-calib", "optuna", "smac")


class _OutOfTime(Exception):
    pass


@functools.cache
def _problem(name: str):
    return (JUDGING | DEVELOPMENT)[name](INSTANCE_SEED)


def _line(name: str, tuner: str, budget: int, seed: int, point: dict, **more) -> dict:
    score = _problem(name).score(point)
    return {"problem": name, "tuner": tuner, "budget": budget, "seed": seed, "score": score, **more, "point": point}


def tune(name: str, tuner: str, budgets: tuple[int, ...], seed: int, deadline: float) -> list[dict]:
    """A line for each budget that is reached before the deadline."""
    if time.time() > deadline:
        return []
    problem = _problem(name)
    if tuner == REFERENCE:
        return [_line(name, tuner, 0, seed, problem.defaults or Space(problem.factors, problem.forbidden).centre)]
    spent, found, started = [], [], time.perf_counter()

    def run(point, instance, seed):
        if time.time() > deadline:
            raise _OutOfTime
        before = time.perf_counter()
        cost = problem.run(point, instance, seed)
        spent.append(time.perf_counter() - before)
        return problem.failure_cost if cost is None and tuner != OURS else cost

    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            for budget, point in TUNERS[tuner](dataclasses.replace(problem, run=run), budgets, seed):
                if len(spent) > budget:
                    raise RuntimeError(f"{tuner} made {len(spent)} calls of {budget}")
                overhead = round(time.perf_counter() - started - sum(spent), 2)
                found.append((budget, point, {"calls": len(spent), "overhead": overhead}))
    except _OutOfTime:
        pass
    return [_line(name, tuner, budget, seed, point, **effort) for budget, point, effort in found]


def tunings_of(tuner: str, tunings: int) -> int:
    """How many tunings make a full cell."""
    return min(tunings, SLOW_TUNINGS) if tuner == SLOW_TUNER else tunings


def plan(options) -> list[tuple]:
    """The arguments of `tune`, in order. Each seed runs with all tuners on all problems before the next."""
    budgets = tuple(sorted(options.budgets))
    tasks = [(name, REFERENCE, (0,), 1) for name in options.problems]
    for seed, name, tuner in itertools.product(range(1, options.tunings + 1), options.problems, options.tuners):
        if seed <= tunings_of(tuner, options.tunings):
            runs = [budgets] if tuner in ANYTIME else [(budget,) for budget in budgets]
            tasks += [(name, tuner, own_budgets, seed) for own_budgets in runs]
    return tasks


def _key(line: dict) -> tuple:
    return line["problem"], line["tuner"], line["budget"], line["seed"]


def stored(folder: Path) -> dict[tuple, dict]:
    """The finished tunings, by problem, tuner, budget and seed."""
    lines = [
        json.loads(text) for path in sorted(folder.glob("*.jsonl")) for text in path.read_text("utf-8").splitlines()
    ]
    return {_key(line): line for line in lines}


def _record_machine(options, folder: Path) -> None:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = {name: installed.get(name) for name in (*TUNER_PACKAGES, *PACKAGES[options.set])}
    if any(tuner.startswith("irace") for tuner in options.tuners):
        versions["irace"] = irace_version()
    text = "; ".join([machine(), *(f"{name} {version}" for name, version in versions.items() if version)])
    path = folder / "machines.txt"
    known = path.read_text("utf-8").splitlines() if path.exists() else []
    path.write_text("\n".join(dict.fromkeys([*known, text])) + "\n")


def run_missing(options, folder: Path) -> int:
    """Makes the tunings that are not stored yet. Returns how many failed."""
    folder.mkdir(parents=True, exist_ok=True)
    _record_machine(options, folder)
    done, failures = stored(folder), 0
    deadline = time.time() + 60 * options.minutes
    tasks = [task for task in plan(options) if any((*task[:2], budget, task[3]) not in done for budget in task[2])]
    pool = concurrent.futures.ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    with contextlib.ExitStack() as cleanup:
        futures = {pool.submit(tune, *task, deadline): task for task in tasks}
        cleanup.callback(pool.shutdown, cancel_futures=True)  # or Ctrl-C would wait for every task
        for count, future in enumerate(concurrent.futures.as_completed(futures), 1):
            if error := future.exception():
                print(f"{futures[future]} failed:", *traceback.format_exception(error), file=sys.stderr)
                failures += 1
                continue
            for line in future.result():
                if _key(line) not in done:
                    with (folder / f"{line['tuner']}.jsonl").open("a", encoding="utf-8") as file:
                        print(json.dumps(line), file=file)
                    print(f"{count} of {len(tasks)}:", *_key(line), file=sys.stderr)
    return failures


def main():
    """Run what is missing, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--set", choices=list(SETS), default="judging")
    parser.add_argument("--problems", nargs="+", help="some of the set's problems")
    parser.add_argument("--tuners", nargs="+", choices=list(TUNERS), default=["calib", *PEERS])
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 1000])
    parser.add_argument("--tunings", type=int, default=8, help=f"{SLOW_TUNER} makes at most {SLOW_TUNINGS}")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=math.inf, help="then unfinished tunings are dropped")
    parser.add_argument("--results", type=Path, default=HERE / "tuning" / "results")
    parser.add_argument("--table", action="store_true", help="run nothing; print the tables of what is stored")
    options = parser.parse_args()
    options.problems = options.problems or list(SETS[options.set])
    if unknown := set(options.problems) - set(SETS[options.set]):
        parser.error(f"the {options.set} set has no problem {unknown.pop()}, only {', '.join(SETS[options.set])}")
    folder = options.results / options.set
    failures = 0 if options.table else run_missing(options, folder)
    wanted = {tuner: tunings_of(tuner, options.tunings) for tuner in dict.fromkeys(["calib", *PEERS, *options.tuners])}
    print_tables(list(stored(folder).values()), options.problems, sorted(options.budgets), wanted)
    sys.exit(f"{failures} tunings failed" if failures else 0)


if __name__ == "__main__":
    main()
