"""The whole `calib run` on all cores against plain C++ on one, on the same instances and plan. Needs g++.

python -m benchmarks.speed                 # with all that the processor offers
python -m benchmarks.speed --no-avx512     # as on most laptops: both programs are compiled without AVX-512
python -m benchmarks.speed --ratio-only    # quicker: the C++ makes every fifth run, and counts five times
"""

import argparse
import os
import re
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from llvmlite import binding
from scipy import stats

from benchmarks.common import HERE, header, machine, measure, row

SAMPLED = 5  # with --ratio-only, the C++ makes one run in so many
NAMES = [f"x{k}" for k in range(1, 8)]


def has_avx512() -> bool:
    """Whether this processor offers it."""
    return bool(binding.get_host_cpu_features().get("avx512f"))


def switch_off_avx512() -> None:
    """For the kernels of every calib that is started from now on."""
    features = binding.get_host_cpu_features()
    for name in features:
        if name.startswith(("avx512", "avx10", "evex512", "amx-avx512")):
            features[name] = False
    os.environ["NUMBA_CPU_FEATURES"] = features.flatten()


def baseline(folder: Path, runs: pd.DataFrame) -> tuple[float, np.ndarray]:
    """The C++ program's seconds, and each run's cost and evaluations."""
    plan = runs.assign(instance=runs.instance + ".csv")[["instance", "seed", *NAMES]].to_csv(
        sep=" ", index=False, header=False
    )
    started = time.perf_counter()
    done = subprocess.run(
        [folder / "plain"], input=plan, capture_output=True, text=True, check=True, cwd=folder / "boms"
    )
    return time.perf_counter() - started, np.loadtxt(done.stdout.splitlines(), ndmin=2)


def whole_run(out: Path, jobs: int, size: list[str]) -> tuple[float, float, float]:
    """The process's seconds, its megabytes, and the seconds from its first run to its last."""
    seconds, megabytes, errors = measure("run", "--out", out, "--jobs", jobs, *size)
    return seconds, megabytes, float(re.search(r"runs in ([\d.]+) s", errors)[1])


def agreement(runs: pd.DataFrame) -> None:
    """Print whether the two programs find the same costs, with the same effort."""

    def z(own):
        by_instance = own.groupby("instance")[["cost", "plain"]]
        error = np.sqrt((by_instance.var() / by_instance.count()).sum().sum()) / by_instance.ngroups
        return (own.cost.mean() - own.plain.mean()) / error

    points = runs.groupby(NAMES, sort=False)
    header("x1 to x7", "calib", "plain C++", "z", "evaluations: calib", "plain C++")
    for point, own in [list(points)[index] for index in (-1, 0, 21, 42, 63)]:
        means = own[["cost", "plain", "evaluations", "plain_evaluations"]].mean()
        row(
            ", ".join(f"{x:g}" for x in point),
            *(f"{x:.1f}" for x in means[:2]),
            f"{z(own):.2f}",
            *(f"{x:.0f}" for x in means[2:]),
        )
    every = np.array([z(own) for _, own in points])
    print(f"\nAll {len(every)} points: z has mean {every.mean():.2f} and SD {every.std():.2f}; ", end="")
    print(f"chi-squared p = {stats.chi2.sf(every @ every, len(every)):.2f}.")


def details(folder: Path, size: list[str], two: np.ndarray, evaluations: int) -> None:
    """Print the rows on one worker, on the second core's worth, and on memory. `two` has the two workers' medians."""
    seconds, megabytes, running = two
    alone, _, running_alone = np.median([whole_run(folder / f"alone-{k}", 1, size) for k in range(3)], axis=0)
    with ThreadPoolExecutor() as pool:
        pair = list(pool.map(lambda side: whole_run(folder / side, 1, size), ("left", "right")))
    side_by_side = np.mean(pair, axis=0)[2]
    row("a counted evaluation, on one worker", f"{1e9 * running_alone / evaluations:.0f} ns")
    row("two workers against one: the runs", f"{running_alone:.1f} s / {running:.1f} s = {running_alone / running:.2f}")
    row("two workers against one: the whole process", f"{alone:.1f} s / {seconds:.1f} s = {alone / seconds:.2f}")
    row("the machine's own ceiling: two separate processes", f"{2 * running_alone / side_by_side:.2f}")
    row("`--help`", f"{np.median([measure('--help')[0] for _ in range(9)]):.2f} s")
    if not size:
        larger = measure("run", "--replicates", 50, "--out", folder / "larger")[1]
        row("peak memory with ten times the runs", f"{larger:.0f} MB, {larger / megabytes:.2f} times as much")


def main() -> None:
    """Print the tables of the benchmarks page."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--no-avx512", action="store_true", help="switch it off, where the processor has it")
    parser.add_argument("--ratio-only", action="store_true", help="time a fifth of the C++ runs, and skip the details")
    parser.add_argument("--repeats", type=int, default=5, help="rounds, each of one calib run and a share of the C++")
    parser.add_argument("--quick", action="store_true", help="few runs, to check the script; its figures mean little")
    options = parser.parse_args()
    flags, size = ["-O3", "-march=native"], ["--quick"] if options.quick else []
    avx512 = "in use" if has_avx512() else "absent"
    if options.no_avx512 and has_avx512():
        switch_off_avx512()
        flags, avx512 = [*flags, "-mno-avx512f"], "switched off"
    print(f"{machine()}; AVX-512 is {avx512}")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed calib has its bytecode

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "cache")
        cold, cold_megabytes, errors = measure("run", "--out", folder / "cold", "--jobs", 2, *size)
        assert "Compiling" in errors
        every = pd.read_csv(folder / "cold" / "runs.csv")
        runs = every.query("stage == 'design'")
        timed = runs.sample(frac=1 / SAMPLED if options.ratio_only else 1, random_state=0)
        subprocess.run(["g++", *flags, "-o", folder / "plain", HERE / "plain_hga.cpp"], check=True)
        measure("generate", "--out", folder / "boms")
        rounds, plains, shares = [], [], []
        for turn in range(options.repeats):  # the programs take turns, so that drift in the machine's speed hits both
            rounds.append(whole_run(folder / f"warm-{turn}", 2, size))
            share = timed.iloc[turn :: options.repeats].sort_index()
            taken, outputs = baseline(folder, share)
            plains.append(taken * len(runs) / len(share))
            shares.append(share.assign(plain=outputs[:, 0], plain_evaluations=outputs[:, 1]))
        two, plain = np.array(rounds), float(np.mean(plains))
        seconds, megabytes, running = np.median(two, axis=0)
        ratios = np.array(plains) / two[:, 0]
        scaled = f", scaled up from {len(timed):,}" if options.ratio_only else ""
        header("measure", "value")
        row(f"plain C++, {len(runs):,} runs{scaled}, one core", f"{plain:.1f} s")
        row("`calib run`, two workers", f"{seconds:.1f} s ({two[:, 0].min():.1f} to {two[:, 0].max():.1f})")
        row("of which the runs", f"{running:.1f} s")
        row("ratio", f"{plain / seconds:.1f} (in single rounds, {ratios.min():.1f} to {ratios.max():.1f})")
        row("compilation in the first run", f"{cold - seconds:.1f} s")
        row("peak memory of the main process: warm, first run", f"{megabytes:.0f} MB, {cold_megabytes:.0f} MB")
        if not options.ratio_only:
            details(folder, size, np.median(two, axis=0), every.evaluations.sum())
            agreement(pd.concat(shares).sort_index())


if __name__ == "__main__":
    main()
