"""Pareto fronts of two losses, and the area that they dominate. Each row of an array is a point; lower is better."""

from __future__ import annotations

import numpy as np

_BEYOND_NADIR = 0.2  # of a front's extent, so that its two ends count as well


def non_dominated(losses: np.ndarray) -> np.ndarray:
    """The rows that no other equals or beats in both losses, by rising first loss. Of equal rows, the first counts."""
    order = np.lexsort((losses[:, 1], losses[:, 0]))
    second = losses[order, 1]
    return order[second < np.minimum.accumulate(np.append(np.inf, second))[:-1]]


def best_layers(losses: np.ndarray, count: int) -> np.ndarray:
    """The rows of the front, then those of the front of the rest, and so on until there are at least so many."""
    taken, rest = np.empty(0, int), np.arange(len(losses))
    while len(taken) < count and len(layer := non_dominated(losses[rest])):
        taken, rest = np.append(taken, rest[layer]), np.delete(rest, layer)
    return taken


def reference_point(losses: np.ndarray) -> np.ndarray:
    """A little worse in each loss than the whole front. A front of one point takes its extent from all the rows."""
    front = losses[non_dominated(losses)]
    extent = np.ptp(front if len(front) > 1 else losses, axis=0)
    return front.max(axis=0) + _BEYOND_NADIR * np.where(extent > 0, extent, 1.0)


def improvements(candidates: np.ndarray, known: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The hypervolume that each candidate alone would add to that of the known points."""
    known = known[(known < reference).all(axis=1)]
    first, second = known[non_dominated(known)].T
    # What is not dominated yet is a row of upright strips, one before the front and one after each of its points.
    left, right, top = np.append(-np.inf, first), np.append(first, reference[0]), np.append(reference[1], second)
    widths = (right - np.maximum(left, candidates[:, :1])).clip(0)
    return (widths * (top - candidates[:, 1:]).clip(0)).sum(axis=1)


def best_subset(losses: np.ndarray, count: int) -> np.ndarray:
    """The rows, at most so many, with the largest hypervolume together. They are found by dynamic programming."""
    front = non_dominated(losses)
    if len(front) <= count:
        return front
    reference = reference_point(losses)
    width, second = reference[0] - losses[front, 0], losses[front, 1]
    earlier = np.triu(np.ones((len(front), len(front)), bool), k=1)
    added = np.where(earlier, (second[:, None] - second) * width, -np.inf)  # by a column's point, after a row's
    area, previous = (reference[1] - second) * width, []
    for _ in range(count - 1):
        totals = area[:, None] + added
        previous.append(totals.argmax(axis=0))
        area = totals.max(axis=0)
    chosen = [int(area.argmax())]
    for before in reversed(previous):
        chosen.append(int(before[chosen[-1]]))
    return front[chosen[::-1]]


def compromise(losses: np.ndarray, baseline: np.ndarray | None = None) -> int:
    """The row of the front that is nearest to the best of both losses, each scaled by its extent on the front.

    If any rows of the front are no worse than a baseline in either loss, it is one of those.
    """
    front = non_dominated(losses)
    own, extent = losses[front], np.ptp(losses[front], axis=0)
    distance = np.hypot(*((own - own.min(axis=0)) / np.where(extent > 0, extent, 1.0)).T)
    worse = np.zeros(len(front), bool) if baseline is None else (own > baseline).any(axis=1)
    return int(front[np.lexsort((distance, worse))[0]])
