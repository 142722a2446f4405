"""Random numbers for kernels: SplitMix64, whose state is one number in an array."""

from __future__ import annotations

import math

import numpy as np

from solver.kernels.compiler import kernel


@kernel
def bits(state: np.ndarray) -> np.uint64:
    """The next 64 random bits."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def uniform(state: np.ndarray) -> float:
    """A random number in [0, 1)."""
    return np.int64(bits(state) >> np.uint64(11)) * 2.0**-53


@kernel
def below(state: np.ndarray, count: int) -> np.int64:
    """A whole number from 0 to count - 1."""
    return np.int64(((bits(state) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@kernel
def misses(state: np.ndarray, log_miss: float) -> int:
    """How many trials fail before one succeeds: one draw in place of one for each. `log_miss` is log(1 - p)."""
    if log_miss == 0.0:
        return 2**60
    return int(min(math.log(1.0 - uniform(state)) / log_miss, 2.0**60))
