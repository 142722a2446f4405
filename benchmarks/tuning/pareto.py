"""Pareto fronts of noisy synthetic problems: calib beside Optuna, at equal calls.

    python -m benchmarks.tuning.pareto development|judging [--seeds N] [--budgets 100 300]

Each method returns some settings: calib its confirmed front, and Optuna its `best_trials`, from TPE (the default
of Optuna 5) or NSGA-II (that of earlier releases). Their score is the
hypervolume of their true means, as a percentage of that of the true front. The reference point lies a quarter of the
true front's extent beyond its worst values. calib's calls include its confirmation. Results are saved as they come,
and those that are saved are not made again. Try changes to the search on the development problems only.
"""

import argparse
import itertools
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import calib
from benchmarks.common import HERE, header, interval, row

RESULTS = HERE / "tuning" / "results"
NAMES = ("first", "second")
BEYOND = 0.25
GRID = np.linspace(0, 1, 201)


@dataclass(frozen=True)
class Problem:
    """`means` gives two true means to minimise, and `efficient` lists settings among which the true front lies."""

    factors: list[calib.Factor]
    means: Callable[[dict], tuple[float, float]]
    efficient: list[dict]
    noise: Callable[[np.ndarray, np.random.Generator], np.ndarray]

    def run(self, params: dict, seed: int) -> np.ndarray:
        """One noisy call. Settings that share a seed do not share their noise, so calib's pairing gains nothing."""
        rng = np.random.default_rng([seed, *json.dumps(params, sort_keys=True).encode()])
        return self.noise(np.array(self.means(params)), rng)

    def score(self, settings: list[dict]) -> float:
        """The true hypervolume of some settings, as a percentage of the greatest possible."""
        front = np.array(staircase([self.means(params) for params in self.efficient]))
        reference = front.max(axis=0) + BEYOND * np.ptp(front, axis=0)
        return 100 * area([self.means(params) for params in settings], reference) / area(front.tolist(), reference)


def staircase(points: list) -> list:
    """The points that no other dominates."""
    kept: list = []
    for point in sorted(map(tuple, points)):
        if not kept or point[1] < kept[-1][1]:
            kept.append(point)
    return kept


def area(points: list, reference: np.ndarray) -> float:
    """What the points dominate, up to the reference."""
    steps = staircase([point for point in points if (np.array(point) < reference).all()])
    return sum((after[0] - own[0]) * (reference[1] - own[1]) for own, after in itertools.pairwise([*steps, reference]))


def added(*sd: float) -> Callable:
    """Normal noise."""
    return lambda means, rng: means + rng.normal(0, sd)


def lognormal(sigma: float) -> Callable:
    """Factors with a mean of 1."""
    return lambda means, rng: means * rng.lognormal(-(sigma**2) / 2, sigma, 2)


def rare_slow_runs(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One run in twenty is about eight times as large as usual. The mean factor is 1."""
    return lognormal(0.2)(means, rng) * np.where(rng.random(2) < 0.05, 8, 1) / 1.35


def unit(count: int) -> list[calib.Factor]:
    """Factors x0, x1 and so on, from 0 to 1."""
    return [calib.Factor(f"x{k}", 0, 1) for k in range(count)]


def line(*others: float) -> list[dict]:
    """Every x0, with the other factors fixed."""
    return [{f"x{k}": value for k, value in enumerate([first, *others])} for first in GRID]


def zdt(shape: Callable[[float, float], float], best: tuple[float, ...]) -> Problem:
    """After Zitzler, Deb and Thiele (2000), with the best values of the other factors moved inside their ranges."""

    def means(params: dict) -> tuple[float, float]:
        g = 1 + 3 * np.mean([abs(params[f"x{k}"] - value) for k, value in enumerate(best, 1)])
        return params["x0"], g * shape(params["x0"] / g, params["x0"])

    return Problem(unit(len(best) + 1), means, line(*best), added(0.03, 0.05))


def dtlz2(params: dict) -> tuple[float, float]:
    """After Deb et al. (2002), in six factors, with its best values away from the centre."""
    radius = 1 + sum((params[f"x{k}"] - (0.3 if k % 2 else 0.75)) ** 2 for k in range(1, 6))
    return radius * math.cos(params["x0"] * math.pi / 2), radius * math.sin(params["x0"] * math.pi / 2)


def fonseca(params: dict) -> tuple[float, float]:
    """Fonseca and Fleming's problem, in three factors. It is flat far from its front."""
    x = np.array([4 * params[f"x{k}"] - 2 for k in range(3)])
    return 1 - math.exp(-((x - 3**-0.5) ** 2).sum()), 1 - math.exp(-((x + 3**-0.5) ** 2).sum())


def iterations(params: dict) -> tuple[float, float]:
    """More iterations lower the error and take longer."""
    count, mistuned = 10 ** (2 * params["x0"]), (params["x1"] - 0.7) ** 2 + (params["x2"] - 0.2) ** 2
    return (0.1 + count**-0.5) * (1 + 3 * mistuned), (2 + count) * (1 + (params["x3"] - 0.35) ** 2 * 3)


def two_bowls(params: dict) -> tuple[float, float]:
    """Each objective is least at its own point, and the front is the line between the two."""
    x = np.array([params[f"x{k}"] for k in range(4)])
    return 0.2 + ((x - 0.15) ** 2).sum(), 0.2 + ((x - 0.7) ** 2).sum()


def methods(params: dict) -> tuple[float, float]:
    """A quick method holds one end of the front and a thorough one the other. Each has a factor of its own."""
    effort = params["x0"]
    if params["method"] == "quick":
        return 3 - effort + 4 * (params["greed"] - 0.8) ** 2, 1 + 2 * effort**2
    if params["method"] == "thorough":
        return 2.1 - 1.1 * effort + 4 * (params["heat"] - 0.25) ** 2, 2.5 + 3 * effort**2
    return 3.2 - effort, 2 + 3 * effort


METHOD_FACTORS = [
    *unit(1),
    calib.Factor("method", levels=["plain", "quick", "thorough"]),
    calib.Factor("greed", 0, 1, when="method == 'quick'"),
    calib.Factor("heat", 0, 1, when="method == 'thorough'"),
]
BEST_METHODS = [{"method": "quick", "greed": 0.8}, {"method": "thorough", "heat": 0.25}]
DIAGONAL = [{f"x{k}": value for k in range(4)} for value in GRID]
PROBLEMS = {
    "development": {
        "convex (ZDT1)": zdt(lambda ratio, _: 1 - math.sqrt(ratio), (0.2, 0.8, 0.35)),
        "iterations": Problem(unit(4), iterations, line(0.7, 0.2, 0.35), lognormal(0.15)),
    },
    "judging": {
        "concave (ZDT2)": zdt(lambda ratio, _: 1 - ratio**2, (0.7, 0.15, 0.4, 0.9)),
        "in pieces (ZDT3)": zdt(lambda ratio, x: 1 - math.sqrt(ratio) - ratio * math.sin(10 * math.pi * x), (0.3, 0.8)),
        "sphere (DTLZ2)": Problem(unit(6), dtlz2, line(0.3, 0.75, 0.3, 0.75, 0.3), added(0.05, 0.05)),
        "Fonseca-Fleming": Problem(unit(3), fonseca, DIAGONAL, added(0.03, 0.03)),
        "conditional": Problem(METHOD_FACTORS, methods, [a | b for a in line() for b in BEST_METHODS], lognormal(0.05)),
        "heavy tails": Problem(unit(4), two_bowls, DIAGONAL, rare_slow_runs),
    },
}


def with_calib(problem: Problem, budgets: list[int], seed: int) -> list[dict]:
    """A study for each budget, with how many of its front's intervals hold the true mean."""
    records = []
    for budget in budgets:
        objectives = dict.fromkeys(NAMES, "minimize")
        tuner = calib.Tuner(calib.Study(factors=problem.factors, objectives=objectives, budget=budget, seed=seed))
        while not tuner.finished:
            for call in tuner.ask(100):
                tuner.tell(call, dict(zip(NAMES, problem.run(call.params, call.seed), strict=True)))
        front = tuner.result().pareto
        held = [
            bool(point.means[name].ci_low <= truth <= point.means[name].ci_high)
            for point in front
            for name, truth in zip(NAMES, problem.means(point.parameters), strict=True)
        ]
        score = problem.score([point.parameters for point in front])
        records.append({"budget": budget, "score": score, "size": len(front), "held": sum(held)})
    return records


def with_optuna(sampler: str) -> Callable[[Problem, list[int], int], list[dict]]:
    """With the sampler's own defaults. One study serves all the budgets, since it does not plan for its end."""

    def tune(problem: Problem, budgets: list[int], seed: int) -> list[dict]:
        import optuna

        def objective(trial: optuna.Trial) -> tuple[float, ...]:
            params: dict = {}
            for factor in problem.factors:
                if factor.levels:
                    params[factor.name] = trial.suggest_categorical(factor.name, factor.levels)
                elif not factor.when or factor.when == f"method == {params['method']!r}":
                    params[factor.name] = trial.suggest_float(factor.name, factor.low, factor.high)
            return tuple(problem.run(params, 100_000 * seed + trial.number))

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(directions=["minimize"] * 2, sampler=getattr(optuna.samplers, sampler)(seed=seed))
        records = []
        for budget in sorted(budgets):
            study.optimize(objective, n_trials=budget - len(study.trials))
            front = [trial.params for trial in study.best_trials]
            records.append({"budget": budget, "score": problem.score(front), "size": len(front)})
        return records

    return tune


METHODS = {"calib": with_calib, "NSGA-II": with_optuna("NSGAIISampler"), "TPE": with_optuna("TPESampler")}


def show(records: list[dict]) -> None:
    """A row for each problem and budget, and one for each budget over all the problems."""
    header(
        "problem", "calls", *(f"{name} (settings)" for name in METHODS), "calib less TPE", "calib's intervals that hold"
    )
    problems = list(dict.fromkeys(record["problem"] for record in records))
    for budget, problem in itertools.product(sorted({record["budget"] for record in records}), [*problems, "all"]):
        own = [record for record in records if record["budget"] == budget and problem in (record["problem"], "all")]
        by = {name: {(r["problem"], r["seed"]): r for r in own if r["method"] == name} for name in METHODS}
        shared = sorted(set.intersection(*map(set, by.values())))
        if len(shared) < 2:
            continue
        scores, sizes = ({n: np.array([by[n][key][what] for key in shared]) for n in by} for what in ("score", "size"))
        held, intervals = sum(by["calib"][key]["held"] for key in shared), 2 * sizes["calib"].sum()
        cells = [f"{scores[name].mean():.1f} ({sizes[name].mean():.0f})" for name in METHODS]
        coverage = f"{held} of {intervals} ({held / intervals:.0%})"
        row(problem, budget, *cells, interval(scores["calib"] - scores["TPE"]), coverage)


def main() -> None:
    """Make the tunings that are not saved yet, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", choices=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--budgets", type=int, nargs="+", default=[100, 300])
    options = parser.parse_args()
    path = RESULTS / f"pareto-{options.problems}.jsonl"
    records = [json.loads(text) for text in path.read_text("utf-8").splitlines()] if path.exists() else []
    for seed, (name, problem), method in itertools.product(
        range(1, options.seeds + 1), PROBLEMS[options.problems].items(), METHODS
    ):
        key = {"problem": name, "method": method, "seed": seed}
        done = {record["budget"] for record in records if key.items() <= record.items()}
        if budgets := [budget for budget in options.budgets if budget not in done]:
            started = time.process_time()
            found = METHODS[method](problem, budgets, seed)
            new = [key | record | {"cpu_seconds": round(time.process_time() - started, 1)} for record in found]
            records += new
            with path.open("a", encoding="utf-8") as file:
                file.writelines(json.dumps(record) + "\n" for record in new)
    show(records)


if __name__ == "__main__":
    main()
