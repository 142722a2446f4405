"""What a warm start gains over a cold one, on synthetic problems whose best cost is known.

    python -m benchmarks.tuning.warm_start regret [--development]
    python -m benchmarks.tuning.warm_start reading

`regret` tunes each problem with 400 calls, changes the study, and tunes it again, cold and warm. Regret is the
recommended setting's expected cost above the least in the new space. Each result is appended to results/ as it comes,
and one that is there already is not made again. Changes to the method are tried with --development alone, which has
other problems and other seeds. `reading` measures the time and memory for a table of 100,000 trials.
"""

import argparse
import json
import math
import random
import resource
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import calib

RESULTS = Path(__file__).parent / "results" / "warm_start.jsonl"
NAMES = [f"x{k}" for k in range(7)]
OLD_CALLS, NEW_CALLS, LATER_CALLS = 400, 60, 240
OLD_HIGH = 0.6  # of x0 in the old study. Its best value lies beyond that in a third of the problems
OLD_FIXED = 0.5  # the value of x6 in the old study
INSTANCES = 10
NOISE = 0.1  # the standard deviation of a cost's logarithm
TRIALS = 100_000
CHANGES = ("widened", "narrowed", "added", "instances")


# Each shape takes the seven factors' distances from their best values, and is 0 there.
def bowl(d):
    return np.array([3, 3, 2, 2, 1, 0.3, 1]) @ d**2


def ridge(d):
    return 6 * (d[0] - d[1]) ** 2 + 4 * (d[2] + d[3]) ** 2 + d @ d


def cone(d):
    return np.array([1.2, 1, 0.8, 0.6, 0.3, 0, 0.6]) @ abs(d)


def banana(d):
    return 8 * (d[1] - 2 * d[0] ** 2) ** 2 + 5 * (d[3] - 2 * d[2] ** 2) ** 2 + 1.5 * d @ d


def ripples(d):
    return 2 * d @ d + 0.08 * (1 - np.cos(14 * d[:4])).sum()


def well(d):
    return 2 * (1 - math.exp(-(np.array([4, 4, 3, 2, 1, 0.5, 2]) @ d**2)))


DEVELOPMENT = ((bowl, ridge), range(2))
REPORTED = ((cone, banana, ripples, well), range(101, 103))


@dataclass(frozen=True)
class Problem:
    shape: object
    best: np.ndarray

    def expected(self, params):
        return 1 + float(self.shape(np.array([params[name] for name in NAMES]) - self.best))

    def run(self, call):
        scale = random.Random(call.instance).lognormvariate(0, 0.5)
        noise = random.Random(repr((call.params, call.instance, call.seed))).gauss(0, NOISE)
        return scale * self.expected(call.params) * math.exp(noise)

    def least(self, study):
        """By local searches from the best point of the whole cube, and from random ones."""
        ranges = {f.name: (f.low, f.high) for f in study.factors} | {name: (x, x) for name, x in study.fixed.items()}
        bounds = np.array([ranges[name] for name in NAMES])
        starts = [self.best.clip(*bounds.T), *np.random.default_rng(0).uniform(*bounds.T, (3, len(NAMES)))]
        return 1 + min(minimize(lambda x: self.shape(x - self.best), x, bounds=bounds).fun for x in starts)


def tune(problem, study, out=None):
    return finish(problem, calib.Tuner(study, out))


def finish(problem, tuner):
    while not tuner.finished:
        for call in tuner.ask(1000):
            tuner.tell(call, problem.run(call), seconds=1)
    return tuner


def old_study(seed):
    factors = [calib.Factor(name, 0, OLD_HIGH if name == "x0" else 1) for name in NAMES[:-1]]
    labels = [f"old-{k}" for k in range(INSTANCES)]
    options = {"instance_labels": labels, "holdout": 0, "fixed": {NAMES[-1]: OLD_FIXED}}
    return calib.Study(factors, target=None, budget=OLD_CALLS, seed=seed, **options)


def changed(old, change, problem):
    study, (first, second, *others) = replace(old, budget=NEW_CALLS), old.factors
    if change == "narrowed":
        narrow = calib.Factor(second.name, problem.best[1] - 0.15, problem.best[1] + 0.2)
        return replace(study, factors=[first, narrow, *others])
    if change == "added":
        return replace(study, factors=[*old.factors, calib.Factor(NAMES[-1], 0, 1)], fixed={})
    if change == "instances":
        return replace(study, instance_labels=[f"new-{k}" for k in range(INSTANCES)])
    return replace(study, factors=[calib.Factor(first.name, 0, 1), second, *others])


def regrets(shape, seed, folder):
    """The misleading old runs are the same ones, for a problem whose optimum has moved to an unrelated place."""
    problem, moved = (Problem(shape, np.random.default_rng([seed, k]).uniform(0.2, 0.8, len(NAMES))) for k in range(2))
    old = old_study(seed)
    tune(problem, old, folder)
    cases = [(change, problem, changed(old, change, problem)) for change in CHANGES]
    cases += [(f"misleading, {calls} calls", moved, replace(old, budget=calls)) for calls in (NEW_CALLS, LATER_CALLS)]
    for case, own, study in cases:
        row, least = {"problem": shape.__name__, "seed": seed, "case": case}, own.least(study)
        for start, sources in (("cold", []), ("warm", [folder])):
            recommended = tune(own, replace(study, warm_start=sources)).result().recommended
            row[start] = own.expected(study.fixed | recommended) - least
        yield row


def compare(development):
    shapes, seeds = DEVELOPMENT if development else REPORTED
    saved = not development and RESULTS.exists()
    rows = [json.loads(line) for line in RESULTS.read_text().splitlines()] if saved else []
    done = {(row["problem"], row["seed"]) for row in rows}
    for shape, seed in ((shape, seed) for seed in seeds for shape in shapes if (shape.__name__, seed) not in done):
        with tempfile.TemporaryDirectory() as folder:
            new = list(regrets(shape, seed, folder))
        rows += new
        if not development:
            with RESULTS.open("a") as file:
                file.writelines(json.dumps(row) + "\n" for row in new)
    table = pd.DataFrame(rows)
    table = pd.concat([table, table[table.case.isin(CHANGES)].assign(case="all four changes")])
    table["warm_wins"] = table.warm < table.cold
    columns = {"cold": ("cold", "mean"), "warm": ("warm", "mean"), "warm_wins": ("warm_wins", "sum")}
    summary = table.groupby("case", sort=False).agg(pairs=("seed", "size"), **columns)
    print(summary.assign(ratio=summary.warm / summary.cold).round(3).to_string())


def reading():
    rng = np.random.default_rng(1)
    problem, study = Problem(cone, rng.uniform(0.2, 0.8, len(NAMES))), old_study(1)
    study = changed(changed(study, "added", problem), "widened", problem)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trials.csv"
        with path.open("w") as file:
            print("number,value,datetime_start,duration", *(f"params_{x}" for x in NAMES), "state", sep=",", file=file)
            for number, x in enumerate(rng.random((TRIALS, len(NAMES))).tolist()):
                cost = problem.expected(dict(zip(NAMES, x, strict=True))) * rng.lognormal(0, NOISE)
                print(number, cost, f"2026-01-01 00:00:00.{number:06}", "0 days", *x, "COMPLETE", sep=",", file=file)
        for start, sources in (("cold", []), ("warm", [path])):
            began, out = time.process_time(), Path(folder) / start
            tuner = calib.Tuner(replace(study, warm_start=sources), out)
            read = time.process_time()
            finish(problem, tuner)
            searched = time.process_time()
            print(f"{start}: {read - began:.1f} s to begin, and {searched - read:.1f} s to search")
            print(f"  regret {problem.expected(tuner.result().recommended) - 1:.3f}")
    print(
        f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB. Times are processor times."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("regret", "reading"))
    parser.add_argument("--development", action="store_true")
    arguments = parser.parse_args()
    compare(arguments.development) if arguments.what == "regret" else reading()
