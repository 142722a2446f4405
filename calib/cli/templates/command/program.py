"""A synthetic stand-in for your program. It prints a few lines, as a real solver would, and the cost is among them."""

import argparse
import math
import random

parser = argparse.ArgumentParser()
parser.add_argument("instance")
parser.add_argument("--seed", type=int)
parser.add_argument("--cooling", type=float)
parser.add_argument("--moves", type=int)
parser.add_argument("--start")
given = parser.parse_args()

size = random.Random(given.instance).uniform(1000, 3000)
excess = (given.cooling - 0.96) ** 2 * 10 + math.log(given.moves / 200) ** 2 / 50 + (given.start == "random") / 20
noise = random.Random(str(given)).gauss(0, 0.01)
print(f"Best makespan: {size * (1 + excess + noise):.0f}")
print("15000 iterations done")
