"""Which settings of a table are to blame for its failed runs, and the warnings that name them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from calib.analysis.tables.columns import Column, joint_groups
from calib.analysis.tables.observations import FailedSetting, Failures, Observations
from calib.analysis.tables.outcomes import Outcomes
from calib.analysis.tables.runs import RunTable
from calib.analysis.tables.statuses import Status
from calib.errors import some
from calib.io.statuses import FINISHED
from calib.io.tables import folded

_CHANCE = 0.05  # where most settings fail at times, one is unreliable if its failures are this unlikely to be bad luck
_MOST_ROWS_NAMED = 30
_MOST_SETTINGS_NAMED = 5


class Tally(NamedTuple):
    """The number of runs that each row of a table holds, and how many of them failed or were stopped."""

    runs: np.ndarray
    failed: np.ndarray
    stopped: np.ndarray

    @classmethod
    def of(cls, outcomes: Outcomes) -> Tally:
        """A row holds several runs where repeats stand side by side."""
        ended = outcomes.failed | outcomes.stopped | ~np.isnan(outcomes.values)
        return cls(ended.sum(axis=1), outcomes.failed.sum(axis=1), outcomes.stopped.sum(axis=1))

    def on_hopeless_instances(self, instances: Column) -> np.ndarray:
        """Which rows are on an instance where every run failed or was stopped. That tells no setting from another."""
        groups = instances.groups
        worked, lost = (np.bincount(groups, own) for own in (self.runs - self.failed - self.stopped, self.runs))
        return np.asarray(((worked == 0) & (lost > 0))[groups])

    def without(self, rows: np.ndarray) -> Tally:
        """A copy with no runs in the rows of a mask."""
        return Tally(*(np.where(rows, 0, own) for own in self))


def failures_of(tally: Tally, varied: Sequence[Column], data: Observations, rows: np.ndarray) -> Failures | None:
    """The failures by setting; None if there are none.

    Args:
        tally: Of all the table's rows.
        varied: The columns that make a setting, in all those rows. The factors of `data` are among them.
        data: The runs that have a result.
        rows: The table's row for each of those.
    """
    if not (tally.failed + tally.stopped).any():
        return None
    setting = joint_groups([column.groups for column in varied])
    runs, failed, stopped = (np.bincount(setting, own).astype(int) for own in tally)
    first, lost = np.unique(setting, return_index=True)[1], failed + stopped
    ordered = sorted(np.flatnonzero(lost).tolist(), key=lambda own: -lost[own] / runs[own])
    settings = [
        FailedSetting(
            {column.name: text for column in varied if (text := column.texts[first[own]])},
            *(int(counts[own]) for counts in (runs, failed, stopped)),
        )
        for own in ordered
    ]
    is_unreliable = _unreliable(lost, runs)
    points = [_coded(varied, first[own], data, rows[0]) for own in np.flatnonzero(is_unreliable).tolist()]
    return Failures(
        settings,
        unreliable=np.array([point for point in points if point is not None]).reshape(-1, len(data.factors)),
        reliable=np.unique(data.coded[~is_unreliable[setting[rows]]], axis=0),
        is_categorical=np.array([factor.categorical for factor in data.factors]),
    )


def _unreliable(lost: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Which settings are unreliable.

    Where most settings never fail, any failure counts. Otherwise a setting must fail clearly more than others.
    """
    ran = runs > 0
    if 2 * np.count_nonzero(lost) <= ran.sum():
        return lost > 0
    share, of_others = lost / runs.clip(1), (lost.sum() - lost) / (runs.sum() - runs).clip(1)
    is_unlucky = scipy.stats.binom.sf(lost - 1, runs, of_others) < _CHANCE
    return np.asarray((is_unlucky | (share >= 0.5)) & (share > share[ran].min()))


def _coded(varied: Sequence[Column], row: int, data: Observations, working_row: int) -> list[float] | None:
    """A row's point. It is None if the row has a level that no optimum can have, or a value that cannot be read."""
    factors, nested = data.factors, {data.factors[own.child].name for own in data.nested}
    by_name, point = {folded(factor.name): factor for factor in factors}, {}
    for column in varied:
        text, number = column.texts[row], column.numbers[row]
        if (factor := by_name.get(folded(column.name))) is None:
            if column.groups[row] != column.groups[working_row]:
                return None
        elif factor.name in nested and column.inactive[row]:
            point[factor.name] = 0.0
        elif factor.categorical:
            spellings = [folded(str(level)).removesuffix(".0") for level in factor.levels]
            if folded(text).removesuffix(".0") not in spellings:
                return None
            point[factor.name] = float(spellings.index(folded(text).removesuffix(".0")))
        elif np.isnan(number) or (factor.log and number <= 0):
            return None
        else:
            point[factor.name] = float(factor.code([number])[0])
    return [point.get(factor.name, 0.0) for factor in factors]


def ending_warnings(runs: RunTable, outcomes: Outcomes) -> list[str]:
    """A warning for each way in which runs did not end well, which names their rows."""
    has_value = ~np.isnan(outcomes.values)
    kinds = {
        "failed, and were left out": outcomes.failed,
        "were stopped at a limit without a result, and were left out": outcomes.stopped & ~has_value,
        "were stopped at a limit, so their values count only as bounds": (outcomes.stopped & has_value),
        "were pruned or have not ended, and were left out, so settings like theirs may look better than they are": (
            outcomes.unfinished
        ),
    }
    found = []
    for kind, ended_so in kinds.items():
        if rows := np.flatnonzero(ended_so.any(axis=1)).tolist():
            listed = some([runs.table.row_numbers[row] for row in rows], _MOST_ROWS_NAMED)
            found.append(f"{runs.table.source}: these runs {kind}: row {listed}.{_causes(runs.statuses, rows)}")
    return found


def _causes(statuses: Sequence[Status], rows: Sequence[int]) -> str:
    """What the statuses in words say in some rows."""
    worded = (own for own in statuses if own.endings and all(text[:1].isalpha() for text in own.endings if text))
    said = {
        own.column.texts[row]: None for own in worded for row in rows if own.endings[own.column.texts[row]] != FINISHED
    }
    return f" Their status is {some([repr(text) for text in said], _MOST_SETTINGS_NAMED)}." if said else ""


def settings_warning(source: str, failures: Failures) -> str:
    """The warning that names the settings whose runs failed or were stopped."""
    named = [
        f"{', '.join(f'{name} = {value}' for name, value in own.setting.items())} "
        f"({own.failed + own.stopped} of {own.runs})"
        for own in failures.settings[:_MOST_SETTINGS_NAMED]
    ]
    more = len(failures.settings) - len(named)
    rest = f"; and {more:,} more, which --json lists" if more else ""
    return f"{source}: runs failed or were stopped at these settings: {'; '.join(named)}{rest}."
