"""Rounding a candidate before it is run, so that the value that is published is the value that was confirmed."""

from __future__ import annotations

from calib.rendering.spelling import setting
from calib.tuning.runs.target import Point
from calib.tuning.study.settings import Settings
from calib.tuning.surrogate.effort import Predictor

_SHORT_ENOUGH = 6  # significant digits; the search's own points have no more on most linear ranges


def rounded(point: Point, settings: Settings, obstacles: Predictor) -> Point:
    """The point with its long decimals cut to about four digits, unless that breaks a constraint or a limit."""
    space, baseline, short = settings.space, settings.baseline or {}, dict(point)
    for factor in space.factors:
        value = point.get(factor.name)
        if factor.categorical or factor.step or factor.digits is not None or not isinstance(value, float):
            continue
        if value not in (factor.low, factor.high, baseline.get(factor.name), float(f"{value:.{_SHORT_ENOUGH}g}")):
            short[factor.name] = min(max(float(setting(factor, value)), factor.low), factor.high)
    if short == point:
        return point
    coded = space.code([short, point])
    after, before = obstacles(coded)
    return short if space.allowed(coded)[0] and after <= before else point
