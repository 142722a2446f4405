"""Synthetic targets for the studies in this folder."""

import random


def out_of_memory(p, instance, seed):
    """Fails on the largest instances, and only there, when pool is above 60."""
    size = int(instance[1:].split("_")[0])
    if size * p["pool"] > 30000:
        raise MemoryError
    return (
        size
        * (1 + 3 / p["pool"] ** 0.5 + (p["rate"] - 0.3) ** 2)
        * (1 + random.Random(f"{p}{instance}{seed}").gauss(0, 0.02))
    )


def infeasible(p, instance, seed):
    """The lower the penalty, the cheaper a run, and the likelier it is to end with no feasible solution."""
    rng = random.Random(f"{p}{instance}{seed}")
    if rng.random() < 0.5 * (1 - p["penalty"]):
        return None
    return 100 + 10 * p["penalty"] + 20 * (p["rate"] - 0.3) ** 2 + rng.gauss(0, 1)


def slope(p, instance, seed):
    return 10 + p["pm"] + (p["pc"] - 0.8) ** 2 + random.Random(f"{p}{seed}").gauss(0, 0.02)


def bowl(p, instance, seed):
    return int(instance) * (1 + (p["x"] - 0.3) ** 2 + random.Random(f"{p}{seed}").gauss(0, 0.02))
