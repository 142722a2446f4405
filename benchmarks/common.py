"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from scipy import stats

HERE = Path(__file__).parent


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}"


def interval(values) -> str:
    """The mean and its 95% interval."""
    return f"{np.mean(values):.2f} ± {stats.t.ppf(0.975, len(values) - 1) * stats.sem(values):.2f}"


def row(*cells) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def measure(*arguments, env=None) -> tuple[float, float, str]:
    """Seconds, peak megabytes of all its processes together, and standard error, of one calib command."""
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "calib", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=env)
    while True:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            process.wait(0.1)
            break
        except (psutil.TimeoutExpired, psutil.NoSuchProcess):
            continue
    seconds, errors = time.perf_counter() - started, process.stderr.read()
    if process.returncode:
        raise RuntimeError(errors)
    return seconds, peak / 1e6, errors
