"""Old runs from a table: calib's runs.csv, Optuna's trials, or plain columns that are named as the factors."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column
from calib.analysis.tables.exports import Export
from calib.analysis.tables.roles import Roles
from calib.analysis.tables.runs import RunTable, read_runs
from calib.errors import InputError, some, warn
from calib.io.statuses import FINISHED
from calib.io.tables import Table, folded, plain_name
from calib.tuning.runs.measures import COST
from calib.tuning.study.settings import Settings
from calib.tuning.warm_start.trials import Trials, labels_numbered
from designs import Factor
from designs.factors import plain_level

_USUAL_COSTS = (COST, "value", "mean_test_score")  # as calib, Optuna and scikit-learn name them
_PREFIXES = ("params_", "param_")  # of a parameter's column, in the tables of Optuna and scikit-learn
_SCORES = "mean_test_"  # scikit-learn makes all its scores such that more is better
_METRICS = ("value_", "values_", _SCORES)  # what stands before the name of a metric in those tables
_DECIMAL = re.compile(r"-?[0-9]{1,20}\.[0-9]+")
_OPTION_OF_OTHER_COMMANDS = ", or give the decimal mark with --decimal"
_INACTIVE = object()


def table_trials(path: Path, settings: Settings, roles: Roles) -> Trials:
    """The rows of a CSV, TSV or xlsx file. `roles` has what the user said about its statuses and rows.

    Raises:
        InputError: If it has no column for the cost or for any factor, or a cell that should be a number is none.
    """
    cost_names, factors = _cost_names(settings), [factor.name for factor in settings.factors]
    known = {plain_name(name) for name in (*cost_names, *factors)}
    runs = read_runs(
        path,
        replace(roles, factors=[*factors, *settings.space.fixed]),
        None,
        expected=cost_names[0],
        spelled=lambda title: plain_name(_unprefixed(title)) in known,
    )
    parameters = _parameter_columns(runs.table, runs.export, settings)
    others = [own for own in runs.columns if own.index not in {*parameters.values(), *runs.settled}]
    cost = _cost_column(runs.table, [own.index for own in others], cost_names, runs.export)
    instance, seed = (_titled(others, suggests) for suggests in (names.names_instances, names.names_seeds))
    bound = _titled(others, lambda word: word in ("bound", "calibbound"))
    if runs.table.decimal != "." or runs.table.usual_decimal != ".":  # a column that is not read may have decided it
        runs = runs.using([*parameters.values(), cost])
    table, rows = runs.table, range(len(runs.table.rows))
    with _without_other_commands_options():
        outcomes = runs.outcomes([cost])
        costs, censored = outcomes.values[:, 0], outcomes.stopped[:, 0]
        if bound is not None and table.header[cost] == COST:
            costs = np.where(
                censored, runs.columns[bound].checked_numbers(censored & ~runs.columns[bound].missing), costs
            )
    sign, direction_notes = _direction(runs, table.header[cost], settings)
    censored = censored & ~np.isnan(costs) & (sign > 0 and not settings.maximize)  # a bound is one from below
    finished = censored | ~(outcomes.failed | outcomes.stopped | outcomes.unfinished)[:, 0]
    costs = np.where(finished, costs, np.nan)
    status = next((own for own in runs.statuses if own.endings), None)

    notes = [f"The cost was read from its column {table.header[cost]!r}.", *direction_notes, *runs.remarks]
    unfinished = {status.column.texts[row] for row in np.flatnonzero(~finished).tolist()} if status else set()
    if bad_states := sorted({repr(folded(text)) for text in unfinished if status and status.endings[text] != FINISHED}):
        notes.append(f"A run did not count as finished where its status was {some(bad_states, 6)}.")
    for warning in outcomes.warnings:
        warn(warning)
    unused = [own.name for own in others if own.index not in (cost, instance, seed, bound)]
    if unused and not runs.export:
        notes.append(f"These columns name no factor, and were not used: {some(unused)}.")

    def place(row: int, name: str | None) -> str:
        ending = cost if finished[row] or status is None else status.column.index
        column = ending if name is None else parameters.get(name, instance)
        return f"row {table.row_numbers[row]}, column {table.header[cost if column is None else column]!r}"

    return Trials(
        _points(table, parameters, np.flatnonzero(~np.isnan(costs)).tolist(), settings),
        sign * costs,
        censored,
        finished,
        instance=["" if instance is None else table.shown(row, instance) for row in rows],
        seed=labels_numbered([row if seed is None else table.text(row, seed) or row for row in rows]),
        notes=notes,
        place=place,
    )


def _cost_names(settings: Settings) -> list[str]:
    """The titles that the cost's column may have, the likeliest first."""
    first_of_two = ["values_0"] if len(settings.objectives) > 1 else []
    return list(dict.fromkeys([*_own_titles(settings), *_USUAL_COSTS, *first_of_two]))


def _own_titles(settings: Settings) -> list[str]:
    """The titles that name the study's own objective."""
    return [prefix + settings.response_name for prefix in ("", *_METRICS)]


def _direction(runs: RunTable, title: str, settings: Settings) -> tuple[int, list[str]]:
    """The sign that makes a column run in the study's direction, and what must be said of that."""
    own, stated = settings.response_name, runs.direction(title, given=None)
    is_own = plain_name(title) in map(plain_name, _own_titles(settings))
    if stated.is_stated and (plain_name(title) != plain_name(own) or not names.kind_of_score(title)):
        maximize = stated.maximize
    elif is_own or names.names_gain(title):
        maximize = settings.maximize or not is_own
    else:
        return 1, [
            f"The table does not say which way is better, so {'higher' if settings.maximize else 'lower'} values were "
            "taken to be, as in this study, until the new runs show otherwise. If that is wrong, change their signs."
        ]
    if maximize == settings.maximize:
        return 1, []
    better, other, aim = ("Higher", "lower", "minimises") if maximize else ("Lower", "higher", "maximises")
    remedy = "copy the table out of its study's folder" if title == own else f"give that column the title {own!r}"
    return -1, [
        f"{better} values there were taken to be better, and this study {aim}, so they were turned round. If "
        f"{other} values are better, {remedy}."
    ]


def _unprefixed(title: str) -> str:
    return next((title[len(prefix) :] for prefix in _PREFIXES if plain_name(title).startswith(prefix)), title)


def _titled(columns: Sequence[Column], suggests: Callable[[str], bool]) -> int | None:
    """The first column whose title suggests a role, also as one of Optuna's user attributes."""
    return next((column.index for column in columns if suggests(column.word.removeprefix("userattrs"))), None)


def _named(table: Table, columns: Sequence[int], titles: Sequence[str]) -> int | None:
    """The column with the first of these names that any of `columns` has."""
    for name in titles:
        found = [column for column in columns if plain_name(table.header[column]) == plain_name(name)]
        if len(found) > 1:
            raise InputError(f"{table.source}: columns {found[0] + 1} and {found[1] + 1} are both named {name!r}")
        if found:
            return found[0]
    return None


def _cost_column(table: Table, columns: Sequence[int], titles: Sequence[str], export: Export | None) -> int:
    """The column with one of the `names`, or else the only metric in a tuner's table."""
    if (found := _named(table, columns, titles)) is None:
        metrics = [column for column in columns if plain_name(table.header[column]).startswith(_METRICS)]
        if export and len(metrics) == 1:
            return metrics[0]
        others = some([table.header[column] for column in columns]) or "none"
        raise InputError(
            f"{table.source}: no column holds the cost of the old runs. Give that column the title {titles[0]!r}; "
            f"those that name no factor are: {others}"
        )
    return found


def _parameter_columns(table: Table, export: Export | None, settings: Settings) -> dict[str, int]:
    """The parameters' columns, by the study's names.

    Only a tuner's own table shows which other columns were parameters.
    """
    titles = [*(factor.name for factor in settings.factors), *settings.space.fixed]
    found: dict[str, int] = {}
    for column in export.parameters if export else range(len(table.header)):
        title = table.header[column]
        spellings = (title, _unprefixed(title))
        alike = [name for name in spellings if name in titles] or [
            name for name in titles if plain_name(name) in map(plain_name, spellings)
        ]
        if not alike and not export:
            continue
        name = alike[0] if alike else spellings[1]
        if name in found:
            raise InputError(f"{table.source}: columns {found[name] + 1} and {column + 1} are both named {name!r}")
        found[name] = column
    if not any(factor.name in found for factor in settings.factors):
        raise InputError(
            f"{table.source}: no column is named as a factor of the study. The factors are "
            f"{some([factor.name for factor in settings.factors])}, and the columns are {some(table.header)}"
        )
    return found


@contextlib.contextmanager
def _without_other_commands_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error).removesuffix(_OPTION_OF_OTHER_COMMANDS)) from None


def _number(table: Table, row: int, column: int) -> float:
    """A cell's number.

    As `Table.number`, but quicker for the usual decimals, of which a table of trials may hold millions.
    """
    cell = table.rows[row][column]
    if table.decimal == "." and isinstance(cell, str) and _DECIMAL.fullmatch(cell):
        return float(cell)
    with _without_other_commands_options():
        return table.number(row, column)


def _points(table: Table, columns: dict[str, int], rows: Sequence[int], settings: Settings) -> list[dict[str, Any]]:
    """The settings of some rows.

    Only `rows` are read, since a run without a cost is of no use, and may have anything in its cells.
    """
    factors = {factor.name: factor for factor in settings.factors}
    points: list[dict[str, Any]] = [{} for _ in table.rows]
    for name, column in columns.items():
        read = _reader(table, column, factors.get(name))
        seen: dict[Any, Any] = {}
        for row in rows:
            cell = table.rows[row][column]
            if cell not in seen:
                seen[cell] = read(row)
            if seen[cell] is not _INACTIVE:
                points[row][name] = seen[cell]
    return points


def _reader(table: Table, column: int, factor: Factor | None) -> Callable[[int], Any]:
    if factor and factor.categorical:
        return functools.partial(_level, table, column, factor)
    read = _number if factor else _number_or_text
    return lambda row: _INACTIVE if table.is_missing(row, column) else read(table, row, column)


def _number_or_text(table: Table, row: int, column: int) -> float | str:
    with contextlib.suppress(InputError):
        return _number(table, row, column)
    return table.text(row, column)


def _level(table: Table, column: int, factor: Factor, row: int) -> Any:
    """The level that a cell spells; its text if there is none. pandas writes the level None as an empty cell."""
    text, levels = table.text(row, column), [plain_level(level) for level in factor.levels]
    number = _number_or_text(table, row, column)
    for matches in (
        [level for level in levels if str(level) == text],
        [level for level in levels if folded(str(level)) == folded(text)],
        [level for level in levels if level == number],
        [level for level in levels if isinstance(number, float) and level == f"{number:g}"],
        [level for level in levels if level is None and not text and not factor.when],
    ):
        if len(matches) == 1:
            return matches[0]
    return _INACTIVE if table.is_missing(row, column) else text
