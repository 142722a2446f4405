"""From a table of runs, long or wide, to one result for each algorithm on each instance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.analysis.comparison.classes import class_columns, classified, times_in
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, joint_groups
from calib.analysis.tables.direction import Direction
from calib.analysis.tables.outcomes import Outcomes
from calib.analysis.tables.recognition.algorithms import Layout, known_numbers, layout_of, unbeaten
from calib.analysis.tables.recognition.grouping import has_separate_scales
from calib.analysis.tables.roles import NONE
from calib.analysis.tables.runs import RunTable, Source, read_runs
from calib.errors import InputError, nearest, some
from calib.io.commands import shell
from calib.io.notes import note
from calib.io.tables import Format, Table, folded

VALIDATION_FILE = "validation.csv"
# Every pair is tested on every instance. At both limits together, that is 31 million differences.
MAX_ALGORITHMS = 250
MAX_CELLS = 250_000
_MOST_MEASURES = 30  # different values in a column that may name measures
_SUMMARY_TOLERANCE = 1e-3  # a mean that was rounded for print is at least this close


@dataclass(frozen=True, eq=False)
class ResultTable:
    """The results as they were read.

    Attributes:
        source: The file, for messages.
        means: A row for each instance and a column for each algorithm. A missing result is not a number.
        setbacks: In the same shape, the share of the runs that failed or were stopped; 0 where there is no run.
        counts: For each instance and algorithm, the numbers of `runs`, and of those that `failed` and were `stopped`.
        best_known: For each instance, its best known value, which may be missing. None without such a column.
        layout: The roles of the columns.
        direction: Which way is better.
        notes: How the table was understood.
        warnings: What may make the comparison misleading.
        runs: How many runs a mean rests on, such as "5" or "3 to 5".
        runs_without_result: How many runs were left out of a mean.
        classes: The class of each instance, if classes were asked for.
        times: The mean times, in the shape of `means`, if they were asked for.
    """

    source: str
    means: pd.DataFrame
    setbacks: pd.DataFrame
    counts: pd.DataFrame
    best_known: pd.Series | None
    layout: Layout
    direction: Direction
    notes: Sequence[str]
    warnings: Sequence[str]
    runs: str
    runs_without_result: int
    classes: pd.Series | None = None
    times: pd.DataFrame | None = None

    def failures(self, instances: pd.Index | None = None) -> pd.DataFrame:
        """Each algorithm's `counts` on some instances; by default, on all."""
        counts = self.counts if instances is None else self.counts[self.counts.index.isin(instances, level=0)]
        return counts.groupby("algorithm").sum().reindex(self.means.columns, fill_value=0)

    @property
    def response(self) -> str:
        """The name of the results' column; empty for a wide table."""
        return self.layout.results[0].name if self.layout.algorithm else ""


def read_results(source: Source, request: CompareRequest, form: Format | None) -> ResultTable:
    """Read a DataFrame, a file, or the validation runs in a folder. Repeated runs are averaged."""
    expected = request.response or request.algorithm or request.instance or "instance"
    found = read_runs(_table_in(source), request.roles, form, expected=expected, spelled=_is_usual, has_factors=False)
    by, time = class_columns(found, request.by), request.time and found.columns[found.table.column(request.time)]
    found, layout, direction, notes = _understood(found, request, [*by, time] if time else by)
    table, outcomes = found.table, found.outcomes([column.index for column in layout.results])
    instances = _labels(layout.instance, notes) if layout.instance else _row_names(table)
    classes = None
    if request.by:
        instances, classes, remarks = classified(table.source, by, instances)
        notes += remarks
    algorithms = _labels(layout.algorithm, notes) if layout.algorithm else None
    runs, not_compared = _chosen(table, layout, _runs(layout, outcomes, instances, algorithms), request)
    if time:
        runs = runs.assign(time=_times(found.columns[time.index], layout)[runs.index])
    order = {"index": runs["instance"].unique(), "columns": runs["algorithm"].unique()}
    _check_size(table.source, len(order["index"]), len(order["columns"]))
    cells = runs.sort_values("value").groupby(["instance", "algorithm"])  # sorted, so that equal sums tie
    means, counts = cells["value"].mean().unstack().reindex(**order), cells[["runs", "failed", "stopped"]].sum()
    setbacks = ((counts["failed"] + counts["stopped"]) / counts["runs"].clip(1)).unstack().reindex(**order).fillna(0.0)
    empty, averaged = _empty_runs(runs), _run_counts(counts["runs"][counts["runs"] > 0])
    warnings = [
        *outcomes.warnings,
        *_empty_warning(table, empty),
        *_mixed_runs(layout, runs, request.ignore),
        *_spellings(means),
    ]
    return ResultTable(
        source=table.source,
        means=means,
        setbacks=setbacks,
        counts=counts,
        best_known=_best_known(table, layout.best_known, instances),
        layout=layout,
        direction=direction,
        notes=[*layout.describe(), *found.status_remarks, *found.remarks, *notes, *not_compared, *_averaging(averaged)],
        warnings=[*warnings, *_unnamed_summary(layout, means)],
        runs=averaged,
        runs_without_result=len(empty),
        classes=classes,
        times=cells["time"].mean().unstack().reindex(**order) if time else None,
    )


def _times(column: Column, layout: Layout) -> np.ndarray:
    if not layout.algorithm:
        raise InputError(
            f"{column.table.source}: --time needs a row for each run, but this table has a column for each algorithm"
        )
    return times_in(column)


def _table_in(source: Source) -> Source:
    """A folder's validation runs, or a DataFrame with the named levels of its index as columns."""
    if isinstance(source, pd.DataFrame):
        named_levels = [name for name in source.index.names if name is not None and name not in source.columns]
        return source.reset_index(named_levels) if named_levels else source
    if not Path(source).is_dir():
        return source
    if not (path := Path(source, VALIDATION_FILE)).is_file():
        raise InputError(
            f"{source}: this folder has no {VALIDATION_FILE}. For the folder of a study, `calib validate` writes "
            "it; otherwise give the table's own file"
        )
    return path


def _is_usual(title: str) -> bool:
    return names.names_algorithms(word := names.word_of(title)) or names.names_test_cases(word)


def _understood(
    runs: RunTable, request: CompareRequest, named: Sequence[Column]
) -> tuple[RunTable, Layout, Direction, list[str]]:
    """The runs with their decimal mark settled, their layout, their direction, and a note on any unbeaten column.

    The `named` columns have a role already.
    """
    taken = [column.index for column in named]
    layout = layout_of(runs, request.algorithm, request.response, request.only, taken)
    numbers = [own.index for own in (*layout.results, layout.best_known) if own]
    if (settled := runs.using([*numbers, *(taken[-1:] if request.time else ())])) is not runs:
        runs, layout = settled, layout_of(settled, request.algorithm, request.response, request.only, taken)
    direction = runs.direction(layout.results[0].name if layout.algorithm else "", request.maximize)
    is_open = not (layout.best_known or request.only or request.best_known == NONE)
    if not is_open or not (column := unbeaten(layout.results, direction.maximize)):
        return runs, layout, direction, []
    if not names.hints_at_best(column.name):
        remark = f"Nothing beats {column.name!r} on any instance. If it holds the best known values, give --best-known."
        return runs, layout, direction, [remark]
    layout = replace(layout, results=[own for own in layout.results if own is not column], best_known=column)
    remark = (
        f"Nothing beats {column.name!r} on any instance, so it was taken for the best known values. Give "
        "--best-known none if it is an algorithm."
    )
    return runs, layout, direction, [remark]


def _row_names(table: Table) -> list[str]:
    """The names in a first column without a title, if they tell the rows apart and are not mere numbers."""
    given = [table.row_names.get(number, "") for number in table.row_numbers]
    is_named = "" not in given and len(set(given)) == len(given) and not all(map(str.isdecimal, given))
    return given if is_named else [f"row {number}" for number in table.row_numbers]


def _labels(column: Column, notes: list[str]) -> list[str]:
    """The names in a column. A rare spelling in another letter case is mended, and added to the notes."""
    labels = [column.table.shown(row, column.index) for row in column.rows]
    if "" in labels:
        raise column.table.error(labels.index(""), column.index, "the cell is empty, and needs a name")
    counts = Counter(labels)
    usual = {folded(label): label for label, _ in reversed(counts.most_common())}
    slips = {label: usual[folded(label)] for label in counts if 2 * counts[label] < counts[usual[folded(label)]]}
    if slips:
        notes.append(f"These spellings were corrected: {some([f'{slip} to {name}' for slip, name in slips.items()])}.")
    return [slips.get(label, label) for label in labels]


def _runs(layout: Layout, outcomes: Outcomes, instances: list[str], algorithms: list[str] | None) -> pd.DataFrame:
    """The instance, algorithm, value and ending of each run, indexed by the table's row. An empty cell is no run."""
    if layout.algorithm is None:
        _check_size(layout.results[0].table.source, len(set(instances)), len(layout.results))
    ended = outcomes.failed | outcomes.stopped | ~np.isnan(outcomes.values)
    arrays = {"value": outcomes.values, "runs": ended, "failed": outcomes.failed, "stopped": outcomes.stopped}
    return pd.concat(
        pd.DataFrame(
            {"instance": instances, "algorithm": algorithms or column.name}
            | {name: array[:, place] for name, array in arrays.items()}
        )
        for place, column in enumerate(layout.results)
    )


def _chosen(
    table: Table, layout: Layout, runs: pd.DataFrame, request: CompareRequest
) -> tuple[pd.DataFrame, list[str]]:
    """The runs of the algorithms that `only` and `ignore` leave, and a note on the others."""
    present = list(runs["algorithm"].unique())
    only = request.only if layout.algorithm else ()
    for name in (*only, *(name for name in request.ignore if table.find(name) is None)):
        if name not in present:
            raise InputError(f"{table.source}: there is no algorithm {name!r}; {nearest(name, present)}")
    others = [name for name in present if name in request.ignore or (only and name not in only)]
    notes = [f"These algorithms were left out, as you asked: {some(others)}."] if others else []
    return runs[~runs["algorithm"].isin(others)], notes


def _check_size(source: str, instances: int, algorithms: int) -> None:
    found = f"it has {algorithms:,} and {instances:,}"
    if algorithms < 2 or instances < 2:
        raise InputError(f"{source}: a comparison needs at least two algorithms and two instances, but {found}")
    if algorithms > MAX_ALGORITHMS or algorithms * instances > MAX_CELLS:
        raise InputError(
            f"{source}: a comparison is limited to {MAX_ALGORITHMS} algorithms, and to {MAX_CELLS:,} for algorithms "
            f"times instances, but {found}. Choose some algorithms with --only"
        )


def _best_known(table: Table, column: Column | None, instances: list[str]) -> pd.Series | None:
    if column is None:
        return None
    column.checked_numbers(~column.missing)
    values = pd.Series(known_numbers(column))
    by_instance = values.groupby(np.array(instances))
    if len(differing := np.flatnonzero(values.notna() & (values != by_instance.transform("first")))):
        row = int(differing[0])
        raise table.error(row, column.index, f"an earlier row gives {instances[row]!r} another best known value")
    return by_instance.first()


def _run_counts(counts: pd.Series) -> str:
    if counts.empty:
        return "1"
    return f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"


def _averaging(runs: str) -> list[str]:
    if runs == "1":
        return []
    brief = f"The {runs} runs of each algorithm on each instance were averaged."
    why = "The tests count instances, not runs, since runs on one instance say nothing about other instances."
    return [note(f"{brief} {why}", brief)]


def _empty_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs without a result whose algorithm has other results on the same instance."""
    has_others = runs.groupby(["instance", "algorithm"])["runs"].transform("any").to_numpy()
    return runs[~runs["runs"].to_numpy() & has_others]


def _empty_warning(table: Table, empty: pd.DataFrame) -> list[str]:
    if empty.empty:
        return []
    listed = some([f"{name} in row {table.row_numbers[row]}" for row, name in empty["algorithm"].items()])
    return [f"Runs without a result were left out of the means, which favours an algorithm that failed: {listed}."]


def _mixed_runs(layout: Layout, runs: pd.DataFrame, ignore: Sequence[str]) -> list[str]:
    """A warning if the runs that were averaged may be more than repeats of one thing. Separate scales are refused."""
    ignored = [column for column in layout.unused if column.index in map(column.table.find, ignore)]
    cells = runs.groupby(["instance", "algorithm"]).ngroup().to_numpy()
    repeats = [column for column in layout.unused if names.names_repeats(column.word)]
    if cells.max() + 1 == len(runs):
        return []
    keys = joint_groups([cells, *(column.groups[runs.index] for column in repeats)])
    others = [own for own in layout.unused if own not in (*repeats, *ignored) and 1 < own.levels <= _MOST_MEASURES]
    splitting = [own for own in others if joint_groups([cells, own.groups[runs.index]]).max() > cells.max()]
    for column in splitting:
        if column.labels and has_separate_scales(column.groups[runs.index], runs["value"].to_numpy(), cells):
            raise InputError(
                f"{column.table.source}: the column {column.name!r} splits the results into separate scales, so it "
                f"seems to name different measures: {some(column.distinct)}. Compare one at a time, as with "
                f"{_choosing(column)}. To average them, give {shell(['--ignore', column.name])}"
            )
    if repeats and keys.max() + 1 == len(runs):
        return []
    for column in splitting:
        is_set = column.labels or (column.is_even and not column.counts_up)
        if is_set and joint_groups([keys, column.groups[runs.index]]).max() > keys.max():
            return [
                f"Runs that differ in the column {column.name!r} were averaged as repeats. If it names different "
                f"measures or settings, compare one at a time, as with {_choosing(column)}."
            ]
    if repeats:
        cause = f"Some runs have the same algorithm, instance and {repeats[0].name!r}"
    else:
        cause = "Some algorithms have several runs on an instance, and no column such as 'seed' tells them apart"
    return [f"{cause}. They were averaged, so check that they are repeats, not different instances or settings."]


def _choosing(column: Column) -> str:
    return shell(["--where", f"{column.name} == {column.texts[0]}"])


def _spellings(means: pd.DataFrame) -> list[str]:
    warnings = []
    for labels in (means.columns, means.index):
        counts = Counter(map(folded, labels))
        if alike := [label for label in labels if counts[folded(label)] > 1]:
            warnings.append(f"These names differ only in their letter case, and were kept apart: {some(alike)}.")
    return warnings


def _unnamed_summary(layout: Layout, means: pd.DataFrame) -> list[str]:
    """A warning if the last row of a wide table equals the mean of the others."""
    above, last = means.iloc[:-1], means.iloc[-1]
    if layout.algorithm or not np.allclose(above.mean(), last, rtol=_SUMMARY_TOLERANCE, atol=0):
        return []
    if np.allclose(above.iloc[-1], last, rtol=_SUMMARY_TOLERANCE, atol=0):
        return []
    return [f"The last instance, {last.name}, equals the mean of the others. If it is their average, remove it."]
