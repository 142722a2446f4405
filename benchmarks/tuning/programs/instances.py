"""The labels of the instances to tune on, and the fresh instances and seeds on which a setting is scored."""

from collections.abc import Callable

import numpy as np

TUNING_INSTANCES = 30
FRESH_INSTANCES = 100


def tuning_labels(seed: int) -> list[str]:
    """Each ends in the number from which its instance is drawn."""
    return [f"instance-{1000 * seed + k}" for k in range(TUNING_INSTANCES)]


def fresh_calls(seed: int) -> list[tuple[str, int]]:
    """A label and a seed for each fresh instance."""
    return [(f"instance-{1000 * seed + TUNING_INSTANCES + k}", 10**6 + k) for k in range(FRESH_INSTANCES)]


def number_of(label: str) -> int:
    """The number from which an instance is drawn."""
    return int(label.rpartition("-")[2])


def mean_cost(run: Callable[[dict, str, int], float], seed: int) -> Callable[[dict], float]:
    """The score that is the mean cost of the fresh calls."""
    return lambda point: float(np.mean([run(point, *call) for call in fresh_calls(seed)]))
