"""calib on the development set: whether it beats its reference, and whether a larger budget gains.

    python -m benchmarks.tuning.compare --set development --tuners calib --budgets 300 1000 3000 --jobs 2
    python -m benchmarks.tuning.budgets [OTHER_RESULTS]

The first command makes the tunings, and the second prints them. OTHER_RESULTS is the --results folder of the same
tunings by another checkout of calib, which is then compared at the smallest budget.
"""

import collections
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import HERE, header, row
from benchmarks.tuning.compare import stored
from benchmarks.tuning.development import DEVELOPMENT
from benchmarks.tuning.tables import OURS, REFERENCE, cell

BUDGETS = (300, 1000, 3000)
TUNINGS = 8


def scores_in(results: Path) -> dict[tuple[str, int], list[float]]:
    """calib's scores by problem and budget. The reference's score stands under the budget 0."""
    found = collections.defaultdict(list)
    for (problem, tuner, budget, _), line in stored(results / "development").items():
        if tuner in (OURS, REFERENCE):
            found[problem, budget].append(line["score"])
    return found


def main(other: Path | None) -> None:
    """In brackets is Welch's p: of the largest budget against the one before, and of the other checkout against us."""
    ours, theirs = scores_in(HERE / "tuning" / "results"), other and scores_in(other)
    small, middle, large = BUDGETS
    others = [f"the other, {small:,} calls"] if theirs else []
    header("problem", "reference", *(f"{budget:,} calls" for budget in BUDGETS), "worse than the reference", *others)
    worse = tunings = 0
    for name in DEVELOPMENT:
        if not ours[name, 0]:
            continue
        reference, every = ours[name, 0][0], np.array([x for budget in BUDGETS for x in ours[name, budget]])
        cells = [cell(ours[name, small], TUNINGS), cell(ours[name, middle], TUNINGS)]
        cells += [cell(ours[name, large], TUNINGS, ours[name, middle]), int((every > reference).sum())]
        cells += [cell(theirs[name, small], TUNINGS, ours[name, small])] if theirs else []
        row(name, f"{reference:.4g}", *cells)
        worse, tunings = worse + int((every > reference).sum()), tunings + len(every)
    print(f"\n{worse} of {tunings} tunings end worse than their reference, by any amount.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
