"""A synthetic target that notes each call, and fails in one corner."""

import random


def cost(params, instance, seed):
    with open("calls.log", "a") as file:
        print(params, instance, seed, file=file)
    if params["a"] > 0.9 and params["n"] > 7:
        return float("nan")
    noise = random.Random(repr((params, seed))).gauss(0, 0.02)
    bowl = 1 + 4 * (params["a"] - 0.3) ** 2 + 0.05 * (params["n"] - 7) ** 2 + (params["mode"] == "slow")
    return int(instance[-1]) * (bowl + noise)
