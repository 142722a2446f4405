"""From a long or wide table to one result for each algorithm on each instance."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.analysis.comparison import names
from calib.analysis.comparison.layout import Layout, layout_of
from calib.analysis.comparison.request import CompareRequest
from calib.analysis.tables.layouts import runs_only
from calib.analysis.tables.recognition.columns import Column
from calib.errors import InputError, nearest, some
from calib.io.output import MANIFEST
from calib.io.tables import Format, Table, folded, from_frame, read_table, readings
from calib.io.workbook import Cell

VALIDATION_FILE = "validation.csv"
# Every pair is tested on every instance. At both limits together, that is 31 million differences.
MAX_ALGORITHMS = 250
MAX_CELLS = 250_000
_SUMMARY_TOLERANCE = 1e-3  # a mean that was rounded for print is at least this close


@dataclass(frozen=True, eq=False)
class ResultTable:
    """The results as they were read.

    Attributes:
        source: The file, for messages.
        means: A row for each instance and a column for each algorithm. A missing result is not a number.
        best_known: For each instance, its best known value, which may be missing. None without such a column.
        layout: The roles of the columns.
        study_maximizes: Whether the results come from the folder of a study in which higher is better.
        notes: How the table was understood.
        warnings: What may make the comparison misleading.
        runs: How many runs a mean rests on, such as "5" or "3 to 5".
        runs_without_result: How many runs were left out of a mean.
    """

    source: str
    means: pd.DataFrame
    best_known: pd.Series | None
    layout: Layout
    study_maximizes: bool
    notes: Sequence[str]
    warnings: Sequence[str]
    runs: str
    runs_without_result: int

    @property
    def response(self) -> str:
        """The name of the results' column; empty for a wide table."""
        return self.layout.results[0].name if self.layout.algorithm else ""


def read_results(source: pd.DataFrame | str | Path, request: CompareRequest, form: Format | None) -> ResultTable:
    """Read a DataFrame, a file, or the validation runs in a folder. Repeated runs are averaged."""
    table, notes = _without_units(_table(source, request, form or Format()))
    if repeated := [name for name, count in Counter(table.header).items() if count > 1]:
        raise InputError(f"{table.source}: two columns are named {repeated[0]!r}")
    table, left_out = _without_summaries(table)
    layout = layout_of(table, request)
    table = table.using(column.index for column in (*layout.results, layout.best_known) if column)
    instances = [f"row {number}" for number in table.row_numbers]
    if layout.instance:
        instances = _labels(layout.instance, notes)
    algorithms = _labels(layout.algorithm, notes) if layout.algorithm else None
    runs, not_compared = _chosen(table, layout, _runs(table, layout, instances, algorithms), request)
    order = {"index": runs["instance"].unique(), "columns": runs["algorithm"].unique()}
    _check_size(table.source, len(order["index"]), len(order["columns"]))
    cells = runs.sort_values("value").groupby(["instance", "algorithm"])["value"]  # sorted, so that equal sums tie
    means, counts = cells.mean().unstack().reindex(**order), cells.count()
    empty, averaged = _empty_runs(runs), _run_counts(counts[counts > 0])
    warnings = [*_empty_warning(table, empty), *_mixed_runs(layout, runs), *_spellings(means)]
    return ResultTable(
        table.source,
        means,
        _best_known(table, layout.best_known, instances),
        layout,
        _study_maximizes(source),
        [*layout.describe(), *notes, *left_out, *not_compared, *_averaging(averaged)],
        [*warnings, *_unnamed_summary(layout, means)],
        averaged,
        len(empty),
    )


def _table(source: pd.DataFrame | str | Path, request: CompareRequest, form: Format) -> Table:
    if isinstance(source, pd.DataFrame):
        named_levels = [name for name in source.index.names if name is not None and name not in source.columns]
        return from_frame(source.reset_index(named_levels) if named_levels else source)
    path = Path(source)
    if path.is_dir():
        path = path / VALIDATION_FILE
        if not path.is_file():
            raise InputError(
                f"{source}: this folder has no {VALIDATION_FILE}. For the folder of a study, `calib validate` writes "
                "it; otherwise give the table's own file"
            )
    expected = request.response or request.algorithm or request.instance or "instance"
    table = read_table(path, expected, form, spelled=_is_usual_title)
    if table.find(expected) is None and not any(map(_is_usual_title, table.header)):
        sheets = readings(path, form)
        if "," not in sheets and len(sheets) > 1:
            raise InputError(f"{path}: it has the sheets {some(list(sheets))}; pick one with --sheet")
    return table


def _is_usual_title(title: str) -> bool:
    return names.names_algorithms(title) or names.names_instances(title)


def _without_units(table: Table) -> tuple[Table, list[str]]:
    """Without rows of units under the header. A filled row with a word such as `timeout` is not one of them."""
    runs, notes = runs_only(table)
    return (table, []) if notes and "" not in table.rows[0] else (runs, notes)


def _study_maximizes(source: pd.DataFrame | str | Path) -> bool:
    """Is the source the folder of a study that seeks the highest cost?"""
    if isinstance(source, pd.DataFrame) or not (manifest := Path(source, MANIFEST)).is_file():
        return False
    try:
        return json.loads(manifest.read_text("utf-8"))["study"].get("direction") == "maximize"
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{manifest} is damaged; give the file {VALIDATION_FILE} in place of its folder") from None


def _without_summaries(table: Table) -> tuple[Table, list[str]]:
    """Without rows such as `Average`, and without lines of text under the table."""
    end = len(table.rows)
    while end and len(table.header) > 1 and _is_remark(table, end - 1):
        end -= 1
    labelled = [0, *(index for index, title in enumerate(table.header) if names.names_instances(title))]
    kept = [row for row in range(end) if not any(_is_summary(table, row, column) for column in labelled)]
    kept = [row for row in kept if not _is_rule(table.rows[row])]
    if not kept:
        raise InputError(f"{table.source}: there are no results under the header")
    others = sorted(set(range(len(table.rows))) - set(kept))
    listed = some([f"{table.row_numbers[row]} ({table.text(row, 0)[:40]!r})" for row in others])
    notes = [f"These rows hold a summary or only text, and were left out: {listed}."] if others else []
    rows, row_numbers = [table.rows[row] for row in kept], [table.row_numbers[row] for row in kept]
    return replace(table, rows=rows, row_numbers=row_numbers), notes


def _is_summary(table: Table, row: int, column: int) -> bool:
    """An algorithm may be called `Mean`, but then its row is filled."""
    if not names.names_summary(table.text(row, column)):
        return False
    return not names.names_algorithms(table.header[column]) or "" in table.rows[row]


def _is_rule(cells: list[Cell]) -> bool:
    """Is it an unnamed row of dashes, such as stands for units that do not apply?"""
    return cells[0] == "" and set(cells) == {"", "-"}


def _is_remark(table: Table, row: int) -> bool:
    first, *rest = table.rows[row]
    return isinstance(first, str) and any(map(str.isalpha, first)) and all(cell == "" for cell in rest)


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


def _numbers(table: Table, column: Column) -> list[float]:
    try:
        return [
            np.nan if table.is_missing(row, column.index) else table.number(row, column.index) for row in column.rows
        ]
    except InputError as error:
        advice = ". Leave the cell empty if there is no result" if str(error).endswith("is not a number") else ""
        raise InputError(f"{error}{advice}") from None


def _runs(table: Table, layout: Layout, instances: list[str], algorithms: list[str] | None) -> pd.DataFrame:
    """The instance, algorithm and value of each run, indexed by the table's row."""
    if layout.algorithm is None:
        _check_size(table.source, len(set(instances)), len(layout.results))
    return pd.concat(
        pd.DataFrame(
            {
                "instance": instances,
                "algorithm": algorithms or column.name,
                "value": _numbers(table, column),
            }
        )
        for column in layout.results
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
    values = pd.Series(_numbers(table, column))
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
    return [
        f"The {runs} runs of each algorithm on each instance were averaged. "
        "The tests count instances, not runs, since runs on one instance say nothing about other instances."
    ]


def _empty_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs without a result whose algorithm has other results on the same instance."""
    has_others = runs.groupby(["instance", "algorithm"])["value"].transform("count").to_numpy() > 0
    return runs[runs["value"].isna().to_numpy() & has_others]


def _empty_warning(table: Table, empty: pd.DataFrame) -> list[str]:
    if empty.empty:
        return []
    listed = some([f"{name} in row {table.row_numbers[row]}" for row, name in empty["algorithm"].items()])
    return [f"Runs without a result were left out of the means, which favours an algorithm that failed: {listed}."]


def _mixed_runs(layout: Layout, runs: pd.DataFrame) -> list[str]:
    """A warning if the runs that were averaged may be more than repeats of one thing."""
    cells = runs.groupby(["instance", "algorithm"]).ngroup().to_numpy()
    repeats = [column for column in layout.unused if names.names_repeats(column.name)]
    if cells.max() + 1 == len(runs):
        return []
    keys = pd.DataFrame({column.index: column.groups[runs.index] for column in repeats}).assign(cell=cells)
    if repeats and not keys.duplicated().any():
        return []
    if repeats:
        cause = f"Some runs have the same algorithm, instance and {repeats[0].name!r}"
    else:
        cause = "Some algorithms have several runs on an instance, and no column such as 'seed' tells them apart"
    return [f"{cause}. They were averaged, so check that they are repeats, not different instances or settings."]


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
