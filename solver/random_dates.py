"""Distributions of dates, and of every start and arrival under a plan. The due date is at 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.bom import Tree

_MOST_DIRECT_PRODUCTS = 4_000_000  # up to here a convolution takes a millisecond, and keeps tiny tails exact


def convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The same as `np.convolve`, but by Fourier transform for long arrays, where that is a few times faster."""
    if len(first) * len(second) <= _MOST_DIRECT_PRODUCTS:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    size = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:length]


@dataclass(frozen=True)
class RandomDate:
    """A date that falls on `first + k` with probability `pmf[k]`."""

    first: int
    pmf: np.ndarray

    @property
    def last(self) -> int:
        """The latest that it can be."""
        return self.first + len(self.pmf) - 1

    def mean_from(self, origin: int) -> float:
        """The expected number of periods from `origin` to this date."""
        return self.first - origin + float(self.pmf @ np.arange(len(self.pmf)))

    def cdf(self, first: int, count: int) -> np.ndarray:
        """P(date <= s), for `count` periods s from `first` on."""
        steps = np.concatenate([[0.0], self.pmf[:-1].cumsum(), [1.0]])
        return steps[(np.arange(count) + (first - self.first + 1)).clip(0, len(self.pmf))]


def latest(dates: Sequence[RandomDate]) -> RandomDate:
    """P(max <= s) is the product of each P(date <= s): equation 7."""
    first = max(date.first for date in dates)
    cdf = np.ones(max(date.last for date in dates) + 1 - first)
    for date in dates:
        part = date.pmf.cumsum()[first - date.first : -1]
        cdf[: len(part)] *= part
    pmf = cdf.copy()
    pmf[1:] -= cdf[:-1]
    return RandomDate(first, pmf)


def starts_and_arrivals(tree: Tree, offsets: np.ndarray) -> tuple[dict[int, RandomDate], dict[int, RandomDate]]:
    """The start and the arrival of every node, under the release dates `offsets`. A leaf starts when it is released."""
    certain = np.ones(1)
    start = {leaf: RandomDate(date, certain) for leaf, date in zip(tree.leaves, offsets.tolist(), strict=True)}
    arrival: dict[int, RandomDate] = {}
    for node in reversed(range(len(tree.names))):
        lead = tree.lead[node]
        if tree.children[node]:
            start[node] = latest([arrival[child] for child in tree.children[node]])
            pmf = convolve(start[node].pmf, lead.pmf)
        else:
            pmf = lead.pmf
        arrival[node] = RandomDate(start[node].first + lead.shortest, pmf)
    return start, arrival
