"""Transformations of the response. Each rises with the response, so that the best stays the best."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from calib.analysis.tables.observations import Observations
from calib.errors import InputError, nearest

NONE, LOG, SHIFTED_LOG, LOGIT, ARCSINE = "none", "log", "shifted-log", "logit", "arcsine"
_POWERS = {NONE: 1.0, LOG: 0.0, "sqrt": 0.5, "reciprocal": -1.0}
_NAMES = (LOG, "sqrt", SHIFTED_LOG, "reciprocal", LOGIT, ARCSINE)
_LARGEST_POWER = 3
# The shift lies so many ranges of the response beyond the best run. The likelihood has no maximum at that run itself.
_SHIFT_DISTANCES = np.geomspace(1e-3, 1e2, 21)
_CONFIDENCE = 0.95
_SHIFT_DIGITS = 3  # of its distance from the best run


@dataclass(frozen=True)
class Transform:
    """A transformation.

    Attributes:
        name: One of those that --transform takes, a power as text, or `none`.
        shift: For `shifted-log`, the value at which the response levels off.
        levels_off_above: Whether that value lies above the runs, as it does where the response is maximised.
        whole: For a proportion, its largest possible value: 1, or 100.
        other_shifts: The ends of the shift's 95% interval.
    """

    name: str = NONE
    shift: float = 0.0
    levels_off_above: bool = False
    whole: float = 1.0
    other_shifts: tuple[float, ...] = ()

    @property
    def power(self) -> float | None:
        """The power in the family of Box and Cox, where 0 is the logarithm; None outside that family."""
        return None if self.name in (SHIFTED_LOG, LOGIT, ARCSINE) else _POWERS.get(self.name) or _power_in(self.name)

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The values on the fitted scale, from the response's own."""
        if self.name == SHIFTED_LOG:
            return -np.log(self.shift - values) if self.levels_off_above else np.log(values - self.shift)
        if (power := self.power) is None:
            return (
                scipy.special.logit(values / self.whole)
                if self.name == LOGIT
                else np.arcsin(np.sqrt(values / self.whole))
            )
        if power == 1:
            return values
        return np.sign(power) * values**power if power else np.log(values)

    def undo(self, values: Any) -> Any:
        """The values on the response's own scale. One beyond the fitted scale's end gives the response's limit."""
        with np.errstate(over="ignore", divide="ignore"):
            if self.name == SHIFTED_LOG:
                return self.shift - np.exp(-values) if self.levels_off_above else self.shift + np.exp(values)
            if (power := self.power) is None:
                return self.whole * (
                    scipy.special.expit(values) if self.name == LOGIT else np.sin(np.clip(values, 0, np.pi / 2)) ** 2
                )
            if power == 1:
                return values
            return np.maximum(np.sign(power) * values, 0.0) ** (1 / power) if power else np.exp(values)

    def of(self, response: str) -> str:
        """The formula for a response of some name."""
        share = response if self.whole == 1 else f"{response}/100"
        sign = "-" if self.shift >= 0 else "+"
        formulas = {
            NONE: response,
            LOG: f"log {response}",
            "sqrt": f"sqrt({response})",
            "reciprocal": f"-1/{response}",
            LOGIT: f"logit({share})",
            ARCSINE: f"arcsin(sqrt({share}))",
            SHIFTED_LOG: f"log({response} {sign} {abs(self.shift):.12g})",
        }
        if self.levels_off_above:
            return f"-log({self.shift:.12g} - {response})"
        return formulas.get(self.name) or f"{'-' * self.name.startswith('-')}{response}^{self.name}"


def _power_in(name: str) -> float:
    return 0.0 if name == LOG else float(name)


def name_of_power(power: float) -> str:
    """What --transform calls a power."""
    return next((name for name, own in _POWERS.items() if own == power), f"{power:g}")


def checked_name(given: str | float) -> str:
    """The name of a transformation as the user gave it, or an InputError."""
    if (name := str(given).strip().lower().replace("_", "-")) in (NONE, *_NAMES):
        return name
    try:
        power = float(name)
    except ValueError:
        raise InputError(
            f"--transform cannot be {given!r}, which is no power either; {nearest(name, _NAMES)}"
        ) from None
    if not abs(power) <= _LARGEST_POWER:
        raise InputError(f"--transform takes a power from -{_LARGEST_POWER} to {_LARGEST_POWER}, got {given}")
    return name_of_power(power)


def fixed_transform(name: str, data: Observations) -> Transform:
    """A transformation that needs no estimate. A response outside its domain is refused, with its row."""
    values = data.response
    transform = Transform(name, whole=100.0 if name in (LOGIT, ARCSINE) and values.max() > 1 else 1.0)
    if (power := transform.power) == 1:
        return transform
    is_closed = name == ARCSINE or (power is not None and power > 0)
    top = math.inf if power is not None else transform.whole
    unfit = (values < 0) | (values > top) if is_closed else (values <= 0) | (values >= top)
    if unfit.any():
        subject = "a log response" if name == LOG else f"--transform {name}"
        domain = "of 0 or more" if is_closed else "above 0"
        domain += "" if power is not None else f", and {'up to' if is_closed else 'below'} {top:g}"
        raise InputError(
            f"{data.source}, row {data.rows[int(unfit.argmax())]}, column {data.response_name!r}: "
            f"{subject} needs values {domain}, got {values[unfit][0]:g}"
        )
    return transform


def shifted_log(
    values: np.ndarray, maximize: bool, residuals: Callable[[np.ndarray], np.ndarray], df: int
) -> Transform:
    """The shifted logarithm whose shift has the highest profile likelihood (Box and Cox, 1964).

    `residuals` gives what the model leaves of any response, on `df` degrees of freedom.
    """
    beyond_best, spread = (values.max() - values if maximize else values - values.min()), float(np.ptp(values))

    def log_residual_sum(log_distance: float) -> float:
        logs = np.log(beyond_best + spread * math.exp(log_distance))
        return math.log((residuals(logs - logs.mean()) ** 2).sum() + 1e-300) + 2 * float(logs.mean())

    def shift_at(log_distance: float) -> float:
        distance = spread * math.exp(log_distance)
        places = _SHIFT_DIGITS - 1 - math.floor(math.log10(distance))
        return round(float(values.max() + distance if maximize else values.min() - distance), places)

    grid = np.log(_SHIFT_DISTANCES)
    place = int(np.argmin([log_residual_sum(own) for own in grid]))
    bounds = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
    best = scipy.optimize.minimize_scalar(log_residual_sum, bounds=bounds, method="bounded")
    limit = best.fun + math.log1p(scipy.stats.f.ppf(_CONFIDENCE, 1, df - 1) / (df - 1))
    ends = [
        end
        if log_residual_sum(end) <= limit
        else scipy.optimize.brentq(lambda own: log_residual_sum(own) - limit, best.x, end, xtol=1e-3)
        for end in (grid[0], grid[-1])
    ]
    return Transform(SHIFTED_LOG, shift_at(best.x), maximize, other_shifts=tuple(map(shift_at, ends)))
