"""The objectives that a study can have. Each says how runs become losses, and how its figures are worded."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from calib.io.notes import note
from calib.tuning.evidence.costs import logarithms, ranks_within
from calib.tuning.study.settings import Settings

Average = Callable[[np.ndarray], float]  # of a value or a gap for each block


class Objective:
    """What a study optimises over instances and seeds.

    Attributes:
        statistic: What reports call it.
        is_mean: Whether it is the arithmetic mean of the costs.
        of_order: Whether it depends on the order of the costs alone, so that rare bad runs count for little.
        ranked: Whether its losses are ranks, which a run that was cut short has too.
        keeps_costs: Whether its losses are in the cost's own units. Only then do relative costs change it.
        resampled: Whether it is no mean of the losses, so that its standard error needs the bootstrap.
        clip: The standard deviations above its prediction at which the surrogate clips a run (Huber 1964).
    """

    statistic = ""
    is_mean = of_order = ranked = resampled = False
    keeps_costs = True
    clip = 2.5

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def losses(self, loss: np.ndarray, block: np.ndarray) -> np.ndarray:
        """The losses that this objective summarises, from each run's signed cost and its block."""
        return loss

    def from_losses(self, loss: np.ndarray) -> np.ndarray:
        """The losses in the units that reports show."""
        return self._settings.sign * loss

    def by_ratio(self, has_ratios: bool) -> bool:
        """Whether it compares costs by their ratio. `has_ratios` says whether those mean anything."""
        return has_ratios

    def typical(self, cost: np.ndarray, loss: np.ndarray, average: Average) -> float:
        """The objective's value for one setting, from that setting's cost and loss on each block."""
        return average(cost)

    def advantages(self, own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """How much better each of some losses is than its pair."""
        return theirs - own

    def aim(self) -> str:
        """What a search looks for, such as "the lowest mean cost"."""
        settings = self._settings
        return f"the {'highest' if settings.maximize else 'lowest'} {self.statistic} {settings.response_name}"

    def stated(self) -> str:
        """The sentence of a methods paragraph."""
        settings = self._settings
        scale = ", relative to each instance's own level" if settings.relative and self.keeps_costs else ""
        aim = f"{'maximise' if settings.maximize else 'minimise'} the {self.statistic} {settings.response_name}"
        return f"The objective was to {aim}{scale}."

    def gain_measure(self, has_ratios: bool) -> str:
        """What a gain in percent is a gain in."""
        where = " on a typical instance" if self._settings.relative and has_ratios and self.keeps_costs else ""
        return f"{self.statistic} {self._settings.response_name}{where}"

    def gain_qualifier(self, has_ratios: bool) -> str:
        """The words between "The gain" and "is", where it is not one in the plain mean."""
        return f"in the {self.statistic}"


class Mean(Objective):
    """The arithmetic mean of the costs, plain or relative to each instance's level."""

    statistic, is_mean = "mean", True

    def by_ratio(self, has_ratios: bool) -> bool:
        """Whether costs are relative."""
        return self._settings.relative and has_ratios

    def gain_qualifier(self, has_ratios: bool) -> str:
        """The words for a gain in relative costs; empty for plain ones."""
        return "on a typical instance" if self.by_ratio(has_ratios) else ""


class GeometricMean(Objective):
    """The geometric mean of the costs, which must be positive."""

    statistic, keeps_costs = "geometric mean", False

    def losses(self, loss: np.ndarray, block: np.ndarray) -> np.ndarray:
        """The logarithms."""
        return logarithms(loss, self._settings.sign)

    def from_losses(self, loss: np.ndarray) -> np.ndarray:
        """The costs that have these logarithms."""
        return np.exp(self._settings.sign * loss)

    def by_ratio(self, has_ratios: bool) -> bool:
        """Whether costs are compared by their ratio, which they always are."""
        return True

    def typical(self, cost: np.ndarray, loss: np.ndarray, average: Average) -> float:
        """The geometric mean."""
        return math.exp(average(np.log(cost)))


class Median(Objective):
    """The median of the costs."""

    statistic = "median"
    of_order = resampled = True
    clip = 0.5  # Huber's estimate tends to the median as the clip tightens

    def typical(self, cost: np.ndarray, loss: np.ndarray, average: Average) -> float:
        """The median."""
        return float(np.nanmedian(cost))


class Rank(Objective):
    """The mean rank among the settings that run on the same instance and seed."""

    statistic = "mean rank (%)"
    of_order = ranked = True
    keeps_costs = False

    def losses(self, loss: np.ndarray, block: np.ndarray) -> np.ndarray:
        """The ranks within each block, from 0 to 1."""
        return ranks_within(block, loss)

    def from_losses(self, loss: np.ndarray) -> np.ndarray:
        """The ranks as they are."""
        return loss

    def by_ratio(self, has_ratios: bool) -> bool:
        """Whether costs are compared by their ratio, which they never are."""
        return False

    def typical(self, cost: np.ndarray, loss: np.ndarray, average: Average) -> float:
        """The mean rank in percent."""
        return 100 * average(loss)

    def advantages(self, own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """1 for a win, 0 for a tie and -1 for a loss."""
        return np.sign(theirs - own)

    def aim(self) -> str:
        """The best mean rank."""
        name = self._settings.response_name
        return f"the best mean rank by {name}, among settings that run on the same instance and seed"

    def stated(self) -> str:
        """The sentence of a methods paragraph."""
        order = f"{'higher' if self._settings.maximize else 'lower'} {self._settings.response_name}"
        return f"The objective was the best mean rank on the same instance and seed, where {order} ranks first."

    def gain_measure(self, has_ratios: bool) -> str:
        """The wins less the losses."""
        return "share of paired runs won less the share lost"

    def gain_qualifier(self, has_ratios: bool) -> str:
        """The wins less the losses."""
        return "in the share of paired runs won, less the share lost,"


_OBJECTIVES = {"mean": Mean, "geometric-mean": GeometricMean, "median": Median, "rank": Rank}


def objective_of(settings: Settings) -> Objective:
    """The objective that a study's settings name."""
    return _OBJECTIVES[settings.objective](settings)


def seeks_front(settings: Settings) -> bool:
    """Whether the study has two objectives."""
    return len(settings.objectives) > 1


def stated(settings: Settings) -> str:
    """The objective, in a sentence or two, with the options that change it."""
    if seeks_front(settings):
        return _stated_front(settings)
    objective = objective_of(settings)
    text = f"calib looked for the setting with {objective.aim()}"
    brief = f"The aim was {objective.aim()} (objective, direction)."
    if settings.relative and objective.keeps_costs:
        brief = f"The aim was {objective.aim()}, relative to each instance's level (objective, direction, response)."
        text += " relative to each instance's own level"
        if objective.is_mean:
            text += (
                ', so that a change of 1% counts the same on every instance. Set response = "cost" for the plain mean, '
                "in which costly instances count more"
            )
        else:
            text += f'. Set response = "cost" for the plain {objective.statistic}'
    return note(f"{text}. A study's options objective and direction set another aim.", brief)


def _stated_front(settings: Settings) -> str:
    aims = [f"{'high' if direction == 'maximize' else 'low'} mean {name}" for name, direction in settings.objectives]
    text = f"calib looked for the best trade-offs between a {aims[0]} and a {aims[1]}, as the study's objectives ask."
    brief = f"The aims were a {aims[0]} and a {aims[1]} (objectives)."
    if settings.relative:
        brief += " The search weighed all instances alike (response)."
        text += (
            " In the search, a change of 1% counted the same on every instance, but the front shows plain means. "
            'Set response = "cost" to let costly instances count more in the search too.'
        )
    alone = f"The gain, the importance of the factors and the surface are about {settings.response_name} alone."
    return note(f"{text} {alone}", brief)
