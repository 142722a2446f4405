"""What each heuristic of the search earns, found by removing one at a time on the development set.

    python -m benchmarks.tuning.ablation [--jobs 2] [--table]

Each tuning is a line in benchmarks/tuning/results/ablation.jsonl, and is not made again. A tuning's regret is the
percentage of the best known gain over the defaults, or the centre, that it misses.
"""

import argparse
import contextlib
import json
import math
from unittest import mock

import joblib
import numpy as np
from scipy import stats

from benchmarks.common import HERE, header, row
from benchmarks.tuning.development import DEVELOPMENT
from benchmarks.tuning.peers import with_calib
from calib.tuning.search.acquisition import EVOLUTION
from calib.tuning.search.allowance import _Share
from calib.tuning.verdict.by_search import SearchJudge
from designs.space import Space

RESULTS = HERE / "tuning" / "results" / "ablation.jsonl"
BUDGET, TUNINGS = 300, 6
WHOLE = "nothing"
PROBLEMS = ("methods", "tails", "valley", "ragged", "cutoff", "signed")
WITH_DEFAULTS = ("ragged", "cutoff", "signed")
# What is removed: the constants that switch it off, and the problems on which it can act.
REMOVALS = {
    WHOLE: ({}, PROBLEMS),
    "the widening of Thompson sampling": ({"search.acquisition._EXPLORATION": (1.0, 1.0)}, PROBLEMS),
    "the model of dispersion": (
        {"surrogate.surrogate.Surrogate._fit_gaps": lambda *_: None},
        ("tails", "ragged", "cutoff"),
    ),
    "clipping of outliers": ({"evidence.objective.Objective.clip": math.inf}, ("tails", "cutoff", "signed")),
    "steps along valleys": (
        {"search.acquisition.EVOLUTION": EVOLUTION._replace(along=0)},
        ("methods", "valley", "ragged"),
    ),
    "the trend with the distance from the baseline": (
        {"surrogate.gaussian_process._DEPARTURE_VARIANCE": 0},
        WITH_DEFAULTS,
    ),
    "trials of other branches": ({"search.acquisition._BRANCHES_UNTIL": 0}, ("methods", "ragged", "signed")),
    "the push to the ends of the ranges": ({"surrogate.sampling._STRETCH": 1.0}, ("tails", "valley", "ragged")),
    "the race": ({"search.allowance._RACE": _Share(0, 0, 0), "search.sequential._MOST_HEATS": 0}, PROBLEMS),
    "the warping": ({"surrogate.warping._DEPTHS": (1e3, 2e3)}, ("methods", "valley", "signed")),
}


def tune(removed: str, name: str, seed: int) -> dict:
    """One tuning without one heuristic. Its explanation is not needed, and is skipped."""
    problem = DEVELOPMENT[name](1)
    with contextlib.ExitStack() as patches:
        patches.enter_context(mock.patch.object(SearchJudge, "explained", lambda _, found, *__: found))
        for constant, value in REMOVALS[removed][0].items():
            patches.enter_context(mock.patch(f"calib.tuning.{constant}", value))
        [(_, point)] = with_calib(problem, (BUDGET,), seed)
    return {"removed": removed, "problem": name, "seed": seed, "score": problem.score(point)}


def stored() -> dict[tuple, float]:
    """The scores so far, by what was removed, problem and seed."""
    lines = map(json.loads, RESULTS.read_text("utf-8").splitlines()) if RESULTS.exists() else ()
    return {(line["removed"], line["problem"], line["seed"]): line["score"] for line in lines}


def print_table(scores: dict[tuple, float]) -> None:
    """The rise in regret that each removal causes, paired by problem and seed."""
    gains = {}
    for name in PROBLEMS:
        problem = DEVELOPMENT[name](1)
        start = problem.score(problem.defaults or Space(problem.factors).centre)
        gains[name] = start - min(score for key, score in scores.items() if key[1] == name)
    header("removed", "tunings", "rise in regret, points (standard error)", "most on")
    for removed in dict.fromkeys(key[0] for key in scores if key[0] != WHOLE):
        rises = {
            key[1:]: 100 * (score - scores[WHOLE, *key[1:]]) / gains[key[1]]
            for key, score in scores.items()
            if key[0] == removed
        }
        by_problem = {name: np.mean([x for own, x in rises.items() if own[0] == name]) for name, _ in rises}
        worst, values = max(by_problem, key=by_problem.get), list(rises.values())
        row(
            removed,
            len(values),
            f"{np.mean(values):.1f} ({stats.sem(values):.1f})",
            f"{worst}: {by_problem[worst]:.1f}",
        )


def main() -> None:
    """Run what is missing, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--table", action="store_true", help="run nothing")
    options, done = parser.parse_args(), stored()
    wanted = [(own, name, seed) for own in REMOVALS for name in REMOVALS[own][1] for seed in range(1, TUNINGS + 1)]
    tasks = [joblib.delayed(tune)(*task) for task in wanted if task not in done and not options.table]
    for line in joblib.Parallel(options.jobs, return_as="generator")(tasks):
        with RESULTS.open("a", encoding="utf-8") as file:
            print(json.dumps(line), file=file)
    print_table(stored())


if __name__ == "__main__":
    main()
