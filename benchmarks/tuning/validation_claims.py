"""Check `calib validate` on synthetic costs: how often its interval covers the true gain, and the size of its test.

Run `python -m benchmarks.tuning.validation_claims` from the root of the repository.
"""

import itertools

import numpy as np

from calib import Factor
from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.history import History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import Calls
from calib.tuning.runs.target import OK, Instance
from calib.tuning.study.settings import CONFIRMATION, Budget, Settings
from calib.tuning.validation.summary import summary
from designs.space import Space

TRIALS = 400  # for each figure; a rate near 5% then has a standard error of 1.1 points
RUNS = 3
POINTS = [{"x": 0.3}, {"x": 0.9}]
# Both settings have the same noise, and it multiplies the cost, so the true gain is 0 by either response.
# The intervals are those of a ratio, so their coverage would be the same at any other gain.
NOISES = {
    "light (lognormal, 0.1)": lambda random, shape: random.lognormal(0, 0.1, shape),
    "skewed (lognormal, 1)": lambda random, shape: random.lognormal(0, 1, shape),
    "heavy (Pareto, 1.5)": lambda random, shape: 1 + random.pareto(1.5, shape),
}


def validated(random, noise, count, relative):
    """The summary of one synthetic validation. Instances differ in their level, and in how they suit each setting."""
    instances = [Instance(str(k), k) for k in range(count)]
    space, budget = Space([Factor("x", 0, 1)]), Budget(100, None)
    settings = Settings(space, instances, (), budget, seed=1, relative=relative, baseline=POINTS[1])
    history = History(Journal(None), space.factors, instances)
    runs = history.add(Calls.grid(CONFIRMATION, POINTS, RUNS, instances, seed=1, paired=True))
    cost = random.lognormal(0, 1, count) * random.lognormal(0, 0.1, (2, 1, count)) * noise(random, (2, RUNS, count))
    runs.status[:], runs.cost[:], runs.seconds[:] = OK, cost.ravel(), 1.0
    return summary(Evidence(history, settings), POINTS)


def main():
    """Print a table."""
    print("| noise | instances | response | coverage (%) | size (%) |\n|---|---|---|---|---|")
    random = np.random.default_rng(1)
    for (name, noise), count, relative in itertools.product(NOISES.items(), (10, 30), (True, False)):
        found = [validated(random, noise, count, relative) for _ in range(TRIALS)]
        coverage = np.mean([own["gain_percent_interval"][0] <= 0 <= own["gain_percent_interval"][1] for own in found])
        size = np.mean([own["test"]["p_value"] < 0.05 for own in found])
        print(f"| {name} | {count} | {'relative' if relative else 'cost'} | {100 * coverage:.1f} | {100 * size:.1f} |")


if __name__ == "__main__":
    main()
