"""Discrete lead-time distributions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.errors import SolverError
from solver.limits import MAX_LEAD_TIME

SUM_TOLERANCE = 1e-6
_BRIEF_CHARACTERS = 40


def _check_periods(value: float) -> None:
    if value < 0:
        raise SolverError(f"a lead time cannot be negative, got {value}")
    if value > MAX_LEAD_TIME:
        raise SolverError(f"a lead time is limited to {MAX_LEAD_TIME} periods, got {value}; use longer periods")
    if not math.isfinite(value) or value != int(value):
        raise SolverError(f"a lead time must be a whole number of periods, got {value}")


@dataclass(frozen=True, repr=False)
class LeadTime:
    """A random number of periods. Build one with a class method; `str` gives it as a BOM file writes it.

    Attributes:
        values: The possible numbers of periods, in increasing order.
        probabilities: The chance of each.
    """

    values: tuple[int, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        """Check the values and their probabilities."""
        if len(self.values) != len(self.probabilities) or list(self.values) != sorted(set(self.values)):
            raise SolverError("a lead time needs increasing values, with one probability each")
        if not abs(sum(self.probabilities) - 1) <= SUM_TOLERANCE or min(self.probabilities) <= 0:
            raise SolverError(f"probabilities must be positive and sum to 1, got {self.probabilities}")
        _check_periods(self.shortest)
        _check_periods(self.longest)

    @classmethod
    def fixed(cls, periods: int) -> LeadTime:
        """A lead time that is certain.

        Args:
            periods: A whole number, 0 or more.

        Returns:
            The lead time.
        """
        return cls.uniform(periods, periods)

    @classmethod
    def uniform(cls, shortest: int, longest: int) -> LeadTime:
        """A lead time that is equally likely to be any whole number in a range.

        Args:
            shortest: The first of them.
            longest: The last of them.

        Returns:
            The lead time.
        """
        _check_periods(shortest)
        _check_periods(longest)
        if shortest > longest:
            raise SolverError(f"a range runs from low to high, got {shortest}..{longest}")
        values = tuple(range(int(shortest), int(longest) + 1))
        return cls(values, (1 / len(values),) * len(values))

    @classmethod
    def from_probabilities(cls, chances: Mapping[int, float]) -> LeadTime:
        """A lead time with any distribution.

        Args:
            chances: Each number of periods and its probability. They sum to 1.

        Returns:
            The lead time.
        """
        for value, chance in chances.items():
            _check_periods(value)
            if not 0 <= chance <= 1:
                raise SolverError(f"a probability lies between 0 and 1, got {chance:g}")
        total = math.fsum(chances.values())
        if abs(total - 1) > SUM_TOLERANCE:
            raise SolverError(f"probabilities must sum to 1, but these sum to {total:.10g}")
        values = sorted(value for value, chance in chances.items() if chance > 0)
        return cls(tuple(map(int, values)), tuple(chances[value] / total for value in values))

    @classmethod
    def from_observations(cls, observed: Iterable[int]) -> LeadTime:
        """The empirical distribution of past deliveries.

        Args:
            observed: The periods that each delivery took.

        Returns:
            The lead time.
        """
        counts = Counter(observed)
        total = counts.total()
        return cls.from_probabilities({value: count / total for value, count in counts.items()})

    @classmethod
    def from_mean_and_sd(cls, mean: float, sd: float) -> LeadTime:
        """A gamma distribution on whole periods that has this mean and standard deviation.

        Args:
            mean: The mean in periods, which must be above 0.
            sd: The standard deviation in periods. If whole periods cannot vary so little, the result is the two periods
                beside the mean.

        Returns:
            The lead time.
        """
        from solver.gamma import gamma_chances  # scipy loads only when it is needed

        if not (0 < mean <= MAX_LEAD_TIME and 0 <= sd <= MAX_LEAD_TIME):
            raise SolverError(
                f"a mean lead time must be above 0 and its standard deviation 0 or more, both up to {MAX_LEAD_TIME} "
                f"periods; got {mean:g} and {sd:g}"
            )
        return cls.from_probabilities({value: p for value, p in gamma_chances(mean, sd).items() if p > 0})

    @property
    def shortest(self) -> int:
        """The fewest periods that it can take."""
        return self.values[0]

    @property
    def longest(self) -> int:
        """The most periods that it can take."""
        return self.values[-1]

    @cached_property
    def mean(self) -> float:
        """The expected number of periods."""
        return math.fsum(v * p for v, p in zip(self.values, self.probabilities, strict=True))

    @property
    def whole_mean(self) -> int:
        """The mean, rounded up to whole periods."""
        return math.ceil(round(self.mean, 3))  # a distribution cut at its tails misses its mean by less

    @cached_property
    def is_uniform(self) -> bool:
        """Whether every period from the shortest to the longest is equally likely."""
        return len(self.values) == self.longest - self.shortest + 1 and len(set(self.probabilities)) == 1

    @cached_property
    def pmf(self) -> np.ndarray:
        """The probability of each period from the shortest to the longest, gaps included."""
        dense = np.zeros(self.longest - self.shortest + 1)
        dense[np.array(self.values) - self.shortest] = self.probabilities
        return dense

    @cached_property
    def brief(self) -> str:
        """The lead time as `str` gives it, or only its range and mean if that text would be long."""
        if self.is_uniform or (len(self.values) < _BRIEF_CHARACTERS and len(str(self)) <= _BRIEF_CHARACTERS):
            return str(self)
        return f"{self.shortest} to {self.longest}, mean {self.mean:.4g}"

    def __repr__(self) -> str:
        """Short, however many values there are."""
        return f"<LeadTime: {self.brief}>"

    def __str__(self) -> str:
        """The lead time as a BOM's cell holds it, with every digit."""
        if self.shortest == self.longest:
            return str(self.shortest)
        if self.is_uniform:
            return f"{self.shortest}..{self.longest}"
        return " ".join(f"{v}:{p!r}" for v, p in zip(self.values, self.probabilities, strict=True))
