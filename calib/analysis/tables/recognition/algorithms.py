"""Which columns hold the algorithms, the instances and the results. A long table has a row for each result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, determines
from calib.analysis.tables.outcomes import markers
from calib.analysis.tables.roles import NONE
from calib.analysis.tables.runs import RunTable
from calib.errors import InputError, some
from calib.io.notes import note

_LEAST_UNBEATEN = 5  # instances; on fewer, any column may go unbeaten by chance


@dataclass(frozen=True)
class Layout:
    """The roles of a table's columns.

    Attributes:
        algorithm: The algorithms' names. None in a wide table, which has a column for each algorithm.
        instance: The instances' names. None if each row is an instance.
        results: The response of a long table, or the algorithms' columns of a wide one.
        best_known: The best known value of each instance, if there is such a column.
        unused: The other columns.
    """

    algorithm: Column | None
    instance: Column | None
    results: Sequence[Column]
    best_known: Column | None
    unused: Sequence[Column]

    def describe(self) -> list[str]:
        """How the table was understood, with the options that change it."""
        instances = f"{self.instance.name!r} names the instances" if self.instance else "each row is an instance"
        if self.algorithm:
            roles = f"The column {self.algorithm.name!r} names the algorithms, {instances}, "
            roles += f"and {self.results[0].name!r} holds the results"
            sentence: str = note(
                f"{roles}. Use --algorithm, --instance or --response to choose other columns.",
                f"{roles} (--algorithm, --instance, --response).",
            )
        else:
            sentence = (
                f"The columns {_listed(self.results)} are the algorithms, and {instances}. "
                "Use --only or --ignore to choose the algorithms, and --instance to name the column of the instances."
            )
        return [sentence, f"These columns were not used: {_listed(self.unused)}."] if self.unused else [sentence]


def _listed(columns: Sequence[Column]) -> str:
    return some([repr(column.name) for column in columns])


def _is_measured(column: Column) -> bool:
    """Numbers that name algorithms repeat. The results of an algorithm that is called `Heuristic` seldom do."""
    return column.meant_as_numbers and 2 * column.levels > len(column.rows)


class _FreeColumns:
    """The columns that have no role yet."""

    def __init__(self, runs: RunTable, taken: Sequence[int]) -> None:
        self.table, self.all = runs.table, runs.columns
        self._settled = {*runs.settled, *taken}
        ignored = {*map(self.table.find, runs.roles.ignore), *self._settled}
        self.left = [column for column in self.all if column.index not in ignored]

    def take(self, column: Column) -> Column:
        if column not in self.left:
            raise self.refusal(f"the column {column.name!r} was given two roles")
        self.left.remove(column)
        return column

    def given(self, name: str | None) -> Column | None:
        return None if name is None else self.take(self.all[self.table.column(name)])

    def single(self, candidates: Sequence[Column], content: str, option: str) -> Column | None:
        """The only candidate, or None. Several are refused."""
        if len(candidates) > 1:
            raise self.refusal(f"it is unclear which of {_listed(candidates)} holds {content}; name it with {option}")
        return self.take(candidates[0]) if candidates else None

    def named(self, suggests: Callable[[str], bool]) -> list[Column]:
        return [column for column in self.left if suggests(column.word)]

    def plain(self) -> list[Column]:
        """The free columns whose names do not mark them as bookkeeping."""
        return [column for column in self.left if not names.names_no_result(column.word)]

    def labels(self) -> list[Column]:
        return [column for column in self.plain() if not column.meant_as_numbers and not column.mostly_empty]

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.source}: {cause}")

    def unused(self, *used: Column | None) -> list[Column]:
        return [column for column in self.all if column not in used and column.index not in self._settled]


def layout_of(
    runs: RunTable,
    algorithm_title: str | None,
    response_title: str | None,
    only: Sequence[str],
    taken: Sequence[int] = (),
) -> Layout:
    """The roles that were given, then those that names suggest, then those that only one column can have.

    `only` has the algorithms that the user chose, which in a wide table are columns. The columns at the places
    `taken` have some other role.
    """
    free, table = _FreeColumns(runs, taken), runs.table
    algorithm, instance = free.given(algorithm_title), free.given(runs.roles.instance)
    response = free.given(response_title)
    seeks_best_known = runs.roles.best_known != NONE or table.find(NONE) is not None
    best_known = free.given(runs.roles.best_known) if seeks_best_known else None
    if algorithm is None:
        titled = [column for column in free.named(names.names_algorithms) if not _is_measured(column)]
        algorithm = free.single(titled, "the algorithms", "--algorithm")
    instance = instance or free.single(free.named(names.names_test_cases), "the instances", "--instance")
    if best_known is None and seeks_best_known:
        known = [column for column in free.named(names.names_best_known) if column.name not in only]
        best_known = free.single(
            [column for column in known if column.meant_as_numbers], "the best known values", "--best-known"
        )
    if algorithm is None and instance is not None:
        within_instances = [column for column in free.labels() if not determines(instance, [column])]
        algorithm = free.single(within_instances, "the algorithms", "--algorithm")
    if algorithm is not None:
        response = response or _response(free)
        instance = instance or _instances_of_long(free)
        return Layout(
            algorithm, instance, [response], best_known, free.unused(algorithm, instance, response, best_known)
        )
    if response is not None:
        raise free.refusal("name the column of the algorithms with --algorithm, or omit --response for a wide table")
    instance = instance or _instances_of_wide(free, only)
    results = [free.take(free.all[table.column(name)]) for name in only] or _algorithm_columns(free)
    return Layout(None, instance, results, best_known, free.unused(instance, best_known, *results))


def unbeaten(columns: Sequence[Column], maximize: bool) -> Column | None:
    """The one among three or more columns that no other beats in any row, as a column of best known values is."""
    losses = np.column_stack([known_numbers(column) for column in columns]) * (-1 if maximize else 1)
    is_known = ~np.isnan(losses)
    is_beaten = is_known & (losses > np.where(is_known, losses, np.inf).min(axis=1, keepdims=True))
    found = np.flatnonzero(~is_beaten.any(axis=0) & (is_known.sum(axis=0) >= _LEAST_UNBEATEN))
    return columns[found[0]] if len(found) == 1 and len(columns) > 2 else None


def known_numbers(column: Column) -> np.ndarray:
    """A column's numbers, with none where a marker such as -1 says that the value is unknown."""
    return np.where(np.isin(column.numbers, markers(column.numbers)), np.nan, column.numbers)


def _counts_repeats(column: Column) -> bool:
    """Are its values 1, 2, 3 and so on, each equally often?"""
    return column.counts_up and column.levels > 2 and column.is_even


def _response(free: _FreeColumns) -> Column:
    numeric = [column for column in free.plain() if column.meant_as_numbers]
    numeric = [column for column in numeric if not _counts_repeats(column)] or numeric
    usual = [column for column in numeric if names.names_main_result(column.name)]
    if response := free.single(usual or numeric, "the results", "--response"):
        return response
    raise free.refusal("no column of results was recognised; name it with --response")


def _instances_of_long(free: _FreeColumns) -> Column:
    if instance := free.single(free.labels(), "the instances", "--instance"):
        return instance
    raise free.refusal(
        "no column of instances was recognised; name it with --instance. "
        "If the table has a row for each algorithm and a column for each instance, transpose it"
    )


def _instances_of_wide(free: _FreeColumns, only: Sequence[str]) -> Column | None:
    labels = [column for column in free.labels() if column.name not in only]
    if len(labels) > 1 and all(column.levels < len(column.rows) for column in labels):
        raise free.refusal(f"say which of {_listed(labels)} is which, with --algorithm and --instance")
    if len(labels) == 1 and labels[0].levels < len(labels[0].rows):
        raise free.refusal(
            f"the names in {labels[0].name!r} repeat; say what they are, with either --algorithm or --instance"
        )
    distinct = [column for column in labels if column.levels == len(column.rows)]
    return free.single(distinct, "the instances", "--instance")


def _algorithm_columns(free: _FreeColumns) -> list[Column]:
    """The numeric columns of a wide table, unless one of them looks like something else."""
    columns = [column for column in free.plain() if column.meant_as_numbers and not names.names_summary(column.name)]
    remedy = "List the algorithms' columns with --only, or leave columns out with --ignore"
    measures = [column for column in columns if names.names_main_result(column.name)]
    counters = [column for column in columns if column.counts_up and column.levels > 1]
    sides = [column for column in columns if names.names_side_measure(column.name)]
    for doubtful in (counters, measures, sides):
        if 0 < len(doubtful) < len(columns):
            raise free.refusal(
                f"it is unclear whether {_listed(doubtful)} should be compared as algorithms. {remedy}. "
                "If a column numbers the instances or the algorithms, name it with --instance or --algorithm"
            )
    if len(columns) < 2:
        raise free.refusal(
            "a comparison needs a column of results for each of two or more algorithms, "
            "or a column of their names, given with --algorithm"
        )
    return columns
