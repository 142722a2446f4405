"""calib --budget beside irace, Optuna and random search. Needs Rscript with irace, and the benchmark extra.

python benchmarks/tuning.py [--tunings 20] [--problems paper hard anneal] [--keep RESULTS.jsonl]
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from common import header, interval, machine, row
from scipy import stats
from tuning_peers import PEERS
from tuning_problems import PROBLEMS, with_calib

BUDGETS = (300, 1000)


def tune(problem, tuner, budget, seed):
    """The excess of the tuned parameters, the calls made, and the seconds spent outside the target."""
    spent, started = [], time.perf_counter()

    def run(point, instance, seed):
        before = time.perf_counter()
        cost = problem.tuning[instance](point, seed)
        spent.append(time.perf_counter() - before)
        return cost

    if tuner in PEERS:
        point = PEERS[tuner](problem.factors, run, len(problem.tuning), budget, seed)
    else:
        result = with_calib(problem, budget, seed)
        point, spent = result.recommended, np.concatenate([runs.seconds for runs in result._stages])
    overhead = time.perf_counter() - started - sum(spent)
    assert budget is None or len(spent) <= budget
    return {"excess": problem.excess(point), "calls": len(spent), "overhead": overhead, "point": point}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tunings", type=int, default=20)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=list(PROBLEMS))
    parser.add_argument("--instance-seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a file in which finished tunings are kept, and found again")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    kept = (
        dict(map(json.loads, options.keep.read_text().splitlines())) if options.keep and options.keep.exists() else {}
    )

    def tunings(name, problem, tuner, budget):
        for seed in range(1, options.tunings + 1):
            if (key := f"{name}/{options.instance_seed}/{tuner}/{budget}/{seed}") not in kept:
                kept[key] = tune(problem, tuner, budget, seed)
                if options.keep:
                    with options.keep.open("a") as file:
                        print(json.dumps([key, kept[key]]), file=file)
            yield kept[key]

    print(machine())
    header("problem", "budget", "tuner", "excess, %", "p against calib", "calls", "overhead, s")
    for name in options.problems:
        with tempfile.TemporaryDirectory() as folder:
            problem = PROBLEMS[name](options.instance_seed, Path(folder, name))
            cases = [(tuner, budget) for budget in BUDGETS for tuner in ("calib", *PEERS)]
            for tuner, budget in cases + [("full protocol", None)] * (name == "paper"):
                results = list(tunings(name, problem, tuner, budget))
                excess = [result["excess"] for result in results]
                if tuner == "calib":
                    ours = excess
                p = "" if tuner == "calib" else f"{stats.ttest_ind(ours, excess, equal_var=False).pvalue:.2g}"
                calls, overhead = (np.mean([result[key] for result in results]) for key in ("calls", "overhead"))
                row(name, budget or "", tuner, interval(excess), p, f"{calls:,.0f}", f"{overhead:.1f}")


if __name__ == "__main__":
    main()
