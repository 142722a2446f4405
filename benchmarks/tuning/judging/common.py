"""What the judging problems share: switches, and a score that is the mean of the cost that the tuners see."""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.tuning.problem import Problem
from benchmarks.tuning.programs.instances import TUNING_INSTANCES, tuning_labels
from calib import Factor

FRESH_INSTANCES = 200


def switch(name: str, when: str = "") -> Factor:
    """A factor whose levels are yes and no."""
    return Factor(name, levels=["yes", "no"], when=when)


def judged(factors: Sequence[Factor], defaults: dict, run: Callable[[dict, str, int], float], seed: int) -> Problem:
    """A problem whose score is the mean cost on fresh instances, each with a fresh seed."""
    calls = [(f"instance-{1000 * seed + TUNING_INSTANCES + k}", 10**6 + k) for k in range(FRESH_INSTANCES)]

    def score(point):
        return float(np.mean([run(point, *call) for call in calls]))

    return Problem(factors, tuning_labels(seed), run, score, defaults)
