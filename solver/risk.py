"""Which purchased items make a plan late, and what their unsteadiness costs. All figures are exact.

With the due date at 0, A_c the arrival of item c, S_p the start of its parent p, M_c the last arrival of p's other
parts and L_p the parent's lead time, one pass down the tree carries three things.

- The *need date* N_p = -(L_p + the lead times above it): starting later than that makes the product late.
- The same, jointly with the event that nothing outside p's subtree is late.
- The slope of the expected cost in an arrival: G_c(a + 1) - G_c(a) = P(M_c <= a) H_p(a) - h_c, where
  H_p(s) = E[G_p(s + L_p + 1) - G_p(s + L_p)] + the holding costs of p's parts is the slope in p's start.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from solver.bom import Bom, Tree, to_offsets
from solver.lead_time import LeadTime
from solver.random_dates import RandomDate, convolve, starts_and_arrivals

_NOISE = 1e-12  # relative; smaller figures are rounding errors


class Risk(NamedTuple):
    """What one purchased item does to a plan.

    Attributes:
        makes_late: The chance that it comes too late for the due date, whatever the other purchased items do.
        sole_cause: The chance that it does, and no other does: what having it in stock adds to the on-time probability.
        steady_saving: What the expected cost falls by if it always takes its mean lead time, rounded up, and is
            ordered on `steady_release_date`. The other dates stay as they are.
        steady_release_date: Its best release date then, among those that bring it when it may arrive now.
    """

    makes_late: float
    sole_cause: float
    steady_saving: float
    steady_release_date: int


class Window(NamedTuple):
    """The time of an event: its period's mean, and the 5% and 95% quantiles."""

    mean: float
    early: int
    late: int


def windows(bom: Bom, release_dates: Mapping[str, int]) -> tuple[dict[str, Window], dict[str, Window]]:
    """The windows in which each item starts, and in which it is there."""

    def window(date: RandomDate) -> Window:
        first = date.first + bom.due_date
        early, late = date.pmf[:-1].cumsum().searchsorted([0.05 - _NOISE, 0.95 - _NOISE]).tolist()
        return Window(round(first + date.mean_from(date.first), 9), first + early, first + late)

    starts, arrivals = starts_and_arrivals(bom.tree, to_offsets(bom, release_dates))
    return (
        {name: window(starts[node]) for node, name in enumerate(bom.tree.names)},
        {name: window(arrivals[node]) for node, name in enumerate(bom.tree.names)},
    )


def risks(bom: Bom, release_dates: Mapping[str, int], today: int | None = None) -> dict[str, Risk]:
    """The risk of each purchased item. With `today`, a steady item is not released before that period either."""
    tree = bom.tree
    starts, arrivals = starts_and_arrivals(tree, to_offsets(bom, release_dates))
    lateness, slopes = _lateness(tree, arrivals), _cost_slopes(tree, starts, arrivals)
    noise = _NOISE * (sum(tree.holding) + tree.backlog)
    found = {}
    for leaf in tree.leaves:
        arrival, steady = arrivals[leaf], tree.lead[leaf].whole_mean
        cost = np.concatenate([[0.0], slopes[leaf].cumsum()])  # by arrival, less that of the first
        dates = bom.due_date + arrival.first - steady + np.arange(len(cost))
        possible = cost if today is None else np.where(dates >= min(today, dates[-1]), cost, np.inf)
        best = int(possible.argmin())
        saving = float(arrival.pmf @ cost - cost[best])
        found[tree.names[leaf]] = Risk(*lateness[leaf], saving if saving > noise else 0.0, int(dates[best]))
    return found


def _without_each(parts: Sequence[RandomDate], first: int, count: int) -> Iterator[np.ndarray]:
    """For each part, the chance that all the others are there, in `count` periods from `first` on."""
    cdfs = [part.cdf(first, min(count, max(0, part.last - first))) for part in parts]  # 1 from there on
    product, before = np.ones(count), []
    for cdf in cdfs:
        before.append(product[: len(cdf)].copy())
        product[: len(cdf)] *= cdf
    after, heads = np.ones(count), []
    for cdf, earlier in zip(reversed(cdfs), reversed(before), strict=True):
        heads.append(earlier * after[: len(cdf)])
        after[: len(cdf)] *= cdf
    for head in reversed(heads):
        yield np.concatenate([head, product[len(head) :]])


def _earlier_by(date: RandomDate, lead: LeadTime) -> RandomDate:
    return RandomDate(date.first - lead.longest, convolve(date.pmf, lead.pmf[::-1]))


def _lateness(tree: Tree, arrivals: Mapping[int, RandomDate]) -> dict[int, tuple[float, float]]:
    """Each leaf's `makes_late` and `sole_cause`."""
    product_need = _earlier_by(RandomDate(0, np.ones(1)), tree.lead[0])
    waiting, found = [(0, product_need, product_need)], {}
    while waiting:
        node, need, need_alone = waiting.pop()
        parts, count = [arrivals[child] for child in tree.children[node]], len(need.pmf)
        for child, others in zip(tree.children[node], _without_each(parts, need.first, count), strict=True):
            alone = RandomDate(need.first, need_alone.pmf * others)
            if tree.children[child]:
                waiting.append((child, _earlier_by(need, tree.lead[child]), _earlier_by(alone, tree.lead[child])))
            else:
                missing = 1 - arrivals[child].cdf(need.first, count)
                found[child] = _probability(need.pmf @ missing), _probability(alone.pmf @ missing)
    return found


def _probability(value: float) -> float:
    return min(1.0, float(value)) if value > _NOISE else 0.0


def _cost_slopes(
    tree: Tree, starts: Mapping[int, RandomDate], arrivals: Mapping[int, RandomDate]
) -> dict[int, np.ndarray]:
    """For each node, what it adds to arrive one period later, from its first arrival up to its last."""
    finish = np.arange(arrivals[0].first, arrivals[0].last)
    slopes = {0: np.where(finish < 0, -tree.holding[0], tree.backlog)}
    for node, children in enumerate(tree.children):
        start, lead = starts[node], tree.lead[node]
        width = start.last - start.first
        for child in children:
            slopes[child] = np.full(arrivals[child].last - arrivals[child].first, -float(tree.holding[child]))
        if not width:
            continue
        start_slope = convolve(slopes[node], lead.pmf[::-1])[len(lead.pmf) - 1 :][:width]
        start_slope = start_slope + sum(tree.holding[child] for child in children)
        parts = [arrivals[child] for child in children]
        for child, others in zip(children, _without_each(parts, start.first, width), strict=True):
            overlap = slopes[child][start.first - arrivals[child].first :]  # earlier, it delays nothing
            overlap += (others * start_slope)[: len(overlap)]
    return slopes
