"""A synthetic stand-in for your algorithm."""

import math
import random
from typing import Any


def cost(params: dict[str, Any], instance: str, seed: int) -> float:
    """Run the algorithm once, with these parameters on this instance, and return what it should minimise."""
    size = random.Random(instance).uniform(1000, 3000)
    excess = (params["cooling"] - 0.96) ** 2 * 10 + math.log(params["moves"] / 200) ** 2 / 50
    if params["start"] == "random":
        excess += 0.05
    noise = random.Random(f"{params} {instance} {seed}").gauss(0, 0.01)
    return size * (1 + excess + noise)
