"""What `calib fit` claims, checked on synthetic experiments whose truth is known.

    python -m benchmarks.analysis.fit_claims [EXPERIMENTS]

For each case: how often the 95% intervals at the fitted optimum hold the truth there, beside the textbook interval
that ignores the optimum's having been chosen; and the most frequent warning that is false. The model is right in every
case, and the noise is normal with a standard deviation of 1. Each case in which an interval covers less than 92%, or a
warning fires in more than 10%, is listed. The exit status is 1 if it does so by more than two standard errors of the
simulation.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import calib

LEAST_COVERAGE, MOST_FALSE_WARNINGS = 0.92, 0.10
_EXPERIMENTS = 100
_KINDS = ("no more than noise", "boundary", "Lack of fit", "Curvature", "not in the model", "Unequal", "outliers")
_KINDS += ("Box-Cox", "extrapolates", "identical", "was ignored")
_WEAK = frozenset({"no more than noise", "boundary"})  # where little or nothing stands out, these are not false


@dataclass(frozen=True)
class Case:
    """`seed_sd` is that of a shift which the runs of a replicate share."""

    plan: pd.DataFrame
    truth: Callable[[Any], Any]
    options: dict[str, Any] = field(default_factory=dict)
    seed_sd: float = 0.0
    true_warnings: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Outcome:
    """Shares of the experiments."""

    mean_covered: float
    run_covered: float
    textbook_covered: float
    false_warnings: dict[str, float]


def plan(count: int, kind: str = "composite", **options: Any) -> pd.DataFrame:
    """A design in the factors a, b, ..., each from -1 to 1."""
    return calib.design([calib.Factor(name, -1, 1) for name in "abcdefg"[:count]], kind, **options).table


def bowl(depth: float) -> Callable[[Any], Any]:
    """Lowest at a = 0.2 and b = -0.3; other factors are idle."""
    return lambda x: 10 + depth * ((x["a"] - 0.2) ** 2 + (x["b"] + 0.3) ** 2)


def weak(x: Any) -> Any:
    """Effects near the noise, which a selection often misses."""
    return 10 + 1.5 * x["a"] + x["b"] + 2 * x["a"] ** 2


def cases() -> dict[str, Case]:
    """The first few are healthy; the rest make the choice of an optimum count."""
    two, four = plan(2, replicates=2, centre_points=2), plan(4, centre_points=4)
    blends = pd.DataFrame([(i, j, 3 - i - j) for i in range(4) for j in range(4 - i)] * 2, columns=list("abc")) / 3
    screen, flat = plan(5, "fractional", runs=16, centre_points=4), bowl(0)
    definitive = plan(6, "definitive-screening")
    return {
        "clear bowl, 2 factors": Case(two, bowl(10)),
        "clear bowl, 2 of 4 factors idle": Case(four, bowl(10)),
        "clear bowl, 3 common seeds": Case(plan(2, replicates=3), bowl(10), {"block": "replicate"}, seed_sd=3),
        "screen of 5 with centre points": Case(screen, lambda x: 10 + 3 * x["a"] - 2 * x["b"], {"model": "linear"}),
        "shallow bowl, 2 factors": Case(two, bowl(1), true_warnings=_WEAK),
        "ridge, 4 factors": Case(four, lambda x: 10 + 3 * (x["a"] - x["b"]) ** 2, true_warnings=_WEAK),
        "flat, 4 factors": Case(four, flat, true_warnings=_WEAK),
        "flat, 7 factors": Case(plan(7), flat, true_warnings=_WEAK),
        "flat, Box-Behnken": Case(plan(3, "box-behnken"), flat, true_warnings=_WEAK),
        "flat, mixture": Case(blends, flat, true_warnings=_WEAK),
        "flat, 4 factors, --reduce": Case(four, flat, {"reduce": True}, true_warnings=_WEAK),
        "flat, definitive screen of 6, --select": Case(definitive, flat, {"select": True}, true_warnings=_WEAK),
        "weak square, definitive screen of 6, --select": Case(definitive, weak, {"select": True}, true_warnings=_WEAK),
    }


def simulate(case: Case, experiments: int, seed: int = 0) -> Outcome:
    """Run a case so many times."""
    rng, covered, warned = np.random.default_rng(seed), [], Counter[str]()
    replicate = case.plan.get("replicate", pd.Series(1, case.plan.index)).to_numpy() - 1
    for _ in range(experiments):
        noise = rng.normal(size=len(case.plan)) + case.seed_sd * rng.normal(size=replicate.max() + 1)[replicate]
        fit = calib.fit(case.plan.assign(y=case.truth(case.plan) + noise), "y", minimize=True, **case.options)
        truth, (low, high) = case.truth(fit.optimum), fit.confidence_interval
        below, above = stats.norm.cdf(fit.prediction_interval, truth, np.hypot(1, case.seed_sd))
        textbook = abs(fit.predicted - truth) <= fit.surface.margin(fit.optimum_coded[None])[0]
        covered.append([low <= truth <= high, above - below, textbook])
        kinds = {found[0] if (found := re.search("|".join(_KINDS), text)) else text for text in fit.warnings}
        warned.update(kinds - case.true_warnings)
    shares = {kind: count / experiments for kind, count in warned.most_common()}
    return Outcome(*np.mean(covered, axis=0).tolist(), shares)


def main(experiments: int) -> int:
    """Print a Markdown table, and return the exit status."""
    print("| case | mean covered | new run covered | textbook interval | most frequent false warning |")
    print("|---|--:|--:|--:|---|")
    shortfalls = {}
    for seed, (name, case) in enumerate(cases().items()):
        found = simulate(case, experiments, seed)
        kind, share = next(iter(found.false_warnings.items()), ("none", 0.0))
        figures = f"{found.mean_covered:.1%} | {found.run_covered:.1%} | {found.textbook_covered:.1%}"
        print(f"| {name} | {figures} | {kind}: {share:.1%} |", flush=True)
        coverage = min(found.mean_covered, found.run_covered)
        shortfalls[name] = max(LEAST_COVERAGE - coverage, share - MOST_FALSE_WARNINGS)
    error = (MOST_FALSE_WARNINGS * (1 - MOST_FALSE_WARNINGS) / experiments) ** 0.5
    print(f"\n{experiments} experiments in each case, so a share has a standard error of about {error:.1%}.")
    for name, shortfall in shortfalls.items():
        if shortfall > 0:
            print(f"Missed by {shortfall:.1%}: {name}.")
    return int(max(shortfalls.values()) > 2 * error)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else _EXPERIMENTS))
