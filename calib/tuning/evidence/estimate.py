"""A mean with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% interval. What the runs cannot tell is not a number.

    Attributes:
        mean: The estimate.
        ci_low: The lower end of its interval.
        ci_high: The upper end.
    """

    mean: float
    ci_low: float
    ci_high: float

    @classmethod
    def of(cls, values: np.ndarray, exact: bool = False, chance: float = 0.05) -> Estimate:
        """Student's interval for the mean of some values.

        Args:
            values: Independent values.
            exact: Whether a single value is the whole truth, rather than too little for an interval.
            chance: That the interval misses the mean.

        Returns:
            The estimate.
        """
        if not len(values):
            return UNKNOWN
        if len(values) == 1:
            return cls.around(float(values[0]), 0.0 if exact else math.nan)
        error = values.std(ddof=1) / math.sqrt(len(values))
        return cls.around(float(values.mean()), float(scipy.stats.t.isf(chance / 2, len(values) - 1) * error))

    @classmethod
    def around(cls, mean: float, margin: float) -> Estimate:
        """An estimate with a symmetric interval.

        Args:
            mean: Its middle.
            margin: Half its width.

        Returns:
            The estimate.
        """
        return cls(mean, mean - margin, mean + margin)


UNKNOWN = Estimate(math.nan, math.nan, math.nan)
