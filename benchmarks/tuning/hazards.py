"""How often a study is right where its target diverges or fails, and how often its runs overrule its model.

    python -m benchmarks.tuning.hazards [targets] [overruling]

The targets are the synthetic inputs in tests/faults/tuning, whose best settings are known. Their seeds count from 1.
"""

import functools
import math
import random
import runpy
import sys
from unittest import mock

import joblib

from benchmarks.common import HERE, header, row
from benchmarks.tuning.claims import drive
from calib import Factor, Study
from calib.tuning.verdict.by_search import SearchJudge

TARGETS = runpy.run_path(str(HERE.parent / "tests" / "faults" / "tuning" / "targets.py"))
JOBS = 2
UNIT_SQUARE = [Factor("rate", 0, 1), Factor("b", 0, 1)]
STUDIES = 60
# A name, the true gain of the best setting over the baseline, and the standard deviation of the noise's logarithm.
OVERRULING_CASES = (("a clear gain", 0.3, 0.3), ("a gain under heavy tails", 0.3, 1.2), ("no gain", 0.0, 1.2))


def _result(study, cost):
    """The explanation is not needed, and is skipped."""
    with mock.patch.object(SearchJudge, "explained", lambda _, found, *__: found):
        return drive(study, cost)


def momentum(seed: int) -> float:
    """The true cost of the recommendation."""
    factors = [Factor("rate", 1e-4, 1, log=True), Factor("beta", 0, 0.9)]
    return TARGETS["mean_of_momentum"](
        _result(Study(factors, None, budget=150, seed=seed), TARGETS["momentum"]).recommended
    )


def diverging(seed: int, top: int) -> float:
    """The same, where a run that diverges costs up to 10 ** top."""
    cost = functools.partial(TARGETS["cliff"], top=top)
    point = _result(Study(UNIT_SQUARE, None, budget=150, seed=seed), cost).recommended
    return TARGETS["mean_before_the_cliff"](point) if point["rate"] <= 0.7 else math.inf


def large_instances(seed: int) -> int:
    """The recommended number of bits."""
    factors = [Factor("bits", 1, 14, integer=True), Factor("load", 0, 1)]
    given = {"instance_labels": list(range(20)), "baseline": {"bits": 2, "load": 0.3}}
    study = Study(factors, None, budget=240, seed=seed, **given)
    return _result(study, TARGETS["large_instances"]).recommended["bits"]


def _each(function, count: int, *arguments) -> list:
    return joblib.Parallel(JOBS)(joblib.delayed(function)(seed, *arguments) for seed in range(1, count + 1))


def targets() -> None:
    """A row for each input."""
    header("target", "right means", "studies", "right", "worst")
    costs = _each(momentum, 8)
    row("momentum descent", "a cost below 0.02", len(costs), sum(own < 0.02 for own in costs), f"{max(costs):.4f}")
    for top in (6, 30, 300):
        costs = _each(diverging, 8, top)
        right = sum(own < 1.01 for own in costs)
        row(f"a cliff with costs up to 1e{top}", "within 1% of the best", len(costs), right, f"{max(costs):.4f}")
    bits = _each(large_instances, 20)
    row("large instances that fail", "bits = 5", len(bits), bits.count(5), f"from {min(bits)} to {max(bits)}")


def overruled(seed: int, gain: float, noise: float) -> tuple[bool, bool]:
    """Whether the runs overruled the surrogate, and whether they were wrong to."""

    def mean(point: dict) -> float:
        return 1 + gain / (1 - gain) * ((point["rate"] - 0.2) ** 2 + (point["b"] - 0.8) ** 2) / 0.18

    def cost(point, instance, own_seed):
        return mean(point) * math.exp(random.Random(repr((point, own_seed))).gauss(0, noise))

    result = _result(Study(UNIT_SQUARE, None, budget=150, seed=seed, baseline={"rate": 0.5, "b": 0.5}), cost)
    loser = result.findings.verdict.overruled
    return loser is not None, loser is not None and mean(loser) <= mean(result.recommended)


def overruling() -> None:
    """A row for each case."""
    header("case", "studies", "overruled", "though the surrogate's choice was no worse")
    for name, *case in OVERRULING_CASES:
        row(name, STUDIES, *map(sum, zip(*_each(overruled, STUDIES, *case), strict=True)))


if __name__ == "__main__":
    for part in (targets, overruling):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
