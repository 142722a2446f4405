"""The results in a table of runs, with the runs that failed or were stopped set apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.analysis.tables import column_names as names
from calib.analysis.tables.columns import Column, rounding_step
from calib.analysis.tables.roles import NONE
from calib.analysis.tables.statuses import UNFINISHED, Status, is_listed
from calib.errors import InputError, some
from calib.io.statuses import CAPPED, FAILED, FINISHED, TIMED_OUT, ending_of, says_no_result

_PENALTY_RATIO = 1e4  # a round or repeated value so far above all the others is no result
_NEAR_ZERO = 2  # among coarse results that come this close to 0, a small negative one is a result too
_SAME_LIMIT = 1.05  # the times of runs that hit one limit differ by less than this factor
_NEAR_LIMIT = 1.5  # a limit lies within this factor of the slowest run that finished, and a penalty does not
_ROUND_NUMBER = re.compile(r"9+|10*|2147483647")
_EMPTY_ADVICE = ". Leave the cell empty if there is no result, or give it with --failed if it marks a failure"


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each array has a row for each run, and a column for each of the columns that were read.

    Attributes:
        values: The results. A run without one has not a number, and a stopped run may have a bound on its result.
        failed: Which runs failed.
        stopped: Which runs were stopped at a limit, so that their true result is worse than any value shown.
        unfinished: Which runs were pruned or have yet to end. That is no fault of their setting.
        warnings: What was assumed of the values, each with the option that changes it.
    """

    values: np.ndarray
    failed: np.ndarray
    stopped: np.ndarray
    unfinished: np.ndarray
    warnings: Sequence[str]


def read_outcomes(columns: Sequence[Column], statuses: Sequence[Status], failures: Sequence[str]) -> Outcomes:
    """Read some columns of results, in all of a table's rows. `failures` are the values of --failed."""
    listed = [value for value in failures if value != NONE]
    endings = np.column_stack([_endings(column, statuses, listed) for column in columns])
    values = np.column_stack([_numbers(column, endings[:, k] == FINISHED) for k, column in enumerate(columns)])
    warnings = []
    if NONE not in failures:
        for marker in markers(values[endings == FINISHED]):
            endings[values == marker] = FAILED
            warnings.append(
                f"the value {marker:g} is unlike every other result, so it was taken to mark a run that failed. Give "
                "--failed none if it is a result"
            )
    finished = values[(endings == FINISHED) & ~np.isnan(values)]
    if len(finished) and finished.min() > 0:
        values[values <= 0] = np.nan  # it only holds the place of a stopped run's result
    is_time = names.names_time(columns[0].name)
    if (
        not listed
        and _hit_a_limit(values[endings == FAILED], finished, is_time)
        and any(map(_gives_no_cause, statuses))
    ):
        endings[endings == FAILED] = TIMED_OUT
    timed_out = (endings == TIMED_OUT) & ~np.isnan(values)
    if not is_time and _are_results(values[timed_out]):
        endings[timed_out] = FINISHED
        warnings.append(
            f"{timed_out.sum():,} runs reached a time limit. Their values differ, so they were taken for the best "
            "results found by then. To count such runs as failures, give their status with --failed"
        )
    values[np.isin(endings, [FAILED, UNFINISHED])] = np.nan
    return Outcomes(values, endings == FAILED, np.isin(endings, [TIMED_OUT, CAPPED]), endings == UNFINISHED, warnings)


def markers(values: np.ndarray) -> list[float]:
    """The values that cannot be results like the others: a code such as -1 among positive ones, or a huge penalty."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 3:
        return []
    found, low, high = [], float(distinct[0]), float(distinct[-1])
    if low.is_integer() and low < 0 <= distinct[1] and (low == -1 or _ROUND_NUMBER.fullmatch(f"{-low:.0f}")):
        step = rounding_step(distinct[1:])
        is_plausible = low == -1 and distinct[1] <= _NEAR_ZERO and (step == 1 or (step == 0.1 and counts[0] == 1))
        is_plausible |= 2 * counts[distinct == -low].sum() >= counts[0]  # as in a code of -1 and 1
        found += [] if is_plausible else [low]
    is_round = counts[-1] > 1 or _ROUND_NUMBER.fullmatch(f"{high:.15g}".partition("e")[0])
    if high > _PENALTY_RATIO * abs(distinct[:-1]).max() and is_round:
        found.append(high)
    return found


def check_listed(failures: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """A warning about the values of --failed that none of some columns has."""
    texts = {text for column in columns for text in column.distinct} if failures else set()
    absent = [repr(value) for value in failures if value != NONE and not any(is_listed(own, [value]) for own in texts)]
    return [f"no run has the status or result {some(absent)}, which --failed names"] if absent else []


def _endings(column: Column, statuses: Sequence[Status], listed: Sequence[str]) -> np.ndarray:
    """How each run ended, by its statuses and by its own cell. The first that says other than finished counts."""
    endings = np.full(len(column.rows), FINISHED, object)
    for place in np.flatnonzero(np.isnan(column.numbers) & ~column.missing).tolist():
        if says_no_result(text := column.texts[place]):
            endings[place] = ending_of(text) or FAILED
    for status in reversed([status for status in statuses if status.endings]):
        said = status.column.mapped(status.endings.__getitem__)
        endings[said != FINISHED] = said[said != FINISHED]
    if listed:
        endings[column.mapped(lambda text: is_listed(text, listed))] = FAILED
    return endings


def _numbers(column: Column, needed: np.ndarray) -> np.ndarray:
    try:
        return column.checked_numbers(needed & ~column.missing)
    except InputError as error:
        raise InputError(f"{error}{_EMPTY_ADVICE if str(error).endswith('is not a number') else ''}") from None


def _gives_no_cause(status: Status) -> bool:
    """Does it only say that something went wrong, and not what?"""
    return all(ending_of(text) is None or text.casefold() in ("true", "false", "yes", "no") for text in status.endings)


def _hit_a_limit(values: np.ndarray, finished: np.ndarray, is_time: bool) -> bool:
    """Do some runs' values lie together, at or just above the largest of those that finished?"""
    if not len(values) or not len(finished) or np.isnan(values).any():
        return False
    is_together = 0 < values.max() <= _SAME_LIMIT * values.min() if is_time else len(values) > 1 and not np.ptp(values)
    return bool(is_together and finished.max() / _NEAR_LIMIT <= values.min() <= _NEAR_LIMIT * finished.max())


def _are_results(values: np.ndarray) -> bool:
    """Do the values of runs that timed out vary as results do, where times or placeholders would lie together?"""
    return bool(len(values) and abs(values).max() > _SAME_LIMIT * abs(values).min())
