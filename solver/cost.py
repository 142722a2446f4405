"""The exact expected cost (Propositions 1 and 2), written plainly. `kernels.pricing` is its fast twin."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.bom import Bom, to_dates, to_offsets


@dataclass(frozen=True)
class Evaluation:
    """What a plan costs, in expectation, and when it finishes."""

    release_dates: dict[str, int]
    component_holding: float
    product_holding: float
    backlog: float
    on_time_probability: float
    finish_probabilities: dict[int, float]

    @property
    def expected_cost(self) -> float:
        return self.component_holding + self.product_holding + self.backlog


@dataclass(frozen=True)
class _RandomDate:
    """A date that falls on `first + k` with probability `pmf[k]`."""

    first: int
    pmf: np.ndarray

    def mean_from(self, origin: int) -> float:
        return self.first - origin + float(self.pmf @ np.arange(len(self.pmf)))


def _latest(dates: list[_RandomDate]) -> _RandomDate:
    """P(max <= s) is the product of each P(date <= s): equation 7."""
    first = max(date.first for date in dates)
    cdf = np.ones(max(date.first + len(date.pmf) for date in dates) - first)
    for date in dates:
        part = date.pmf.cumsum()[first - date.first : -1]
        cdf[: len(part)] *= part
    pmf = cdf.copy()
    pmf[1:] -= cdf[:-1]
    return _RandomDate(first, pmf)


def evaluate(bom: Bom, release_dates: Mapping[str, int]) -> Evaluation:
    """Price a release date for every purchased item."""
    tree, offsets = bom._tree, to_offsets(bom, release_dates)
    released = dict(zip(tree.leaves, offsets.tolist(), strict=True))
    arrival: dict[int, _RandomDate] = {}
    component_holding = 0.0
    for node in reversed(range(len(tree.names))):
        lead = tree.lead[node]
        if node in released:
            arrival[node] = _RandomDate(released[node] + lead.shortest, lead.pmf)
            continue
        parts = {child: arrival.pop(child) for child in tree.children[node]}
        start = _latest(list(parts.values()))
        mean_start = start.mean_from(start.first)
        for child, date in parts.items():
            component_holding += tree.holding[child] * max(0.0, mean_start - date.mean_from(start.first))
        arrival[node] = _RandomDate(start.first + lead.shortest, np.convolve(start.pmf, lead.pmf))
    chance = arrival[0].pmf.clip(0)
    lateness = arrival[0].first + np.arange(len(chance))
    finish = zip((lateness + bom.due_date).tolist(), chance.tolist(), strict=True)
    return Evaluation(
        release_dates=to_dates(bom, offsets),
        component_holding=component_holding,
        product_holding=tree.holding[0] * float(chance @ np.maximum(-lateness, 0)),
        backlog=tree.backlog * float(chance @ np.maximum(lateness, 0)),
        on_time_probability=float(chance[lateness <= 0].sum() / chance.sum()),
        finish_probabilities={date: p for date, p in finish if p > 0},
    )
