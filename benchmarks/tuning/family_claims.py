"""Whether the gains of families' own settings hold, on synthetic targets whose true gains are known.

python -m benchmarks.tuning.family_claims
"""

import math
import random

import joblib
import numpy as np

import calib
from benchmarks.common import header, row

STUDIES, BUDGET, FAMILIES, INSTANCES = 60, 300, ("a", "b"), 24
FACTORS = [calib.Factor("x", 0, 1), calib.Factor("y", 0, 1)]
# Each case has the families' best values of x, and the degrees of freedom of the noise in the log cost.
CASES = {
    "alike": ((0.4, 0.4), 100),
    "alike, heavy tails": ((0.4, 0.4), 3),
    "different": ((0.2, 0.8), 100),
    "different, heavy tails": ((0.2, 0.8), 3),
}


def study(case: str, seed: int) -> tuple[int, bool, bool, bool]:
    """How many families got a setting, whether all intervals held, and whether it claimed a gain, and a false one."""
    best, freedom = dict(zip(FAMILIES, CASES[case][0], strict=True)), CASES[case][1]

    def log_cost(point: dict, family: str) -> float:
        return (point["x"] - best[family]) ** 2 + (point["y"] - 0.7) ** 2

    labels = [f"{family}{number}" for family in FAMILIES for number in range(INSTANCES)]
    tuner = calib.Tuner(calib.Study(FACTORS, None, budget=BUDGET, instance_labels=labels, seed=seed))
    rng = np.random.default_rng(seed)
    while calls := tuner.ask(100):
        for call in calls:
            level = random.Random(f"{seed} {call.instance}").gauss(0, 1)
            tuner.tell(call, math.exp(level + log_cost(call.params, call.instance[0]) + 0.03 * rng.standard_t(freedom)))
    result, held, claimed, false = tuner.result(), True, False, False
    for own in (family for family in result.subfamilies if family.optimum):
        truth = -100 * math.expm1(log_cost(own.optimum, own.name) - log_cost(result.recommended, own.name))
        held &= own.gain_percent_interval[0] <= truth <= own.gain_percent_interval[1]
        claimed, false = claimed or own.differs, false or (own.differs and truth <= 0)
    return sum(bool(family.optimum) for family in result.subfamilies), held, claimed, false


def main() -> None:
    """Print the number of studies for each case."""
    header("families", "studies", "settings tested", "all intervals held", "claimed a gain", "claimed a false one")
    for case in CASES:
        found = joblib.Parallel(-1)(joblib.delayed(study)(case, seed) for seed in range(1, STUDIES + 1))
        row(case, STUDIES, *np.sum(found, axis=0))


if __name__ == "__main__":
    main()
