"""The columns that say how each run ended: in words, as a flag, or as an exit code."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, determines
from calib.analysis.tables.exports import Export
from calib.analysis.tables.roles import NONE, Roles
from calib.errors import InputError, some
from calib.io.statuses import FAILED, FINISHED, STATUS_NAMES, ending_of
from calib.io.tables import folded

UNFINISHED = "unfinished"  # the ending of a run that says nothing against its setting
_UNFINISHED_WORDS = frozenset({"pruned", "running", "waiting", "pending", "queued"})
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# These words of a status are also the levels and the titles of factors.
_ALSO_SETTINGS = frozenset(
    {"normal", "pass", "pruned", "capped", "rejected", "unbounded", "infeasible", "to", "mo", *_FLAGS}
)
_SAT_ANSWERS = {"10", "20"}  # a SAT solver's exit codes for a run that worked
_MOST_STATUSES = 30  # different values in a column
_ROWS_JUDGED = 200
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


class Status(NamedTuple):
    """A column that says how runs ended.

    Attributes:
        column: Its cells.
        endings: What each of their texts says. It is empty if that is unclear.
        doubt: A warning about values whose meaning calib had to assume, or could not tell.
    """

    column: Column
    endings: dict[str, str]
    doubt: str = ""


def is_listed(text: str, values: Sequence[str]) -> bool:
    """Is a cell among the values of --failed, whatever its letter case or its trailing zeros?"""
    if _NUMBER.fullmatch(cell := folded(text).replace("−", "-").replace(",", ".")):
        return any(_NUMBER.fullmatch(folded(value)) and float(value) == float(cell) for value in values)
    return folded(text) in map(folded, values)


def find_statuses(columns: Sequence[Column], roles: Roles, export: Export | None) -> list[Status]:
    """The column that the user named, or else those that the table's tool or their own values mark."""
    table, failed = columns[0].table, [value for value in roles.failed if value != NONE]
    if roles.status == NONE and table.find(NONE) is None:
        return []
    if roles.status:
        if not (status := _status(columns[table.column(roles.status)], failed)).endings:
            raise InputError(f"{table.source}: {status.doubt}")
        return [status]
    taken = {*map(table.find, roles.mentioned), *(export.parameters if export else ())}
    free = [column for column in columns if column.index not in taken]
    if export and export.status is not None:
        found = [_status(column, failed) for column in free if column.index == export.status]
        return found + [_constraints(column) for column in free if column.index == export.constraints]
    return [_status(column, failed) for column in free if _is_status(column, columns, failed)]


def _values(column: Column) -> list[str]:
    return [folded(text) for text in column.distinct if text]


def _is_flag(column: Column) -> bool:
    return bool(_values(column)) and all(text in _FLAGS for text in _values(column))


def _is_titled(column: Column) -> bool:
    return not set(names.words_in(column.name)).isdisjoint(STATUS_NAMES) or names.names_exit_code(column.word)


def _ending_in_title(column: Column) -> str | None:
    """What a flag says where it is true, as `feasible`, `is_solved` and `timed_out` do."""
    words = [word for word in names.words_in(column.name) if word not in ("is", "has", "was", "run", "flag")]
    return None if "".join(words) in _ALSO_SETTINGS - {"infeasible"} else ending_of("".join(words))


def _is_status(column: Column, columns: Sequence[Column], failed: Sequence[str]) -> bool:
    early = {column.table.rows[row][column.index] for row in column.rows[:_ROWS_JUDGED]}
    if len(early) > _MOST_STATUSES or len(column.distinct) > _MOST_STATUSES:
        return False
    if _is_flag(column) or column.whole:
        is_coded = names.names_exit_code(column.word) or (_is_titled(column) and "state" not in column.word)
        is_named = is_coded or (_is_flag(column) and _ending_in_title(column) is not None)
        return is_named and not _was_set(column, columns)
    if column.numeric:
        return False
    endings = {text: FAILED if is_listed(text, failed) else ending_of(text) for text in _values(column)}
    if _is_titled(column):
        return any(endings.values())
    if not column.labels:  # results, with words for those that are lacking
        return False
    failures = {text for text, ending in endings.items() if ending not in (None, FINISHED) and text not in _FLAGS}
    has_successes = FINISHED in endings.values() or column.gaps > 0
    return has_successes and bool(failures - _ALSO_SETTINGS or (failures and not _was_set(column, columns)))


def _was_set(column: Column, columns: Sequence[Column]) -> bool:
    """Are its values equally common, as a design makes them, and not because one algorithm always fails?"""
    if column.levels == 1 or not column.is_even:
        return False
    return not any(names.names_algorithms(other.word) and determines(other, [column]) for other in columns)


def _status(column: Column, failed: Sequence[str]) -> Status:
    listed = {text: FAILED for text in column.distinct if text and is_listed(text, failed)}
    if _is_flag(column) or column.numeric:
        endings = dict.fromkeys(column.distinct, FINISHED) | listed if listed else _coded_endings(column)
        doubt = (
            f"it is unclear which of the values {some(column.distinct)} in the column {column.name!r} mean that a run "
            "failed; list them with --failed"
        )
        return Status(column, endings, "" if endings else doubt)
    known = {text: _worded_ending(text) for text in column.distinct}
    if "" in known and FINISHED not in known.values():  # the column is filled only where something went wrong
        known[""] = FINISHED
    has_successes = FINISHED in known.values()
    assumed = FAILED if has_successes and not listed else FINISHED
    endings = {text: ending or assumed for text, ending in known.items()} | listed
    if listed or not (unknown := [repr(text) for text, ending in known.items() if ending is None]):
        return Status(column, endings)
    doubt = (
        f"calib does not know the status {some(unknown)} in the column {column.name!r}, and counts it as a "
        f"{'failure' if has_successes else 'success'}. To decide that yourself, list the failures with --failed"
    )
    return Status(column, endings, doubt)


def _worded_ending(text: str) -> str | None:
    return UNFINISHED if _UNFINISHED_WORDS.intersection(names.words_in(text)) else ending_of(text)


def _coded_endings(column: Column) -> dict[str, str]:
    """The endings of a flag or of exit codes. It is empty if the title does not say what the values mean."""
    values, when_true = _values(column), _ending_in_title(column)
    if _is_flag(column) and (when_true or not column.numeric):
        ending = {True: when_true or FINISHED, False: FAILED if when_true in (None, FINISHED) else FINISHED}
        return {text: ending[_FLAGS.get(folded(text), False)] for text in column.distinct}
    if len(values) == 1 and not column.gaps:
        return dict.fromkeys(column.distinct, FINISHED)
    if "0" in values and _SAT_ANSWERS.isdisjoint(values) and names.names_exit_code(column.word):
        return {text: FINISHED if text == "0" else FAILED for text in column.distinct}
    return {}


def _constraints(column: Column) -> Status:
    def is_broken(text: str) -> bool:
        return any(float(found[0]) > 0 for found in _NUMBER.finditer(text.replace("float64", "")))

    return Status(column, {text: FAILED if is_broken(text) else FINISHED for text in column.distinct})
