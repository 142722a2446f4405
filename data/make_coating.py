"""A synthetic laboratory, for the worked example: it fills in the empty cells of a plan's column Adhesion.

    python data/make_coating.py < PLAN.csv > RESULTS.csv

Adhesion is a known surface, plus normal noise of SD 0.6. It peaks at 44.86, with zinc, 167.9 °C and 22.3 minutes. Other
factors have no effect. A second block, run on another day, lies 0.6 lower.
"""

import csv
import io
import sys

import numpy as np

NOISE = 0.6
SECOND_DAY = -0.6


def adhesion(run: dict[str, str]) -> float:
    """The true mean of a run, without its block's shift."""
    heat, time = (float(run["Temp (°C)"]) - 160) / 20, (float(run["Time (min)"]) - 20) / 10
    on_epoxy = 42 + 2.5 * heat + 1.5 * time - 4 * heat**2 - 2 * time**2 - 1.5 * heat * time
    return on_epoxy + 2 + heat if run["Primer"] == "zinc" else on_epoxy


def measure(plan: str) -> str:
    """A plan's CSV, with a result for each run that had none."""
    runs = list(csv.DictReader(plan.splitlines()))
    new = [run for run in runs if not run.get("Adhesion")]
    # Sorted, so that the order of the runs changes no result.
    new.sort(key=lambda run: [value for name, value in run.items() if name != "run"])
    rng = np.random.default_rng([len(runs), len(new)])
    for run in new:
        shift = SECOND_DAY if run.get("block") == "2" else 0.0
        run["Adhesion"] = f"{adhesion(run) + shift + rng.normal(0, NOISE):.1f}"
    text = io.StringIO()
    writer = csv.DictWriter(text, list(runs[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(runs)
    return text.getvalue()


if __name__ == "__main__":
    if sys.stdin.isatty() or not (given := sys.stdin.buffer.read().decode("utf-8-sig")).strip():
        sys.exit(__doc__)
    sys.stdout.buffer.write(measure(given).encode("utf-8"))
