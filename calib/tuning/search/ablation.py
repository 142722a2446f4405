"""The path from the reference to the recommendation, one change at a time, the most useful first."""

from __future__ import annotations

import numpy as np

from calib.tuning.evidence.evidence import Evidence
from calib.tuning.runs.records import point_text
from calib.tuning.runs.target import Point
from calib.tuning.surrogate.effort import Predictor

MOST_STEPS = 6  # the last step makes all the remaining changes, so that the table stays short


def changed(start: Point, end: Point) -> list[str]:
    """The factors that `end` sets, and `start` does not set to the same."""
    return [
        name for name in end if name not in start or point_text({name: start[name]}) != point_text({name: end[name]})
    ]


def ablation_path(evidence: Evidence, loss: Predictor, recommended: Point, steps: int) -> list[Point]:
    """Up to so many settings between the two, without either. Each makes the change with the least predicted loss.

    A factor that a change makes active comes with its recommended value. A step that would be forbidden, or fail too
    often, waits until it does not.
    """
    space, current = evidence.settings.space, evidence.settings.reference
    path: list[Point] = []
    while len(path) < steps:
        options = []
        for name in changed(current, recommended):
            wanted = recommended | current | {name: recommended[name]}
            coded = space.settle(space.code([wanted]))
            option = {key: wanted.get(key, value) for key, value in space.decode(coded)[0].items()}
            # Dependent bounds may have moved a value, and then this change cannot be made alone.
            as_wanted = np.allclose(space.code([option]), coded, equal_nan=True) or not _has_bounds(evidence)
            allowed = space.allowed(np.vstack([coded, space.code([option])])).all()
            usable = allowed and as_wanted and not evidence.unreliable(coded)[0]
            if usable and changed(current, option) and changed(option, recommended):
                options.append(option)
        if not options:
            break
        current = options[int(loss(space.code(options)).argmin())]
        path.append(current)
    return path


def _has_bounds(evidence: Evidence) -> bool:
    return bool(evidence.settings.space.constraints) or any(factor.bounds for factor in evidence.settings.factors)
