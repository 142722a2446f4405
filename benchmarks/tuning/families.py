"""Tune the HGA for six synthetic families by calib init and calib run, and judge each result on fresh BOMs.

    python -m benchmarks.tuning.families > reports/families.md
    python -m benchmarks.tuning.families --families wide --seeds 101 102 --results trial.jsonl

Each tuning is a line in benchmarks/tuning/results/families.jsonl, and is not made again. It holds no timings.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import solver
from benchmarks.common import HERE, header, row
from calib.planning.readers.boms import bom_text
from solver.algorithms.genetic import OPERATORS, OPTIONS

SEEDS = (4, 5, 6)  # the search was developed on seeds 1 to 3, and above 100
JUDGING_SEED = 2021
TUNING_BOMS, FRESH_BOMS = 56, 280  # multiples of the paper's 14 shapes
RUNS = 3  # on each fresh BOM
EVERY, SEVEN = "every parameter", "the paper's seven"
PREFACE = f"""# Tuned settings for six families

Each family was tuned three times, on {TUNING_BOMS} synthetic BOMs of its own each time, by `calib init DIR --instances
PATTERN` and `calib run DIR`. That study has 2,000 calls, and is limited to the evaluations of the paper's x\\*. The
second study is the same, but tunes only the paper's seven parameters and keeps our reading of its operators.

Each recommendation and x\\* then ran {RUNS} times on each of {FRESH_BOMS} fresh BOMs, with the same seeds. The figures
are means over those BOMs, and a cell has one for each of the three tunings. `auto` is the method that `calib solve`
uses by default. `python -m benchmarks.tuning.families` prints this page."""


def skewed(seed: list[int]) -> solver.Bom:
    """Most deliveries take the shortest time, and each further period is less likely by a fixed factor."""
    rng, bom = np.random.default_rng([*seed, 1]), solver.generate([3, 9, 48], seed, ratio=0.5)

    def lead_time() -> solver.LeadTime:
        shortest, weights = int(rng.integers(1, 5)), rng.uniform(0.45, 0.75) ** np.arange(rng.integers(4, 11))
        return solver.LeadTime.from_probabilities(dict(enumerate((weights / weights.sum()).tolist(), shortest)))

    return replace(bom, items=[replace(item, lead_time=lead_time()) if item.parent else item for item in bom.items])


def by_recipe(levels: list[int] | None = None, ratio: float = 1.0):
    """Without levels, the paper's shapes take turns."""
    shapes = list(solver.SHAPES)
    return lambda seed: solver.generate(levels or shapes[seed[-1] % len(shapes)], seed, ratio=ratio)


FAMILIES = {
    "paper": ("The paper's 14 shapes, with b = r", by_recipe()),
    "wide": ("76 purchased items under 4 assemblies", by_recipe([4, 76])),
    "deep": ("55 components in 12 levels", by_recipe([2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 8])),
    "cheap_backlog": ("The paper's shapes, with b = 0.1 r", by_recipe(ratio=0.1)),
    "large": ("150 components in 3 levels, with b = 0.1 r", by_recipe([4, 16, 130], ratio=0.1)),
    "skewed": ("60 components in 3 levels, with skewed lead times and b = 0.5 r", skewed),
}


def boms_of(family: str, seed: int, count: int) -> list[solver.Bom]:
    """Each seed gives BOMs that are independent of any other seed's."""
    return [FAMILIES[family][1]([seed, number]) for number in range(count)]


def tuned(family: str, seed: int, column: str) -> dict:
    """The recommendation of the two commands, in a folder of their own."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def calib(*words: str) -> str:
            command = [sys.executable, "-m", "calib", *words]
            return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout

        for number, bom in enumerate(boms_of(family, seed, TUNING_BOMS), 1):
            (folder / f"bom_{number}.csv").write_text(bom_text(bom), "utf-8")
        calib("init", "study", "--instances", "*.csv")
        if column == SEVEN:
            study, others = folder / "study" / "study.toml", "|".join(OPTIONS | OPERATORS)
            study.write_text(re.sub(rf"(?m)^({others}) = .*\n", "", study.read_text("utf-8")), "utf-8")
        return json.loads(calib("run", "study", "--seed", str(seed), "--jobs", "1", "--json"))["recommended"]


def outcomes(searches: list[solver.Hga], setting: dict) -> np.ndarray:
    """Two rows, with each BOM's mean cost and mean evaluations."""

    def means(number: int) -> np.ndarray:
        runs = [searches[number].run(solver.HgaParameters(**setting), RUNS * number + k) for k in range(RUNS)]
        return np.mean([(run.cost, run.evaluations) for run in runs], axis=0)

    with ThreadPoolExecutor() as pool:
        return np.transpose(list(pool.map(means, range(len(searches)))))


def run_family(family: str, missing: list[tuple[int, str]], jobs: int, results: Path) -> None:
    """Make and judge some tunings, each given by its seed and column."""
    boms = boms_of(family, JUDGING_SEED, FRESH_BOMS)
    searches, auto = [solver.Hga(bom) for bom in boms], np.array([solver.solve(bom).expected_cost for bom in boms])
    papers_cost, papers_effort = outcomes(searches, {})
    with ThreadPoolExecutor(jobs) as pool:
        for (seed, column), setting in zip(missing, pool.map(lambda own: tuned(family, *own), missing), strict=True):
            cost, effort = outcomes(searches, setting)
            gains = 100 * (1 - cost / papers_cost)
            line = {
                "family": family,
                "seed": seed,
                "column": column,
                "above_auto": 100 * np.mean(cost / auto - 1),
                "gain": gains.mean(),
                "margin": stats.t.ppf(0.975, len(gains) - 1) * stats.sem(gains),
                "evaluations": effort.mean(),
                "papers_above_auto": 100 * np.mean(papers_cost / auto - 1),
                "papers_evaluations": papers_effort.mean(),
                "setting": setting,
            }
            with results.open("a", encoding="utf-8") as file:
                print(json.dumps(line), file=file)


def stored(results: Path) -> dict[tuple, dict]:
    """The finished tunings, by family, seed and column."""
    lines = map(json.loads, results.read_text("utf-8").splitlines()) if results.exists() else ()
    return {(line["family"], line["seed"], line["column"]): line for line in lines}


def percent(value: float, digits: int = 3) -> str:
    """Without a sign before 0."""
    return f"{round(value, digits) + 0.0:.{digits}f}"


def print_page(lines: dict[tuple, dict], families: list[str], seeds: list[int]) -> None:
    """The tables of cost, of effort, of the gain over x*, and of the settings."""

    def cells(family: str, spelled) -> list[str]:
        return [", ".join(spelled(lines[family, seed, column]) for seed in seeds) for column in (EVERY, SEVEN)]

    print(f"{PREFACE}\n\n## Cost above `auto`, in percent")
    header("family", "its BOMs", "x\\*", EVERY, SEVEN)
    for family in families:
        papers = percent(lines[family, seeds[0], EVERY]["papers_above_auto"])
        row(family, FAMILIES[family][0], papers, *cells(family, lambda line: percent(line["above_auto"])))
    print("\n## Evaluations, in percent of those of x\\*")
    header("family", "those of x\\*", EVERY, SEVEN)
    for family in families:
        shares = cells(family, lambda line: f"{100 * line['evaluations'] / line['papers_evaluations']:.0f}")
        row(family, f"{lines[family, seeds[0], EVERY]['papers_evaluations']:,.0f}", *shares)
    print("\n## Gain over x\\*, in percent, with 95% intervals")
    header("family", EVERY, SEVEN)
    for family in families:
        row(family, *cells(family, lambda line: f"{percent(line['gain'])} ± {percent(line['margin'])}"))
    print("\n## The first tuning's setting")
    header("parameter", "x\\*", *families)
    for name, default in vars(solver.HgaParameters()).items():
        row(f"`{name}`", default, *(lines[family, seeds[0], EVERY]["setting"][name] for family in families))


def main() -> None:
    """Make the tunings that are missing, and print reports/families.md."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--families", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    parser.add_argument("--seeds", nargs="+", type=int, default=list(SEEDS), help="of the tunings")
    parser.add_argument("--jobs", type=int, default=2, help="tunings at a time")
    parser.add_argument("--results", type=Path, default=HERE / "tuning" / "results" / "families.jsonl")
    options = parser.parse_args()
    for family in options.families:
        wanted = [(seed, column) for seed in options.seeds for column in (EVERY, SEVEN)]
        if missing := [own for own in wanted if (family, *own) not in stored(options.results)]:
            run_family(family, missing, options.jobs, options.results)
    print_page(stored(options.results), options.families, options.seeds)


if __name__ == "__main__":
    main()
