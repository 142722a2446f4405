"""Tune the HGA for four synthetic families, and judge each tuned setting on fresh instances. It holds no timings.

python -m benchmarks.tuning.families > reports/families.md    # all four
python -m benchmarks.tuning.families wide --seed 2            # one, with another seed for the tuning

The paper's family is the study of `calib init` with a design for its budget; the others are in data/families/.
The judging instances take no part in the tuning or in its confirmation.
"""

import argparse
from dataclasses import replace

import numpy as np

import calib
import solver
from benchmarks.common import HERE, header, interval, row
from calib.tuning.study.instances import generated
from calib.tuning.targets.hga import auto_cost, parameters

STUDIES = {
    "paper": HERE.parent / "calib" / "cli" / "study.toml",
    **{name: HERE.parent / "data" / "families" / f"{name}.toml" for name in ("wide", "deep", "cheap_backlog")},
}
JUDGING_SEED = 2021
INSTANCES = 420
RUNS = 3  # on each
PREFACE = """# Tuned settings for four families

| family | synthetic instances | study |
|---|---|---|
| paper | The paper's 14 shapes, with b = r | The ranges of `calib init`, with a Latin hypercube of 150 points |
| wide | 76 purchased items under 4 assemblies | [wide.toml](../data/families/wide.toml) |
| deep | 55 components in 12 levels | [deep.toml](../data/families/deep.toml) |
| cheap_backlog | The paper's shapes, with b = 0.1 r | [cheap_backlog.toml](../data/families/cheap_backlog.toml) |

Each study was run once, with seed {seed}, under a limit a little below the evaluations of the paper's x\\*. Its
recommendation and x\\* then ran {runs} times on each of {instances} fresh instances. Percentages are means over those
instances, with 95% intervals; they do not cover what another seed of the tuning would recommend. The ranges and the
design were chosen after experiments on other instances. `python -m benchmarks.tuning.families` prints this page."""


def fresh_instances(study: calib.Study, count: int) -> list:
    """A name of their own makes them independent of the study's, whatever its seed."""
    (family,) = study.families
    shapes = len(generated([replace(family, count=1)], JUDGING_SEED))
    return generated([replace(family, name="judging", count=-(-count // shapes))], JUDGING_SEED)


def outcomes(instances: list, setting: solver.HgaParameters) -> np.ndarray:
    """Two rows, with each instance's mean cost and mean evaluations."""
    means = []
    for number, instance in enumerate(instances):
        search = solver.Hga(instance.data)
        runs = [search.run(setting, RUNS * number + repeat) for repeat in range(RUNS)]
        means.append(np.mean([(run.cost, run.evaluations) for run in runs], axis=0))
    return np.transpose(means)


def judged(instances: list, setting: solver.HgaParameters) -> list[str]:
    """The cells of one family's row. Percentages are means over the instances, with 95% intervals."""
    auto = np.array([auto_cost(instance) for instance in instances])
    papers_cost, papers_effort = outcomes(instances, solver.HgaParameters())
    cost, effort = outcomes(instances, setting)
    return [
        interval(100 * (1 - cost / papers_cost)),
        interval(100 * (cost / auto - 1)),
        interval(100 * (papers_cost / auto - 1)),
        f"{effort.mean():,.0f}",
        f"{papers_effort.mean():,.0f}",
    ]


def main() -> None:
    """Print reports/families.md."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--seed", type=int, default=1, help="of the tuning")
    parser.add_argument("--instances", type=int, default=INSTANCES, help="to judge on")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if unknown := set(options.families) - set(STUDIES):
        parser.error(f"unknown family: {', '.join(sorted(unknown))}")

    print(PREFACE.format(seed=options.seed, runs=RUNS, instances=options.instances))
    tuned = {}
    header("family", "gain over x\\*, %", "above `auto`, %", "x\\* above `auto`, %", "evaluations", "those of x\\*")
    for name in options.families or STUDIES:
        study = replace(calib.load_study(STUDIES[name]), seed=options.seed)
        if study.budgeted:  # benchmarks/tuning/hga.py judges the search; this page compares the families by one design
            study = replace(study, budget=None, replicates=1, design={"kind": "latin-hypercube", "runs": 150})
        result = calib.calibrate(study, jobs=options.jobs, progress=False)
        tuned[name] = parameters(dict(study.fixed) | result.recommended)
        row(name, *judged(fresh_instances(study, options.instances), tuned[name]))

    header("parameter", "x\\*", *tuned)
    for name, default in vars(solver.HgaParameters()).items():
        values = [default, *(getattr(setting, name) for setting in tuned.values())]
        row(f"`{name}`", *(f"{value:.4g}" if isinstance(value, float) else value for value in values))


if __name__ == "__main__":
    main()
