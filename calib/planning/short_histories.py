"""What a plan pays for knowing its parts from few deliveries."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from calib.planning.histories import observed_lead_time
from calib.planning.readers.boms import FileBom
from solver import LeadTime
from solver.risk import Risk

_ROUNDING = 1e-12  # in a sum of probabilities


class ShortHistory(NamedTuple):
    """The margin that a plan gives one purchased part, beyond what its past deliveries call for.

    Attributes:
        part: The part number.
        deliveries: The size of its history.
        extra_periods: The predictive less the observed quantile of its lead time, both at the chance that the plan
            gives it of coming in time. For a part with several uses, the largest.
        cost: Of holding the order's units for those periods, summed over the uses.
    """

    part: str
    deliveries: int
    extra_periods: int
    cost: float


def short_histories(bom: FileBom, risks: Mapping[str, Risk]) -> list[ShortHistory]:
    """The parts whose margin costs something, the dearest first."""
    tree = bom.tree
    found: dict[str, ShortHistory] = {}
    for leaf in tree.leaves:
        item = tree.names[leaf]
        part, in_time = bom.parts.get(item, item), 1 - risks[item].makes_late
        if not (history := bom.histories.get(part)):
            continue
        extra = _quantile(tree.lead[leaf], in_time) - _quantile(observed_lead_time(history), in_time)
        if (cost := extra * tree.holding[leaf]) > 0:
            others = found.get(part, ShortHistory(part, history.total(), 0, 0.0))
            found[part] = others._replace(extra_periods=max(others.extra_periods, extra), cost=others.cost + cost)
    return sorted(found.values(), key=lambda own: -own.cost)


def _quantile(lead: LeadTime, probability: float) -> int:
    return lead.values[np.cumsum(lead.probabilities[:-1]).searchsorted(probability - _ROUNDING)]
