"""A small annealer for the travelling salesman, as a Python target (`tour_length`) and as a command."""

import argparse
import math
import random
from pathlib import Path


def tour_length(params: dict, instance: str, seed: int) -> float:
    """An instance file has one city on each line: x and y."""
    cities = [tuple(map(float, line.split())) for line in Path(instance).read_text("utf-8").splitlines()]
    rng = random.Random(seed)
    rng.shuffle(cities)
    tour = [cities.pop()]
    while cities:
        if params["start"] == "greedy":
            cities.sort(key=lambda city: -math.dist(city, tour[-1]))
        tour.append(cities.pop())
    heat = 0 if params.get("accept") == "descent" else params["temperature"]
    for _ in range(params["moves"]):
        i, j = sorted(rng.sample(range(1, len(tour)), 2))
        before, after = tour[i - 1], tour[(j + 1) % len(tour)]
        change = math.dist(before, tour[j]) + math.dist(tour[i], after)
        change -= math.dist(before, tour[i]) + math.dist(tour[j], after)
        if change < heat * rng.expovariate(1):
            tour[i : j + 1] = reversed(tour[i : j + 1])
        heat *= 0.01 ** (1 / params["moves"])
    return sum(math.dist(tour[k - 1], tour[k]) for k in range(len(tour)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("instance")
    for name, kind in (("seed", int), ("moves", int), ("start", str)):
        parser.add_argument(f"--{name}", type=kind, required=True)
    parser.add_argument("--accept", choices=["annealing", "descent"], default="annealing")
    parser.add_argument("--temperature", type=float, help="needed for annealing")
    options = parser.parse_args()
    print(tour_length(vars(options), options.instance, options.seed))
