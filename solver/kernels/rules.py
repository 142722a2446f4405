"""The HGA's parameters as its kernel takes them. Importing this module does not load numba."""

from __future__ import annotations

from typing import NamedTuple

ONE_POINT, UNIFORM, SUBTREE = range(3)  # the crossover operators


class HgaRules(NamedTuple):
    """The fields of `HgaParameters`, in the types that a kernel takes."""

    iterations: int
    size: int
    crossover: float
    mutation: float
    descents: int
    perturbation_stall: int
    search_stall: int
    from_ends: bool
    by_gene: bool
    periodic: bool
    operator: int
    shifting: bool  # whether the neighbourhood has the shifts of subtrees
