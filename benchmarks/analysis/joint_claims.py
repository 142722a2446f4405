"""The intervals at a joint optimum, checked on synthetic experiments whose truth is known.

    python -m benchmarks.analysis.joint_claims [EXPERIMENTS] [CASE ...]

For each case and response: how often the 95% intervals at the fitted joint optimum hold the true mean and one new run
there, beside the textbook interval that ignores the optimum's having been chosen. The model is right in every case,
and the noise is normal with a standard deviation of 1. The exit status is 1 if an interval covers less than 92% by
more than two standard errors of the simulation.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import calib

LEAST_COVERAGE = 0.92
_EXPERIMENTS = 200


@dataclass(frozen=True)
class Case:
    """Each response has its true mean as a formula, and its goal. `correlation` is that of their noises."""

    plan: pd.DataFrame
    responses: dict[str, tuple[str, str]]
    correlation: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)


def cases() -> dict[str, Case]:
    """From surfaces that the noise hardly moves, to ones on which it alone chooses the optimum."""

    def composite(names: str, **options: Any) -> pd.DataFrame:
        factors = [calib.Factor(name, -1, 1) for name in names]
        return calib.design(factors, centre_points=4, **options).table[list(names)]

    three = composite("xyz", alpha="rotatable")
    blends = calib.design(mixture=list("xyz"), degree=3, replicates=2).table[list("xyz")]
    clear = {
        "a": ("5*x + 3*y - 4*x**2 - 3*z**2", "max:-5:5"),
        "b": ("4*x + 4*y**2 - 3*z", "min:-5:8"),
        "c": ("6*y + 3*z", "target:-4:1:6"),
    }
    weak = {"a": ("0.6*x - 0.5*y**2", "max:-3:4"), "b": ("0.5*x + 0.4*z", "min:-4:3")}
    flat = {"a": ("0*x", "max:-4:4"), "b": ("0*x", "min:-4:4")}
    return {
        "clear": Case(three, clear),
        "weak": Case(three, weak, correlation=0.5),
        "flat": Case(composite("vwxyz"), flat),
        "target": Case(three, {"a": ("0.3*x", "target:-4:2:4"), "b": ("0*x", "none")}, correlation=0.9),
        "reduced": Case(three, weak, options={"reduce": True}),
        "mixture": Case(blends, {"a": ("2*x + 4*x*y", "max:-2:5"), "b": ("x + z", "min:-3:4")}),
    }


def coverage(case: Case, experiments: int) -> dict[str, np.ndarray]:
    """For each response, the share of true means covered, of new runs, and of true means by the textbook."""
    rng, count = np.random.default_rng(0), len(case.responses)
    covariance = case.correlation + (1 - case.correlation) * np.eye(count)
    truth = case.plan.assign(**{name: case.plan.eval(formula) for name, (formula, _) in case.responses.items()})
    goals = [f"{name}={goal}" for name, (_, goal) in case.responses.items()]
    covered = {name: np.zeros(3) for name in case.responses}
    for _ in range(experiments):
        table = truth.copy()
        table[list(case.responses)] += rng.multivariate_normal(np.zeros(count), covariance, len(table))
        joint = calib.fit(table, list(case.responses), list(case.plan), goals=goals, **case.options)
        plain = joint.at(joint.optimum)["predictions"]
        for name, (formula, _) in case.responses.items():
            mean = pd.DataFrame([joint.optimum]).eval(formula).iloc[0]
            low, high = joint.predictions[name]["confidence_interval"]
            run_low, run_high = stats.norm.cdf(joint.predictions[name]["prediction_interval"], mean)
            plain_low, plain_high = plain[name]["confidence_interval"]
            covered[name] += [low <= mean <= high, run_high - run_low, plain_low <= mean <= plain_high]
    return {name: own / experiments for name, own in covered.items()}


def main(arguments: list[str]) -> int:
    """Print a line for each case and response."""
    experiments = int(arguments[0]) if arguments else _EXPERIMENTS
    least = LEAST_COVERAGE - 2 * (LEAST_COVERAGE * (1 - LEAST_COVERAGE) / experiments) ** 0.5
    lowest = 1.0
    print("case     response   mean  one run  textbook")
    for label, case in cases().items():
        if arguments[1:] and label not in arguments[1:]:
            continue
        for name, (mean, run, textbook) in coverage(case, experiments).items():
            print(f"{label:8} {name:8} {mean:6.1%} {run:8.1%} {textbook:9.1%}", flush=True)
            lowest = min(lowest, mean, run)
    return int(lowest < least)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
