"""What `calib run` claims, checked on synthetic studies whose truth is known.

    python -m benchmarks.tuning.claims [STUDIES] [JOBS] [WORD]    # with a word, the cases whose names hold it

Every target is a quadratic bowl in two factors. For each case: how often the 95% intervals hold the truth, and the most
frequent warning that is false there.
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
from scipy import stats

import calib
from calib import Factor, Study

_STUDIES = 100
_FIRST_SEED = 1000  # the intervals were developed on the seeds below 100
_FACTORS = [Factor("a", 0, 1), Factor("b", 0, 1)]
_LEVEL = 10.0
_INSTANCES = 40
_NOT_MET = "The prediction was not met"


@dataclass(frozen=True)
class Case:
    """`depth` is the bowl's curvature, and `spread` that of the logarithms of the instances' sizes.

    The noise is added and normal or, if `skewed`, a log-normal factor. The study may set a cutoff by `max_bound`.
    """

    depth: float
    noise: float
    options: dict[str, Any] = field(default_factory=dict)
    spread: float = 0.0
    true_warnings: tuple[str, ...] = ()
    skewed: bool = False

    def bowl(self, point: dict) -> float:
        """The mean cost without a cutoff, on an instance of size 1."""
        return _LEVEL + self.depth * ((point["a"] - 0.25) ** 2 + (point["b"] - 0.7) ** 2)

    def truth(self, point: dict) -> float:
        """The same with the cutoff, if there is one, over all instances."""
        if not (limit := self.options.get("max_bound")):
            return self.bowl(point)
        centre, sd = math.log(self.bowl(point)) - self.noise**2 / 2, math.hypot(self.noise, self.spread)
        room = (math.log(limit) - centre) / sd
        penalty = self.options["bound_penalty"] * limit
        return math.exp(centre + sd**2 / 2) * stats.norm.cdf(room - sd) + penalty * stats.norm.sf(room)

    def target(self, study_seed: int) -> Callable[[dict, Any, int], float]:
        """Its noise is independent between settings, even on one seed."""

        def cost(point: dict, instance: Any, seed: int) -> float:
            size = math.exp(random.Random(f"{study_seed} {instance}").gauss(0, self.spread))
            error = random.Random(repr((point, instance, seed))).gauss(0, self.noise)
            if self.skewed:
                return size * self.bowl(point) * math.exp(error - self.noise**2 / 2)
            return size * (self.bowl(point) + error)

        return cost


def _variance_of_square(offset: float) -> float:
    """Of (u - offset)^2, for u uniform on [0, 1]."""
    return ((1 - offset) ** 5 + offset**5) / 5 - (((1 - offset) ** 3 + offset**3) / 3) ** 2


_IMPORTANCE_OF_A = _variance_of_square(0.25) / (_variance_of_square(0.25) + _variance_of_square(0.7))
_WEAK = ("no more than noise", "boundary")  # where the bowl drowns in noise, these are not false
_SKEWED = (*_WEAK, "A few runs dominate", "penalised", "The confirmation ran only")
_MANY = {"instance_labels": [f"case{k}" for k in range(_INSTANCES)]}
_BUDGET = {"budget": 100}
_CUTOFF = _BUDGET | _MANY | {"max_bound": 50, "bound_penalty": 10}
_FEW = _BUDGET | {"instance_labels": ["p", "q", "r"]}
CASES = {
    "design, little noise": Case(depth=10, noise=0.1),
    "design, much noise": Case(depth=1, noise=1, true_warnings=_WEAK),
    "design, common seeds": Case(depth=10, noise=0.5, options={"common_seeds": True}),
    "design, log-normal noise": Case(30, 0.8, {}, 0, (*_SKEWED, "outlier", "ariance", "normal", "--log"), skewed=True),
    "budget, little noise": Case(depth=10, noise=0.1, options=_BUDGET),
    "budget, much noise": Case(depth=2, noise=1, options=_BUDGET, true_warnings=_WEAK),
    "budget, no effect": Case(depth=0, noise=0.8, options=_BUDGET, true_warnings=_SKEWED, skewed=True),
    "budget, log-normal noise, 40 instances": Case(30, 0.8, _BUDGET | _MANY, 0.5, (*_SKEWED, "disagree"), skewed=True),
    "budget, log-normal noise, 3 instances": Case(30, 0.8, _FEW, 0.5, (*_SKEWED, "disagree", "held out"), skewed=True),
    "budget, a cutoff with PAR10, 40 instances": Case(30, 0.8, _CUTOFF, 0.5, _SKEWED, skewed=True),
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
    if case.depth and result.importance and "max_bound" not in case.options:
        low, high = result.importance_intervals["a"]
        covered["importance"] = low <= _IMPORTANCE_OF_A <= high
    if "budget" not in case.options:  # within a budget the surface has a level for each block
        low, high = known["confidence_interval"]
        covered["surface"] = low <= case.truth(known["optimum"]) <= high
    false = [text for text in result.warnings if not any(true in text for true in case.true_warnings)]
    if result.prediction and not result.prediction.met:
        false.append(_NOT_MET)
    if result.importance and not case.depth:
        false.append("The factors are ranked")
    path = [case.truth(own) for own in ({"a": 0.5, "b": 0.5}, *(step.parameters for step in result.ablation))]
    if any(step.harmful and path[k + 1] <= path[k] for k, step in enumerate(result.ablation)):
        false.append("A step is called harmful")
    return covered, {re.split(r"[(:,\d]", text)[0].strip() for text in false}


def simulate(case: Case, studies: int, jobs: int = 1) -> tuple[dict[str, float], dict[str, float]]:
    """The share of studies in which each interval held the truth, and in which each false warning came."""
    seeds = range(_FIRST_SEED, _FIRST_SEED + studies)
    found = joblib.Parallel(jobs)(joblib.delayed(one_study)(case, seed) for seed in seeds)
    names = {name for covered, _ in found for name in covered}
    coverage = {name: float(np.mean([own[name] for own, _ in found if name in own])) for name in names}
    warnings = Counter(text for _, texts in found for text in texts)
    return coverage, {text: count / studies for text, count in warnings.most_common()}


def main(studies: int = _STUDIES, jobs: int = 2, word: str = "") -> None:
    """Print a Markdown table."""
    intervals = ("gain", "mean", "surface", "importance")
    print(f"| case | {' | '.join(intervals)} | most frequent false warning |\n|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if word not in name:
            continue
        coverage, warnings = simulate(case, studies, jobs)
        cells = [f"{coverage[own]:.1%}" if own in coverage else "" for own in intervals]
        worst = next((f"{share:.1%} ({text})" for text, share in warnings.items()), "none")
        print(f"| {name} | {' | '.join(cells)} | {worst} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
