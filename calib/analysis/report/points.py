"""The settings of a point, written for people. A nested factor may be inactive there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from calib.rendering import spelling
from designs import Factor


def setting(factor: Factor, value: Any) -> str:
    """A factor's value, where None means that it is inactive unless that is one of its levels."""
    return "inactive" if value is None and None not in factor.levels else spelling.setting(factor, value)


def level_name(level: Any) -> str:
    """A label as it is, and a number without needless zeros."""
    return spelling.number(level, 12) if isinstance(level, float) else str(level)


def settings(factors: Sequence[Factor], point: Mapping[str, Any]) -> list[str]:
    """Each factor's value at a point."""
    return [setting(factor, point[factor.name]) for factor in factors]
