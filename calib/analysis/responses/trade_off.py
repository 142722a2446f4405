"""The trade-off between two responses: the settings at which one can only gain by the other's loss."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calib.analysis.responses.desirability import Goal
from calib.analysis.responses.search import DesirabilitySearch, Predictor
from designs.feasible.region import Region

_POINTS = 9
_STARTS = 3
_SAME = 1e-3  # merits that differ by less are the same


def front(
    region: Region, predict: Predictor, pair: tuple[Goal, Goal], kept: Sequence[Goal], points: np.ndarray
) -> np.ndarray:
    """The best for the first goal, at evenly spaced merits of the second.

    Args:
        region: Where the settings lie.
        predict: From coded points to each response's values.
        pair: The two goals.
        kept: Goals that must stay acceptable.
        points: Coded points to start from. One at least must be acceptable to `kept`.

    Returns:
        Coded points, from the best for the first goal to the best for the second. One alone if they do not conflict.
    """
    first, second = pair

    def merit(goal: Goal, point: np.ndarray) -> float:
        return float(goal.merit(predict(point[None])[goal.response])[0])

    def best(goal: Goal, floors: dict[Goal, float], hints: list[np.ndarray]) -> np.ndarray:
        search = DesirabilitySearch(region, predict, [goal], floors=dict.fromkeys(kept, 0.0) | floors)
        return search.best(np.vstack([*hints, points]), _STARTS)

    ends = []
    for goal, other in ((first, second), (second, first)):
        alone = best(goal, {}, [])
        ends.append(best(other, {goal: merit(goal, alone)}, [alone]))  # many settings may hit a target
    least, most = merit(second, ends[0]), merit(second, ends[1])
    if most - least < _SAME:
        return ends[0][None]
    found = [ends[1]]
    for floor in np.linspace(most, least, _POINTS)[1:-1]:
        found.append(best(first, {second: floor}, found))
    found.append(ends[0])
    distinct = [found[0]]
    for point in found[1:]:
        if merit(first, point) > merit(first, distinct[-1]) + _SAME / _POINTS:
            distinct.append(point)
    return np.array(distinct[::-1])
