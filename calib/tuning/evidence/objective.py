"""The one objective of a study, which its search, its choice and its reported gain all use."""

from __future__ import annotations

import numpy as np

from calib.tuning.runs.records import quantile_by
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


def stated(settings: Settings) -> str:
    """The objective, in a sentence or two, with the options that change it."""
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
    return f"{text}. The options objective and direction choose another aim."
