"""What `calib run` claims, checked on synthetic studies whose truth is known.

    python -m benchmarks.tuning.claims [STUDIES] [JOBS]

Every target is a quadratic bowl in two factors with normal noise, so its model is right. For each case: how often the
95% intervals hold the truth, and the most frequent warning, all of which are false here.
"""

from __future__ import annotations

import math
import random
import re
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import joblib
import numpy as np

import calib
from calib import Factor, Study

_STUDIES = 200
_FACTORS = [Factor("a", 0, 1), Factor("b", 0, 1)]
_LEVEL = 10.0
_INSTANCES = 40
_NOT_MET = "The prediction was not met"


@dataclass(frozen=True)
class Case:
    """`depth` is the bowl's curvature, and `spread` that of the logarithms of the instances' sizes."""

    depth: float
    noise: float
    options: dict[str, Any] = field(default_factory=dict)
    spread: float = 0.0
    true_warnings: tuple[str, ...] = ()

    def truth(self, point: dict) -> float:
        """The mean cost, on an instance of size 1."""
        return _LEVEL + self.depth * ((point["a"] - 0.25) ** 2 + (point["b"] - 0.7) ** 2)

    def target(self, study_seed: int) -> Callable[[dict, Any, int], float]:
        """Its noise is independent between settings, even on one seed."""

        def cost(point: dict, instance: Any, seed: int) -> float:
            size = math.exp(random.Random(f"{study_seed} {instance}").gauss(0, self.spread))
            return size * (self.truth(point) + random.Random(repr((point, instance, seed))).gauss(0, self.noise))

        return cost


_WEAK = ("no more than noise", "boundary")  # where the bowl drowns in noise, these are not false
_MANY = {"instance_labels": [f"case{k}" for k in range(_INSTANCES)]}
CASES = {
    "design, little noise": Case(depth=10, noise=0.1),
    "design, much noise": Case(depth=1, noise=1, true_warnings=_WEAK),
    "design, common seeds": Case(depth=10, noise=0.5, options={"common_seeds": True}),
    "budget, little noise": Case(depth=10, noise=0.1, options={"budget": 100}),
    "budget, much noise": Case(depth=2, noise=1, options={"budget": 100}, true_warnings=_WEAK),
    "budget, 40 instances": Case(depth=10, noise=0.5, options={"budget": 150, **_MANY}, spread=0.5),
}


def drive(study: Study, cost: Callable[[dict, Any, int], float | None], out: Any = None) -> calib.Calibration:
    """Run a study in this process."""
    tuner = calib.Tuner(study, out)
    while not tuner.finished:
        for call in tuner.ask(1000):
            tuner.tell(call, cost(call.params, call.instance, call.seed))
    return tuner.result()


def one_study(case: Case, seed: int) -> tuple[dict[str, bool], set[str]]:
    """Whether each interval held the truth, and how the false warnings begin."""
    result = drive(Study(_FACTORS, target=None, seed=seed, **case.options), case.target(seed))
    centre, best = case.truth({"a": 0.5, "b": 0.5}), case.truth(result.recommended)
    gain, known = result.gain.percent, result.to_dict()
    covered = {"gain": gain.ci_low - 1e-9 <= 100 * (centre - best) / centre <= gain.ci_high + 1e-9}
    if not case.spread:  # otherwise the mean depends on the instances' sizes
        mean = result.confirmation.candidates[0].cost
        covered["mean"] = mean.ci_low <= best <= mean.ci_high
    if "budget" not in case.options:  # within a budget the surface has a level for each block
        low, high = known["confidence_interval"]
        covered["surface"] = low <= case.truth(known["optimum"]) <= high
    false = [text for text in result.warnings if not any(true in text for true in case.true_warnings)]
    if result.prediction and not result.prediction.met:
        false.append(_NOT_MET)
    return covered, {re.split(r"[(:,\d]", text)[0].strip() for text in false}


def simulate(case: Case, studies: int, jobs: int = 1) -> tuple[dict[str, float], dict[str, float]]:
    """The share of studies in which each interval held the truth, and in which each false warning came."""
    found = joblib.Parallel(jobs)(joblib.delayed(one_study)(case, seed) for seed in range(studies))
    coverage = {name: float(np.mean([covered[name] for covered, _ in found])) for name in found[0][0]}
    warnings = Counter(text for _, texts in found for text in texts)
    return coverage, {text: count / studies for text, count in warnings.most_common()}


def main(studies: int = _STUDIES, jobs: int = 2) -> None:
    """Print a Markdown table."""
    intervals = ("gain", "mean", "surface")
    print(f"| case | {' | '.join(intervals)} | most frequent false warning |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        coverage, warnings = simulate(case, studies, jobs)
        cells = [f"{coverage[own]:.1%}" if own in coverage else "" for own in intervals]
        worst = next((f"{share:.1%} ({text})" for text, share in warnings.items()), "none")
        print(f"| {name} | {' | '.join(cells)} | {worst} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
