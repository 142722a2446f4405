"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

HERE = Path(__file__).parent
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes


def machine() -> str:
    """The processor, its cores and the Python version."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text("utf-8").splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}"


def interval(values) -> str:
    """The mean and its 95% interval."""
    return f"{round(np.mean(values), 2) + 0.0:.2f} ± {stats.t.ppf(0.975, len(values) - 1) * stats.sem(values):.2f}"


def row(*cells) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells) -> None:
    """Start a Markdown table."""
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def measure(*arguments) -> tuple[float, float, str]:
    """Seconds, peak megabytes and standard error of one calib command."""
    return measure_python("-m", "calib", *arguments)


def measure_python(*arguments) -> tuple[float, float, str]:
    """The same for any Python command. The memory is that of its largest process.

    Nothing polls it, since a watcher would take time from the workers. It needs Linux or macOS.
    """
    started, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        errors = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(errors)
    return time.perf_counter() - started, usage.ru_maxrss * _PEAK_UNIT / 1e6, errors
