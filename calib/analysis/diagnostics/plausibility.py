"""Predictions that the runs do not support: far beyond every run, or outside the range of a count or a proportion."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from calib.analysis.diagnostics.checks import Checks
from calib.analysis.tables.observations import Observations

# How far a prediction may lie beyond the best run, as a part of that run's lead over the median, which a few very poor
# runs do not inflate. These are rules of thumb. A sound model often predicts a little better than the best run, since
# the best setting was not run. One that lacks fit gets less credit.
_FAR = 0.75
_FAR_WITH_LACK_OF_FIT = 0.1
_FLOAT_ERROR = 1e-9
_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)


def beyond_every_run(checks: Checks, point: np.ndarray, subject: str) -> str | None:
    """Is the prediction at a coded point far outside the range of the runs, and by more than their noise?"""
    surface = checks.surface
    runs, predicted = _without_instances(surface.y, surface.data), float(surface.predict(point[None])[0])
    nearest = float(np.clip(predicted, runs.min(), runs.max()))
    repeats = surface.repeats
    noise = (repeats.sum_sq / repeats.df) ** 0.5 if checks.lacks_fit and repeats.df else surface.residual_sd
    allowed = (_FAR_WITH_LACK_OF_FIT if checks.lacks_fit else _FAR) * abs(nearest - np.median(runs))
    if not np.ptp(runs) or abs(predicted - nearest) <= max(
        allowed, np.nan_to_num(noise), _FLOAT_ERROR * abs(runs).max()
    ):
        return None
    side, extreme = ("above", "highest") if predicted > nearest else ("below", "lowest")
    predicted, nearest = checks.transform.undo(np.array([predicted, nearest]))
    adjusted = " on an average instance" if surface.data.instances else ""
    return (
        f"{subject} has a prediction of {predicted:.4g}, far {side} every run: the {extreme} was {nearest:.4g}"
        f"{adjusted}. The model may not hold there, so run that setting before you rely on the prediction."
    )


def _without_instances(y: np.ndarray, data: Observations) -> np.ndarray:
    """The runs as if on an average instance, for which predictions are made."""
    if not data.instances:
        return y
    codes = data.instances.codes
    return y - (np.bincount(codes, y) / np.bincount(codes).clip(1))[codes] + y.mean()


def outside_range(data: Observations, for_mean: Sequence[float], for_run: Sequence[float]) -> str | None:
    """Do predictions, or the ends of their intervals for the mean or for one run, leave the response's range?

    Values from 0 to 1 need not be proportions, so for them only the mean is judged.
    """
    values, name = data.response, data.response_name
    if data.scale != "none" or values.min() < 0 or not np.ptp(values):
        return None
    whole = 100 if _PERCENT.search(name) else 1
    if values.max() <= whole:
        if not (np.nanmin(for_mean) < 0 or np.nanmax(for_mean) > whole):
            return None
        remedy = "logit" if values.min() > 0 and values.max() < whole else "arcsine"
        return (
            f"{name} looks like a proportion, but a prediction or its interval lies outside 0 to {whole}. If it is "
            f"one, fit it with --transform {remedy}."
        )
    if (values != np.round(values)).any() or not np.nanmin([*for_mean, *for_run]) < 0:
        return None
    finding = f"{name} looks like a count, but a prediction or its interval goes below 0."
    if values.min() > 0:
        return f"{finding} Fit the logarithm, with --log-response."
    return f"{finding} Fit the square root with --transform sqrt, since a count of 0 has no logarithm."
