"""Four programs of the development set that others wrote, each with its own defaults.

A change here makes their stored results void.
"""

import importlib
from collections.abc import Callable

from benchmarks.tuning.problem import Problem


def made_by(package: str, module: str) -> Callable[[int], Problem]:
    """A module's `problem`. Its program comes with the benchmark extra, so it is imported only when it is used."""
    return lambda seed: importlib.import_module(f"{package}.{module}").problem(seed)


PROGRAMS = {
    "HiGHS": made_by(__name__, "linear_programs"),
    "PyVRP": made_by(__name__, "routing"),
    "SciPy": made_by(__name__, "optimisers"),
    "LightGBM": made_by(__name__, "boosting"),
}
