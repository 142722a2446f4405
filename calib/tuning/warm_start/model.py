"""The surrogate of one source's old runs, seen from today's space.

It is the search's own kind of surrogate, fitted in a space that suits the old runs. Its prediction enters the new
surrogate as a regressor, whose weight the new runs decide: the autoregressive model of Kennedy and O'Hagan (2000).
"""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.history import History
from calib.tuning.runs.journal import Journal
from calib.tuning.runs.records import Calls, Runs
from calib.tuning.runs.target import CAPPED, ERROR, OK, Instance
from calib.tuning.study.settings import INCUMBENT, ROUND, Budget, Settings
from calib.tuning.surrogate.surrogate import Surrogate
from calib.tuning.warm_start.trials import Trials, is_number, labels_numbered
from designs import Factor
from designs.factors import MAX_LEVELS, plain_level
from designs.space import Space

# In coded units: one range's width beyond either end. Runs further away would only coarsen the model's curves.
REACH = 3.0
_LOG_SPAN = 100  # a parameter that is no factor any more is modelled on a log scale if its values span such a ratio
_AT_TIMES = "1 == 1"  # any condition makes the surrogate allow for runs in which a factor is inactive
_AT_ONCE = 250  # points that are scored together; so few keep the covariances in the processor's cache


class OldModel:
    """What some usable old runs predict at today's coded points. It is fitted when it is first asked.

    Attributes:
        shared: Today's factors that the old runs varied, with ranges that suit those runs. No other has an effect.
        held: For each parameter that they varied but today's study does not, the value at which it is predicted.
    """

    def __init__(self, trials: Trials, settings: Settings) -> None:
        self._trials, self._settings = trials, settings
        today, fixed = {factor.name: factor for factor in settings.factors}, settings.space.fixed
        varied = {name: values for name in trials.names if _varies(values := trials.values(name), len(trials))}
        self.shared = [_refitted(today[name], varied[name]) for name in today if name in varied]
        self.held: dict[str, Any] = {}
        self._former: list[Factor] = []
        for name in (name for name in varied if name not in today):
            value = plain_level(fixed[name]) if name in fixed else _usual(varied[name])
            if factor := _former_factor(name, [*varied[name], value]):
                self._former.append(factor)
                self.held[name] = value

    def score(self, coded: np.ndarray) -> np.ndarray:
        """The score of each point at the posterior mean. Lower is better."""
        return self._surrogate.score(self._translated(coded))

    def draws(self, coded: np.ndarray, count: int, exploration: float, rng: np.random.Generator) -> np.ndarray:
        """A row of scores for each of so many posterior draws."""
        return self._surrogate.draws(self._translated(coded), count, exploration, rng)

    @cached_property
    def tried(self) -> np.ndarray:
        """The old settings in today's coding, moved into the ranges. A factor without an old value has NaN."""
        space, names = self._settings.space, [factor.name for factor in self.shared]
        coded = space.code([{name: point[name] for name in names if name in point} for point in self._distinct[0]])
        return np.where(space.numeric, coded.clip(-1, 1), coded)

    def scores_of(self, trials: Trials) -> np.ndarray:
        """The scores at the settings of any number of other usable runs of the same source."""
        space, names = self._settings.space, [factor.name for factor in self.shared]
        parts = (trials.points[first : first + _AT_ONCE] for first in range(0, len(trials), _AT_ONCE))
        shared = ([{name: point[name] for name in names if name in point} for point in part] for part in parts)
        return np.concatenate([self.score(space.code(points)) for points in shared])

    @cached_property
    def _distinct(self) -> tuple[list[dict[str, Any]], np.ndarray]:
        """The distinct settings, and each run's place among them."""
        place = settings_numbered(self._trials)
        return [dict(self._trials.points[row]) for row in np.unique(place, return_index=True)[1]], place

    @cached_property
    def _surrogate(self) -> Surrogate:
        trials, today, (points, place) = self._trials, self._settings, self._distinct
        texts = [factor.name for factor in self._former if factor.categorical]
        points = [point | {name: _text(point[name]) for name in texts if name in point} for point in points]
        factors = [
            replace(factor, when="" if all(factor.name in point for point in points) else _AT_TIMES)
            for factor in (*self.shared, *self._former)
        ]
        runs = as_runs(trials)
        history = History(Journal(None), factors, runs.calls.instances)
        entered = history.add(replace(runs.calls, points=points, point=place, labels={INCUMBENT: points[0]}))
        entered.status[:], entered.cost[:], entered.seconds[:] = runs.status, runs.cost, runs.seconds
        settings = Settings(
            Space(factors),
            runs.calls.instances,
            (),
            Budget(len(trials), None),
            seed=today.seed,
            maximize=today.maximize,
            relative=today.relative,
            # Ranks need blocks and logarithms need positive costs, and old runs may have neither.
            objective="median" if today.objective in ("median", "rank") else "mean",
            capping=bool(trials.censored.any()),
            max_failure_rate=1.0,  # penalties are left out already
        )
        return Surrogate(Evidence(history, settings))

    def _translated(self, coded: np.ndarray) -> np.ndarray:
        today = {factor.name: (factor, own) for factor, own in zip(self._settings.factors, coded.T, strict=True)}
        columns = []
        for old in self.shared:
            new, column = today[old.name]
            if not new.categorical:
                column = (new.midpoint + new.half_range * column - old.midpoint) / old.half_range
            columns.append(column)
        for old in self._former:
            value = self.held[old.name]
            columns.append(np.full(len(coded), old.code([_text(value) if old.categorical else value])[0]))
        return np.column_stack(columns)


def as_runs(trials: Trials) -> Runs:
    """The trials' outcomes as those of one round, without their settings."""
    instances = [Instance(name, None) for name in dict.fromkeys(trials.instance)]
    zeros, bound = np.zeros(len(trials), np.int32), np.where(trials.censored, trials.cost, np.nan)
    calls = Calls(ROUND, [], instances, zeros, zeros, labels_numbered(trials.instance), trials.seed, bound)
    status = np.select([trials.censored, np.isnan(trials.cost)], [CAPPED, ERROR], OK).astype(np.int8)
    return Runs(calls, status, np.where(status == OK, trials.cost, np.nan), np.zeros(len(trials)))


def settings_numbered(trials: Trials) -> np.ndarray:
    """A number from 0 for each distinct setting, in the order in which they first come."""
    names = trials.names
    columns = [[_key(point[name]) if name in point else None for point in trials.points] for name in names]
    return labels_numbered(list(zip(*columns, strict=True)) if names else [()] * len(trials))


def _key(value: Any) -> Hashable:
    """Equal for equal values, and never None, which stands for an inactive factor."""
    return value if is_number(value) else repr(value)


def _varies(values: Sequence[Any], runs: int) -> bool:
    return any(value != values[0] for value in values) or (len(values) < runs and not is_number(values[0]))


def _refitted(factor: Factor, values: Sequence[Any]) -> Factor:
    """The factor with a range that covers the old values, and as much of today's range as lies within reach of them."""
    if factor.categorical:
        return factor
    coded = factor.code(values)
    middle, half = (coded.max() + coded.min()) / 2, (coded.max() - coded.min()) / 2
    ends = min(coded.min(), max(-1, middle - REACH * half)), max(coded.max(), min(1, middle + REACH * half))
    low, high = (factor.midpoint + factor.half_range * float(end) for end in ends)
    return (
        Factor(factor.name, math.exp(low), math.exp(high), log=True) if factor.log else Factor(factor.name, low, high)
    )


def _usual(values: Sequence[Any]) -> Any:
    if all(map(is_number, values)):
        return statistics.median_low(values)
    return Counter(map(_text, values)).most_common(1)[0][0]


def _former_factor(name: str, values: Sequence[Any]) -> Factor | None:
    """A factor for a parameter that is none any more; None if it has too many levels, and so counts as noise."""
    if all(map(is_number, values)):
        low, high = min(values), max(values)
        return Factor(name, low, high, log=0 < _LOG_SPAN * low <= high)
    levels = list(dict.fromkeys(map(_text, values)))
    return Factor(name, levels=levels) if 1 < len(levels) <= MAX_LEVELS else None


def _text(value: Any) -> str:
    return str(value).removesuffix(".0")
