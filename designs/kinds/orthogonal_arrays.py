"""Taguchi's orthogonal arrays, in which every pair of factors meets each pair of levels equally often."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from designs.errors import DesignError
from designs.factors import Factor

USUAL_LEVELS = 3  # the fewest that can show a best level in the middle


def as_levels(factor: Factor, count: int) -> Factor:
    """A number as so many equally spaced levels, since Taguchi's method compares levels and fits no curve."""
    if factor.categorical:
        return factor
    if count < 2:
        raise DesignError(f"an orthogonal array needs at least 2 levels, got {count}")
    values = list(dict.fromkeys(factor.decode(np.linspace(-1, 1, count))))
    return Factor(factor.name, levels=values, ordered=True, meaning=factor.meaning, symbol=factor.symbol)


def orthogonal_array(factors: Sequence[Factor], runs: int | None) -> tuple[str, np.ndarray]:
    """The name and the used columns of the smallest array that holds these categorical factors, or of so many runs."""
    import pydoe

    arrays = {name: np.asarray(pydoe.get_orthogonal_array(name)) for name in pydoe.list_orthogonal_arrays()}
    fitting = {name: own for name, array in arrays.items() if (own := _columns(array, factors)) is not None}
    if not fitting:
        counts = sorted(Counter(len(factor.levels) for factor in factors).items())
        needed = " and ".join(f"{count} at {levels} levels" for levels, count in counts)
        raise DesignError(
            f"no orthogonal array holds these factors ({needed}). The arrays are {', '.join(arrays)}. "
            "Change --levels, or use --kind d-optimal, which takes any levels"
        )
    of_size = [name for name, array in fitting.items() if runs in (None, len(array))]
    if not of_size:
        sizes = ", ".join(map(str, sorted({len(array) for array in fitting.values()})))
        raise DesignError(f"no orthogonal array of {runs} runs holds these factors; --runs can be one of {sizes}")
    name = min(of_size, key=lambda name: len(fitting[name]))
    return name, fitting[name]


def _columns(array: np.ndarray, factors: Sequence[Factor]) -> np.ndarray | None:
    """Each factor takes the first free column with its number of levels, as in the published tables."""
    free = {index: int(column.max()) + 1 for index, column in enumerate(array.T)}
    taken = []
    for factor in factors:
        index = next((index for index, levels in free.items() if levels == len(factor.levels)), None)
        if index is None:
            return None
        del free[index]
        taken.append(index)
    return array[:, taken].astype(float)
