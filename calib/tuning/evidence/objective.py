"""The objective of a study, which its search, its choice and its reported gain all use."""

from __future__ import annotations

import numpy as np

from calib.tuning.runs.measures import COST, SECONDS
from calib.tuning.runs.records import Runs, quantile_by
from calib.tuning.study.settings import Settings

# A cost this far below its instance's median is 0 for all purposes, as an error or a gap is once the optimum is found.
_NEARLY_ZERO = 1e-4


def have_ratios(cost: np.ndarray, instance: np.ndarray) -> bool:
    """Whether ratios of these costs mean something: all have one sign, and none is 0 or nearly so."""
    known = ~np.isnan(cost)
    cost, instance = cost[known], instance[known]
    if not ((cost > 0).all() or (cost < 0).all()):
        return False
    return bool((abs(cost) > _NEARLY_ZERO * quantile_by(instance, abs(cost), 0.5)[instance]).all())


def column_of(runs: Runs, name: str, settings: Settings) -> np.ndarray:
    """The values of a measure, which may be the cost under any of its names."""
    if name == SECONDS:
        return runs.seconds
    if name in runs.measures and not np.isnan(runs.measures[name]).all():
        return runs.measures[name]
    cost_names = [settings.objectives[0][0]] if settings.objectives else [settings.response_name, COST]
    return runs.cost if name in cost_names else np.full(len(runs), np.nan)


def seeks_front(settings: Settings) -> bool:
    """Whether the study has two objectives."""
    return len(settings.objectives) > 1


def stated(settings: Settings) -> str:
    """The objective, in a sentence or two, with the options that change it."""
    if seeks_front(settings):
        return _stated_front(settings)
    name, best = settings.response_name, "highest" if settings.maximize else "lowest"
    if settings.objective == "rank":
        aim = f"the best mean rank by {name}, among settings that run on the same instance and seed"
    else:
        aim = f"the {best} {settings.objective.replace('-', ' ')} {name}"
    text = f"calib looked for the setting with {aim}"
    if settings.relative and settings.objective == "mean":
        text += (
            " relative to each instance's own level, so that a change of 1% counts the same on every instance. "
            'Set response = "cost" for the plain mean, in which costly instances count more'
        )
    elif settings.relative and settings.objective == "median":
        text += " relative to each instance's own level. " + 'Set response = "cost" for the plain median'
    return f"{text}. To aim for something else, set objective or direction in the study file."


def _stated_front(settings: Settings) -> str:
    aims = [f"{'high' if direction == 'maximize' else 'low'} mean {name}" for name, direction in settings.objectives]
    text = f"calib looked for the best trade-offs between a {aims[0]} and a {aims[1]}, as the study's objectives ask."
    if settings.relative:
        text += (
            " In the search, a change of 1% counted the same on every instance, but the front shows plain means. "
            'Set response = "cost" to let costly instances count more in the search too.'
        )
    return f"{text} The gain, the importance of the factors and the surface are about {settings.response_name} alone."
