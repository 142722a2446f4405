"""The check of a study's space and of its starting points, with errors that lead to the faulty key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calib.errors import InputError
from designs import DesignError, Factor
from designs.space import Space


class SpaceError(InputError, DesignError):
    """A fault in a study's space. It tells where it lies both by `keys`, and by `factor` or `rule`."""

    @classmethod
    def of(cls, cause: DesignError, within: Sequence[str | int] = ("factors",)) -> SpaceError:
        """The error for one of `designs`. `within` leads to the table in which its factor is a key."""
        keys = [*within, *filter(None, (cause.factor, cause.key))]
        if cause.rule is not None and tuple(within) == ("factors",):
            keys = ["forbidden", cause.rule]
        if cause.constraint is not None and tuple(within) in (("factors",), ("forbidden",)):
            keys = ["constraints", cause.constraint]
        error = cls(*cause.args, keys=keys)
        error.factor, error.key, error.rule = cause.factor, cause.key, cause.rule
        error.constraint = cause.constraint
        return error


def checked_space(
    factors: Sequence[Factor], forbidden: Sequence[str], fixed: Mapping[str, Any], constraints: Sequence[str]
) -> Space:
    """The space of a study, or a SpaceError."""
    try:
        return Space(factors, forbidden, fixed, constraints)
    except DesignError as error:
        raise SpaceError.of(error) from None


def check_points(space: Space, baseline: Mapping[str, Any], initial: Sequence[Mapping[str, Any]]) -> None:
    """Refuse a space that allows hardly any point, and a starting point that it does not allow."""
    if space.restricted:
        try:
            space.sample(1, np.random.default_rng(0))
        except DesignError as error:
            raise SpaceError.of(error, ["forbidden"]) from None
    points: list[tuple[tuple[str | int, ...], str, Mapping[str, Any]]] = []
    if baseline:
        points.append((("baseline",), "the baseline", baseline))
    points += [(("initial", k), f"initial setting {k + 1}", point) for k, point in enumerate(initial)]
    for keys, what, point in points:
        try:
            space.complete(point, what)
        except DesignError as error:
            raise SpaceError.of(error, keys) from None
