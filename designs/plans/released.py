"""Plans as version 0.1.0 made them, for the run folders that rest on them. This is not a public module.

Only fractions differ from today's. They came from the greedy search alone, and `runs` was an upper limit: the plan
was the smallest one of the highest resolution that fitted.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from designs.errors import DesignError
from designs.factors import Factor
from designs.kinds import points
from designs.kinds.fractions import greedy_fraction
from designs.plans.plan import plan_for
from designs.plans.recipes import CLEAR_RESOLUTION
from designs.plans.request import DesignRequest
from designs.plans.result import Plan


def released_design(factors: Sequence[Factor], **options: Any) -> Plan:
    """The same runs in the same order, and the same model, as `design` gave for these options in that version."""
    request = DesignRequest(factors, **options)
    if (request.kind or "").lower() != "fractional":
        return plan_for(request)
    count, resolution = len(points.two_level(factors)), request.resolution or CLEAR_RESOLUTION
    if request.runs is not None:
        resolution = _highest_resolution(factors, request.resolution or 3, request.runs)
    fraction = greedy_fraction(count, resolution) if count else None
    return plan_for(replace(request, runs=None, resolution=resolution), fraction)


def _highest_resolution(factors: Sequence[Factor], least: int, runs: int) -> int:
    def size(resolution: int) -> int:
        count = len(points.two_level(factors))
        return 2 ** (greedy_fraction(count, resolution).base if count else 0) * points.crossings(factors)

    if size(least) > runs:
        raise DesignError(f"resolution {least} for these factors needs {size(least)} runs, not {runs}")
    best = least
    with contextlib.suppress(DesignError):  # the next resolution needs more runs than any fraction may have
        while best <= len(factors) and size(best + 1) <= runs:
            best += 1
    return max(best, CLEAR_RESOLUTION) if 2 ** len(factors) <= runs else best
