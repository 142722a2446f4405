"""Synthetic targets that diverge or fail, and whose best settings are known."""

import random
import statistics


def momentum(params, instance, seed):
    """Forty steps of noisy momentum descent, which diverges at high rates."""
    own = random.Random(seed)
    place, velocity, curvature = [1.0, 1.0], [0.0, 0.0], [own.uniform(5, 15), 0.2]
    for _ in range(40):
        for j in (0, 1):
            gradient = curvature[j] * place[j] + own.gauss(0, 0.1)
            velocity[j] = params["beta"] * velocity[j] - params["rate"] * gradient
            place[j] += velocity[j]
    return sum(k * u * u for u, k in zip(place, curvature, strict=True)) / 2 + 0.01


def mean_of_momentum(params):
    """Over 50 seeds. The best on a grid is 0.0124, and the centre's is 0.085."""
    return statistics.mean(momentum(params, None, seed) for seed in range(50))


def mean_before_the_cliff(params):
    """Least at rate = 0.6 and b = 0.8, where it is 1. The centre's is 1.1."""
    return 1 + (params["rate"] - 0.6) ** 2 + (params["b"] - 0.8) ** 2


def cliff(params, instance, seed, top):
    """Beyond rate = 0.7, a run costs from 1e3 to 10 ** top."""
    own = random.Random(seed)
    return 10 ** own.uniform(3, top) if params["rate"] > 0.7 else mean_before_the_cliff(params) + own.gauss(0, 0.01)


def large_instances(params, instance, seed):
    """A larger table is quicker, but the instances from 16 on run out of memory once bits is above 5."""
    if int(instance) >= 16 and params["bits"] > 5:
        return None
    return (25 - params["bits"] + 8 * (params["load"] - 0.7) ** 2) * random.Random(repr((params, seed))).gauss(1, 0.02)
