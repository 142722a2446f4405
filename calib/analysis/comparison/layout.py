"""Which columns hold the algorithms, the instances and the results. A long table has a row for each result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from calib.analysis.comparison import names
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.tables.recognition.columns import Column, determines
from calib.errors import InputError, some
from calib.io.numbers import looks_numeric
from calib.io.tables import Table

_CELLS_JUDGED = 200  # enough to tell numbers from labels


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
            sentence = (
                f"The column {self.algorithm.name!r} names the algorithms, {instances}, "
                f"and {self.results[0].name!r} holds the results. "
                "Use --algorithm, --instance or --response to choose other columns."
            )
        else:
            sentence = (
                f"The columns {_listed(self.results)} are the algorithms, and {instances}. "
                "Use --only or --ignore to choose the algorithms, and --instance to name the column of the instances."
            )
        return [sentence, f"These columns were not used: {_listed(self.unused)}."] if self.unused else [sentence]


def _listed(columns: Sequence[Column]) -> str:
    return some([repr(column.name) for column in columns])


def _holds_numbers(column: Column) -> bool:
    """Are most filled cells meant as numbers? One that cannot be read is refused later, with its row."""
    table = column.table
    filled = [row for row in column.rows if not table.is_missing(row, column.index)]
    judged = filled[:: 1 + len(filled) // _CELLS_JUDGED]
    return 2 * sum(looks_numeric(table.text(row, column.index)) for row in judged) > len(judged)


def _is_measured(column: Column) -> bool:
    """Numbers that name algorithms repeat. The results of an algorithm that is called `Heuristic` seldom do."""
    return _holds_numbers(column) and 2 * column.levels > len(column.rows)


class _FreeColumns:
    """The columns that have no role yet."""

    def __init__(self, table: Table, request: CompareRequest) -> None:
        self.table = table
        self.all = [Column(table, index, range(len(table.rows))) for index in range(len(table.header))]
        ignored = {table.find(name) for name in request.ignore}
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
        return [column for column in self.left if suggests(column.name)]

    def plain(self) -> list[Column]:
        """Those whose names do not mark them as bookkeeping."""
        return [column for column in self.left if not names.names_no_result(column.name)]

    def labels(self) -> list[Column]:
        return [column for column in self.plain() if not _holds_numbers(column) and not column.mostly_empty]

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.source}: {cause}")

    def unused(self, *used: Column | None) -> list[Column]:
        return [column for column in self.all if column not in used]


def layout_of(table: Table, request: CompareRequest) -> Layout:
    """The roles that were given, then those that names suggest, then those that only one column can have."""
    free = _FreeColumns(table, request)
    algorithm, instance = free.given(request.algorithm), free.given(request.instance)
    response, best_known = free.given(request.response), free.given(request.best_known)
    if algorithm is None:
        titled = [column for column in free.named(names.names_algorithms) if not _is_measured(column)]
        algorithm = free.single(titled, "the algorithms", "--algorithm")
    instance = instance or free.single(free.named(names.names_instances), "the instances", "--instance")
    if best_known is None:
        known = [column for column in free.named(names.names_best_known) if column.name not in request.only]
        best_known = free.single(list(filter(_holds_numbers, known)), "the best known values", "--best-known")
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
    instance = instance or _instances_of_wide(free, request)
    results = [free.take(free.all[table.column(name)]) for name in request.only] or _algorithm_columns(free)
    return Layout(None, instance, results, best_known, free.unused(instance, best_known, *results))


def _response(free: _FreeColumns) -> Column:
    numeric = list(filter(_holds_numbers, free.plain()))
    usual = [column for column in numeric if names.names_cost(column.name) or names.names_gain(column.name)]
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


def _instances_of_wide(free: _FreeColumns, request: CompareRequest) -> Column | None:
    labels = [column for column in free.labels() if column.name not in request.only]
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
    columns = [column for column in free.plain() if _holds_numbers(column) and not names.names_summary(column.name)]
    remedy = "List the algorithms' columns with --only, or leave columns out with --ignore"
    measures = [column for column in columns if names.names_cost(column.name) or names.names_gain(column.name)]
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
