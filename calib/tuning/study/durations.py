"""Lengths of time as people write them: 90, "45s", "90m", "1h30m" or "1.5d"."""

from __future__ import annotations

import contextlib
import math
import re
from decimal import Decimal
from numbers import Real

from calib.errors import InputError

_SECONDS_IN = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}
_AMOUNT = r"\d+(?:\.\d*)?|\.\d+"
_DURATION = re.compile("".join(rf"(?:(?P<{unit}>{_AMOUNT})\s*{unit}\s*)?" for unit in _SECONDS_IN), re.IGNORECASE)


def seconds_of(value: object, name: str) -> float:
    """The seconds in a duration.

    Args:
        value: A number of seconds, also as text; or amounts of d, h, m and s, in this order, such as "1h30m".
        name: What an error calls the duration.

    Raises:
        InputError: If it is no duration, or is not above 0 and finite.
    """
    seconds = _read(value.strip()) if isinstance(value, str) else value
    if not isinstance(seconds, Real):
        raise InputError(
            f'{name} must be a number of seconds, or a duration such as "45s", "90m", "1h30m" or "1.5d", '
            f"got {value!r:.80}"
        )
    if not 0 < float(seconds) < math.inf:
        raise InputError(f"{name} must be above 0 and finite, got {value!r:.80}")
    return float(seconds)


def _read(text: str) -> float | None:
    """The seconds that a text stands for, if any. The sum is decimal, so that "1.1h" is exactly 3960."""
    with contextlib.suppress(ValueError):
        return float(text)
    if not text or not (found := _DURATION.fullmatch(text)):
        return None
    return float(sum(Decimal(amount) * _SECONDS_IN[unit] for unit, amount in found.groupdict("0").items()))
