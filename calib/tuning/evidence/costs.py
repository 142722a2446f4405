"""What each run says of its cost: a measurement, a bound, or nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from calib.analysis.tables.scales import without_rounding
from calib.errors import JobError
from calib.tuning.runs.capping import cost_is_not_time
from calib.tuning.runs.measures import COST, SECONDS
from calib.tuning.runs.records import Runs, mean_by, numbered, quantile_by
from calib.tuning.runs.target import CAPPED, TIMEOUT
from calib.tuning.study.settings import Settings

_AGREEMENT = 0.2  # costs within this share of the runs' seconds are run times
_LEAST_TIMED_RUNS = 3  # one or two might agree by chance
_PENALTY_RATIO = 200  # clear of PAR100, the largest penalty that is in use as a cost in its own right
_LEAST_ORDINARY_COSTS = 3  # so that a target with only two outcomes, such as 0 and 1, has no penalty
_GOOD = 0.25  # a quantile of an instance's losses
_CEILING = 100.0  # times a good cost
_BEYOND_BOUND = 2.0  # in a choice, a run that was cut short stands at this multiple of its bound
# A cost this far below its instance's median is 0 for all purposes, as an error or a gap is once the optimum is found.
_NEARLY_ZERO = 1e-4


@dataclass(frozen=True, eq=False)
class Costs:
    """A table of runs, read for its costs.

    Attributes:
        measured: Each run's cost, or NaN. A run that reached `max_bound` costs what the study says it does.
        censored: Which runs were stopped, by a timeout or by capping, before they had a cost.
        at_least: For those, the least that the cost can be, where costs are run times; otherwise NaN.
    """

    runs: Runs
    measured: np.ndarray
    censored: np.ndarray
    at_least: np.ndarray

    @classmethod
    def of(cls, runs: Runs, settings: Settings, timed: bool) -> Costs:
        """The costs of some runs. `timed` says whether they are run times."""
        measured, at_least = runs.cost.copy(), np.full(len(runs), np.nan)
        censored = np.isin(runs.status, (TIMEOUT, CAPPED))
        if timed and settings.timeout:
            at_least[runs.status == TIMEOUT] = settings.timeout
        if runs.calls.bound is not None:
            # A lowered bound on the time says nothing of a cost that is no time.
            capped = (runs.status == CAPPED) & (timed | (runs.calls.bound >= (settings.max_bound or np.inf)))
            at_least[capped] = runs.calls.bound[capped]
        if settings.max_bound:
            penalised = np.fmax(at_least, measured) >= settings.max_bound
            measured[penalised] = settings.bound_penalty * settings.max_bound
            at_least[penalised], censored[penalised] = np.nan, False
        return cls(runs, measured, censored, at_least)

    @property
    def failed(self) -> np.ndarray:
        """Which runs failed. One that the study gives a cost, as at `max_bound`, has not."""
        return self.runs.failed & np.isnan(self.measured)

    def subset(self, chosen: np.ndarray) -> Costs:
        """Some of the runs."""
        return Costs(self.runs.subset(chosen), self.measured[chosen], self.censored[chosen], self.at_least[chosen])

    def without_rounding(self, block: np.ndarray) -> Costs:
        """A copy in which a block's costs are equal where they differ by no more than the rounding of a computation."""
        return replace(self, measured=without_rounding(self.measured, block))

    def losses(self, sign: float, beyond: float = _BEYOND_BOUND) -> np.ndarray:
        """Losses for making a choice, and never for printing: a run that was cut short has a stand-in.

        That is `beyond` times its bound. If it has none, it is a little worse than every run that finished.
        """
        loss, instance = sign * self.measured, self.runs.calls.instance
        if not self.censored.any():
            return loss
        worst, best = np.full((2, int(instance.max()) + 1), np.nan)
        np.fmax.at(worst, instance, loss)
        np.fmin.at(best, instance, loss)
        margin = np.where(worst > best, worst - best, np.where(worst != 0, abs(worst), 1)) / 10
        stand_in = np.where(np.isnan(self.at_least), (worst + margin)[instance], beyond * self.at_least)
        return np.where(self.censored, stand_in, loss)


def are_times(runs: Runs, settings: Settings) -> bool:
    """Whether costs are run times: the study says so and its runs do not deny it, or they agree with the seconds."""
    if settings.capping or settings.max_bound:
        return not cost_is_not_time([runs])
    if settings.maximize or runs.ok.sum() < _LEAST_TIMED_RUNS:
        return False
    cost, seconds = runs.cost[runs.ok], runs.seconds[runs.ok]
    return bool(np.mean(abs(cost - seconds) < _AGREEMENT * seconds) > 0.5)


def have_ratios(cost: np.ndarray, instance: np.ndarray) -> bool:
    """Whether ratios of these costs mean something: all have one sign, and none is 0 or nearly so."""
    known = ~np.isnan(cost)
    cost, instance = cost[known], instance[known]
    if not ((cost > 0).all() or (cost < 0).all()):
        return False
    return bool((abs(cost) > _NEARLY_ZERO * quantile_by(instance, abs(cost), _GOOD)[instance]).all())


def column_of(runs: Runs, name: str, settings: Settings) -> np.ndarray:
    """The values of a measure, which may be the cost under any of its names."""
    if name == SECONDS:
        return runs.seconds
    if name in runs.measures and not np.isnan(runs.measures[name]).all():
        return runs.measures[name]
    cost_names = [settings.objectives[0][0]] if settings.objectives else [settings.response_name, COST]
    return runs.cost if name in cost_names else np.full(len(runs), np.nan)


def logarithms(loss: np.ndarray, sign: float) -> np.ndarray:
    """Losses whose mean orders settings as the geometric mean of their costs does."""
    cost = sign * loss
    if (cost <= 0).any():
        raise JobError(
            f'objective = "geometric-mean" needs costs above 0, and a run gave {np.nanmin(cost):g}. '
            "Choose another objective; the runs so far are kept"
        )
    return sign * np.log(cost)


def ceilings(loss: np.ndarray, instance: np.ndarray) -> np.ndarray:
    """The loss beyond which a model need not know how bad a run was, for each run.

    It is read off the better runs alone, so it stays where it is if the worst get worse still.
    """
    good, best = quantile_by(instance, loss, _GOOD), quantile_by(instance, loss, 0.0)
    above_best = loss - best[instance]
    spread = np.quantile(above_best[above_best > 0], _GOOD, method="lower") if (above_best > 0).any() else 0.0
    usual_size = np.nanquantile(abs(good), 0.5, method="lower")
    return (good + _CEILING * np.fmax(abs(good), max(usual_size, spread)))[instance]


def ranks_within(group: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """Each known loss's rank in its group, from 0 for the best to 1 for the worst; 0.5 if it stands alone."""
    known = ~np.isnan(loss)
    own = numbered(group[known])
    level = scipy.stats.rankdata(loss[known], "dense").astype(np.int64)
    rank = scipy.stats.rankdata(numbered(own, level))
    rank -= mean_by(own, rank)[own]
    found = np.full(len(loss), np.nan)
    found[known] = 0.5 + rank / np.maximum(np.bincount(own)[own] - 1, 1)
    return found


def blocks_of(runs: Runs) -> np.ndarray:
    """A number for each run's block: its instance and seed."""
    return numbered(runs.calls.instance, runs.calls.seed)


def penalised(runs: Runs, sign: float) -> np.ndarray:
    """Which runs returned a penalty constant, such as 1e6 for an infeasible setting, in place of a cost.

    That is the worst cost if it recurs, dwarfs all the others, and comes on instances that also have ordinary costs.
    """
    loss, none = sign * runs.cost, np.zeros(len(runs), bool)
    worst = np.fmax.reduce(loss, initial=0.0)
    at_worst = loss > worst / 2  # a penalty may add the size of the violation
    ordinary = runs.ok & ~at_worst
    if worst <= 0 or at_worst.sum() < 2 or len(np.unique(loss[ordinary])) < _LEAST_ORDINARY_COSTS:
        return none
    mixed = np.isin(runs.calls.instance[at_worst], runs.calls.instance[ordinary]).any()
    return at_worst if mixed and worst / _PENALTY_RATIO >= abs(loss[ordinary]).max() else none
