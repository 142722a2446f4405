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
        constraints: The position of the column whose tuples have a value above 0 where a run is infeasible.
        resources: The position of the column that says how much data or time each run was given.
        has_level_none: Whether an empty parameter is the level None, unless another one makes it inactive.
        has_study: Whether a study beside it states its direction.
    """

    name: str
    parameters: tuple[int, ...]
    status: int | None = None
    constraints: int | None = None
    resources: int | None = None
    has_level_none: bool = False
    has_study: bool = False


def find_export(table: Table) -> Export | None:
    """The kind of saved table that has this header, if any."""
    titles = [plain_name(title) for title in table.header]

    def starting(prefix: str) -> tuple[int, ...]:
        return tuple(index for index, title in enumerate(titles) if title.startswith(prefix))

    def titled(*choices: str) -> int | None:
        return next((titles.index(title) for title in choices if title in titles), None)

    if starting("params_") and ({"number", "state", "value"} & set(titles) or starting("values_")):
        return Export("Optuna's trials", starting("params_"), titled("state"), titled("system_attrs_constraints"))
    if starting("param_") and starting("mean_test_"):
        return Export(
            "scikit-learn's cv_results_", starting("param_"), resources=titled("n_resources"), has_level_none=True
        )
    if "replicate" in titles[1:]:
        first = titles.index("replicate")
        if titles[first : first + len(_RUN_COLUMNS)] == _RUN_COLUMNS:
            return Export("calib's runs.csv", tuple(range(first)), titled("status"), has_study=True)
    return None
