"""A small solver for the permutation flow shop, which the tutorial on tuning your own solver uses.

The instances are synthetic: an instance's number is the seed from which its processing times are drawn.
"""

import argparse
import random

JOBS, MACHINES = 20, 5
MOVES = 600  # Every search gets the same effort, so that its settings can be compared fairly.


def makespan(order: list[list[int]]) -> int:
    finish = [0] * MACHINES
    for job in order:
        ready = 0
        for machine, duration in enumerate(job):
            ready = finish[machine] = max(ready, finish[machine]) + duration
    return finish[-1]


def slope_order(jobs: list[list[int]]) -> list[list[int]]:
    """Puts first the jobs whose processing times grow most from the first machine to the last."""
    weights = range(1 - MACHINES, MACHINES, 2)
    return sorted(jobs, key=lambda job: -sum(weight * duration for weight, duration in zip(weights, job, strict=True)))


def insertion_order(jobs: list[list[int]]) -> list[list[int]]:
    """Takes the longest jobs first, and inserts each where it adds least to the makespan."""
    order = []
    for job in sorted(jobs, key=sum, reverse=True):
        order = min(([*order[:place], job, *order[place:]] for place in range(len(order) + 1)), key=makespan)
    return order


def anneal(order: list[list[int]], options: argparse.Namespace) -> int:
    rng = random.Random(options.seed)
    temperature = options.temperature
    best = current = makespan(order)
    for _ in range(MOVES):
        first, second = rng.sample(range(JOBS), 2)
        neighbour = list(order)
        if options.move == "swap":
            neighbour[first], neighbour[second] = order[second], order[first]
        else:
            neighbour.insert(second, neighbour.pop(first))
        cost = makespan(neighbour)
        if cost - current <= temperature * rng.expovariate(1):
            order, current, best = neighbour, cost, min(best, cost)
        temperature *= options.cooling
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--method", choices=["annealing", "slope", "insertion"], default="annealing")
    parser.add_argument("--temperature", type=float, default=100)
    parser.add_argument("--cooling", type=float, default=0.998)
    parser.add_argument("--move", choices=["swap", "insert"], default="swap")
    options = parser.parse_args()

    times = random.Random(options.instance)
    jobs = [[times.randint(1, 99) for _ in range(MACHINES)] for _ in range(JOBS)]
    print(f"Instance {options.instance} has {JOBS} jobs and {MACHINES} machines.")
    if options.method == "annealing":
        best = anneal(jobs, options)
    else:
        best = makespan({"slope": slope_order, "insertion": insertion_order}[options.method](jobs))
    print(f"Best makespan: {best}")
    print("Finished.")
