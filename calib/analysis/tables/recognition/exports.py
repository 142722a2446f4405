"""The tables that tuners save, whose headers say which columns are the parameters."""

from __future__ import annotations

from dataclasses import dataclass

from calib.io.tables import Table, plain_name

_RUN_COLUMNS = ["replicate", "instance", "seed", "cost", "seconds", "status"]  # those after the factors in runs.csv


@dataclass(frozen=True)
class Export:
    """A table that a tuner saved.

    Attributes:
        name: What its makers call it.
        parameters: The positions of the columns that were set.
        status: The position of the column that says how each run ended, if there is one.
    """

    name: str
    parameters: tuple[int, ...]
    status: int | None = None


def find_export(table: Table) -> Export | None:
    """The kind of saved table that has this header, if any."""
    titles = [plain_name(title) for title in table.header]

    def starting(prefix: str) -> tuple[int, ...]:
        return tuple(index for index, title in enumerate(titles) if title.startswith(prefix))

    if starting("params_") and ({"number", "state", "value"} & set(titles) or starting("values_")):
        return Export("Optuna's trials", starting("params_"), titles.index("state") if "state" in titles else None)
    if starting("param_") and starting("mean_test_"):
        return Export("scikit-learn's cv_results_", starting("param_"))
    if "replicate" in titles[1:]:
        first = titles.index("replicate")
        if titles[first : first + len(_RUN_COLUMNS)] == _RUN_COLUMNS:
            return Export("calib's runs.csv", tuple(range(first)), titles.index("status"))
    return None
