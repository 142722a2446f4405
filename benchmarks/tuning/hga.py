"""Six tunings of the study that `calib init` writes, each judged on the same fresh instances. It holds no timings.

python -m benchmarks.tuning.hga
"""

from dataclasses import replace

import joblib
import numpy as np

import calib
from benchmarks.common import header, interval, row
from benchmarks.tuning.families import INSTANCES, STUDIES, fresh_instances, outcomes
from calib.tuning.targets.hga import auto_cost, parameters

SEEDS = range(1, 7)  # the search was developed on seeds above 100, and judged on other instances


def tuned(seed: int) -> tuple[int, float, float]:
    """The calls that were made, the mean percentage above `auto`, and the mean evaluations."""
    study = replace(calib.load_study(STUDIES["paper"]), seed=seed)
    result, instances = calib.calibrate(study, jobs=1, progress=False), fresh_instances(study, INSTANCES)
    cost, evaluations = outcomes(instances, parameters(dict(study.fixed) | result.recommended))
    auto = np.array([auto_cost(instance) for instance in instances])
    return result.target_calls, float(100 * np.mean(cost / auto - 1)), float(evaluations.mean())


def main() -> None:
    """Print a row for each tuning as it ends, and their mean."""
    header("seed", "calls", "above `auto`, %", "evaluations")
    excesses, tunings = [], joblib.Parallel(-1, return_as="generator")(map(joblib.delayed(tuned), SEEDS))
    for seed, (calls, excess, evaluations) in zip(SEEDS, tunings, strict=True):
        row(seed, f"{calls:,}", f"{excess:.2f}", f"{evaluations:,.0f}")
        excesses.append(excess)
    row("mean", "", interval(excesses), "")


if __name__ == "__main__":
    main()
